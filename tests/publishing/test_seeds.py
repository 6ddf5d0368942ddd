"""A seed keeps giving the tables that it gave. A change to the search must keep these."""

import hashlib

import numpy as np
import pytest

from crossfoot import publish

LINKED = [[["a", "b"], "c"], ["c", "d", "e"], ["b", "e"]]


def records():
    """Made by arithmetic alone, so that they do not depend on any library's random numbers."""
    at = np.arange(1500) ** 2 * 7919 % 10_007
    columns = {"b": at % 12, "c": at // 12 % 7, "d": at // 84 % 5, "e": at // 420 % 6}
    return {"a": columns["b"] // 4, **columns, "amount": at / 100}


def digest(result):
    assert result.repeatable
    figures = [list(table.values())[-1] for table in result.tables.values()]
    return hashlib.sha256(repr(figures).encode()).hexdigest()[:12]


@pytest.mark.parametrize(
    ("base", "options", "expected"),
    [
        (3, {"tables": [["b", "c"]]}, "ee4f85a42081"),
        (3, {"tables": LINKED}, "e8cfbb45541b"),
        (3, {"tables": LINKED, "method": "small-counts"}, "22c0c9cd85e4"),
        (10, {"tables": LINKED[1:2], "value": "amount"}, "5e75d0bb4133"),
    ],
)
def test_a_seed_gives_the_tables_that_it_gave(base, options, expected):
    assert digest(publish(records(), base, rng=1, **options)) == expected


def test_a_seed_gives_the_later_release_that_it_gave():
    first = publish(records(), 3, tables=[["c", "d"]], rng=1)
    assert (
        digest(publish(records(), 3, tables=[["c", "e"]], earlier=first, rng=1)) == "b55942827b30"
    )
