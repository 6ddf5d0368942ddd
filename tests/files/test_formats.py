"""Formats that declare their tables, and those that are refused by name."""

import gzip
import io
import json
import random
import sys
import zipfile
from pathlib import Path

import pandas as pd
import polars as pl
import pyreadstat
import pytest

from crossfoot import InputError, read_table
from tests.files.views import cells, groups, labels

ROWS = [("F", "AA", 1203), ("F", "BB", 877), ("M", "AA", 1188), ("M", "BB", 851)]
ROWS += [("T", "AA", 2391), ("T", "BB", 1728)]
CELLS = [[1203, 877], [1188, 851]]


def lines(header, pattern):
    return "\n".join([header, *(pattern.format(*row) for row in ROWS), ""])


def json_stat(**changes):
    sex = {"index": ["F", "M", "T"], "label": {"F": "Women", "M": "Men", "T": "Both"}}
    dimension = {"sex": {"label": "Gender", "category": sex}}
    dimension["geo"] = {"category": {"index": {"BB": 1, "AA": 0}}}
    dataset = {"version": "2.0", "class": "dataset", "id": ["sex", "geo"], "size": [3, 2]}
    return dataset | {"dimension": dimension, "value": [row[2] for row in ROWS]} | changes


def bundled(dataset):
    inner = dataset["dimension"] | {"id": dataset["id"], "size": dataset["size"]}
    return {"dimension": inner, "value": dataset["value"]}


PX = """CHARSET="ANSI";
TITLE="A title; in "
"two pieces";
STUB="sex";HEADING="geo";
STUB[sv]="kön";
VALUES("sex")="Women","Men",
"Both";
CODES("sex")="F","M","T";
VALUES("geo")="AA","BB";
ELIMINATION("sex")="Both";
"""
FILES = {
    "tsv": lines("unit,sex,geo\\time\t2022 ", "NR,{},{}\t{} p"),
    "sdmx 1": lines(
        "DATAFLOW,LAST UPDATE,sex,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG",
        "X:D(1.0),1/2/24,{},{},2022,{},",
    ),
    "sdmx 2, both": lines(
        "STRUCTURE[;],STRUCTURE_ID,ACTION,SEX: Sex,GEO: Area,OBS_VALUE: Value,UNIT_MULT: Power",
        "dataflow,X:D(1.0),I,{0}: Sex {0},{1}: In {1},{2},0",
    ),
    "sdmx 2, names": lines(
        "STRUCTURE,STRUCTURE_ID,STRUCTURE_NAME,ACTION,SEX,Gender,GEO,Area,OBS_VALUE,Value",
        "dataflow,X:D(1.0),Demo,I,{0},Sex {0},{1},In {1},{2},",
    ),
    "px": PX + "DATA=\n1203 877\n1188,851;2391\t1728;\n",
    "px keys": PX + 'KEYS("sex")=CODES;\nDATA=\n"T",2391 1728\n"F",1203 877\n"M",1188 851;',
    "json-stat 2": json.dumps(json_stat(status={"1": "e"})),
    "json-stat sparse": json.dumps(json_stat(value={str(k): ROWS[k][2] for k in range(5, -1, -1)})),
    "json-stat 1": json.dumps({"people": bundled(json_stat())}),
}
every_format = pytest.mark.parametrize("text", FILES.values(), ids=FILES)


@every_format
def test_dimensions_and_totals_come_from_the_file(read, text):
    assert cells(read(text)) == CELLS
    assert cells(read(text.replace("\n", "\r\n").encode("utf-16"))) == CELLS
    assert cells(read(text, by="geo")) == [2391, 1728]
    assert cells(read(text, where={"sex": "M"})) == [1188, 851]
    assert cells(read(text, where={"sex": "T"})) == [2391, 1728]
    assert cells(read(text, drop="BB")) == [1203, 1188]
    assert cells(read(text, totals="none")) == [*CELLS, [2391, 1728]]
    with pytest.raises(InputError, match=r"2,?392"):
        read(text.replace("2391", "2392"))


@pytest.mark.parametrize("name", ["tsv", "px", "json-stat 2", "sdmx 2, both"])
def test_other_commands_count_no_total_twice(cli, name):
    Path("t").write_text(FILES[name], "utf-8")
    assert cli("round", "t", "--base", 5, "-o", "r.csv").status == 0
    assert cli("check", "t", "r.csv", "--base", 5).status == 0
    each = cli("round", "t", "--each", "geo", "--base", 1)
    assert each.out.count("2391") == 1
    assert "4782" not in each.out
    assert "4119" in cli("publish", "t", "--table", "geo", "--base", 3, "--seed", 1).out


def test_totals_are_not_taken_as_records(cli):
    Path("t").write_text(FILES["sdmx 1"])
    command = ["round-records", "t", "--by", "geo", "--value", "OBS_VALUE", "--base", 1]
    assert "'T' would be counted" in cli(*command).err
    assert cli(*command, "--where", "sex=F", "--where", "sex=M").status == 0


def test_a_missing_figure_is_named_by_its_labels(read):
    for text in FILES["px"].replace("877", '"...."'), FILES["json-stat 1"].replace("877", "null"):
        with pytest.raises(InputError, match=r"'Women'.*'BB'.*missing"):
            read(text)
        assert cells(read(text, empty="zero", totals="recompute")) == [[1203, 0], [1188, 851]]


def test_declared_hierarchies(read):
    px = 'STUB="a";VALUES("a")="x","y","P","z","W";DATA=1 1 2 1 3;'
    px = px.replace("DATA", 'HIERARCHIES("a")="W","W":"P","P":"x","P":"y","W":"z";DATA')
    category = {"index": [*"xyPzW"], "child": {"W": ["P", "z"], "P": ["x", "y"]}}
    stat = json_stat(id=["a"], size=[5], dimension={"a": {"category": category}})
    for text in px, json.dumps(stat | {"value": [1, 1, 2, 1, 3]}):
        assert (cells(read(text)), groups(read(text))) == ([1, 1, 1], {"P": ["x", "y"]})
        assert cells(read(text, drop=["x", "y"])) == [2, 1]


@pytest.mark.parametrize(
    ("key", "codes", "remedy"),
    [
        ("geo", ["AT", "EU28", "BE"], {"drop": "EU28"}),
        ("age", ["Y_LT15", "Y15-64", "Y15-24"], {"drop": "Y15-64"}),
        ("unit", ["NR", "PC", "THS"], {"where": {"unit": "NR"}}),
    ],
)
def test_what_is_no_part_of_one_whole_is_asked(read, key, codes, remedy):
    rows = (f"A,{code}\t{n}1\t{n}7\n" for code, n in zip(codes, (13, 97, 22), strict=True))
    text = f"freq,{key}\\TIME_PERIOD\t2021\t2022\n" + "".join(rows)
    with pytest.raises(InputError, match=f"--{next(iter(remedy))} .*{remedy.get('drop', 'NR')}"):
        read(text)
    assert read(text, **remedy).cells.data.sum() in (268, 268 + 448)


def test_flags_are_set_aside_in_any_file(read):
    table = read("r,2021,2022\nu,1203 e,1217 p\nv,877,893 [p]\nw,5,6*\n")
    assert cells(table) == [[1203, 1217], [877, 893], [5, 6]]
    assert "Set aside 4 flags" in table.summary()
    assert "'p' on 6" in read(FILES["tsv"]).summary()
    for unit in "k", "m", "bn", "kg":
        with pytest.raises(InputError, match="not a number"):
            read(f"r,a,b\nu,1,2\nv,3,4 {unit}\nw,5,6\n")


def test_a_small_file_cannot_declare_a_huge_table(read):
    codes, names = [str(code) for code in range(100)], [*"abcd"]
    stat = json_stat(id=names, size=[100] * 4, value={"0": 1})
    stat["dimension"] = {name: {"category": {"index": codes}} for name in names}
    px = 'STUB="a","b","c";HEADING="d";KEYS("a")=VALUES;'
    px += "".join(f'VALUES("{name}")={",".join(codes)};' for name in names) + "DATA=;"
    for text in json.dumps(stat), px:
        with pytest.raises(InputError, match="more than the limit"):
            read(text)


@every_format
def test_damaged_files_raise_only_input_errors(read, text):
    rng, outcomes = random.Random(text), set()
    pieces = [*'",;:\t\n\\=(){}[]0-. é', "null", "[]", "{}", "1e999", '""', "T", "\\ud800", ""]
    for _ in range(15):
        at = rng.randrange(len(text))
        damaged = text[:at] + rng.choice(pieces) + text[at + rng.choice([0, 1, 1, 3, 9, 999]) :]
        try:
            outcomes.add(bool(read(damaged).summary()))
        except InputError:
            outcomes.add(False)
    assert False in outcomes


def archive(name):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as file:
        file.writestr(name, "a,b\n")
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ('<?xml version="1.0"?><m:Data xmlns:m="http://www.sdmx.org/x">', "SDMX-ML"),
        ('{"header": {}, "dataSets": []}', "SDMX-JSON"),
        ('[{"a": 1, "b": 2}]', "is JSON"),
        ('<?xml version="1.0"?><a>1</a>', "is XML"),
        ("<!DOCTYPE html>\n<html>", "HTML"),
        ("%PDF-1.7\n", "PDF"),
        (archive("word/document.xml"), "Word"),
        (archive("t.csv"), "archive"),
        (gzip.compress(b"RDX3\nX\n"), "R's data"),
        (b"ARROW1\0\0", "Feather"),
        (b"SQLite format 3\0", "SQLite"),
        (b"\x03\x7c\x01\x02" + bytes(60), "dBase"),
    ],
    ids=lambda item: item if isinstance(item, str) and len(item) < 10 else "",
)
def test_a_format_that_is_not_read_is_named(read, content, name):
    with pytest.raises(InputError, match=f"{name}.*does not read"):
        read(content)


@pytest.mark.parametrize("corner", ["<15", "[area]", "{a}", "A=B", "a\\b", "STRUCTURE"])
def test_delimited_text_reads_under_any_name(tmp_path, corner):
    (path := tmp_path / "t.json").write_text(f"{corner},x,y\nu,1,2\nv,3,7\n")
    assert cells(read_table(path)) == [[1, 2], [3, 7]]


@pytest.mark.parametrize("name", ["o.json", "o.px", "o.sav", "o.html", "o.feather", "o.hrc"])
def test_no_other_format_s_name_gets_csv(cli, name):
    Path("t.csv").write_text("r,a,b\nu,1,2\nv,3,7\n")
    run = cli("round", "t.csv", "--base", 5, "-o", name)
    assert (run.status, Path(name).exists()) == (2, False)
    assert "Use .csv" in run.err


@pytest.mark.parametrize("kind", ["sav", "dta"])
def test_value_labels_and_missing_values(tmp_path, monkeypatch, kind):
    path, gone = tmp_path / "t", 999 if kind == "sav" else "a"
    frame = pd.DataFrame({"sex": [1, 2, 2, 1], "pay": [10, 20, gone, 5], "year": [2021.0] * 4})
    missing = {"missing_ranges" if kind == "sav" else "missing_user_values": {"pay": [gone]}}
    write = getattr(pyreadstat, f"write_{kind}")
    write(frame, path, variable_value_labels={"sex": {1: "Men", 2: "Women"}}, **missing)
    table = read_table(path, by=["sex", "year"], value="pay", empty="zero")
    assert (cells(table), labels(table)) == ([[15], [20]], ["Men", "Women"])
    assert labels(table, 1) == ["2021"]
    assert cells(read_table(path, by="year", value="sex", where={"sex": 2})) == [4]
    with pytest.raises(InputError, match=r"row 3.*missing"):
        read_table(path, by="sex", value="pay")
    path.write_bytes(path.read_bytes()[:150])
    with pytest.raises(InputError, match="Cannot read"):
        read_table(path, by="sex")
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(InputError, match="pip install pyreadstat"):
        read_table(path, by="sex")


def test_the_index_that_pandas_stores(tmp_path):
    path = tmp_path / "t.parquet"
    frame = pd.DataFrame({"r": [*"uvwx"], "a": [1, 9, 3, 5], "b": [2, 9, 7, 6]})
    frame[frame.a < 9].to_parquet(path)
    assert cells(read_table(path)) == [[1, 2], [3, 7], [5, 6]]
    for index in pd.Index([7, 30, 12, 5], name="n"), pd.RangeIndex(7, 11, name="n"):
        frame[["a", "b"]].set_axis(index).to_parquet(path)
        assert (read_table(path).shape, labels(read_table(path))) == ((4, 2), [*map(str, index)])


def test_no_partition_is_lost_or_read_twice(tmp_path):
    folder = tmp_path / "t"
    for place in folder / "k=a", tmp_path / "elsewhere":
        place.mkdir(parents=True)
        pl.DataFrame({"n": [3, 4]}).write_parquet(place / "p.parquet")
    try:
        (folder / "k=b").symlink_to(tmp_path / "elsewhere")
    except OSError:
        pytest.skip("links cannot be made here")
    assert cells(read_table(folder, by="k", value="n")) == [7, 7]
    for target, message in (folder, "read twice"), (tmp_path / "gone", "Cannot read .*k=c"):
        (folder / "k=c").symlink_to(target)
        with pytest.raises(InputError, match=message):
            read_table(folder, by="k", value="n")
        (folder / "k=c").unlink()


@pytest.mark.parametrize(
    ("log", "name"), [("_delta_log/0.json", "Delta"), ("metadata/v1.metadata.json", "Iceberg")]
)
def test_tables_that_keep_old_versions_are_refused(tmp_path, log, name):
    for path in tmp_path / log, tmp_path / "data" / "p.parquet":
        path.parent.mkdir()
        pl.DataFrame({"k": ["a"], "n": [3]}).write_parquet(path)
    for folder in tmp_path, tmp_path / "data":
        with pytest.raises(InputError, match=f"{name} table"):
            read_table(folder, by="k", value="n")


def test_a_code_that_starts_with_the_level_marker(read, tmp_path):
    (tree := tmp_path / "t.hrc").write_text("Hill\n@H1\n@H2\nVale\n@V1\n@@V2\n")
    with pytest.raises(InputError, match=r"'@V2'.*level marker"):
        read("r,a\nH1,1\nH2,2\nV1,4\n@V2,8\n", hierarchies={"r": tree})


def test_published_files(data):
    folder = data / "published"
    for name in "eurostat_tps00001.tsv", "eurostat_tps00001_sdmx.csv":
        table = read_table(folder / name, where={"geo": "AD", "TIME_PERIOD": 2011})
        assert (cells(table), "'b' on 1" in table.summary()) == ([78115], True)
        with pytest.raises(InputError, match='--drop "EU27_2020"'):
            read_table(folder / name, empty="zero")
    soria, deaths = (read_table(folder / name) for name in ("soria.px", "scb_jsonstat.json"))
    assert (len(soria.cells) + len(soria.stated.numbers), soria.cells.data.sum()) == (10488, 95258)
    assert (deaths.shape, deaths.cells.data.sum()) == ((20, 2, 28), 38425)
    for name in "iris.sav", "iris.dta":
        assert cells(read_table(data / "frames" / name, by="species")) == [50, 50, 50]
