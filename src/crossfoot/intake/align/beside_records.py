"""A second table beside records, such as targets or an allocation, as people save it.

It may have row numbers and remarks, and may give a label by its code.
"""

from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from crossfoot.errors import InputError, listed
from crossfoot.intake.names import is_row_numbering
from crossfoot.tables.axes import Axis
from crossfoot.tables.frames import Frame, PolarsFrame, as_frame
from crossfoot.tables.frames.codebook import Categories
from crossfoot.tables.frames.of_xarray import ArrayFrame
from crossfoot.tables.labels import combined, folded, is_total_name, objects
from crossfoot.tables.spelling import match_labels, text
from crossfoot.tables.table import Table

AMBIGUOUS_NAMES = ("x", "index", "row")  # R and pandas make them up, and people use them too


def as_saved(given: Any, records: Frame) -> Any:
    """A frame without its row numbers and remarks, and with the labels that `records` have.

    Anything else is returned as it is.
    """
    frame = None if isinstance(given, Table) else as_frame(given)
    if frame is None or isinstance(frame, ArrayFrame) or len(frame.names) < 2 or not len(frame):
        return given
    tidy = _without_remarks(_without_row_numbers(frame, records), records)
    for name in filter(records.has, tidy.names):
        tidy = _in_labels(tidy, name, records)
    return given if tidy is frame else tidy


def _label_columns(frame: Frame, records: Frame) -> list[Hashable]:
    """Those named as in the records, and the two of a file that has a variable and a label."""
    known = set(map(folded, [*records.names, *records.index_names()]))
    named = [name for name in frame.names if folded(name) in known]
    others = [name for name in frame.names if name not in named]
    if others[1:] and not known.isdisjoint(map(folded, frame.labels(others[0]).distinct)):
        return [*named, *others[:2]]
    return named


def _without_row_numbers(frame: Frame, records: Frame) -> Frame:
    first = frame.names[0]
    if len(frame.names) < 3 or (folded(first) in AMBIGUOUS_NAMES and records.has(first)):
        return frame
    if not is_row_numbering(first, frame.labels(first).line_texts()):
        return frame
    rest = frame.without([first])
    return rest if _label_columns(rest, records) else frame


def _without_remarks(frame: Frame, records: Frame) -> Frame:
    """Drop the columns of words that the records lack, unless they are needed to tell rows apart.

    Such a column is then no remark, but a dimension that is misnamed.
    """
    labels = _label_columns(frame, records)
    words = [name for name in frame.names if name not in labels and not frame.holds_numbers(name)]
    remarks = [name for name in words if not _is_blank_answer(frame, name, records)]
    # The totals may be named like a column of the records, as weight or n.
    last = [name for name in frame.names if name not in remarks][-1:]
    labels = [name for name in labels if [name] != last or not frame.holds_numbers(name)]
    has_figures = any(frame.holds_numbers(name) for name in frame.names if name not in labels)
    if not (remarks and labels and has_figures):
        return frame
    if len(combined([*frame.index(), *map(frame.labels, labels)])[1]) < len(frame):
        return frame
    return frame.without(remarks).noted(f"Not used: {listed(remarks)}.")


def _is_blank_answer(frame: Frame, name: Hashable, records: Frame) -> bool:
    """Whether a column is headed by an answer, and only lacks its figures."""
    with suppress(InputError, TypeError):  # it has words, or the records have lists
        if frame.block([name]).missing.all():
            answers = (records.labels(own).distinct.tolist() for own in records.names)
            return any(match_labels(own, [name])[0] >= 0 for own in answers)
    return False


def _in_labels(frame: Frame, name: Hashable, records: Frame) -> Frame:
    """One column spelt as the records' is. Either of the two may have the value labels."""
    ours, theirs = records.categories(name), frame.categories(name)
    if not ours.codes and not theirs.codes:
        return frame
    column = frame.labels(name)
    given = column.distinct.tolist()
    if ours.codes:
        new = ours.as_labels(given)
    else:
        known = records.labels(name).distinct.tolist()
        code_of = {label: code for code, label in reversed(list(theirs.codes.items()))}
        codes = [code_of.get(label, label) for label in given]
        found = [(match_labels(known, own) >= 0).sum() for own in (given, codes)]
        new = codes if found[1] > found[0] else given
    if new == given:
        return frame
    frame = replace(frame, codebook=frame.codebook.without([column.name]))
    frame = replace(frame, restorer=None) if isinstance(frame, PolarsFrame) else frame
    labels = objects([*map(text, new), None])[column.codes]
    return frame.holding(frame.with_columns({name: labels}))


def table_in_labels(
    table: Table, categories: Mapping[str, Categories], names: Sequence[str] = ()
) -> Table:
    """A second table with labels for its codes, also in a header or the keys of a dict.

    `categories` are those of the records' columns. `names` are the columns that the table is for,
    if the user said so.
    """
    coded = {folded(name): own for name, own in categories.items() if own.codes}
    taken = set(map(folded, table.label_columns))
    free = [key for key in map(folded, names or categories) if key in coded and key not in taken]
    known, axes = set(map(folded, categories)), []
    for axis in table.axes:
        labels = axis.levels[0].labels[-1].tolist()
        if (key := folded(axis.columns[-1])) not in known:
            fitting = [own for own in free if _are_codes(labels, coded[own])]
            key = fitting[0] if len(fitting) == 1 or (fitting and names) else ""
            free = [own for own in free if own != key]
        axes.append(_with_leaves(axis, coded[key].as_labels(labels)) if key in coded else axis)
    return replace(table, axes=tuple(axes))


def _are_codes(labels: Sequence[object], categories: Categories) -> bool:
    known = set(categories.codes.values())
    return all(text(x) in known or is_total_name(x) for x in categories.as_labels(labels))


def _with_leaves(axis: Axis, labels: Sequence[object]) -> Axis:
    leaves = replace(axis.levels[0], labels=(*axis.levels[0].labels[:-1], objects(labels)))
    return replace(axis, levels=(leaves, *axis.levels[1:]))
