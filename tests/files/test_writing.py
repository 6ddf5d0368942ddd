"""What is written keeps the input's form, reads back, and never costs a file."""

import io
import json
import os
import re
import sys
import zipfile
from hashlib import sha256
from pathlib import Path

import polars as pl
import pytest

from crossfoot import InputError, read_table
from crossfoot.files.drafts import whole_file
from crossfoot.files.formats.text_writing import aligned, as_csv
from crossfoot.files.loading import read_frame
from crossfoot.files.writing import Style, write_frame
from tests.files.views import cells, labels, write_xlsx

TABLE = "area,men,women\nb,11,4\na,24,16\n"


@pytest.mark.parametrize(
    ("given", "base", "written", "encoding"),
    [
        (
            "sep=;\r\nOrt;n\r\nKöln;1.234,11\r\nBonn;2,19\r\n",
            "0.1",
            "sep=;\r\nOrt;n\r\nKöln;1.234,1\r\nBonn;2,2\r\nTotal;1.236,3\r\n",
            "cp1252",
        ),
        ('r,n\na,"$1,231"\nb,($9)\n', 5, 'r,n\na,"$1,230"\nb,($10)\nTotal,"$1,220"\n', "utf-8-sig"),
        ("r\tn\n東\t11 %\nb\t−4 %\n", 5, "r\tn\n東\t10 %\nb\t−5 %\nTotal\t5 %\n", "utf-16"),
        ("r,n\na,0.11\nb,0.19\n", "0.1", "r,n\na,0.1\nb,0.2\nTotal,0.3\n", "utf-8"),
        ("r,=n\n=1+1,11\n-5,4\n@a,20\n", 5, "r,'=n\n'=1+1,10\n-5,5\n'@a,20\nTotal,35\n", "utf-8"),
        (
            ",M,,F,\nr,y,o,y,o\na,5,10,20,40\n",
            5,
            ",M,M,F,F,M,F,Total,Total,Total\nr,y,o,y,o,Total,Total,y,o,Total\n"
            "a,5,10,20,40,15,60,25,50,75\nTotal,5,10,20,40,15,60,25,50,75\n",
            "utf-8",
        ),
    ],
)
def test_csv_keeps_the_dialect_and_number_format(cli, given, base, written, encoding):
    Path("t.csv").write_bytes(given.encode(encoding))
    assert cli("round", "t.csv", "-b", base, "-o", "o.csv").status == 0
    assert Path("o.csv").read_bytes() == written.encode(encoding)


def test_the_layout_labels_and_order_are_kept(cli):
    given = (
        "code,name,All,u,v\n00,Utopia,6600,4000,2600\n02,b,2500,1205,1295\n01,a,4100,2795,1305\n"
    )
    Path("t.csv").write_text(given)
    assert cli("round", "t.csv", "-b", 5, "--total", "utopia").out == given


BIG = "a,1207,431\nb,2411,1709\nN,3618,2140\nc,353,977\nd,821,64\nS,1174,1041\n"
FORMS = {
    "plain": (TABLE, []),
    "one row": ("r,u,v\na,11,4\n", []),
    "one column": ("r,n\na,11\nb,4\n", []),
    "no labels": ("u,v\n11,4\n24,16\n", ["--labels", 0]),
    "no header": ("11,4\n24,16\n", []),
    "codes": ("zone,7,9\n12,11,4\n35,24,16\n", ["--labels", 1, "--header", 1]),
    "thousands": ("r;u;v\na;1.234;4\nb;2.001;16\n", ["--decimal", ","]),
    "formulas": ("r,+u,v\n=a,11,4\n''-b,24,16\n", []),
    "two headers": (",M / W,,F,\nr,y,o,y,o\na,1,22,33,4\nb,51,6,7,88\n", []),
    "nested": ("g,r,u,v\nN,a,11,4\n,b,24,16\nS,c,3,9\n,d,8,8\n", []),
    "companions": ("g,code,r,u\nN,1,a,11\nN,2,b,24\nS,3,c,3\nS,4,d,8\n", []),
    "subtotals": ("r,u,v\n" + BIG, []),
    "repeated": ("r,n\na,1\nb,7\nTotal,8\na,13\nb,4\nTotal,17\n", []),
    "remainder": ("r,n\nN,35\n  a,11\n  b,12\nS,29\n  c,3\n  d,14\n", ["--totals", "remainder"]),
    "absent": ("r,u,v\na,11,x\nb,24,16\n", ["--empty", "absent"]),
    "absent row": ("r,n\na,x\nb,24\na,11\n", ["--empty", "absent"]),
    "no totals": ("r,n\nAll,11\nTotal,4\nb,8\n", ["--totals", "none"]),
    "long": ("s,a/b,n\nm,y,1\nm,o,22\nf,y,13\n", ["--by", "s", "--by", "a/b", "--value", "n"]),
    "counted": ("s,a\nm,y\nm,o\nf,y\nf,y\nm,y\nm,y\n", ["--by", "s", "--by", "a"]),
    "values": ("s,id,u,v\nm,1,11,4\nf,2,24,16\n", ["--by", "s", "--value", "u", "--value", "v"]),
}


@pytest.mark.parametrize("form", FORMS)
def test_whatever_round_writes_passes_its_check(cli, form):
    content, options = FORMS[form]
    Path("t.csv").write_text(content)
    for name, long in ("o.csv", []), ("o.xlsx", []), ("o.parquet", []), ("l.csv", ["--long"]):
        run = cli("round", "t.csv", "-b", 5, *options, *long, "-o", name)
        assert run.status == 0, run.err
        run = cli("check", "t.csv", name, "-b", 5, *options, *long)
        assert run.status == 0, run.err + run.out
    # A wrong figure must not pass by changing what is taken for a total.
    Path("o.csv").write_text(re.sub(r"\d\n\Z", "1\n", Path("o.csv").read_text()))
    assert cli("check", "t.csv", "o.csv", "-b", 5, *options).status == 1


@pytest.mark.parametrize(
    "form", [form for form in FORMS if form not in ("no labels", "no totals", "absent row")]
)
def test_it_reads_back_without_its_original(cli, form):
    content, options = FORMS[form]
    Path("t.csv").write_text(content)

    def shape(name):
        run = cli("inspect", name, *options, "--report", "r.json")
        assert run.status == 0, run.err
        facts = json.loads(Path("r.json").read_text())["result"]
        return list(facts["levels"].values()), facts["cells"]

    for name in ("o.csv", "o.xlsx"):
        cli("round", "t.csv", "-b", 5, *options, "-o", name)
        assert shape(name) == shape("t.csv")
    if form != "remainder":  # its rows are there now
        run = cli("audit", "o.csv", "-b", 5, *options)
        assert run.status == (form == "counted"), run.err  # whose zeros can only be small counts
        assert ("4 small" if form == "counted" else "nothing could have been flagged") in run.err


@pytest.mark.parametrize("form", ["plain", "nested", "companions", "subtotals", "two headers"])
def test_long_output_reads_back_without_options(cli, form):
    Path("t.csv").write_text(FORMS[form][0])
    cli("round", "t.csv", "-b", 5, "--long", "-o", "o.csv")
    given, written = (
        [[len(level) for level in axis.levels] for axis in read_table(name).axes]
        for name in ("t.csv", "o.csv")
    )
    assert written == given


def test_xlsx_has_real_numbers_a_frozen_header_and_bold_totals(cli):
    Path("t.csv").write_text("code,u,v\n007,1231,4\n=A1,2344,16\n")
    cli("round", "t.csv", "-b", 5, "-o", "o.xlsx")
    with zipfile.ZipFile("o.xlsx") as archive:
        sheet, styles = (
            archive.read(f"xl/{n}.xml").decode() for n in ("worksheets/sheet1", "styles")
        )
    assert 'state="frozen"' in sheet
    assert not re.search("<f>|1231|2344", sheet)
    fonts = re.findall(r'<xf [^>]*fontId="(\d)"', styles.partition("<cellXfs")[2])
    is_bold = ["<b/>" in font for font in re.findall("<font>(.*?)</font>", styles)]
    found = re.findall(r'<c r="(\w+)" s="(\d+)"( t="s")?', sheet)
    assert [at for at, _, text in found if not text] == [c + r for r in "234" for c in "BCD"]
    bold = [at for at, style, _ in found if is_bold[int(fonts[int(style)])]]
    assert bold == ["A1", "B1", "C1", "D1", "D2", "D3", "A4", "B4", "C4", "D4"]
    table = read_table("o.xlsx")
    assert (cells(table), labels(table)) == ([[1230, 5], [2345, 15]], ["007", "=A1"])


def test_records_come_back_untouched(tmp_path):
    content = 'id;note;wage\n007; a, b ;1.200,50\nNA;;-\n1e3;\'=x;-3,0\n4;"x;y";..\n'
    (tmp_path / "t.csv").write_text(content)
    frame = read_frame(tmp_path / "t.csv")
    assert frame.figures("wage", missing=0).tolist() == [1200.5, 0, -3, 0]
    assert as_csv(frame.native, Style(frame.origin.dialect)).decode() == content


@pytest.mark.parametrize("content", ["id,w,s\n,-,\na,1,u\nb,2,v\n", "id,w\n,-\na,1\nb,2\n"])
def test_records_may_have_a_row_of_dashes_for_units(tmp_path, content):
    (tmp_path / "t.csv").write_text(content)
    frame = read_frame(tmp_path / "t.csv")
    assert (frame.figures("w").tolist(), frame.notes) == ([1, 2], ("Skipped line 2, of units.",))


def test_an_id_does_not_set_the_decimal_mark(tmp_path):
    (tmp_path / "t.csv").write_text("id,wage\n1.234.567,12.500\n2.345.678,13.250\n")
    assert read_frame(tmp_path / "t.csv").figures("wage").tolist() == [12.5, 13.25]


def test_records_from_a_sheet_keep_their_numbers(tmp_path):
    rows = [["id", "n", "w"], ["007", 3, 0.1], ["8", 4, 2]]
    frame = read_frame(write_xlsx(tmp_path / "t.xlsx", {"a": rows}))
    with (tmp_path / "o.xlsx").open("wb") as file:
        write_frame(frame.native, file, ".xlsx", Style(frame.origin.dialect))
    assert read_frame(tmp_path / "o.xlsx").native.rows() == [("007", 3, 0.1), ("8", 4, 2.0)]


def test_standard_input_and_its_digest(cli, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(TABLE.encode())))
    assert cli("round", "-", "-b", 5, "--report", "r.json").out.endswith("Total,35,20,55\n")
    [given] = json.loads(Path("r.json").read_text())["inputs"]
    assert given["sha256"] == sha256(TABLE.encode()).hexdigest()


def test_a_console_with_a_small_code_page(cli, monkeypatch):
    class Console(io.TextIOWrapper):
        def isatty(self):
            return True

    Path("t.csv").write_text("r,n\n東京,11\nb,4\n", "utf-8")
    monkeypatch.setattr(
        sys, "stdout", console := Console(io.BytesIO(), "cp437", write_through=True)
    )
    assert cli("round", "t.csv", "-b", 5).status == cli("inspect", "t.csv").status == 0
    assert b"Total  15" in console.buffer.getvalue()


def test_alignment_counts_wide_letters():
    frame = pl.DataFrame({"r": ["東京", "b\x1b"], "n": [0.1 + 0.2, 12.0]})
    assert aligned(frame, Style(decimals=1)) == "r        n\n東京   0.3\nb     12.0"


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("no/o.csv", "no folder"),
        ("o.xls", "only read"),
        (".", "a folder"),
        ("link.csv", "an input"),
    ],
)
def test_outputs_are_checked_before_the_input_is_read(cli, name, message):
    Path("t.csv").write_text("")
    os.link("t.csv", "link.csv")
    run = cli("round", "t.csv", "-b", 5, "-o", name)
    assert (run.status, message in run.err) == (2, True)


def test_a_full_disk_leaves_the_old_files(cli, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    for name in ("t.csv", "o.csv"):
        Path(name).write_text(TABLE)
    monkeypatch.setattr(os, "fsync", full)
    run = cli("round", "t.csv", "-b", 5, "-o", "o.csv", "--report", "r.json")
    assert (run.status, "No space left" in run.err) == (2, True)
    assert {path.name: path.read_text() for path in Path().iterdir()} == {
        "t.csv": TABLE,
        "o.csv": TABLE,
    }


def test_the_old_file_stands_until_the_new_is_whole(tmp_path):
    (path := tmp_path / "o.csv").write_text("old")
    path.chmod(0o600)
    mode = path.stat().st_mode
    with whole_file(path) as file:
        file.write(b"new")
        file.flush()
        assert path.read_text() == "old"
    assert (path.read_text(), path.stat().st_mode) == ("new", mode)


def test_too_many_rows_for_a_sheet():
    with pytest.raises(InputError, match="1,048,576 rows"):
        write_frame(pl.DataFrame({"n": range(1_048_576)}), io.BytesIO(), ".xlsx", Style())


def test_inspect_says_what_was_understood(cli):
    Path("t.csv").write_text("People\n\nr;u;v\na;1,5;-\nb;2;4\nTotal;3,5;4\n")
    table, records = cli("inspect", "t.csv").out, cli("inspect", "t.csv", "--records").out
    for fact in ("2 r x 2 column", "'a', 'b'", "sum 7.5", "Skipped line 1", "2 totals", "1234,5"):
        assert fact in table
    assert "'u': numbers" in records
