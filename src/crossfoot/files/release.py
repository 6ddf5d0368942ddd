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
from typing import Any, BinaryIO

import numpy as np

from crossfoot.engines.arrays import Array
from crossfoot.errors import InputError, counted
from crossfoot.files.drafts import Drafts, holds_release
from crossfoot.files.sources import digest, read_bytes, source_name
from crossfoot.files.writing import require_writable
from crossfoot.limits import UNPACKED_BYTES
from crossfoot.option_names import flag
from crossfoot.publishing.history import LEFT_EXACT, History, Layer, RunRecord
from crossfoot.publishing.inner import InnerCells
from crossfoot.publishing.methods import method_named, method_names
from crossfoot.publishing.plans import TablePlan
from crossfoot.publishing.populations import Condition, Population
from crossfoot.tables.hierarchies import Hierarchy
from crossfoot.tables.labels import Labels, combinations, objects
from crossfoot.tables.remainders import base_text
from crossfoot.tables.spelling import match_labels

FORMAT, FORMAT_VERSION = "crossfoot-release", 2
OPENED_VERSIONS = (1, 2)  # format 1 has no populations, titles, notes, runs of tables or reserve
DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, LookupError, ValueError, TypeError)


@dataclass(frozen=True, eq=False, repr=False)
class Release:
    """What a later run needs to keep the figures that were published. It is confidential."""

    _history: History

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
        return (
            f"A confidential release of {tables}: {history.method}, base {base_text(history.base)}."
        )


def write_release(release: Release, file: BinaryIO) -> None:
    """Write the release to a file that is open. The caller must make that file private."""
    history = release._history
    header = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "confidential": "This file holds the true figures. Do not publish it.",
        "method": history.method,
        "base": str(history.base),
        "runs": history.runs,
        "drawn": history.drawn,
        "tables": [_plan_header(plan) for plan in history.plans],
        "reserve": [_plan_header(plan) for plan in history.reserve],
        "reserve_ways": history.reserve_ways,
        "layers": [_layer_header(layer) for layer in history.layers],
        "log": [_record_header(record) for record in history.log],
    }
    arrays: dict[str, Any] = {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)}
    superseded = [(f"run{run.number}", run.superseded) for run in history.log if run.superseded]
    for at, layer in [*enumerate(history.layers), *superseded]:
        cells = layer.cells
        arrays[f"codes_{at}"] = np.stack([column.codes for column in cells.columns.values()])
        arrays |= {f"floors_{at}": cells.floors, f"rest_{at}": cells.rest}
        arrays[f"steps_{at}"] = layer.steps
    np.savez_compressed(content := io.BytesIO(), **arrays)
    file.write(content.getbuffer())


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
        _expect(header["format"] == FORMAT)
        if header["format_version"] not in OPENED_VERSIONS:
            raise InputError(
                f"{source} is a release of format {header['format_version']}, and this Crossfoot "
                f"knows only formats up to {FORMAT_VERSION}. Upgrade Crossfoot."
            )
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
        "tables": [_plan_header(plan) for plan in record.tables],
        "counted": record.counted,
        "omit_zeros": record.omit_zeros,
        "superseded": record.superseded and _layer_header(record.superseded),
    }


def _record(header: dict[str, Any], arrays: dict[str, Array]) -> RunRecord:
    number, tables = int(header["number"]), tuple(map(_plan, header["tables"]))
    cells = header["superseded"] and _layer(header["superseded"], f"run{number}", arrays)
    _expect(tables and (cells is None or cells.steps.shape[1] == 1))
    _expect(isinstance(header["counted"], bool) and isinstance(header["omit_zeros"], bool | None))
    return RunRecord(number, tables, header["counted"], header["omit_zeros"], cells)


def _check_log(history: History) -> None:
    """The runs follow each other, and each has the columns of those before it."""
    first, columns = history.log[0].number, history.columns
    _expect([run.number for run in history.log] == list(range(max(first, 1), history.runs + 1)))
    _expect(history.log[-1].superseded is None)
    for run in reversed(history.log):
        own = list(run.superseded.cells.columns) if run.superseded else columns
        _expect(min(match_labels(columns, own)) >= 0)
        _expect(all(min(match_labels(own, plan.all_columns)) >= 0 for plan in run.tables))
        columns = own


def _plan_header(plan: TablePlan) -> dict[str, Any]:
    trees = {
        name: {"parents": dict(tree.parents), "total": tree.total, "listed": name in plan.listed}
        for name, tree in plan.hierarchies.items()
    }
    where = [
        {"column": own.column, "labels": own.labels, "leaves": sorted(own.leaves)}
        for own in plan.population.conditions
    ]
    return {
        "name": plan.name,
        "dimensions": plan.dimensions,
        "hierarchies": trees,
        "where": where,
        "title": plan.title,
        "notes": plan.notes,
        "run": plan.run,
        "declared": {name: list(labels) for name, labels in plan.declared.items()},
    }


def _plan(header: dict[str, Any]) -> TablePlan:
    trees = header["hierarchies"]
    _expect(header["dimensions"] and all(header["dimensions"]))
    for tree in trees.values():
        codes = [tree["total"], *tree["parents"].values()]
        _expect(all(isinstance(code, str | None) for code in codes))
    return TablePlan(
        header["name"],
        tuple(map(tuple, header["dimensions"])),
        {name: Hierarchy(tree["parents"], tree["total"]) for name, tree in trees.items()},
        frozenset(name for name, tree in trees.items() if tree["listed"]),
        Population(tuple(map(_condition, header["where"]))),
        _texts([header["title"]])[0],
        _texts(header["notes"]),
        int(header["run"]),
        {name: _texts(labels) for name, labels in header.get("declared", {}).items()},
    )


def _condition(header: dict[str, Any]) -> Condition:
    labels, leaves = _texts(header["labels"]), _texts(header["leaves"])
    _expect(labels and leaves)
    return Condition(header["column"], labels, frozenset(leaves))


def _texts(items: Any) -> tuple[str, ...]:
    _expect(isinstance(items, list) and all(isinstance(item, str) for item in items))
    return tuple(items)


def _history(header: dict[str, Any], arrays: dict[str, Array]) -> History:
    layers = tuple(_layer(own, at, arrays) for at, own in enumerate(header["layers"]))
    plans = tuple(map(_plan, header["tables"]))
    runs, drawn = int(header["runs"]), int(header["drawn"])
    reserve, ways = tuple(map(_plan, header["reserve"])), int(header["reserve_ways"])
    base = Fraction(header["base"])
    log = tuple(_record(own, arrays) for own in header["log"])
    history = History(header["method"], base, runs, drawn, plans, layers, reserve, ways, log)
    _check_log(history)
    _expect(history.method in method_names() and runs > 0 and 0 <= drawn < history.candidates)
    _expect(plans and base > 0 and ways >= 0)
    method = method_named(history.method)
    for layer in layers:
        _expect(layer.steps.shape[1] == history.candidates and method.could_have_made(layer))
    for plan in (*plans, *reserve):
        _expect(set(plan.all_columns) <= set(history.columns) and 0 <= plan.run < runs)
    return history


def _layer(header: dict[str, Any], at: int | str, arrays: dict[str, Array]) -> Layer:
    kinds = {"codes": np.int32, "floors": np.int64, "rest": np.int64, "steps": np.int8}
    codes, floors, rest, steps = (
        arrays[f"{name}_{at}"].astype(kind, casting="equiv") for name, kind in kinds.items()
    )
    _expect(floors.shape == rest.shape == steps.shape[:1] == codes.shape[1:] and steps.ndim == 2)
    _expect(0 <= rest.min() <= rest.max() < header["step"] < 2**63)
    _expect(LEFT_EXACT <= steps.min() <= steps.max() <= 1 and (steps[rest == 0] < 1).all())
    columns = {}
    for (name, labels), own in zip(header["labels"].items(), codes, strict=True):
        _expect(0 <= own.min() <= own.max() < len(labels) == len(set(map(str.strip, labels))))
        columns[name] = Labels(name, own, objects(labels), np.zeros(len(labels), bool))
    sizes = [len(column.distinct) for column in columns.values()]
    _expect(len(combinations(list(codes), sizes)[1]) == len(rest))
    return Layer(InnerCells(columns, floors, rest, int(header["step"]), header["exact"]), steps)


def _expect(condition: object) -> None:
    if not condition:
        raise ValueError
