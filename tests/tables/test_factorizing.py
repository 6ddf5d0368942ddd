from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from crossfoot.tables.frames.factorizing import HEAD, factorized
from crossfoot.tables.labels import combinations

ROWS = np.arange(3 * HEAD + 5)
PATTERNS = {
    "few rows": ROWS[:50] % 7,
    "one label": 0 * ROWS,
    "runs": ROWS // 100,
    "runs of two": ROWS // 2,
    "runs that return": ROWS // 3000 % 2,
    "a cycle": ROWS % 7,
    "a cycle of runs": ROWS // 8 % 6,
    "a cycle longer than the head": ROWS % (HEAD + 3),
    "a cycle that breaks at the end": np.append(ROWS[:-1] % 7, 9),
    "a first label that returns within the cycle": np.resize([0, 1, 0, 2], len(ROWS)),
    "all different": ROWS,
    "all different but the last": np.append(ROWS[:-1], 5),
    "random": np.random.default_rng(0).integers(0, 40, len(ROWS)),
}
KINDS = {"text": str, "float": lambda k: k / 4, "date": lambda k: date(2000, 1, 1) + timedelta(k)}


@pytest.mark.parametrize("missing", [None, 0, 1])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("pattern", PATTERNS)
def test_short_cuts_number_as_a_dictionary_does(pattern, kind, missing):
    values = [None if k == missing else KINDS[kind](k) for k in PATTERNS[pattern].tolist()]
    seen = {}
    expected = [-1 if value is None else seen.setdefault(value, len(seen)) for value in values]
    codes, distinct = factorized(pl.Series(values, dtype=pl.Series([KINDS[kind](0)]).dtype))
    assert (codes.tolist(), distinct.to_list()) == (expected, list(seen))
    assert codes.dtype == np.int32


@pytest.mark.parametrize("size", [2**15, 2**16 + 1, 2**31])
def test_combinations_stay_apart_where_32_bits_would_wrap(size):
    codes = np.array([[0, size - 1, size // 2, 0], [0, size - 1, 0, 0], [1, 0, 1, 1]], np.int32)
    found, firsts = combinations(codes, [size, size, 4])
    assert (found.tolist(), firsts.tolist()) == ([0, 1, 2, 0], [0, 1, 2])
