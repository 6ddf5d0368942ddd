"""What the formats that describe their own tables share."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from crossfoot.errors import InputError
from crossfoot.limits import CELLS, SHEET_CELLS


def require_cells(sizes: Sequence[int], given: int, source: str) -> int:
    """The number of cells, if a frame of them is within the limits. The file holds `given`."""
    count = math.prod(min(size, CELLS.most + 1) for size in sizes[:200])
    CELLS.require(count * (len(sizes) + 1), source)
    if len(sizes) > 200:
        raise InputError(f"{source} has {len(sizes):,} dimensions. Give at most 200.")
    if count > 2 * given:
        SHEET_CELLS.require(count * (len(sizes) + 1), f"{source}, which is mostly empty,")
    return count


def crossed_columns(categories: Mapping[str, Sequence[str]]) -> list[pl.Series]:
    """A column for each dimension that lists every combination, the last varying fastest."""
    count, outer, columns = math.prod(map(len, categories.values())), 1, []
    for name, labels in categories.items():
        inner = count // (outer * len(labels))
        codes = np.tile(np.repeat(np.arange(len(labels), dtype=np.uint32), inner), outer)
        columns.append(pl.Series(labels, dtype=pl.String).gather(codes).alias(name))
        outer *= len(labels)
    return columns


def distinct_labels(labels: Sequence[str], codes: Sequence[str]) -> list[str]:
    """Each label, with its code where another has the same, or the code alone if it is blank."""
    texts = [label.strip() or code for label, code in zip(labels, codes, strict=True)]
    twice = pl.Series(texts, dtype=pl.String).is_duplicated()
    return [
        f"{t} ({code})" if again else t for t, code, again in zip(texts, codes, twice, strict=True)
    ]
