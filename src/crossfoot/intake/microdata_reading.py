"""Read a frame, a file's rows or a table as the inner cells that a `MicrodataRequest` asks for."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Array, Indices
from crossfoot.errors import InputError
from crossfoot.intake.contributions import (
    Contributions,
    RespondentColumns,
    read_contributions,
    sums_in_any_order,
)
from crossfoot.intake.flat_table import (
    inner_columns,
    inner_table,
    python_table,
    require_columns,
    respondents_table,
)
from crossfoot.intake.microdata import FileRecords, Microdata, MicrodataRequest
from crossfoot.intake.reading import refuse_list_of_records
from crossfoot.intake.records_or_table import are_answers, refuse_summed_records, total_signs
from crossfoot.intake.table_options import several
from crossfoot.intake.tabulating import without_dropped
from crossfoot.option_names import flag, option, spell_options
from crossfoot.tables.frames import Frame, as_frame, polars_frame, require_frame, unique_names
from crossfoot.tables.frames.codebook import Categories
from crossfoot.tables.hierarchies import Hierarchy, hierarchies_for
from crossfoot.tables.labels import Labels, folded, objects, own_name, sorted_combinations
from crossfoot.tables.numbers import Numbers
from crossfoot.tables.spelling import reading_order, text
from crossfoot.tables.table import COUNT, Sheet, Table

NO_RESPONDENTS = (
    "A table does not show its respondents. Give the records, with columns of labels and a row for "
    "each respondent."
)


def read_microdata(data: Any, request: MicrodataRequest) -> Microdata:
    """Sum or count a frame, an array, a `Table` or `FileRecords` by inner cell.

    A folder is first summed file by file, in `batch/microdata.py`.
    """
    if not isinstance(data, Table | FileRecords) and (frame := as_frame(data)) is not None:
        data = frame  # a lazy one is collected only once
    if request.respondents is not None and isinstance(data, Table):
        return _table_of_counts(data, request, request.respondents)
    if request.respondents is not None:
        return _with_respondents(data, request, request.respondents)
    if isinstance(data, FileRecords):
        by, request = label_columns(data.frame, request)
        nested = request.nested_in(data.frame)
        options = replace(data.options, hierarchies=request.hierarchies, nested=nested)
        value = next(iter(several(request.value)), None)
        read = table_microdata(inner_table(data.frame, by, value, options), request)
        return without_labels(read, options.drop)
    frame = data if isinstance(data, Frame) else None
    if frame is not None:
        request = replace(request, hierarchies=hierarchies_for(frame, request.hierarchies) or {})
    table = python_table(
        data,
        request.columns,
        request.earlier,
        request.value,
        request.hierarchies,
        request.totals,
        request.nested_in(frame) if frame else (),
    )
    return table_microdata(table, request, frame)


def without_labels(read: Microdata, dropped: Sequence[object]) -> Microdata:
    """Labels whose rows were left out are no longer declared, or they would be listed as 0."""
    return replace(read, categories={n: own.without(dropped) for n, own in read.categories.items()})


def label_columns(
    frame: Frame, request: MicrodataRequest
) -> tuple[list[Hashable], MicrodataRequest]:
    """The frame's names of the label columns to read, and the request without other hierarchies."""
    value = next(iter(several(request.value)), None)
    if request.respondents and request.columns is None:
        spent = [*several(request.value), *request.respondents.names]
        request = replace(request, columns=_other_columns(frame, spent))
    by, trees = inner_columns(
        frame, request.columns or [], request.earlier, value, request.hierarchies
    )
    return by, replace(request, hierarchies=trees)


def _other_columns(frame: Frame, spent: Sequence[Any]) -> list[Hashable]:
    """The labels of a table that nobody named. Figures taken for labels would be published."""
    used = list(map(frame.find, spent))
    others = [name for name in frame.names if name not in used]
    for name in filter(frame.holds_numbers, others):
        named = flag("table") if frame.from_file else "tables"
        wide = f"say how many columns hold its labels ({flag('labels')})"
        raise InputError(
            f"No table is named, and column {name!r} holds numbers, which may be figures and not "
            f"labels. Name the columns of each table ({named}). For a finished table of counts, "
            f"{wide if frame.from_file else 'open its file with read_table'}."
        )
    return others or [name for name in frame.index_names() if name not in used]


def table_microdata(
    table: Table, request: MicrodataRequest, frame: Frame | None = None
) -> Microdata:
    """The inner cells of a table that has been read. `frame` is what it was read from."""
    cell_of, columns = _inner_cells(table, request)
    figures = _sums(table, cell_of, len(columns[0].codes))
    return _described(table, request, frame, columns, {table.value_name: figures})


def _with_respondents(data: Any, request: MicrodataRequest, roles: RespondentColumns) -> Microdata:
    frame = data.frame if isinstance(data, FileRecords) else data
    refuse_list_of_records(data)
    if not isinstance(frame, Frame) or not label_columns(frame, request)[0]:
        raise InputError(
            f"{NO_RESPONDENTS} For counts, give a row for each cell, and name the column of counts "
            f"({option('frequency')})."
        )
    by = label_columns(frame, request)[0]
    if isinstance(data, FileRecords):
        frame = without_dropped(frame, by, data.options.drop)
    request = label_columns(frame, request)[1]
    totals = data.options.totals if isinstance(data, FileRecords) else request.totals
    values = [frame.find(name) for name in several(request.value)]
    roles.require_distinct(frame, by, values)
    may_be_totals = totals != "none" and not (
        values and are_answers(frame, [total_signs(frame, by, values[0])])
    )
    table, table_cell = respondents_table(
        frame, by, request.hierarchies, may_be_totals, request.nested_in(frame)
    )
    cell_of, columns = _inner_cells(table, request)
    contributions, sums = read_contributions(
        frame, cell_of[table_cell], len(columns[0].codes), values, roles
    )
    named = dict(zip(map(str, values or [COUNT]), sums, strict=True))
    spent = {str(frame.find(name)) for name in [*values, *roles.names]}
    read = _described(table, request, frame, columns, named, spent)
    read = without_labels(read, data.options.drop if isinstance(data, FileRecords) else ())
    return replace(read, counted=not values, contributions=contributions)


def _table_of_counts(
    table: Table, request: MicrodataRequest, roles: RespondentColumns
) -> Microdata:
    """Each figure is a number of respondents, which is all that a minimum count needs."""
    if several(request.value) or table.holds == "amounts":
        raise InputError(
            f"{NO_RESPONDENTS} If its figures count people or firms, give only a minimum count "
            f"({option('min_count')}), and name no column of amounts ({option('value')})."
        )
    for role, name in vars(roles).items():
        if name is not None and (role, folded(name)) != ("frequency", folded(table.value_name)):
            raise InputError(
                f"This is a table of counts, and has no records. Leave out the column {name!r} "
                f"({option(role)})."
            )
    refuse_summed_records(table, request.columns)
    counts = table.cells.floats()
    if (wrong := (counts < 0) | (counts % 1 != 0)).any():
        at = int(wrong.argmax())
        raise InputError(f"{table.describe_cell(at)}: {counts[at]:g} is no count. {NO_RESPONDENTS}")
    read = table_microdata(table, request)
    figures = Numbers(read.figures.plain().astype(np.int64), 0)
    cell = np.flatnonzero(figures.data).astype(np.int32)
    one = Numbers(np.ones(len(cell), np.int64), 0)
    each = Contributions(cell, np.arange(len(cell), dtype=np.int32), one, one, figures.data[cell])
    return replace(read, values={COUNT: figures}, counted=True, tabulated=True, contributions=each)


def axis_columns(table: Table) -> list[list[str]]:
    """The names of each axis's label columns, all distinct."""
    names = iter(unique_names(table.label_columns))
    return [[next(names) for _ in axis.columns] for axis in table.axes]


def _inner_cells(table: Table, request: MicrodataRequest) -> tuple[Indices, list[Labels]]:
    """The inner cell of each of the table's cells, and the labels of the inner cells."""
    known = {
        name: (labels, leaves)
        for own, axis, leaves in zip(axis_columns(table), table.axes, table.leaves(), strict=True)
        for name, labels in zip(own, axis.levels[0].labels, strict=True)
    }
    require_columns(request.earlier, list(known))
    wanted = [*request.earlier, *(request.columns or known)]
    names = dict.fromkeys(own_name(name, list(known)) for name in wanted)
    if _is_counted(table) and table.stated is not None:
        raise InputError(
            f"{table.stated.place(0)}: this record's code is a subtotal of the hierarchy. Give "
            "each record a code of the finest level."
        )
    return sorted_combinations([_sorted_labels(name, *known[name]) for name in names])


def _sorted_labels(name: str, of_leaf: Array, leaves: Indices) -> Labels:
    texts = [text(label) for label in of_leaf.tolist()]
    distinct = sorted(set(texts), key=reading_order)
    code = {label: at for at, label in enumerate(distinct)}
    codes = np.array([code[label] for label in texts], np.int32)[leaves]
    return Labels(name, codes, objects(distinct), np.zeros(len(distinct), bool))


def _sums(table: Table, cell_of: Indices, count: int) -> Numbers:
    """Add the table's cells. Floats are added from the rows in order of size, always alike."""
    figures, sheet = table.cells, table.layout
    long = isinstance(sheet, Sheet) and len(sheet.value_columns) == 1
    inexact = figures.decimals is None
    if inexact and isinstance(sheet, Sheet) and long and sheet.rows.line_of is not None:
        lines = sheet.rows
        if lines.is_cell.sum() == len(figures):
            of_line = np.full(len(lines), -1, np.int32)
            of_line[lines.is_cell] = cell_of
            values = sheet.frame.figures(sheet.value_columns[0], missing=0).astype(np.float64)
            figures, cell_of = Numbers(values, None), of_line[lines.line_of]
    return sums_in_any_order(figures, cell_of, count)


def _described(
    table: Table,
    request: MicrodataRequest,
    frame: Frame | None,
    columns: Sequence[Labels],
    values: Mapping[str, Numbers],
    spent: Collection[str] = (),
) -> Microdata:
    """Put the cells together with what the result must remember of the table and its frame.

    `spent` names columns that were used apart from the table.
    """
    cells, dimensions = {column.name: column for column in columns}, axis_columns(table)
    read = Microdata(
        columns=cells,
        values=values,
        counted=_is_counted(table),
        dimensions=dimensions,
        given_hierarchies={},  # an array's are by position, and are in its axes already
        found_hierarchies=_found_hierarchies(table),
        categories={},
        unused=(),
        notes=table.notes,
        new_frame=polars_frame,
    )
    if not isinstance(sheet := table.layout, Sheet):
        return read
    known, trees = set().union(*dimensions), request.hierarchies
    if frame is not None and read.counted:
        trees = {name: tree for name, tree in trees.items() if str(frame.find(name)) in known}
    # A table that was counted has lost the records' other columns.
    whole = frame if frame is not None and read.counted else sheet.frame
    others = (n for n in [*whole.index_names(), *whole.names] if n not in sheet.value_columns)
    empty = require_frame(whole.new({"none": np.zeros(0)}), "The data")  # holds no records
    unused = tuple(name for name in map(str, others) if name not in cells and name not in spent)
    source = sheet.frame if frame is None else frame
    categories = _categories(source, table)
    trees, remarks = _without_headings(trees, cells, categories)
    if (weight := source.codebook.weight) in unused:
        remedy = spell_options(
            source.caller, {"weight" if request.respondents else "value": weight}
        )
        remarks.append(
            f"The file is weighted by {weight!r}, but that was not applied. For weighted figures, "
            f"give {remedy}."
        )
    if table.stated is not None:
        remarks.append("Rows or columns of totals were set aside.")
    return replace(
        read,
        given_hierarchies=trees,
        categories=categories,
        unused=unused,
        new_frame=empty.new,
        remarks=tuple(remarks),
    )


def _is_counted(table: Table) -> bool:
    return isinstance(table.layout, Sheet) and not table.layout.value_columns


def _found_hierarchies(table: Table) -> dict[str, Hierarchy]:
    """The hierarchies that the table shows within a column, in an order of their labels alone."""
    found = {}
    for (name, *others), axis in zip(axis_columns(table), table.axes, strict=True):
        if not others and axis.top > 1:
            tree = Hierarchy.of_axis(axis)
            codes = sorted(tree.parents, key=lambda code: reading_order(text(code)))
            found[name] = replace(tree, parents={code: tree.parents[code] for code in codes})
    return found


def _categories(frame: Frame, table: Table) -> dict[str, Categories]:
    """What the frame declares of the table's columns. A label that was read as a total is none."""
    names, found = {str(name): name for name in [*frame.index_names(), *frame.names]}, {}
    stated = table.stated.nodes if table.stated else [np.zeros(0, np.int32)] * len(table.axes)
    for axis, columns, nodes in zip(table.axes, axis_columns(table), stated, strict=True):
        for name, labels in zip(columns, axis.node_labels, strict=True):
            if name in names:
                totals = labels[np.unique(nodes[nodes >= len(axis)])]
                found[name] = frame.categories(names[name]).without(totals.tolist())
    return found


def _without_headings(
    trees: Mapping[Any, Hierarchy],
    cells: Mapping[str, Labels],
    categories: Mapping[str, Categories],
) -> tuple[dict[Any, Hierarchy], list[str]]:
    """The hierarchies without their files' headers, and a remark on each that was in doubt."""
    settled, remarks = dict(trees), []
    for key, tree in trees.items():
        for name in (name for name in cells if folded(name) == folded(key)):
            declared = categories[name].declared if name in categories else ()
            settled[key] = tree.without_heading([*cells[name].distinct, *declared])
            if len(settled[key].parents) < len(tree.parents):
                remarks.append(
                    f"Took the first line of {tree.source} as its header. If it is not, put the "
                    "header child,parent above it."
                )
    return settled, remarks
