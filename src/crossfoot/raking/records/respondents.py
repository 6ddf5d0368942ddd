"""The columns of the records that raking needs, read and checked."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import Any, Literal, Self, TypeAlias

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Floats
from crossfoot.errors import InputError, counted
from crossfoot.intake.align.record_targets import listed_labels
from crossfoot.intake.dimensions import without_stray_spaces
from crossfoot.intake.table_options import as_list
from crossfoot.option_names import flag
from crossfoot.rounding.records import read_amounts
from crossfoot.tables.frames import Frame, unique_names
from crossfoot.tables.frames.codebook import Categories
from crossfoot.tables.labels import MISSING_MARKS, Labels, folded
from crossfoot.tables.spelling import text

Missing: TypeAlias = Literal["error", "keep", "drop"]


@dataclass(frozen=True, eq=False)
class Respondents:
    """What raking knows of the respondents. Every array has one item for each of them."""

    answers: list[Labels]
    amounts: dict[str, Floats]  # NaN where missing
    design: Floats
    replicates: dict[str, Floats]
    incomplete: Bools  # who has a missing answer or amount
    categories: dict[str, Categories]  # what each column of answers declares

    def __len__(self) -> int:
        return len(self.design)

    def at(self, rows: Array) -> Self:
        """Some of them, who know only their own labels."""
        return replace(
            self,
            answers=[column.at(rows).renumbered() for column in self.answers],
            amounts={name: values[rows] for name, values in self.amounts.items()},
            design=self.design[rows],
            replicates={name: values[rows] for name, values in self.replicates.items()},
            incomplete=self.incomplete[rows],
        )


def read_respondents(
    frame: Frame,
    answers: Sequence[Hashable],
    targets: Any,
    amounts: Sequence[Hashable],
    weight: Any,
    replicates: Any,
    missing: Missing,
    notes: list[str],
) -> Respondents:
    """Read and check the columns that raking uses.

    `answers` names the columns of labels that have targets, and `amounts` the numeric columns whose
    sums are known. `weight` and `replicates` name the columns of design weights.
    """
    if not len(frame):
        raise InputError("The records have no rows. Give at least one respondent.")
    labels = [without_stray_spaces(frame.labels(name), notes) for name in answers]
    categories = {own.name: frame.categories(n) for n, own in zip(answers, labels, strict=True)}
    labels = [_without_marks(own, categories[own.name], targets) for own in labels]
    gaps = {name: column.codes < 0 for name, column in zip(answers, labels, strict=True)}
    values = {}
    for name in amounts:
        numbers, gap = read_amounts(frame, name, notes)
        values[str(name)], gaps[name] = np.where(gap, np.nan, numbers.floats()), gap
    incomplete = np.zeros(len(frame), bool)
    for name, gap in gaps.items():
        if gap.any() and missing == "error":
            others = int(gap.sum()) - 1
            raise InputError(
                f"{frame.place(int(gap.argmax()), name)}: the answer is missing"
                + (f", like {counted(others, 'other')}. " if others else ". ")
                + (
                    f"Fill it in, or say what to do with {flag('missing')} keep or drop "
                    "(missing='keep' or 'drop')."
                )
            )
        incomplete |= gap
    own = None if weight is None else frame.find(weight)
    design = np.ones(len(frame)) if own is None else _weights(frame, own, notes)
    columns = {
        str(name): _weights(frame, name, notes) for name in _replicates(frame, replicates, own)
    }
    return Respondents(labels, values, design, columns, incomplete, categories)


def with_weights(frame: Frame, weights: Array, replicates: Floats, names: Sequence[str]) -> Any:
    """The frame with further columns, which are numbered where it has their names already."""
    wanted = ["raked_weight", *(f"raked_{name}" for name in names)]
    added = unique_names([*map(str, frame.names), *wanted])[len(frame.names) :]
    columns = zip(added, [weights, *replicates.T], strict=True)
    return frame.with_columns({name: values.copy() for name, values in columns})


def _without_marks(column: Labels, categories: Categories, targets: Any) -> Labels:
    """A mark such as NA is a missing answer, unless the targets list it, as they may Namibia.

    The same goes for what the file declares to be missing, such as Refused.
    """
    kinds = MISSING_MARKS | categories.missing
    marks = [at for at, label in enumerate(column.texts()) if label.strip() in kinds]
    if marks:
        given = categories.as_labels(list(listed_labels(targets, column.name)))
        listed = {folded(text(label)) for label in given}
        marks = [at for at in marks if folded(column.distinct[at]) not in listed]
    if not marks:
        return column
    codes = np.where(np.isin(column.codes, marks), -1, column.codes)
    return replace(column, codes=codes).renumbered()


def _weights(frame: Frame, name: Hashable, notes: list[str]) -> Floats:
    weights = np.array(frame.read_figures(name, notes), np.float64)
    if len(negative := np.flatnonzero(weights < 0)):
        more = f", like {counted(len(negative) - 1, 'other')}" if len(negative) > 1 else ""
        raise InputError(
            f"{frame.place(int(negative[0]), name)}: the weight {weights[negative[0]]:g} is "
            f"negative{more}. Correct it, or give 0 to leave the respondent out."
        )
    return weights


def _replicates(frame: Frame, given: Any, weight: Hashable) -> list[Hashable]:
    """Their columns. A * in a name stands for any text."""
    found: list[Hashable] = []
    for name in [] if given is None else as_list(given):
        pattern = isinstance(name, str) and "*" in name and name not in frame.names
        like = [x for x in frame.names if pattern and x != weight and fnmatchcase(str(x), name)]
        found += like or [frame.find(name)]
    if weight in found:
        raise InputError(f"Column {weight!r} is both the weight and a replicate. Name it once.")
    return list(dict.fromkeys(found))
