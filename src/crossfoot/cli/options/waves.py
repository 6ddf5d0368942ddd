"""The flags of `select` that tie a draw to earlier waves and stages."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from crossfoot.cli.options.groups import OptionGroup
from crossfoot.cli.options.inputs import RecordsInput
from crossfoot.errors import InputError

if TYPE_CHECKING:
    from crossfoot.tables.frames import Frame


def _option(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text, rich_help_panel="Waves and stages")


@dataclass
class WaveOptions(OptionGroup):
    """The flags --random-numbers, --start, --rotate, --old-frame and --prior."""

    random_numbers: Annotated[
        str | None,
        _option(
            "COLUMN",
            "The column of permanent random numbers, which keep the same units in the sample from "
            "wave to wave. Missing numbers are made. All units are written, as with --all.",
        ),
    ] = None
    start: Annotated[
        float,
        _option(
            "NUMBER",
            "Take the units whose random numbers follow this point, from 0 to 1. Surveys that "
            "start far apart avoid each other's units.",
        ),
    ] = 0
    rotate: Annotated[
        float, _option("SHARE", "Renew about this share of the sample, such as 0.2.")
    ] = 0
    old_frame: Annotated[
        Path | None,
        _option(
            "FILE",
            "The output of the last wave, from which to take the random numbers. Units are "
            "matched by --unit.",
        ),
    ] = None
    prior: Annotated[
        str | None,
        _option(
            "COLUMN|FILE",
            "For a later stage: the column with the probability of the earlier stages, or the "
            "file of the earlier stage's sample. It is matched by the columns of --by or --each.",
        ),
    ] = None

    def given(self) -> dict[str, object]:
        """Each flag, with its value."""
        flags = {"--random-numbers": self.random_numbers, "--old-frame": self.old_frame}
        return {**flags, "--start": self.start, "--rotate": self.rotate, "--prior": self.prior}

    def arguments(self, frame: "Frame", source: RecordsInput, unit: str | None) -> dict[str, Any]:
        """Those of `select_sample`, with the other files read. `frame` is the main input."""
        prior: Any = self.prior
        if prior is not None and not frame.has(prior):
            if not Path(prior).is_file():
                raise InputError(f"--prior {prior} is neither a column of the frame nor a file.")
            prior = source.records(Path(prior), main=False)
        found = {"random_numbers": self.random_numbers, "start": self.start, "rotate": self.rotate}
        if self.old_frame is None:
            return {**found, "prior": prior}
        old_frame = source.records(self.old_frame, main=False)
        return {**found, "prior": prior, "old_frame": old_frame, "unit": unit}
