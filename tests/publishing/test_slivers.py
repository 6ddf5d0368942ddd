"""The slivers that are found, against exact linear algebra and a plain search for bridges."""

import itertools
import random

import numpy as np
import pytest

from crossfoot.api.publishing import load_microdata
from crossfoot.intake.microdata import MicrodataRequest
from crossfoot.publishing.asked import named_tables, wanted_columns
from crossfoot.publishing.entries import published_entries
from crossfoot.publishing.layout import lay_out
from crossfoot.publishing.plans import checked_hierarchies
from crossfoot.publishing.slivers import find_slivers
from tests.publishing.subtraction import Span, bridge_sets, entry_sets

AGES = [("0-14", "0-15"), ("15+", "0-15"), ("15+", "16+")]


def crossing(**columns):
    """Every combination. A name such as young_child stands for columns that go together."""
    return [
        {
            name: label
            for names, own in zip(columns, labels, strict=True)
            for name, label in zip(names.split("_"), own if "_" in names else [own], strict=True)
        }
        for labels in itertools.product(*columns.values())
    ]


def laid_out(rows, tables, hierarchies=None):
    """The cell system, and the labels of its inner cells."""
    tables = tables if isinstance(tables, dict) else {str(n): t for n, t in enumerate(tables)}
    named, data = named_tables(tables), {name: [row[name] for row in rows] for name in rows[0]}
    request = MicrodataRequest(wanted_columns(named), hierarchies=checked_hierarchies(hierarchies))
    microdata = load_microdata(data, request)
    labels = [column.distinct[column.codes] for column in microdata.columns.values()]
    cells = [dict(zip(microdata.columns, own, strict=True)) for own in zip(*labels, strict=True)]
    return published_entries(lay_out(microdata, named).tables), cells


def checked(rows, tables):
    """The inner cells and the slivers, which must be distinct, hidden and there for the taking."""
    system, cells = laid_out(rows, tables)
    slivers, shown = find_slivers(system), set(entry_sets(cells, tables).values())
    sets = {frozenset(slivers.cells(at).tolist()) for at in range(len(slivers))}
    assert len(sets - shown - {frozenset()}) == len(slivers)
    span = Span(sorted(shown, key=len))
    assert all(span.figure(own) is not None for own in sets)
    return cells, sets


def having(cells, **labels):
    return frozenset(at for at, c in enumerate(cells) if all(c[n] in labels[n] for n in labels))


def names(rows, tables, hierarchies=None):
    slivers = find_slivers(laid_out(rows, tables, hierarchies)[0])
    return [slivers.describe(at) for at in range(len(slivers))]


def test_two_bandings_give_the_age_between_them_in_each_town():
    rows = crossing(town="AB", young_child=AGES, job="xy")
    assert names(rows, [["town", "young"], ["child", "town"], ["job"]]) == [
        "young '15+', child '0-15'",
        "town 'A', young '15+', child '0-15'",
        "town 'B', young '15+', child '0-15'",
    ]


@pytest.mark.parametrize(
    "tables", [[["town", "young", "child"]], [["town", "young"], ["town", "job"], ["young", "job"]]]
)
def test_one_table_and_free_crossings_have_none(tables):
    assert not names(crossing(town="AB", young_child=AGES, job="xy"), tables)


@pytest.mark.parametrize("seed", range(12))
def test_every_bridge_is_found_for_every_shared_total(seed):
    rng = random.Random(seed)
    pairs = rng.sample(list(itertools.product("abcde", "fghij")), rng.randint(7, 11))
    places = [("N", "n1"), ("N", "n2"), ("S", "s1")]
    rows = crossing(one_other=pairs, region_town=places, sex="fm")
    rows = rng.sample(rows, len(rows) * 3 // 4)
    tables = [[["region", "town"], "one", "sex"], ["sex", "other", ["region", "town"]]]
    cells, found = checked(rows, tables)
    wanted = bridge_sets(cells, "one", "other", ["region", "town", "sex"])
    assert wanted
    assert wanted <= found | set(entry_sets(cells, tables).values())


def test_a_coarser_level_of_one_table_is_shared_too():
    rows = crossing(region_town=[("N", "n1"), ("N", "n2")], young_child=AGES, job="xy")
    rows += crossing(region_town=[("S", "s1")], young_child=AGES, job="xy")
    cells, found = checked(rows, [["town", "young"], ["region", "child"], ["job"]])
    assert having(cells, region="N", young=["15+"], child=["0-15"]) in found


def test_a_bridge_within_a_region_is_found():
    """One town in each region is partly on the coast, so the whole graph has a cycle."""
    places = [(r, r + t, c) for r in "NS" for t, c in ["1c", "2c", "2i", "3i"]]
    rows = crossing(region_town_coast=places)
    cells, found = checked(rows, [[["region", "town"]], ["region", "coast"]])
    assert having(cells, town=["N2"], coast="c") in found


def test_a_town_less_its_whole_grid_squares_is_a_sliver():
    ring = [
        (town, square) for town, own in [("A", "123"), ("B", "24"), ("C", "34")] for square in own
    ]
    cells, found = checked(crossing(town_square=ring), [["town"], ["square"]])
    assert found == {having(cells, town="A", square="23")}


def test_a_rule_that_differs_by_sex_gives_slivers_for_each():
    rows = [
        {"sex": sex, "band": str(age // 10), "pension": "ny"[age >= start]}
        for sex, start in [("f", 62), ("m", 73)]
        for age in range(20, 90)
    ]
    cells, found = checked(rows, [["sex", "band"], ["sex", "pension"]])
    assert having(cells, sex="f", band="6", pension="n") in found


def test_hierarchies_of_a_file_cross_at_every_level():
    rows = [{"age": str(age), "pupil": "yn"[age > 15]} for age in (9, 14, 15, 16, 30)]
    tree = {"age": {"9": "young", "14": "young", "15": "old", "16": "old", "30": "old"}}
    assert names(rows, [["age"], ["pupil"]], tree) == []
    rows = [*rows, {"age": "15", "pupil": "n"}]
    assert "age '15', pupil 'y'" in names(rows, [["age"], ["pupil"]], tree)


def part(by, **where):
    return {"by": by, "where": {name: list(labels) for name, labels in where.items()}}


def test_a_population_gives_the_part_outside_it():
    rows = crossing(town="AB", sex="fm", work="eur")
    cells, found = checked(rows, [["town", "sex"], part(["town", "sex"], work="e")])
    assert found == {
        having(cells, town=town, sex=sex, work="ur")
        for town, sex in itertools.product(["A", "B", "AB"], ["f", "m", "fm"])
    }
    tables = {"all": ["town"], "work": part(["town"], work="e")}
    assert "town 'A', outside the population of table 'work'" in names(rows, tables)


@pytest.mark.parametrize(
    ("populations", "left"),
    [(["eu", "e"], "u"), (["eurs", "e", "u"], "rs"), (["eurs", "eur", "rs"], "r")],
)
def test_several_populations_give_what_lies_between_them(populations, left):
    rows = crossing(town="AB", work="eursx")
    cells, found = checked(rows, [part(["town"], work=own) for own in populations])
    assert having(cells, town="A", work=left) in found


def test_populations_that_only_overlap_give_nothing():
    rows = crossing(town="AB", work="eur")
    assert not names(rows, [part(["town"], work="eu"), part(["town"], work="ur")])


@pytest.mark.parametrize("seed", range(12))
def test_whatever_is_found_in_sparse_tables_can_be_had(seed):
    rng = random.Random(seed)
    rows = rng.sample(crossing(r_a=["Np", "Nq", "Ss", "St"], b="fgh", c="xyz", d="01"), 14)
    tables = [rng.sample([["r", "a"], "b", "c", "d"], rng.randint(1, 3)) for _ in range(4)]
    for at in rng.sample(range(4), seed % 4):
        name = rng.choice("abc")
        tables[at] = {"by": tables[at], "where": {name: [row[name] for row in rng.sample(rows, 2)]}}
    checked(rows, tables)


def test_cells_that_are_known_to_be_empty_lie_in_no_sliver():
    rows = crossing(town="AB", young_child=AGES)
    system, cells = laid_out(rows, [["town", "young"], ["town", "child"]])
    (empty,) = having(cells, town="B", young=["15+"], child=["0-15"])
    slivers = find_slivers(system, np.arange(len(cells)) != empty)
    assert len(slivers) == 1
    assert set(slivers.cells(0)) == having(cells, town="A", young=["15+"], child=["0-15"])
