"""Labels that are given once for a group of rows: beside its first row, or as a heading."""

from collections.abc import Hashable, Sequence

import numpy as np
import polars as pl

from crossfoot.engines.arrays import Bools
from crossfoot.errors import counted, listed
from crossfoot.tables.frames import Frame, unique_names
from crossfoot.tables.frames.numerals import MARK, NUMBER, TEXT, kinds, stacked
from crossfoot.tables.frames.of_files import FileFrame
from crossfoot.tables.labels import Labels, combined

MOST_HEADER_ROWS = 20  # under the first, that are offered as a part of the header
# Such as "about 12" or #DIV/0!. As a part of the header, a true figure would go out unrounded.
SPOILT_FIGURE = r"(^|\W)\d|^\s*#"


def tidied(
    frame: Frame, labels: list[Hashable], values: Sequence[Hashable], wide: bool
) -> tuple[Frame, list[Hashable]]:
    """Write every row's labels out, and leave out the rows that only give a unit or a heading.

    Returns the frame and its label columns. Headings in a `wide` table become one more of those.
    """
    assert isinstance(frame, FileFrame)
    if wide and (copies := _copies_of_labels(frame, labels, values)):
        frame = frame.without(copies).noted(f"Skipped {listed(copies)}, where the labels repeat.")
        values = [name for name in values if name not in copies]
    frame = without_unit_rows(frame, labels, values) if values else frame
    if wide:
        frame, labels = with_headings_as_labels(frame, labels, values)
    return filled_down(frame, labels), labels


def _copies_of_labels(
    frame: FileFrame, labels: Sequence[Hashable], values: Sequence[Hashable]
) -> list[Hashable]:
    """Columns among the figures that give the labels again, as a table across two pages does.

    Figures may equal a column of codes by chance, so numbers must have its heading too.
    """
    if not labels or not frame.origin.paths:
        return []
    first = dict(zip(frame.names, frame.native.row(0), strict=True))
    starts = {name: str(first[name] or "").strip() for name in values}
    copies = []
    for label in labels:
        start, heading = str(first[label] or "").strip(), _heading(frame, label)
        for name in (name for name in values if starts[name] == start):
            if _heading(frame, name) == heading or not frame.holds_numbers(label):
                own, other = (frame.series(n).cast(pl.String) for n in (label, name))
                if own.count() and own.str.strip_chars().equals(other.str.strip_chars()):
                    copies.append(name)
    return list(dict.fromkeys(copies))


def _heading(frame: FileFrame, name: Hashable) -> str:
    return (frame.origin.paths.get(name) or ("",))[-1].strip()


def rows_of_words(frame: FileFrame) -> int:
    """How many rows at the top may still belong to the header, as notes on each column do.

    They end with the last row that has a word in every column of figures.
    """
    if not frame.origin.header_rows:
        return 0
    top = frame.native.head(2 * MOST_HEADER_ROWS)
    texts = stacked(top.cast(pl.String)).fill_null("")
    found = kinds(texts)
    found[(found == TEXT) & texts.str.contains(SPOILT_FIGURE).to_numpy()] = MARK
    found = found.reshape(top.width, -1)
    is_figures = found[:, -1] == NUMBER
    is_figures[0] = False  # it may hold years
    worded = (found[is_figures, :MOST_HEADER_ROWS] == TEXT).all(axis=0) & is_figures.any()
    return int(np.flatnonzero(worded).max(initial=-1)) + 1


def filled_down(frame: FileFrame, names: Sequence[Hashable]) -> FileFrame:
    """Repeat each group's label on its other rows, if the label columns are laid out that way.

    Otherwise an empty label stays an error, since in records it means that the label is unknown.
    """
    names = sorted(set(names), key=frame.names.index)
    if frame.is_parquet:  # it has no merged cells, so a null is a missing label
        return frame
    if not any(frame.series(name).has_nulls() for name in names[:-1]):
        return frame
    columns = [frame.labels(name) for name in names]
    rows = np.arange(len(frame))
    starts, native, changed = rows == 0, frame.native, []
    for at, column in enumerate(columns[:-1]):
        given = column.codes >= 0
        inner = np.any([later.codes >= 0 for later in columns[at + 1 :]], axis=0)
        grand = _grand_total(columns[at + 1], given)
        source = np.maximum.accumulate(np.where(given | starts | grand, rows, 0))
        codes = np.where(inner, column.codes[source], column.codes)
        repeats = given[1:] & ~starts[1:] & (column.codes[1:] == codes[:-1]) & inner[1:]
        if repeats.any() or (inner & ~grand & (codes < 0)).any():
            return frame
        if (codes != column.codes).any():
            changed.append(column.name)
        series = frame.series(names[at]).cast(pl.String).gather(np.where(inner, source, rows))
        totals = frame.series(names[at + 1]).cast(pl.String).filter(grand)
        native = native.with_columns(
            series.scatter(np.flatnonzero(grand), totals).alias(column.name)
        )
        starts = starts | given | grand
    filled = frame.holding(
        native,
        *([f"Repeated the labels of {listed(changed)} down their groups."] if changed else []),
    )
    is_distinct = len(combined([filled.labels(name) for name in names])[1]) == len(frame)
    return filled if is_distinct else frame


def _grand_total(inner: Labels, starts_group: Bools) -> Bools:
    """A first or last row that is called a total and belongs to no group."""
    is_total = inner.total_lines()
    grand = np.zeros(len(is_total), bool)
    grand[0] = is_total[0] and not starts_group[0]
    if is_total[-1] and not starts_group[-1] and starts_group.any():
        last_group = is_total[np.flatnonzero(starts_group)[-1] : -1]
        grand[-1] = last_group.any() or (starts_group.sum() > 1 and not is_total[1:-1].any())
    return grand


def without_unit_rows(
    frame: FileFrame, labels: Sequence[Hashable], values: Sequence[Hashable]
) -> FileFrame:
    """Skip rows with no label and no number, which give the unit of the rows below."""
    if not labels or not all(frame.series(name).has_nulls() for name in labels):
        return frame
    bare = np.flatnonzero(np.all([frame.labels(name).codes < 0 for name in labels], axis=0))
    found = kinds(stacked(frame.native[bare][list(values)].cast(pl.String)))
    units = bare[(found != NUMBER).reshape(len(values), -1).all(axis=0)]
    if not len(units) or len(units) == len(frame):
        return frame
    first = frame.place(int(units[0])).rpartition(", ")[2]
    note = f"Skipped {counted(len(units), 'row')} of units, from {first}."
    return frame.rows(np.setdiff1d(np.arange(len(frame)), units), note)


def with_headings_as_labels(
    frame: FileFrame, labels: list[Hashable], values: Sequence[Hashable]
) -> tuple[FileFrame, list[Hashable]]:
    """Turn rows that have a label and no figures into a label column, if they head every group."""
    if not labels or not all(frame.series(name).has_nulls() for name in values):
        return frame, labels
    first = frame.labels(labels[0])
    empty = np.all([frame.series(name).is_null().to_numpy() for name in values], axis=0)
    heads = empty & (first.codes >= 0)
    inner = frame.labels(labels[-1])
    grand = _grand_total(inner, heads)
    grand[-1] |= first.codes[-1] < 0 and inner.codes[-1] < 0  # a last row with no label at all
    rows = np.flatnonzero(~heads)
    recur = len(set(inner.codes[rows].tolist())) < len(rows)
    indented = all(str(inner.distinct[c]).startswith(" ") for c in inner.codes[~heads & ~grand])
    if heads.sum() < 2 or not heads[int(grand[0])] or heads[-1] or (heads[1:] & heads[:-1]).any():
        return frame, labels
    # Rows whose figures are merely missing could fall in this pattern too.
    if not (recur or indented or (len(values) > 1 and len(rows) >= 2 * heads.sum())):
        return frame, labels
    name = unique_names([*map(str, frame.names), "group"])[-1]
    source = np.maximum.accumulate(np.where(heads | grand, np.arange(len(frame)), 0))
    groups = frame.series(labels[0]).cast(pl.String).gather(source).alias(name)
    note = f"Read {counted(int(heads.sum()), 'heading')} as the labels of a column {name!r}."
    frame = frame.holding(frame.native.clone().insert_column(0, groups)).rows(rows, note)
    return frame, [name, *(own for own in labels if frame.series(own).count())]
