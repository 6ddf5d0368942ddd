"""A seed keeps giving the draw that it gave in the first release."""

from importlib.metadata import version

import pytest

from tests.pinned.store import JOBS, draw_of, stored

HIGHS = tuple(map(int, version("highspy").split(".")[:2]))
BY_HIGHS = {
    "optimal JJ",
    "publish closest, barely exact",
    "publish closest, exact",
    "overlap priority",
    "design closest",
    "design three-way",
    "overlap dependent",
}


@pytest.mark.parametrize("name", JOBS)
def test_a_seed_gives_the_draw_that_it_gave(name):
    if name in BY_HIGHS and HIGHS < (1, 16):
        pytest.skip("the first release ran only with HiGHS 1.16 or later")
    assert draw_of(name) == stored("draws")[name]
