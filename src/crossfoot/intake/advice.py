"""Errors that suggest options, and only those with which the table can then be read."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

from crossfoot.errors import InputError
from crossfoot.intake.table_options import TableOptions
from crossfoot.tables.frames import Frame

MOST_TRIALS = 10  # remedies that are tried, since each reads the whole table again
MOST_STEPS = 3  # remedies that are given together

Read = TypeVar("Read")


class Remedy(NamedTuple):
    case: str  # in which it is right, as the start of a sentence
    changes: dict[str, Any]  # to the TableOptions


class Doubt(InputError):
    """The table may not mean what it seems to."""

    def __init__(self, cause: str, *remedies: Remedy, otherwise: str = "") -> None:
        super().__init__(f"{cause} {otherwise}".strip())
        self.cause, self.remedies, self.otherwise = cause, list(remedies), otherwise


def advised(frame: Frame, options: TableOptions, read: Callable[[Any, TableOptions], Read]) -> Read:
    """Return `read(frame, options)`, or raise its `Doubt` as an error with advice.

    The frame is read again with each remedy that the doubt lists, and the message names only those
    that succeed.
    """
    trials = iter(range(MOST_TRIALS))

    def working(doubt: Doubt, given: TableOptions, steps: int) -> Iterator[Remedy]:
        for case, changes in doubt.remedies:
            if not options.advice(frame.caller, **changes) or next(trials, None) is None:
                continue
            tried = replace(given, **_joined(vars(given), changes))
            if tried == given:
                continue
            try:
                read(frame, tried)
                yield Remedy(case, changes)
            except Doubt as further:
                # A further step may mend what is left, but must not undo the first.
                further.remedies = [
                    r
                    for r in further.remedies
                    if r.changes != {"totals": "none"} and "value" not in r.changes
                ]
                goes_on = steps > 1 and "totals" not in changes
                if goes_on and (more := next(working(further, tried, steps - 1), None)):
                    yield Remedy(case, changes | _joined(changes, more.changes))
            except InputError:
                pass

    try:
        return read(frame, options)
    except Doubt as doubt:
        found = list(working(doubt, options, MOST_STEPS))
        hints = "".join(options.hint(frame.caller, case, **changes) for case, changes in found)
        last = doubt.otherwise if hints else doubt.otherwise.removeprefix("Otherwise ")
        advice = f"{hints} {last[:1].upper()}{last[1:]}".strip()
        joint = "\n" if "\n" in doubt.cause else " "
        raise InputError(f"{doubt.cause}{joint}{advice}".strip()) from None


def _joined(given: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """The changes, with the labels that were given before."""
    lists = changes.keys() & {"drop", "total"}
    return changes | {name: [*given.get(name, ()), *changes[name]] for name in lists}
