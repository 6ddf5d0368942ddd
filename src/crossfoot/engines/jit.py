"""Run the inner loops as plain Python on small jobs, and compiled by Numba on large ones.

Such a loop is a "kernel". Loading Numba takes longer than a small job does.

Both ways must give the same result, so kernels use integers that never overflow. Numba's disk
cache watches only a kernel's own file: keep each helper in the file of the kernels that call it.
"""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Generic, ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")
F = TypeVar("F", bound=Callable[..., Any])

SMALL_JOB = 12_000  # items that Python gets through in about the time it takes to load Numba
ALWAYS = 2**62  # as a job's size, for a kernel that is always compiled
PATIENCE = 3.0  # seconds of interpreting, after which compiling pays even for small jobs

log = logging.getLogger("crossfoot")


class _Process:
    """What this process has done about compiling so far."""

    lock = threading.RLock()
    unregistered: list[Callable[..., Any]] = []  # noqa: RUF012
    forced: bool | None = None
    interpreted_seconds = 0.0
    loading_seconds = 0.0
    announced = False


def helper(function: F) -> F:
    """Mark a function that kernels call, so that Numba can compile it with them."""
    _Process.unregistered.append(function)
    return function


class Kernel(Generic[P, R]):
    """Decorates a loop over arrays. Call it as `kernel.sized(items)(arguments)`.

    `items` is the size of the job, which decides whether the loop is compiled. Once a kernel has
    been compiled, that form is used for all jobs.
    """

    def __init__(self, function: Callable[P, R]) -> None:
        self._function = function
        self._compiled: Callable[P, R] | None = None
        self.__doc__ = function.__doc__

    def sized(self, items: int) -> Callable[P, R]:
        """The form of the kernel that suits a job of so many arcs, cells or records."""
        compiled = _Process.forced
        if compiled is None:
            compiled = (
                items > SMALL_JOB
                or self._compiled is not None
                or _Process.interpreted_seconds > PATIENCE
            )
        return (self._compiled or self._compile) if compiled else self._interpret

    def _interpret(self, *args: P.args, **kwargs: P.kwargs) -> R:
        started = time.perf_counter()
        try:
            return self._function(*args, **kwargs)
        finally:
            _Process.interpreted_seconds += time.perf_counter() - started

    def _compile(self, *args: P.args, **kwargs: P.kwargs) -> R:
        with _Process.lock:
            if self._compiled is None:
                started = time.monotonic()
                self._compiled = _dispatcher(self._function, args)
                _Process.loading_seconds += time.monotonic() - started
        return self._compiled(*args, **kwargs)


def _dispatcher(function: Callable[P, R], arguments: tuple[Any, ...]) -> Callable[P, R]:
    """Load the function from Numba's cache, or compile it and say so."""
    numba: Any = __import__("numba.extending")

    class Announcer(numba.core.event.Listener):  # type: ignore[misc]
        def on_start(self, event: object) -> None:
            if not _Process.announced:
                _Process.announced = True
                log.warning(
                    "Compiling the fast solver for this machine. This is done once, if the "
                    "result can be saved."
                )

        def on_end(self, event: object) -> None:
            pass

    while _Process.unregistered:
        numba.extending.register_jitable(_Process.unregistered.pop())
    signature = tuple(numba.typeof(argument) for argument in arguments)
    with numba.core.event.install_listener("numba:compile", Announcer()):
        try:
            dispatcher = numba.njit(function, nogil=True, cache=True)
            if not numba.config.DISABLE_JIT:
                from crossfoot.engines.jit_cache import seal

                seal(dispatcher)
                dispatcher.compile(signature)
        # Nowhere to write the cache, or a Numba whose cache cannot be sealed.
        except (RuntimeError, OSError, AttributeError):
            dispatcher = numba.njit(function, nogil=True)
            dispatcher.compile(signature)
    return dispatcher  # type: ignore[no-any-return]


def loading_seconds() -> float:
    """How long this process has spent on compiling kernels, or on loading them."""
    return _Process.loading_seconds


@contextmanager
def forced(*, compiled: bool) -> Iterator[None]:
    """Run every kernel one way, whatever the size of the job."""
    before, _Process.forced = _Process.forced, compiled
    try:
        yield
    finally:
        _Process.forced = before
