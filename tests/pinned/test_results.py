"""Programs read the keys of `details()`, and people know the summaries."""

import pytest

import crossfoot
from tests.pinned.results import RESULTS
from tests.pinned.store import SUMMARISED, keys_of, stored, summary_of


@pytest.mark.parametrize("name", RESULTS)
def test_the_details_keep_every_key(name):
    assert set(stored("keys")[name]) - set(keys_of(name)) == set()


@pytest.mark.parametrize("name", SUMMARISED)
def test_a_summary_reads_as_it_did(name):
    assert summary_of(name) == stored("summaries")[name]


def test_every_class_with_details_is_pinned():
    classes = {name for name in crossfoot.__all__ if hasattr(getattr(crossfoot, name), "details")}
    assert classes == {name.split(",")[0] for name in RESULTS}
