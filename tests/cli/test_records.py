"""Records and their second tables, as the commands read them."""

import io
from pathlib import Path

import polars as pl
import pytest


def write(**files):
    for name, text in files.items():
        Path(f"{name}.csv").write_text(text, "utf-8")


def column(run, name):
    assert run.status == 0, run.err
    return pl.read_csv(io.StringIO(run.out))[name].to_list()


def weights(run):
    return pytest.approx(column(run, "raked_weight"))


@pytest.mark.parametrize("mark", ["NA", "NULL", "."])
def test_a_mark_is_a_missing_answer_unless_it_has_a_target(cli, mark):
    write(r=f"id,sex\n1,f\n2,{mark}\n3,m\n", t="sex,n\nf,10\nm,20\n")
    command = "rake-records", "r.csv", "--target", "t.csv", "--missing", "drop"
    assert weights(cli(*command)) == [10, 0, 20]
    write(t=f"sex,n\nf,10\nm,20\n{mark},5\n")
    assert weights(cli(*command)) == [10, 5, 20]
