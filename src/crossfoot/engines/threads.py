"""Run work in a background thread, which the caller may wait for or abandon."""

import logging
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

R = TypeVar("R")


def in_thread(work: Callable[[], R]) -> "Future[R]":
    """Start `work` in a new thread, and return its future.

    Either call the future's `result`, which raises any error of the work, or pass it to `leave`.
    Otherwise an error would go unnoticed.
    """
    pool = ThreadPoolExecutor(1, thread_name_prefix="crossfoot")
    future = pool.submit(work)
    pool.shutdown(wait=False)
    return future


def leave(future: "Future[Any]") -> None:
    """Go on without waiting. If the work has failed, or fails later, that is logged."""
    future.add_done_callback(_log_failure)


def _log_failure(future: "Future[Any]") -> None:
    if (error := future.exception()) is not None:
        logging.getLogger("crossfoot").warning("A solver in the background failed: %r", error)


def side_by_side(first: Callable[[], R], second: Callable[[], R]) -> tuple[R, R]:
    """Do one piece of work in this thread, and the other in a new one."""
    running = in_thread(second)
    try:
        return first(), running.result()
    except BaseException:
        if not running.done():
            leave(running)
        raise
