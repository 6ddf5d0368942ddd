import sys
from decimal import Decimal
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from crossfoot import round_records
from crossfoot.batch import folder_groups, thresholds
from crossfoot.batch.folder_records import FolderRounding, round_folder
from crossfoot.batch.partitions import partitions
from crossfoot.tables.remainders import exact_base
from tests.batch.folders import people, write_folder

BY = ["--by", "sex", "--by", "age"]


@pytest.fixture
def frame(cli, monkeypatch):
    monkeypatch.setattr(folder_groups, "SHARE_ROWS", 300)
    frame = people(1000)
    write_folder(frame, "in", 5)
    frame.write_parquet("in.parquet")
    return frame


@pytest.mark.parametrize(
    "options",
    [
        ["round", *BY],
        ["round", *BY, "--value", "pay", "--where", "area=3", "--where", "area=4"],
        ["round", *BY, "--each", "area", "--unbiased", "--seed", 1],
        ["round", *BY, "--each", "area", "--value", "pay", "--long"],
        ["round-records", *BY, "--value", "pay"],
        ["select", *BY, "--each", "area", "-n", 4, "--seed", 1],
    ],
)
def test_a_folder_gives_what_one_file_gives(cli, frame, options):
    base = [] if options[0] == "select" else ["-b", 5]
    whole, parted = (cli(options[0], name, *options[1:], *base) for name in ("in.parquet", "in"))
    assert whole.status == parted.status == 0, whole.err + parted.err
    order = sorted if options[0] == "select" else list
    assert order(parted.out.splitlines()) == order(whole.out.splitlines())


@pytest.mark.parametrize(
    "command", [["round", "--each", "area"], ["round-records", "--value", "pay"]]
)
def test_workers_write_a_folder(cli, frame, command):
    for target in "out", "out.parquet":
        assert cli(command[0], "in", *command[1:], *BY, "-b", 5, "-o", target).status == 0
    assert len(list(Path("out").iterdir())) > 1
    assert pl.read_parquet("out").equals(pl.read_parquet("out.parquet"))
    assert cli(command[0], "in", *command[1:], *BY, "-b", 5, "-o", "out").status == 2


def test_a_failed_group_leaves_nothing(cli, frame):
    bad = pl.DataFrame({"area": [99, 99], "sex": ["m", "Total"], "age": [1, 1], "pay": [1.0, 2.0]})
    bad.write_parquet("in/z.parquet")
    run = cli("round", "in", "--each", "area", *BY, "--value", "pay", "-b", 5, "-o", "out")
    assert run.status == 2
    assert "In the group area 99" in run.err
    assert sorted(path.name for path in Path().iterdir()) == ["in", "in.parquet"]


def test_partition_labels_and_bad_folders(cli):
    for year in "01", "02":
        Path(f"in/year={year}").mkdir(parents=True)
        pl.DataFrame({"k": ["a", "b"], "n": [4, 11]}).write_parquet(f"in/year={year}/0.parquet")
    shape = ["round", "in", "--by", "k", "--value", "n", "-b", 5]
    assert cli(*shape, "--each", "year").out.splitlines()[1:4] == [
        "01,a,5",
        "01,b,10",
        "01,Total,15",
    ]
    assert "no row has year = '03'" in cli(*shape, "--where", "year=03").err
    Path("in/year=02/0.parquet").write_bytes(b"PAR1")
    assert "Cannot read" in cli(*shape).err


def by_folder(folder, base, **options):
    request = FolderRounding(exact_base(base), "pay", [["sex"], ["age"]])
    return round_folder(partitions(Path(folder), {}), request, None, 1, **options)


@pytest.mark.parametrize("seed", range(8))
def test_largest_remainders_are_found_across_files(cli, monkeypatch, seed):
    monkeypatch.setattr(thresholds, "MOST_BUCKETS", 1)
    rng = np.random.default_rng(seed)
    pay = [rng.integers(-9, 30, 300), np.round(rng.random(300) * 99, 2), rng.random(300) * 99][
        seed % 3
    ]
    frame = people(300, seed).with_columns(pay=pl.Series(pay).scatter([5, 17], None))
    if seed == 7:  # files that differ in their decimals
        frame = frame.with_columns(
            pay=pl.when(pl.int_range(300) < 99).then(pl.col("pay").round()).otherwise("pay")
        )
    write_folder(frame, "in", 4)
    base = [5, Decimal("0.5")][seed % 3 == 1]
    result, records = by_folder("in", base, method="optimal")
    whole = round_records(frame, base, value="pay", by=["sex", "age"])
    assert records.equals(whole.records)
    assert result.table.equals(whole.table)


def test_records_in_a_folder_are_drawn_without_bias(cli):
    pay, copies = np.array([1, 2, 3, 4, 7, 9]), 3000
    record, age = np.indices((6, copies)).reshape(2, -1)
    frame = pl.DataFrame({"sex": np.array(list("mfmfmm"))[record], "age": age, "pay": pay[record]})
    write_folder(frame, "in", 2)
    draws = by_folder("in", 5, method="unbiased", rng=0)[1]["pay"].to_numpy().reshape(6, copies)
    assert np.abs(draws.mean(1) - pay).max() < 4 * 2.5 / np.sqrt(copies)
    assert set(draws[[0, 2, 4, 5]].sum(0)) == {20}


def test_without_the_extra_the_option_says_how_to_install_it(cli, frame, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    run = cli("round", "in", "--each", "area", *BY, "-b", 5, "--scheduler", "unused")
    assert run.status == 2
    assert 'pip install ".[dask]"' in run.err


@pytest.mark.parametrize("grouping", ["--by", "--each"])
def test_totals_that_only_a_column_left_out_marks_are_refused(cli, grouping):
    rows = {"level": [40, 40, 50, 50, 50, 50], "state": list("ababab"), "year": 2020}
    write_folder(pl.DataFrame(rows | {"n": [701340, 90003, 300110, 1, 401230, 90002]}), "in", 3)
    command = ["round", "in", grouping, "year", "--by", "state", "--value", "n", "-b", 1]
    assert "column 'level': the rows with '40' add up to the same" in cli(*command).err
    assert "2020,Total,791343" in cli(*command, "--where", "level=50").out
    assert "2020,Total,1582686" in cli(*command, "--totals", "none").out
