import json
from pathlib import Path

import pytest

RECORDS = "id,town,pay,rate\n007,B,28,1.50\n004,A,12,NA\n003,B,{},2\n002,A,14,\n001,A,13,1e3\n"
COMMAND = "round-records", "pay.csv", "--base", 10, "--value", "pay", "--by", "town"


@pytest.mark.parametrize("missing", ["", " ", "NA", "."])
def test_only_the_amounts_change_and_the_sums_come_with_them(cli, missing):
    Path("pay.csv").write_text(RECORDS.format(missing))
    run = cli(*COMMAND, "--table", "sums.csv")
    assert run.out == (
        "id,town,pay,rate\n007,B,30,1.50\n004,A,10,NA\n003,B,,2\n002,A,20,\n001,A,10,1e3\n"
    )
    assert Path("sums.csv").read_text() == "town,pay\nB,30\nA,40\nTotal,70\n"


def test_a_column_that_is_missing_throughout_does_not_turn_to_zeros(cli):
    Path("pay.csv").write_text("id,town,pay\n1,A,NA\n2,B,\n3,B,NA\n")
    assert cli(*COMMAND).out == "id,town,pay\n1,A,\n2,B,\n3,B,\n"


def test_the_reported_seed_repeats_a_draw(cli):
    Path("pay.csv").write_text("town,pay\n" + "".join(f"{k % 3},{k}\n" for k in range(99)))
    run = cli(*COMMAND, "--unbiased", "--report", "run.json")
    seed = json.loads(Path("run.json").read_text("utf-8"))["result"]["seed"]
    assert str(seed) not in run.err
    assert cli(*COMMAND, "--unbiased", "--seed", seed).out == run.out
    assert cli(*COMMAND, "--unbiased", "--seed", seed + 1).out != run.out


def test_the_margins_that_a_refusal_names_can_be_given(cli):
    rows = (f"{k % 2},{k % 3},{k % 5},{k}\n" for k in range(60))
    Path("pay.csv").write_text("town,a,b,pay\n" + "".join(rows))
    command = *COMMAND, "--by", "a", "--by", "b", "--unbiased"
    run = cli(*command)
    assert run.status == 2
    margins = run.err.partition(", with --")[2].partition(" (in Python")[0].replace('"', "")
    assert cli(*command, *f"--{margins}".split()).status == 0


def test_bad_input_is_status_2(cli):
    Path("pay.csv").write_text(RECORDS.format("ten"))
    run = cli(*COMMAND)
    assert (run.status, run.out) == (2, "")
    assert "line 4, column 'pay'" in run.err
    assert "--unbiased" in cli(*COMMAND, "--seed", 1).err
