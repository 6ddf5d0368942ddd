import itertools
import json
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from crossfoot import InfeasibleError, InputError, audit, round_table
from crossfoot.engines import jit
from crossfoot.engines.deadline import Deadline
from crossfoot.engines.ranges.programs import Programs
from tests.oracles import window


def membership(shape):
    """The labels of every cell and total of an array, and which cells each holds."""
    keys = list(itertools.product(*([*map(str, range(size)), "Total"] for size in shape)))
    cells = [key for key in keys if "Total" not in key]
    holds = [
        [all(a in (b, "Total") for a, b in zip(key, cell, strict=True)) for cell in cells]
        for key in keys
    ]
    return keys, np.array(holds, int)


def roundings(figure, base, zero_restricted=True, max_steps=0):
    """The figures that this original may be published as."""
    near = window(figure, base, zero_restricted)
    far = range(near[0] - max_steps * base, near[-1] + max_steps * base + 1, base)
    return [y for y in far if (y >= 0 if figure >= 0 else y <= 0)]


def fitting(figure, base, signed, **rules):
    near = range(figure - 3 * base, figure + 3 * base + 1)
    return [a for a in near if (signed or a >= 0) and figure in roundings(a, base, **rules)]


def enumerated(keys, holds, figures, base, known, signed=False, **rules):
    """Each entry's least and greatest figure over all originals, or None if there is none."""
    allowed = [
        [a for a in fitting(int(y), base, signed, **rules) if known.get(key, a) == a]
        for key, y in zip(keys, figures, strict=True)
    ]
    own = [values for key, values in zip(keys, allowed, strict=True) if "Total" not in key]
    cells = np.stack(np.meshgrid(*map(np.array, own)), -1).reshape(-1, len(own)).astype(int)
    tables = cells @ holds.T
    for at, values in enumerate(allowed):
        tables = tables[np.isin(tables[:, at], values)]
    if not len(tables):
        return None
    return dict(zip(keys, zip(tables.min(0), tables.max(0), strict=True), strict=True))


def audited(keys, figures, base, **options):
    names = list("abc")[: len(keys[0])]
    frame = dict(zip(names, map(list, zip(*keys, strict=True)), strict=True))
    found = audit(frame | {"n": list(map(int, figures))}, base, by=names, value="n", **options)
    rows = found.entries
    labels = zip(*(rows[name] for name in names), strict=True)
    return found, dict(zip(labels, zip(rows["low"], rows["high"], strict=True), strict=True))


@pytest.mark.parametrize(
    ("shape", "base", "max_steps", "signed", "solver"),
    [
        ((4,), 3, 0, False, "flows"),
        ((2, 3), 3, 0, False, "flows"),
        ((2, 2), 5, 0, True, "flows"),
        ((2, 2), 2, 1, False, "flows"),
        ((2, 2), 2, 1, True, "flows"),
        ((2, 2, 2), 2, 0, False, "integer programs"),
    ],
)
def test_ranges_are_those_of_all_originals(shape, base, max_steps, signed, solver):
    rng, (keys, holds), seen = np.random.default_rng(1), membership(shape), set()
    for trial in range(45):
        rules = {"zero_restricted": bool(trial % 2), "max_steps": max_steps}
        truth = holds @ rng.integers(-base * signed, base + 2, holds.shape[1])
        figures = np.array([rng.choice(roundings(int(a), base, **rules)) for a in truth])
        if trial % 3 == 0:  # a table that adds up
            figures = holds @ figures[["Total" not in key for key in keys]]
        elif trial % 3 == 1:  # perhaps one that nothing fits
            figures[rng.integers(len(keys))] += base
        known = {keys[at]: int(truth[at]) for at in rng.choice(len(keys), rng.integers(3))}
        if trial % 9 == 0:
            known = {
                key: 0 for key, y in zip(keys, figures, strict=True) if not y and rng.random() < 0.4
            }
        expected = enumerated(keys, holds, figures, base, known, signed, **rules)
        if expected is None:
            with pytest.raises(InfeasibleError, match="No original"):
                audited(keys, figures, base, known=known, signed=signed, **rules)
            seen.add("none")
            continue
        found, ranges = audited(keys, figures, base, known=known, signed=signed, **rules)
        assert found.exact
        assert ranges == expected
        seen.add(found.method)
    assert {"none", solver} <= seen
    assert "windows" in seen or (signed and max_steps)


def randomly_rounded(shape, base, seed, mean=1.5):
    rng, (keys, holds) = np.random.default_rng(seed), membership(shape)
    truth = holds @ rng.poisson(mean, holds.shape[1])
    return keys, holds, truth, (truth + rng.integers(base, size=len(truth))) // base * base


@pytest.mark.parametrize(
    ("shape", "compiled"), [((6, 7), False), ((6, 7), True), ((3, 3, 3), False)]
)
def test_larger_tables_agree_with_a_program_for_each_end(shape, compiled):
    keys, holds, truth, figures = randomly_rounded(shape, 3, 5, mean=0.5)
    exact = np.array([key.count("Total") == 1 for key in keys])
    known = {key: int(a) for key, a, chosen in zip(keys, truth, exact, strict=True) if chosen}
    with jit.forced(compiled=compiled):
        found, ranges = audited(keys, figures, 3, known=known)
    sums = LinearConstraint(
        holds, np.where(exact, truth, figures - 2), np.where(exact, truth, figures + 2)
    )
    for key, row in zip(keys, holds, strict=True):
        ends = [
            way * milp(way * row, integrality=1, bounds=Bounds(0), constraints=sums).fun
            for way in (1, -1)
        ]
        assert ranges[key] == pytest.approx(ends)
    assert found.exact


def test_subtotals_are_used():
    table = {"code": ["a", "b", "N", "c", "S", "Total"], "n": [0, 0, 6, 3, 0, 6]}
    tree = {"code": {"N": ["a", "b"], "S": ["c"]}}
    rows = audit(table, 3, by="code", value="n", hierarchies=tree).entries
    assert dict(zip(rows["code"], zip(rows["low"], rows["high"], strict=True), strict=True)) == {
        "a": (2, 2),
        "b": (2, 2),
        "c": (1, 2),
        "N": (4, 4),
        "S": (1, 2),
        "Total": (5, 6),
    }
    assert rows["flag"] == ["pinned", "pinned", "small", "pinned", "small", "none"]


def test_three_axes_are_exact_or_say_that_they_are_not(monkeypatch):
    # Three cells whose sums in pairs are at most 1 could each be a half.
    keys, holds = membership((2, 2, 2))
    zeros = [key for key in keys if "Total" not in key and key.count("1") != 1]
    options = {"structural_zeros": zeros}
    figures = [2 * (key == ("Total",) * 3) for key in keys]
    found, ranges = audited(keys, figures, 2, **options)
    assert ranges == enumerated(keys, holds, figures, 2, dict.fromkeys(zeros, 0))
    assert ranges[("Total",) * 3] == (1, 1)
    assert found.exact

    monkeypatch.setattr(Programs, "narrow", lambda *_: None)  # as if time ran out
    found, outer = audited(keys, figures, 2, **options)
    assert not found.exact
    assert not found.ok
    assert "outer bounds" in found.summary()
    assert "undecided" in found.flagged["flag"]
    assert all(
        outer[key][0] <= low and high <= outer[key][1] for key, (low, high) in ranges.items()
    )


def test_flows_that_run_out_of_time_say_so(monkeypatch):
    keys, _, _, figures = randomly_rounded((4, 4), 5, 2)
    monkeypatch.setattr(Deadline, "left", lambda _: 0)
    found, _ = audited(keys, figures, 5)
    assert not found.exact
    assert found.details()["inexact"] == found.entries["exact"].count(False) > 0


def test_a_table_of_zeros_hides_a_whole_window():
    found = audit([[0, 0], [0, 0]], 5)
    assert (found.low.tolist(), found.high.tolist()) == ([[0, 0]] * 2, [[4, 4]] * 2)
    assert (found.ok, found.exact) == (True, True)
    assert "knows the method" in found.summary()


def test_a_result_brings_its_rules():
    table = np.array([[0, 3, 5], [4, 0, 11], [2, 2, 0]])
    result = round_table(table, 5, zero_restricted=False, structural_zeros="diagonal")
    found = audit(result, 5)
    off = 1 - np.eye(3, dtype=int)
    assert (found.low == np.maximum(result.values - 5, 0)).all()
    assert (found.high == (result.values + 4) * off).all()
    assert found.ok
    with pytest.raises(InputError, match="Give its base, 5"):
        audit(result, 10)
    with pytest.raises(InputError, match="sums of the others"):
        audit(result.table, 5)


def test_only_published_margins_tell_anything():
    frame = pd.DataFrame({"x": [0, 0], "y": [0, 0]}, index=["a", "b"])
    assert audit(frame, 5, known={("a", "Total"): 1}).high.tolist() == [[1, 1], [3, 3]]
    alone = audit(frame, 5, known={("a", "Total"): 1}, margins=[["row"]])
    assert alone.high.tolist() == [[1, 1], [4, 4]]
    assert isinstance(alone.entries, pd.DataFrame)


def test_totals_that_are_not_published_are_not_made_up():
    table = {"row": ["a", "b"], "x": [0, 0], "y": [0, 0], "Total": [6, 6]}
    found = audit(table, 3)
    assert (found.entries["rounded"][-1], found.entries["low"][-1]) == (None, 8)
    assert "do not add up" in found.summary()
    assert "recomputed" not in found.summary()
    assert audit(table, 3, totals="recompute").ok


def test_units():
    found = audit([1.5, 0], 0.5, unit=0.01)
    assert (found.low.tolist(), found.high.tolist()) == ([1.01, 0], [1.99, 0.49])
    found = audit([2.5, 5], Fraction(5, 2))  # whole originals, in a base that is not
    assert (found.low.tolist(), found.high.tolist()) == ([1, 3], [4, 7])
    assert audit(round_table([1.25, 2.75], 1), 1).high.tolist() == [1.99, 3.99]


def test_details_list_flags_and_widths():
    table = {"row": ["a", "b", "Total"], "n": [0, 0, 10]}
    details = json.loads(json.dumps(audit(table, 5).details()))
    assert details["flagged"][0] == {
        "place": "row 'a'",
        "rounded": 0,
        "low": 2,
        "high": 4,
        "flag": "small",
    }
    assert details["widths"][2] == {"from": 2, "to": 2, "count": 3}
    assert audit(table, 5, small=3).ok


@pytest.mark.parametrize(
    ("table", "base", "options", "message"),
    [
        ([5, 7], 5, {}, "row 1: 7 is not a multiple of 5"),
        ([1, 2], 1, {}, "--unit"),
        ([5, 5], 5, {"unit": -1}, "unit must be a positive"),
        ([5, 5], 5, {"small": -1}, "small must be"),
        ([5, 5], 5, {"known": {"Total": 9.5}}, "9.5 is not a multiple of 1"),
        ([5, 5], 5, {"max_steps": -1}, "max_steps"),
        ([5 * 10**15], 5, {"unit": 0.001}, "too large"),
    ],
)
def test_bad_input(table, base, options, message):
    with pytest.raises(InputError, match=message):
        audit(table, base, **options)
