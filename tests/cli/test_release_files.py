"""A release cannot be made again, so nothing may overwrite it, and the report repeats from it."""

import json
import shlex
import sys
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from crossfoot import InputError
from crossfoot.engines.effort import Effort
from crossfoot.files.drafts import whole_file
from crossfoot.files.linked_tables import is_published_workbook

PUBLISH = "publish p.csv --table a,b --table b,c --table a,c -b 3"


@pytest.fixture
def run(cli):
    counts = np.random.default_rng(0).integers(1, 6, 216)
    cells = zip(product("uvwxyz", repeat=3), counts, strict=True)
    Path("p.csv").write_text("a,b,c\n" + "".join((",".join(cell) + "\n") * n for cell, n in cells))
    Path("t.csv").write_text("r,n\na,11\nb,4\n")

    def run(line, status=0):
        done = cli(*line.split())
        assert done.status == status, done.err
        return done

    return run


@pytest.mark.parametrize("name", ["a.release", "a.json", "a.csv", "a"])
def test_no_output_replaces_a_release(run, name):
    run(f"publish p.csv --table a -b 3 --release {name}")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    for command, option in product([PUBLISH, "round t.csv -b 5"], ["-o", "--report"]):
        assert "holds a release" in run(f"{command} {option} {name}", status=2).err
    assert "holds a release" in run(f"inspect t.csv --report {name}", status=2).err
    run(f"{PUBLISH} --release {name} --report {name}", status=2)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_release_that_appears_during_the_work_is_spared(run):
    path = Path("late.csv")

    def write():
        with whole_file(path) as file:
            file.write(b"a table")
            run(f"publish p.csv --table a -b 3 --release {path}")

    with pytest.raises(InputError, match="holds a release"):
        write()
    run(f"publish p.csv --table a -b 3 --earlier {path}")


@pytest.mark.skipif(sys.platform == "win32", reason="splits the line as a POSIX shell does")
@pytest.mark.parametrize("saving", ["--release 2.release", "--earlier=1.release --release=./2"])
def test_the_report_repeats_a_cut_search_from_its_release(run, cli, monkeypatch, saving):
    run("publish p.csv --table a -b 3 --release 1.release")
    with monkeypatch.context() as slow:
        slow.setattr(Effort, "seconds", lambda self: 0.0)
        first = run(f"{PUBLISH} {saving} --report r.json")
        run(f"{PUBLISH} --report unsaved.html")
    assert "repeats the run" not in Path("unsaved.html").read_text("utf-8")
    record = json.loads(Path("r.json").read_text())
    assert (record["result"]["repeatable"], record["repeat_is_exact"]) == (False, True)
    before = set(Path().iterdir())
    assert cli(*shlex.split(record["repeat"])[1:]).out == first.out
    assert set(Path().iterdir()) == before


@pytest.mark.parametrize("method", ["unbiased", "small-counts"])
def test_a_workbook_of_publish_is_recognised(run, method):
    run(f"publish p.csv --table a -b 3 --method {method} -o counts.xlsx")
    run(f"publish t.csv --table r --value n -b 5 --method {method} -o sums.xlsx")
    run("round t.csv -b 5 -o other.xlsx")
    names = "counts.xlsx", "sums.xlsx", "other.xlsx", "t.csv", "absent.xlsx"
    assert [is_published_workbook(Path(name)) for name in names] == [True, True] + [False] * 3


def test_a_revision_is_warned_of_even_when_quiet(run):
    run("publish p.csv --table a,b -b 3 --release 1.release")
    later = "publish p.csv --table a,b -b 3 --earlier 1.release --release 2.release --quiet"
    assert run(later).err == ""
    Path("p.csv").write_text(Path("p.csv").read_text() + "u,u,u\n")
    warning = run(later.replace("2.release", "3.release")).err
    assert warning.startswith("Warning: figures were revised")
    assert "population" in warning
