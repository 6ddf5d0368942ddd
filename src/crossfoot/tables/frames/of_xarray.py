"""xarray's DataArrays, as a series with a row for each cell and a level for each dimension."""

import sys
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from crossfoot.engines.arrays import Array
from crossfoot.errors import InputError
from crossfoot.tables.frames.base import Columns, plain_column, unique_names
from crossfoot.tables.frames.of_pandas import PandasFrame
from crossfoot.tables.labels import Labels, Position, objects


def is_data_array(data: Any) -> bool:
    """Whether it is one with dimensions. Only a caller who has one has imported xarray."""
    kind = getattr(sys.modules.get("xarray"), "DataArray", ())
    return isinstance(data, kind) and np.ndim(data) > 0


def is_bare(array: Any) -> bool:
    """Whether it has neither coordinates nor names, and so says no more than a plain array."""
    return not array.indexes and not any(map(is_named, array.dims))


def is_named(dimension: Hashable) -> bool:
    """Whether the user named the dimension. xarray calls the others dim_0, dim_1 and so on."""
    return not str(dimension).startswith("dim_")


@dataclass(frozen=True, eq=False, repr=False)
class ArrayFrame(PandasFrame):
    """A DataArray with a row for each cell. Results that it cannot hold come as pandas frames."""

    array: Any = field(kw_only=True)

    @property
    def dims(self) -> list[Hashable]:
        return list(self.array.dims)

    @classmethod
    def of(cls, array: Any) -> Self:
        pandas, dims = sys.modules["pandas"], list(array.dims)
        for name, index in array.indexes.items():
            if name in dims and not index.is_unique:
                raise InputError(
                    f"The coordinate {name!r} has {index[index.duplicated()][0]!r} more than once. "
                    f"Make its labels distinct, or go by position with drop_vars({name!r})."
                )
        levels = [array.get_index(name).to_flat_index() for name in dims]
        index = pandas.MultiIndex.from_product(levels, names=dims)
        index = index if len(levels) > 1 else levels[0].rename(dims[0])
        title = "value" if array.name is None else str(array.name)
        title = unique_names([*map(str, dims), title])[-1]
        cells = {title: array.to_numpy().reshape(-1)}
        return cls(pandas.DataFrame(cells, index), array=array, series=True)

    def with_columns(self, columns: Columns) -> Any:
        if list(columns) != self.names:
            return PandasFrame(self.native).with_columns(columns)
        return self.array.copy(data=plain_column(*columns.values()).reshape(self.array.shape))

    def new_wide(
        self, rows: Sequence[Labels], header: Sequence[Labels], values: Array, *, indexed: bool
    ) -> Any:
        """The array with its totals. One that is not published is NaN."""
        used = [np.unique(row.codes, return_index=True, return_inverse=True) for row in rows]
        ranks = [np.argsort(np.argsort(firsts)) for _, firsts, _ in used]
        full = np.ma.masked_array(np.zeros([len(rank) for rank in ranks], values.dtype), True)
        full[tuple(rank[own[2]] for rank, own in zip(ranks, used, strict=True))] = values[:, 0]
        coordinates = [
            (row.name, objects(row.distinct[row.codes[np.sort(firsts)]].tolist()))
            for row, (_, firsts, _) in zip(rows, used, strict=True)
        ]
        cells = full if np.ma.is_masked(full) else full.data
        return type(self.array)(cells, coordinates, name=self.array.name, attrs=self.array.attrs)

    def _factorized(self, values: Any, name: str) -> Labels:
        labels = super()._factorized(values, name)
        if name not in [str(dim) for dim in self.dims if dim not in self.array.indexes]:
            return labels
        places = objects(map(Position, labels.distinct))
        return replace(labels, distinct=places, totals=np.zeros(len(places), bool))
