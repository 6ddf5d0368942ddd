"""Make a job's variables from the data: bands, groups, missing answers and hierarchies.

A variable becomes a column of labels that declares its categories, as a file with value labels
does. So they are all listed, in their order, whether or not anybody has them.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from crossfoot.engines.arrays import Bools, Ints
from crossfoot.errors import InputError, counted, listed, nearest
from crossfoot.files.reading import read_hierarchy_files
from crossfoot.files.records import BLANKS
from crossfoot.intake.declared_frames import LabelledFrame
from crossfoot.intake.table_options import several
from crossfoot.jobs.bands import band_numbers
from crossfoot.jobs.job_file import JobVariable
from crossfoot.jobs.toml_files import KeyPlace
from crossfoot.tables.frames.codebook import Categories
from crossfoot.tables.frames.of_files import FileFrame
from crossfoot.tables.hierarchies import Hierarchy
from crossfoot.tables.labels import is_total_name
from crossfoot.tables.spelling import lines_with, match_labels, reading_order, text

MAKING = {"from", "bands", "groups", "missing"}  # the keys that call for a new column
ADD_MISSING = 'Give missing answers a label, as in missing = "Not stated".'


@dataclass(frozen=True, eq=False)
class Variables:
    """The data with a column for each variable, and what else they say, by those columns' names."""

    frame: FileFrame
    by_column: Mapping[str, JobVariable]
    hierarchies: Mapping[str, Hierarchy]
    labels: Mapping[str, Mapping[str, str]]  # for display
    sources: Mapping[str, str]  # for each column that was made, the one that it was made from


@dataclass(frozen=True, eq=False)
class _Column:
    codes: Ints  # of each row, among the labels; -1 where the answer is missing
    labels: Sequence[str]
    categories: Categories
    notes: Sequence[str] = ()


def make_variables(data: FileFrame, variables: Sequence[JobVariable]) -> Variables:
    """`from` means a column of the data as it was read, or else a variable further up."""
    frame, by_column, trees, shown, sources = data, {}, {}, {}, {}
    for variable in variables:
        given, place = variable.given, variable.place
        wanted = given.get("from", variable.name)
        origin = data if data.has(wanted) else frame
        if "from" in given:
            source = column_named(origin, wanted, place / "from")
            name = str(data.find(variable.name)) if data.has(variable.name) else variable.name
        else:
            advice = ' To make a new variable, name its column, as in from = "age".'
            name = source = column_named(origin, wanted, place, advice)
        if given.keys() & MAKING or ("labels" in given and "hierarchy" not in given):
            column = (_banded if variable.bands else _recoded)(origin, source, variable)
            frame = _with_column(frame, name, _with_missing(column, variable))
            sources[name] = source
        if "hierarchy" in given:
            trees[name] = _hierarchy(variable, name)
        shown[name] = _display_labels(frame, name, variable, trees.get(name))
        by_column[name] = variable
    return Variables(frame, by_column, trees, shown, sources)


def column_named(frame: FileFrame, name: str, place: KeyPlace, advice: str = "") -> str:
    """The frame's own name for a column that the job names at this place."""
    try:
        return str(frame.find(name))
    except InputError as error:
        if frame.has(name):
            raise place.error(str(error)) from None
    names = list(map(str, frame.names))
    raise place.error(f"There is no column {name!r}. {nearest(name, names)}{advice}")


def known_labels(frame: FileFrame, name: str, tree: Hierarchy | None = None) -> list[str]:
    """Those that a column has or declares, and the codes of its hierarchy."""
    labels = [*frame.categories(name).declared, *frame.labels(name).texts()]
    if tree is not None:
        labels += tree.in_labels(frame.categories(name)).codes()
    return list(dict.fromkeys(map(text, labels)))


def spelt_as(known: Sequence[str], given: Sequence[Any], categories: Categories) -> list[str]:
    """Labels or codes from the job, each as the column spells it if it is known there."""
    labels = list(map(text, given))
    if match_labels(known, labels).min(initial=0) < 0:
        labels = categories.as_labels(labels)
    found = match_labels(known, labels)
    return [known[at] if at >= 0 else label for label, at in zip(labels, found, strict=True)]


def _banded(frame: FileFrame, source: str, variable: JobVariable) -> _Column:
    place, labels = variable.place / "bands", [band.label for band in variable.bands]
    absent = _coded_missing(frame, source, variable)
    if len(rest := np.flatnonzero(~absent)):  # without the codes, which may be words
        absent[rest] = (frame.rows(rest) if absent.any() else frame).missing(source)
    if absent.any() and not variable.missing:
        raise place.error(f"{frame.place(int(absent.argmax()), source)} is missing. {ADD_MISSING}")
    codes, notes, rows = np.full(len(frame), -1), list[str](), np.flatnonzero(~absent)
    if len(rows):
        with place.blamed():
            values = (frame.rows(rows) if absent.any() else frame).read_figures(source, notes)
        codes[rows] = band_numbers(values, variable.bands)
        if len(outside := np.flatnonzero(codes[rows] < 0)):
            others = f", like {counted(len(outside) - 1, 'other')}" * (len(outside) > 1)
            raise place.error(
                f"{frame.place(rows[outside[0]], source)} has {text(values[outside[0]])}, which is "
                f"outside all the bands{others}. They are {listed(labels, 20)}. Widen one or add "
                "one. If it stands for a missing answer, list it in missing_codes."
            )
    return _Column(codes, labels, Categories.of(labels, ordered=True), notes)


def _coded_missing(frame: FileFrame, source: str, variable: JobVariable) -> Bools:
    if not (codes := several(variable.given.get("missing_codes"))):
        return np.zeros(len(frame), bool)
    return lines_with(frame.labels(source), frame.categories(source).as_labels(codes))[0]


def _recoded(frame: FileFrame, source: str, variable: JobVariable) -> _Column:
    """The column with each label replaced by its group. A label in no group stays as it is."""
    given, column, before = variable.given, frame.labels(source), frame.categories(source)
    known = known_labels(frame, source)
    absent = _missing_labels(frame, source, variable, known)
    new = absent | _new_labels(variable, known, absent, before)
    left = [label for label in known if label not in new and not is_total_name(label)]
    fixed = [*map(text, given.get("groups", ())), *new.values()]
    # Display labels for only some of the labels say nothing of their order.
    first = fixed if "groups" in given or not left else []
    kept = (label for label in before.order if new.get(label, label) == label)
    order = [*first, *kept, *sorted([*fixed, *left], key=reading_order)]
    declared = [*fixed, *(label for label in before.declared if label not in new)]
    codes = {code: x for code, x in before.codes.items() if new.get(x, x) == x}
    categories = Categories(tuple(dict.fromkeys(declared)), tuple(dict.fromkeys(order)), codes)
    labels = [new.get(label, label) for label in map(text, column.texts())]
    return _Column(column.codes.astype(np.int64), labels, categories)


def _missing_labels(
    frame: FileFrame, source: str, variable: JobVariable, known: Sequence[str]
) -> dict[str, str]:
    """The variable's label for missing answers, by each label that stands for one."""
    if variable.missing is None:
        return {}
    categories, marks = frame.categories(source), BLANKS if frame.holds_numbers(source) else ()
    codes = spelt_as(known, several(variable.given.get("missing_codes")), categories)
    return dict.fromkeys([*categories.missing, *marks, *codes], variable.missing)


def _new_labels(
    variable: JobVariable, known: Sequence[str], absent: Collection[str], categories: Categories
) -> dict[str, str]:
    """The group of each label that the variable names. Without groups, each is its own.

    A label that nobody has may be named, unless it could be a slip for one that is left over.
    """
    given = variable.given
    if "groups" in given:
        place = variable.place / "groups"
        named = [
            (x, text(k), place / k) for k, own in given["groups"].items() for x in several(own)
        ]
    else:
        place = variable.place / "labels"
        own = () if "hierarchy" in given else given.get("labels", ())
        named = [(x, "", place / x if isinstance(own, dict) else place) for x in own]
    labels = spelt_as(known, [label for label, _, _ in named], categories)
    new: dict[str, str] = {}
    for label, (_, group, at) in zip(labels, named, strict=True):
        if group and new.get(label, group) != group:
            raise at.error(f"{label!r} is in the group {new[label]!r} too. Keep it in one.")
        new[label] = group or label
    left = [x for x in known if x not in new and x not in absent and not is_total_name(x)]
    for label, (_, _, at) in zip(labels, named, strict=True) if left else ():
        if label not in known and label != variable.missing:
            raise at.error(
                f"The data has no label {label!r}. {nearest(label, left)} To list a label that "
                "nobody has, name all the others too."
            )
    if left and isinstance(given.get("labels"), list):
        raise place.error(f"The data has {listed(left)} too. List every label, or correct them.")
    return new


def _with_missing(column: _Column, variable: JobVariable) -> _Column:
    """The label for missing answers comes last, and is listed even if nobody has it."""
    if (label := variable.missing) is None:
        return column
    own = column.categories
    order = (*(x for x in own.order if x != label), label)
    categories = replace(own, declared=tuple(dict.fromkeys([*own.declared, label])), order=order)
    codes = np.where(column.codes < 0, len(column.labels), column.codes)
    return _Column(codes, [*column.labels, label], categories, column.notes)


def _with_column(frame: FileFrame, name: str, column: _Column) -> FileFrame:
    codes = np.where(column.codes < 0, len(column.labels), column.codes)
    series = pl.Series([*column.labels, None], dtype=pl.String).gather(codes)
    native = pl.DataFrame({**frame.native.to_dict(), name: series})
    codebook = frame.codebook.without([name])
    codebook = replace(codebook, categories={**codebook.categories, name: column.categories})
    if isinstance(frame, LabelledFrame):  # its codes no longer stand for numbers
        frame = replace(frame, numbers={k: own for k, own in frame.numbers.items() if k != name})
    return replace(frame, native=native, codebook=codebook).noted(*column.notes)


def _hierarchy(variable: JobVariable, name: str) -> Hierarchy:
    """The label for missing answers goes straight under the total, unless it has a place."""
    given, place = variable.given["hierarchy"], variable.place / "hierarchy"
    given = place.path(given) if isinstance(given, str) else given
    with place.blamed():
        tree: Hierarchy = (read_hierarchy_files({name: given}) or {})[name]
    if variable.missing is None or match_labels(tree.codes(), [variable.missing])[0] >= 0:
        return tree
    total = next((code for code in tree.parents.values() if is_total_name(code)), None)
    total = None if tree.parents.get(total) else total
    return replace(tree, parents={**tree.parents, variable.missing: total})


def _display_labels(
    frame: FileFrame, name: str, variable: JobVariable, tree: Hierarchy | None
) -> dict[str, str]:
    """Those of the hierarchy's file, and then those of the job."""
    given = variable.given.get("labels")
    given, of_file = given if isinstance(given, dict) else {}, tree.labels if tree else {}
    if not given and not of_file:
        return {}
    known, categories = known_labels(frame, name, tree), frame.categories(name)
    shown = dict(zip(spelt_as(known, list(of_file), categories), of_file.values(), strict=True))
    for key, label in zip(given, spelt_as(known, list(given), categories), strict=True):
        if label not in known:
            raise (variable.place / "labels" / key).error(
                f"{name!r} has no label {key!r}. {nearest(key, known)}"
            )
        shown[label] = given[key]
    return shown
