"""The output of `round`, which may be in τ-Argus's formats too."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from crossfoot.cli.options.outputs import PANEL, Output
from crossfoot.errors import InputError
from crossfoot.files.formats import require_written

if TYPE_CHECKING:
    from crossfoot.rounding.result import Rounding

ARGUS = (".jj", ".rda", ".tab")


@dataclass
class RoundedOutput(Output):
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            help="Write the table to this .csv, .xlsx or .parquet file. Otherwise it is printed. "
            "For tau-Argus, name a .jj file, or a .tab file, which also gets a .rda file.",
            rich_help_panel=PANEL,
        ),
    ] = None

    def own_suffixes(self, path: Path) -> tuple[str, ...]:
        if path == self.report:
            return super().own_suffixes(path)
        return ARGUS if path == self.output else (*ARGUS, ".hrc")

    def require_frame(self) -> None:
        """Many tables go into one frame, which τ-Argus's formats cannot hold."""
        if self.output:
            require_written(self.output)

    def deliver_rounding(self, result: "Rounding", *, long: bool) -> None:
        from crossfoot.cli.frames import publishable

        if not self.output or self.output.suffix.lower() not in ARGUS:
            return self.deliver(result, *publishable(result, long=long))
        files = self._argus_files(self.output, result)
        others = [path for path in files if path != self.output]
        self.claim(*others)
        with self.saving(result, printed=False):
            for path, content in files.items():
                with self.call.drafts.file(path, private=False) as file:
                    file.write(content)
            self.call.drafts.place()
        self.tell(result, *(f"Also wrote {path}." for path in others if not self.quiet))

    def _argus_files(self, path: Path, result: "Rounding") -> dict[Path, bytes]:
        from crossfoot.files.formats.argus.writing import as_jj, pair_of, table_files
        from crossfoot.tables.remainders import base_decimals

        controls, rounded = result._published()
        decimals = base_decimals(result._problem.remainders.base) or 0
        if path.suffix.lower() == ".jj":
            return {path: as_jj(controls, rounded, decimals)}
        if (rda := pair_of(path)[1]) != path and _is_not_text(rda):
            raise InputError(f"{rda} may be R's data, and would be replaced. Choose another name.")
        return table_files(path, controls, rounded, decimals)


def _is_not_text(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(4).startswith((b"\x1f\x8b", b"BZh", b"\xfd7z", b"RDX", b"RDA"))
    except OSError:
        return False
