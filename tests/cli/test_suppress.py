"""`crossfoot suppress`, from a file or a folder to what is written and shown."""

import json
import re
import shlex
import shutil
from pathlib import Path

import polars as pl
import pytest

from crossfoot import suppress
from crossfoot.cli import progress

EXAMPLES = Path(__file__).parents[2] / "examples"
JOB = "--table t=district,size --value sales --contributor group"
RULES = "--p 17.5 --dominance 1,43.5"


@pytest.fixture
def run(cli):
    shutil.copy(EXAMPLES / "sales.csv", ".")

    def run(line, status=0, file="sales.csv"):
        done = cli("suppress", file, *shlex.split(line))
        assert done.status == status, done.err
        return done

    return run


@pytest.fixture(scope="module")
def result():
    data = pl.read_csv(EXAMPLES / "sales.csv")
    options = {"value": "sales", "contributor": "group", "p": 17.5, "dominance": (1, 43.5)}
    return suppress(data, tables={"t": ["district", "size"]}, **options)


def test_files_leave_hidden_entries_empty_and_a_workbook_marks_them(run, result):
    table = result.tables["t"]
    assert table["sales"].null_count() > 3
    assert pl.read_csv(run(f"{JOB} {RULES} --release r").out.encode()).equals(table)
    run(f"{JOB} --earlier r -o out/ --format parquet")
    assert pl.read_parquet("out/t.parquet").equals(table)
    run(f"{JOB} --earlier r -o t.xlsx")
    *_, legend = lines = pl.read_excel("t.xlsx", has_header=False).rows()
    assert legend[0] == "x = hidden to protect confidentiality"
    cells = [cell for line in lines[4:-1] for cell in line[1:]]
    assert cells == ["x" if figure is None else str(figure) for figure in table["sales"]]


def test_several_tables_and_columns_in_one_file(run):
    done = run("--table region --table size --value sales --value wages --min-count 3")
    sales = pl.read_csv("sales.csv")
    assert done.out.splitlines()[0] == "table,region,size,sales,wages"
    assert done.out.splitlines()[-1] == f"size,,Total,{sales['sales'].sum()},{sales['wages'].sum()}"


def test_a_folder_gives_what_its_rows_give_together(run, result):
    Path("parts").mkdir()
    for at, part in enumerate(pl.read_csv("sales.csv").iter_slices(70)):
        part.write_parquet(f"parts/{at}.parquet")
    done = run(f"{JOB} {RULES} --workers 1", file="parts")
    assert pl.read_csv(done.out.encode()).equals(result.tables["t"])
    assert done.err.strip() == result.summary()


def test_a_terminal_shows_progress_but_no_secret(run, monkeypatch):
    shown = []
    monkeypatch.setattr(progress._Line, "show", lambda _, text, **counts: shown.append(text))
    monkeypatch.setattr("crossfoot.cli.streams.Outlet.isatty", lambda _: True)
    done = run(f"{JOB} {RULES} -o t.csv")
    assert any("Found a safe pattern" in text for text in shown)
    assert not re.search(r"\d", " ".join(shown))
    assert re.findall(r"\d[\d,.]*", done.err)[:2] == ["1", "21"]  # tables and entries
    assert len(re.findall(r"\d+", done.err)) == 3  # and how many are hidden
    shown.clear()
    assert run(f"{JOB} {RULES} -o t.csv --quiet").err.startswith("Warning: a further run")
    assert not shown


def test_the_report_has_the_shares_and_repeats_the_run_without_the_rules(run, cli, result):
    run(f"{JOB} {RULES} -o t.csv --release first.release --report run.json")
    report, table = json.loads(Path("run.json").read_text()), Path("t.csv").read_bytes()
    entries = result.entries.filter(pl.col("sales") > 0)
    hidden = entries.filter(pl.col("status") != "published")
    (facts,) = report["result"]["tables"]
    assert facts["share_of_entries_hidden"] == len(hidden) / len(entries)
    assert facts["share_of_value_hidden"] == hidden["sales"].sum() / entries["sales"].sum()
    assert (report["result"]["p"], report["result"]["cost"]) == (17.5, result.cost)
    assert not re.search(r"17\.5|43\.5", report["repeat"] + report["summary"])
    assert cli(*shlex.split(report["repeat"])[1:]).status == 0
    assert Path("t.csv").read_bytes() == table


def test_the_page_draws_each_entry_in_the_colour_of_its_status(run, result):
    run(f"{JOB} {RULES} -o t.csv --report run.html")
    picture = Path("run.html").read_text("utf-8").partition("<h2>The pattern of t")[2]
    colours = {"#dfe3e8": "published", "#2166ac": "secondary", "#c2570c": "sensitive"}
    drawn = [colours[fill] for fill in re.findall(r'<rect [^>]*fill="(#\w+)"', picture)]
    assert drawn == result.entries.filter(pl.col("sales") > 0)["status"].to_list()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (JOB, "No rule says"),
        ("--table sector --p 15", "Rows are counted"),
        (f"{JOB} --dominance 85", "such as 2,85"),
        (f"{JOB} --dominance 85,2,1", "such as 2,85"),
        (f"{JOB} --p 15 --weight staff", "no column 'staff'"),
        (f"{JOB} --p 15 --earlier sales.csv", "is no release"),
    ],
)
def test_a_slip_writes_nothing(run, line, message):
    assert message in run(f"{line} -o t.xlsx --release r --report r.html", status=2).err
    assert [path.name for path in Path().iterdir()] == ["sales.csv"]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("b,-5,x,1", "line 3.*'sales'.*negative"),
        ("b,,x,1", "line 3.*'sales'"),
        ("b,5,,1", "line 3.*'id'.*respondent is missing"),
        ("b,5,x,0.9", "line 3.*'w'.*below 1"),
    ],
)
def test_a_bad_record_is_named_by_its_line(run, row, message):
    Path("bad.csv").write_text(f"town,sales,id,w\na,1,y,1\n{row}\nc,2,z,1\n")
    line = "--table town --value sales --contributor id --weight w --p 15 -o t.csv"
    assert re.search(message, run(line, status=2, file="bad.csv").err)
    assert not Path("t.csv").exists()


def test_a_workbook_of_suppress_is_not_audited_as_a_rounded_table(run, cli):
    run("--table region --min-count 3 -o t.xlsx")
    done = cli("audit", "t.xlsx", "--base", "3")
    assert (done.status, "Audit the release" in done.err) == (2, True)
