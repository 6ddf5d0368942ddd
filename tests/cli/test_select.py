import io
import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from crossfoot import selection_design
from tests.drawing import is_adjacent, with_margins

EXAMPLES = Path(__file__).parents[2] / "examples"
EXPECTED, FIRMS = EXAMPLES / "expected.csv", EXAMPLES / "firms.csv"
CELLS = pl.read_csv(EXPECTED).drop("region").to_numpy()


def frame_of(run):
    assert run.status == 0, run.err
    return pl.read_csv(io.StringIO(run.out))


def test_the_listed_design_has_the_table_as_its_mean(cli):
    design = frame_of(cli("select", EXPECTED, "--closest", "--joint", "joint.csv"))
    mean = design.group_by("cell").agg(pl.col("count").dot("probability")).sort("cell")
    assert mean["count"].to_numpy() == pytest.approx(CELLS.ravel())
    assert design["design_format"].unique().to_list() == [1]
    assert pl.read_csv("joint.csv")["joint_expectation"][0] == pytest.approx(0.6)


@pytest.mark.parametrize("name", ["design.csv", "design.parquet", "design.xlsx"])
def test_a_draw_repeats_from_its_report_and_from_the_saved_design(cli, name):
    run = cli("select", EXPECTED, "--draw", "--design", name, "--compact", "--report", "run.json")
    table = frame_of(run).drop("region").to_numpy()
    assert is_adjacent(table, with_margins(CELLS))
    result = json.loads(Path("run.json").read_text("utf-8"))["result"]
    cells = table[:-1, :-1].ravel().tolist()
    assert [cell["drawn"] for cell in result["counts"]] == cells
    assert cli("select", EXPECTED, "--seed", result["seed"]).out == run.out
    again = frame_of(cli("select", name, "--saved", "--seed", result["seed"]))
    assert again["count"].to_list() == cells


def test_long_numerators_survive_a_text_file(cli):
    pl.DataFrame(np.random.default_rng(4).random((5, 5))).write_csv("fine.csv")
    assert cli("select", "fine.csv", "--labels", 0, "--closest", "-o", "design.csv").status == 0
    assert cli("select", "design.csv", "--saved").out == Path("design.csv").read_text("utf-8")


def test_no_design_is_status_1_and_fewer_margins_have_one(cli):
    Path("cube.csv").write_text("a,b,c,n\np,p,q,0.5\np,q,p,0.5\nq,p,p,0.5\nq,q,q,0.5\n")
    command = "select", "cube.csv", "--by", "a", "--by", "b", "--by", "c", "--value", "n"
    run = cli(*command, "-o", "design.csv")
    assert (run.status, Path("design.csv").exists()) == (1, False)
    assert "none exists" in run.err
    assert len(frame_of(cli(*command, "--margin", "a", "--margin", "b"))) == 8


def test_units_come_with_probabilities_and_weights(cli):
    options = "--n", 12, "--by", "region/district", "--by", "industry", "--size", "staff"
    drawn = frame_of(cli("select", FIRMS, *options, "--seed", 1))
    every = frame_of(cli("select", FIRMS, *options, "--seed", 1, "--all"))
    firms = pl.read_csv(FIRMS)
    assert every.select(firms.columns).equals(firms)
    assert every.filter("selected").drop("selected").equals(drawn)
    assert len(drawn) == 12
    assert drawn["staff"].dot(drawn["weight"]) == pytest.approx(firms["staff"].sum())


def test_a_hierarchy_file_controls_units(cli):
    Path("tree.csv").write_text("child,parent\nFells,N\nCoast,N\nDowns,S\nWeald,S\n")
    options = "--n", 30, "--by", "district", "--hierarchy", "district=tree.csv", "--all"
    for seed in range(8):
        units = frame_of(cli("select", FIRMS, *options, "--seed", seed))
        sums = units.group_by("region").agg(pl.sum("selected", "probability"))
        assert is_adjacent(sums["selected"], sums["probability"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([FIRMS, "--n", 61, "--by", "region"], "only 60 units"),
        ([FIRMS, "--n", EXPECTED], "--by"),
        ([FIRMS, "--by", "region"], "--n"),
        ([FIRMS, "--n", 5, "--by", "region", "--size", "turnover"], "line 5, column 'turnover'"),
        ([FIRMS, "--n", 5, "--by", "region", "--closest"], "--closest is for a table"),
        ([FIRMS, "--n", 5, "--by", "region", "--drop", "F01"], "--drop is for a table"),
        ([EXPECTED, "--size", "x"], "needs --n"),
        ([EXPECTED, "--estimate", "x"], "needs --n"),
        ([FIRMS, "--n", 5, "--unit", "firm"], "Name a column with --estimate"),
        ([FIRMS, "--n", 5, "--estimate", "staff", "--observed", FIRMS], "needs the --seed"),
        ([FIRMS, "--n", 5, "--estimate", "staff", "--unit", "firm"], "Give both"),
        ([FIRMS, "--n", 5, "--estimate", "profit"], "no column 'profit'"),
        ([FIRMS, "--n", 60, "--estimate", "turnover"], "line 5, column 'turnover': this unit was"),
        ([EXPECTED, "--saved"], "not a saved design"),
        ([EXPECTED, "--joint", "a.csv", "--design", "a.csv"], "another output"),
    ],
)
def test_bad_usage_is_status_2(cli, arguments, message):
    run = cli("select", *arguments)
    assert (run.status, run.out) == (2, "")
    assert message in run.err


STRATA = ["--by", "region", "--by", "industry"]


def test_units_are_drawn_as_allocated(cli):
    goal = ["--variable", "staff", "--n", 20]
    assert cli("allocate", FIRMS, *STRATA, *goal, "-o", "plan.csv").status == 0
    plan = pl.read_csv("plan.csv")
    sample = frame_of(cli("select", FIRMS, *STRATA, "--n", "plan.csv"))
    cells = sample.group_by("region", "industry").agg(pl.len(), pl.col("weight").sum())
    cells = plan.join(cells, on=["region", "industry"])
    assert cells["len"].to_list() == cells["allocated"].to_list()
    assert cells["weight"].to_list() == pytest.approx(cells["size"].to_list())
    assert len(sample) == 20
    sample = frame_of(cli("select", FIRMS, *STRATA, "--n", "plan.csv", "--value", "continuous"))
    sample = sample.join(plan, on=["region", "industry"])
    shares = sample["continuous"] / sample["size"]
    assert sample["probability"].to_list() == pytest.approx(shares.to_list())
    assert "is an allocation" in cli("select", "plan.csv").err


def test_a_saved_design_is_recognised_and_its_reading_is_told(cli):
    frame_of(cli("select", EXPECTED)).write_csv("design.csv", separator=";")
    assert "Add --saved" in cli("select", "design.csv", "--draw").err
    assert "its own layout" in cli("select", "design.csv", "--saved", "--by", "region").err
    assert "semicolon-separated" in cli("select", "design.csv", "--saved").err


@pytest.mark.parametrize("name", ["design_v1.csv", "design_v1_compact.csv"])
def test_a_design_saved_in_format_1_opens_and_draws_as_it_did(cli, name):
    """Users keep such files for years: never write these two anew."""
    path = Path(__file__).parents[1] / "sampling" / "selection" / "stored" / name
    arrays = [(p, array["count"].to_list()) for p, array in selection_design(pl.read_csv(path))]
    assert arrays == [(0.25, [0, 2, 1, 0]), (0.15, [1, 1, 1, 0]), (0.6, [1, 1, 0, 1])]
    for seed, counts in (1, [1, 1, 0, 1]), (2, [0, 2, 1, 0]):
        drawn = frame_of(cli("select", path, "--saved", "--seed", seed))
        assert drawn["count"].to_list() == counts
        assert drawn.row(1)[:2] == ("North", "large")


def test_an_allocation_is_drawn_by_sampfords_design_and_goes_on_to_overlap(cli):
    by = "--by", "region", "--by", "industry"
    cli("allocate", FIRMS, *by, "--variable", "staff", "--n", 20, "-o", "plan.csv")
    options = "--n", "plan.csv", "--size", "staff", "--within", "sampford", "--all", "--seed", 1
    run = cli("select", FIRMS, *by, *options, "--joint", "pairs.csv", "-o", "old.csv")
    old = pl.read_csv("old.csv")
    assert (run.status, old["stratum"].n_unique(), old["selected"].sum()) == (0, 6, 20)
    chances = old.filter("selected")["probability"].to_numpy()
    assert pl.read_csv("pairs.csv").to_numpy().diagonal() == pytest.approx(chances)
    same = [
        f"--{side}-{x}" for side in ("old", "new") for x in ("stratum=stratum", "prob=probability")
    ]
    new = frame_of(cli("overlap", "old.csv", "--unit", "firm", *same, "--old-sample", "selected"))
    assert new["in_new_sample"].to_list() == old["selected"].to_list()

    plan = pl.read_csv("plan.csv")
    groups = frame_of(cli("select", FIRMS, "--each", "region", "--by", "industry", *options))
    for drawn in old, groups:
        counts = drawn.group_by("region", "industry").agg(allocated=pl.sum("selected").cast(int))
        assert len(counts.join(plan, ["region", "industry", "allocated"])) == 6
        assert drawn["stratum"].equals(old["stratum"])


def test_units_are_drawn_with_no_stratifier_or_with_three(cli):
    assert len(frame_of(cli("select", FIRMS, "--n", 7))) == 7
    assert len(frame_of(cli("select", FIRMS, "--n", 7, "--each", "region"))) == 14
    by = "--by", "region", "--by", "district", "--by", "industry", "--margin", "region,industry"
    run = cli("select", FIRMS, "--n", 7, *by, "--seed", 1)
    assert (len(frame_of(run)), "region x industry 0." in run.err) == (7, True)


@pytest.mark.parametrize("strata", [["--by", "region"], ["--each", "region", "--workers", 1]])
def test_a_total_is_estimated_from_the_frame_or_from_the_answers(cli, strata):
    Path("plan.csv").write_text("region,n\nNorth,5\nSouth,7\n")
    command = "select", FIRMS, *strata, "--n", "plan.csv", "--seed", 1
    drawn = frame_of(cli(*command, "--estimate", "staff", "--report", "run.json"))
    units, n, staff = pl.sum("weight"), pl.len(), pl.col("staff")
    parts = drawn.group_by("region").agg(variance=units * (units - n) * staff.var() / n)
    total, error = drawn["staff"].dot(drawn["weight"]), parts["variance"].sum() ** 0.5
    (found,) = json.loads(Path("run.json").read_text("utf-8"))["result"]["estimates"]
    assert (found["total"], found["standard_error"]) == pytest.approx((total, error), rel=1e-5)

    drawn.select("firm", jobs="staff").reverse().write_csv("answers.csv", separator=";")
    answers = "--estimate", "jobs", "--observed", "answers.csv", "--unit", "firm"
    run = cli(*command, *answers, "--report", "run.html")
    assert (
        f"total of 'jobs': {total:,.10g}, with standard error {float(f'{error:.4g}'):,g}."
        in run.err
    )
    assert f"{found['standard_error']:,.10g}" in Path("run.html").read_text("utf-8")
    run = cli(*command[:-1], 2, *answers, "-o", "other.csv")
    assert (run.status, Path("other.csv").exists()) == (2, False)
    assert "units that were not drawn" in run.err
