"""SciPy's sparse arrays and matrices. Only a caller who has one has imported SciPy."""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Array, Indices


def is_sparse(data: Any) -> bool:
    """Whether this is one of SciPy's sparse arrays or matrices."""
    return "scipy.sparse" in sys.modules and bool(sys.modules["scipy.sparse"].issparse(data))


def stored(data: Any) -> tuple[tuple[Indices, ...], Array]:
    """The places and figures of the stored cells, row by row. A stored zero is one of them."""
    cells = data.tocoo(copy=True)
    cells.sum_duplicates()
    places = getattr(cells, "coords", None) or (cells.row, cells.col)
    order = np.lexsort(places[::-1])
    return tuple(at[order].astype(np.int32) for at in places), cells.data[order]


@dataclass(frozen=True)
class Sparse:
    """The layout of a table that came as a sparse array."""

    kind: Any  # its class

    def of(self, values: Array, places: tuple[Array, ...], shape: tuple[int, ...]) -> Any:
        return self.kind(sys.modules["scipy.sparse"].coo_array((values, places), shape))
