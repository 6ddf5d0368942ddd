"""Labels of text, which Polars searches many at a time."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from crossfoot.engines.arrays import Bools, Indices
from crossfoot.tables.frames.factorizing import factorized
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

MANY = 512  # labels, from which Polars searches them faster than Python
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
        if len(self.series) != len(self.distinct) or len(self.series) < MANY:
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
    if len(distinct) >= MANY:
        telling = telling[distinct.str.contains(_TELLING).to_numpy()]
    texts, totals = distinct.to_numpy(), np.zeros(len(distinct), bool)
    totals[telling] = [is_total_name(text) for text in texts[telling]]
    return TextLabels(name, codes, texts, totals, series=distinct, telling=telling)


def text_labels(name: str, series: pl.Series) -> TextLabels:
    """A blank label is a missing one."""
    labels = coded_texts(name, *factorized(series))
    blank = np.zeros(len(labels.series), bool)
    blank[labels.telling] = [not text.strip() for text in labels.distinct[labels.telling]]
    if not blank.any():
        return labels
    codes = np.append(np.where(blank, -1, np.cumsum(~blank) - 1), -1).astype(np.int32)[labels.codes]
    return coded_texts(name, codes, labels.series.filter(~blank))
