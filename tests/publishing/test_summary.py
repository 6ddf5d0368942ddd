"""Play the reader of all that is safe to show, besides the figures themselves."""

import io
import pickle
import re
from collections import defaultdict
from itertools import product

import numpy as np
import polars as pl
import pytest

from crossfoot import publish
from crossfoot.files.linked_tables import plain_style, workbook
from crossfoot.publishing.progress import Follower, followed_by

METHODS = ["unbiased", "closest", "small-counts"]
BOUND = re.compile(r"No entry moved by more than ([\d,.]*\d)\.")
GRID = {"a": list("xxyy"), "b": list("pqpq")}


def shown(data, base=3, **options):
    """The result, and what a reader sees of it: the tables, and the words that go with them."""
    stages = []
    with followed_by(Follower(stages.append)):
        result = publish(data, base, **{"rng": 1} | options)
    words = result.summary(), tuple(result.warnings), tuple(dict.fromkeys(stages))
    return result, repr(result.tables), words


def book(result):
    return workbook(result.listing, plain_style(result.listing, None))


def bound_of(result):
    return float(BOUND.search(result.summary())[1].replace(",", ""))


@pytest.mark.parametrize(
    "options",
    [
        {"method": "closest"},
        {"method": "small-counts", "omit_zeros": True},
        {"method": "unbiased", "time_limit": 1e-9},
        {"method": "unbiased", "tables": [["b"], {"by": ["b"], "where": {"a": ["y"]}}]},
    ],
    ids=["plain", "omit zeros", "no time", "population"],
)
def test_originals_with_the_same_tables_look_the_same(options):
    options = {"tables": [["a"], ["b"]], "value": "n"} | options
    alike = defaultdict(list)
    for counts in product(range(4), range(3), range(3), [3, 4]):
        result, tables, words = shown(GRID | {"n": counts}, **options)
        bound = bound_of(result)
        assert bound % 3 == 0
        assert result.largest_change <= bound <= max(3, result.largest_change + 2)
        alike[tables, bound].append((result, words))
    assert sum(len(group) - 1 for group in alike.values()) > 30
    for group in alike.values():
        assert len({words for _, words in group}) == 1
        by_change = {result.largest_change: result for result, _ in group}
        assert len(by_change) == 1 or len(set(map(book, by_change.values()))) == 1


@pytest.mark.parametrize("method", METHODS)
def test_a_later_run_on_unchanged_figures_tells_nothing_either(method):
    alike = defaultdict(set)
    for counts in product(range(3), range(3), [3, 4], [6]):
        data, options = GRID | {"n": counts}, {"value": "n", "method": method}
        first = publish(data, 3, tables=[["a", "b"]], rng=2, **options)
        result, tables, words = shown(data, tables=[["b"]], earlier=first, **options)
        alike[repr(first.tables), tables, bound_of(result)].add(words)
    assert len(alike) < 12
    assert {len(words) for words in alike.values()} == {1}


def test_the_bound_does_not_name_the_zero():
    summaries = {
        publish({"a": list("wxyz"), "n": counts}, 3, value="n", method="closest").summary()
        for counts in ([12, 17, 0, 25], [12, 18, 0, 24], [12, 17, 1, 24])
    }
    assert len(summaries) == 1
    assert "No entry moved by more than 3." in summaries.pop()


@pytest.mark.parametrize(("base", "bound"), [(1000, "1,000"), (0.1, "0.1")])
def test_the_bound_does_not_give_a_turnover(base, bound):
    firms = {"town": ["a", "b"], "turnover": [48_317.26, 90_000]}
    result = publish(firms, base, value="turnover", method="closest")
    assert f"No entry moved by more than {bound}." in result.summary()
    assert f"No entry moved by more than {bound}." in result.listing.treatment
    assert "does not hide a dominant firm" in result.summary()
    assert "suppress" in result.summary()
    assert "suppress" not in publish(firms, 3, tables=[["town"]]).summary()


def test_only_the_report_says_which_zeros_are_true():
    results = [
        publish({"job": list("abc"), "n": [9, *rare]}, 3, value="n", method="closest")
        for rare in ([0, 0], [0, 1])
    ]
    assert results[0].summary() == results[1].summary()
    assert "may give away a small count" in results[0].summary()
    named = [result.details()["labels_published_as_zero"] for result in results]
    assert named == [[], [{"column": "job", "label": "c"}]]


def test_a_label_is_not_called_rare_because_few_of_a_population_have_it():
    data = {"town": list("aabbcc"), "work": list("ynynyn"), "n": [9, 9, 0, 30, 1, 0]}

    def run(*tables):
        result = publish(data, 3, tables=tables, value="n", method="closest")
        named = [own["label"] for own in result.details()["labels_published_as_zero"]]
        return "may give away" in result.summary(), named

    working, others = ({"by": ["town"], "where": {"work": [label]}} for label in "yn")
    assert run(working) == (False, [])
    assert run(working, ["town"]) == run(working, others) == (True, ["c"])


@pytest.mark.parametrize("omit_zeros", [False, True])
def test_a_population_that_is_published_as_zero_is_warned_of(omit_zeros):
    def run(pilots):
        data = {"town": ["a", "a"], "job": ["farm", "pilot"], "n": [9, pilots]}
        tables = {"all": ["town"], "air": {"by": ["town"], "where": {"job": ["pilot"]}}}
        return publish(data, 3, tables=tables, value="n", method="closest", omit_zeros=omit_zeros)

    assert "the population of 'air' has a published total of 0" in run(1).warnings[0]
    assert run(1).details()["populations_published_as_zero"] == ["air"]
    assert "total of 0" not in run(2).summary()


@pytest.mark.parametrize("common", [0, 9])
def test_a_frame_holds_no_label_that_was_left_out(common):
    people = pl.DataFrame({"job": ["agricultural labourer"] * common + ["lighthouse keeper"]})
    result = publish(people, 3, tables=[["job"]], method="closest", omit_zeros=True)
    frame = result.tables["job"]
    assert frame.schema == {"job": pl.String, "count": pl.Int64}
    assert frame["job"].to_list() == ["agricultural labourer", "Total"][:common]
    frame.write_ipc(file := io.BytesIO(), compression="uncompressed")
    assert b"lighthouse" not in file.getvalue() + pickle.dumps(frame)


def test_a_rare_spelling_is_noted_but_not_named():
    def summary(rare, **options):
        people = {"sex": ["Male"] * 9 + rare}
        return publish(people, 3, tables=[["sex"]], method="closest", **options).summary()

    assert "'sex' has labels that differ only in case" in summary(["MALE"])
    assert "MALE" not in summary(["MALE"])
    assert "kept apart" not in summary(["Other"])
    assert "'MALE'" in summary(["MALE"] * 9)
    assert "MALE" not in summary(["MALE"] * 2)  # although it is published as 3
    assert summary(["MALE"], omit_zeros=True) == summary([], omit_zeros=True)
    assert "stay apart" in summary(["MALE"], omit_zeros=True)


@pytest.mark.parametrize("method", METHODS)
def test_every_kind_of_revision_gets_the_same_warning(method):
    def run(counts, earlier=None):
        data = GRID | {"n": counts}
        return publish(data, 3, tables=[["a", "b"]], value="n", method=method, earlier=earlier)

    first = run([9, 1, 0, 7])
    assert run([9, 1, 0, 7], first).warnings == []
    revised = [run(n, first) for n in ([9, 0, 0, 7], [9, 1, 1, 7], [8, 1, 0, 7], [12, 1, 0, 7])]
    revised.append(run([9, 1, 0, 7], revised[0]))
    (warnings,) = {tuple(result.warnings) for result in revised}
    assert "figures were revised" in warnings[0]
    assert "population" in warnings[0]


def people(rows, sizes):
    rng = np.random.default_rng(5)
    return {name: rng.integers(size, size=rows) for name, size in zip("abcd", sizes, strict=False)}


def test_a_later_table_that_is_far_off_names_reserve():
    data, tables = people(6000, [30, 30, 2, 2]), [["a", "b", "c"], ["a", "b", "d"]]
    first = publish(data, 3, tables=tables, rng=1, time_limit=1)
    later = publish(data, 3, tables={"new": ["c", "d"], "old": ["c"]}, earlier=first)
    assert later.largest_change > 9
    (warning,) = later.warnings
    assert "'new' could not be kept close" in warning
    assert "--reserve" in warning
    assert publish(data, 3, tables=tables, earlier=first).warnings == []


def test_tables_that_the_clock_left_far_off_name_the_time_limit():
    data = people(30_000, [30, 30, 10, 3])
    options = {"tables": [list("ab"), list("bc"), list("cd"), list("ad"), list("ac")], "rng": 1}
    hasty = publish(data, 3, time_limit=1e-9, **options)
    assert hasty.largest_change > 30
    assert any("--time-limit" in warning for warning in hasty.warnings)
    again = publish(data, 3, earlier=hasty, time_limit=1e-9, **options)
    assert "time limit" not in again.summary()  # more time would change nothing now
    full = publish(people(300, [4, 4, 3, 3]), 3, **options)
    assert not any("--time-limit" in warning for warning in full.warnings)
