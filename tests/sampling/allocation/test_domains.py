"""Limits on any columns, and strata that are taken whole."""

import itertools

import numpy as np
import polars as pl
import pytest

from crossfoot import allocate
from crossfoot.errors import InfeasibleError, InputError

BY = [["region", "district"], "class"]


def firms(seed):
    """Six strata of four firms. Both regions have a district 1, and `trade` cuts across strata."""
    rng = np.random.default_rng(seed)
    strata = itertools.product([("N", 1, "coast"), ("N", 2, "hill"), ("S", 1, "hill")], "ab")
    rows = [(*place, size) for place, size in strata for _ in range(4)]
    frame = pl.DataFrame(rows, ["region", "district", "land", "class"], orient="row")
    return frame.with_columns(y=rng.lognormal(0, 0.7, 24), trade=rng.permutation(24) % 2)


def variances_by_listing(y):
    """For 1 to 4 units of each stratum, the variance of its estimate over all its samples."""
    return np.array(
        [
            [np.var([4 * np.mean(s) for s in itertools.combinations(own, n)]) for n in range(1, 5)]
            for own in y.reshape(6, 4)
        ]
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "domains",
    [
        {"region": 0.15, "class": 0.12},
        {"district": 0.2, ("land", "class"): 0.25},
        {"trade": 0.25, "land": 0.15},
    ],
    ids=str,
)
def test_the_smallest_sample_of_all_that_meet_the_limits(seed, domains):
    frame, take_all = firms(seed), {("district", "class"): (2, "b")} if seed else None
    every = np.array(list(itertools.product(range(1, 5), repeat=6)))
    every = every[every[:, 3] == 4] if seed else every
    valid = np.ones(len(every), bool)
    for key, limit in domains.items():
        columns = ["region", key] if key == "district" else np.atleast_1d(key).tolist()
        for _, part in frame.with_row_index().group_by(columns):
            y = frame["y"].to_numpy() * np.isin(range(24), part["index"])
            variance = variances_by_listing(y)[range(6), every - 1].sum(axis=1)
            valid &= variance <= (limit * y.sum()) ** 2
    found = allocate(frame, by=BY, variables="y", domains=domains, take_all=take_all, minimum=1)
    assert found.values["n"].to_list() in every[valid].tolist()
    assert (found.n, found.status) == (every[valid].sum(axis=1).min(), "optimal")


def test_rows_and_columns_are_domains_too():
    options = {"by": ["region", "class"], "variables": "y", "minimum": 1}
    two_way = allocate(firms(0), row_cv={"N": 0.1}, column_cv=0.2, **options)
    named = allocate(firms(0), domains={"region": {"N": 0.1}, "class": {"y": 0.2}}, **options)
    assert named.precision.equals(two_way.precision)


def test_a_frame_of_strata_and_the_command(cli):
    strata = firms(0).group_by("region", "district", "class", "land", maintain_order=True)
    strata = strata.agg(N=pl.len() * 10, sd=pl.std("y"), mean=pl.mean("y"))
    strata.write_csv("strata.csv")
    options = {"domains": {"land": {"coast": 0.2, "hill": 0.05}, ("region", "class"): 0.15}}
    options |= {"take_all": {("region", "class"): [("S", "a")], "district": 2}, "maximum": 30}
    found = allocate(strata, "sd", means="mean", size="N", by=BY, **options).values["n"]
    assert (found == 40).to_list() == [False, False, True, True, True, False]
    line = "allocate strata.csv --by region/district --by class --size N --sd sd --mean mean "
    line += "--domain land=5% --domain land:coast=0.2 --domain region,class=0.15 --maximum 30 "
    run = cli(*line.split(), "--take-all", "region,class=S/a", "--take-all", "district=2")
    assert pl.read_csv(run.out.encode())["allocated"].to_list() == found.to_list()
    assert "COLUMN=LABEL" in cli(*line.split(), "--take-all", "a").err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"domains": {"county": 0.1}},
            "domains: There is no column 'county'. Choose from 'region'",
        ),
        ({"domains": {"region": {"W": 0.1}}}, "names 'W', .* Choose from 'N', 'S'"),
        ({"domains": {"region": 5}}, r"domains\['region'\] is 5, but a CV is a share"),
        ({"domains": ["region"]}, "must be a dict"),
        ({"domains": {"trade": 0.01}, "maximum": 3}, "the CV of 'y' in trade [01] is"),
        ({"n": 20, "take_all": {"class": "c"}}, "names 'c', .* Choose from 'a', 'b'"),
        ({"n": 20, "take_all": {"trade": 1}}, "differs within a stratum"),
        ({"n": 14, "take_all": {"class": "a"}}, "add up to 18. That counts every unit of take_all"),
        ({"n": 18, "take_all": {"class": "a"}, "maximum": [3] * 6}, "take_all takes it whole"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises((InputError, InfeasibleError), match=message):
        allocate(firms(0), by=BY, variables="y", **options)
