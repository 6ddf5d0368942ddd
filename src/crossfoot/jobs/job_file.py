"""Read a job file, and refuse all that is wrong with it before any data is opened."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from crossfoot.errors import InputError, nearest
from crossfoot.files.given import given_files
from crossfoot.intake.table_options import several
from crossfoot.jobs import keys
from crossfoot.jobs.bands import Band, bands_of
from crossfoot.jobs.toml_files import KeyPlace, read_toml
from crossfoot.publishing.auditing import rounded_checks, suppressed_checks
from crossfoot.publishing.presentation import Presentation, check_phrase
from crossfoot.publishing.suppression.rules import checked_rules
from crossfoot.tables.labels import folded, is_total_name
from crossfoot.tables.spelling import text

Method = Literal["publish", "suppress"]
REQUIRED = {
    "format": f"Begin the file with format = {keys.FORMAT}.",
    "data": 'Name the file of records at the top, as in data = "people.csv".',
    "output": 'Say at the top where the tables go, as in output = "tables.xlsx".',
    "release": "A job needs one, so that a second run keeps to what the first one published. Name "
    'it at the top, as in release = "tables.release".',
    "tables": 'Add at least one, as [tables.NAME] and then by = ["COLUMN"].',
}


@dataclass(frozen=True)
class JobVariable:
    """One section of [variables]."""

    name: str
    place: KeyPlace
    given: Mapping[str, Any]  # its keys, as they were written
    bands: Sequence[Band]

    @property
    def missing(self) -> str | None:
        """The label for missing answers."""
        return text(self.given["missing"]) if "missing" in self.given else None


@dataclass(frozen=True, repr=False)
class Job:
    """A job file whose keys and values are well formed. Names are not yet matched with the data."""

    place: KeyPlace
    given: Mapping[str, Any]  # the whole file, as it was written
    method: Method
    options: Mapping[str, Any]  # the arguments of that function, with those of the secrets
    variables: Sequence[JobVariable]

    def section(self, name: str) -> Mapping[str, Any]:
        found: Mapping[str, Any] = self.given.get(name, {})
        return found

    def path(self, key: str) -> Path:
        """The file that a key at the top names."""
        return (self.place / key).path(self.given[key])

    @property
    def accepted(self) -> list[str]:
        """The checks of the audit that may fail."""
        return several(self.section("audit").get("accept"))

    @property
    def inputs(self) -> list[Path]:
        """Every file that is read, apart from the release."""
        named = [self.path(key) for key in ("data", "secrets") if key in self.given]
        if "given" in self.options:
            named += given_files(self.options["given"])
        trees = ((own.place / "hierarchy", own.given.get("hierarchy")) for own in self.variables)
        return [self.place.file, *named, *(at.path(x) for at, x in trees if isinstance(x, str))]


def read_job(path: str | os.PathLike[str]) -> Job:
    """The job, or an `InputError` that names the line and key of its first mistake."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Give the path of a job file, not a {type(path).__name__}.")
    given, place = read_toml(Path(path))
    if type(version := given.get("format")) is int and version > keys.FORMAT:
        raise (place / "format").error(
            f"This job is of format {version}, and this Crossfoot knows only formats up to "
            f"{keys.FORMAT}. Upgrade Crossfoot."
        )
    keys.check(given, keys.JOB, place)
    for key, remedy in REQUIRED.items():
        if not given.get(key):
            raise place.error(f"There is no {key!r}. {remedy}")
    if ("publish" in given) == ("suppress" in given):
        raise place.error(
            "Give either [publish], to round the figures, or [suppress], to hide some of them."
        )
    method: Method = "publish" if "publish" in given else "suppress"
    options = (_rounding if method == "publish" else _suppression)(given, place)
    for name, table in given["tables"].items():
        _check_table(table, place / "tables" / name)
    _check_wording(given, place)
    job = Job(place, given, method, options, _variables(given, place / "variables"))
    _check_accepted(job)
    return job


def _check_table(table: Any, place: KeyPlace) -> None:
    keys.check(table, keys.TABLE, place)
    if "by" not in table:
        raise place.error("There is no 'by'. List the table's columns, as in by = [\"age\"].")


def _rounding(given: Mapping[str, Any], place: KeyPlace) -> dict[str, Any]:
    options = dict(given["publish"])
    if "base" not in options:
        raise (place / "publish").error("There is no 'base'. Add one, such as base = 3.")
    if "secrets" in given:
        raise (place / "secrets").error("Only the rules of [suppress] are secrets. Remove this.")
    for table in several(options.get("reserve")):
        if not isinstance(table, int):
            own = table if isinstance(table, dict) else {"by": table}
            _check_table(own, place / "publish" / "reserve")
    return options


def _suppression(given: Mapping[str, Any], place: KeyPlace) -> dict[str, Any]:
    """The arguments, with the rules from both files."""
    sections = [(given["suppress"], place / "suppress")]
    if "secrets" in given:
        path = (place / "secrets").path(given["secrets"])
        with (place / "secrets").blamed():
            secrets, file = read_toml(path)
        keys.check(secrets, keys.SECRETS, file, keys.SECRETS)
        sections += [(secrets.pop("suppress", {}), file / "suppress"), (secrets, file)]
    options: dict[str, Any] = {}
    for section, at in sections:
        for key, value in section.items():
            if key in options:
                raise (at / key).error("This rule is given twice. Keep the one among the secrets.")
            if key in keys.RULES:
                alone = dict.fromkeys(keys.RULES) | {key: value}
                with (at / key).blamed():
                    checked_rules(*alone.values(), counts="value" not in given["suppress"])
            options[key] = (at / key).path(value) if key == "given" else value
    return options


def _check_wording(given: Mapping[str, Any], place: KeyPlace) -> None:
    for name, wording in given.get("phrases", {}).items():
        with (place / "phrases" / name).blamed():
            check_phrase(name, wording)
    if "language" in given:
        with (place / "language").blamed():
            Presentation(language=given["language"])


def _check_accepted(job: Job) -> None:
    checks = rounded_checks.CHECKS if job.method == "publish" else suppressed_checks.CHECKS
    names = [check.name for check in checks if check.fails]
    for name in job.accepted:
        if name not in names:
            raise (job.place / "audit" / "accept").error(
                f"The audit of {job.method} has no check {name!r} that can fail. "
                + nearest(name, names)
            )


def _variables(given: Mapping[str, Any], place: KeyPlace) -> list[JobVariable]:
    found: dict[str, JobVariable] = {}
    for name, own in given.get("variables", {}).items():
        if twin := found.get(folded(name)):
            raise (place / name).error(f"This is {twin.name!r} again. Put their keys together.")
        found[folded(name)] = _variable(name, own, place / name)
    return list(found.values())


def _variable(name: str, given: Mapping[str, Any], place: KeyPlace) -> JobVariable:
    if "bands" in given and "groups" in given:
        raise (place / "groups").error(
            "A variable has either bands or groups. To group bands, add a variable from this one."
        )
    listing = given.keys() & {"bands", "groups", "hierarchy"}
    if listing and isinstance(given.get("labels"), list):
        raise (place / "labels").error(
            f"The labels are listed already, by {min(listing)!r}. Remove this, or give display "
            'labels, as in { "0-14" = "Children" }.'
        )
    if "missing_codes" in given and "missing" not in given:
        raise (place / "missing_codes").error('Give these a label too: missing = "Not stated".')
    with (place / "bands").blamed():
        bands = bands_of(given["bands"]) if "bands" in given else []
    made = [("bands", band.label) for band in bands]
    made += [("groups", label) for label in given.get("groups", ())]
    made += [("missing", given["missing"])] if "missing" in given else []
    for key, label in made:
        if is_total_name(label) or not label.strip():
            raise (place / key).error(
                f"{label!r} would be taken for a total, and every table gets its totals anyway. "
                "Choose another label."
            )
    return JobVariable(name, place, given, bands)
