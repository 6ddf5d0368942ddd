"""A saved release: a zip of NumPy arrays, one of which holds a header in JSON.

docs/reference.md describes the format. Every later version must open what this one writes.
"""

import io
import json
import lzma
import os
import zipfile
import zlib
from collections.abc import Collection
from dataclasses import dataclass
from fractions import Fraction
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from crossfoot.engines.arrays import Array
from crossfoot.errors import InputError, counted
from crossfoot.files.drafts import Drafts, holds_release
from crossfoot.files.release_parts import expect, plan_header, read_cells, read_plan
from crossfoot.files.sources import digest, read_bytes, source_name
from crossfoot.files.writing import require_writable
from crossfoot.limits import UNPACKED_BYTES
from crossfoot.option_names import flag
from crossfoot.publishing.history import LEFT_EXACT, History, Layer, RunRecord
from crossfoot.publishing.inner import InnerCells
from crossfoot.publishing.methods import method_named, method_names
from crossfoot.tables.remainders import base_text
from crossfoot.tables.spelling import match_labels

if TYPE_CHECKING:  # `publish` need not load the search for patterns
    from crossfoot.publishing.suppression.history import SuppressionHistory

ROUNDING, SUPPRESSION = "crossfoot-release", "crossfoot-suppression-release"
# The version that is written. Rounding's 1 has no populations, titles, notes, log or reserve.
VERSIONS = {ROUNDING: 2, SUPPRESSION: 1}
DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, LookupError, ValueError, TypeError)


@dataclass(frozen=True, eq=False, repr=False)
class Release:
    """What a later run needs to keep the figures that were published. It is confidential."""

    _history: "History | SuppressionHistory"

    @property
    def columns(self) -> list[str]:
        """The columns of labels that the data of a later run must have."""
        return self._history.columns

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it to a file that only its owner can read."""
        require_writable(Path(path), (Path(path).suffix.lower(),))
        with Drafts() as drafts, drafts.file(Path(path), private=True, unshared=True) as file:
            write_release(self, file)

    def __repr__(self) -> str:
        history = self._history
        tables = counted(len(history.plans), "table")
        if not isinstance(history, History):
            return f"A confidential release of {tables}: cell suppression."
        return (
            f"A confidential release of {tables}: {history.method}, base {base_text(history.base)}."
        )


def write_release(release: Release, file: BinaryIO) -> None:
    """Write the release to a file that is open. The caller must make that file private."""
    history = release._history
    if isinstance(history, History):
        kind, (own, arrays) = ROUNDING, _contents(history)
    else:
        from crossfoot.files.suppression_release import contents

        kind, (own, arrays) = SUPPRESSION, contents(history)
    warning = "This file holds the true figures. Do not publish it."
    header = {"format": kind, "format_version": VERSIONS[kind], "confidential": warning, **own}
    parts: dict[str, Any] = {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)}
    parts.update(arrays)
    np.savez_compressed(content := io.BytesIO(), **parts)
    file.write(content.getbuffer())


def _contents(history: History) -> tuple[dict[str, Any], dict[str, Array]]:
    header = {
        "method": history.method,
        "base": str(history.base),
        "runs": history.runs,
        "drawn": history.drawn,
        "tables": [plan_header(plan) for plan in history.plans],
        "reserve": [plan_header(plan) for plan in history.reserve],
        "reserve_ways": history.reserve_ways,
        "layers": [_layer_header(layer) for layer in history.layers],
        "log": [_record_header(record) for record in history.log],
    }
    arrays: dict[str, Array] = {}
    superseded = [(f"run{run.number}", run.superseded) for run in history.log if run.superseded]
    for at, layer in [*enumerate(history.layers), *superseded]:
        cells = layer.cells
        arrays[f"codes_{at}"] = np.stack([column.codes for column in cells.columns.values()])
        arrays |= {f"floors_{at}": cells.floors, f"rest_{at}": cells.rest}
        arrays[f"steps_{at}"] = layer.steps
    return header, arrays


def keep_replaced(path: Path, spare: Collection[str], drafts: Drafts) -> Path | None:
    """Draft a copy of the release at `path` under a numbered name, unless its digest is `spare`.

    It is known by its first bytes, so that one of a later format or a damaged one is kept too.
    """
    if not path.is_file():
        return None
    old = read_bytes(path)
    if not holds_release(path) or digest(path) in spare:
        return None
    path = path.resolve() if path.is_symlink() else path
    names = (path.with_name(f"{path.stem}.{number}{path.suffix}") for number in count(1))
    copy = next(name for name in names if not os.path.lexists(name) and name not in drafts)
    with drafts.file(copy, private=True) as file:
        file.write(old)
    return copy


def read_release(path: str | os.PathLike[str]) -> Release:
    """Open a saved release. One that is damaged, or of a later format, is an `InputError`."""
    source, content = source_name(Path(path)), read_bytes(Path(path))
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            UNPACKED_BYTES.require(sum(part.file_size for part in archive.infolist()), source)
            arrays = {
                name.removesuffix(".npy"): np.lib.format.read_array(io.BytesIO(archive.read(name)))
                for name in archive.namelist()
            }
        header = json.loads(arrays["header"].tobytes())
        newest = VERSIONS[header["format"]]
        if header["format_version"] not in range(1, newest + 1):
            raise InputError(
                f"{source} is a release of format {header['format_version']}, and this Crossfoot "
                f"knows only formats up to {newest}. Upgrade Crossfoot."
            )
        if header["format"] == SUPPRESSION:
            from crossfoot.files.suppression_release import read_history

            return Release(read_history(header, arrays))
        if header["format_version"] == 1:
            header = _from_format_1(header)
        return Release(_history(header, arrays))
    except InputError:
        raise
    except (*DAMAGE, ArithmeticError, AttributeError, RuntimeError, lzma.LZMAError):
        raise InputError(
            f"{source} is no release, or it is damaged. Give the file that an earlier run saved "
            f"with {flag('release')}, or with release.save."
        ) from None


def _from_format_1(header: dict[str, Any]) -> dict[str, Any]:
    """It does not say which run first had a table, so all are taken to be of the first."""
    lacking = {"where": [], "title": "", "notes": [], "run": 0}
    tables = [table | lacking for table in header["tables"]]
    unknown = {"counted": False, "omit_zeros": None, "superseded": None}
    log = [{"number": header["runs"], "tables": tables, **unknown}]
    return header | {"tables": tables, "reserve": [], "reserve_ways": 0, "log": log}


def _layer_header(layer: Layer) -> dict[str, Any]:
    labels = {name: column.distinct.tolist() for name, column in layer.cells.columns.items()}
    return {"labels": labels, "step": layer.cells.step, "exact": layer.cells.exact}


def _record_header(record: RunRecord) -> dict[str, Any]:
    return {
        "number": record.number,
        "tables": [plan_header(plan) for plan in record.tables],
        "counted": record.counted,
        "omit_zeros": record.omit_zeros,
        "superseded": record.superseded and _layer_header(record.superseded),
    }


def _record(header: dict[str, Any], arrays: dict[str, Array]) -> RunRecord:
    number, tables = int(header["number"]), tuple(map(read_plan, header["tables"]))
    cells = header["superseded"] and _layer(header["superseded"], f"run{number}", arrays)
    expect(tables and (cells is None or cells.steps.shape[1] == 1))
    expect(isinstance(header["counted"], bool) and isinstance(header["omit_zeros"], bool | None))
    return RunRecord(number, tables, header["counted"], header["omit_zeros"], cells)


def _check_log(history: History) -> None:
    """The runs follow each other, and each has the columns of those before it."""
    first, columns = history.log[0].number, history.columns
    expect([run.number for run in history.log] == list(range(max(first, 1), history.runs + 1)))
    expect(history.log[-1].superseded is None)
    for run in reversed(history.log):
        own = list(run.superseded.cells.columns) if run.superseded else columns
        expect(min(match_labels(columns, own)) >= 0)
        expect(all(min(match_labels(own, plan.all_columns)) >= 0 for plan in run.tables))
        columns = own


def _history(header: dict[str, Any], arrays: dict[str, Array]) -> History:
    layers = tuple(_layer(own, at, arrays) for at, own in enumerate(header["layers"]))
    plans = tuple(map(read_plan, header["tables"]))
    runs, drawn = int(header["runs"]), int(header["drawn"])
    reserve, ways = tuple(map(read_plan, header["reserve"])), int(header["reserve_ways"])
    base = Fraction(header["base"])
    log = tuple(_record(own, arrays) for own in header["log"])
    history = History(header["method"], base, runs, drawn, plans, layers, reserve, ways, log)
    _check_log(history)
    expect(history.method in method_names() and runs > 0 and 0 <= drawn < history.candidates)
    expect(plans and base > 0 and ways >= 0)
    method = method_named(history.method)
    for layer in layers:
        expect(layer.steps.shape[1] == history.candidates and method.could_have_made(layer))
    for plan in (*plans, *reserve):
        expect(set(plan.all_columns) <= set(history.columns) and 0 <= plan.run < runs)
    return history


def _layer(header: dict[str, Any], at: int | str, arrays: dict[str, Array]) -> Layer:
    kinds = {"floors": np.int64, "rest": np.int64, "steps": np.int8}
    floors, rest, steps = (
        arrays[f"{name}_{at}"].astype(kind, casting="equiv") for name, kind in kinds.items()
    )
    expect(floors.shape == rest.shape == steps.shape[:1] and steps.ndim == 2)
    expect(0 <= rest.min() <= rest.max() < header["step"] < 2**63)
    expect(LEFT_EXACT <= steps.min() <= steps.max() <= 1 and (steps[rest == 0] < 1).all())
    columns = read_cells(header["labels"], arrays[f"codes_{at}"], len(rest))
    return Layer(InnerCells(columns, floors, rest, int(header["step"]), header["exact"]), steps)
