"""The forms that targets take, their matching by label, and what comes back."""

import json
import pickle
import re

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from crossfoot import InfeasibleError, InputError, rake
from tests.raking import oracles

SEED = pd.DataFrame(
    [[1.0, 2, 3], [4, 5, 6]],
    pd.Index(["North", "South"], name="region"),
    pd.Index(["young", "middle", "old"], name="age"),
)
FIT = SEED.astype(float) * np.outer([2, 1], [1, 3, 2])
ROWS, COLUMNS = FIT.sum(axis=1), FIT.sum()
LONG = SEED.stack().rename("n").reset_index()


@pytest.mark.parametrize(
    "targets",
    [
        (ROWS, COLUMNS),
        (ROWS[::-1].rename(str.upper), COLUMNS),
        (COLUMNS[::-1], ROWS[::-1]),
        (ROWS.tolist(), COLUMNS.to_numpy()),
        (ROWS[::-1].to_dict(), COLUMNS[::-1].to_dict()),
        (COLUMNS.to_dict(), ROWS.to_dict()),
        (pd.Series(ROWS.to_numpy()), pl.Series(COLUMNS.to_numpy())),
        [pl.from_pandas(COLUMNS[::-1].rename("n").reset_index()), ROWS.reset_index()],
        [ROWS, pl.DataFrame(COLUMNS[::-1].to_dict())],
        [{"Region": ["South ", "North", "Total"], "people": [31, 26, 57]}, COLUMNS],
        {"age": COLUMNS[::-1], "region": ROWS},
        {1: COLUMNS.tolist(), (0,): ROWS, (): 57},
        {("age", "region"): FIT.to_numpy().T},
        {("age", "region"): FIT},
        FIT.T,
        pa.Table.from_pandas(FIT.stack().rename("n").reset_index()[::-1], preserve_index=False),
    ],
)
def test_every_form_of_targets_gives_the_same_fit(targets):
    pd.testing.assert_frame_equal(rake(SEED, targets).values, FIT, rtol=1e-8)


def test_axes_follow_the_order_of_the_key():
    rng = np.random.default_rng(0)
    seed, targets = rng.random((3, 3, 3)), oracles.margins(rng.random((3, 3, 3)), [(2, 0), (1,)])
    oracles.assert_is_the_fit(seed, targets, rake(seed, targets).values)


def test_a_one_way_table():
    assert rake({"a": 1, "b": 3}, {(): 8}).values == {"a": 2, "b": 6}
    assert rake({"a": 1, "b": 3}, {"b": 1, "a": 2}).values == {"a": 2, "b": 1}
    assert rake([1, 3], [2, 1]).values == [2, 1]


def test_a_long_frame_keeps_its_kind_and_order():
    frame = pl.from_pandas(LONG[::-1])
    result = rake(frame, [COLUMNS, ROWS], by=["region", "age"], value="n")
    assert result.values.drop("n").equals(frame.drop("n"))
    np.testing.assert_allclose(result.values["n"], FIT.stack()[::-1])
    assert len(result.table) == 12


def test_numbers_as_labels_and_counted_records():
    people = {"age": [30, 20, 30, 20, 20], "sex": ["f", "f", "m", "m", "m"]}
    targets = [{"n": [60, 40], "age": [20, 30]}, {"sex": ["m", "f"], "n": [60, 40]}]
    assert rake(people, targets, by=["age", "sex"], base=1).values["count"] == [20, 20, 20, 40]


def test_a_square_table_takes_rows_then_columns_whatever_the_targets_are_called():
    names = pd.Index(["a", "b"], name="state")
    seed = pd.DataFrame(1.0, names, ["a", "b"])
    rows, columns = pd.Series([3, 1], names), pd.Series([2, 2], names)
    assert rake(seed, (rows, columns)).values.to_numpy().tolist() == [[1.5, 1.5], [0.5, 0.5]]
    with pytest.raises(InputError, match="Say which is meant"):
        rake(seed, (rows.to_dict(), columns))


def test_targets_for_a_level_of_a_hierarchy():
    seed = {"region": list("NNSS"), "county": list("abac"), "f": [1, 3, 1, 1], "m": [1, 3, 1, 1]}
    targets = [{"region": ["S", "N"], "n": [8, 16]}, {"f": 6, "m": 18}]
    result = rake(seed, targets, by=[["region", "county"]], value=["f", "m"], base=1)
    assert (result.values["f"], result.values["m"]) == ([1, 3, 1, 1], [3, 9, 3, 3])
    counties = {"county": list("caab"), "region": list("SSNN"), "n": [2, 4, 6, 8]}
    result = rake(seed, [counties], by=[["region", "county"]], value=["f", "m"])
    assert result.values["f"] == [3, 4, 2, 1]
    targets = [{"county": list("abc"), "n": [1, 2, 3]}]
    with pytest.raises(InputError, match="'a' occurs more than once"):
        rake(seed, targets, by=[["region", "county"]], value=["f", "m"])


def test_totals_of_the_seed_are_summed_anew():
    seed = SEED.assign(Total=SEED.sum(axis=1))
    np.testing.assert_allclose(rake(seed, (ROWS, COLUMNS)).values["Total"], ROWS)


MOVES = {"from": list("aabbc"), "to": list("bcacb"), "n": [1, 1, 1, 1, 1]}


def test_a_repair_adds_rows_to_a_long_frame_but_not_on_its_diagonal():
    targets = {"from": {"a": 1, "b": 1, "c": 5}, "to": {"a": 4, "b": 2, "c": 1}}
    options = {"by": ["from", "to"], "value": "n", "structural_zeros": "diagonal"}
    with pytest.raises(InfeasibleError, match="shortfall is 3"):
        rake(MOVES, targets, **options)
    result = rake(MOVES, targets, zeros="repair", base=1, **options)
    assert result.values == {"from": list("aabbcc"), "to": list("bcacba"), "n": [0, 1, 1, 0, 2, 3]}
    assert result.repaired == [{"cell": "from 'c', to 'a'", "value": 3}]
    smooth = rake(MOVES, targets, zeros="smooth", **options).values
    cells = zip(*smooth.values(), strict=True)
    assert {(a, b) for a, b, n in cells if n} == {(a, b) for a in "abc" for b in "abc" if a != b}


@pytest.mark.parametrize("axes", [[(0, 1), (2,)], [(0, 1), (0, 2), (1, 2)]])
def test_a_long_table_gives_what_its_array_gives(axes):
    def long(array, names):
        kept = np.nonzero(array)
        return {**dict(zip(names, kept, strict=True)), "n": array[kept]}

    rng, repaired = np.random.default_rng(3), 0
    for _ in range(8):
        seed, other = rng.integers(1, 5, (2, 3, 4, 3)) * (rng.random((2, 3, 4, 3)) < 0.7)
        targets = oracles.margins(other, axes)
        frames = [long(sums, ["xyz"[at] for at in kept]) for kept, sums in targets.items()]
        result = rake(long(seed, "xyz"), frames, by=list("xyz"), value="n", zeros="repair")
        fit = np.zeros(seed.shape)
        fit[tuple(np.array(result.values[name], int) for name in "xyz")] = result.values["n"]
        for kept, sums in oracles.margins(fit, axes).items():
            np.testing.assert_allclose(sums, targets[kept], rtol=1e-10)
        assert fit[seed == 0].sum() == pytest.approx(oracles.least_mass(seed, targets, seed == 0))
        repaired += bool(result.repaired)
    assert repaired


def test_a_sparse_table_is_never_filled_out():
    size = 50_000  # as an array it would take 20 GB
    lines = np.arange(size)
    seed = {"from": lines, "to": lines[::-1].copy(), "n": np.ones(size)}
    rows, columns = np.full((2, size), 2)
    rows[0] = columns[0] = 5
    targets = [{"from": lines, "n": rows}, {"to": lines, "n": columns}]
    result = rake(seed, targets, by=["from", "to"], value="n", zeros="repair")
    assert result.repaired == [{"cell": "from 0, to 0", "value": 3}]


def test_totals_that_differ_are_quoted_or_rescaled():
    seed, targets = np.ones((2, 3)), ([40, 60], [50, 31, 20])
    with pytest.raises(InputError, match=r"add up to 100, but those for column to 101.*rescale"):
        rake(seed, targets)
    result = rake(seed, targets, rescale=True)
    np.testing.assert_allclose(result.values.sum(0), np.array(targets[1]) * 100 / 101)
    assert "from a total of 101 to 100" in result.summary()


def test_totals_are_compared_as_typed_or_within_the_noise_of_floats():
    assert rake(np.ones((2, 1)), ([0.1, 0.2], [0.3])).values.sum() == pytest.approx(0.3)
    assert rake(np.ones((3, 1)), ([1 / 3] * 3, [1])).values.sum() == pytest.approx(1)
    with pytest.raises(InputError, match="10,000,000,000,001"):
        rake(np.ones((1, 1)), ([10**13], [10**13 + 1]))


@pytest.mark.parametrize(
    ("targets", "message"),
    [
        (
            (ROWS.rename({"North": "Nord"}), COLUMNS),
            "no region 'Nord' in the table, and there is no region 'North' in the targets",
        ),
        ((ROWS, COLUMNS[:2]), "no age 'old' in the targets"),
        (([26, 31, 57], COLUMNS), "there are 3 for region, but the table has 2"),
        (({"North": 58, "South": -1}, COLUMNS), "region 'South' is -1, which is negative"),
        ((ROWS, COLUMNS.replace(6.0, np.inf)), "Row 'young': the figure is infinite"),
        ((ROWS, [6, np.inf, 1]), "infinite"),
        (({"North": 26, "South": 31, "Total": 58}, COLUMNS), "does not add up"),
        ({"sex": ROWS}, "no dimension 'sex'"),
        ({0: ROWS, "region": ROWS}, "two sets of targets for region"),
        ({0: FIT}, "have 2 dimensions"),
        ([[26, 31]], "cannot tell which"),
        ([FIT, ROWS[::-1].set_axis(ROWS.index)], "for region 'North' they add up to 26 and to 31"),
        ([], "no targets"),
        ({}, "no targets"),
        (None, "no known form"),
        ("rows.csv", "no known form"),
        ([26, 31], "no known form"),
    ],
)
def test_bad_targets_are_named(targets, message):
    with pytest.raises(InputError, match=re.escape(message)):
        rake(SEED, targets)


@pytest.mark.parametrize("seed", [SEED, SEED.to_numpy(), pl.from_pandas(SEED.reset_index())])
def test_a_result_pickles_and_its_details_are_json(seed):
    result = rake(seed, (ROWS, COLUMNS), base=1)
    copy = pickle.loads(pickle.dumps(result))
    assert repr(copy) == result.summary()
    assert (np.asarray(copy.table) == np.asarray(result.table)).all()
    details = json.loads(json.dumps(copy.details(), allow_nan=False))
    assert [at for at, _ in details["errors_by_iteration"]] == [*range(1, result.iterations + 1)]
    assert details["errors_by_iteration"][-1][1] <= 1e-10
