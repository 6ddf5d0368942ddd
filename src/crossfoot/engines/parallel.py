"""Share a pass over long arrays between cores."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

R = TypeVar("R")

LEAST_SHARE = 1_000_000  # items; below this, waking a thread costs more than it saves
MOST_THREADS = 4  # the passes are bound by memory, so more do not help


def cores() -> int:
    """The number of cores that this process may use."""
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


@cache
def _pool(process_id: int) -> ThreadPoolExecutor:
    """One pool per process, since threads do not survive a fork."""
    return ThreadPoolExecutor(MOST_THREADS - 1, thread_name_prefix="crossfoot")


def in_parts(work: Callable[[slice], R], size: int) -> list[R]:
    """Run `work` on slices that cover range(size). The outcome must not depend on the cuts."""
    if size < 2 * LEAST_SHARE:
        return [work(slice(0, size))]
    count = min(cores(), MOST_THREADS, size // LEAST_SHARE)
    first, *rest = (slice(size * k // count, size * (k + 1) // count) for k in range(count))
    waiting = [_pool(os.getpid()).submit(work, part) for part in rest]
    return [work(first), *(future.result() for future in waiting)]
