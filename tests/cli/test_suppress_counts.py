"""`suppress` of a finished table of counts hides what the same records would."""

from pathlib import Path

import pandas as pd
import pytest

from crossfoot import InputError, audit, read_table, suppress

COUNTS = {"u": [1, 8, 30], "v": [9, 7, 0], "w": [20, 12, 40]}
FILES = {
    "long.csv": "a,b,n\n"
    + "".join(f"{a},{b},{n}\n" for a in COUNTS for b, n in zip("xyz", COUNTS[a], strict=True)),
    "wide.csv": "a,x,y,z,Total\nu,1,8,30,39\nv,9,7,0,16\nw,20,12,40,72\nTotal,30,27,70,127\n",
    "t.px": 'STUB="a";HEADING="b";VALUES("a")="u","v","w";VALUES("b")="x","y","z";'
    "DATA=1 8 30 9 7 0 20 12 40;",
    "sdmx.csv": "DATAFLOW,a,b,OBS_VALUE\n"
    + "".join(
        f"A:B(1.0),{a},{b},{n}\n" for a in COUNTS for b, n in zip("xyz", COUNTS[a], strict=True)
    ),
    "halves.csv": "a,x,y\nu,1.5,8\nv,9,7\n",
}


@pytest.fixture(autouse=True)
def files(cli):
    for name, text in FILES.items():
        Path(name).write_text(text)


@pytest.mark.parametrize(
    "source", ["wide.csv --labels 1", "t.px", "sdmx.csv", "sdmx.csv --frequency OBS_VALUE"]
)
def test_a_table_gives_the_pattern_of_its_records(cli, source):
    expected = cli("suppress", "long.csv", "--frequency", "n", "--min-count", 3).out.splitlines()
    assert {"u,x,", "u,y,", "v,x,", "v,y,", "u,z,30", "v,z,0"} <= set(expected)
    run = cli("suppress", *source.split(), "--min-count", 3, "--release", "a.release")
    assert run.out.splitlines()[1:] == expected[1:]
    assert "taken as a number of respondents" in run.err
    assert audit("a.release").ok


def test_a_later_table_of_the_same_counts():
    first = suppress(read_table("t.px"), min_count=3)
    later = suppress(read_table("t.px"), tables=[["a"]], earlier=first)
    assert later.tables["a"]["count"].to_list() == [39, 16, 72, 127]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("wide.csv", "--labels"),
        ("sdmx.csv --value OBS_VALUE", "does not show its respondents"),
        ("wide.csv --labels 1 --value x --value y", "does not show its respondents"),
        ("t.px --contributor a", "has no records"),
        ("halves.csv --labels 1", "1.5 is no count"),
    ],
)
def test_amounts_do_not_pass_for_counts(cli, source, message):
    run = cli("suppress", *source.split(), "--min-count", 3)
    assert (run.status, run.out) == (2, "")
    assert message in " ".join(run.err.split())


def test_the_rules_for_amounts_need_records():
    with pytest.raises(InputError, match="does not show its respondents"):
        suppress(read_table("t.px"), value="n", p=15)


def test_the_value_counts_of_pandas():
    counts = pd.read_csv("long.csv").set_index(["a", "b"])["n"]
    table = suppress(counts, frequency="n", min_count=3).tables["a_b"]
    assert table["count"].fillna(-1).tolist()[:4] == [-1, -1, 30, 39]
