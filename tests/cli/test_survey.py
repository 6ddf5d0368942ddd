"""The surveys of docs/survey.md give what that page says."""

import re
import shlex
import shutil
from pathlib import Path

import polars as pl
import pytest

ROOT = Path(__file__).parents[2]
_, FIRMS, HOUSEHOLDS = re.split("^## ", (ROOT / "docs/survey.md").read_text("utf-8"), flags=re.M)


def follow(section, cli):
    """Run a section's commands, and find each line that it quotes in the summary before it."""
    shutil.copytree(ROOT / "examples", "examples")
    for language, text in re.findall(r"^```(sh|text)\n(.*?)^```", section, re.M | re.S):
        for line in text.replace("\\\n", " ").splitlines():
            if language == "sh":
                run = cli(*shlex.split(line)[1:])
                assert run.status == 0, run.err
                assert "Warning" not in run.err
            else:
                assert line in run.err.splitlines()


def test_three_years_of_firms(cli):
    follow(FIRMS, cli)
    years = [pl.read_csv(f"year{year}.csv") for year in (1, 2, 3)]
    for year, (frame, first) in enumerate(
        zip(years, ["region", "region", "industry"], strict=True)
    ):
        by = [first, "class"]
        frame = frame.join(pl.read_csv(f"plan{year + 1}.csv"), on=by)
        lowest = frame.select(pl.col("prn").rank().over(by) <= pl.col("allocated"))
        assert lowest.to_series().to_list() == frame["selected"].to_list()
        assert frame["weight"].sum() == pytest.approx(len(years[year]))
        if year:
            both = frame.join(years[year - 1], on="firm", suffix="_old")
            lowered = (both["prn_old"] - 0.2 * both["allocated"] / both["size"]) % 1
            assert both["prn"].to_list() == pytest.approx(lowered.to_list(), abs=1e-12)
            assert both["selected_before"].to_list() == both["selected_old"].to_list()
    weighted = pl.read_csv("weighted1.csv").filter("selected")
    assert set(weighted.filter(pl.col("class") == "Large")["raked_weight"]) == {1}
    assert weighted["raked_weight"].min() >= 1

    # The file of a wave gives its sample again, with no seed.
    years[1].filter("selected").select("firm", sales="staff").write_csv("answers.csv")
    again = "select year2.csv --by region --by class --n plan2.csv --random-numbers prn"
    run = cli(*again.split(), "--estimate", "sales", "--observed", "answers.csv", "--unit", "firm")
    total = (years[1]["staff"] * years[1]["weight"]).sum()
    assert f"'sales': {total:,.10g}, with standard error" in run.err


def test_households_in_two_stages(cli):
    follow(HOUSEHOLDS, cli)
    villages = pl.read_csv("examples/villages.csv")
    villages = villages.select("village", expected=pl.sum("households").over("region") / 12)
    households = pl.read_csv("households.csv").join(villages, on="village")
    assert households["weight"].to_list() == pytest.approx(households["expected"].to_list())
    assert len(households) == 24
    persons = pl.read_csv("weighted.csv")
    homes = persons.select("household", "tenure", "weight", "raked_weight").unique()
    assert (
        sorted(homes["household", "weight"].rows())
        == households["household", "weight"].sort("household").rows()
    )
    for rows, name in (persons, "sex"), (homes, "tenure"):
        found = dict(rows.group_by(name).agg(pl.sum("raked_weight")).rows())
        assert found == pytest.approx(dict(pl.read_csv(f"examples/village_{name}.csv").rows()))
