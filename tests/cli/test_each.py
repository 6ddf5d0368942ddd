import zipfile
from pathlib import Path

import pytest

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
        (["--each", "year", "--drop", "a"], "--drop is for a single table"),
        (["--each", "year", "--workers", 2, "--scheduler", "unused"], "either --workers"),
        (["--each", "years"], "no column 'years'"),
        (["--each", "year", "--seed", 1], "Add --unbiased"),
    ],
)
def test_options_that_do_not_fit(cli, table, options, message):
    run = cli("round", table, "-b", 5, *options)
    assert run.status == 2
    assert message in run.err
