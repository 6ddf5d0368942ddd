"""Run independent jobs on local cores or on an executor, and take their results in order."""

import itertools
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, Protocol, TypeAlias, TypeVar, runtime_checkable

from crossfoot.errors import CrossfootError, InputError
from crossfoot.option_names import option

T = TypeVar("T")
R = TypeVar("R")

WORTH_PROCESSES = 4.0  # seconds of work left, from which starting processes pays
WINDOW = 64  # jobs that an executor is given at once; more would only hold memory


@runtime_checkable
class Executor(Protocol):
    """A Dask client, or an executor of `concurrent.futures`.

    If it has a method `result_of(future)`, that does the waiting.
    """

    def submit(self, job: Callable[[], Any], /) -> Any: ...


Workers: TypeAlias = int | Executor | None  # None is every local core

_watcher: ContextVar[Callable[[int, int], None] | None] = ContextVar("watcher", default=None)


@contextmanager
def watching(watcher: Callable[[int, int], None] | None) -> Iterator[None]:
    """Report progress: within the block, `spread` calls `watcher(jobs done, all jobs)`."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def spread(
    job: Callable[[T], R], items: Sequence[T], workers: Workers, *, threads: bool = False
) -> Iterator[R]:
    """Yield `job(item)` for each item, in order, using several cores if that is worth it.

    Args:
        workers: The most local cores to use, None for all, or an executor such as a Dask client.
        threads: Use local threads in place of processes. This suits a job that spends its time
            outside the interpreter's lock. For processes, jobs and results must be picklable.
    """
    if isinstance(workers, Executor):
        results = _submitted(job, items, workers)
    elif workers is None or (isinstance(workers, int) and workers >= 1):
        results = _local(job, items, workers, threads)
    else:
        raise InputError(
            f"workers must be a number from 1 up, or a Dask client. It is {workers!r}."
        )
    watcher = _watcher.get()
    try:
        for done, result in enumerate(results, 1):
            if watcher:
                watcher(done, len(items))
            yield result
    except BrokenExecutor as error:
        raise CrossfootError(
            "A worker process ended before its job was done, perhaps for lack of memory. Run it "
            f"again with fewer workers ({option('workers')})."
        ) from error


def _local(
    job: Callable[[T], R], items: Sequence[T], workers: int | None, threads: bool
) -> Iterator[R]:
    """Run jobs in this process, and start workers once the rest looks long enough.

    The first job also compiles any kernels, so that the workers need not each do so.
    """
    spent = 0.0
    for done, item in enumerate(items, 1):
        started = time.perf_counter()
        with watching(None):
            result = job(item)
        spent += time.perf_counter() - started
        yield result
        left = len(items) - done
        if workers != 1 and left > 1 and (threads or spent / done * left > WORTH_PROCESSES):
            import joblib

            backend = "threading" if threads else "loky"
            tie = {} if threads else {"initializer": _tie_to, "initargs": (os.getpid(),)}
            pool = joblib.Parallel(
                workers or -1, backend, return_as="generator", max_nbytes=None, **tie
            )
            yield from pool(joblib.delayed(job)(rest) for rest in items[done:])
            return


def _tie_to(parent: int) -> None:
    """In a worker process: leave Ctrl-C to the parent, and end with it, however it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # elsewhere an orphan is not given another parent
        threading.Thread(target=watch, daemon=True).start()


def _submitted(job: Callable[[T], R], items: Sequence[T], executor: Executor) -> Iterator[R]:
    # In a partial, an item is safe from Dask's search of arguments for tasks.
    futures = (executor.submit(partial(job, item)) for item in items)
    waiting = deque(itertools.islice(futures, WINDOW))
    result_of = getattr(executor, "result_of", lambda future: future.result())
    try:
        while waiting:
            result = result_of(waiting[0])
            waiting.popleft()
            waiting.extend(itertools.islice(futures, 1))
            yield result
    finally:
        for future in waiting:
            future.cancel()
