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
    changes: dict[str, Any]  # to the TableOptions, or else "where" for the rows to keep

    @property
    def is_one_measure(self) -> bool:
        return "where" in self.changes or len(self.changes.get("value", ())) == 1


def one_measure(**changes: Any) -> Remedy:
    """The remedy that adds nothing across the lines in doubt, and so is offered first."""
    return Remedy("To take one measure at a time", changes)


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

    def working(doubt: Doubt, rows: Frame, given: TableOptions, steps: int) -> Iterator[Remedy]:
        for case, changes in sorted(doubt.remedies, key=lambda remedy: not remedy.is_one_measure):
            if not options.advice(frame.caller, **changes) or next(trials, None) is None:
                continue
            joined = _joined(vars(given), changes)
            where = joined.pop("where", None)
            tried = replace(given, **joined)
            if tried == given and not where:
                continue
            try:
                kept = rows.where(where) if where else rows
                read(kept, tried)
                yield Remedy(case, changes)
            except Doubt as further:
                further.remedies = _further_steps(further.remedies)
                goes_on = steps > 1 and "totals" not in changes
                if goes_on and (more := next(working(further, kept, tried, steps - 1), None)):
                    yield Remedy(case, changes | _joined(changes, more.changes))
            except InputError:
                pass

    try:
        return read(frame, options)
    except Doubt as doubt:
        found = list(working(doubt, frame, options, MOST_STEPS))
        hints = "".join(options.hint(frame.caller, case, **changes) for case, changes in found)
        last = doubt.otherwise if hints else doubt.otherwise.removeprefix("Otherwise ")
        advice = f"{hints} {last[:1].upper()}{last[1:]}".strip()
        joint = "\n" if "\n" in doubt.cause else " "
        raise InputError(f"{doubt.cause}{joint}{advice}".strip()) from None


def _further_steps(remedies: list[Remedy]) -> list[Remedy]:
    """Those that may mend what a first step leaves, and neither undo it nor choose a measure."""
    barred = {"value", "where"}
    if any(remedy.is_one_measure for remedy in remedies):
        barred.add("drop")  # or separate measures would be dropped until no sign is left
    return [r for r in remedies if r.changes != {"totals": "none"} and not barred & {*r.changes}]


def _joined(given: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """The changes, with the labels that were given before."""
    lists = changes.keys() & {"drop", "total"}
    return changes | {name: [*given.get(name, ()), *changes[name]] for name in lists}
