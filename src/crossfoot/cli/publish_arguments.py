"""Turn a file and the --table flags into the arguments that name the data and its tables."""

from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any

from crossfoot.batch.microdata import FolderRecords
from crossfoot.cli.folders import folder_parts
from crossfoot.cli.options.inputs import TableInput
from crossfoot.cli.options.scale import Cores
from crossfoot.errors import InputError, about
from crossfoot.files.reading import is_argus_input
from crossfoot.intake.declared import declared_table
from crossfoot.intake.declared_frames import DeclaredFrame
from crossfoot.intake.long import split_hierarchy
from crossfoot.intake.microdata import FileRecords, axis_columns
from crossfoot.publishing.asked import default_name
from crossfoot.tables.frames import unique_names
from crossfoot.tables.labels import folded, own_name

Tables = dict[str, list[list[str]]]  # each one's dimensions, by its name


def data_arguments(
    file: Path, asked: Sequence[str], earlier: Sequence[str], source: TableInput, cores: Cores
) -> dict[str, Any]:
    """Open the file or folder, and give `data`, `tables`, `hierarchies` and any `value`.

    `asked` has each --table, and `earlier` the columns of the earlier release.
    """
    if asked and source.by:
        raise InputError("Give either --table, for each table, or --by, for the whole of one.")
    options = source.table_options
    shared = {"hierarchies": options.hierarchies}
    if not file.is_dir():
        cores.stay_here()
    if _is_table(file, asked, earlier, source):
        table = source.table(file)
        columns = [name for names in axis_columns(table) for name in names]
        return {"data": table, "tables": parse_tables(asked, columns) or None, **shared}
    if len(source.value or []) > 1:
        raise InputError("Give one --value. Publish each column of figures in a run of its own.")
    parts = folder_parts(file, source) if file.is_dir() else None
    frame = parts[0].read(most_rows=1) if parts else source.frame(file)
    if isinstance(frame, DeclaredFrame):
        table = declared_table(frame, source.by or None, source.value or [], options)
        return {"data": table, "tables": _declared_tables(asked, frame) or None, **shared}
    data = FolderRecords(parts, options, cores.running) if parts else FileRecords(frame, options)
    tables = parse_tables(asked, frame.names) if asked else [source.dimensions()]
    return {"data": data, "tables": tables, "value": source.value or None, **shared}


def _declared_tables(asked: Sequence[str], frame: DeclaredFrame) -> Tables:
    """A format that declares its dimensions may have two names for each."""
    known = {folded(name): name for name in [*frame.column_aliases, *frame.names]}
    return {
        name: [[str(frame.find(column)) for column in names] for names in by]
        for name, by in parse_tables(asked, [*known.values()]).items()
    }


def _is_table(file: Path, asked: Sequence[str], earlier: Sequence[str], source: TableInput) -> bool:
    """Whether the file is one table to read as `round` does, and not rows to count or add."""
    if source.labels is not None or is_argus_input(file, source.metadata):
        return True
    if asked or not source.by:
        return not asked
    named = {folded(name) for by in source.by for name in (by, *by.split("/"))}
    return bool(source.value) and not file.is_dir() and named.issuperset(map(folded, earlier))


def parse_tables(asked: Sequence[str], columns: Sequence[Hashable]) -> Tables:
    """Each [NAME=]a/b,c as its dimensions, under its name or one made from its columns."""
    parsed = [_parse_table(text, columns) for text in asked]
    given = [name for name, _ in parsed if name]
    if twice := [name for name in given if given.count(name) > 1]:
        raise InputError(f"Two tables are named {twice[0]!r}. Give each --table its own name.")
    made = unique_names([*given, *(default_name(by) for name, by in parsed if not name)])
    spare = iter(made[len(given) :])
    return {name or next(spare): by for name, by in parsed}


def _parse_table(text: str, columns: Sequence[Hashable]) -> tuple[str, list[list[str]]]:
    """A comma, slash or = that is part of a column's name separates nothing."""
    known = set(map(folded, columns))

    def unknown(dimensions: list[list[str]]) -> int:
        return sum(folded(name) not in known for names in dimensions for name in names)

    def split(rest: str) -> list[list[str]]:
        parts, found = rest.split(","), []
        while parts:
            spans = (
                split_hierarchy(",".join(parts[:n]), columns) for n in range(len(parts), 0, -1)
            )
            names = next((own for own in spans if not unknown([own])), None)
            found.append(names or split_hierarchy(parts[0], columns))
            del parts[: "".join(found[-1]).count(",") + 1]
        return found

    readings = [(text[:at], split(text[at + 1 :])) for at, sign in enumerate(text) if sign == "="]
    whole = ("", split(text))
    readings.insert(len(readings) if unknown(whole[1]) else 0, whole)
    name, dimensions = min(readings, key=lambda reading: unknown(reading[1]))
    with about(f"--table {text}"):
        return name.strip(), [[str(own_name(c, columns)) for c in d] for d in dimensions]
