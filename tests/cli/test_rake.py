import json
import subprocess
import sys
from pathlib import Path

import pytest

FILES = {
    "seed.csv": "sex,young,old\nf,1,1\nm,1,1\n",
    "rows.csv": "sex,people\nm,48\nf,52\nTotal,100\n",
    "columns.csv": "age,people\nold,13\nyoung,87\n",
    "across.csv": "old,young,Total\n13,87,100\n",
    "later.csv": "sex,old,young\nm,13,35\nf,0,52\n",
    "gaps.csv": "sex,young,old\nf,1,1\nm,0,1\n",
    "mask.csv": "sex,young,old\nf,0,0\nm,1,0\n",
    "long.csv": "sex,age,n\nf,young,1\nf,old,1\nm,young,1\nm,old,1\n",
}
BOTH = "--rows", "rows.csv", "--columns", "columns.csv"
RAKED = "sex,young,old,Total\nf,45,7,52\nm,42,6,48\nTotal,87,13,100\n"


@pytest.fixture(autouse=True)
def files(cli):
    for name, text in FILES.items():
        Path(name).write_text(text)


@pytest.mark.parametrize(
    "targets",
    [
        BOTH,
        ("--rows", "rows.csv", "--columns", "across.csv"),
        ("--target", "columns.csv", "--target", "rows.csv"),
        ("--like", "later.csv"),
    ],
)
def test_each_way_to_give_targets(cli, targets):
    run = cli("rake", "seed.csv", *targets, "--base", 1)
    assert (run.status, run.out) == (0, RAKED)
    assert "Every target is met exactly" in run.err


def test_long_in_and_long_out(cli):
    by = "--by", "sex", "--by", "age", "--value", "n"
    lines = cli("rake", "long.csv", *by, *BOTH, "--base", "0.1").out.splitlines()
    assert lines[:2] == ["sex,age,n", "f,young,45.2"]
    lines = cli("rake", "seed.csv", *BOTH, "--long").out.splitlines()
    assert (lines[1], len(lines)) == ("f,young,45.24", 10)


def test_three_dimensions_with_a_wide_margin(cli):
    cells = [f"{s},{a},{r},1" for s in "fm" for a in ("young", "old") for r in "NS"]
    Path("cube.csv").write_text("\n".join(["sex,age,region,n", *cells]))
    Path("regions.csv").write_text("region,n\nS,100\nN,0\n")
    command = "rake", "cube.csv", "--by", "sex", "--by", "age", "--by", "region", "--value", "n"
    run = cli(*command, "--target", "later.csv", "--target", "regions.csv", "--base", 1)
    assert {"f,young,S,52", "m,old,S,13", "m,old,N,0"} <= set(run.out.splitlines())
    assert "--target" in cli(*command, *BOTH).err


def test_an_impossible_table_writes_nothing_and_a_repair_is_reported(cli):
    run = cli("rake", "gaps.csv", *BOTH, "-o", "out.csv")
    assert run.status == 1
    assert "sex 'm' needs 48, but can reach only 13, in column 'old'" in run.err
    assert not Path("out.csv").exists()
    repair = "rake", "gaps.csv", *BOTH, "--zeros", "repair"
    assert cli(*repair, "--structural-zeros", "mask.csv").status == 1
    assert cli(*repair, "--report", "run.json").status == 0
    details = json.loads(Path("run.json").read_text())["result"]
    assert details["repaired"] == [{"cell": "sex 'm', column 'young'", "value": 35}]
    assert details["vanished"] == [{"cell": "sex 'f', column 'old'", "value": 1}]


def test_smoothing_towards_a_prior(cli):
    run = cli("rake", "gaps.csv", *BOTH, "--zeros", "smooth", "--prior", "seed.csv")
    assert "prior weighing as 8 counts" in run.err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sex,n\nm,48\nw,52\n", "rows.csv: there is no sex 'w' in the table"),
        ("sex,n\nm,48\nf,53\n", "add up to 101, but those for column to 100"),
        ("sex,n\nm,-48\nf,148\n", "sex 'm' is -48"),
        ("sex,n\nm,48\nf,5x2\n", "line 3"),
        ("sex,n,k\nm,48,1\nf,52,2\n", "one column of figures"),
    ],
)
def test_bad_targets(cli, text, message):
    Path("rows.csv").write_text(text)
    run = cli("rake", "seed.csv", *BOTH)
    assert run.status == 2
    assert message in run.err


def test_targets_are_needed_and_never_overwritten(cli):
    assert cli("rake", "seed.csv").status == 2
    assert cli("rake", "seed.csv", *BOTH, "-o", "rows.csv").status == 2
    assert Path("rows.csv").read_text() == FILES["rows.csv"]


def test_a_small_job_loads_no_heavy_solver():
    arguments = ["rake", "gaps.csv", *BOTH, "--zeros", "repair", "--base", "1"]
    code = (
        f"import sys; from crossfoot.cli import main; status = main({arguments}); "
        "sys.exit(status or 'numba' in sys.modules or 'highspy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0


@pytest.mark.parametrize("mark", ["", "..", "NA"])
def test_missing_marks_are_unknown_targets(cli, mark):
    Path("rows.csv").write_text(f"sex,people\nm,{mark}\nf,52\nTotal,100\n")
    Path("columns.csv").write_text(f"old,young\n{mark},87\n")
    run = cli("rake", "seed.csv", *BOTH, "--base", 1)
    assert (run.status, run.out) == (0, RAKED)
