"""The options that say how to read a file, which every command shares."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Option

from crossfoot.cli.groups import Group
from crossfoot.errors import InputError

if TYPE_CHECKING:
    from crossfoot.files.frame import FileFrame
    from crossfoot.tables.table import Table

PANEL = "Reading"


@dataclass
class RecordsInput(Group):
    """For a command that reads records."""

    where: Annotated[
        list[str] | None,
        Option(metavar="COLUMN=VALUE", help="Keep only these rows.", rich_help_panel=PANEL),
    ] = None

    def frame(self, path: Path, *, main: bool = True) -> "FileFrame":
        """Read records. The options apply to the main input, and not to a file beside it."""
        from crossfoot.files.reading import read_frame

        frame = read_frame(path, **(self._options() if main else {}))
        self._remember(path, frame)
        return frame

    def nested(self, by: list[str]) -> list[list[str]]:
        """Each `--by` as its columns, coarse to fine."""
        return [names.split("/") for names in by]

    def _options(self) -> dict[str, Any]:
        conditions: dict[str, list[str]] = {}
        for condition in self.where or []:
            name, equals, value = condition.partition("=")
            if not equals:
                raise InputError(f"--where takes COLUMN=VALUE, such as YEAR=5, not {condition!r}.")
            conditions.setdefault(name, []).append(value)
        return {"where": conditions}

    def _remember(self, path: Path, frame: object) -> None:
        self.call.inputs.append(path)
        self.call.dialect = self.call.dialect or getattr(frame, "dialect", None)


@dataclass
class TableInput(RecordsInput):
    """For a command that reads a table, wide or long."""

    by: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN",
            help="A dimension of a long table. region/state is a hierarchy. Repeat for each.",
            rich_help_panel=PANEL,
        ),
    ] = None
    value: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN",
            help="A column of figures. Several form a dimension. With --by and none, rows are "
            "counted.",
            rich_help_panel=PANEL,
        ),
    ] = None
    labels: Annotated[
        int | None,
        Option(min=0, help="How many columns of a wide table hold labels.", rich_help_panel=PANEL),
    ] = None
    totals: Annotated[
        Literal["check", "recompute", "none"],
        Option(
            help="Check the input's totals, recompute them, or take them as ordinary categories.",
            rich_help_panel=PANEL,
        ),
    ] = "check"
    hierarchy: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN=FILE",
            help="The codes of this dimension nest as this .hrc or child,parent CSV file says.",
            rich_help_panel=PANEL,
        ),
    ] = None
    metadata: Annotated[
        Path | None,
        Option(metavar="FILE.rda", help="Describes a τ-Argus data file.", rich_help_panel=PANEL),
    ] = None

    def dimensions(self) -> list[list[str]] | None:
        return [names.split("/") for names in self.by] if self.by else None

    def table(
        self,
        path: Path,
        *,
        main: bool = True,
        hierarchies: Mapping[Any, Any] | None = None,
        **instead: Any,
    ) -> "Table":
        """Read a table. `instead` takes arguments of `read_table` that overrule the options."""
        from crossfoot.files.argus import argus_files
        from crossfoot.files.reading import read_table

        trees = {c: Path(f) for c, _, f in (h.partition("=") for h in self.hierarchy or [])}
        hierarchies = hierarchies or trees
        instead = {"metadata": self.metadata if main else None, **instead}
        shape = {"by": self.dimensions(), "value": self.value or None, "labels": self.labels}
        options = {**shape, "totals": self.totals, **(self._options() if main else {}), **instead}
        table = read_table(path, hierarchies=hierarchies, **options)
        self._remember(path, getattr(table.layout, "frame", None))
        self.call.inputs += [*trees.values(), *argus_files(path, instead["metadata"])]
        return table

    def rounded(self, path: Path, original: "Table", *, long: bool = False) -> "Table":
        """Read what `round` wrote for this table."""
        from crossfoot.files.argus import is_argus, read_rounded

        if self.metadata or is_argus(self.call.inputs[0]):
            self.call.inputs.append(path)
            return read_rounded(path, original)
        layout: dict[str, Any] = {"totals": "none" if self.totals == "none" else "recompute"}
        if long:
            layout |= {"by": [list(a.columns) for a in original.axes], "value": original.value_name}
        elif self.by and not self.value:
            layout["value"] = original.value_name
        elif not self.by:
            layout["labels"] = self.labels or None
        return self.table(path, main=False, **layout)
