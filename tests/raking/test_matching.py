"""Targets reach the right categories, however they are given."""

import pandas as pd
import polars as pl
import pytest

from crossfoot import InputError, rake, round_table

SAMPLE = {"sex": ["f", "f", "m", "m", "m"], "age": [20, 30, 20, 20, 30]}
KINDS = [dict, pd.DataFrame, pl.DataFrame]


@pytest.mark.parametrize("targets", [{0: 30, 1: 70}, {False: 30, True: 70}, pd.Series([30, 70])])
def test_a_boolean_column_is_matched_by_label(targets):
    seed = {"owns": [True, False, True]}
    assert rake(seed, {"owns": targets}, by="owns", base=1).values["count"] == [70, 30]


def test_the_keys_of_a_dict_are_never_positions():
    with pytest.raises(InputError, match="no sex '0', '1' in the table"):
        rake(SAMPLE, {"sex": {0: 30, 1: 70}}, by="sex")


def test_a_column_without_labels_goes_by_position():
    result = rake({"owns": [1, 0]}, {"owns": pl.DataFrame({"n": [30, 70]})}, by="owns", base=1)
    assert result.values == {"owns": [1, 0], "count": [30, 70]}


def test_series_go_to_the_dimension_that_they_are_named_after():
    seed = {"owns": ["no", "no", "yes", "yes"], "works": ["no", "yes", "no", "yes"]}
    works = pd.Series({"no": 10, "yes": 90}, name="works")
    owns = pd.Series({"no": 40, "yes": 60}, name="owns")
    assert rake(seed, [works, owns], by=["owns", "works"], base=1).values["count"] == [4, 36, 6, 54]


@pytest.mark.parametrize("kind", KINDS)
def test_numbers_as_labels_in_any_kind_of_frame(kind):
    ages = kind({"age": [30, 20], "people": [40, 60]})
    sexes = kind({"sex": ["m", "f"], "people": [60, 40]})
    result = rake(kind(SAMPLE), [ages, sexes], by=["sex", "age"], base=1)
    assert list(result.values["count"]) == [20, 20, 40, 20]
    table, fixed = {"age": [20, 30], "n": [11, 24]}, kind({"age": [20], "n": [15]})
    assert round_table(table, 5, by="age", value="n", fixed=fixed).values["n"] == [15, 20]


def test_a_category_that_the_seed_lacks_may_have_a_target_of_zero():
    targets = {"sex": {"x": 0, "m": 60, "f": 40}, "age": {30: 40, 40: 0, 20: 60}}
    assert rake(SAMPLE, targets, by=["sex", "age"], base=1).values["count"] == [20, 20, 40, 20]
    with pytest.raises(InputError, match="no sex 'x' in the table"):
        rake(SAMPLE, {"sex": {"x": 1, "m": 60, "f": 40}}, by="sex")


@pytest.mark.parametrize("kind", KINDS)
def test_a_repair_within_a_group_adds_a_row(kind):
    seed = kind({"zone": list("AAABBB"), "r": list("aabaab"), "c": list("xyyxyy"), "n": [1] * 6})
    rows = kind({"zone": list("AABB"), "r": list("abab"), "t": [1, 3, 3, 1]})
    options = {"by": ["r", "c"], "value": "n", "each": "zone", "zeros": "repair", "base": 1}
    found = rake(seed, [rows, {"x": 2, "y": 2}], **options).values
    cells = {
        "".join(key): n
        for *key, n in zip(*(found[c] for c in ["zone", "r", "c", "n"]), strict=True)
    }
    assert cells == {"Aax": 1, "Aay": 0, "Aby": 2, "Abx": 1, "Bax": 2, "Bay": 1, "Bby": 1}
