import csv
import io
import json
import os
import random
import shlex
import shutil
import sys
import zipfile
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

import fastexcel
import numpy as np
import polars as pl
import pytest

from crossfoot import publish, read_table
from crossfoot.files.formats import xlsx

EXAMPLES = Path(__file__).parents[2] / "examples"
TWO = "people.csv --table region/town,sex --table homes=region,tenure -b 3 --seed 1"


@pytest.fixture
def run(cli):
    for name in "people.csv", "jobs.csv", "employment.csv":
        shutil.copy(EXAMPLES / name, ".")

    def run(line, *more, status=0):
        done = cli("publish", *shlex.split(line), *more)
        assert done.status == status, done.err
        return done

    return run


def figures(text):
    return {tuple(row[:-1]): float(row[-1]) for row in list(csv.reader(io.StringIO(text)))[1:]}


def first_sheet(path):
    """Each cell's value, indent and whether it is bold; and the first cell that is not frozen."""
    with zipfile.ZipFile(path) as book:
        sheet, texts, styles = (
            ElementTree.fromstring(book.read(f"xl/{name}.xml"))
            for name in ("worksheets/sheet1", "sharedStrings", "styles")
        )
    cells = {}
    for cell in sheet.iterfind(".//{*}c[{*}v]"):
        value, look = cell.findtext("{*}v"), styles.find("{*}cellXfs")[int(cell.get("s"))]
        cells[cell.get("r")] = (
            texts[int(value)][0].text if cell.get("t") == "s" else float(value),
            sum(int(part.get("indent", 0)) for part in look),
            styles.find("{*}fonts")[int(look.get("fontId"))].find("{*}b") is not None,
        )
    return cells, sheet.find(".//{*}pane").get("topLeftCell")


def files():
    return sorted(str(path) for path in Path().rglob("*"))


def test_base_one_gives_the_true_counts_of_every_combination(run):
    true = Counter()
    for person in pl.read_csv("people.csv").to_dicts():
        for town in person["town"], "Total":
            for job in person["job"], "Total":
                true[town, job] += 1
    done = run("people.csv --table town,job -b 1")
    found = figures(done.out)
    assert len(found) == 8 * 5
    assert {key: figure for key, figure in found.items() if figure} == true
    assert "Counted the rows." in done.err


@pytest.mark.parametrize("method", ["unbiased", "closest", "small-counts"])
def test_the_command_gives_what_the_function_gives(run, method):
    run(f"{TWO} --method {method} --format parquet -o out")
    tables = {"town_sex": [["region", "town"], "sex"], "homes": ["region", "tenure"]}
    result = publish(pl.read_csv("people.csv"), 3, tables=tables, method=method, rng=1)
    assert sorted(os.listdir("out")) == ["homes.parquet", "town_sex.parquet"]
    for name, frame in result.tables.items():
        assert pl.read_parquet(f"out/{name}.parquet").rows() == frame.rows()


@pytest.mark.parametrize("value", ["", "--value n"])
def test_records_in_any_order_give_the_same_bytes(run, value):
    people = pl.read_csv("people.csv").with_columns(n=pl.int_range(pl.len()) % 7 / 10)
    for seed in range(2):
        people.sample(fraction=1, shuffle=True, seed=seed).write_csv("people.csv")
        run(f"{TWO} {value} -o {seed}.xlsx")
    assert Path("0.xlsx").read_bytes() == Path("1.xlsx").read_bytes()


def test_standard_input_is_read_once(run, monkeypatch):
    piped = io.TextIOWrapper(io.BytesIO(Path("people.csv").read_bytes()))
    monkeypatch.setattr(sys, "stdin", piped)
    assert run(TWO.replace("people.csv", "-"), "--report", "r.json").out == run(TWO).out


@pytest.mark.parametrize("ending", ["", "-o all.csv"])
def test_several_tables_in_one_stream_are_told_apart(run, ending):
    text = run(f"{TWO} {ending}").out or Path("all.csv").read_text()
    frame = pl.read_csv(text.encode())
    assert frame.columns == ["table", "region", "town", "sex", "tenure", "count"]
    assert Counter(frame["table"]) == {"town_sex": 11 * 3, "homes": 4 * 4}


def test_a_terminal_gets_each_table_under_its_name_and_sees_progress(run, monkeypatch):
    for stream in sys.stdout, sys.stderr:
        monkeypatch.setattr(stream, "isatty", lambda: True)
    done = run(TWO)
    assert "Table 'town_sex'\nregion  town" in done.out
    assert "Table 'homes'\nregion  tenure" in done.out
    assert "Writing" in done.err


@pytest.mark.parametrize(
    ("table", "columns"),
    [
        ("a,b,km/h", ["a,b", "km/h"]),
        ("x=y", ["x=y"]),
        ("name=x=y/km/h,c", ["x=y", "km/h", "c"]),
        ("c=C, KM/H", ["c", "km/h"]),
        ("c/a,b", ["c", "a,b"]),
    ],
)
def test_column_names_may_hold_the_separators(run, table, columns):
    Path("odd.csv").write_text('"a,b",km/h,x=y,c\np,q,r,s\nt,u,v,w\n')
    assert next(csv.reader(io.StringIO(run("odd.csv -b 1 --table", table).out)))[:-1] == columns


def test_totals_among_counts_are_not_counted_twice(run):
    rows = ["n,f,4", "n,m,5", "n,Total,9", "s,f,1", "s,m,7", "Total,f,5", "Total,Total,17"]
    for seed in range(4):
        random.Random(seed).shuffle(rows)
        Path("t.csv").write_text("\n".join(["area,sex,n", *rows]))
        found = figures(run("t.csv --table area,sex --value n -b 1").out)
        assert (found["n", "Total"], found["Total", "m"], found["Total", "Total"]) == (9, 12, 17)
    assert "Add 'sex'" in run("t.csv --table area --value n -b 1", status=2).err


def test_a_total_without_the_name_must_be_named(run):
    rows = ["North,1203", "South,3011", "West,877", "Norway,5091"]
    for _ in rows:
        rows = [*rows[1:], rows[0]]
        Path("t.csv").write_text("\n".join(["area,n", *rows]))
        assert "--total" in run("t.csv --table area --value n -b 1", status=2).err
        found = figures(run("t.csv --table area --value n -b 1 --total Norway").out)
        assert max(found.values()) == 5091


def test_indented_subtotals_need_an_outline(run):
    Path("t.csv").write_text("area,n\nNorth,431\n  a,400\n  b,31\nSouth,977\n  c,70\n  d,907\n")
    assert "--outline" in run("t.csv --table area --value n -b 1", status=2).err
    assert figures(run("t.csv --table area --value n -b 1 --outline area").out)["Total",] == 1408


def test_subtotals_are_seen_where_a_column_is_summed_over(run):
    counts = {"a": 400, "b": 31, "North total": 431, "c": 70, "d": 907, "South total": 977}
    rows = [f"{area},{sex},{n}" for area, n in counts.items() for sex in "fm"]
    Path("t.csv").write_text("\n".join(["area,sex,n", *rows]))
    assert "counted twice" in run("t.csv --table area --value n -b 1", status=2).err


def test_the_summary_owns_up_to_skipped_lines_without_their_numbers(run):
    Path("t.csv").write_text("area,sex\n" + "n,f\n" * 40 + ",\nSource: the census\n")
    done = run("t.csv --table area -b 1 --report r.html")
    assert "Skipped lines" in done.err
    assert "4" not in done.err
    assert "averaged" not in done.err  # in base 1, nothing is drawn
    assert "Skipped line 43" in Path("r.html").read_text("utf-8")


def test_records_are_not_taken_for_totals(run):
    Path("t.csv").write_text("cover,sex\nAll,f\nAll,m\nSome,f\nNone,m\n")
    assert figures(run("t.csv --table cover -b 1").out) == {
        ("All",): 2,
        ("None",): 1,
        ("Some",): 1,
        ("Total",): 4,
    }


def test_a_whole_table_is_read_as_round_reads_it(run):
    assert figures(run("employment.csv -b 5").out)["Total", "Total"] % 5 == 0
    by = run("people.csv --by region/town --by sex -b 3 --seed 1")
    assert by.out == run("people.csv --table region/town,sex -b 3 --seed 1").out


@pytest.mark.parametrize(("value", "said"), [("", "Counted the rows."), ("--value n", "Added up")])
def test_a_folder_gives_what_its_records_give(run, value, said):
    people = pl.read_csv("people.csv").with_columns(n=pl.int_range(pl.len()) % 7)
    people.write_csv("people.csv")
    Path("parts").mkdir()
    for at, part in enumerate(people.iter_slices(100)):
        part.write_parquet(f"parts/{at}.parquet")
    whole, parts = run(f"{TWO} {value}"), run(f"{TWO} {value}".replace("people.csv", "parts"))
    assert (parts.out, parts.err) == (whole.out, whole.err)
    assert said in parts.err


@pytest.mark.parametrize(
    "table",
    ["sex", "region/town", "age,sex", "region/town,age,sex", "job,sex", "region/town,job", "job"],
)
@pytest.mark.parametrize("zeros", ["", "--omit-zeros"])
def test_a_sheet_reads_back_to_the_same_figures(run, table, zeros):
    line = f"people.csv --table t={table} --hierarchy job=jobs.csv -b 3 --seed 2 {zeros}"
    run(f"{line} -o t.xlsx")
    totals = {"Total", "Working"}
    cells = {frozenset(k): n for k, n in figures(run(line).out).items() if n and not totals & {*k}}
    back = read_table("t.xlsx", sheet="t")
    found = {
        frozenset(
            labels[leaves[at]]
            for axis, leaves in zip(back.axes, back.leaves(), strict=True)
            for labels in axis.levels[0].labels
        ): figure
        for at, figure in enumerate(back.cells.floats())
        if figure
    }
    assert found == cells


def test_a_sheet_is_laid_out_to_be_read(run):
    run("people.csv --table work=job,sex --hierarchy job=jobs.csv -b 1 -o t.xlsx")
    cells, frozen = first_sheet("t.xlsx")
    assert (cells["A1"][0], cells["B4"][0], frozen) == ("work", "sex", "B6")
    assert [cells[f"{letter}5"][0] for letter in "ABCD"] == ["job", "Female", "Male", "Total"]
    assert [cells[f"A{row}"] for row in range(6, 13)] == [
        *((job, 1, False) for job in ["Farming", "Mining", "Industry", "Services"]),
        ("Working", 0, True),
        ("Not working", 0, False),
        ("Total", 0, True),
    ]
    assert [cells[f"{letter}6"][2] for letter in "BCD"] == [False, False, True]
    assert cells["D12"][0] == 240


def test_labels_stay_text(run):
    Path("t.csv").write_text("code,kind\n007,=1+1\n7,01\n")
    run("t.csv --table code,kind -b 1 -o t.xlsx")
    cells, _ = first_sheet("t.xlsx")
    assert {cells[name][0] for name in ("A6", "A7", "B5", "C5")} == {"007", "7", "=1+1", "01"}


def test_omitted_zeros_leave_no_trace(run):
    common = "area,job\n" + "a,x\n" * 6 + "b,y\n" * 9
    Path("0.csv").write_text(common)
    line = "--table area,job -b 3 --method closest --omit-zeros"
    Path("1.csv").write_text(common + "A,a rare job with a long name\n")
    done = [run(f"{at}.csv {line} -o {at}.xlsx") for at in range(2)]
    assert Path("0.xlsx").read_bytes() == Path("1.xlsx").read_bytes()
    assert "'A'" not in done[1].err
    Path("1.csv").write_text("area,job\na,x\n")
    run(f"1.csv {line} -o none.xlsx")
    assert list(first_sheet("none.xlsx")[0]) == ["A1", "A2", "A4", "B4", "C4"]


def test_the_summary_leaves_a_telling_label_to_the_report(run):
    Path("t.csv").write_text("job,sex\n" + "farm,f\n" * 900 + "Farm,f\n")
    done = run("t.csv --table job -b 3 --method closest --report r.json")
    assert "published total of 0" in done.err
    assert not any(secret in done.err for secret in ("Farm", "901", "RMSE"))
    named = json.loads(Path("r.json").read_text())["result"]["labels_published_as_zero"]
    assert named == [{"column": "job", "label": "Farm"}]


def test_names_are_safe_and_distinct(run):
    names = ["../up", "CON", "a:b", "A?B", ".hidden", "History", "x" * 300, "x" * 301, "'q'"]
    tables = [word for name in names for word in ("--table", f"{name}=sex")]
    before = files()
    run("people.csv -b 3 -o out/", *tables)
    made = [Path(name) for name in files() if name not in [*before, "out"]]
    assert {path.parent.name for path in made} == {"out"}
    assert {"_up", "_CON", "a_b", "A_B (2)", "hidden"} < {path.stem for path in made}
    run("people.csv -b 3 -o t.xlsx", *tables)
    sheets = fastexcel.read_excel("t.xlsx").sheet_names
    assert len(made) == len(sheets) == len(names)
    assert "_History" in sheets


def test_a_later_release_keeps_the_figures(run):
    first = run("people.csv --table region,sex -b 3 --release 1.release --report r.json")
    assert "averaged" not in first.err
    if os.name == "posix":
        assert {Path(name).stat().st_mode & 0o777 for name in ("1.release", "r.json")} == {0o600}
    again = run("people.csv --table region,sex -b 3 --earlier 1.release")
    assert again.out == first.out
    assert "averaged" not in again.err
    more = run("people.csv --table region,job -b 3 --earlier 1.release")
    assert "averaged" in more.err
    for region in "North", "South", "West", "Total":
        assert figures(more.out)[region, "Total"] == figures(first.out)[region, "Total"]


def test_the_workbook_holds_no_seed(run):
    run("people.csv --table region,sex -b 3 --seed 987654321 -o t.xlsx")
    with zipfile.ZipFile("t.xlsx") as book:
        content = b"".join(map(book.read, book.namelist()))
    assert b"987654321" not in content
    assert b"people" not in content


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("people.csv --table regoin,sex -b 3", "--table regoin,sex: There is no column 'regoin'"),
        ("people.csv --table t=sex --table t=age -b 3", "its own name"),
        ("people.csv --table sex --by age -b 3", "either --table"),
        ("people.csv --table sex -b 3 --hierarchy jbo=jobs.csv", "no column 'jbo'"),
        ("gaps.csv --table area/town -b 3", "line 3: 'area' has no label"),
        ("gaps.csv --by area/town -b 3", "line 3: 'area' has no label"),
        ("gaps.csv --table area/town --value n -b 3", "line 3: 'area' has no label"),
        ("gaps.csv --table town --value n -b 3 --method small-counts", "'closest'"),
        ("gaps.csv --table town --value town -b 3", "both labels and figures"),
        ("absent.csv --table sex -b 0", "base"),
        ("absent.csv --table sex -b 3 --time-limit -1", "time"),
        ("absent.csv --table sex -b 5 --earlier old", "--base 3"),
        ("absent.csv --table sex -b 3 --earlier old --method closest", "--method unbiased"),
        ("absent.csv --table sex -b 3 --earlier old --release old", "would replace"),
        ("absent.csv --table sex -b 3 --earlier people.csv", "no release"),
        ("gaps.csv --table town -b 3 --earlier old", "column 'sex'"),
        ("people.csv --table sex -b 3 --earlier old --where region=West", "--earlier"),
        ("absent.csv --table sex -b 3 -o full", "not an empty folder"),
        ("absent.csv --table sex -b 3 -o no/such/", "no folder"),
        ("absent.csv --table sex -b 3 -o out --release out/r", "confidential"),
        ("absent.csv --table sex -b 3 --format parquet", "-o FOLDER/"),
        ("people.csv --table sex -b 3 -o people.csv", "would change an input"),
        ("people.csv --table sex -b 3 --release people.csv", "would change an input"),
    ],
)
def test_bad_input_gets_a_remedy_and_no_output(run, line, said):
    Path("gaps.csv").write_text("area,town,n\nn,a,1.5\n,b,2\ns,c,4\n")
    Path("full").mkdir()
    Path("full/kept.csv").touch()
    run("people.csv --table sex -b 3 --release old")
    before = files()
    assert said in run(f"-o t.xlsx --release new --report r.html {line}", status=2).err
    assert files() == before


@pytest.mark.parametrize("output", ["t.xlsx", "out/"])
def test_a_failure_in_writing_leaves_no_file(run, monkeypatch, output):
    def full(*_):
        raise OSError("No space left")

    monkeypatch.setattr("crossfoot.files.linked_tables.workbook", full)
    monkeypatch.setattr("crossfoot.files.publication_files.write_frame", full)
    before = files()
    assert "No space" in run(f"{TWO} -o {output} --release r --report r.json", status=2).err
    assert files() == before


def test_a_table_too_large_for_a_sheet_is_refused_before_the_search(run, monkeypatch):
    monkeypatch.setattr(xlsx, "MOST_ROWS", 12)
    line = "people.csv --table town,age,job -b 3 -o t.xlsx --release r"
    before = files()
    assert "-o FOLDER/" in run(line, "--omit-zeros", status=2).err
    monkeypatch.delattr("crossfoot.publishing.job.run")
    assert "--omit-zeros" in run(line, status=2).err
    assert files() == before


def test_a_table_too_large_to_list_can_leave_out_its_zeros(run):
    labels = {name: np.arange(300).astype(str) for name in "abcde"}
    pl.concat([pl.DataFrame(labels)] * 3).write_parquet("t.parquet")
    assert "--omit-zeros" in run("t.parquet --table a,b,c,d,e -b 3", status=2).err
    assert len(figures(run("t.parquet --table a,b,c,d,e -b 3 --omit-zeros").out)) == 31 * 300 + 1


def test_subtotals_in_a_column_that_no_table_has_are_not_counted_twice(run):
    Path("c.csv").write_text("job,sex,n\nx,f,1\ny,f,2\nP,f,3\n")
    Path("h.csv").write_text("child,parent\nx,P\ny,P\nz,Q\n")
    done = run("c.csv --table sex --value n --hierarchy job=h.csv --base 1")
    assert figures(done.out) == {("f",): 3, ("Total",): 3}
