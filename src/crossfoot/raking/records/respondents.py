"""The columns of the records that raking needs, read and checked."""

import operator
import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import reduce
from typing import Any, Literal, Protocol, Self, TypeAlias

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Floats
from crossfoot.errors import InputError, counted
from crossfoot.intake.align.record_targets import listed_labels, target_columns
from crossfoot.intake.dimensions import without_stray_spaces
from crossfoot.intake.earlier_draw import latest_draw
from crossfoot.intake.marks import read_marks
from crossfoot.intake.table_options import as_list
from crossfoot.option_names import flag, flag_and_argument
from crossfoot.results import Caution
from crossfoot.rounding.records import read_amounts
from crossfoot.tables.frames import Frame, numbered_alike, unique_names
from crossfoot.tables.frames.codebook import Categories
from crossfoot.tables.labels import MISSING_MARKS, Labels, folded
from crossfoot.tables.spelling import text

Missing: TypeAlias = Literal["error", "keep", "drop"]


class ColumnOptions(Protocol):
    """The arguments of `rake_records` that say how to read the records."""

    @property
    def weight(self) -> Any: ...
    @property
    def replicates(self) -> Any: ...
    @property
    def keep(self) -> Any: ...
    @property
    def cluster(self) -> Any: ...
    @property
    def missing(self) -> Missing: ...


@dataclass(frozen=True, eq=False)
class Respondents:
    """What raking knows of the rows. Every array has one item for each of them.

    A row with the design weight 0 is no respondent. It needs no answers, and is never `incomplete`
    or `kept`.
    """

    answers: list[Labels]
    amounts: dict[str, Floats]  # NaN where missing
    design: Floats
    replicates: dict[str, Floats]
    incomplete: Bools  # who has a missing answer or amount
    kept: Bools  # whose weight stays as it is
    cluster: Labels | None
    categories: dict[str, Categories]  # what each column of answers declares

    def __len__(self) -> int:
        return len(self.design)

    def at(self, rows: Array, *, all_labels: bool = False) -> Self:
        """Some of them. They know only their own labels, unless `all_labels` is set."""

        def part(column: Labels) -> Labels:
            return column.at(rows) if all_labels else column.at(rows).renumbered()

        return replace(
            self,
            answers=list(map(part, self.answers)),
            amounts={name: values[rows] for name, values in self.amounts.items()},
            design=self.design[rows],
            replicates={name: values[rows] for name, values in self.replicates.items()},
            incomplete=self.incomplete[rows],
            kept=self.kept[rows],
            cluster=None if self.cluster is None else part(self.cluster),
        )


def read_respondents(
    frame: Frame,
    targets: Sequence[Any],
    amounts: Sequence[Hashable],
    options: ColumnOptions,
    notes: list[str],
    each: Sequence[Hashable] = (),
) -> Respondents:
    """Read and check the columns that raking uses.

    `targets` lists the sets of targets, whose columns are read apart from those of `each`.
    `amounts` names the numeric columns whose sums are known.
    """
    answers = list(dict.fromkeys(x for own in targets for x in target_columns(frame, own, each)))
    if not len(frame):
        raise InputError("The records have no rows. Give at least one respondent.")
    weight = None if options.weight is None else frame.find(options.weight)
    design = np.ones(len(frame)) if weight is None else _weights(frame, weight, notes)
    responding = design > 0
    notes += _doubts_of_weight(frame, weight, responding)
    labels = [without_stray_spaces(frame.labels(name), notes) for name in answers]
    categories = {own.name: frame.categories(n) for n, own in zip(answers, labels, strict=True)}
    labels = [_real_answers(own, categories[own.name], targets, responding) for own in labels]
    gaps = {name: column.codes < 0 for name, column in zip(answers, labels, strict=True)}
    values = {}
    for name in amounts:
        numbers, gap = read_amounts(frame, name, notes)
        values[str(name)], gaps[name] = np.where(gap, np.nan, numbers.floats()), gap
    incomplete = np.zeros(len(frame), bool)
    for name, blank in gaps.items():
        gap = blank & responding
        if gap.any() and options.missing == "error":
            raise InputError(
                f"{_first(frame, gap, name, 'the answer is missing')} Fill it in, or say what to "
                f"do with {flag('missing')} keep or drop (missing='keep' or 'drop')."
            )
        incomplete |= gap
    kept = _kept(frame, options.keep) & responding
    if options.missing == "drop" and (both := kept & incomplete).any():
        raise InputError(
            f"{_first(frame, both, None, 'the weight is to be kept, but an answer is missing')} "
            f"Fill the answer in, or use {flag_and_argument('missing', 'keep')}."
        )
    replicates = {
        str(name): _weights(frame, name, notes, responding)
        for name in _replicates(frame, options.replicates, weight)
    }
    cluster = None if options.cluster is None else _cluster(frame, options, responding, notes)
    return Respondents(labels, values, design, replicates, incomplete, kept, cluster, categories)


def with_weights(frame: Frame, weights: Array, replicates: Floats, names: Sequence[str]) -> Any:
    """The frame with further columns, which are numbered where it has their names already."""
    wanted = ["raked_weight", *(f"raked_{name}" for name in names)]
    added = unique_names([*map(str, frame.names), *wanted])[len(frame.names) :]
    columns = zip(added, [weights, *replicates.T], strict=True)
    return frame.with_columns({name: values.copy() for name, values in columns})


def _first(frame: Frame, rows: Bools, name: Hashable, fault: str) -> str:
    """A sentence on the first of the rows that have this fault."""
    others = int(rows.sum()) - 1
    more = f", like {counted(others, 'other')}" if others else ""
    return f"{frame.place(int(rows.argmax()), name)}: {fault}{more}."


def _doubts_of_weight(frame: Frame, weight: Hashable, responding: Bools) -> list[str]:
    """Warn if the frame records a draw, and the weights are plainly not those of that draw."""
    if (draw := latest_draw(frame)) is None:
        return []
    latest = draw.columns[-1]
    if weight is not None and weight not in frame.names[: frame.names.index(latest)]:
        return []  # the draw's own, or made from it, as for nonresponse
    others = int(np.count_nonzero(responding & ~draw.drawn))
    is_ignored = weight is None and np.ptp(draw.probabilities) > 0
    is_stale = weight in [*numbered_alike(frame.names, "weight"), draw.column]
    if not (others or is_ignored or is_stale):
        return []
    harm = f", so {counted(others, 'row')} outside the sample got a weight" if others else ""
    return [
        Caution(
            f"Warning: the design weights of the latest draw were not used{harm}. To use them, "
            f"give {flag_and_argument('weight', latest)}."
        )
    ]


def _real_answers(
    column: Labels, categories: Categories, targets: Sequence[Any], responding: Bools
) -> Labels:
    """A mark such as NA is a missing answer, unless the targets list it, as they may Namibia.

    The same goes for what the file declares to be missing, such as Refused, and for a label that no
    respondent has.
    """
    kinds = MISSING_MARKS | categories.missing
    doubtful = np.array([label.strip() in kinds for label in column.texts()], bool)
    if not responding.all():
        doubtful |= np.bincount(column.codes[responding] + 1, minlength=len(doubtful) + 1)[1:] == 0
    if marks := np.flatnonzero(doubtful).tolist():
        given = [label for own in targets for label in listed_labels(own, column.name)]
        listed = {folded(text(label)) for label in categories.as_labels(given)}
        marks = [at for at in marks if folded(column.distinct[at]) not in listed]
    if not marks:
        return column
    codes = np.where(np.isin(column.codes, marks), -1, column.codes)
    return replace(column, codes=codes).renumbered()


def _kept(frame: Frame, keep: Any) -> Bools:
    """From a column that says yes or no, or from {column: labels}."""
    if keep is None:
        return np.zeros(len(frame), bool)
    if isinstance(keep, Mapping) and keep:
        return reduce(operator.and_, (frame.rows_with(*condition) for condition in keep.items()))
    if not isinstance(keep, Hashable):
        raise InputError("keep must name a column of 1 and 0, or be {column: labels}.")
    return read_marks(frame, keep, "the weight is kept")


def _cluster(frame: Frame, options: ColumnOptions, responding: Bools, notes: list[str]) -> Labels:
    if not isinstance(options.cluster, Hashable):
        raise InputError("cluster must name one column, with a label for each cluster.")
    column = without_stray_spaces(frame.labels(options.cluster), notes)
    marks = "|".join(map(re.escape, MISSING_MARKS))
    blank = (column.codes < 0) | column.lines_having(rf"^\s*({marks})\s*$")
    if (lost := blank & responding).any():
        raise InputError(
            f"{_first(frame, lost, column.name, 'the cluster is missing')} Fill it in. A "
            "respondent who is alone needs a label too."
        )
    return column


def _weights(frame: Frame, name: Hashable, notes: list[str], needed: Bools | None = None) -> Floats:
    """A column of weights. Only the `needed` rows must have one, if those are given."""
    blanks = None if needed is None or needed.all() or frame.missing(name)[needed].any() else 0
    weights = np.array(frame.read_figures(name, notes, missing=blanks), np.float64)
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
