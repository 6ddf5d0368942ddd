"""The options that say how to read a file, which every command shares."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Option

from crossfoot.cli.options.groups import OptionGroup
from crossfoot.errors import InputError

if TYPE_CHECKING:
    from crossfoot.intake.table_options import TableOptions
    from crossfoot.tables.frames.of_files import FileFrame
    from crossfoot.tables.table import Table


def _option(text: str, metavar: str | None = None, panel: str = "Reading", **more: Any) -> Any:
    return Option(help=text, metavar=metavar, rich_help_panel=panel, **more)


def _if_open(text: str, metavar: str | None = None, **more: Any) -> Any:
    return _option(text, metavar, "Reading, if the file is not understood", **more)


@dataclass
class RecordsInput(OptionGroup):
    """For a command that reads records."""

    where: Annotated[
        list[str] | None,
        _option(
            "Read only the rows that have this value in this column. You can repeat it.",
            "COLUMN=VALUE",
        ),
    ] = None
    sheet: Annotated[
        str | None,
        _option("The sheet of a workbook to read: its name, or its position from 1.", "NAME"),
    ] = None
    range: Annotated[str | None, _option("Read only this part of the sheet or file.", "B5:K30")] = (
        None
    )
    empty: Annotated[
        Literal["error", "zero", "absent"],
        _option(
            "What to do with a figure that is empty or marked as missing. error: stop. "
            "zero: read it as 0. absent: the cell does not exist, and stays blank.",
            "CHOICE",
        ),
    ] = "error"
    header: Annotated[
        int | None, _if_open("The number of rows that hold the column headings.", "N", min=0)
    ] = None
    separator: Annotated[
        str | None, _if_open("The character between the columns, such as ; or tab.", "SIGN")
    ] = None
    decimal: Annotated[str | None, _if_open("The decimal mark: point or comma.", "MARK")] = None
    decimal_others: Annotated[
        str | None, _if_open("The decimal mark of the other files, such as targets.", "MARK")
    ] = None
    encoding: Annotated[
        str | None, _if_open("The character encoding of a text file, such as cp1250.", "NAME")
    ] = None

    def __post_init__(self) -> None:
        self._names: list[Hashable] = []  # the columns of the main input

    def frame(self, path: Path, *, main: bool = True, records: bool = False) -> "FileFrame":
        """Read any rows. The options apply to the main input, and not to a file beside it.

        With `records`, they are most likely units, though a table's totals are let through.
        """
        from crossfoot.files.loading import read_frame

        return self._read(partial(read_frame, records=records), path, main)

    def records(self, path: Path, *, main: bool = True, allow_sum_row: bool = False) -> "FileFrame":
        """Read an input in which every row is a unit."""
        from crossfoot.files.records import open_records

        return self._read(partial(open_records, allow_sum_row=allow_sum_row), path, main)

    def _read(self, reader: Callable[..., "FileFrame"], path: Path, main: bool) -> "FileFrame":
        self.claim(path)
        frame = reader(path, where=self.conditions() if main else None, **self._form(main))
        self.remember(frame, main)
        return frame

    def nested(self, by: list[str]) -> list[list[str]]:
        """Each `--by` as its columns, coarse to fine. Call this once the input is read."""
        from crossfoot.intake.long import split_hierarchy

        return [split_hierarchy(names, self._names) for names in by]

    def conditions(self) -> dict[str, list[str]]:
        conditions: dict[str, list[str]] = {}
        for condition in self.where or []:
            name, value = _pair(condition, "--where takes COLUMN=VALUE, such as YEAR=5")
            conditions.setdefault(name, []).append(value)
        return conditions

    def _form(self, main: bool, *, copy: bool = False) -> dict[str, Any]:
        """A file beside the main one speaks for itself, and follows it only where it cannot.

        A `copy` was written from the main input, and has its decimal mark under any separator.
        """
        from crossfoot.files.form import MARKS, Form, MainInput

        if main:
            Form(decimal=self.decimal_others)  # a slip is refused even if no other file is read
            names = ("sheet", "range", "header", "separator", "encoding", "decimal", "empty")
            return {name: getattr(self, name) for name in names}
        dialect = self.call.dialect
        found = dialect.numerals.decimal if dialect else None
        separator = dialect.separator if dialect and not copy else None
        return {
            "empty": self.empty,
            "decimal": self.decimal_others,
            "beside": MainInput(
                MARKS.get(self.decimal or "", found), bool(self.decimal), separator
            ),
            "likely_header": None if self.header is None else self.header > 0,
        }

    def claim(self, *paths: Path) -> None:
        """Record inputs, and refuse at once an output that would replace one."""
        from crossfoot.cli.options.overwriting import refuse_overwriting

        if Path("-") in paths and Path("-") in self.call.inputs:
            raise InputError("Standard input can be read only once. Name a file for the other.")
        self.call.inputs += [path for path in paths if path not in self.call.inputs]
        refuse_overwriting(self.call.outputs, self.call.inputs)

    def remember(self, frame: object, main: bool) -> None:
        """Keep the first file's dialect for the output, and the main input's column names."""
        from crossfoot.tables.frames import Frame

        if self.call.dialect is None and isinstance(frame, Frame) and frame.from_file:
            self.call.dialect = frame.origin.dialect
        if main:
            self._names = getattr(frame, "names", [])


@dataclass
class TableInput(RecordsInput):
    """For a command that reads a table, wide or long."""

    by: Annotated[
        list[str] | None,
        _option(
            "A column of labels that forms one dimension of the table. Repeat for each "
            "dimension. Write region/town for towns within regions.",
            "COLUMN",
        ),
    ] = None
    value: Annotated[
        list[str] | None,
        _option(
            "The column of figures. If you give several, they form one more dimension. If "
            "you give --by without --value, the rows are counted.",
            "COLUMN",
        ),
    ] = None
    drop: Annotated[
        list[str] | None, _option("Leave out the rows or columns with this label.", "LABEL")
    ] = None
    totals: Annotated[
        Literal["check", "recompute", "remainder", "none"],
        _option(
            "What to do with the totals in the file. check: stop if they do not add up. "
            "recompute: replace them by the sums of their parts. remainder: add a row for "
            "the difference. none: read them as ordinary categories.",
            "CHOICE",
        ),
    ] = "check"
    hierarchy: Annotated[
        list[str] | None,
        _option(
            "A file that says how the labels in this column are grouped: a .hrc file, or a "
            "CSV file with the columns child and parent.",
            "COLUMN=FILE",
        ),
    ] = None
    metadata: Annotated[
        Path | None, _option("The .rda file that describes a tau-Argus data file.", "FILE.rda")
    ] = None
    labels: Annotated[
        int | None,
        _if_open(
            "The number of columns on the left that hold labels, and not figures.", "N", min=0
        ),
    ] = None
    total: Annotated[
        list[str] | None, _if_open("Read the row or column with this label as a total.", "LABEL")
    ] = None
    outline: Annotated[
        str | None,
        _if_open(
            "This column shows groups and their parts, by indentation, by the first digits "
            "of codes, or by level numbers.",
            "COLUMN",
        ),
    ] = None

    def dimensions(self) -> list[list[str]] | None:
        return self.nested(self.by) if self.by else None

    @property
    def reshapes(self) -> bool:
        """Whether any option but --sheet says what the table is."""
        lists = [self.by, self.value, self.where, self.drop, self.hierarchy, self.total]
        others = [self.range, self.header, self.labels, self.outline]
        usual = (self.totals, self.empty) == ("check", "error")
        return any(lists) or any(own is not None for own in others) or not usual

    def hierarchies(self) -> dict[str, Path]:
        """Each column's hierarchy file, which is recorded as an input."""
        usage = "--hierarchy takes COLUMN=FILE, such as region=regions.hrc"
        trees = {name: Path(file) for name, file in (_pair(h, usage) for h in self.hierarchy or [])}
        self.claim(*trees.values())
        return trees

    @cached_property
    def table_options(self) -> "TableOptions":
        """What the options say of the main table. Its hierarchy files are read once."""
        from crossfoot.files.reading import read_hierarchy_files
        from crossfoot.intake.table_options import TableOptions

        trees = read_hierarchy_files(self.hierarchies())
        return TableOptions(trees, self.totals, self.total or [], self.drop or [], self.outline)

    def table(self, path: Path, *, main: bool = True, recompute: bool = False) -> "Table":
        """Read a table. With `recompute`, its totals need not add up, whatever the options say."""
        self.claim(path)
        return self._table(path, main, recompute)

    def rounded(
        self, path: Path, original: "Table", *, long: bool = False, margins: Any = None
    ) -> "Table":
        """Read a rounded form of the main input, with its totals as they stand."""
        from crossfoot.files.reading import is_argus_input
        from crossfoot.files.rounded import read_as_written, read_beside_argus
        from crossfoot.tables.jj import JJTable

        self.claim(path)
        if is_argus_input(path, None) and not isinstance(original, JJTable):
            from crossfoot.files.formats.argus import argus_files
            from crossfoot.files.formats.argus.rounded import read_back

            self.claim(*argus_files(path))
            if table := read_back(path, original, margins):
                return table
        if is_argus_input(self.call.inputs[0], self.metadata):
            return read_beside_argus(path, original)
        if table := read_as_written(path, original, long=long, **self._form(False, copy=True)):
            return table
        layout: dict[str, Any] = {}
        if long:
            by = [list(axis.columns) for axis in original.axes]
            layout = {"by": by, "value": original.value_name, "labels": None}
        elif self.by and not self.value:
            layout["value"] = original.value_name
        elif not self.by:
            layout["labels"] = self.labels or None
        return self._table(path, False, self.totals != "none", True, **layout)

    def _table(
        self, path: Path, main: bool, recompute: bool, copy: bool = False, **layout: Any
    ) -> "Table":
        from crossfoot.files.form import Form
        from crossfoot.files.reading import is_argus_input, read_described

        table_options = replace(
            self.table_options, totals="recompute" if recompute else self.totals
        )
        shape: dict[str, Any] = {"by": self.by or None, "value": self.value or None}
        shape |= {"labels": self.labels, **layout}
        if main:
            shape |= {"where": self.conditions(), "metadata": self.metadata}
        else:
            table_options = replace(table_options, total=[], drop=[], outline=None)
        table = read_described(path, Form(**self._form(main, copy=copy)), table_options, **shape)
        if is_argus_input(path, shape.get("metadata")):
            from crossfoot.files.formats.argus import argus_files

            self.claim(*argus_files(path, shape.get("metadata")))
        self.remember(getattr(table.layout, "frame", None), main)
        return table


def _pair(text: str, usage: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"{usage}, not {text!r}.")
    return name, value
