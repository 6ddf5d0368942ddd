import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

from crossfoot import InfeasibleError, InputError, audit, check, round_records, round_table

WARNING = "a printed 0 can only be a small count"
BY = ["town", "age"]
TREE = {"t3": "S", "t1": "N", "t2": "N", "t9": "E", "t0": "S", "t8": "S1", "S1": "S"}


def people(seed=0, size=25):
    rng = np.random.default_rng(seed)
    labels = {
        "year": [2021, 2020],
        "town": ["t0", "t1", "t2", "t3"],
        "age": ["10-14", "5-9", "0-4", "15+"],
        "sex": ["m", "f"],
    }
    return pl.DataFrame({name: rng.choice(own, size) for name, own in labels.items()})


def figures(frame):
    return {row[:-1]: row[-1] for row in frame.rows()}


def labels(frame):
    return [row[:-1] for row in frame.rows()]


@pytest.mark.parametrize(
    "options",
    [
        {"by": BY},
        {"by": BY, "method": "unbiased", "rng": 5},
        {"by": BY, "method": "unbiased", "rng": 5, "each": "year"},
        {"by": BY, "method": "unbiased", "rng": 5, "hierarchies": {"town": TREE}},
        {"by": BY, "each": "year", "hierarchies": {"town": TREE}},
        {"by": BY, "each": "year", "max_steps": 1},
        {"by": [*BY, "sex"], "zero_restricted": False},
        {"by": [*BY, "sex"], "margins": [BY, ["sex"]]},
        {"by": [*BY, "sex"], "margins": [BY], "each": "year"},
    ],
)
def test_the_same_figures_and_zeros_for_the_rest(options):
    records = people()
    plain, whole = (round_table(records, 3, **options, complete=flag) for flag in (False, True))
    listed, own = figures(whole.table), figures(plain.table)
    assert len(listed) == len(whole.table) > len(own)
    assert listed == dict.fromkeys(listed, 0) | own
    names = whole.table.columns[:-1]
    leaves = {name: set(records[name].cast(str)) for name in names}
    if "hierarchies" in options:
        leaves["town"] = set(TREE) | set(TREE.values())
    if "margins" not in options:
        leaves = {name: own | {"Total"} if name != "year" else own for name, own in leaves.items()}
    every = set(itertools.product(*leaves.values()))
    assert every <= {tuple(map(str, key)) for key in listed}
    assert "margins" in options or len(every) == len(listed)
    assert whole.entries.drop("original").rows() == whole.table.rows()
    assert whole.entries["original"].sum() == plain.entries["original"].sum()
    assert sorted(whole.values.rows()) == sorted(plain.values.rows())
    assert WARNING in plain.summary()
    assert WARNING not in whole.summary()
    if "each" not in options:
        rules = {key: value for key, value in options.items() if key not in ("method", "rng")}
        assert check(records, whole.table, 3, **rules).ok
        assert audit(whole, 3).ok
        assert audit(whole.table, 3, **rules, value="count").ok


@pytest.mark.parametrize("options", [{}, {"each": "year"}, {"hierarchies": {"town": TREE}}])
def test_the_order_is_the_same_whichever_combinations_occur(options):
    orders = [
        labels(round_table(people(seed, 30), 3, by=BY, complete=True, **options).table)
        for seed in range(4)
    ]
    assert all(order == orders[0] for order in orders)
    assert [row[-1] for row in orders[0][:4]] == ["0-4", "5-9", "10-14", "15+"]


def test_nested_columns_are_not_crossed():
    rows = {"region": ["S", "N", "N"], "town": ["c", "b", "a"], "sex": ["m", "f", "m"]}
    table = round_table(pl.DataFrame(rows), 2, by=[["region", "town"], "sex"], complete=True).table
    places = [("N", "a"), ("N", "b"), ("S", "c"), ("N", "Total"), ("S", "Total"), ("Total",) * 2]
    assert labels(table)[:6] == [(*place, sex) for place in places[:3] for sex in "fm"]
    assert set(labels(table)) == {(*p, sex) for p in places for sex in ("f", "m", "Total")}


def test_a_wide_table_gains_rows_and_keeps_its_columns():
    rows = pd.MultiIndex.from_tuples(
        [("b", "y"), ("a", "x"), ("a", "y"), ("c", "x")], names=["p", "q"]
    )
    wide = pd.DataFrame({"men": [1, 6, 3, 4], "boys": [3, 9, 2, 4]}, rows)
    table = round_table(wide, 3, complete=True).table
    assert list(table.columns) == ["men", "boys", "Total"]
    assert table.index[:4].tolist() == [("a", "x"), ("a", "y"), ("b", "x"), ("b", "y")]
    assert table.iloc[[0, 2]].to_numpy().tolist() == [[6, 9, 15], [0, 0, 0]]
    assert check(wide, table, 3).ok


def test_a_table_that_lists_everything_stays_as_it_is():
    wide = {"month": ["Jan", "Feb", "Total"], "men": [1, 7, 8], "boys": [4, 9, 13]}
    for table in wide, [[1, 2], [3, 4]], {"z": 1, "a": 4}:
        assert round_table(table, 5, complete=True).table == round_table(table, 5).table
        assert WARNING not in round_table(table, 5).summary()


def test_when_the_summary_warns():
    rows = {"town": ["a", "b", "b"], "age": ["x", "x", "y"]}

    def warns(counts):
        return WARNING in round_table(rows | {"n": counts}, 3, by=BY, value="n").summary()

    assert warns([1, 3, 6])
    assert not warns([3, 3, 6])  # no 0 is printed
    assert not warns([1, 0, 6])
    assert not warns([0.5, 3, 6])
    assert WARNING not in round_records(rows | {"n": [1, 3, 6]}, 3, by=BY, value="n").summary()


@pytest.mark.parametrize("options", [{}, {"each": "year"}, {"each": "year", "max_steps": 1}])
def test_a_label_from_the_data_with_a_total_of_zero(options):
    rows = {"year": [1] * 4 + [2] * 3, "town": [*"aaab", *"ccc"], "age": ["x"] * 7}
    summary = round_table(rows, 3, by=BY, complete=True, **options).summary()
    assert "1 label has a total of 0" in summary
    trees = {"town": dict.fromkeys("abc")}
    given = round_table(rows, 3, by=BY, hierarchies=trees, complete=True, **options)
    assert "Warning" not in given.summary()


def test_a_listing_that_would_not_fit_is_refused():
    rows = {name: list(range(300)) for name in "abcde"}
    for options in {"by": list("abcde")}, {"by": list("abcd"), "each": "e"}:
        with pytest.raises(InputError, match=r"every combination takes [\d,]+ cells.*publish"):
            round_table(rows, 3, complete=True, **options)


def test_publish_is_named_where_it_helps():
    cube = {"a": [0, 0, 1, 1], "b": [0, 1, 0, 1], "c": [0, 1, 1, 0], "n": [1] * 4}
    shape = {"by": list("abc"), "value": "n"}
    for method in round_table, round_records:
        with pytest.raises(InfeasibleError, match="crossfoot publish"):
            method(cube, 2, **shape)
        with pytest.raises(InputError, match="crossfoot publish"):
            method(cube, 2, **shape, method="unbiased")
    note = "The inner cells are written too"
    assert note in round_table(cube, 2, **shape, margins=[["a", "b"]]).summary()
    assert note not in round_table(cube, 2, **shape, max_steps=1).summary()


@pytest.mark.parametrize("seed", range(12))
def test_the_reader_of_a_sparse_listing_against_enumeration(seed):
    rng = np.random.default_rng(seed)
    names, zero_restricted = list("abc")[: 2 + seed % 2], seed % 3 > 0
    every = np.array(list(np.ndindex((3, 3) if len(names) == 2 else (2, 2, 2))))
    cells = every[rng.choice(len(every), 5, replace=False)]
    records = pl.DataFrame(np.repeat(cells, rng.integers(1, 3 + seed % 4, 5), axis=0), names)
    rules = {"by": names, "zero_restricted": zero_restricted, "max_steps": int(seed > 8)}
    result = round_table(records, 3, **rules)
    keys, printed = labels(result.table), result.table["count"].to_numpy()
    holds = [
        [all(k in (str(c), "Total") for k, c in zip(key, cell, strict=True)) for cell in cells]
        for key in keys
    ]
    tables = np.indices((12,) * 5).reshape(5, -1).T + 1
    reach = 3 + 3 * rules["max_steps"]
    for row, figure in zip(np.array(holds, int), printed, strict=True):
        sums = tables @ row
        tables = tables[(sums < figure + reach) & (sums >= figure - reach + zero_restricted)]
    sums = tables @ np.array(holds, int).T
    low, high = sums.min(axis=0), sums.max(axis=0)
    flags = np.select([low == high, high < 3], ["pinned", "small"], "none")
    expected = dict(zip(keys, zip(low, high, flags, strict=True), strict=True))
    named = result.table.rename({"count": "n"})
    for found in (
        audit(result, 3),
        audit(result.table, 3, **rules, value="count"),
        audit(named, 3, **rules, value="n", occurring_only=True),
    ):
        rows = found.entries.select(*names, "low", "high", "flag").rows()
        assert {row[:-3]: row[-3:] for row in rows} == expected
        assert "a listed cell is at least 1" in found.summary()
    for found in audit(result, 3, occurring_only=False), audit(named, 3, **rules, value="n"):
        assert found.ok
        assert "a listed cell may be a true zero" in found.summary()


def test_a_column_of_counts_that_must_hold_true_zeros():
    table = {"town": [*"aaab"], "age": [*"xyzx"], "count": [0, 0, 0, 3]}
    assert audit(table, 3, by=BY, value="count").ok
    with pytest.raises(InfeasibleError, match="no-occurring-only"):
        audit(table, 3, by=BY, value="count", occurring_only=True)
    with pytest.raises(InputError, match="negative"):
        audit(table, 3, by=BY, value="count", occurring_only=True, signed=True)


@pytest.mark.parametrize("more", [[], ["--long"], ["--hierarchy", "town=tree.csv"]])
def test_the_commands(cli, more):
    people().write_csv("people.csv")
    Path("tree.csv").write_text("child,parent\n" + "".join(f"{c},{p}\n" for c, p in TREE.items()))
    shape = ["-b", 3, "--by", "town", "--by", "age"]
    reading = [*shape, *(more if len(more) > 1 else [])]
    assert WARNING in cli("round", "people.csv", *shape, *more, "-o", "plain.csv").err
    run = cli("audit", "plain.csv", *reading, "--flagged")
    assert run.status == 1
    assert ",0,1,2,true,small" in run.out
    assert cli("audit", "plain.csv", *reading, "--no-occurring-only").status == 0
    run = cli("round", "people.csv", *shape, *more, "--complete", "-o", "whole.csv")
    assert "Listed every combination" in run.err
    assert len(pl.read_csv("whole.csv")) == 5 * (11 if len(more) > 1 else 5)
    assert cli("check", "people.csv", "whole.csv", *shape, *more).status == 0
    assert cli("audit", "whole.csv", *reading).status == 0


@pytest.mark.parametrize("each", [[], ["--each", "year"]])
def test_a_folder_is_listed_like_a_file(cli, monkeypatch, each):
    monkeypatch.setattr("crossfoot.batch.folder_groups.SHARE_ROWS", 5)
    records = people().filter((pl.col("year") == 2020) | (pl.col("town") != "t1"))
    records.write_csv("people.csv")
    Path("parts").mkdir()
    for at, part in enumerate(records.iter_slices(9)):
        part.write_parquet(f"parts/{at}.parquet")
    options = ["-b", 3, "--by", "town", "--by", "age", "--unbiased", "--seed", 1, *each]
    file, folder = (cli("round", name, *options, "--complete") for name in ("people.csv", "parts"))
    assert file.out == folder.out
    assert len(folder.out.splitlines()) == 1 + 25 * (2 if each else 1)
    assert WARNING in cli("round", "parts", *options).err


def test_absent_cells_of_a_wide_file_become_zeros(cli):
    Path("t.csv").write_text("r,m,f\nb,3,3\na,6,\nc,,\n")
    run = cli("round", "t.csv", "-b", 3, "--empty", "absent", "--complete")
    assert run.out.split() == ["r,m,f,Total", "b,3,3,6", "a,6,0,6", "c,0,0,0", "Total,9,3,12"]
    assert "Warning" not in run.err
