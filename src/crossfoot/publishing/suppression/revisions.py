"""Compare the records with those of an earlier release, and refuse what is no correction."""

from dataclasses import dataclass

import numpy as np

from crossfoot.engines.arrays import Array, Floats
from crossfoot.errors import InputError
from crossfoot.intake.microdata import Microdata
from crossfoot.option_names import option
from crossfoot.publishing.history import earlier_cell, require_same_data
from crossfoot.publishing.suppression.history import SuppressionHistory
from crossfoot.tables.labels import folded, own_name, sorted_combinations
from crossfoot.tables.numbers import FLOAT_NOISE, Numbers, group_sums
from crossfoot.tables.spelling import match_labels


@dataclass(frozen=True, eq=False, repr=False)
class Revision:
    """The inner cells whose true figure is not that of the earlier release. It is confidential."""

    places: list[str]
    earlier: Floats
    now: Floats

    def __len__(self) -> int:
        return len(self.places)


def find_revision(history: SuppressionHistory, microdata: Microdata) -> Revision:
    """What changed. The `microdata` has all the history's columns, and may have more."""
    old = history.microdata
    for names in {own for plan in history.plans for own in plan.dimensions}:
        _refuse_renaming(old, microdata, names)
    for name in old.columns:
        _refuse_renaming(old, microdata, (name,))
    cell = earlier_cell(old, microdata)
    now = microdata.figures.summed(lambda values: group_sums(values, cell, len(old)))
    same = _equal(old.figures, now)
    # When provisional figures become final, all may change, but their respondents stay.
    revised = _respondents(old) == group_sums(_respondents(microdata), cell, len(old))
    same_column = folded(old.value_name) == folded(microdata.value_name)
    revised &= same_column and not old.counted
    try:
        require_same_data(old.figures.floats() != 0, same | revised)
    except InputError:
        if same_column:
            raise
        raise InputError(
            f"The earlier release's pattern was decided by {old.value_name!r}, and not by "
            f"{microdata.value_name!r}, whose figures differ. To publish both with one pattern, "
            f"name both, with {old.value_name!r} first ({option('value')}). If the column was only "
            "renamed, give it its earlier name."
        ) from None
    changed = np.flatnonzero(~same)
    added = np.flatnonzero((cell < 0) & (microdata.figures.floats() != 0))
    return Revision(
        [*map(old.describe, changed.tolist()), *map(microdata.describe, added.tolist())],
        np.append(old.figures.floats()[changed], np.zeros(len(added))),
        np.append(now.floats()[changed], microdata.figures.floats()[added]),
    )


def _equal(first: Numbers, second: Numbers) -> Array:
    exact = first.decimals is not None and second.decimals is not None
    return np.isclose(first.floats(), second.floats(), 0 if exact else FLOAT_NOISE, 0)


def _respondents(microdata: Microdata) -> Array:
    given = microdata.contributions
    assert given is not None
    return group_sums(given.copies, given.cell, len(microdata))


def _refuse_renaming(old: Microdata, new: Microdata, names: tuple[str, ...]) -> None:
    """Under a new label, entries that were hidden could not be found, and would be published."""
    before, now = _paths(old, names), _paths(new, names)
    gone, come = match_labels(now, before) < 0, match_labels(before, now) < 0
    if gone.any() and come.any():
        was, has = "/".join(before[gone.argmax()]), "/".join(now[come.argmax()])
        raise InputError(
            f"The earlier release ({option('earlier')}) has {'/'.join(names)} {was!r}, and the "
            f"records have {has!r} instead. What was hidden under one label could be published "
            "under the other. Give the records the labels that they had then."
        )


def _paths(microdata: Microdata, names: tuple[str, ...]) -> list[tuple[str, ...]]:
    columns = [microdata.columns[own_name(name, list(microdata.columns))] for name in names]
    paths = sorted_combinations(columns)[1]
    return list(zip(*(own.distinct[own.codes].tolist() for own in paths), strict=True))
