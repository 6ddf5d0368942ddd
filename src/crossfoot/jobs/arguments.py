"""Turn a job and its data into the arguments of `publish` or `suppress`, and their presentation."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from crossfoot.errors import InputError, nearest
from crossfoot.files.loading import read_frame
from crossfoot.intake.declared import require_records
from crossfoot.intake.long import split_hierarchy
from crossfoot.intake.microdata import FileRecords
from crossfoot.intake.table_options import TableOptions, several
from crossfoot.jobs.job_file import Job
from crossfoot.jobs.toml_files import KeyPlace
from crossfoot.jobs.variables import (
    ADD_MISSING,
    Variables,
    column_named,
    known_labels,
    make_variables,
    spelt_as,
)
from crossfoot.publishing.presentation import Presentation
from crossfoot.tables.frames.dialect import Dialect
from crossfoot.tables.frames.of_files import FileFrame
from crossfoot.tables.spelling import text

COLUMN_OPTIONS = ("value", "frequency", "contributor", "weight")
OF_TABLE_OPTIONS = ("total", "drop", "outline")  # the keys of [reading] that are not the file's
WORDING = ("title", "source", "unit", "population", "language", "phrases")


@dataclass(frozen=True, eq=False, repr=False)
class Call:
    """What a job asks of `publish` or `suppress`, and how the result is to be written."""

    job: Job
    arguments: Mapping[str, Any]  # all but `earlier`
    presentation: Presentation
    variables: Variables

    @property
    def dialect(self) -> Dialect | None:
        return self.variables.frame.origin.dialect

    def placed(self, error: InputError) -> InputError:
        """The function's error, under the key that is to blame if it is about a label."""
        message, place = str(error), self.job.place
        for quoted, at, problem in _label_slips(self):
            if quoted in message:
                return at.error(problem)
        for name in map(str, self.variables.frame.names):
            row, is_blank, _ = message.partition(f"{name!r} has no label. ")
            if is_blank:
                return (place / "variables" / name).error(f"{row}{is_blank}{ADD_MISSING}")
        for name in self.job.section("tables"):
            if f"table {name!r}" in message.replace("Table", "table", 1):
                return (place / "tables" / name).error(message)
        return place.error(message)


def prepare_call(job: Job, earlier: Sequence[str]) -> Call:
    """Read the data and make the variables. `earlier` has the columns of the job's release."""
    variables = make_variables(_read_data(job), job.variables)
    frame, options, place = variables.frame, dict(job.options), job.place / job.method
    for name in (name for name in earlier if not frame.has(name)):
        raise (job.place / "release").error(
            f"Its tables have {name!r}, which is now neither a column nor a variable. Put that "
            "back as it was, even if no table uses it, so that the published figures can be kept."
        )
    used = {*map(frame.find, earlier), *variables.by_column}

    def own(name: str, at: KeyPlace) -> str:
        used.add(found := column_named(frame, name, at))
        return found

    def table(given: Mapping[str, Any], at: KeyPlace) -> dict[str, Any]:
        nested = (
            split_hierarchy(x, frame.names) if isinstance(x, str) else x
            for x in several(given["by"])
        )
        by = [[own(name, at / "by") for name in names] for names in nested]
        where = {own(name, at / "where" / name): x for name, x in given.get("where", {}).items()}
        return {"by": by, "where": where, "title": given.get("title"), "notes": given.get("notes")}

    for key in filter(options.__contains__, COLUMN_OPTIONS):
        names = [own(name, place / key) for name in several(options[key])]
        for name in filter(variables.sources.__contains__, names if key != "contributor" else ()):
            raise variables.by_column[name].place.error(
                f"This makes labels, but {name!r} must hold figures, as the {key}. Give it only a "
                "title and a unit. For bands of it, add a variable from it."
            )
        options[key] = names if len(names) > 1 else names[0]
    if isinstance(options.get("reserve"), list):
        options["reserve"] = [
            x
            if isinstance(x, int)
            else table(x if isinstance(x, dict) else {"by": x}, place / "reserve")
            for x in options["reserve"]
        ]
    tables = {k: table(x, job.place / "tables" / k) for k, x in job.section("tables").items()}
    total, drop, outline = map(job.section("reading").get, OF_TABLE_OPTIONS)
    outline = outline and own(outline, job.place / "reading" / "outline")
    reading = TableOptions(
        None, options.get("totals", "check"), several(total), several(drop), outline
    )
    frame = _without_unread_labels(frame, job, variables)
    # Or else the summary would say of a column that was banded that it is not used.
    data = FileRecords(frame.without(list({*variables.sources.values()} - used)), reading)
    arguments = {"data": data, "tables": tables, "hierarchies": variables.hierarchies, **options}
    return Call(job, arguments, _presentation(job, variables), variables)


def _read_data(job: Job) -> FileFrame:
    reading, place = job.section("reading"), job.place / "reading" / "where"
    form = {key: x for key, x in reading.items() if key not in ("where", *OF_TABLE_OPTIONS)}
    path = job.path("data")
    with (job.place / "data").blamed():
        frame = replace(read_frame(path, records=True, **form), caller="read_table")
    where = {column_named(frame, k, place / k): x for k, x in reading.get("where", {}).items()}
    try:
        frame = frame.where(where) if where else frame
    except InputError as error:
        for _, at, problem in _unknown_labels(frame, reading["where"], place, {}):
            raise at.error(problem) from None
        raise place.error(str(error)) from None
    with (job.place / "data").blamed():
        require_records(frame)
    return frame


def _without_unread_labels(frame: FileFrame, job: Job, variables: Variables) -> FileFrame:
    """A label whose rows are not read must not be listed as if nobody had it."""
    codebook = frame.codebook
    for key, labels in job.section("reading").get("where", {}).items():
        for name, source in variables.sources.items():
            is_merged = variables.by_column[name].given.keys() & {"bands", "groups"}
            if source == frame.find(key) and not is_merged:
                codebook = codebook.narrowed(
                    name, frame.categories(name).as_labels(several(labels))
                )
    return replace(frame, codebook=codebook)


def _presentation(job: Job, variables: Variables) -> Presentation:
    def each(key: str) -> dict[str, str]:
        return {name: x.given[key] for name, x in variables.by_column.items() if key in x.given}

    tables = job.section("tables").items()
    return Presentation(
        **{key: job.given[key] for key in WORDING if key in job.given},
        titles=each("title"),
        units=each("unit"),
        labels=variables.labels,
        populations={name: own["population"] for name, own in tables if "population" in own},
    )


def _label_slips(call: Call) -> Iterator[tuple[str, KeyPlace, str]]:
    """What may have made the function refuse: words that its error would have, place and problem.

    These decide nothing. The function alone says whether a label is wrong.
    """
    job, frame, trees = call.job, call.variables.frame, call.variables.hierarchies
    for name, table in job.section("tables").items():
        place = job.place / "tables" / name
        yield from _unknown_labels(frame, table.get("where", {}), place / "where", trees)
    for name, tree in trees.items():
        codes = list(map(text, tree.in_labels(frame.categories(name)).codes()))
        for label in spelt_as(codes, frame.labels(name).texts(), frame.categories(name)):
            if label not in codes:
                problem = f"The data has {label!r}, and the hierarchy does not. Add it, or correct"
                place = call.variables.by_column[name].place / "hierarchy"
                yield repr(label), place, f"{problem} the data. {nearest(label, codes)}"


def _unknown_labels(
    frame: FileFrame, where: Mapping[str, Any], place: KeyPlace, trees: Mapping[str, Any]
) -> Iterator[tuple[str, KeyPlace, str]]:
    for key, labels in where.items():
        name = str(frame.find(key))
        known = known_labels(frame, name, trees.get(name))
        found = spelt_as(known, several(labels), frame.categories(name))
        for given, label in zip(several(labels), found, strict=True):
            if label not in known:
                problem = f"{name!r} has no label {given!r}. {nearest(label, known)}"
                yield repr(given), place / key, problem
