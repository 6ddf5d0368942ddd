"""Read back a rounded table that was written for τ-Argus, on its original's axes."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from crossfoot.errors import InputError
from crossfoot.files.formats.argus.jj import read_jj
from crossfoot.files.formats.argus.reading import read_argus
from crossfoot.files.formats.argus.writing import node_codes
from crossfoot.option_names import flag
from crossfoot.rounding.listing import complete_listing
from crossfoot.tables.numbers import Numbers
from crossfoot.tables.table import Nodes, Stated, Table
from crossfoot.tables.table_system import TableSystem


def read_back(path: Path, original: Table, margins: Iterable[Any] | None) -> Table | None:
    """None for a table with an .rda whose codes are not those that `round` writes."""
    if path.suffix.lower() == ".jj":
        return _from_jj(path, original, margins)
    try:
        written = read_argus(path, totals="recompute")
    except InputError:
        return None
    found = (_recoded(written, own.table) for own in _listings(original, margins))
    return next((table for table in found if table is not None), None)


def _listings(original: Table, margins: Iterable[Any] | None) -> Iterator[TableSystem]:
    """The entries that `round` writes, without and with --complete."""
    yield TableSystem(original, margins)
    with suppress(InputError):  # too many to list
        if listing := complete_listing(original, margins):
            yield listing.controls


def _from_jj(path: Path, original: Table, margins: Iterable[Any] | None) -> Table:
    """A JJ file has no labels, so its cells are known by their order."""
    figures = read_jj(path, "check", as_written=True).cells
    fitting = [own for own in _listings(original, margins) if own.size == len(figures)]
    if not fitting:
        raise InputError(
            f"{path} has {len(figures):,} cells, but the original has "
            f"{TableSystem(original, margins).size:,} with its totals. Give the options with which "
            f"it was rounded, such as {flag('margin')}."
        )
    # --complete may do no more than sort the labels, which only the figures can show.
    controls = min(
        fitting, key=lambda own: np.abs(own.originals().floats() - figures.floats()).sum()
    )
    count = len(controls.table.cells)
    cells, totals = (replace(figures, data=part) for part in np.split(figures.data, [count]))
    nodes = tuple(own[count:] for own in controls.nodes())
    stated = Stated(nodes, totals, lambda at: f"{path}, cell {count + at}")
    return _like(controls.table, cells, controls.table.codes, stated)


def _recoded(written: Table, original: Table) -> Table | None:
    if len(written.axes) != len(original.axes):
        return None
    maps = []
    for theirs, own in zip(written.axes, original.axes, strict=True):
        known = {code.strip(): node for node, code in enumerate(node_codes(own))}
        nodes = np.array([known.get(str(c).strip(), -1) for c in theirs.node_labels[0]], np.int32)
        is_leaf = np.arange(len(nodes)) < len(theirs)
        if nodes.min() < 0 or ((nodes < len(own)) != is_leaf).any():
            return None
        maps.append(nodes)

    def moved(nodes: Nodes) -> Nodes:
        return tuple(own[at] for own, at in zip(maps, nodes, strict=True))

    stated = written.stated and replace(written.stated, nodes=moved(written.stated.nodes))
    return _like(original, written.cells, moved(written.leaves()), stated)


def _like(table: Table, cells: Numbers, codes: Nodes | None, stated: Stated | None) -> Table:
    return replace(table, cells=cells, codes=codes, stated=stated, notes=())
