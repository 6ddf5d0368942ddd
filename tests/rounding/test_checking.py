import itertools

import numpy as np
import pytest

from crossfoot import InputError, check, round_table
from tests import oracles


@pytest.mark.parametrize(("restricted", "expected"), [(True, 6), (False, None)])
def test_accepts_exactly_the_controlled_roundings(restricted, expected):
    cells = [1, 0, 3, 3, 12, 20]
    valid = oracles.all_roundings(cells, oracles.two_way_controls(3, 2), 5, restricted)
    candidates = itertools.product(*((x // 5 * 5, x // 5 * 5 + 5) for x in cells))
    accepted = [
        list(rounded)
        for rounded in candidates
        if check(
            np.reshape(cells, (3, 2)), np.reshape(rounded, (3, 2)), 5, zero_restricted=restricted
        ).ok
    ]
    assert accepted == [rounding[:6] for rounding in valid]
    assert expected in (None, len(accepted))


def kinds(*arguments, **options):
    return [(found.kind, found.place) for found in check(*arguments, **options).violations]


def test_each_fault_is_named():
    assert kinds([6, 10], [6, 10], 5) == [("not a multiple", "row 0")]
    assert kinds([6, 11, 4], [15, 10, 0], 5) == [("too far", "row 0")]
    assert kinds([6, 11, 4], [15, 10, 0], 5, max_steps=1) == []
    assert kinds([5, 1], [10, 0], 5) == [("multiple moved", "row 0")]
    assert kinds([6, 11], [5, 10, 20], 5) == [("does not add up", "row 'Total'")]
    assert kinds([1, 9], [-5, 15], 5, max_steps=3) == [("too far", "row 0")]
    moved = kinds([0, 1], [5, 0], 5, zero_restricted=False, structural_zeros=[True, False])
    assert moved == [("structural zero moved", "row 0")]


def test_frames_are_matched_by_label():
    original = {"r": ["a", "b"], "x": [1, 8], "y": [12, 4]}
    assert check(original, {"r": ["b", "a"], "y": [5, 10], "x": [10, 0]}, 5).ok
    found = kinds(original, {"r": ["c", "a"], "y": [5, 10], "x": [0, 0]}, 5)
    assert ("not in the original", "r 'c', column 'y'") in found
    assert ("missing", "r 'b', column 'x'") in found


def test_our_own_results_pass_in_every_form():
    records = {"a": list("xxyyyzx"), "b": [1, 2, 1, 1, 2, 2, 1]}
    result = round_table(records, 3, by=["a", "b"])
    assert check(records, result.table, 3, by=["a", "b"]).ok
    assert check(records, result.values, 3, by=["a", "b"]).ok
    shares = np.random.default_rng(0).random((4, 5))
    assert check(shares, round_table(shares, 0.01).table, 0.01).ok


def test_a_wrong_shape_is_bad_input():
    with pytest.raises(InputError, match=r"should be \(2,\), or \(3,\) with the totals"):
        check([1, 2], [0, 0, 0, 0], 5)


def test_labels_match_regardless_of_case_unless_it_tells_two_apart():
    assert check({"men": 4, "women": 9}, {"WOMEN": 10, "Men": 5}, 5).ok
    assert not check({"a": 4, "A": 9}, {"A ": 5, "b": 10}, 5).ok
    assert not check({"ab": 4, "AB": 9}, {"Ab": 5, "aB": 10}, 5).ok
