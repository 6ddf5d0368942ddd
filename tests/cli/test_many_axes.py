import json
import sys
from pathlib import Path

import polars as pl
import pytest

from crossfoot.cli.progress import job_progress, search_progress
from crossfoot.engines.integer.model import Progress

TABLE = Path(__file__).parents[2] / "examples" / "residents.csv"
FINE = ["--by", "region/town", "--by", "age", "--by", "sex", "--value", "people", "--base", 5]
CUBE = "x,y,z,n\na,a,a,1\na,b,b,1\nb,a,b,1\nb,b,a,1\n"
XYZ = ["--by", "x", "--by", "y", "--by", "z", "--value", "n", "--base", 2]


def test_an_impossible_table_writes_nothing_until_it_is_relaxed(cli):
    Path("cube.csv").write_text(CUBE)
    refused = cli("round", "cube.csv", *XYZ, "-o", "out.csv")
    assert (refused.status, Path("out.csv").exists()) == (1, False)
    assert "--unrestricted" in refused.err
    assert "--max-steps 1" in refused.err
    done = cli("round", "cube.csv", *XYZ, "--max-steps", 1, "-o", "out.csv", "--report", "r.json")
    assert "moved further:" in done.err
    assert '"place"' in json.dumps(json.loads(Path("r.json").read_text()))
    assert cli("check", "cube.csv", "out.csv", *XYZ).status == 1
    assert cli("check", "cube.csv", "out.csv", *XYZ, "--max-steps", 1).status == 0


def test_only_the_named_margins_are_written(cli):
    margins = ["--margin", "town,age", "--margin", "region,sex", "--margin", "total"]
    assert cli("round", TABLE, *FINE, *margins, "-o", "out.csv").status == 0
    out = pl.read_csv("out.csv")
    assert len(out) == 24 + (4 + 2) * 3 + 2 * 2 + 2 + 1
    assert cli("check", TABLE, "out.csv", *FINE, *margins).status == 0


def test_an_earlier_release_is_kept(cli):
    coarse = ["--by", "region", "--by", "sex", "--value", "people", "--base", 5]
    cli("round", TABLE, *coarse, "--unbiased", "--seed", 3, "-o", "first.csv")
    assert cli("round", TABLE, *FINE, "--fixed", "first.csv", "-o", "out.csv").status == 0
    kept = pl.read_csv("out.csv").filter(town="Total", age="Total").drop("town", "age")
    assert sorted(kept.rows()) == sorted(pl.read_csv("first.csv").rows())
    assert cli("check", TABLE, "out.csv", *FINE, "--fixed", "first.csv").status == 0


def test_a_wide_file_fixes_what_is_not_blank(cli):
    Path("t.csv").write_text("area,f,m\nx,1,2\ny,3,3\n")
    Path("fixed.csv").write_text("area,f,m,Total\nx,5,,\ny,,,\nTotal,,,10\n")
    assert cli("round", "t.csv", "-b", 5, "--fixed", "fixed.csv").out.split()[1] == "x,5,0,5"


def test_weights_from_a_column_or_a_file(cli):
    Path("t.csv").write_text("x,n,w\na,2,9\nb,2,9\nc,2,0.5\n")
    Path("w.csv").write_text("x,weight\nc,0.5\n")
    for weights in "w", "w.csv":
        done = cli("round", "t.csv", "--by", "x", "--value", "n", "-b", 5, "--weights", weights)
        assert done.out.split()[1:] == ["a,0", "b,0", "c,5", "Total,5"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--margin", "town,colour"], "no dimension 'colour'"),
        (["--margin", "town", "--no-total", "age"], "either --margin"),
        (["--time-limit", "0"], "time limit must be"),
        (["--weights", "absent.csv"], "absent.csv"),
        (["--fixed", "bad.csv"], "line 3: region 'West' is not in the table"),
    ],
)
def test_bad_options(cli, options, message):
    Path("bad.csv").write_text("region,people\nNorth,5\nWest,5\n")
    done = cli("round", TABLE, *FINE, *options)
    assert done.status == 2
    assert message in done.err


def test_progress_is_drawn_only_on_a_terminal(capsys, monkeypatch):
    with search_progress() as listen, job_progress() as count:
        assert listen is count is None
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    with search_progress() as listen:
        listen(Progress(None, 90))
        listen(Progress(100, 99, 2))
    with job_progress() as count:
        count(1, 4)
    drawn = capsys.readouterr().err
    assert "Searching for a valid table" in drawn
    assert "loss 100, gap 1.00%, further steps: 2" in drawn
    assert "1 of 4" in drawn
