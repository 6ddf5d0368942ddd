"""A table's data file: no header, and one cell or total a row, as its .rda describes."""

import itertools
import re
from collections.abc import Hashable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Array
from crossfoot.errors import InputError, listed
from crossfoot.files.formats.argus.hierarchies import MARKER, read_hrc
from crossfoot.files.formats.argus.metadata import RECORDS, Metadata, Variable
from crossfoot.files.formats.argus.statuses import read_statuses
from crossfoot.files.formats.argus.text import fields, parse_figures, read_lines
from crossfoot.intake.assembling import assemble, pick_hierarchies
from crossfoot.intake.table_options import as_list
from crossfoot.limits import DEPTH
from crossfoot.option_names import flag, flag_and_argument
from crossfoot.tables.frames import polars_frame
from crossfoot.tables.frames.of_polars import ParsedFrame
from crossfoot.tables.frames.origin import Origin
from crossfoot.tables.hierarchies import Hierarchy
from crossfoot.tables.labels import Labels, combinations, describe_line, find_name, folded, objects
from crossfoot.tables.numbers import Numbers, Place
from crossfoot.tables.statuses import FileColumn, FileLines
from crossfoot.tables.table import Sheet, Table
from crossfoot.tables.totals import Totals

EMPTY = ("", "-")
THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")


def read_tabular(
    path: Path,
    metadata: Metadata,
    value: Any,
    hierarchies: Mapping[Any, Any] | None,
    totals: Totals,
) -> Table:
    chosen, remark = _value_column(metadata, value)
    dimensions = [column for column in metadata.columns if column.is_dimension]
    lines, texts = _columns(path, metadata)

    def place(row: int) -> str:
        return f"{path}, line {lines[row]}"

    given = pick_hierarchies(hierarchies, [[column.name] for column in dimensions])
    codes, trees = [], {}
    for at, (column, own) in enumerate(zip(dimensions, given, strict=True)):
        written = Labels.of(column.name, texts[column.name])
        tree = _hierarchy(column, written, own, metadata, place)
        codes.append(_recoded(written, column, tree, place))
        if tree is not None:
            trees[at] = tree
    _refuse_repeats(codes, lines, place)
    values = _figures(texts[chosen.name], chosen, place)
    files = [str(metadata.path), *(t.source for t in trees.values() if t.source != "its levels")]
    notes = [f"Read {path} with {', '.join(files)}. {remark}"]
    if unused := [c.name for c in metadata.columns if not c.is_dimension and c is not chosen]:
        notes.append(f"Not part of the table: {listed(unused)}.")
    columns: dict[Hashable, Array | Labels] = {column.name: column for column in codes}
    native = polars_frame({**columns, chosen.name: values.astype(np.float64)})
    origin = Origin(str(path), np.array(lines))
    frame = ParsedFrame(native, origin, notes=tuple(notes), values=values)
    rows = [[column] for column in codes]
    table = assemble(frame, rows, [], [chosen.name], hierarchies=trees, totals=totals, merge=True)
    assert isinstance(table.layout, Sheet)
    side = table.layout.rows
    nodes = tuple(own[side.row_lines()] for own in side.nodes)
    others = [own for own in metadata.columns if not own.is_dimension]
    kept = [FileColumn(own.name, own.tags, texts[own.name], own.is_value) for own in others]
    table = replace(table, lines=FileLines(str(path), lines, nodes, Numbers.of(values), kept))
    if (statuses := read_statuses(metadata, texts, nodes, chosen)) is None:
        return table
    return replace(table, statuses=statuses, notes=(*table.notes, *statuses.notes))


def _value_column(metadata: Metadata, value: Any) -> tuple[Variable, str]:
    """The column to read: by default the frequency, or else the only value."""
    frequencies = [c for c in metadata.columns if "FREQUENCY" in c.tags and not c.is_dimension]
    choices = frequencies + [column for column in metadata.columns if column.is_value]
    names, wanted = [column.name for column in choices], [] if value is None else as_list(value)
    if not choices:
        raise InputError(f"{metadata.path} has no figures. Mark them <NUMERIC> or <FREQUENCY>.")
    if len(wanted) > 1 or (not wanted and len(frequencies or choices) > 1):
        raise InputError(
            f"{metadata.path}: choose one of {listed(names)} with "
            f"{flag_and_argument('value', ...)}."
        )
    at = 0
    if wanted and not (frequencies and folded(wanted[0]) == "frequency"):
        at = find_name(wanted[0], names, f"frequency or value in {metadata.path} called")
    remark = f"The figures are the {'frequencies' if at < len(frequencies) else 'values'} "
    others = (
        ""
        if wanted or len(names) == 1
        else f"; {flag('value')} chooses {listed(names[1:])} instead"
    )
    return choices[at], f"{remark}{names[at]!r}{others}."


def _columns(path: Path, metadata: Metadata) -> tuple[list[int], dict[str, list[str]]]:
    """The number of each row's line, and the fields of each column."""
    names = [column.name for column in metadata.columns]
    coded = max(at for at, column in enumerate(metadata.columns, 1) if column.is_dimension)
    lines, rows = [], []
    for line in read_lines(path, metadata.encoding):
        row = fields(line, metadata.separator, path)
        if len(row) != len(names):
            empty_cell = len(row) >= coded and all(text.strip() in EMPTY for text in row[coded:])
            if not empty_cell and (len(row) < len(names) or any(row[len(names) :])):
                raise InputError(
                    f"{path}, line {line[0]}: {len(row)} fields separated by "
                    f"{metadata.separator!r}, but {metadata.path} describes {len(names)}: "
                    f"{listed(names, 20)}. Make them agree."
                )
            row = (row + [""] * len(names))[: len(names)]
        if any(row):
            lines.append(line[0])
            rows.append(row)
    if not rows:
        raise InputError(f"{path} has no rows of figures.")
    return lines, {name: [row[at] for row in rows] for at, name in enumerate(names)}


def _figures(texts: list[str], column: Variable, place: Place) -> Array:
    texts = ["0" if text.strip() in EMPTY else text.strip() for text in texts]
    values = parse_figures(texts, lambda row: f"{place(row)}, column {column.name!r}")
    marked = [at for at, text in enumerate(texts) if "." in text or "," in text]
    grouped = marked and all(THOUSANDS.fullmatch(texts[at]) for at in marked)
    if grouped and sum(column.numbers("DECIMALS")) < 3:
        raise InputError(
            f"{place(marked[0])}: {column.name} {texts[marked[0]]!r} may have a mark for "
            f"thousands. Take such marks out, or declare <DECIMALS> 3 at {column.place}."
        )
    return values


def _hierarchy(
    column: Variable, written: Labels, given: Any, metadata: Metadata, place: Place
) -> Hierarchy | None:
    """The dimension's hierarchy, with its total, and its missing codes under that."""
    if given is not None:
        if not isinstance(given, Hierarchy | Mapping):
            raise InputError(f"The hierarchy of {column.name!r} must be a file or a dict.")
        tree = given if isinstance(given, Hierarchy) else Hierarchy.of(given)
    elif name := column.tags.get("HIERCODELIST"):
        if (file := metadata.hierarchy_file(column)) is None:
            raise InputError(
                f"{column.place}: the hierarchy {name!r} of {column.name!r} is not to be found. "
                f"Put it beside {metadata.path.name}, or give {flag('hierarchy')} "
                f"{column.name}=FILE."
            )
        tree = read_hrc(file, column.tags.get("HIERLEADSTRING", MARKER), metadata.encoding)
    elif any(column.numbers("HIERLEVELS")):
        tree = _by_prefix(column, written, place)
    else:
        return None
    if tree.parents.get(column.total) is not None:
        raise InputError(
            f"{column.place}: the total {column.total!r} of {column.name!r} has a parent in "
            f"{tree.source}. Take it out there, or give another <TOTCODE>."
        )
    known = {str(code).strip() for code in tree.parents}
    missing: dict[Hashable, Hashable] = {
        code: None for code in column.missing if code.strip() not in known
    }
    return replace(tree, parents={**tree.parents, **missing}, total=column.total)


def _by_prefix(column: Variable, written: Labels, place: Place) -> Hierarchy:
    """Each level of <HIERLEVELS> adds so many characters to its parent's code."""
    ends = list(itertools.accumulate(width for width in column.numbers("HIERLEVELS") if width))
    DEPTH.require(len(ends), column.place)
    apart = {code.strip() for code in (column.total, *column.missing)}
    parents: dict[Hashable, Hashable] = {}
    for at, text in enumerate(written.texts()):
        code = text if len(text) in ends and text[: ends[0]].strip() else text.strip()
        if code.strip() in apart:
            continue
        if len(code) not in ends:
            raise InputError(
                f"{place(int((written.codes == at).argmax()))}: {column.name} {text!r} has "
                f"{len(code)} characters, but its <HIERLEVELS> allow {listed(ends)}. Correct one."
            )
        path = [code[:end] for end in ends if end <= len(code)]
        parents.update(zip(path, [None, *path], strict=False))
    return Hierarchy(parents, source="its levels")


def _recoded(written: Labels, column: Variable, tree: Hierarchy | None, place: Place) -> Labels:
    """The codes as the hierarchy pads them, or else as the file first does."""
    declared = [] if tree is None else [*tree.parents, *filter(None, tree.parents.values())]
    known = dict.fromkeys(map(str, [column.total, *declared]))
    trimmed: dict[str, list[str]] = {}
    for code in known:
        trimmed.setdefault(code.strip(), []).append(code)
    codes = []
    for at, text in enumerate(written.texts()):
        fitting = [text] if text in known else trimmed.setdefault(text.strip(), [text])
        if len(fitting) > 1 or (not fitting[0] and column.total):
            problem = f"{text!r} could be any of {listed(fitting)}" if text else "has no code"
            raise InputError(
                f"{place(int((written.codes == at).argmax()))}: {column.name} {problem}. Write "
                "the code in full."
            )
        codes.append(fitting[0])
    merged = Labels.of(column.name, [*codes, column.total])
    distinct = objects(merged.distinct)
    return Labels(column.name, merged.codes[written.codes], distinct, distinct == column.total)


def _refuse_repeats(codes: list[Labels], lines: list[int], place: Place) -> None:
    cell, firsts = combinations([c.codes for c in codes], [len(c.distinct) for c in codes])
    if len(firsts) < len(cell):
        row = int(np.argmax(firsts[cell] != np.arange(len(cell))))
        names = describe_line(codes, row)
        raise InputError(
            f"{place(row)}: {names} is on line {lines[firsts[cell[row]]]} too. Give each cell "
            f"once. If the file describes microdata: {RECORDS}"
        )
