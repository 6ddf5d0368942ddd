"""Number a Polars column by its distinct values, quickly where it is as regular as most are."""

import numpy as np
import polars as pl

from crossfoot.engines.arrays import Indices

HEAD = 4096  # rows that suggest a pattern, which is then checked on all


def factorized(series: pl.Series) -> tuple[Indices, pl.Series]:
    """Codes into the distinct values, in order of first appearance. Null has the code -1."""
    if (count := len(series)) <= HEAD:
        return _looked_up(series)
    head = series.head(HEAD)
    runs = head.rle_id().to_numpy()
    again = np.flatnonzero(head.eq_missing(head[:1]).to_numpy() & (runs > 0))
    if len(again):  # an inner dimension repeats
        period = int(again[0])
        if head[period:].equals(head[:-period]) and series[period:].equals(series[:-period]):
            codes, distinct = _looked_up(series.head(period))
            return np.tile(codes, count // period + 1)[:count], distinct
    if runs[-1] < HEAD // 2:  # an outer one stands in runs
        whole = series.rle().struct
        codes, distinct = factorized(whole.field("value"))
        return np.repeat(codes, whole.field("len").to_numpy()), distinct
    unique = not len(again) and series.dtype == pl.String and not series.has_nulls()
    if unique and np.diff(np.sort(series.hash().to_numpy())).all():
        return np.arange(count, dtype=np.int32), series
    return _looked_up(series)


def _looked_up(series: pl.Series) -> tuple[Indices, pl.Series]:
    for seen in series.head(HEAD), series:  # its start often has all the values
        distinct = seen.drop_nulls().unique(maintain_order=True)
        if len(distinct) > HEAD // 8 and len(seen) < len(series):
            continue
        if series.dtype == pl.String:
            codes = series.cast(pl.Enum(distinct), strict=False).to_physical()
        else:
            codes = series.replace_strict(distinct, np.arange(len(distinct)), default=None)
        if codes.null_count() == series.null_count():
            break
    return codes.cast(pl.Int32).fill_null(-1).to_numpy(), distinct
