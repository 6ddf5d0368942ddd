"""The exceptions that Crossfoot raises, and helpers for wording their messages."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any


class CrossfootError(Exception):
    """Base of every error that Crossfoot raises on purpose."""


class InputError(CrossfootError, ValueError):
    """The data or the options cannot be used as they are."""


class InfeasibleError(CrossfootError):
    """The problem is proved to have no solution."""


class TimeLimitError(CrossfootError):
    """No solution was found in time, though one may exist."""


class AuditError(CrossfootError):
    """A job's tables did not pass their audit, and were not written."""

    audit: Any = None  # the `PublicationAudit`, whose findings are confidential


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


def nearest(given: object, known: Iterable[str]) -> str:
    """A sentence that offers the name which was most likely meant, or else all of them.

    >>> nearest("Titel", ["title", "notes"]), nearest("x", ["title", "notes"])
    ("Did you mean 'title'?", "Choose from 'title', 'notes'.")
    """
    from difflib import get_close_matches

    names = {name.casefold(): name for name in known}
    near = get_close_matches(str(given).casefold(), names, 1)
    return (
        f"Did you mean {names[near[0]]!r}?"
        if near
        else f"Choose from {listed(names.values(), 30)}."
    )


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """Write "1 cell" or "2,500 cells"."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
