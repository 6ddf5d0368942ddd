"""A table gives one answer from a file, any frame, a group or a folder."""

import io
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest

from crossfoot import InputError, check, publish, read_table, round_table

PARTS = "North,113,227\nSouth,341,459\nWest,562,678\n"
WIDE = {
    "plain": ("area,a,b\n" + PARTS, 2380),
    "named total": (f"area,a,b\n{PARTS}Total,1016,1364\n", 2380),
    "unnamed total": (f"area,a,b\n{PARTS}Canada,1016,1364\n", 2380),
    "total first": (f"area,a,b\nCanada,1016,1364\n{PARTS}", 2380),
    "blank total": (f"area,a,b\n{PARTS},1016,1364\n", 2380),
    "total column": ("area,a,b,Overall\nN,113,227,340\nS,341,459,800\nW,562,679,1241\n", 2381),
    "worded column": ("area,a,b,Row total\nN,11,22,33\nS,34,45,79\n", 112),
    "subtotals": (
        "area,a,b\nAsh,1207,431\nBirch,2411,1709\nNorth,3618,2140\nCedar,353,977\nDale,820,64\n"
        "South,1173,1041\n",
        7972,
    ),
    "years": ("year,a,b\n2021,113,227\n2022,341,459\n", 1140),
    "chance": ("area,a,b\nx,1,2\ny,2,1\nz,3,3\n", 12),
}
KINDS = {
    "polars": lambda frame: frame,
    "pandas": lambda frame: pd.DataFrame(frame.to_dict(as_series=False)),
    "dict": lambda frame: frame.to_dict(as_series=False),
}


def figures(frame, names=("original", "rounded")):
    return sorted(zip(*(list(frame[name]) for name in names), strict=True))


def in_zones(frame):
    return pl.concat([frame.select(pl.lit(zone).alias("zone"), pl.all()) for zone in "AB"])


@pytest.mark.parametrize("case", WIDE)
def test_file_frames_and_groups_agree(read, case):
    text, whole = WIDE[case]
    frame, table = pl.read_csv(io.StringIO(text)), read(text)
    assert table.cells.plain().sum() == whole
    drawn = round_table(table, 5, method="unbiased", rng=1).entries
    for make in KINDS.values():
        data = make(frame)
        result = round_table(data, 5, method="unbiased", rng=1)
        assert figures(result.entries) == figures(drawn)
        assert type(result.table) is type(result.values) is type(data)
        assert check(data, result.table, 5)
        grouped = round_table(make(in_zones(frame)), 5, each="zone").entries
        assert figures(grouped, ["original"]) == sorted(2 * figures(drawn, ["original"]))


@pytest.mark.parametrize("case", ["unnamed total", "total column", "subtotals"])
def test_the_command_agrees_on_groups_and_folders(cli, tmp_path, case):
    text, whole = WIDE[case]
    frame = in_zones(pl.read_csv(io.StringIO(text)))
    frame.write_csv("t.csv")
    (tmp_path / "parts").mkdir()
    for at, part in enumerate(frame.iter_slices(len(frame) // 2)):
        part.write_parquet(f"parts/{at}.parquet")
    shape = ["-b", 1, "--by", "area", *(f"--value={name}" for name in frame.columns[2:])]
    for source in "t.csv", "parts":
        for options, times in (["--each", "zone"], 1), ([], 2):
            run = cli("round", source, *shape, *options)
            assert run.status == 0, run.err
            written = pl.read_csv(io.StringIO(run.out)).select(pl.selectors.numeric())
            assert written.to_numpy().max() == times * whole


def test_each_group_may_have_its_own_word_for_its_total():
    frame = {
        "state": ["Ohio"] * 4 + ["Utah"] * 4,
        "county": ["Ohio", "Ash", "Elm", "Oak", "Utah", "Elm", "Fir", "Ash"],
        "n": [10161, 1131, 3413, 5617, 13647, 2271, 4593, 6783],
    }
    entries = round_table(frame, 1, each="state").entries
    assert max(entries["original"]) == 13647


def test_a_total_in_one_group_of_several():
    plain, totalled = (pl.read_csv(io.StringIO(WIDE[c][0])) for c in ("plain", "unnamed total"))
    zones = zip("ABCDE", [plain, plain, totalled, plain, plain], strict=True)
    frame = pl.concat([own.select(pl.lit(zone).alias("zone"), pl.all()) for zone, own in zones])
    assert round_table(frame, 5, each="zone").entries["original"].max() == 2380


@pytest.mark.parametrize("kind", KINDS)
def test_a_column_that_is_summed_over_hides_no_total(read, kind):
    text = "area,sex,n\nN,F,1203\nN,M,1188\nN,T,2391\nS,F,877\nS,M,851\nS,T,1728\n"
    frame, shape = pl.read_csv(io.StringIO(text)), {"by": "area", "value": "n"}
    for call in (
        lambda: read(text, **shape),
        lambda: round_table(KINDS[kind](frame), 5, **shape),
        lambda: round_table(KINDS[kind](in_zones(frame)), 5, **shape, each="zone"),
        lambda: publish(KINDS[kind](frame), 5, tables={"t": ["area"]}, value="n"),
    ):
        with pytest.raises(InputError, match="'T' add up to the same as all the others"):
            call()


def test_publish_asks_about_a_total_in_any_order(cli):
    frame = pl.read_csv(io.StringIO(WIDE["unnamed total"][0])).unpivot(index="area")
    for seed in range(4):
        rows = frame.sample(fraction=1, shuffle=True, seed=seed)
        with pytest.raises(InputError, match="'Canada' seem to be the sum"):
            publish(rows, 5, tables={"t": ["area", "variable"]}, value="value")
    rows.write_csv("t.csv")
    run = cli("publish", "t.csv", "-b", 5, "--table", "area,variable", "--value", "value")
    assert run.status == 2
    assert "'Canada' seem to be the sum" in run.err


@pytest.mark.parametrize("kind", KINDS)
def test_the_literal_reading_is_still_there(kind):
    def whole(case, **options):
        data = KINDS[kind](pl.read_csv(io.StringIO(WIDE[case][0])))
        return max(round_table(data, 1, **options).entries["original"])

    assert whole("unnamed total", totals="none") == 4760
    assert whole("years", value=["year", "a", "b"]) == 1140 + 4043


def test_ordinary_tables_keep_every_line():
    rng = np.random.default_rng(0)
    for trial in range(300):
        cells = rng.integers(0, rng.choice([3, 10, 100, 10_000]), rng.integers(2, 8, 2))
        cells = cells / max(cells.sum(), 1) if trial % 3 == 0 else cells
        frame = {"area": [f"area {at}" for at in range(len(cells))]}
        frame |= {f"c{at}": column for at, column in enumerate(cells.T)}
        entries = round_table(frame, 5).entries
        assert len(entries["original"]) == (cells.shape[0] + 1) * (cells.shape[1] + 1)


def test_shares_of_one_two_and_three_stay_three_rows():
    cells = np.outer([1, 2, 3], [7, 11, 13, 17]) / 288
    assert round_table(pd.DataFrame(cells, list("xyz")), 0.1).table.shape == (4, 5)


def test_a_small_dict_loads_no_frame_library():
    code = (
        "import sys, crossfoot; crossfoot.round_table({'k': ['a', 'b'], 'n': [1, 2]}, 5).table; "
        "assert not {'polars', 'pandas', 'numba'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_parquet_agrees_with_its_frame(tmp_path):
    pl.read_csv(io.StringIO(WIDE["subtotals"][0])).write_parquet(tmp_path / "t.parquet")
    assert read_table(tmp_path / "t.parquet").cells.plain().sum() == 7972
