"""The files of SPSS, Stata and SAS, through pyreadstat."""

import os
import pickle
import struct
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import polars as pl

from crossfoot.errors import InputError, counted, listed
from crossfoot.files.form import Input
from crossfoot.files.formats import packages_script
from crossfoot.files.formats.value_labels import LabelledVariable, period_naming
from crossfoot.intake.declared_frames import LabelledFrame
from crossfoot.limits import CELLS, SHEET_CELLS
from crossfoot.option_names import flag, flag_and_argument
from crossfoot.tables.frames.codebook import Codebook
from crossfoot.tables.frames.of_files import FileFrame
from crossfoot.tables.frames.origin import Origin

READERS = {
    "an SPSS file": "read_sav",
    "an SPSS portable file": "read_por",
    "a Stata file": "read_dta",
    "a SAS file": "read_sas7bdat",
    "a SAS transport file": "read_xport",
}
# The start of a .sav file: two places in its header, that header's size, and the records after it.
LAYOUT_CODE, WEIGHT_INDEX, HEADER_BYTES = 64, 76, 176
VARIABLE_RECORD, VARIABLE_BYTES = 2, 32


def read(given: Input) -> FileFrame:
    """A column with value labels holds those, unless it is an age, an amount or the like."""
    data, about, labels = _loaded(given)
    variables = [
        LabelledVariable(
            name,
            [None if v != v else v for v in own.tolist()] if hasattr(own, "tolist") else own,
            about.readstat_variable_types[name],
            {code: str(label) for code, label in labels.get(name, {}).items() if code == code},
            about.missing_ranges.get(name, ()),
            period_naming(about.original_variable_types.get(name)),
        )
        for name, own in data.items()
    ]
    coded = {own.name: own for own in variables if own.is_coded}
    amounts = {name: own for name, own in coded.items() if own.holds_amounts}
    named = {name: own for name, own in coded.items() if name not in amounts}
    codebook = Codebook(
        {name: own.categories() for name, own in coded.items()},
        {name: own.row_labels() for name, own in amounts.items()},
        _spss_weight(given.content or b"", [own.name for own in variables if not own.is_text]),
    )
    return LabelledFrame(
        pl.DataFrame([own.row_labels() if own.name in named else own.plain() for own in variables]),
        Origin(given.source),
        notes=tuple(_notes(given.kind, coded, amounts, codebook.weight)),
        codebook=codebook,
        expected=given.form.expectation(None),
        aliases={name: own.codes for name, own in codebook.categories.items()},
        numbers={name: own.numbers() for name, own in named.items() if not own.is_text},
    )


def _notes(
    kind: str,
    coded: Mapping[str, LabelledVariable],
    amounts: Mapping[str, LabelledVariable],
    weight: str | None,
) -> Iterator[str]:
    labelled = [name for name, own in coded.items() if own.labels]
    yield (
        f"Read as {kind}" + f", with the value labels of {listed(labelled)}" * bool(labelled) + "."
    )
    gaps = {n: sum(map(own.missing.__contains__, own.values)) for n, own in amounts.items()}
    if count := sum(gaps.values()):
        yield (
            f"As figures, {counted(count, 'value')} of {listed(n for n in gaps if gaps[n])} "
            "would be missing, as the file declares."
        )
    if weight:
        yield (
            f"The file is weighted by {weight!r}, which is used only if you name it: with "
            f"{flag_and_argument('value', weight)} for a table, or with "
            f"{flag_and_argument('weight', weight)} for raking."
        )


def _spss_weight(content: bytes, numeric: Sequence[str]) -> str | None:
    """The variable of WEIGHT BY, which pyreadstat does not give. `numeric` are in file order.

    The header has its position among the variable records, of which a text has several.
    """
    if not content.startswith((b"$FL2", b"$FL3")):
        return None
    with suppress(struct.error, IndexError):
        order = "<" if content[LAYOUT_CODE] else ">"
        (position,) = struct.unpack_from(f"{order}i", content, WEIGHT_INDEX)
        at, numbers, width = HEADER_BYTES, 0, -1
        for _ in range(position):
            record, width, has_label, missing = struct.unpack_from(f"{order}4i", content, at)
            if record != VARIABLE_RECORD:
                return None
            at, numbers = at + VARIABLE_BYTES, numbers + (width == 0)
            if has_label:  # its length, and then its text in whole words
                at += 4 + (struct.unpack_from(f"{order}I", content, at)[0] + 3) // 4 * 4
            at += 8 * abs(missing)
        return numeric[numbers - 1] if width == 0 else None
    return None


def _loaded(given: Input) -> tuple[dict[str, Any], Any, dict[str, dict[Any, str]]]:
    """The columns, their description, and each column's value labels."""
    if find_spec("pyreadstat") is None:
        raise InputError(
            f"{given.source} is {given.kind}, which takes the package pyreadstat to read. Install "
            "it with `python -m pip install pyreadstat`, or export the data as CSV."
        )
    content, name = given.content or b"", READERS[given.kind]
    options: dict[str, Any] = {"output_format": "dict"}
    if name != "read_por":
        options["encoding"] = given.form.encoding
    if name not in ("read_por", "read_xport"):
        options["user_missing"] = True
    beside = given.path.with_suffix(".sas7bcat")
    catalogue = str(beside) if name == "read_sas7bdat" and beside.is_file() else ""
    most = min(CELLS.most, max(SHEET_CELLS.most, len(content)))
    found = _elsewhere((content, name, options, catalogue, most))
    if isinstance(found, int):
        _require_size(found, given)
    if not isinstance(found, tuple):
        raise InputError(
            f"Cannot read {given.source} as {given.kind} ({found}). Save it again, or name its "
            f"encoding with {flag('encoding')}."
        )
    data, about, labels = found
    if not all(isinstance(name, str) for name in data) or len({*map(len, data.values())}) > 1:
        raise InputError(f"{given.source} is damaged: its columns are amiss. Save it again.")
    _require_size(sum(map(len, data.values())), given)
    return data, about, labels


def _elsewhere(request: tuple[bytes, str, dict[str, Any], str, int]) -> object:
    if Path(sys.executable or "").name.lower().startswith("python"):  # and no other program
        with suppress(OSError):  # this machine lets us start no process
            run = subprocess.run(
                [sys.executable, "-P", packages_script.__file__],
                input=pickle.dumps(request),
                capture_output=True,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
            return "it is damaged, or too large" if run.returncode else pickle.loads(run.stdout)
    return packages_script.load(*request)


def _require_size(cells: int, given: Input) -> None:
    CELLS.require(cells, given.source)
    if cells > len(given.content or b""):
        SHEET_CELLS.require(cells, f"{given.source}, which is small for so many cells,")
