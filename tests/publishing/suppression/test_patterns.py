"""Patterns against enumeration, and against a reader who tries every respondent."""

import itertools

import numpy as np
import pytest

from crossfoot import suppress
from crossfoot.engines import jit
from tests.publishing.suppression.oracles import OUTSIDER, Records, audit
from tests.publishing.suppression.random_jobs import AMOUNTS, SHAPES, random_job
from tests.publishing.suppression.reading import grid

SAFE, LARGE = [40] * 5, [400] * 5
TWO_WAY = {"tables": {"t": ["town", "trade"]}}
SALES = TWO_WAY | {"value": "sales", "p": 15}
KINDS = list(itertools.product(SHAPES, AMOUNTS))


@pytest.fixture(autouse=True)
def _compiled():
    with jit.forced(compiled=True):
        yield


def audited(data, options, slivers=(), **more):
    """The records, the entries that are hidden, and the result."""
    records, result = Records(data, options, slivers), suppress(data, **options, **more)
    audit(records, result)
    return records, records.hidden(result), result


def entry(records, **labels):
    return frozenset(at for at, own in enumerate(records.cells) if labels.items() <= own.items())


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("kind", ["respondents", "outsiders", "counts"])
def test_no_cheaper_pattern_is_safe(kind, seed):
    rng = np.random.default_rng(seed)
    sizes = rng.permutation([1, rng.integers(1, 3), *rng.integers(3, 9, 4)]).reshape(2, 3)
    data = grid([[rng.integers(1, 60, size).tolist() for size in row] for row in sizes])
    data["firm"] = rng.integers(15, size=sizes.sum()).tolist()
    options = SALES | {"readers": kind, "contributor": "firm", "p": 30}
    options = TWO_WAY | {"min_count": 3 + seed % 2} if kind == "counts" else options
    records, hidden, result = audited(data, options)
    assert result.bound <= result.cost == records.cost(hidden)
    assert records.is_safe(hidden)
    assert not any(map(records.is_safe, records.cheaper_patterns(records.cost(hidden))))


@pytest.mark.parametrize(("shape", "amounts"), KINDS)
def test_no_reader_can_narrow_a_sensitive_entry_down(shape, amounts):
    audited(*random_job(0, shape, amounts))


@pytest.mark.parametrize(("shape", "amounts"), KINDS[::4])
def test_the_shortest_time_still_gives_a_safe_pattern(shape, amounts):
    result = audited(*random_job(1, shape, amounts), time_limit=1e-9)[2]
    assert result.bound <= result.cost


@pytest.mark.parametrize(("shape", "amounts"), KINDS[1::4])
def test_records_in_any_order_give_the_same_pattern(shape, amounts):
    data, options, _ = random_job(2, shape, amounts, rows=40)
    order = np.random.default_rng(0).permutation(40)
    shuffled = {name: [column[at] for at in order] for name, column in data.items()}
    first, second = suppress(data, **options), suppress(shuffled, **options)
    assert (first.tables, first.cost, first.bound) == (second.tables, second.cost, second.bound)


def test_two_lone_firms_in_a_row_do_not_cover_each_other():
    data = grid([[[100], [90], LARGE], [SAFE, SAFE, LARGE]])
    records, hidden, _ = audited(data, SALES)
    _, usual, _ = audited(data, SALES | {"readers": "outsiders"})
    first, second = (entry(records, town="town0", trade=own) for own in ("trade0", "trade1"))
    assert records.exposed(usual) == {(first, (1, 0)), (second, (0, 0))}
    assert (records.cost(usual), records.cost(hidden)) == (400, 4400)


def test_a_group_in_two_cells_is_not_their_only_cover():
    data = grid([[[100, 8], [100, 9], LARGE], [SAFE, SAFE, LARGE]])
    data["firm"] = [
        "group" if amount == 100 else str(at) for at, amount in enumerate(data["sales"])
    ]
    options = SALES | {"contributor": "firm"}
    records, hidden, _ = audited(data, options)
    _, usual, _ = audited(data, options | {"readers": "outsiders"})
    both = entry(records, town="town0") - entry(records, trade="trade2")
    assert records.sensitive_unions(usual) == [both]
    assert usual < hidden


def test_a_group_reads_with_its_amounts_in_all_cells():
    data = grid([[[1000, 900], [90, 40, 40], [90, 40, 40], LARGE], [LARGE, SAFE, SAFE, LARGE]])
    data["firm"] = ["group" if amount == 90 else str(at) for at, amount in enumerate(data["sales"])]
    _, apart, _ = audited(data, SALES | {"p": 20})
    records, hidden, _ = audited(data, SALES | {"p": 20, "contributor": "firm"})
    assert records.exposed(apart) == {(entry(records, town="town0", trade="trade0"), "group")}
    assert records.cost(apart) < records.cost(hidden)


@pytest.mark.parametrize("rule", [{"min_count": 3}, {"value": "pay", "p": 15}])
def test_two_age_bandings_do_not_give_away_the_age_between(rule):
    people = [("a", 15), *[("b", 15)] * 4, *itertools.product("ab", [5, 10, 12, 30, 40, 50])]
    data = {
        "region": [region for region, _ in people],
        "young": ["0-14" if age < 15 else "15+" for _, age in people],
        "child": ["0-15" if age < 16 else "16+" for _, age in people],
        "pay": [100] * len(people),
    }
    tables, slivers = SHAPES["bandings"]
    options = {"tables": dict(zip("tu", tables, strict=True))} | rule
    records, _, _ = audited(data, options, slivers)
    sliver = entry(records, region="a", young="15+", child="0-15")
    assert records.sensitive == [sliver]
    assert (sliver, OUTSIDER) in records.exposed(set())


def test_small_counts_do_not_cover_each_other_if_each_must_be_1():
    data = grid([[[1], [1], SAFE], [SAFE, SAFE, SAFE]])
    records, hidden, _ = audited(data, TWO_WAY | {"min_count": 3})
    box = {entry(records, town=f"town{i}", trade=f"trade{j}") for i in (0, 1) for j in (0, 1)}
    assert not records.worked_out(box)
    assert records.exposed(box)
    assert records.cost(box) < records.cost(hidden)


def test_weights_with_decimals_leave_a_small_count_small():
    data = {"town": [*"aabbcc"], "weight": [1.5, 1, 2, 2.25, 7, 1]}
    options = {"tables": {"t": ["town"]}, "weight": "weight", "min_count": 3}
    result = audited(data, options)[2]
    assert result.tables["t"]["count"] == [None, None, 8, 14.75]
    assert result.entries["protection"][0] == 0.5


def test_a_count_of_one_respondents_rows_can_be_protected():
    data = {"town": [*"abcde"], "firm": ["x"] * 5}
    result = audited(data, {"tables": {"t": ["town"]}, "contributor": "firm", "min_count": 3})[2]
    assert result.tables["t"]["count"] == [None] * 6


def test_a_hidden_zero_must_move_by_a_tenth_of_the_least_figure():
    data = grid([[[0], SAFE], [SAFE, LARGE]])
    result = audited(data, TWO_WAY | {"value": "sales", "min_count": 3})[2]
    assert max(result.entries["protection"]) == 20


@pytest.mark.parametrize("sales", [[1e12, 1e10, *[0.9] * 5], [1e9 * np.pi * 3, 0.1, 0.7, 1 / 3]])
def test_a_total_can_fall_to_the_largest_firms_own_amount(sales):
    data = {"town": [*"abcdefg"][: len(sales)], "sales": sales}
    records, hidden, _ = audited(
        data, {"tables": {"t": ["town"]}, "value": "sales", "dominance": [(1, 60)]}
    )
    assert hidden == set(records.entries)
