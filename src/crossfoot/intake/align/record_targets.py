"""Targets for records: which columns they are about, and their totals for those columns' labels."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import pairwise
from numbers import Number
from typing import Any

import numpy as np

from crossfoot.errors import InputError, counted, listed
from crossfoot.intake.align.axes import UNNAMED
from crossfoot.intake.align.beside_records import as_saved
from crossfoot.intake.align.targets import match_targets
from crossfoot.option_names import flag_and_argument
from crossfoot.tables.axes import Axis, Level
from crossfoot.tables.frames import Frame, as_frame, unique_names
from crossfoot.tables.frames.codebook import Categories
from crossfoot.tables.labels import TOTAL, Labels, folded
from crossfoot.tables.numbers import Numbers, figures
from crossfoot.tables.spelling import lines_with, match_labels
from crossfoot.tables.table import Sheet, Side, Table
from crossfoot.tables.targets import Target

FORMS = "Give {column: {label: total}}, or a list of frames with labels and then totals."


def targets_as_saved(records: Frame, targets: Any) -> Any:
    """The targets, with each frame among them tidied and spelt as the records are."""
    if isinstance(targets, Mapping):
        return {key: as_saved(item, records) for key, item in targets.items()}
    return targets if targets is None else [as_saved(item, records) for item in _items(targets)]


def target_columns(records: Frame, targets: Any, each: Sequence[Hashable] = ()) -> list[Hashable]:
    """The columns of the records that have targets, apart from those of `each`."""
    known, apart = set(map(folded, [*records.names, *records.index_names()])), [*map(folded, each)]
    names: list[Any] = []
    if isinstance(targets, Mapping):
        names = [name for key in targets for name in (key if isinstance(key, tuple) else [key])]
    for at, item in enumerate([] if isinstance(targets, Mapping) else _items(targets), 1):
        if isinstance(item, Table):
            own: list[Any] = [name for axis in item.axes for name in axis.columns]
        elif (frame := as_frame(item)) is None:
            raise InputError(f"Targets number {at} do not say which column they are for. {FORMS}")
        elif (variables := _stacked(frame, known, apart)) is not None:
            own = variables.distinct.tolist()
        else:
            own = [*frame.index_names(), *frame.names[:-1], *getattr(item, "dims", ())]
            own += [x for x in frame.names[-1:] if not frame.holds_numbers(x)]
            if not any(folded(name) in known for name in own if folded(name) not in apart):
                own += frame.names[-1:]  # a series may be named after its column
        source = getattr(item, "source", f"Targets number {at}")
        if not (found := [x for x in own if folded(x) in known and folded(x) not in apart]):
            if any(folded(x) in apart for x in own) and all(folded(x) in apart for x in own[:-1]):
                raise InputError(
                    f"{source}: each group is raked on its own, so it needs a total for each "
                    f"answer. Add a column of labels beside {listed(each)}, named as in the "
                    f"records, or leave out {flag_and_argument('each')}."
                )
            raise InputError(
                f"{source}: none of the columns {listed(dict.fromkeys(own))} is in the records. "
                f"Name the column of labels like one of {listed(records.names, 20)}. Or give just "
                "three columns: variable, label and total."
            )
        names += found
    return [name for name in dict.fromkeys(map(records.find, names)) if name not in each]


def match_record_targets(
    answers: Sequence[Labels], targets: Any, categories: Mapping[str, Categories]
) -> tuple[list[Target], list[str]]:
    """Each margin's targets, on one axis for each column, and notes on what was assumed.

    `categories` has what each column of `answers` declares.
    """
    names: list[str] = []
    if not isinstance(targets, Mapping):
        known = {folded(column.name) for column in answers}
        items, targets = _items(targets), []
        for at, item in enumerate(items, 1):
            source = getattr(item, "source", f"Targets number {at}")
            for part in _unstacked(item, known):  # one frame may give several margins
                _require_one_column(part, answers, categories, source)
                targets.append(part)
                names.append(source)
    else:  # a number names a column here, and not the position of an axis
        targets = {
            tuple(map(str, key)) if isinstance(key, tuple) else str(key): long_targets(key, item)
            for key, item in targets.items()
        }
    if not targets:
        return [], []
    if not answers:
        raise InputError(f"The targets name no column of the records. {FORMS}")
    # Without cells, a combination that the targets leave out is not taken for a zero.
    none, side = np.zeros(0, np.int32), Side((), (), np.zeros(0, bool))
    axes, sheet = tuple(map(_axis, answers)), Sheet(Frame({}), side, side, ())
    table = Table(axes, Numbers(none, 0), (none,) * len(axes), sheet)
    margins, notes = match_targets(
        table, targets, partial=True, of_records=True, names=names, categories=categories
    )
    margins = [margin for margin in margins if margin.known.any()]
    for margin in margins:
        if margin.unknown is not None:
            free = counted(int(margin.unknown.sum()), "target")
            notes.append(f"Left {free} for {margin.name} free, for want of a figure.")
    return margins, notes


def listed_labels(targets: Any, column: str) -> Iterator[Any]:
    """Whatever may be a label of this column in the targets, in any of their forms."""
    if not isinstance(targets, Mapping):
        for item in _items(targets):
            yield from _labels_in(item, column, is_own=False)
        return
    for key, item in targets.items():
        if folded(column) in map(folded, key if isinstance(key, tuple) else [key]):
            yield from _labels_in(long_targets(key, item), column, is_own=True)


def _labels_in(item: Any, column: str, *, is_own: bool) -> Iterator[Any]:
    """`is_own` says that the item is for this column, whatever its own columns are called."""
    if isinstance(item, Table):
        for axis in item.axes:
            if is_own or folded(axis.name) in (folded(column), *UNNAMED):
                yield from axis.levels[0].labels[-1].tolist()
    elif (frame := as_frame(item)) is not None:
        names = [*frame.index_names(), *frame.names]
        if own := [name for name in names[:-1] if folded(name) == folded(column)]:
            yield from frame.labels(own[0]).distinct.tolist()
            return
        yield from frame.names
        if is_own or folded(column) == folded(names[-1]):
            levels = [*frame.index(), *map(frame.labels, frame.names[:-1])]
            yield from (label for level in levels for label in level.distinct.tolist())
        for variable, label in pairwise(frame.names[:-1]):  # one file for several variables
            rows = lines_with(frame.labels(variable), [column])[0]
            yield from frame.labels(label).at(rows).line_texts()


def long_targets(columns: Any, item: Any) -> Any:
    """The targets {(label, label): total} as a long frame, and any others as they are."""
    if not isinstance(columns, tuple) or not isinstance(item, Mapping):
        return item
    if not any(isinstance(key, tuple) for key in item):
        return item
    for key in item:
        if not isinstance(key, tuple) or len(key) != len(columns):
            raise InputError(
                f"The targets for {columns!r} have the key {key!r}. Give one label for each column."
            )
    names = unique_names([*map(str, columns), "target"])
    return dict(zip(names, map(list, [*zip(*item, strict=True), item.values()]), strict=True))


def known_sums(sums: Any) -> dict[Hashable, float]:
    """From {column: total}, or from a frame with one row of totals."""
    if sums is None:
        return {}
    if not isinstance(sums, Mapping) and (frame := as_frame(sums)) is not None and len(frame) == 1:
        names = [name for name in frame.names if name != ""]  # R and pandas number the row
        return {name: float(frame.figures(name)[0]) for name in names}
    if not isinstance(sums, Mapping) or not all(isinstance(x, Number) for x in sums.values()):
        raise InputError("Give the sums as {column: its total}, or as one row of such columns.")
    places = [f"The sum of {name!r}" for name in sums]
    totals = figures(np.array(list(sums.values()), object), places.__getitem__)
    return dict(zip(sums, map(float, totals), strict=True))


def _items(targets: Any) -> Sequence[Any]:
    return [] if targets is None else targets if isinstance(targets, list | tuple) else [targets]


def _stacked(frame: Frame, known: set[str], apart: Sequence[str] = ()) -> Labels | None:
    """The first column, if the rows are variable, label and total for several margins."""
    names = [name for name in frame.names if folded(name) not in apart]
    if len(names) != 3 or not known.isdisjoint(map(folded, names[:2])):
        return None
    variables = frame.labels(names[0])
    return None if known.isdisjoint(map(folded, variables.distinct)) else variables


def _unstacked(item: Any, known: set[str]) -> list[Any]:
    frame = None if isinstance(item, Table) else as_frame(item)
    if frame is None or (variables := _stacked(frame, known)) is None:
        return [item]
    labels, parts = frame.labels(frame.names[1]), []
    for row in np.flatnonzero((variables.codes < 0) | (labels.codes < 0))[:1]:
        raise InputError(f"{frame.place(int(row))}: the variable or the label is missing. Add it.")
    block = frame.block(frame.names[2:])
    totals = np.where(block.missing & (frame.empty != "zero"), np.array(None), block.values)[:, 0]
    spellings = np.array([*map(folded, variables.distinct)])[variables.codes]
    for name in {folded(name): name for name in variables.distinct}.values():
        if folded(name) not in known:
            raise InputError(
                f"There are targets for {name!r}, but the records have no such column. Correct "
                "the name, or remove those rows."
            )
        rows = spellings == folded(name)
        parts.append({name: labels.distinct[labels.codes[rows]], frame.names[2]: totals[rows]})
    return parts


def _require_one_column(
    item: Any, answers: Sequence[Labels], categories: Mapping[str, Categories], source: str
) -> None:
    """Beside the labels there is one column of totals, or one for each answer to a question."""
    if isinstance(item, Table) or (frame := as_frame(item)) is None:
        return
    known = {folded(column.name) for column in answers}
    others = [name for name in frame.names if folded(name) not in known]
    if len(others) > 1 and all(
        (match_labels(own.distinct.tolist(), categories[own.name].as_labels(others)) < 0).all()
        for own in answers
    ):
        raise InputError(
            f"{source}: cannot tell which of {listed(others)} has the totals. Keep only the "
            "columns of labels, named as in the records, and one column of totals."
        )


def _axis(column: Labels) -> Axis:
    if not len(column.distinct):
        raise InputError(f"Nobody has an answer for {column.name!r}. Leave out its targets.")
    leaves = np.arange(len(column.distinct), dtype=np.int32)
    return Axis.over([column.name], [Level(column.name, leaves, (column.distinct,))], [TOTAL])
