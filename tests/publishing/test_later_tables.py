"""A reserve keeps the tables of later runs close. Their changes are found here by plain sums."""

import pytest

from tests.pinned.running import stopped_clock
from tests.publishing.oracles import METHODS, figures, made_up, run, sums

CELLS = made_up((9, 9, 3, 3), 0, (0, 1, 1, 2))


def later_run(method, reserve):
    with stopped_clock():
        first = run(CELLS, 3, ["ab", "ac", "bd"], method, reserve=reserve, time_limit=0.1)
    later = run(CELLS, 3, ["ad", "bc", "cd"], method, earlier=first)
    true = sums(CELLS, ["ad", "bc", "cd"])
    return later, max(abs(figure - true[key]) for key, figure in figures(later).items())


@pytest.mark.parametrize("method", METHODS[:2])
def test_reserved_tables_stay_close_and_only_the_others_are_warned_of(method):
    later, largest = later_run(method, None)
    assert largest > 6
    assert any("could not be kept close" in warning for warning in later.warnings)
    for reserve in 2, [["a", "d"], ["b", "c"], ["c", "d"]]:
        later, largest = later_run(method, reserve)
        assert largest <= 4
        assert later.warnings == []
