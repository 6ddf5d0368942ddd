"""Number a column of text by its distinct labels, quickly where it is as regular as most are."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from crossfoot.engines.arrays import Bools, Indices
from crossfoot.tables.labels import (
    INDENTED,
    OF_WHICH,
    STRAY_SPACE,
    TOTAL_NAMES,
    TOTAL_STARTS,
    TOTAL_WORD,
    Labels,
    is_total_name,
)

HEAD = 4096  # rows that suggest a pattern, which is then checked on all
_STARTS = "|".join(sorted({name[:3] for name in (*TOTAL_NAMES, *TOTAL_STARTS)}))
# Every table is searched for these, so one pass first finds the few labels that hold any.
_SCREENED = TOTAL_WORD, OF_WHICH, INDENTED, STRAY_SPACE
_TELLING = "|".join(f"(?:{own})" for own in (*_SCREENED, f"(?i)^(?:{_STARTS})", "^$"))


@dataclass(frozen=True, eq=False)
class TextLabels(Labels):
    """Labels that keep their distinct texts in Polars too, where many are searched at once."""

    series: pl.Series = field(kw_only=True)
    telling: Indices = field(kw_only=True)  # those that passed the screen

    def search(self, pattern: str) -> Bools:
        if len(self.series) != len(self.distinct) or len(self.series) < HEAD // 8:
            return super().search(pattern)
        found = np.zeros(len(self.series), bool)
        if pattern not in _SCREENED:
            found = self.series.str.contains(pattern).to_numpy()
        elif len(self.telling):
            found[self.telling] = self.series[self.telling].str.contains(pattern).to_numpy()
        return found


def coded_texts(name: str, codes: Indices, distinct: pl.Series) -> TextLabels:
    """The labels with these codes into distinct texts."""
    telling = np.arange(len(distinct), dtype=np.int32)
    if len(distinct) >= HEAD // 8:
        telling = telling[distinct.str.contains(_TELLING).fill_null(True).to_numpy()]
    texts, totals = distinct.to_numpy(), np.zeros(len(distinct), bool)
    totals[telling] = [is_total_name(text) for text in texts[telling]]
    return TextLabels(name, codes, texts, totals, series=distinct, telling=telling)


def text_labels(series: pl.Series) -> TextLabels:
    """A blank label is a missing one."""
    labels = coded_texts(series.name, *_coded(series))
    blank = np.zeros(len(labels.series), bool)
    blank[labels.telling] = [not (text or "").strip() for text in labels.distinct[labels.telling]]
    if not blank.any():
        return labels
    codes = np.where(blank, -1, np.cumsum(~blank) - 1).astype(np.int32)[labels.codes]
    return coded_texts(series.name, codes, labels.series.filter(~blank))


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
