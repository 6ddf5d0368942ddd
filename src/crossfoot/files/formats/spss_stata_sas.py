"""The files of SPSS, Stata and SAS, through pyreadstat."""

import os
import pickle
import subprocess
import sys
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import polars as pl

from crossfoot.errors import InputError, counted, listed
from crossfoot.files.form import Input
from crossfoot.files.formats import packages_script
from crossfoot.files.formats.declared import distinct_labels
from crossfoot.intake.declared_frames import LabelledFrame, whole_if_possible
from crossfoot.limits import CELLS, SHEET_CELLS
from crossfoot.option_names import flag
from crossfoot.tables.frames.of_files import FileFrame
from crossfoot.tables.frames.origin import Origin

READERS = {
    "an SPSS file": "read_sav",
    "an SPSS portable file": "read_por",
    "a Stata file": "read_dta",
    "a SAS file": "read_sas7bdat",
    "a SAS transport file": "read_xport",
}


def read(given: Input) -> FileFrame:
    data, about, labels = _loaded(given)
    columns, numbers, aliases, blanked = [], {}, {}, {}
    for name, values in data.items():
        values = (
            [None if v != v else v for v in values.tolist()]
            if hasattr(values, "tolist")
            else values
        )
        is_text = about.readstat_variable_types[name] == "string"
        distinct = [value for value in dict.fromkeys(values) if value is not None]
        missing = {value for value in distinct if _is_missing(value, name, is_text, about)}
        own, valid = labels.get(name, {}), [value for value in distinct if value not in missing]
        if own and 2 * sum(value in own for value in valid) >= len(valid):
            codes = [_code(value) for value in distinct]
            texts = distinct_labels([str(own.get(value, "")) for value in distinct], codes)
            text_of = dict(zip(distinct, texts, strict=True))
            columns.append(pl.Series(name, [text_of.get(value) for value in values], pl.String))
            aliases[name] = dict(zip(codes, texts, strict=True))
            if not is_text:
                numbers[name] = {t: None if v in missing else float(v) for v, t in text_of.items()}
            continue
        if missing and not is_text:
            blanked[name] = sum(value in missing for value in values)
            values = [None if value in missing else value for value in values]
        series = pl.Series(name, values, pl.String if is_text else None, strict=False)
        if about.readstat_variable_types[name] == "float" and series.dtype.is_float():
            series = series.cast(pl.Float32).cast(pl.String).cast(pl.Float64)  # 5.1, as typed
        columns.append(whole_if_possible(series))
    notes = [
        f"Read as {given.kind}"
        + (f", with the value labels of {listed(aliases)}." if aliases else ".")
    ]
    if blanked:
        count = counted(sum(blanked.values()), "value")
        notes.append(f"Took {count} of {listed(blanked)} as missing, as the file declares.")
    return LabelledFrame(
        pl.DataFrame(columns),
        Origin(given.source),
        notes=tuple(notes),
        expected=given.form.expectation(None),
        aliases=aliases,
        numbers=numbers,
    )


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


def _is_missing(value: Any, name: str, is_text: bool, about: Any) -> bool:
    """Stata and SAS mark a missing number with a letter, and SPSS declares ranges."""
    if isinstance(value, str) and not is_text:
        return True
    ranges = about.missing_ranges.get(name, ())
    alike = (
        r
        for r in ranges
        if isinstance(r["lo"], str) == is_text and isinstance(value, str | float | int)
    )
    return any(own["lo"] <= value <= own["hi"] for own in alike)


def _code(value: object) -> str:
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)
