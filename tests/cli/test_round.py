import json
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

TABLE = "area,men,women\nb,11,4\na,24,16\n"
ROUNDED = "area,men,women,Total\nb,10,5,15\na,25,15,40\nTotal,35,20,55\n"


@pytest.fixture
def table(cli):
    Path("t.csv").write_text(TABLE)
    return "t.csv"


def test_wide_in_wide_out(cli, table):
    run = cli("round", table, "--base", 5)
    assert (run.status, run.out) == (0, ROUNDED)
    assert "proved optimal" in run.err


def test_long_output_passes_its_check(cli, table):
    assert cli("round", table, "-b", 5, "--long", "-o", "long.csv").status == 0
    assert Path("long.csv").read_text().splitlines()[:2] == ["area,column,value", "b,men,10"]
    assert cli("check", table, "long.csv", "-b", 5, "--long").status == 0


def test_parquet_with_a_filter_drops_other_columns(cli):
    frame = {"year": [4, 5, 5], "area": ["a", "a", "b"], "secret": [1, 2, 3], "n": [99, 6, 14]}
    pl.DataFrame(frame).write_parquet("t.parquet")
    shape = ["--by", "area", "--value", "n", "--where", "year=5", "-b", 5]
    run = cli("round", "t.parquet", *shape, "-o", "o.parquet")
    assert pl.read_parquet("o.parquet").rows() == [("a", 5), ("b", 15), ("Total", 20)]
    assert "'secret'" in run.err
    assert cli("check", "t.parquet", "o.parquet", *shape).status == 0


def test_totals_in_the_file_are_not_counted_twice(cli):
    Path("t.csv").write_text(ROUNDED)
    assert cli("round", "t.csv", "-b", 5).out == ROUNDED


def test_decimals_print_exactly_and_totals_can_be_left_out(cli):
    Path("t.csv").write_text("area,2020,2021\na,0.11,1\nb,0.19,2\n")
    run = cli("round", "t.csv", "-b", "0.1", "--no-total", "column")
    assert run.out == "area,2020,2021\na,0.1,1.0\nb,0.2,2.0\nTotal,0.3,3.0\n"


def test_the_report_has_a_format_version(cli, table):
    cli("round", table, "-b", 5, "--norm", "inf", "--report", "run.json")
    report = json.loads(Path("run.json").read_text())
    assert report["format_version"] == 1
    assert (report["result"]["status"], report["result"]["loss"]) == ("optimal", 1)


def test_a_failed_check_lists_the_faults(cli, table):
    Path("r.csv").write_text(ROUNDED.replace("b,10", "b,15"))
    run = cli("check", table, "r.csv", "-b", 5)
    assert run.status == 1
    assert "the total is 15, but its cells add up to 20" in run.out


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("r,a,b\nx,1,NaN\ny,2,3\n", [], "line 2, column 'b'"),
        ("r,a,b\nx,1,2\ny,two,3\nz,4,5\n", [], "line 3, column 'a': 'two' is not a number"),
        ("r,a,b\nx,1,2\ny,3\nz,4,5\n", [], "line 3"),
        ("", [], "empty"),
        ("r,a,b\n", [], "t.csv"),
        ("r,a\nx,1\ny,99999999999999999999\n", [], "too large"),
        (TABLE, ["--base", 0], "base must be a positive number"),
        (TABLE, ["--by", "region"], "no column 'region'"),
        (TABLE, ["--where", "area=c"], "no row has area = 'c'"),
        (TABLE, ["--report", "nowhere/run.json"], "Cannot write"),
        (TABLE, ["-o", "t.csv"], "input"),
        (TABLE, ["--norm", "big"], "--norm"),
    ],
)
def test_bad_input_leaves_no_file(cli, content, options, message):
    Path("t.csv").write_text(content)
    run = cli("round", "t.csv", "-b", 5, "-o", "out.csv", *options)
    assert run.status == 2
    assert message in run.err
    assert [path.name for path in Path().iterdir()] == ["t.csv"]
    assert Path("t.csv").read_text() == content


@pytest.mark.parametrize("arguments", [["--help"], ["round", "t.csv", "-b", "5"]])
def test_small_jobs_do_not_load_numba(table, arguments):
    script = (
        f"import sys, crossfoot.cli as c; sys.exit(c.main({arguments}) or 'numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0


AGES = [part for age in ("020", "2040", "4065", "65P") for part in ("--value", f"Pop{age}")]


@pytest.mark.parametrize(
    ("file", "options", "losses"),
    [
        ("tables/us_migration_2019.csv", ["-b", 5], (2924, 3068)),
        ("tables/bea_use_2015.csv", ["-b", 100], (101_609, 106_122)),
        (
            "frames/swissmunicipalities.csv",
            ["-b", 5, "--by", "REG/CT/COM", *AGES],
            (14_252, 18_746),
        ),
    ],
)
def test_public_tables_reach_their_known_losses(cli, data, file, options, losses):
    for loss, counting in zip(losses, ([], ["--count-totals"]), strict=True):
        cli(
            "round",
            data / file,
            *options,
            *counting,
            "--norm",
            1,
            "-o",
            "o.csv",
            "--report",
            "r.json",
        )
        assert json.loads(Path("r.json").read_text())["result"]["loss"] == loss
        assert cli("check", data / file, "o.csv", *options).status == 0
