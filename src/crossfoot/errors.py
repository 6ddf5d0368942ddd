"""The exceptions that Crossfoot raises."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class CrossfootError(Exception):
    """Base of every error that Crossfoot raises on purpose."""


class InputError(CrossfootError, ValueError):
    """The data or the options cannot be used as they are."""


class InfeasibleError(CrossfootError):
    """The problem is proved to have no solution."""


class TimeLimitError(CrossfootError):
    """No solution was found in time, though one may exist."""


def ensure(promise: object, what: str) -> None:
    """Withhold a result that fails its own check. Unlike `assert`, this survives `python -O`."""
    if not promise:
        raise CrossfootError(
            f"Crossfoot's own check failed ({what}), so no result is given. "
            "This is a fault in Crossfoot: please report it."
        )


@contextmanager
def about(what: str, hint: str = "") -> Iterator[None]:
    """Say what any bad input within belongs to, and end its message with the hint."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{what}: {error}{hint}") from None


def listed(items: Iterable[object], most: int = 8) -> str:
    """Quote the first few items for a message."""
    quoted = [repr(item) for item in items]
    rest = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """Write "1 cell" or "2,500 cells"."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
