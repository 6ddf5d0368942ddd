import zipfile
from pathlib import Path

import polars as pl
import pytest

from tests.batch.folders import write_folder

WIDE = "year;sex;a;b\n2020;m;4;5,5\n2021;m;9;5\n2020;f;6;0\n2021;f;1;10\n"


@pytest.fixture
def table(cli):
    Path("t.csv").write_text(WIDE)
    return "t.csv"


def test_a_wide_file_keeps_its_dialect(cli, table):
    assert (
        cli("round", table, "--each", "year", "-b", 5, "--no-total", "column", "-o", "o.csv").status
        == 0
    )
    assert Path("o.csv").read_text().splitlines() == [
        "year;sex;a;b",
        *["2020;m;5;5", "2020;f;5;0", "2020;Total;10;5"],
        *["2021;m;10;5", "2021;f;0;10", "2021;Total;10;15"],
    ]


def test_a_workbook_has_bold_totals(cli, table):
    assert cli("round", table, "--each", "year", "-b", 5, "-o", "o.xlsx").status == 0
    with zipfile.ZipFile("o.xlsx") as workbook:
        sheet = workbook.read("xl/worksheets/sheet1.xml").decode()
    styles = [sheet.partition(f'<c r="C{row}"')[2].partition(">")[0] for row in range(2, 8)]
    assert styles[0] == styles[1] == styles[3] == styles[4] != styles[2] == styles[5]


def test_raking_takes_targets_by_group_or_for_all(cli, table):
    Path("rows.csv").write_text("year,sex,n\n2021,f,30\n2021,m,10\n2020,m,25\n2020,f,15\n")
    Path("columns.csv").write_text("kind,n\na,20\nb,20\n")
    run = cli(
        "rake", table, "--each", "year", "--rows", "rows.csv", "--columns", "columns.csv", "-b", 1
    )
    lines = [line.replace(";", ",").split(",") for line in run.out.splitlines()[1:]]
    assert [line[-1] for line in lines] == ["25", "15", "40", "10", "30", "40"]
    assert lines[2][2:4] == lines[5][2:4] == ["20", "20"]


def test_an_array_is_drawn_for_each_group(cli, table):
    run = cli("select", table, "--each", "year", "--seed", 1)
    assert run.out.replace(";", ",").splitlines()[-1] == "2021,Total,10,15,25"
    assert "Drew one of each" in run.err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--each", "year", "--outline", "a"], "--outline is for a single table"),
        (["--each", "year", "--workers", 2, "--scheduler", "unused"], "either --workers"),
        (["--each", "years"], "no column 'years'"),
        (["--each", "year", "--seed", 1], "Add --unbiased"),
    ],
)
def test_options_that_do_not_fit(cli, table, options, message):
    run = cli("round", table, "-b", 5, *options)
    assert run.status == 2
    assert message in run.err


LONG = ["--each", "g", "--by", "r", "--value", "n", "-b", 1]
UNNAMED = "g,r,n\na,Kingdom,70134\na,x,30011\na,y,40123\nb,Kingdom,140567\nb,x,60233\nb,y,80334\n"
UNNAMED += "c,Kingdom,240567\nc,x,160233\nc,y,80334\n"


@pytest.mark.parametrize("name", ["t.csv", "folder"])
def test_a_total_with_an_ordinary_name_is_never_counted_twice(cli, name):
    Path("t.csv").write_text(UNNAMED)
    write_folder(pl.read_csv("t.csv"), "folder", 2)
    run = cli("round", name, *LONG)
    assert "Recognised 'Kingdom' as a total" in run.err
    assert run.out.splitlines()[1:5] == [
        "a,Kingdom,70134",
        "a,x,30011",
        "a,y,40123",
        "b,Kingdom,140567",
    ]
    assert "a,Total,70134" in cli("round", name, *LONG, "--drop", "kingdom").out
    assert "a,Total,140268" in cli("round", name, *LONG, "--totals", "none").out
    assert "to drop" in cli("round", name, *LONG, "--drop", "Empire").err


def test_nor_is_a_column_of_totals(cli):
    rows = "a,x,1501,2502,4003\na,y,3003,4004,7007\nb,x,1011,2022,3033\nb,y,3123,4123,7246\n"
    Path("t.csv").write_text("g,r,men,women,Persons\n" + rows)
    command = ["round", "t.csv", "--each", "g", "-b", 1]
    assert "a,Total,4504,6506,11010\n" in cli(*command).out
    assert "a,Total,4504,6506,11010" in cli(*command, "--drop", "Persons").out


def test_a_group_may_be_the_sum_of_the_others(cli):
    Path("t.csv").write_text(UNNAMED.replace("g,r", "r,g"))
    assert "Kingdom,Total,451268" in cli("round", "t.csv", *LONG).out


@pytest.mark.parametrize("rows", ["a,x,3\n,y,4\nb,x,6\n,y,8\n", "a,x,3\na ,y,4\nb,x,6\nb, y,8\n"])
def test_merged_cells_and_stray_spaces(cli, rows):
    Path("t.csv").write_text("g,r,n\n" + rows)
    expected = "g,r,n a,x,3 a,y,4 a,Total,7 b,x,6 b,y,8 b,Total,14"
    assert cli("round", "t.csv", *LONG).out.splitlines() == expected.split()


def test_a_folder_may_order_its_columns_in_any_way_and_names_those_unused(cli):
    Path("in").mkdir()
    frame = pl.DataFrame({"g": ["a"], "r": ["x"], "n": ["1,5"], "m": [9]})
    frame.write_parquet("in/1.parquet")
    frame.with_columns(n=pl.lit("1.500"))["m", "n", "r", "g"].write_parquet("in/2.parquet")
    run = cli("round", "in", *LONG[:-1], 0.5, "--decimal", "comma")
    assert "a,x,1501.5" in run.out
    assert "Not used: 'm'." in run.err
    run = cli("round-records", "in", *LONG[2:-1], 0.5, "--decimal", "comma")
    assert run.out.splitlines() == ["g,r,n,m", "a,x,1.5,9", "a,x,1500,9"]
    frame.drop("m").write_parquet("in/3.parquet")
    assert (
        "only one of 3.parquet and the first has 'm'"
        in cli("round", "in", *LONG, "--decimal", ",").err
    )


@pytest.mark.parametrize("grouping", ["--each", "--by"])
def test_labels_that_look_alike_are_pointed_out(cli, grouping):
    Path("t.csv").write_text("g,r,n\na,North,3\na,NORTH,4\n")
    assert "'r' has both 'North' and 'NORTH'" in cli("round", "t.csv", grouping, *LONG[1:]).err
