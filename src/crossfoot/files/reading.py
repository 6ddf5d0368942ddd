"""Read a file as a table."""

import os
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from crossfoot.errors import InputError
from crossfoot.files.form import Form
from crossfoot.files.formats.delimited import Text
from crossfoot.files.formats.own_sheets import OwnFrame
from crossfoot.files.formats.typed_csv import read_clean
from crossfoot.files.loading import load, require_conditions
from crossfoot.intake.declared_frames import DeclaredFrame
from crossfoot.intake.headings import filled_down, rows_of_words
from crossfoot.intake.long import dimension_columns
from crossfoot.intake.reading import file_table
from crossfoot.intake.table_options import FileTotals, TableOptions, several
from crossfoot.limits import DEPTH
from crossfoot.option_names import Caller, flag, spell_options
from crossfoot.tables.frames.base import Empty
from crossfoot.tables.frames.of_files import FileFrame
from crossfoot.tables.hierarchies import Hierarchy, without_headings
from crossfoot.tables.table import Table

ARGUS_SUFFIXES = (".jj", ".rda", ".tab")
LEADING_COLUMNS = 10  # among which labels are sought, since a wide table has them on the left


def read_table(
    path: str | os.PathLike[str],
    *,
    by: Any = None,
    value: Any = None,
    hierarchies: Mapping[Any, Any] | None = None,
    labels: int | None = None,
    where: Mapping[str, Any] | None = None,
    drop: Any = None,
    totals: FileTotals = "check",
    total: Any = None,
    outline: str | None = None,
    empty: Empty = "error",
    sheet: str | int | None = None,
    range: str | None = None,
    header: int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    metadata: str | os.PathLike[str] | None = None,
) -> Table:
    """Read a table as people save it. Every method takes the result.

    The file is CSV, xlsx, xls, ods, Parquet or one of τ-Argus's; "-" is standard input. Titles,
    footnotes, header rows, the number format and totals are recognised, and the table's
    `summary()` says how. What is ambiguous raises an `InputError` that names the option to give.

    by, value, hierarchies: as in `round_table`. A hierarchy may also be the name of a file.
    labels: how many columns of a wide table hold labels.
    where: keeps the rows in which columns have these values, as in {"year": 2024}.
    drop: labels of rows or columns that are no part of the table.
    totals: "check" the file's totals, "recompute" them, add a "remainder" row where one exceeds
        its parts, or take them as ordinary categories ("none").
    total: labels that stand for totals, where name and arithmetic do not show it.
    outline: a column that shows a hierarchy by indentation, code prefixes or levels.
    empty: a missing figure is an "error", "zero", or an "absent" cell that stays blank.
    sheet: of a workbook, by name or by position from 1.
    range: the part to read, such as "B5:K30".
    header: the number of header rows.
    separator, decimal, encoding: of a text file, such as ";", "," and "cp1250".
    metadata: the .rda file that describes a τ-Argus data file.

    Returns:
        A `Table`, which every function takes in place of a frame. Print it to see how the file was
        read.
    """
    form = Form(sheet, range, header, separator, encoding, decimal, empty)
    options = TableOptions(hierarchies, totals, several(total), several(drop), outline)
    return read_described(path, form, options, by, value, labels, where, metadata, "read_table")


def read_described(
    path: str | os.PathLike[str],
    form: Form,
    options: TableOptions,
    by: Any = None,
    value: Any = None,
    labels: int | None = None,
    where: Mapping[str, Any] | None = None,
    metadata: str | os.PathLike[str] | None = None,
    caller: Caller = "command",
) -> Table:
    """`read_table`, with its options gathered."""
    if options.totals not in ("check", "recompute", "remainder", "none"):
        raise InputError(
            f"totals must be 'check', 'recompute', 'remainder' or 'none'. It is {options.totals!r}."
        )
    require_conditions(where)
    options = replace(options, hierarchies=read_hierarchy_files(options.hierarchies))
    if is_argus_input(path, metadata):
        from crossfoot.files.formats.argus import read_argus

        unfit = {"by": by, "labels": labels, "where": where, "drop": options.drop}
        unfit |= {"total": options.total, "outline": options.outline, "sheet": form.sheet}
        unfit |= {"range": form.range, "header": form.header}
        unfit |= {"separator": form.separator, "decimal": form.decimal}
        shape: dict[str, Any] = {"hierarchies": options.hierarchies, "totals": options.totals}
        shape |= {"value": value, "encoding": form.encoding}
        return read_argus(path, metadata=metadata, **shape, **unfit)
    if by is not None and labels is not None:
        raise InputError(
            f"Give either {flag('by')}, for a long table, or {flag('labels')}, for a wide one."
        )
    values = several(value)

    def shortcut(text: Text) -> FileFrame | None:
        plain = form.range is None and form.header is None and form.decimal is None
        if not plain or (by is None and (where or options.outline or (labels or 0) > 1)):
            return None
        return read_clean(text, values, wide=by is None)

    frame = load(path, replace(form, records=by is not None and not values), shortcut)
    options = replace(options, by=by, value=values, labels=labels, range=form.range, headings=True)
    try:
        return _table(frame, options, where, caller)
    except InputError as error:
        if form.header is not None or not (rows := rows_of_words(frame)):
            raise
        header = frame.origin.header_rows + rows
        try:
            if os.path.isfile(path):  # a stream cannot be read again
                _table(load(path, replace(form, header=header)), options, where, caller)
        except InputError:
            raise error from None
        last = frame.place(rows - 1).rpartition(", ")[2]
        option = spell_options(caller, {"header": header})
        raise InputError(f"{error} If the header goes down to {last}, give {option}.") from None


def _table(
    frame: FileFrame, options: TableOptions, where: Mapping[str, Any] | None, caller: Caller
) -> Table:
    by = options.by
    if (
        isinstance(frame, OwnFrame)
        and not where
        and _as_written(options)
        and not frame.hidden.any()
    ):
        return frame.table("check" if options.totals == "check" else "recompute")[0]
    if where:
        settled = [frame.find(name) for name in where]
        frame = filled_down(frame, [*settled, *_label_candidates(frame, by)]).where(where)
        options = replace(options, settled=settled)
    if isinstance(frame, DeclaredFrame) and options.labels is not None:
        raise InputError(f"{frame.source} names its own dimensions. Leave out {flag('labels')}.")
    if by is None and (index := frame.origin.index_columns):
        frame = frame.holding(frame.native[list(dict.fromkeys([*index, *frame.native.columns]))])
        options = replace(options, settled=[*options.settled, *index])
    options = replace(options, hierarchies=without_headings(frame, options.hierarchies))
    table = file_table(replace(frame, caller=caller), options)
    return replace(table, figures_guessed=not options.value and options.labels is None)


def _as_written(options: TableOptions) -> bool:
    """Whether no option asks for another table than the one that the file describes."""
    shape = [options.by, options.value, options.hierarchies, options.total, options.drop]
    plain = not any(shape) and options.labels is None and options.outline is None
    return plain and options.totals in ("check", "recompute")


def is_argus_input(path: str | os.PathLike[str], metadata: object) -> bool:
    """Whether τ-Argus's readers are needed. Other jobs do not pay for loading them."""
    if not isinstance(path, str | os.PathLike):
        return False
    if metadata is None and not os.fspath(path).lower().endswith(ARGUS_SUFFIXES):
        return False
    from crossfoot.files.formats.argus import is_argus

    return metadata is not None or is_argus(path)


def _label_candidates(frame: FileFrame, by: Any) -> Sequence[Hashable]:
    if by is not None:
        return [frame.find(name) for names in dimension_columns(frame, by) for name in names]
    return [name for name in frame.names[:LEADING_COLUMNS] if not frame.holds_numbers(name)]


def read_hierarchy_files(given: Mapping[Any, Any] | None) -> Mapping[Any, Any] | None:
    """The hierarchies by dimension, with each file read and each one's depth checked."""
    if not isinstance(given, Mapping | None):
        raise InputError("hierarchies must be a dict from a dimension to its hierarchy.")
    if not given:
        return None
    from crossfoot.files.formats.argus import read_hierarchies

    read = dict(read_hierarchies(given) or {})
    for name, tree in read.items():
        if isinstance(tree, Mapping):
            read[name] = tree = Hierarchy.of(tree)
        if isinstance(tree, Hierarchy):
            _require_depth(tree, name)
    return read


def _require_depth(tree: Hierarchy, name: object) -> None:
    """Walk down level by level, so that a long chain is refused before it costs anything."""
    children: dict[Hashable, list[Hashable]] = {}
    for child, parent in tree.parents.items():
        children.setdefault(parent, []).append(child)
    level, depth = [code for code in children if code not in tree.parents], 0
    while level := [child for code in level for child in children.get(code, ())]:
        DEPTH.require(depth := depth + 1, f"The hierarchy of {name!r}")
