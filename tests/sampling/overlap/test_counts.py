"""Equal-probability samples, planned by their numbers of units."""

import itertools

import numpy as np
import pytest
from scipy import sparse, stats
from scipy.optimize import linprog

from crossfoot import plan_overlap
from crossfoot.errors import InputError
from crossfoot.sampling.overlap.counts import stepwise
from tests.sampling.overlap import oracles

GOALS = pytest.mark.parametrize("goal", ["max", "min"])
NO_ROOM = 1e-9  # gigabytes


def redesign(n, parts, births=0):
    """One new stratum of n. Each part is an old stratum's (units here, units gone, units drawn)."""
    rows = [(None, 0.0, "S")] * births
    for label, (here, gone, drawn) in enumerate(parts):
        rows += [(label, drawn / (here + gone), new) for new in ["S"] * here + [None] * gone]
    old_stratum, old_prob, new_stratum = map(list, zip(*rows, strict=True))
    new_prob = [n / new_stratum.count("S") if new else 0.0 for new in new_stratum]
    old = {"unit": list(range(len(rows))), "old_stratum": old_stratum, "old_prob": old_prob}
    return old | {"new_stratum": new_stratum, "new_prob": new_prob}


def small(seed):
    rng = np.random.default_rng(seed)
    sizes = [(rng.integers(1, 4), rng.integers(0, 3)) for _ in range(rng.integers(2, 4))]
    parts = [(here, gone, rng.integers(1, max(here + gone, 2))) for here, gone in sizes]
    births = rng.integers(0, 2) + (sum(here for here, _ in sizes) < 3)
    return redesign(rng.integers(2, births + sum(here for here, _ in sizes)), parts, births)


def old_sample(frame, rng):
    strata, p = np.array(frame["old_stratum"]), np.array(frame["old_prob"])
    members = [np.flatnonzero(strata == label) for label in sorted(set(strata) - {None})]
    return [int(u) for own in members for u in rng.permutation(own)[: round(p[own].sum())]]


@GOALS
@pytest.mark.parametrize("way", ["lattice", "shared", "plain"])
@pytest.mark.parametrize("seed", range(4))
def test_against_enumeration_and_the_full_problem(seed, way, goal, monkeypatch):
    monkeypatch.setattr(stepwise, "WORK", stepwise.WORK * (way == "shared"))
    frame, memory = small(seed), 2 if way == "lattice" else NO_ROOM
    plan = plan_overlap(frame, goal=goal, method="counts", memory_limit=memory)
    old = oracles.independently(oracles.designs(frame, "old").values())
    drawn, kept = oracles.carried_out(plan, old, "S")
    assert oracles.distance(drawn, oracles.designs(frame, "new")["S"]) < 1e-12
    assert plan.expected_overlap == pytest.approx(kept, abs=1e-12)
    best = plan_overlap(frame, goal=goal, method="full").expected_overlap
    assert (plan.bound - best) * (1 if goal == "max" else -1) > -1e-8
    assert plan.optimal or way != "lattice"
    assert not plan.optimal or kept == pytest.approx(best, abs=1e-8)
    some = next(iter(old))
    samples = plan.samples_given(some, "S").items()
    chances = [sum(p for sample, p in samples if unit in sample) for unit in frame["unit"]]
    assert plan.inclusion_given(some) == pytest.approx(chances, abs=1e-12)


@pytest.mark.parametrize("memory", [2, NO_ROOM])
def test_draws_follow_the_conditional_probabilities(memory):
    frame = redesign(4, [(3, 2, 2), (3, 1, 2), (1, 0, 1)], births=2)
    plan = plan_overlap(frame, method="counts", memory_limit=memory)
    old = old_sample(frame, np.random.default_rng(3))
    chances = plan.samples_given(old, "S")
    draws = [tuple(plan.draw(old, seed)) for seed in range(500)]
    assert set(draws) <= set(chances)
    expected = [500 * chance for chance in chances.values()]
    assert stats.chisquare([draws.count(sample) for sample in chances], expected).pvalue > 0.001


@pytest.mark.parametrize(
    ("n", "parts", "births"),
    [
        (25, [(250, 150, 36)], 0),
        (25, [(200, 150, 36)], 50),
        (25, [(150, 50, 14), (100, 200, 20)], 0),
        (9, [(40, 30, 4), (30, 30, 5), (20, 50, 5)], 0),
        (6, [(40, 30, 4), (30, 30, 3), (20, 50, 4)], 15),
    ],
)
def test_against_the_transportation_problem_over_counts(n, parts, births):
    laws = [stats.hypergeom(here + gone, here, drawn) for here, gone, drawn in parts]
    old = np.array(list(itertools.product(*(range(drawn + 1) for *_, drawn in parts))))
    new = np.array(list(itertools.product(range(n + 1), repeat=len(parts))))
    new = new[(new.sum(1) <= n) & (new.sum(1) >= n - births)]
    supply = np.prod([law.pmf(own) for law, own in zip(laws, old.T, strict=True)], axis=0)
    sizes = [*(here for here, *_ in parts), births]
    demand = stats.multivariate_hypergeom(sizes, n).pmf(np.column_stack([new, n - new.sum(1)]))
    rows = sparse.kron(sparse.eye(len(old)), np.ones((1, len(new))))
    columns = sparse.kron(np.ones((1, len(old))), sparse.eye(len(new)))
    gain = np.minimum(old[:, None], new).sum(2).ravel()
    best = linprog(-gain, sparse.vstack([rows, columns]), 1e4 * np.append(supply, demand))
    plan = plan_overlap(redesign(n, parts, births))
    assert plan.optimal
    assert plan.expected_overlap == pytest.approx(-best.fun / 1e4, abs=1e-8)


@GOALS
@pytest.mark.parametrize(("strata", "method"), [(3, "counts"), (10, "merged-counts")])
def test_25_from_250(strata, method, goal):
    here, drawn = 240 // strata, 48 // strata
    part = here, here, drawn if goal == "max" else 2 * here - drawn
    frame = redesign(25, [part] * strata, births=10)
    plan = plan_overlap(frame, goal=goal)
    assert plan.optimal or method == "merged-counts"
    assert plan.details()["strata"][0]["method"] == method
    assert abs(plan.bound - plan.expected_overlap) < 2
    rng = np.random.default_rng(0)
    olds = [old_sample(frame, rng) for _ in range(60)]
    news = [plan.draw(old, rng) for old in olds]
    kept = [len({*old} & {*new}) for old, new in zip(olds, news, strict=True)]
    assert {len(new) for new in news} == {25}
    assert abs(np.mean(kept) - plan.expected_overlap) <= 4 * stats.sem(kept) + 0.05
    with pytest.raises(InputError, match="too many to list"):
        plan.samples_given(olds[0], "S")
    with pytest.raises(InputError, match="too many for a table"):
        plan.tables()


@pytest.mark.parametrize("memory", [2, NO_ROOM])
def test_an_old_sample_far_in_the_tails(memory):
    frame = redesign(60, [(300, 300, 70), (300, 300, 70)])
    plan = plan_overlap(frame, memory_limit=memory)
    for old in [*range(70), *range(600, 670)], [*range(300, 370), *range(600, 670)]:
        assert len(plan.draw(old, 1)) == 60
        assert plan.inclusion_given(old).sum() == pytest.approx(60)


def test_a_plan_that_can_be_listed_keeps_its_draws():
    frame, options = redesign(3, [(8, 4, 4), (8, 4, 4)]), {"memory_limit": 0.001}
    plan = plan_overlap(frame, **options)
    assert plan.draw([0, 1, 2, 9, 12, 13, 21, 22], rng=1) == [0, 5, 6]
    assert "--method counts" in plan.summary()
    assert plan_overlap(frame, method="counts", **options).expected_overlap > plan.expected_overlap


def test_unequal_probabilities_are_not_counted():
    frame = redesign(25, [(250, 0, 25)])
    frame["old_prob"][:2] = 0.05, 0.15
    with pytest.raises(InputError, match="equal probabilities"):
        plan_overlap(frame)


@pytest.mark.parametrize("memory", [2, NO_ROOM])
def test_a_large_stratum_summed_over_its_old_counts(memory):
    frame = redesign(40, [(150, 30, 18), (150, 20, 22)], births=30)
    plan, here = plan_overlap(frame, memory_limit=memory), np.array(frame["new_prob"]) > 0
    strata, means, kept = np.array(frame["old_stratum"]), np.zeros(2), 0
    first, second = stats.hypergeom(180, 150, 18), stats.hypergeom(170, 150, 22)
    for a, b in itertools.product(range(19), range(2, 23)):
        old = [*range(180 - a, 198 - a), *range(360 - b, 382 - b)]
        chance, inclusion = first.pmf(a) * second.pmf(b), plan.inclusion_given(old)
        means += [chance * inclusion[here & (strata == label)].mean() for label in (0, 1)]
        kept += chance * inclusion[old].sum()
    assert means == pytest.approx(40 / 330, abs=1e-12)
    assert plan.expected_overlap == pytest.approx(kept, abs=1e-9)
