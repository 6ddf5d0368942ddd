"""Where a job's files go: checked before the work, and then written all or none."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from crossfoot.errors import InputError, listed, nearest
from crossfoot.files.drafts import Drafts, refuse_release
from crossfoot.files.publication_files import write_tables
from crossfoot.files.release import Release, read_release, write_release
from crossfoot.files.safe_names import FILE, safe_names
from crossfoot.files.sources import digest
from crossfoot.files.writing import Style, overlaps, require_place, require_writable, write_frame
from crossfoot.intake.table_options import several
from crossfoot.jobs.arguments import Call
from crossfoot.jobs.job_file import Job
from crossfoot.jobs.outcome import JobOutcome, unpassed
from crossfoot.jobs.toml_files import KeyPlace
from crossfoot.publishing.auditing.verdicts import PublicationAudit

FRAME_SUFFIXES = (".xlsx", ".csv", ".tsv", ".parquet")
FOLDER_SUFFIXES = (".csv", ".parquet", ".px")
PAGE_SUFFIXES = (".html", ".htm")
LEFT_BY_BROWSERS = (".DS_Store", "Thumbs.db", "desktop.ini")


@dataclass(frozen=True)
class Destination:
    """A file or folder to write, and the key that names it."""

    path: Path
    place: KeyPlace
    folder_format: str | None = None  # of its files, if it is a folder of tables

    def __str__(self) -> str:
        return f"{self.path}{os.sep * bool(self.folder_format)}"


@dataclass(frozen=True, eq=False, repr=False)
class Outputs:
    """All that a job writes, and the release that it found."""

    tables: Sequence[Destination]
    release: Destination
    report: Destination | None
    audit_page: Destination | None
    findings: Destination | None
    earlier: Release | None
    earlier_digest: str | None

    @property
    def every(self) -> list[Destination]:
        others = self.report, self.audit_page, self.findings
        return [*self.tables, self.release, *filter(None, others)]

    @property
    def has_workbook(self) -> bool:
        return any(own.path.suffix.lower() == ".xlsx" for own in self.tables)


def claim_outputs(job: Job) -> Outputs:
    """Open the job's release if it exists, and refuse any output that would do harm."""
    place, audit = job.place, job.section("audit")
    release = Destination(job.path("release"), place / "release")
    with release.place.blamed():
        require_writable(release.path, (release.path.suffix.lower(),))
        found = _digest(release.path)
        earlier = read_release(release.path) if os.path.lexists(release.path) else None
    outputs = Outputs(
        [_tables(given, place / "output") for given in several(job.given["output"])],
        release,
        _file(job.given.get("report"), place / "report", (*PAGE_SUFFIXES, ".json")),
        _file(audit.get("report"), place / "audit" / "report", PAGE_SUFFIXES),
        _file(audit.get("findings"), place / "audit" / "findings", FRAME_SUFFIXES),
        earlier,
        found,
    )
    _refuse_overlaps(outputs.every, job.inputs)
    for target in outputs.tables:
        _require_own(target, outputs)
    return outputs


def _digest(path: Path) -> str | None:
    return digest(path) if path.is_file() and os.access(path, os.R_OK) else None


def _tables(given: str, place: KeyPlace) -> Destination:
    """A file, or a folder as in "tables/" or "tables/*.px"."""
    path, suffix = place.path(given), place.path(given).suffix.lower()
    if path.stem == "*":
        path = path.parent
    elif not suffix or given.endswith(("/", "\\")):
        suffix = ".csv"
    elif suffix == ".px":
        raise place.error('PC-Axis has a file for each table. Name a folder, as "tables/*.px".')
    else:
        return _checked_file(path, place, FRAME_SUFFIXES)
    if suffix not in FOLDER_SUFFIXES:
        raise place.error(f"A folder cannot be of {suffix!r}. {nearest(suffix, FOLDER_SUFFIXES)}")
    with place.blamed():
        require_place(path)
    return Destination(path, place, suffix[1:])


def _file(given: str | None, place: KeyPlace, suffixes: tuple[str, ...]) -> Destination | None:
    return None if given is None else _checked_file(place.path(given), place, suffixes)


def _checked_file(path: Path, place: KeyPlace, suffixes: tuple[str, ...]) -> Destination:
    if path.suffix.lower() not in suffixes:
        raise place.error(f"This cannot end in {path.suffix!r}. {nearest(path.suffix, suffixes)}")
    with place.blamed():
        refuse_release(path)
        require_writable(path, suffixes)
    return Destination(path, place)


def _refuse_overlaps(targets: Sequence[Destination], inputs: Sequence[Path]) -> None:
    for target in targets:
        others = [own.path for own in targets if own is not target]
        for path in [*inputs, *others]:
            if target.folder_format and target.path.resolve() in path.resolve().parents:
                raise target.place.error(
                    f"{path} would lie among the tables to publish. Give them their own folder."
                )
            within = target.folder_format and path.resolve() in target.path.resolve().parents
            if within or overlaps(target.path, path):
                what = "would change an input" if path in inputs else "is another output too"
                raise target.place.error(f"{target} {what}. Choose another name.")


def _require_own(target: Destination, outputs: Outputs) -> None:
    """Tables may replace only those that came from the same release."""
    path = target.path
    if target.folder_format and path.exists() and not path.is_dir():
        raise target.place.error(f"{path} is not a folder. Choose another name.")
    files = list(_files_in(path)) if path.is_dir() else [path] * path.exists()
    if files and outputs.earlier is None:
        raise outputs.release.place.error(
            f"There is no {outputs.release}, but {target} is there already. A fresh run beside "
            "published tables could undo their protection. Bring the release back. If those tables "
            "were never published, or are of other data, move them away."
        )
    if target.folder_format and outputs.earlier:
        names = [plan.name for plan in outputs.earlier._history.plans]
        starts = tuple(safe_names([name], FILE)[0] for name in names)
        others = [
            own.name
            for own in files
            if not (own.is_file() and own.suffix in FOLDER_SUFFIXES and own.stem.startswith(starts))
        ]
        if others:
            raise target.place.error(
                f"Each run replaces the folder {target}, which holds {listed(others)} as well as "
                "this job's tables. Move that away, or choose another folder."
            )


def _files_in(folder: Path) -> Iterator[Path]:
    return (own for own in sorted(folder.iterdir()) if own.name not in LEFT_BY_BROWSERS)


def write_outputs(outputs: Outputs, call: Call, outcome: JobOutcome, release: Release) -> None:
    """Write the tables, the release and the reports, or none of them."""
    with Drafts() as drafts:
        for target in outputs.tables:
            drafts.allow_replacing(target.path)
            write_tables(
                outcome.result.listing,
                drafts,
                target.path,
                folder_format=target.folder_format,
                dialect=call.dialect,
                presentation=call.presentation,
            )
        if outputs.report:
            with drafts.file(outputs.report.path, private=True) as file:
                file.write(_report(outputs, call.job, outcome, outputs.report.path.suffix))
        if outputs.audit_page:
            from crossfoot.report.publication_audit import audit_page

            with drafts.file(outputs.audit_page.path) as file:
                file.write(
                    audit_page(outcome.audit, call.presentation.title, unpassed(outcome.audit))
                )
        write_findings(outputs, outcome.audit, drafts)
        # Last, and so placed first: no tables are ever there without their release.
        with drafts.file(outputs.release.path, private=True, unshared=True) as file:
            write_release(release, file)
        if _digest(outputs.release.path) != outputs.earlier_digest:
            raise InputError(
                f"Another run has written {outputs.release} meanwhile, so this one wrote nothing. "
                "Run the job again."
            )
        for target in outputs.tables:  # the run may have been long
            _require_own(target, outputs)


def write_findings(outputs: Outputs, audit: PublicationAudit, drafts: Drafts) -> None:
    """Draft the audit's confidential findings, if the job names a file for them."""
    if outputs.findings:
        with drafts.file(path := outputs.findings.path, private=True) as file:
            write_frame(audit.findings, file, path.suffix, Style())


def _report(outputs: Outputs, job: Job, outcome: JobOutcome, suffix: str) -> bytes:
    from crossfoot.report.record import job_record, rendered

    inputs = {str(path): digest(path) for path in job.inputs}
    if outputs.earlier_digest:
        inputs[str(outputs.release)] = outputs.earlier_digest
    record = job_record(outcome.result, job.place.file, inputs)
    record |= {
        "title": job.given.get("title"),
        "summary": outcome.summary(),
        "audit": outcome.audit.statement(),
    }
    return rendered(record, outcome.result, suffix, job.method)
