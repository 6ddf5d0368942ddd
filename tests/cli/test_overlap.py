import json
import shutil
from pathlib import Path

import polars as pl
import pytest

from crossfoot import plan_overlap

EXAMPLES = Path(__file__).parents[2] / "examples"
OLD = ["Alder", "Fir", "Oak", "Rowan"]


@pytest.fixture
def frame(cli):
    shutil.copy(EXAMPLES / "redesign.csv", "units.csv")
    return pl.read_csv("units.csv")


def test_a_draw_is_the_one_that_python_gives(cli, frame):
    run = cli("overlap", "units.csv", "--seed", 4, "-o", "out.csv", "--report", "run.json")
    assert run.status == 0, run.err
    out, plan = pl.read_csv("out.csv"), plan_overlap(frame)
    assert out.drop("conditional_prob", "in_new_sample").equals(frame)
    assert out["conditional_prob"].to_list() == pytest.approx(plan.inclusion_given(OLD))
    assert out.filter(in_new_sample=1)["unit"].to_list() == plan.draw(OLD, 4)
    assert plan.assumptions.splitlines()[0] in run.err
    result = json.loads(Path("run.json").read_text("utf-8"))["result"]
    assert result["seed"] == 4
    assert result["strata"] == plan.details()["strata"]


def test_the_old_sample_from_a_file_or_from_another_column(cli, frame):
    expected = pl.read_csv(cli("overlap", "units.csv", "--seed", 1).out.encode())
    words = pl.col("in_old_sample").replace_strict({1: "Yes", 0: None})
    frame.with_columns(was=words).drop("in_old_sample").write_csv("other.csv")
    Path("old.csv").write_text("\n".join(["unit", *OLD]))
    for source in "old.csv", "was":
        run = cli("overlap", "other.csv", "--old-sample", source, "--seed", 1)
        assert pl.read_csv(run.out.encode())[:, -2:].equals(expected[:, -2:])


def test_without_an_old_sample_the_plan_is_written(cli, frame):
    frame.drop("in_old_sample").write_csv("units.csv")
    run = cli("overlap", "units.csv", "--goal", "min", "--tables", "t.csv", "--tables-of", "Inland")
    plan = plan_overlap(frame, goal="min")
    assert pl.read_csv(run.out.encode())["kept"].to_list() == pytest.approx(plan.strata["kept"])
    assert pl.read_csv("t.csv")["joint"].to_list() == pytest.approx(plan.tables("Inland")["joint"])
    assert cli("overlap", "units.csv", "--tables", "x.csv", "--strata", "x.csv").status == 2
    assert "--old-sample" in cli("overlap", "units.csv", "--seed", 1).err


def test_sizes_listed_samples_and_dependent_strata(cli, frame):
    samples = EXAMPLES / "redesign_samples.csv"
    options = "--old-size", "old_prob", "--old-n", 1, "--new-design", samples, "--old-dependent"
    run = cli("overlap", "units.csv", *options, "--strata", "strata.csv")
    assert run.status == 0, run.err
    plan = plan_overlap(frame, new_design=pl.read_csv(samples), old_independent=False)
    assert pl.read_csv("strata.csv")["kept"].to_list() == pytest.approx(plan.strata["kept"])


@pytest.mark.parametrize(
    ("before", "after", "message"),
    [
        ("Coast,0.35,1", "Coast,0.25,1", "New stratum 'Coast' has probabilities that sum to 0.9"),
        ("Birch", "Alder", "units.csv, line 3, in new stratum 'Coast'"),
        ("Coast,0.25,0", "Coast,0.25,1", "2 units of old stratum 'North'"),
        ("Coast,0.25,0", "Coast,0.25,2", "line 3, column 'in_old_sample'"),
    ],
)
def test_bad_input_writes_nothing(cli, frame, before, after, message):
    Path("units.csv").write_text(Path("units.csv").read_text().replace(before, after))
    run = cli("overlap", "units.csv", "-o", "out.csv", "--strata", "strata.csv")
    assert run.status == 2
    assert message in run.err
    assert [path.name for path in Path().iterdir()] == ["units.csv"]


def test_an_earlier_output_must_say_which_of_its_samples_is_the_old_one(cli, frame):
    assert cli("overlap", "units.csv", "--seed", 1, "-o", "second.csv").status == 0
    second = pl.read_csv("second.csv")
    same = frame.with_columns(old_stratum="new_stratum", old_prob="new_prob")
    same.drop("in_old_sample").write_csv("third.csv")
    for words in ["second.csv"], ["third.csv", "--old-sample", "second.csv"]:
        run = cli("overlap", *words)
        assert run.status == 2
        assert "more than one sample, in 'in_old_sample', 'in_new_sample'" in run.err
    assert "Drew no sample" in cli("overlap", "third.csv").err
    run = cli("overlap", "third.csv", "--old-sample", "in_new_sample=second.csv", "-o", "out.csv")
    assert run.status == 0, run.err
    assert pl.read_csv("out.csv")["in_new_sample"].equals(second["in_new_sample"])


def test_a_mistyped_new_stratum_is_pointed_out(cli, frame):
    frame[0, "new_stratum"] = "COAST"
    frame.write_csv("units.csv")
    assert "the same as new stratum 'Coast'" in cli("overlap", "units.csv").err
