"""`run`, which carries out a job file."""

import logging
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NoReturn

from crossfoot.api.auditing import audit
from crossfoot.api.publishing import Publication, publish
from crossfoot.api.suppressing import Suppression, suppress
from crossfoot.engines.deadline import TIME_LIMIT
from crossfoot.errors import InputError
from crossfoot.files.drafts import Drafts
from crossfoot.files.linked_tables import require_sheets
from crossfoot.jobs import outcome as words
from crossfoot.jobs.arguments import Call, prepare_call
from crossfoot.jobs.job_file import read_job
from crossfoot.jobs.outcome import JobOutcome
from crossfoot.jobs.outputs import Outputs, claim_outputs, write_findings, write_outputs
from crossfoot.option_names import for_job_file
from crossfoot.publishing.layout import Layout
from crossfoot.publishing.progress import current_follower, followed_by
from crossfoot.publishing.reserves import LargeReserveError

DEFAULT_RESERVE = 2  # every two-way table, which costs the planned tables little accuracy


def run(path: str | os.PathLike[str]) -> "Publication | Suppression":
    """Carry out a job file: protect its tables, audit them, and write them with their release.

    If the job's release exists, the figures in it are kept, so it is safe to run a job again. The
    files are written all or none. The manual's page on jobs describes the keys.

    Args:
        path: The job, a TOML file. The paths in it are relative to it.

    Returns:
        The `Publication` or the `Suppression`. Its tables have no display labels.

    Raises:
        InputError: The job or its data is wrong, or records were corrected and the job does not
            say to apply corrections.
        AuditError: The audit failed a check that the job does not accept.
    """
    outcome = run_job(path)
    for line in outcome.accepted_warnings():  # the result itself knows nothing of the audit
        logging.getLogger("crossfoot").warning(line)
    assert isinstance(outcome.result, Publication | Suppression)
    return outcome.result


def run_job(path: str | os.PathLike[str]) -> JobOutcome:
    """`run`, with the audit and the summary that the command shows."""
    with _in_job_terms():
        call, outputs = _opened(path)
        job, notes, show = call.job, list[str](), current_follower().stage
        result = _protect(call, outputs, notes, lambda layout: None).as_saved()
        show("Auditing")
        found = audit(result, time_limit=job.section("audit").get("time_limit", TIME_LIMIT))
        if not set(words.unpassed(found)) <= set(job.accepted):
            with Drafts() as drafts:
                write_findings(outputs, found, drafts)
            raise words.failed_audit(job, found, outputs.findings)
        show("Writing")
        outcome = JobOutcome(job, result, found, notes, outputs.every)
        write_outputs(outputs, call, outcome, result.release)
        return outcome


class _LaidOutError(Exception):
    """Stops a call once its tables are laid out. Its argument is their `Layout`."""


def check_job(path: str | os.PathLike[str]) -> str:
    """Take the steps of a run up to the layout of its tables, and say what it would do."""

    def stop(layout: Layout) -> NoReturn:
        raise _LaidOutError(layout)

    with _in_job_terms():
        (call, outputs), notes = _opened(path), list[str]()
        try:
            _protect(call, outputs, notes, stop)
        except _LaidOutError as stopped:
            layout = stopped.args[0]
    lines = words.preview(call.job, layout, outputs.earlier is None, outputs.every)
    return "\n".join([*lines, *notes])


def _opened(path: str | os.PathLike[str]) -> tuple[Call, Outputs]:
    job = read_job(path)
    outputs = claim_outputs(job)
    current_follower().stage("Reading the data")
    return prepare_call(job, outputs.earlier.columns if outputs.earlier else []), outputs


def _protect(
    call: Call, outputs: Outputs, notes: list[str], then: Callable[[Layout], None]
) -> Publication | Suppression:
    """Call the job's function. `then` gets the layout, before any search."""
    job = call.job

    def laid_out(layout: Layout) -> None:
        if outputs.has_workbook:
            require_sheets(layout)
        then(layout)

    def revised() -> None:
        if job.given.get("corrections") != "apply":
            raise words.refused_corrections(job)

    arguments: dict[str, Any] = {**call.arguments, "earlier": outputs.earlier}
    try:
        with followed_by(replace(current_follower(), laid_out=laid_out, revised=revised)):
            if job.method == "suppress":
                return suppress(**arguments)
            # A later run has the reserve of its release.
            if "reserve" not in arguments and not outputs.earlier:
                try:
                    return publish(**arguments, reserve=DEFAULT_RESERVE)
                except LargeReserveError:
                    notes.append(words.NO_RESERVE)
            return publish(**arguments)
    except InputError as error:
        raise call.placed(error) from None


@contextmanager
def _in_job_terms() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(for_job_file(str(error))) from None
