"""Match one list of labels with another. A line with several labels is a tuple."""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Indices
from crossfoot.errors import InputError, listed
from crossfoot.tables.spelling import AMBIGUOUS, UNKNOWN, match_labels, spelt, text


def line_names(columns: Sequence[Array]) -> list[Any]:
    """Each line's label, or its tuple of labels."""
    lists = [column.tolist() for column in columns]
    return list(lists[0] if len(lists) == 1 else zip(*lists, strict=True))


def same_labels(known: Sequence[Any], given: Sequence[Any], *, loosely: bool = True) -> bool:
    """Whether both have the same labels, in any order and however often."""
    known, given = list(dict.fromkeys(known)), list(dict.fromkeys(given))
    if len(known) != len(given):
        return False
    found = match_labels(known, given, loosely=loosely)
    return bool(np.array_equal(np.sort(found), np.arange(len(known))))


def match_in_turn(known: Sequence[Any], given: Sequence[Any]) -> Indices:
    """Where each given label is among the known, or -1. Repeated ones pair off in their order."""
    found = match_labels(known, given)
    if _repeats(found).any():
        found = np.maximum(match_labels(_with_turns(known), _with_turns(given)), UNKNOWN)
    return found


def pair_off(
    known: Sequence[Any],
    given: Sequence[Any],
    noun: str,
    *,
    first: str,
    second: str,
    spare: Bools | None = None,
    advice: str = "Use the same labels in both, with zeros where one is empty.",
) -> Indices:
    """Where each given label is among the known ones, which must each be given once.

    Messages call the two sides `first` and `second`. A `spare` label may be unknown, and gets -1.
    """
    found = match_labels(known, given)
    if (repeats := _repeats(found)).any():
        if np.array_equal(match_in_turn(known, given), in_order := np.arange(len(known))):
            return in_order.astype(np.int32)
        at = int(repeats.argmax())
        raise InputError(
            f"{noun} {_shown([given[at]])} occurs more than once in "
            f"{first if found[at] == AMBIGUOUS else second}, so it cannot be matched. Make the "
            "labels distinct, or give the columns that they are nested in."
        )
    unknown = np.flatnonzero(found < 0 if spare is None else (found < 0) & ~spare)
    missing = np.flatnonzero(np.bincount(found[found >= 0], minlength=len(known)) == 0)
    faults = [
        f"there is no {noun} {_shown([names[at] for at in lacking.tolist()])} in {side}"
        for side, names, lacking in ((first, given, unknown), (second, known, missing))
        if len(lacking)
    ]
    if faults:
        raise InputError(f"{', and '.join(faults)}. {advice}")
    return found


def _repeats(found: Indices) -> Bools:
    """Which labels have several matches, or share theirs."""
    shared = np.bincount(found - AMBIGUOUS)[found - AMBIGUOUS] > 1
    repeats: Bools = (found == AMBIGUOUS) | (shared & (found >= 0))
    return repeats


def _with_turns(names: Sequence[Any]) -> list[tuple[Any, ...]]:
    seen: Counter[Hashable] = Counter()
    numbered = []
    for name in names:
        seen[key := spelt(name)] += 1
        numbered.append((*(name if isinstance(name, tuple) else [name]), seen[key]))
    return numbered


def _shown(names: Sequence[Any]) -> str:
    return listed(" / ".join(map(text, n)) if isinstance(n, tuple) else text(n) for n in names)
