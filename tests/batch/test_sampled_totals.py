import numpy as np
import polars as pl
import pytest

from crossfoot import round_table
from crossfoot.batch import layout


@pytest.mark.parametrize("having", [range(60), range(0, 60, 2), range(59, 60)])
def test_totals_under_a_groups_own_name_are_found_beyond_the_sample(having, monkeypatch):
    monkeypatch.setattr(layout, "SAMPLED_ROWS", 1)
    monkeypatch.setattr(layout, "SAMPLED_GROUPS", 12)
    cells, rows = np.random.default_rng(0).integers(10**5, 10**6, (60, 4, 3)), []
    for at, table in enumerate(cells):
        lines = dict(zip("abcd", table, strict=True))
        lines |= {f"Region {at}": table.sum(axis=0)} if at in having else {}
        rows += [(f"R{at}", town, *map(int, own)) for town, own in lines.items()]
    frame = pl.DataFrame(rows, ["region", "town", "x", "y", "z"], orient="row")
    result = round_table(frame, 5, by="town", value=["x", "y", "z"], each="region")
    assert result.details()["cells"] == cells.size
