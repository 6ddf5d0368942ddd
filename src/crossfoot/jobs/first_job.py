"""Write a commented job from the columns of a file. It holds none of that file's values."""

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from crossfoot.errors import InputError
from crossfoot.files.drafts import whole_file
from crossfoot.files.loading import read_frame
from crossfoot.files.writing import require_place
from crossfoot.jobs.keys import FORMAT
from crossfoot.jobs.toml_files import toml_key, toml_value
from crossfoot.tables.frames.of_files import FileFrame

MOST_LABELS = 30  # a column with more is taken for ids or amounts, and left out of the first table
FIRST_DIMENSIONS = 2

TEMPLATE = """\
# A job for Crossfoot. A line that begins with # is a comment: remove the # to use the line.
# Paths are relative to this file.
format = {format}
data = {data}
output = {output}
# Later runs need the release to keep the same figures. Keep it safe, and keep it secret.
release = {release}
# A confidential record of each run.
report = {report}
# What readers are told of the publication.
title = {title}
# source = "The name of your office"
# unit = "Persons"
{reading}
# Round every figure to a multiple of the base.
[publish]
base = 3
# value = "COLUMN"  # adds up this column. Without it, rows are counted

# To publish exact figures and hide the sensitive ones, use this in place of [publish]. Put the
# rules, such as p = 15, in a second file, and name it at the top: secrets = "rules.toml"
# [suppress]
# value = "COLUMN"
# contributor = "COLUMN"  # rows with the same id are one respondent

# A variable is a column of the data, or is made from one. It may have any of these:
#   from = "COLUMN"
#   bands = [0, 15, 65]  # gives 0-14, 15-64 and 65+
#   groups = {{ Working = ["Employed", "Self-employed"] }}
#   hierarchy = "FILE.csv"  # with the columns child, parent and perhaps label
#   labels = {{ F = "Female", M = "Male" }}
#   missing = "Not stated"
{variables}
# Add a section like this for each table. Its name becomes that of the sheet.
[tables.first]
by = {by}
# title = "What the table shows"
# where = {{ COLUMN = ["LABEL"] }}  # counts only those who have this label
# notes = ["A note under the table."]
"""


def write_first_job(data: Path, path: Path, form: Mapping[str, Any]) -> None:
    """Write a job that runs as it is. `form` has the options for reading `data`."""
    if os.path.lexists(path):
        raise InputError(f"{path} is there already. Name another file for the new job.")
    require_place(path)
    if str(data) == "-":
        raise InputError("A job reads its data again in every run. Name a file, and not -.")
    frame = read_frame(data, records=True, **form)
    sizes = {str(name): _label_count(frame, str(name)) for name in frame.names}
    if not (usable := [name for name, size in sizes.items() if size]):
        raise InputError(f"{data} has no column that can serve as labels. Name a file of records.")
    few = [name for name in usable if 1 < sizes[name] <= MOST_LABELS]
    by = sorted(few, key=frame.holds_numbers)[:FIRST_DIMENSIONS] or [
        min(usable, key=sizes.__getitem__)
    ]
    values = {"format": FORMAT, "data": _relative(data, path.parent), "by": by}
    values |= {"output": f"{path.stem}_tables.xlsx", "release": f"{path.stem}.release"}
    values |= {"report": f"{path.stem}_report.html", "title": _title(path.stem)}
    options = "".join(f"{key} = {toml_value(value)}\n" for key, value in form.items())
    job = TEMPLATE.format(
        **{key: toml_value(value) for key, value in values.items()},
        reading=options and f"\n[reading]\n{options}",
        variables="".join(f"{line}\n" for x in usable for line in _variable(frame, x, sizes[x])),
    )
    with whole_file(path) as file:
        file.write(job.encode(errors="replace"))


def _label_count(frame: FileFrame, name: str) -> int:
    """0 for a column that cannot serve as labels."""
    with suppress(InputError):
        return len(frame.labels(name).distinct) if name.strip() else 0
    return 0


def _variable(frame: FileFrame, name: str, size: int) -> Iterator[str]:
    yield ""
    yield f"[variables.{toml_key(name)}]"
    yield f"title = {toml_value(_title(name))}"
    if size > MOST_LABELS and frame.holds_numbers(name):
        yield "# bands = [0, 10, 100]  # for a table by this column, but not if it is the value"
    if (frame.labels(name).codes < 0).any():
        is_amount = size > MOST_LABELS and frame.holds_numbers(name)
        yield f'{"# " * is_amount}missing = "Not stated"  # some rows have no answer'


def _title(name: str) -> str:
    words = name.replace("_", " ").strip()
    return words[:1].upper() + words[1:]


def _relative(data: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(data.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return data.resolve().as_posix()
