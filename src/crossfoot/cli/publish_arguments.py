"""The input of `publish`: the tables that are asked for, and the data behind them."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from crossfoot.cli.options.inputs import TableInput
from crossfoot.cli.options.scale import Cores
from crossfoot.cli.spreading import folder_parts, folder_sums
from crossfoot.errors import InputError, about
from crossfoot.files.reading import is_argus_input
from crossfoot.intake.declared import declared_table
from crossfoot.intake.declared_frames import DeclaredFrame
from crossfoot.intake.flat_table import inner_columns, inner_table
from crossfoot.intake.long import split_hierarchy
from crossfoot.publishing.inner import axis_columns
from crossfoot.publishing.job import Job, prepare
from crossfoot.publishing.plans import default_name, named_tables
from crossfoot.tables.frames import unique_names
from crossfoot.tables.labels import folded, own_name
from crossfoot.tables.table import Sheet, Table

Tables = dict[str, list[list[str]]]  # each one's dimensions, by its name


@dataclass(frozen=True, eq=False)
class Data:
    table: Table
    tables: Tables | None  # None for the whole of it
    hierarchies: Mapping[Any, Any] | None
    unused: tuple[str, ...] | None = None  # a folder's columns, which its sums no longer show

    def job(self, base: Fraction, **options: Any) -> Job:
        """`options` are the other arguments of `prepare`."""
        job = prepare(self.table, base, tables=self.tables, hierarchies=self.hierarchies, **options)
        source = job.source if self.unused is None else replace(job.source, unused=self.unused)
        return replace(job, source=source)


def read_data(
    file: Path, asked: Sequence[str], earlier: Sequence[str], source: TableInput, cores: Cores
) -> Data:
    """`asked` has each --table, and `earlier` the columns of the earlier release."""
    if asked and source.by:
        raise InputError("Give either --table, for each table, or --by, for the whole of one.")
    meaning = source.meaning
    if not file.is_dir():
        cores.stay_here()
    if _is_table(file, asked, earlier, source):
        table = source.table(file)
        columns = [name for names in axis_columns(table) for name in names]
        return Data(table, parse_tables(asked, columns) if asked else None, meaning.hierarchies)
    value = source.value[0] if source.value else None
    if len(source.value or []) > 1:
        raise InputError("Give one --value. Publish each column of figures in a run of its own.")
    parts = folder_parts(file, source) if file.is_dir() else None
    frame = parts[0].read(most_rows=1) if parts else source.frame(file)
    if isinstance(frame, DeclaredFrame):
        table = declared_table(frame, source.by or None, source.value or [], meaning)
        known = {folded(name): name for name in [*frame.column_aliases, *frame.names]}
        found = {
            name: [[str(frame.find(column)) for column in names] for names in by]
            for name, by in parse_tables(asked, [*known.values()]).items()
        }
        return Data(table, found or None, meaning.hierarchies)
    tables = parse_tables(asked, frame.names) if asked else named_tables([source.dimensions()])
    columns = [name for by in tables.values() for names in by for name in names]
    used, trees = inner_columns(frame, columns, earlier, value, meaning.hierarchies or {})
    meaning = replace(meaning, hierarchies=trees)
    if not parts:
        return Data(inner_table(frame, used, value, meaning), tables, trees)
    spent = used if value is None else [*used, frame.find(value)]
    sums = folder_sums(parts, used, source, cores)
    meaning = replace(meaning, totals="none") if value is None else meaning
    table = inner_table(sums, used, sums.names[-1], meaning, summed=True)
    if value is None:
        assert isinstance(table.layout, Sheet)
        table = replace(table, layout=replace(table.layout, value_columns=()), holds="counts")
    return Data(table, tables, trees, tuple(str(n) for n in frame.names if n not in spent))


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
