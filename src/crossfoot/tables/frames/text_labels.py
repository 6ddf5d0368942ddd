"""Number a column of text by its distinct labels, quickly where it is as regular as most are."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from crossfoot.engines.arrays import Bools, Indices
from crossfoot.tables.labels import TOTAL_NAMES, TOTAL_STARTS, Labels, is_total_name

HEAD = 4096  # rows that suggest a pattern, which is then checked on all


@dataclass(frozen=True, eq=False)
class TextLabels(Labels):
    """Labels that keep their distinct texts in Polars too, where many are searched at once."""

    series: pl.Series = field(kw_only=True)

    def search(self, pattern: str) -> Bools:
        if len(self.series) != len(self.distinct) or len(self.series) < HEAD // 8:
            return super().search(pattern)
        found: Bools = self.series.str.contains(pattern).to_numpy()
        return found


def text_labels(series: pl.Series) -> TextLabels:
    """A blank label is a missing one."""
    codes, distinct = _coded(series)
    trimmed = distinct.str.strip_chars()
    if (blank := (trimmed.fill_null("") == "").to_numpy()).any():
        codes = np.where(blank, -1, np.cumsum(~blank) - 1).astype(np.int32)[codes]
        distinct, trimmed = distinct.filter(~blank), trimmed.filter(~blank)
    return TextLabels(
        series.name, codes, distinct.to_numpy(), named_totals(trimmed), series=distinct
    )


def _coded(series: pl.Series) -> tuple[Indices, pl.Series]:
    """Codes into the distinct values, null among them, in order of first appearance."""
    count, head = len(series), series.head(HEAD)
    again = head.eq_missing(head[0]).arg_true() if count else head
    if count > HEAD and len(again) > 1:
        if again[1] == 1 and head.rle().len() * 2 <= HEAD:  # an outer dimension, in runs
            runs = series.rle().struct.unnest()
            codes, distinct = _coded(runs["value"])
            return np.repeat(codes, runs["len"].to_numpy()), distinct
        period = again[1]
        if head[period:].equals(head[:-period]) and series[period:].equals(series[:-period]):
            codes, distinct = _coded(series.head(period))
            return np.tile(codes, count // period + 1)[:count], distinct
    if len(again) < 2 and np.diff(np.sort(series.hash().to_numpy())).all():
        return np.arange(count, dtype=np.int32), series
    distinct = series.fill_null("").unique(maintain_order=True)
    return series.fill_null("").cast(pl.Enum(distinct)).to_physical().cast(
        pl.Int32
    ).to_numpy(), distinct


def named_totals(trimmed: pl.Series) -> Bools:
    if len(trimmed) < HEAD // 8:
        return np.array([is_total_name(text) for text in trimmed], bool)
    starts = sorted({name[:3] for name in (*TOTAL_NAMES, *TOTAL_STARTS)})
    flags = np.zeros(len(trimmed), bool)
    spots = trimmed.str.contains(f"(?i)^(?:{'|'.join(starts)})").arg_true()
    flags[spots.to_numpy()] = [is_total_name(text) for text in trimmed.gather(spots)]
    return flags
