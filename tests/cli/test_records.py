"""Records and their second tables, as the commands read them."""

import io
from pathlib import Path

import pandas as pd
import polars as pl
import pytest

from tests.files.saving import save_dta, save_sav

pytestmark = pytest.mark.usefixtures("in_process")

SEXES = {"sex": {1: "Male", 2: "Female"}}


def write(**files):
    for name, text in files.items():
        Path(f"{name}.csv").write_text(text, "utf-8")


def column(run, name):
    assert run.status == 0, run.err
    semicolons = ";" in run.out
    form = {"separator": ";", "decimal_comma": True} if semicolons else {}
    return pl.read_csv(io.StringIO(run.out), **form)[name].to_list()


def weights(run):
    return pytest.approx(column(run, "raked_weight"))


@pytest.mark.parametrize("mark", ["NA", "NULL", "."])
def test_a_mark_is_a_missing_answer_unless_it_has_a_target(cli, mark):
    write(r=f"id,sex\n1,f\n2,{mark}\n3,m\n", t="sex,n\nf,10\nm,20\n")
    command = "rake-records", "r.csv", "--target", "t.csv", "--missing", "drop"
    assert weights(cli(*command)) == [10, 0, 20]
    write(t=f"sex,n\nf,10\nm,20\n{mark},5\n")
    assert weights(cli(*command)) == [10, 5, 20]


def published(cli, *arguments):
    """The one table, in base 1, as pairs of its labels and its figure."""
    run = cli("publish", *arguments, "--base", 1)
    assert run.status == 0, run.err
    rows = pl.read_csv(io.StringIO(run.out), infer_schema=False).drop("table", strict=False).rows()
    return [("/".join(row[:-1]), int(row[-1])) for row in rows]


def test_a_file_with_another_separator_has_its_own_decimal_mark(cli):
    write(r="id,sex,w\n1,F,1.5\n2,M,2.25\n3,M,1\n", t="sex;total\nF;1.200\nM;2.600\n")
    command = "rake-records", "r.csv", "--weight", "w", "--target", "t.csv"
    run = cli(*command)
    assert run.status == 2
    assert '--decimal-others ","' in run.err
    assert weights(cli(*command, "--decimal-others", ",")) == [1200, 1800, 800]
    write(r="id;sex;w\n1;F;1,5\n2;M;2,25\n3;M;1\n")
    assert weights(cli(*command)) == [1200, 1800, 800]
    write(t="sex,total\nF,1.200\nM,2.600\n")
    for stated in (), ("--decimal", ","):
        assert weights(cli(*command, *stated)) == [1.2, 1.8, 0.8]


@pytest.mark.parametrize("kind", ["csv", "folder"])
def test_an_answer_named_like_a_total_is_never_lost(cli, kind):
    def save(reads, figures):
        frame = pl.DataFrame({"id": range(len(reads)), "read": reads, "w": figures})
        Path("folder").mkdir(exist_ok=True)
        frame.write_parquet("folder/part.parquet")
        frame.write_csv("csv")

    command = kind, "--table", "read", "--value", "w"
    for last in 10, 11:
        save(["All", "All", "Some", "None"], [10, 10, 10, last])
        run = cli("publish", *command, "--base", 1)
        assert (run.status, "--totals none" in run.err, "recompute" in run.err) == (2, True, False)
    assert dict(published(cli, *command, "--totals", "none"))["Total"] == 41
    save(["All", "Some", "Some", "None", "All"], [9, 10, 12, 11, 8])
    assert published(cli, *command) == [("All", 17), ("None", 11), ("Some", 22), ("Total", 50)]
    save(["Some", "None", "All"], [13, 21, 34])  # a table, with its rows numbered
    assert published(cli, *command) == [("None", 21), ("Some", 13), ("Total", 34)]
    assert "totals were set aside" in cli("publish", *command, "--base", 1).err


def test_such_an_answer_in_another_column_is_no_total(cli):
    write(r="id,sex,read,w\n1,f,All,9\n2,f,Some,10\n3,f,Some,12\n4,m,None,11\n5,f,All,8\n")
    table = published(cli, "r.csv", "--table", "sex", "--value", "w")
    assert table == [("f", 39), ("m", 11), ("Total", 50)]


def test_totals_of_single_parts_stay_totals(cli):
    write(r="year,kind,n\n2023,a,4\n2023,All,4\n2024,a,7\n2024,All,7\n")
    assert published(cli, "r.csv", "--table", "kind", "--value", "n") == [("a", 11), ("Total", 11)]


def test_months_and_quarters_have_their_names(cli):
    months = [("2024-01", 2), ("2024-02", 1), ("Total", 3)]
    save_dta("m.dta", {"t": [768, 768, 769]}, variable_format={"t": "%tm"})
    periods = pd.DataFrame({"t": pd.PeriodIndex(["2024-01", "2024-01", "2024-02"], freq="M")})
    Path("folder").mkdir()
    periods.to_parquet("folder/m.parquet")
    for name in "m.dta", "folder/m.parquet", "folder":
        assert published(cli, name, "--table", "t") == months
    april = (pd.Timestamp("2024-04-01").date() - pd.Timestamp("1582-10-14").date()).total_seconds()
    save_sav("q.sav", {"t": [april, april - 91 * 86400]}, variable_format={"t": "QYR8"})
    assert published(cli, "q.sav", "--table", "t") == [("2024Q1", 1), ("2024Q2", 1), ("Total", 2)]


@pytest.mark.parametrize(
    "tree",
    [
        "from,to\nAby,North\nBrok,North\nCray,South\n",
        "Gemeinde;Kreis\nAby;North\nBrok;North\nCray;South\n",
        "Towns by region\n\nregion,Town\nNorth,Aby\nNorth,Brok\nSouth,Cray\n",
        '"","a","b"\n"1","Aby","North"\n"2","Brok","North"\n"3","Cray","South"\n"4","South",NA\n',
        "from,to,label\nAby,North,A\nBrok,North,B\nCray,South,C\n",
        "town,name,region\nAby,A,North\nBrok,B,North\nCray,C,South\n",
        "Aby,North\nBrok,North\nCray,South\n\nSource: the register\n",
    ],
)
def test_the_header_of_a_hierarchy_is_no_label(cli, tree):
    write(r="id,town\n1,Aby\n2,Brok\n3,Cray\n", h=tree)
    table = published(cli, "r.csv", "--table", "town", "--hierarchy", "town=h.csv")
    assert dict(table) == {"Aby": 1, "Brok": 1, "North": 2, "Cray": 1, "South": 1, "Total": 3}


def test_a_first_pair_that_could_be_a_header_stays_if_the_data_has_it(cli):
    write(r="id,town\n1,Aby\n2,Brok\n", h="Aby,North\nBrok,South\n")
    command = "r.csv", "--table", "town", "--hierarchy", "town=h.csv"
    assert dict(published(cli, *command))["North"] == 1
    write(r="id,town\n2,Brok\n")
    assert "as its header" in cli("publish", *command, "--base", 1).err
    write(r="id,town\n2,S01\n", h="N01,North\nS01,South\n")
    assert dict(published(cli, *command))["North"] == 0


def test_a_hierarchy_in_a_workbook_with_a_column_for_each_level(cli):
    levels = {"section": [*"AAAB"], "division": ["01", "01", "02", None]}
    pl.DataFrame(levels | {"group": ["011", "012", None, None]}).write_excel("h.xlsx")
    write(r="id,job\n1,011\n2,02\n3,B\n4,B\n")
    table = published(cli, "r.csv", "--table", "job", "--hierarchy", "job=h.xlsx")
    assert dict(table) == {"011": 1, "012": 0, "01": 1, "02": 1, "A": 2, "B": 2, "Total": 4}


def test_a_declared_weight_is_pointed_out(cli):
    columns = {"name": ["x" * 300] * 4, "reg": [1, 2, 1, 2], "freq": [40, 25, 10, 5]}
    labels = {"name": "A label", "reg": "Region of birth"}
    save_sav("w.sav", columns, column_labels=labels, missing_ranges={"reg": [8, 9]}, weighted=True)
    run = cli("publish", "w.sav", "--table", "reg", "--base", 1)
    assert "weighted by 'freq'" in run.err
    assert '--value "freq"' in run.err
    run = cli("publish", "w.sav", "--table", "reg", "--value", "freq", "--base", 1)
    assert ("weighted" in run.err, column(run, "freq")) == (False, [50, 30, 0, 0, 80])


def test_declared_labels_are_all_listed_in_their_order(cli):
    names = ["Primary", "Secondary", "Degree"]
    save_sav("e.sav", {"ed": [3, 1, 1]}, variable_value_labels={"ed": dict(enumerate(names, 1))})
    answers = ["Degree", "Primary", "Primary"]
    Path("folder").mkdir()
    pd.DataFrame({"ed": pd.Categorical(answers, names, ordered=True)}).to_parquet("folder/e.pq")
    pl.DataFrame({"ed": answers}, {"ed": pl.Enum(names)}).write_parquet("enum.pq")
    for name in "e.sav", "folder/e.pq", "folder", "enum.pq":
        command = name, "--table", "ed"
        assert published(cli, *command) == [*zip([*names, "Total"], [2, 0, 1, 3], strict=True)]
        # Those who were left out are not published as nobody.
        assert published(cli, *command, "--where", "ed=Degree") == [("Degree", 1), ("Total", 1)]
        assert "Primary" not in dict(published(cli, *command, "--drop", "Primary"))


def test_a_corrected_record_renames_no_label(cli):
    old = [1] * 7 + [2] * 8 + [3] * 10 + [5] * 11
    for name, codes in {"old": old, "new": [*old[:24], 4, *old[25:]]}.items():
        save_sav(name, {"k": codes}, variable_value_labels={"k": {1: "Low", 5: "High"}})
    first = cli("publish", "old", "--table", "k", "--base", 3, "--release", "x")
    second = cli("publish", "new", "--table", "k", "--base", 3, "--earlier", "x")
    assert column(second, "k") == ["Low", "2", "3", "4", "High", "Total"]
    assert [column(second, "count")[at] for at in (0, 1, 4)] == [
        column(first, "count")[at] for at in (0, 1, 3)
    ]


def test_a_refusal_to_answer_is_a_category(cli):
    refused = {"variable_value_labels": {"k": {99: "Refused"}}, "missing_ranges": {"k": [99]}}
    save_sav("r.sav", {"k": [0, 1, 2, 99, 99, 3]}, **refused)
    assert published(cli, "r.sav", "--table", "k")[-2:] == [("Refused", 2), ("Total", 6)]
    assert column(cli("round", "r.sav", "--by", "k", "--base", 1), "count") == [1, 1, 1, 2, 1, 6]
    assert column(cli("select", "r.sav", "--n", 6), "k") == [0, 1, 2, None, None, 3]
    refused["variable_value_labels"]["k"] |= {1: "Low", 5: "High"}
    save_sav("s.sav", {"k": [1, 2, 3, 4, 5, 99]}, **refused)
    labels = ["Low", "2", "3", "4", "High", "Refused"]
    assert published(cli, "s.sav", "--table", "k") == [*((x, 1) for x in labels), ("Total", 6)]


def test_a_declared_missing_answer_is_missing_unless_it_has_a_target(cli):
    labels = {"sex": SEXES["sex"] | {9: "Refused"}}
    save_sav("s", {"sex": [1, 2, 2, 9]}, variable_value_labels=labels, missing_ranges={"sex": [9]})
    letters = {"variable_value_labels": SEXES, "missing_user_values": {"sex": ["a"]}}
    save_dta("d", {"sex": [1, 2, 2, "a"]}, **letters)
    for name, code in ("s", 9), ("d", ".a"):
        write(t="sex,n\nMale,40\nFemale,60\n", u=f"sex,n\n1,40\n2,60\n{code},5\n")
        run = cli("rake-records", name, "--target", "t.csv", "--missing", "drop")
        assert weights(run) == [40, 30, 30, 0]
        assert weights(cli("rake-records", name, "--target", "u.csv")) == [40, 30, 30, 5]


def test_a_code_matches_its_label(cli):
    save_sav("r.sav", {"sex": [1, 2, 2], "zone": [7, 7, 7]}, variable_value_labels=SEXES)
    for targets in "sex,n\n1,40\n2,60\n", "variable,label,n\nsex,2,60\nsex,1,40\n":
        write(t=targets)
        assert weights(cli("rake-records", "r.sav", "--target", "t.csv")) == [40, 30, 30]
    write(n="zone,sex,n\n7,1,1\n7,2,1\n", h="child,parent\n1,People\n2,People\n")
    for more in ("--by", "zone"), ("--each", "zone"), ("--hierarchy", "sex=h.csv", "--by", "zone"):
        run = cli("select", "r.sav", "--by", "sex", "--n", "n.csv", "--all", *more)
        assert column(run, "probability") == [1, 0.5, 0.5]
    table = published(cli, "r.sav", "--table", "sex", "--hierarchy", "sex=h.csv")
    assert table == [("Male", 1), ("Female", 2), ("People", 3), ("Total", 3)]
    save_sav("t.sav", {"sex": [1, 2], "n": [40, 60]}, variable_value_labels=SEXES)
    write(r="id,sex\n1,1\n2,2\n3,2\n")
    assert weights(cli("rake-records", "r.csv", "--target", "t.sav")) == [40, 30, 30]


@pytest.mark.parametrize(
    "targets",
    [
        '"","sex","Freq"\n"1","f",40\n"2","m",60\n',
        ",sex,n\n0,f,40\n3,m,60\n",
        "sex,total,Remarks\nf,40,census\nm,60,\n",
        "source,sex,total,\ncensus,f,40,\ncensus,m,60,\n",
        ",variable,label,n,note\n0,sex,f,40,\n1,sex,m,60,from the register\n",
    ],
)
def test_targets_may_have_row_numbers_and_remarks(cli, targets):
    write(r=",sex,zone\n0,f,a\n1,m,a\n2,m,a\n", t=targets)
    command = "rake-records", "r.csv", "--target", "t.csv"
    assert weights(cli(*command)) == [40, 30, 30]
    assert weights(cli(*command, "--each", "zone")) == [40, 30, 30]


def test_a_misnamed_dimension_of_targets_is_no_remark(cli):
    write(r="sex,area\nf,N\nm,S\n", t="sex,region,n\nf,N,1\nf,S,2\nm,N,3\nm,S,4\n")
    assert cli("rake-records", "r.csv", "--target", "t.csv").status == 2


def test_a_label_that_the_records_have_is_no_total(cli):
    write(r="id,read\n1,All\n2,All\n3,All\n4,Some\n5,Some\n6,None\n")
    chances = [2 / 3] * 3 + [1 / 2] * 2 + [1]
    select = "select", "r.csv", "--by", "read", "--all", "--n"
    for last in "", "Total,4\n":
        write(n="read,n\nAll,2\nSome,1\nNone,1\n" + last)
        assert column(cli(*select, "n.csv"), "probability") == pytest.approx(chances)
        assert weights(cli("rake-records", "r.csv", "--target", "n.csv")) == chances
    write(n="read,n\nAll,2\nSome,1\nNone,1\nTotal,5\n")
    assert cli(*select, "n.csv").status == 2
    allocate = "allocate", "r.csv", "--by", "read", "--sd", 1, "--n", 4, "--minimum", 1
    assert cli(*allocate, "-o", "a.csv").status == 0
    assert column(cli(*select, "a.csv"), "probability") == pytest.approx(chances)


def test_a_branch_may_end_early(cli):
    write(r="section,division,group,w\nA,01,011,1\nA,01,012,2\nA,02,,4\nB,,,8\nB,,,16\n")
    Path("folder").mkdir()
    pl.read_csv("r.csv", infer_schema=False).cast({"w": int}).write_parquet("folder/r.parquet")
    nested = "section/division/group"
    for name in "r.csv", "folder":
        table = dict(published(cli, name, "--table", nested, "--value", "w"))
        assert (table["A/02/02"], table["A/Total/Total"], table["B/B/B"]) == (4, 7, 24)
        assert column(cli("round", name, "--by", nested, "--base", 1), "count")[-1] == 5
    assert cli("publish", "r.csv", "--table", nested, "--base", 3, "--release", "x").status == 0
    assert cli("publish", "r.csv", "--table", "section", "--base", 3, "--earlier", "x").status == 0
    assert cli("select", "r.csv", "--by", nested, "--n", 2).status == 0
    write(r="section,division\nA,01\nA,\n")  # an unknown division
    assert "has no label" in cli("publish", "r.csv", "--table", "section/division", "-b", 1).err
