"""What goes into a plan, and what comes out of it."""

import copy
import json
import pickle
from collections import Counter
from concurrent.futures import Future

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from crossfoot import InputError, plan_overlap
from tests.sampling.overlap import oracles
from tests.sampling.overlap.oracles import PAPER, PAPER_CHANCES, PAPER_SETS, one_stratum

TWO = {
    "unit": list("abcdefgh"),
    "old_stratum": ["A", "A", "A", "B", "B", "B", "C", None],
    "old_prob": [0.5, 0.3, 0.2, 0.7, 0.7, 0.6, 1, None],
    "new_stratum": ["X", "Y", None, "X", "Y", "Y", "Y", "X"],
    "new_prob": [0.3, 0.6, None, 0.4, 0.7, 0.7, 1, 0.3],
}
OLD = ["a", "d", "e", "g"]


@pytest.mark.parametrize("kind", [dict, pd.DataFrame, pl.DataFrame, pa.table])
def test_any_kind_of_frame(kind):
    given = copy.deepcopy(TWO)
    frame = kind(given)
    plan = pickle.loads(pickle.dumps(plan_overlap(frame)))
    assert given == TWO
    assert type(plan.strata) is type(plan.tables()) is type(frame)
    assert plan.draw(OLD, 3) == plan_overlap(TWO).draw(OLD, 3)
    old = oracles.independently(oracles.designs(TWO, "old").values())
    inclusion = sum(p * plan.inclusion_given(sample) for sample, p in old.items())
    assert inclusion == pytest.approx([p or 0 for p in TWO["new_prob"]], abs=1e-14)


def test_draws_follow_the_conditional_probabilities():
    plan = plan_overlap(TWO)
    old = ["c", "e", "f", "g"]
    counts = Counter(unit for seed in range(1500) for unit in plan.draw(old, seed))
    shares = [counts[unit] / 1500 for unit in TWO["unit"]]
    assert shares == pytest.approx(plan.inclusion_given(old), abs=0.04)
    assert sum(counts.values()) == 4 * 1500


def test_a_stratums_draw_depends_on_the_seed_and_its_label_alone():
    def frame(*labels):
        return {
            "unit": [f"{label}{k}" for label in labels for k in range(50)],
            "new_stratum": [label for label in labels for _ in range(50)],
            "new_prob": [0.02] * 50 * len(labels),
            "old_stratum": [None] * 50 * len(labels),
            "old_prob": [None] * 50 * len(labels),
        }

    both, alone = plan_overlap(frame("P", "Q")), plan_overlap(frame("Q"))
    draws = [both.draw([], seed) for seed in range(10)]
    assert [draw[1:] for draw in draws] == [alone.draw([], seed) for seed in range(10)]
    assert sum(p[1:] == q[1:] for p, q in draws) < 3
    fresh = both.draw([])
    assert both.draw([], fresh.seed) == fresh


def test_strata_can_be_planned_in_other_processes():
    class FarAway:
        jobs = 0

        def submit(self, job):
            self.jobs += 1
            job, future = pickle.loads(pickle.dumps(job)), Future()
            future.set_result(pickle.loads(pickle.dumps(job())))
            return future

    executor = FarAway()
    there, here = plan_overlap(TWO, workers=executor), plan_overlap(TWO)
    assert executor.jobs == 2
    assert there.details() == here.details()
    assert there.tables() == here.tables()


@pytest.mark.parametrize("method", ["auto", "full", "merged"])
def test_the_joint_and_conditional_tables(method):
    table = pd.DataFrame(plan_overlap(PAPER, method=method).tables("S"))
    names = [" + ".join(map(str, units)) or "(none)" for units in PAPER_SETS]
    by_old = table.groupby("old_set")
    assert by_old.joint.sum()[names].tolist() == pytest.approx(PAPER_CHANCES)
    assert by_old.conditional.sum().tolist() == pytest.approx([1] * 12)
    assert table.groupby("new_sample").joint.sum().tolist() == pytest.approx(PAPER["new_prob"])


def test_tables_that_are_not_known_or_too_large():
    assert "joint" not in plan_overlap(PAPER, old_independent=False).tables()
    with pytest.raises(InputError, match="'S' has more than 100,000 possible old sets"):
        plan_overlap(oracles.scattered(np.random.default_rng(1), 30, 30, 1)).tables()


def test_the_summary_and_details():
    plan = plan_overlap(TWO)
    details = json.loads(json.dumps(plan.details()))
    assert [(row["stratum"], row["method"], row["n"]) for row in details["strata"]] == [
        ("X", "priority", 1),
        ("Y", "full", 3),
    ]
    assert details["strata"][0]["independent"] == pytest.approx(0.43)
    assert details["strata"][0]["kept"] == pytest.approx(0.7)
    for words in "drawn independently", "('A'): one unit drawn", "('B'): drawn by Sampford's":
        assert words in details["assumptions"]
        assert words in repr(plan)
    assert "against 2.520 by independent draws" in plan.summary()
    assert "rescaled" not in plan.summary()


@pytest.mark.parametrize("new_n", [2, "take", {"S": 2}, pd.Series({"S": 2})])
def test_sizes_and_a_number_per_stratum(new_n):
    frame = one_stratum([0.1, 0.3, 0.6, 0.5, 0.5], [1, 1, 1, 2, 2], [1, 0.1, 0.2, 0.3, 0.4])
    sizes = {"then": [1, 3, 6, 9, 9], "now": [50, 1, 2, 3, 4], "take": [2] * 5}
    bare = {name: frame[name] for name in ("unit", "old_stratum", "new_stratum")} | sizes
    plan = plan_overlap(bare, old_size="then", old_n=1, new_size="now", new_n=new_n)
    assert plan.expected_overlap == pytest.approx(plan_overlap(frame).expected_overlap)
    assert plan.inclusion_given([3, 4])[0] == 1


def test_an_old_stratum_short_of_one_is_never_rescaled():
    plan = plan_overlap(one_stratum([0.333] * 3, [1] * 3, [0.5, 0.25, 0.25]))
    assert plan.independent_overlap == pytest.approx(0.333, abs=1e-15)
    assert "only part is in the frame, and one unit" in plan.assumptions
    assert plan.inclusion_given([]).sum() == pytest.approx(1)


def test_part_of_a_larger_old_stratum_is_enough_where_its_units_are_apart():
    frame = one_stratum([0.3, 0.4, 0.5, 0.5], [1, 1, 2, 2], [0.5] * 4)
    frame["new_stratum"] = ["X", "Y", "X", "Y"]
    plan = plan_overlap(frame, old_n={1: 2})
    assert plan.inclusion_given([1, 2, 3]).sum() == pytest.approx(2)
    with pytest.raises(InputError, match=r"2 units of old stratum '1'.*--old-n"):
        plan_overlap(frame).inclusion_given([1, 2, 3])


@pytest.mark.parametrize(
    "printed",
    [[0.33] * 3, [0.667] * 3, [0.9877, 0.01234, 0.00001234], np.float32([1, 2, 4]) / np.float32(7)],
)
def test_printed_probabilities_are_rescaled_and_said_to_be(printed):
    frame = one_stratum([0.2, 0.3, 0.5], [1] * 3) | {"new_prob": printed}
    plan = plan_overlap(frame)
    assert "1 new stratum ('S') were taken for rounded figures, and rescaled" in plan.summary()
    inclusion = sum(p * plan.inclusion_given([k + 1]) for k, p in enumerate([0.2, 0.3, 0.5]))
    assert inclusion == pytest.approx(np.array(printed) * round(sum(printed)) / sum(printed))


def test_printed_old_probabilities_of_two_units():
    plan = plan_overlap(one_stratum([0.667] * 3, [1] * 3, [0.2, 0.3, 0.5]))
    assert plan.independent_overlap == pytest.approx(2 / 3)
    assert "1 old stratum ('1') were taken for rounded" in plan.summary()


def test_stray_spaces_and_missing_marks_in_labels():
    frame = {**TWO, "old_stratum": ["A", "A ", " A", "B", "B", "B", "NA", "."]}
    frame["new_stratum"] = [label or "NA" for label in TWO["new_stratum"]]
    assert plan_overlap(frame).details() == plan_overlap(TWO).details()
    accents = {**PAPER, "old_stratum": ["\u00e9", "e\u0301", "\u00e9", 2, 2]}
    assert plan_overlap(accents).expected_overlap == pytest.approx(0.88)


ONE = [([1], 0.5), ([2], 0.06), ([3], 0.04), ([], 0.4)]
OTHER = [([4], 0.6), ([5], 0.1), ([], 0.3)]


@pytest.mark.parametrize(
    "design",
    [
        ONE,
        ONE + OTHER,
        {1: ONE, 2: OTHER},
        [(p, set(units)) for units, p in ONE],
        list(zip(PAPER_SETS, PAPER_CHANCES, strict=True)),
        {tuple(units): p for units, p in OTHER},
        {"sample": [1, 2, 3], "unit": [4, 5, None], "prob": [0.6, 0.1, 0.3]},
        pd.DataFrame({"sample": [1, 2, 3], "unit": [4, 5, None], "prob": [0.6, 0.1, 0.3]}),
    ],
)
def test_every_form_of_a_list_of_samples(design):
    plan = plan_overlap(PAPER, old_design=design)
    assert plan.expected_overlap == pytest.approx(0.88)
    assert "as listed" in plan.assumptions


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"new_prob": [0.4, 0.15, 0.05, 0.3, 0.05]}, {}, "New stratum 'S' .* sum to 0.95"),
        ({"new_prob": [0.4, 0.1, 0.1, 0.2, 0.1]}, {}, "New stratum 'S' .* sum to 0.9,"),
        ({"new_prob": [0.4001, 0.15, 0.05, 0.3, 0.105]}, {}, "sum to 1.0051"),
        ({"new_prob": [40, 15, 5, 30, 10]}, {}, "Row 0.*new stratum 'S', is 40"),
        ({"old_prob": [0.5, -0.06, 0.04, 0.6, 0.1]}, {}, "Row 1.*old stratum '1', is -0.06"),
        ({"old_prob": [0.5, None, 0.04, 0.6, 0.1]}, {}, "old stratum '1', is missing"),
        ({"old_stratum": [1, 1, None, 2, 2]}, {}, "Row 2.*Give the unit its old stratum"),
        ({"unit": [1, 2, 3, 2, 5]}, {}, "Unit 2 is listed twice: Row 1, in new stratum 'S'.*Row 3"),
        ({"old_stratum": list("aAabb")}, {}, "'a' and old stratum 'A' look like one"),
        ({"unit": [1, 2, None, 4, 5]}, {}, "Row 2.*no id"),
        ({"new_stratum": [None] * 5}, {}, "nothing to plan"),
        ({"old_prob": [0.5, 0.6, 0.4, 0.6, 0.1]}, {}, "Old stratum '1' .* 1.5, .* only part"),
        ({"old_prob": [0.5, 0.6, 0.4, 0.6, 0.1]}, {"old_n": 1}, "more than the 1 unit"),
        ({}, {"old_n": 2}, "Old stratum '1' .* share new stratum 'S'"),
        ({}, {"old_n": 1.5}, "Give a whole number"),
        ({}, {"old_n": {3: 1}}, "no old stratum 3"),
        ({}, {"old_n": "unit"}, "Old stratum '1' has both 1 and 2"),
        ({}, {"new_n": 2}, "not the 2 of --new-n"),
        ({}, {"new_size": "unit"}, "New stratum 'S' has sizes, but no number"),
        ({}, {"new_size": "unit", "new_n": 6}, "only 5 of positive size"),
        ({}, {"unit": "id"}, "no column 'id'"),
        ({}, {"goal": "most"}, "goal is 'most'"),
        ({}, {"method": "fast"}, "method is 'fast'"),
        ({}, {"memory_limit": 0}, "memory limit is 0"),
        ({}, {"method": "full", "old_independent": False}, "drawn independently"),
        ({"new_prob": [0.4] * 5}, {"method": "priority"}, "New stratum 'S' draws 2"),
        ({}, {"old_design": "systematic"}, "'sampford' or a list"),
        ({}, {"old_design": [[1, 2], [3]]}, "Give a pair"),
        ({}, {"old_design": ONE[:3]}, "old stratum '1' .* sum to 0.6"),
        ({}, {"old_design": ONE + OTHER[:2]}, "old stratum '1' .* sum to 0.6"),
        ({}, {"old_design": {1: ONE, 2: ONE}}, "in two lists"),
        ({}, {"old_design": [([9], 1)]}, "unit '9', which is not in the frame"),
        ({}, {"old_design": [([4], 0.5), ([5], 0.5)]}, "Unit 4 .* 0.6 in the frame, but 0.5"),
    ],
)
def test_bad_input(change, options, message):
    with pytest.raises(InputError, match=message):
        plan_overlap(PAPER | change, **options)


def test_new_samples_must_be_of_one_stratum_and_one_size():
    frame = one_stratum([0.5] * 4, [1, 1, 2, 2])
    with pytest.raises(InputError, match="'S' has listed samples of 1 and of 3"):
        plan_overlap(frame, new_design=[([1], 0.5), ([2, 3, 4], 0.5)])
    frame["new_stratum"] = list("XXYY")
    with pytest.raises(InputError, match=r"tie together 2 new strata \('X', 'Y'\)"):
        plan_overlap(frame, new_design=[([1, 3], 0.5), ([2, 4], 0.5)])


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((60, 60, 1), {"method": "full"}),
        ((1500, 1500, 1), {"method": "full"}),
        ((90, 40, 4), {"method": "merged"}),
        ((90, 40, 4), {"old_independent": False}),
        ((90, 40, 10), {}),
    ],
)
def test_a_method_too_large_for_memory(shape, options):
    frame = oracles.scattered(np.random.default_rng(1), *shape)
    with pytest.raises(InputError, match=r"New stratum 'S' .*, and the limit is 2 GB"):
        plan_overlap(frame, **options)


@pytest.mark.parametrize(
    ("old", "message"),
    [
        (["a", "b", "d", "e", "g"], r"2 units of old stratum 'A' \('a', 'b'\), which drew 1"),
        (["d", "e", "g"], "0 units of old stratum 'A'"),
        (["a", "d", "g"], "1 unit of old stratum 'B' .*, which drew 2"),
        (["a", "d", "e"], "lacks unit 'g' of old stratum 'C'"),
        ([*OLD, "h"], "unit 'h' of new stratum 'X', whose old probability is 0"),
        ([*OLD, "z"], "unit 'z', which is not in the frame"),
        ([*OLD, "a"], "twice"),
        ("adeg", "a collection of unit ids"),
        (np.ones(8, bool), "True or False"),
    ],
)
def test_an_old_sample_that_could_not_have_been_drawn(old, message):
    plan = plan_overlap(TWO)
    for use in plan.inclusion_given, plan.draw:
        with pytest.raises(InputError, match=message):
            use(old)


def test_an_old_sample_that_is_not_listed():
    frame = one_stratum([0.5] * 4, [1] * 4, [0.25] * 4)
    plan = plan_overlap(frame, old_design=[([1, 3], 0.5), ([2, 4], 0.5)])
    assert plan.inclusion_given([1, 3]) == pytest.approx([0.5, 0, 0.5, 0])
    with pytest.raises(InputError, match=r"1, 2 of 1 old stratum \('1'\), and no listed sample"):
        plan.draw([1, 2])
