"""What `publish` takes, and the tables and the summary that it gives."""

import copy
import datetime
import math
import pickle
import random
import re
from collections import Counter

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from crossfoot import InputError, publish, read_table
from tests.publishing.oracles import (
    METHODS,
    TRIANGLE,
    as_counts,
    figures,
    made_up,
    rounded_cells,
    run,
    sums,
)

WANTED = {name: list(name) for name in TRIANGLE}
ONE = {"t": ["a"]}
CELLS = made_up((3, 4, 3), 0)
KINDS = [dict, pd.DataFrame, pl.DataFrame, pl.LazyFrame, pa.table]


def as_records(cells, seed=0):
    rows = [cell for cell, count in cells.items() for _ in range(count)]
    random.Random(seed).shuffle(rows)
    return dict(zip("abc", map(list, zip(*rows, strict=True)), strict=True))


def rows(result):
    def of(table):
        columns = table.to_pydict() if isinstance(table, pa.Table) else table
        names = columns.columns if isinstance(columns, pl.DataFrame) else columns
        return list(zip(*(columns[name] for name in names), strict=True))

    return {name: of(table) for name, table in result.tables.items()}


def true_rows(data, tables=ONE, **options):
    return rows(publish(data, 1, tables=tables, **options))["t"]


@pytest.mark.parametrize("method", METHODS)
def test_tables_add_up_agree_and_list_every_combination(method):
    cells = made_up((3, 4, 3), 1, [0, 0, 0, 0, 1, 2, 7])
    result = publish(as_records(cells), 3, tables=WANTED, method=method, rng=1)
    published, true = figures(result), sums(cells, TRIANGLE)
    assert published == sums(dict.fromkeys(cells, 0) | rounded_cells(result), TRIANGLE)
    assert {name: len(own) for name, own in rows(result).items()} == {"ab": 20, "ac": 16, "bc": 20}
    assert {published[key] for key in true if not true[key]} == {0}
    assert result.largest_change == max(abs(published[key] - true[key]) for key in true)

    sparse = publish(as_records(cells), 3, tables=WANTED, method=method, rng=1, omit_zeros=True)
    assert rows(sparse) == {name: [r for r in own if r[-1]] for name, own in rows(result).items()}


@pytest.mark.parametrize("method", METHODS)
def test_the_order_and_the_form_of_the_data_change_nothing(method, tmp_path):
    def tables(data, **options):
        return rows(publish(data, 3, tables=WANTED, method=method, rng=7, **options))

    wanted = tables(as_records(CELLS))
    for seed, kind in enumerate(KINDS, 1):
        assert tables(kind(as_records(CELLS, seed))) == wanted
    assert tables(as_counts({cell: n for cell, n in CELLS.items() if n}), value="n") == wanted
    assert tables(as_counts(CELLS), value="n") == wanted  # with rows for the zeros
    pl.DataFrame(as_counts(CELLS)).reverse().write_csv(path := tmp_path / "counts.csv")
    assert tables(read_table(path, by=list("abc"), value="n")) == wanted
    array = np.reshape(list(CELLS.values()), (3, 4, 3))
    (whole,) = rows(publish(array, 3, method=method, rng=7)).values()
    assert [row[-1] for row in whole] == run(CELLS, 3, ["abc"], method, rng=7).tables["abc"]["n"]


def test_floats_in_any_order_give_the_same_tables():
    records = pl.DataFrame(as_records(CELLS))
    records = records.with_columns(n=np.random.default_rng(0).normal(0, 1e4, len(records)))
    one, other = (
        publish(
            records.sample(fraction=1, shuffle=True, seed=n), 7, tables=WANTED, value="n", rng=1
        )
        for n in range(2)
    )
    assert rows(one) == rows(other)
    assert one.rmse == other.rmse


def test_the_recorded_seed_repeats_the_run_and_another_does_not():
    first = run(CELLS, 3, TRIANGLE, rng=None)
    assert run(CELLS, 3, TRIANGLE, rng=first.seed).tables == first.tables
    assert run(CELLS, 3, TRIANGLE, rng=1).tables != run(CELLS, 3, TRIANGLE, rng=2).tables


@pytest.mark.parametrize("kind", KINDS)
def test_a_result_pickles_without_the_records(kind):
    data = kind({"a": ["x", "y"], "name": ["Someone", "Another"]})
    result = publish(data, 3, tables=ONE)
    assert b"Someone" not in (stored := pickle.dumps(result))
    assert rows(pickle.loads(stored)) == rows(result)


def test_inputs_are_not_modified():
    counts = {name: np.array(column) for name, column in as_counts(CELLS).items()}
    for column in counts.values():
        column.flags.writeable = False
    options = {"tables": WANTED, "hierarchies": {"a": {"A": ["a0", "a1"], "a2": []}}}
    before = copy.deepcopy(options)
    first = publish(counts, 3, value="n", **options)
    cells = rounded_cells(first)
    publish(counts, 3, value="n", earlier=first, **options)
    assert options == before
    assert rounded_cells(first) == cells


@pytest.mark.parametrize("kind", [dict, pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize(
    ("labels", "listed"),
    [
        ([10, -1, 2], "-1 2 10 Total"),
        ([10.25, 2.0], "2 10.25 Total"),
        (["10-14", "5-9"], "5-9 10-14 Total"),
        ([True, False], "False True Total"),
        ([datetime.date(2020, 1, 2), datetime.date(2019, 5, 1)], "2019-05-01 2020-01-02 Total"),
        (["x", "All"], "All x Total"),
        (["x", "Total"], "Total x Total_(all)"),
    ],
)
def test_labels_are_sorted_text(kind, labels, listed):
    names = [name.replace("_", " ") for name in listed.split()]
    wanted = list(zip(names, [1] * len(labels) + [len(labels)], strict=True))
    assert true_rows(kind({"a": labels})) == wanted


def test_the_order_of_categories_is_not_trusted():
    for column in (
        pd.Categorical(["y", "x"], ["y", "x"]),
        pl.Series(["y", "x"], dtype=pl.Categorical),
    ):
        frame = (pl if isinstance(column, pl.Series) else pd).DataFrame({"a": column})
        assert true_rows(frame) == [("x", 1), ("y", 1), ("Total", 2)]


def test_a_column_may_be_called_count():
    table = publish({"count": ["x", "x"]}, 1, tables={"t": ["count"]}).tables["t"]
    assert table == {"count": ["x", "Total"], "count (2)": [2, 2]}


@pytest.mark.parametrize("value", [None, "n"])
@pytest.mark.parametrize("label", [None, math.nan, "", " "])
def test_a_missing_label_is_refused(label, value):
    with pytest.raises(InputError, match="Row 2: 'a' has no label"):
        true_rows({"a": ["x", "x", label], "n": [1, 2, 3]}, value=value)


def test_a_ragged_hierarchy_from_a_file_lists_labels_that_the_data_lacks(tmp_path):
    (path := tmp_path / "tree.csv").write_text("child,parent\nz,\ny,P\nx,P\nP,Q\nw,Q\n")
    found = true_rows({"a": list("xxyz")}, hierarchies={"a": path})
    assert found == [("z", 1), ("y", 1), ("x", 2), ("P", 3), ("w", 0), ("Q", 3), ("Total", 4)]


@pytest.mark.parametrize("method", METHODS)
def test_hierarchies_on_every_axis_add_up(method):
    trees = {"a": {"a0": "A", "a1": "A", "a2": None}, "b": {"b0": "B", "b1": "B", "B": "C"}}
    trees["b"] |= {"b2": "C", "b3": None, "b9": "B"}
    parents = trees["a"] | trees["b"]
    result = run(CELLS, 3, TRIANGLE, method, hierarchies=trees)

    def above(label):
        return {label} | above(parents.get(label)) if label else set()

    cells = [(set().union(*map(above, cell)), n) for cell, n in rounded_cells(result).items()]
    published = figures(result)
    assert {frozenset(["A", "C"]), frozenset(["b9", "c0"])} <= published.keys()
    assert published == {key: sum(n for own, n in cells if key <= own) for key in published}


def test_two_groupings_of_one_variable_agree():
    ages = np.random.default_rng(0).integers(0, 30, 60)
    data = {"age": ages, "ten": ages // 10, "six": ages // 6}
    found = rows(publish(data, 5, tables={"x": [["ten", "age"]], "y": [["six", "age"]]}, rng=1))
    single = [{age: n for _, age, n in own if age != "Total"} for own in found.values()]
    assert single[0] == single[1]
    for own, width in zip(found.values(), [10, 6], strict=True):
        parts = Counter()
        for age, n in single[0].items():
            parts[str(int(age) // width)] += n
        assert {g: n for g, age, n in own[:-1] if age == "Total"} == dict(parts)


@pytest.mark.parametrize(("value", "total"), [(None, 3), ("n", 3)])
def test_a_hierarchy_for_an_unused_column_does_no_harm(value, total):
    data = {"a": ["x"] * 3, "b": ["p", "q", "P"], "n": [1, 2, 3]}
    tree = {"p": "P", "q": "P"}
    assert true_rows(data, value=value, hierarchies={"b": tree})[-1] == ("Total", total)
    with pytest.raises(InputError, match="no column 'z'"):
        true_rows(data, value=value, hierarchies={"z": tree})


def test_totals_among_counts_are_not_counted_twice():
    data = {"a": ["x", "y", "P", "Total"], "n": [1, 2, 3, 3]}
    found = true_rows(data, value="n", hierarchies={"a": {"P": ["x", "y"]}})
    assert found == list(zip(*data.values(), strict=True))
    data = {"a": ["x", "All"], "n": [1, 2]}
    assert true_rows(data, value="n", totals="none")[-1] == ("Total", 3)
    with pytest.raises(InputError, match="does not add up"):
        true_rows(data, value="n")
    with pytest.raises(InputError, match="would be summed with the rows that it totals"):
        true_rows({"a": ["x", "x"], "b": ["p", "Total"], "n": [1, 1]}, value="n")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("choices", [[0], [0, 3, 6], [3 * 10**16 + 3]])
@pytest.mark.parametrize("shape", [(1, 1, 1), (2, 2, 2)])
def test_multiples_stay_as_they_are(shape, choices, method):
    cells = made_up(shape, 0, choices)
    result = run(cells, 3, TRIANGLE, method)
    assert figures(result) == sums(cells, TRIANGLE)
    assert result.largest_change == result.rmse == 0


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("base", "unit", "time_limit"),
    [(3, 1, 1e-9), (3, 1, math.inf), (3, 10**15 + 1, 1), (10**15, 3 * 10**14 + 1, 1)],
)
def test_extremes_still_give_tables(base, unit, time_limit, method):
    cells = {cell: n * unit for cell, n in made_up((3, 2, 2), 0).items()}
    result = run(cells, base, TRIANGLE, method, time_limit=time_limit)
    rounded = rounded_cells(result)
    assert figures(result) == sums(rounded, TRIANGLE)
    assert all(abs(rounded[cell] - n) < base for cell, n in cells.items())


def test_the_summary_tells_no_true_figure():
    cells = made_up((3, 4, 3), 0, range(1000, 2000)) | {("pilot", "b0", "c0"): 1}
    result = run(cells, 1000, TRIANGLE, "closest", rng=987654)
    for shown in result.summary(), repr(result), result._repr_html_(), repr(result.release):
        numbers = set(re.findall(r"\b\d+(?:,\d{3})*\b", shown))
        assert numbers <= {"0", "3", "1000", "20", "25", "1,000"}
        assert "pilot" not in shown
    assert result.details()["labels_published_as_zero"] == [{"column": "a", "label": "pilot"}]


def test_the_warning_about_a_label_does_not_tell_a_true_zero_from_a_rounded_one():
    for count in 0, 1:
        result = run({("a0",): count, ("a1",): 9}, 3, ["a"], "closest")
        assert "has a published total of 0" in result.summary()


def test_the_summary_shows_a_column_of_counts_that_was_forgotten():
    assert (
        "Counted the rows. Not used: 'n'."
        in publish({"a": ["x"], "n": [9]}, 3, tables=ONE).summary()
    )


def test_the_report_measures_the_changes_and_the_risk():
    result, true = run(CELLS, 3, TRIANGLE), sums(CELLS, TRIANGLE)
    published, details = figures(result), result.details()
    for table in details["tables"]:
        pairs = [(n, published[key]) for key, n in sums(CELLS, [table["table"]]).items() if n]
        changes = [float(abs(new - old)) for old, new in pairs]
        distance = sum((math.sqrt(old) - math.sqrt(new)) ** 2 for old, new in pairs) / 2
        wanted = {
            "largest_change": max(changes),
            "mean_change": np.mean(changes),
            "rmse": math.sqrt(np.mean(np.square(changes))),
            "share_exact": changes.count(0) / len(changes),
            "hellinger_utility": 1 - math.sqrt(distance / sum(old for old, _ in pairs)),
        }
        assert {name: table[name] for name in wanted} == pytest.approx(wanted)
    risk = {(row["published"], row["true_to"]): row["entries"] for row in details["risk"]}
    assert risk == Counter((n, true[key]) for key, n in published.items() if n <= 6)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"tables": {"t": ["z"]}}, "no column 'z'. Choose from 'a', 'n'"),
        ({"tables": ["a"]}, "tables must be a dict"),
        ({"tables": {"t": ["a", "a"]}}, "'a' twice"),
        ({"tables": {"t": ["a", "n"]}, "value": "n"}, "both labels and figures"),
        ({"value": ["n", "a"]}, "one column of figures"),
        ({"method": "optimal"}, "'unbiased', 'closest' or 'small-counts'"),
        ({"hierarchies": {"a": {"y": "P"}}}, "'x' is not in its hierarchy"),
        ({"earlier": 3}, "earlier must be"),
    ],
)
def test_bad_arguments_are_refused(options, said):
    with pytest.raises(InputError, match=said):
        publish({"a": ["x"], "n": [1]}, 3, **{"tables": ONE, **options})


@pytest.mark.parametrize(
    ("axes", "labels", "said"), [(5, 1000, "omit_zeros=True"), (30, 2, "fewer dimensions")]
)
def test_a_table_that_is_too_large_is_refused(axes, labels, said):
    data = {f"c{at}": np.arange(labels) for at in range(axes)}
    with pytest.raises(InputError, match=said):
        publish(data, 3, tables={"t": list(data)})


@pytest.mark.parametrize("value", [None, "n"])
@pytest.mark.parametrize("kind", ["pandas", "polars"])
def test_ordered_categories_are_listed_in_their_order(kind, value):
    sizes = ["low", "medium", "high"]
    plain = pl.DataFrame({"area": list("ba") * 6, "size": sizes[::-1] * 4, "n": range(1, 13)})
    ordered = plain.cast({"size": pl.Enum(sizes)})
    if kind == "pandas":
        ordered = plain.to_pandas().astype({"size": pd.CategoricalDtype(sizes, ordered=True)})
    shape = {"tables": {"flat": ["size"], "nested": [["area", "size"]]}, "value": value, "rng": 1}
    tables, as_text = (publish(data, 3, **shape).tables for data in (ordered, plain))
    assert list(tables["flat"]["size"]) == [*sizes, "Total"]
    assert list(tables["nested"]["size"]) == [*sizes, "Total"] * 2 + ["Total"]
    assert list(tables["nested"]["area"]) == [*"aaaabbbb", "Total"]
    for name, table in tables.items():
        assert set(zip(*(table[c] for c in table.columns), strict=True)) == {*as_text[name].rows()}
