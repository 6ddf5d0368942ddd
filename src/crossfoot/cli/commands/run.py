import logging
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

from crossfoot.cli.options.inputs import RecordsInput
from crossfoot.cli.progress import stage_progress
from crossfoot.errors import InputError

FORM = ("sheet", "range", "header", "separator", "decimal", "encoding")


@dataclass
class NewInput(RecordsInput):
    """How to read the data of --new. A job has these as keys."""

    where: list[str] | None = field(default=None, init=False)
    empty: Literal["error", "zero", "absent"] = field(default="error", init=False)
    decimal_others: str | None = field(default=None, init=False)

    def given(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in FORM if getattr(self, name) is not None}


def run(
    source: NewInput,
    job: Annotated[
        Path | None,
        Argument(
            help="The job: a TOML file that names the data, the variables, the tables and the "
            "outputs."
        ),
    ] = None,
    check: Annotated[
        bool,
        Option(
            "--check",
            help="Check the job against the data, and list each table with its size. Compute and "
            "write nothing.",
        ),
    ] = False,
    new: Annotated[
        Path | None,
        Option(
            metavar="DATA",
            help="Write a first job from the columns of this file. It is named after the file, "
            "unless you name it. The options for reading are only for this.",
        ),
    ] = None,
    quiet: Annotated[
        bool,
        Option(
            "--quiet",
            help="Do not show the summary or progress. Errors and warnings are still shown.",
        ),
    ] = False,
) -> None:
    """Make, audit and write the tables that a job file describes. It is safe to run twice.

    \b
    Example: write a first job, people.toml, and see what it would do.
      crossfoot run --new people.csv
      crossfoot run people.toml --check

    \b
    Example: publish a census, as a workbook that needs no editing.
      crossfoot run census/census.toml
    """
    if quiet:
        logging.getLogger("crossfoot").setLevel(logging.ERROR)
    if new and check:
        raise InputError("Give either --new, to write a job, or --check, to check one.")
    if new:
        written = _write_new(new, job, source)
        lines = [] if quiet else [written]
    elif job is None:
        raise InputError("Name a job file. To write a first one, give --new DATA.")
    elif source.given():
        name = next(iter(source.given()))
        raise InputError(f"--{name} is only for --new. In a job, give {name} under [reading].")
    else:
        lines = _carry_out(job, check, quiet)
    for line in lines:
        print(line, file=sys.stdout if check else sys.stderr)


def _write_new(data: Path, job: Path | None, source: NewInput) -> str:
    from crossfoot.jobs.first_job import write_first_job

    job = job or Path(f"{data.resolve().name.lstrip('.').partition('.')[0]}.toml")
    write_first_job(data, job, source.given())
    return f"Wrote {job}. Edit it, and then check it: crossfoot run {job} --check"


def _carry_out(job: Path, check: bool, quiet: bool) -> list[str]:
    from crossfoot.api.running import check_job, run_job
    from crossfoot.publishing.progress import Follower, followed_by

    with stage_progress() as show, followed_by(Follower(show)):
        if check:
            return [check_job(job)]
        outcome = run_job(job)
    return outcome.warnings if quiet else [outcome.summary()]
