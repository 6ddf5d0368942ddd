"""What a job says of its run, its check or its refusal. All of it is safe to show."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from crossfoot.errors import AuditError, InputError, counted, listed
from crossfoot.jobs.job_file import Job
from crossfoot.jobs.keys import RULES
from crossfoot.jobs.toml_files import toml_value
from crossfoot.option_names import for_job_file
from crossfoot.publishing.auditing.verdicts import PublicationAudit
from crossfoot.publishing.layout import Layout
from crossfoot.publishing.result import Published
from crossfoot.publishing.suppression.result import Suppressed

NO_RESERVE = (
    "No tables are in reserve, since all the two-way tables would be too many. Tables that are "
    "added later may be far off. To prevent that, list them as reserve under [publish]."
)
RISKS = {
    "publish": "A reader who subtracts the new tables from the published ones may see single "
    "records, and no rounding prevents that. Leave out a correction that is smaller than the "
    "rounding, or collect many and make them at once.",
    "suppress": "A reader who subtracts the new tables from the published ones sees each change "
    "exactly, and so the whole amount of a respondent who was added, removed or moved. Later "
    "tables are safe only if they are made from the uncorrected records.",
}


@dataclass(frozen=True, eq=False, repr=False)
class JobOutcome:
    """A run whose audit passed, or failed only in checks that the job accepts."""

    job: Job
    result: Published | Suppressed
    audit: PublicationAudit
    notes: Sequence[str]  # on what the job's defaults did
    written: Sequence[object]

    @property
    def warnings(self) -> list[str]:
        return [*map(for_job_file, self.result.warnings), *self.accepted_warnings()]

    def accepted_warnings(self) -> Iterator[str]:
        for name in unpassed(self.audit):
            verdict = "failed" if self.audit.checks[name] == "failed" else "is incomplete"
            yield f"Warning: the audit's check {name!r} {verdict}, which the job accepts."

    def summary(self) -> str:
        checks = self.audit.checks
        passed = [name for name, verdict in checks.items() if verdict == "passed"]
        return "\n".join(
            [
                for_job_file(self.result.summary()),
                *self.notes,
                *_reminders(self.job),
                *([f"The audit passed these checks: {', '.join(passed)}."] if passed else []),
                *self.accepted_warnings(),
                f"Wrote {', '.join(map(str, self.written))}.",
            ]
        )


def _reminders(job: Job) -> Iterator[str]:
    if job.given.get("corrections") == "apply":
        yield 'The job applies corrections. Once they are out, remove corrections = "apply".'
    if job.section("suppress").keys() & RULES.keys():
        yield (
            "The rules stand in the job file, so keep it secret. Or move them to a second file, "
            'and name that as secrets = "FILE".'
        )


def unpassed(audit: PublicationAudit) -> list[str]:
    """The checks that failed or were not completed."""
    return [name for name, verdict in audit.checks.items() if verdict in ("failed", "incomplete")]


def failed_audit(job: Job, audit: PublicationAudit, findings: object) -> AuditError:
    """`findings` is the file that they were written to, if any."""
    names = unpassed(audit)
    refused = [name for name in names if name not in job.accepted]
    lines = [f"{job.place}: The audit did not pass, so no tables were written."]
    for check in audit.statement()["checks"]:
        if check["name"] in refused:
            lines.append(
                f"  {check['name']}: {check['verdict']}. {check['asks']} {check['remark']}"
            )
    where = f"are in {findings}" if findings else 'are saved by findings = "FILE.csv" under [audit]'
    lines += [
        f"The confidential findings {where}.",
        f"If you judge the risk acceptable, write accept = {toml_value(names)} under [audit].",
    ]
    error = AuditError(for_job_file("\n".join(lines)))
    error.audit = audit
    return error


def refused_corrections(job: Job) -> InputError:
    return InputError(
        f"Some true figures are no longer those of {job.path('release')}, so nothing was written. "
        f"Either records were corrected, or a variable's bands or groups changed. "
        f"{RISKS[job.method]} For other bands or groups, keep the old variable and add a new one. "
        'To publish the corrections, write corrections = "apply" at the top of the job.'
    )


def preview(job: Job, layout: Layout, first: bool, written: Sequence[object]) -> Iterator[str]:
    """What a run would do. `first` says that it has no release to continue."""
    yield f"{job.place} would {job.method} {counted(len(layout.tables), 'table')}:"
    for table in layout.tables:
        entries = counted(math.prod(table.shape), "entry", "entries")
        shape = " x ".join(f"{size:,}" for size in table.shape)
        size = f"{shape} = {entries}" if len(table.shape) > 1 else entries
        yield f"  {table.plan.describe()}, {'at most ' * layout.omit_zeros}{size}"
    yield "Those sizes include the totals."
    if layout.microdata.unused:
        yield f"Not used: {listed(layout.microdata.unused)}."
    if layout.reserve:
        yield f"In reserve for later runs: {counted(len(layout.reserve), 'table')}."
    release = job.path("release")
    yield f"There is no {release}, so this is a first run." if first else f"It continues {release}."
    yield from _reminders(job)
    yield f"It would write {', '.join(map(str, written))}."
    yield "No figure was protected or audited, and nothing was written."
