"""Tables of a population and of a reserve, as a reader of the published figures sees them."""

import itertools
import random
from collections import Counter

import pytest

from crossfoot import InputError, publish
from crossfoot.publishing import layout
from tests.publishing.oracles import (
    METHODS,
    adjacent,
    as_counts,
    hidden_tables,
    loss,
    made_up,
    rounded_cells,
)

CELLS = made_up((4, 3, 2), 3, [0, 1, 1, 2, 2, 4, 6])
WHOLE, PART, REST = ["a", "b"], *({"by": ["a", "b"], "where": {"c": c}} for c in ("c0", "c1"))
TREE = {"a0": "near", "a1": "near", "a9": "near", "near": "north", "a2": "north", "a3": None}


def run(tables, cells=CELLS, **options):
    return publish(as_counts(cells), 3, tables=tables, value="n", **{"rng": 1, **options})


def shown(result, name):
    return {tuple(row[:-1]): row[-1] for row in zip(*result.tables[name].values(), strict=True)}


def members(cells, table, labels):
    """The cells of the entry with these labels, under TREE."""

    def names(label):
        return {label, "Total", TREE.get(label), TREE.get(TREE.get(label))}

    wanted = [(column, [label]) for column, label in zip(table["by"], labels, strict=True)]
    wanted += table.get("where", {}).items()
    return frozenset(
        cell for cell in cells if all(names(cell["abc".index(c)]) & {*own} for c, own in wanted)
    )


@pytest.mark.parametrize("later", [False, True])
@pytest.mark.parametrize("method", METHODS)
def test_a_population_and_the_rest_add_up_to_the_whole(method, later):
    tables = {"whole": WHOLE, "part": PART, "rest": REST}
    if later:
        reserve = [PART] if method == "small-counts" else None  # which could refuse it otherwise
        results = [run({"whole": WHOLE}, method=method, reserve=reserve)]
        for name in "part", "rest":
            results.append(run({name: tables[name]}, method=method, earlier=results[-1], rng=2))
    else:
        results = [run(tables, method=method)] * 3
    whole, part, rest = map(shown, results, tables)
    assert {key: whole[key] - part[key] for key in whole} == rest
    assert not [figure for figure in [*part.values(), *rest.values()] if figure in (1, 2)]
    for a, b, c in CELLS:
        assert (part, rest)[c == "c1"][a, b] in {CELLS[a, b, c], *adjacent(CELLS[a, b, c], 3)}


@pytest.mark.parametrize("method", METHODS)
def test_subtracting_a_population_from_the_whole_gives_no_small_count(method):
    cells = {cell: figure + 7 * (cell[2] == "c0") for cell, figure in CELLS.items()}
    result = run({"whole": WHOLE, "part": PART}, cells, method=method)
    whole, part = shown(result, "whole"), shown(result, "part")
    small = [cell[:2] for cell, figure in cells.items() if figure in (1, 2)]
    assert len(small) > 4
    assert {whole[key] - part[key] for key in small} <= {0, 3}


@pytest.mark.parametrize("method", METHODS)
def test_a_region_published_later_shows_no_second_rounding(method):
    """A count that is 0 in one table and 3 in another is known to be 1 or 2."""
    first = run({"t": ["c", "a", "b"]}, method=method)
    whole = {key[1:]: figure for key, figure in shown(first, "t").items() if key[0] == "c0"}
    assert shown(run({"t": PART}, method=method, earlier=first, rng=2), "t") == whole
    region = {cell: figure for cell, figure in CELLS.items() if cell[2] == "c0"}
    apart = [shown(run({"t": WHOLE}, region, rng=seed), "t") for seed in range(2, 6)]
    assert any({own[key], whole[key]} == {0, 3} for own in apart for key in whole)


def test_filtered_records_are_sent_to_populations():
    region = {cell: figure for cell, figure in CELLS.items() if cell[2] == "c0"}
    with pytest.raises(InputError, match=r"keep the release, and name the part as a population"):
        run({"t": WHOLE}, region, earlier=run({"t": WHOLE}))


@pytest.mark.parametrize("seed", range(12))
def test_the_same_people_have_one_figure_in_every_table_of_every_run(seed, tmp_path):
    rng, method = random.Random(seed), METHODS[seed % 3]
    cells = made_up((4, 2, 2), seed, [1, 1, 2, 3, 5])
    choices = {"a": ["a0", "a2", "a3", "near", "north"], "b": ["b0", "b1"], "c": ["c0", "c1"]}

    def table():
        where = {c: rng.sample(choices[c], 1 + (c == "a")) for c in rng.sample("abc", seed % 2 + 1)}
        return {"by": rng.sample("abc", rng.randint(1, 2)), "where": where}

    runs = [{"x": table(), "y": table()}, {"x": table()}]
    options = {"method": method, "hierarchies": {"a": TREE}, "time_limit": 0.2}
    options["reserve"], figures = [["a", "b", "c"]], {}
    for tables in runs:
        result = run(tables, cells, **options)
        rounded = rounded_cells(result)
        for name, asked in tables.items():
            for labels, figure in shown(result, name).items():
                people = members(cells, asked, labels)
                assert figures.setdefault(people, figure) == figure == sum(map(rounded.get, people))
        result.release.save(options.setdefault("earlier", tmp_path / "first.release"))


@pytest.mark.parametrize("by", [["a"], ["a", "b"]])
@pytest.mark.parametrize("seed", range(3))
def test_closest_is_the_best_of_all_roundings(seed, by):
    cells = made_up((2, 2, 2), seed, [1, 2, 4, 5])
    tables = {"whole": {"by": ["a", "b"]}, "part": {"by": by, "where": {"c": ["c0"]}}}
    result = run(tables, cells, method="closest")
    published = {
        members(cells, asked, labels): figure
        for name, asked in tables.items()
        for labels, figure in shown(result, name).items()
    }

    def sums(figures):
        return {people: sum(map(figures.get, people)) for people in published}

    every = itertools.product(*(adjacent(figure, 3) for figure in cells.values()))
    best = min(loss(sums(dict(zip(cells, own, strict=True))), sums(cells), 3)[:2] for own in every)
    assert loss(published, sums(cells), 3)[:2] == best


@pytest.mark.parametrize("later", [False, True])
def test_a_population_is_right_on_average(later):
    """A search never learns which candidate is drawn, so their mean is the expectation."""
    earlier = run({"t": ["a", "c"], "u": ["b"]}) if later else None
    candidates = hidden_tables(run({"whole": WHOLE, "part": PART}, earlier=earlier))
    assert {cell: sum(own[cell] for own in candidates) / 3 for cell in CELLS} == CELLS


def test_the_labels_of_a_population_do_not_show_who_is_in_it():
    data = {"town": ["Ash", "Ash", "Elm"], "job": ["farm", "shop", "shop"]}
    farmers = {"by": ["town"], "where": {"job": "farm"}}
    table = publish(data, 1, tables={"t": farmers}).tables["t"]
    assert table == {"town": ["Ash", "Elm", "Total"], "count": [1, 0, 1]}


def test_a_table_lists_only_the_labels_that_its_population_names():
    result = run([{"by": ["a"], "where": {"A": "NEAR"}}], hierarchies={"a": TREE})
    assert result.tables["a"]["a"] == ["a0", "a1", "a9", "near", "north", "Total"]
    assert "a: a where a is near, 6 entries" in result.summary()


def test_a_population_may_be_spelt_otherwise_or_be_empty_in_a_later_run():
    cells = CELLS | {("a7", "b0", "c0"): 4}
    rare = {"by": ["b"], "where": {"a": "a7"}}
    first = run({"rare": rare, "part": PART}, cells)
    data = {name.upper(): own for name, own in as_counts(CELLS).items()}
    data["C"] = [label.upper() for label in data["C"]]
    later = publish(data, 3, tables={"part": PART}, value="N", earlier=first)
    kept = {key: figure for key, figure in shown(first, "part").items() if key[0] in TREE}
    assert kept.items() <= shown(later, "part").items()


@pytest.mark.parametrize(
    ("reserve", "reserved"),
    [
        (2, ["ab", "ac", "bc"]),
        (9, ["abc"]),
        (0, []),
        ([["c", "a"]], ["ac"]),
        ({"soon": PART}, ["abc"]),
        ([1, ["a", "c"]], ["a", "ac", "b", "c"]),
    ],
)
def test_a_reserve_is_never_shown_and_stays_in_the_release(reserve, reserved, tmp_path):
    def kept(result):
        plans = result.release._history.reserve
        return sorted("".join(sorted(plan.all_columns)) for plan in plans)

    first = run({"t": WHOLE, "u": ["c"]}, reserve=reserve)
    first.release.save(path := tmp_path / "first.release")
    later = run({"t": WHOLE}, earlier=path)
    assert (list(first.tables), later.tables["t"]) == (["t", "u"], first.tables["t"])
    assert kept(first) == kept(later) == reserved
    assert kept(run({"t": WHOLE}, earlier=path, reserve=0)) == []


def test_a_number_also_reserves_the_tables_of_later_columns():
    later = run({"u": ["c"]}, earlier=run({"t": WHOLE}, reserve=2))
    runs = Counter(plan.run for plan in later.release._history.reserve)
    assert runs == {0: 1, 1: 2}


@pytest.mark.parametrize(
    ("table", "said"),
    [
        ({"by": ["a"], "where": {"z": "c0"}}, "no column 'z'. Choose from 'a', 'b', 'c'"),
        ({"by": ["a"], "where": {"c": ["c0", "c5"]}}, "'t': 'c' has no label 'c5'.*'c0', 'c1'"),
        ({"by": ["a"], "where": {"c": []}}, "no label for 'c'"),
        ({"by": ["a"], "where": {"c": "c0", "C": "c1"}}, "names 'c' twice"),
        ({"by": ["a"], "where": {"n": 1}}, "both labels and figures"),
        ({"by": ["a"], "where": "c=c0"}, "dict as its 'where'"),
        ({"by": ["b"], "where": {"a": "a9"}}, "Nobody is in .* 't', where a is a9. Choose"),
        ({"by": ["b"], "where": {"a": "a0", "b": "b0"}}, "Nobody .* except with figures of 0"),
        ({"by": ["a"], "were": {}}, "unknown key 'were'.*'where'"),
        ({"where": {"c": "c0"}}, "no 'by'"),
        ({"by": ["a"], "title": 1}, "a text as its 'title'"),
        ({"by": ["a"], "notes": [["x"]]}, "texts as its 'notes'"),
    ],
)
def test_a_bad_table_is_refused_also_in_the_reserve(table, said):
    cells = CELLS | {("a0", "b0", "c0"): 0, ("a0", "b0", "c1"): 0}
    with pytest.raises(InputError, match=said):
        run({"t": table}, cells, hierarchies={"a": TREE})
    with pytest.raises(InputError, match=said):
        run([WHOLE], cells, hierarchies={"a": TREE}, reserve={"t": table})


@pytest.mark.parametrize("reserve", [True, -1, 2.0, "2", ["a", "b"], [2, 3]])
def test_a_reserve_is_a_number_or_tables(reserve):
    with pytest.raises(InputError, match="must be a whole number, such as 2"):
        run([WHOLE], reserve=reserve)


@pytest.mark.parametrize(
    ("columns", "ways", "said"),
    [(30, 5, "142,506 tables"), (20, 20, "1,048,576 kinds of totals"), (12, 4, "GB of memory")],
)
def test_a_reserve_that_is_too_large_is_refused_before_it_is_built(
    columns, ways, said, monkeypatch
):
    monkeypatch.setattr(layout, "memory", lambda: 2**20)
    monkeypatch.setattr("crossfoot.publishing.job.run", None)
    data = {f"c{at}": ["x", "y"] for at in range(columns)}
    with pytest.raises(InputError, match=f"reserve is too large.*{said}.*fewer columns"):
        publish(data, 3, tables=[[name] for name in data], reserve=ways)
