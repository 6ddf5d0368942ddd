"""The exceptions that Crossfoot raises, and helpers for wording their messages."""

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
    """Raise a `CrossfootError` unless `promise` is true, so that a faulty result is withheld.

    This is for Crossfoot's checks of its own work, not for bad input. `what` names the property
    that should hold, such as "rows and columns add up". Unlike `assert`, it survives `python -O`.
    """
    if not promise:
        raise CrossfootError(
            f"Crossfoot's own check failed ({what}), so no result is given. "
            "This is a fault in Crossfoot: please report it."
        )


@contextmanager
def about(what: str, hint: str = "") -> Iterator[None]:
    """Add context to any `InputError` that is raised inside the `with` block.

    The message becomes "`what`: the original message", followed by `hint`. So a reader of figures
    need not know which of the user's inputs it is reading.
    """
    try:
        yield
    except InputError as error:
        raise InputError(f"{what}: {error}{hint}") from None


def listed(items: Iterable[object], most: int = 8) -> str:
    """Quote the first `most` items for a message, as in "'a', 'b' and 3 more"."""
    quoted = [repr(item) for item in items]
    rest = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """Write "1 cell" or "2,500 cells"."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
