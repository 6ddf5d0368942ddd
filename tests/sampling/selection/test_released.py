import json
from importlib.metadata import version
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from crossfoot import select_sample, selection_design
from tests.sampling.selection.stored_calls import CALLS, CELLS, frame

DRAWS = json.loads(Path(__file__).with_name("released_draws.json").read_text("utf-8"))
HIGHS = tuple(map(int, version("highspy").split(".")[:2]))


@pytest.mark.parametrize(("seed", "name"), list(enumerate(CALLS)))
def test_a_seed_gives_the_sample_that_it_gave_in_the_first_release(seed, name):
    sample = select_sample(frame(), rng=seed, **CALLS[name])
    searched = name.startswith("fractions on three")
    assert ("another version of the solver" in sample.summary()) == searched
    if searched and HIGHS < (1, 16):
        pytest.skip("the first release ran only with HiGHS 1.16 or later")
    assert np.flatnonzero(sample.selected).tolist() == DRAWS[name]


@pytest.mark.parametrize("each", [{}, {"each": "same", "workers": 1}])
def test_a_draw_that_depends_on_the_solver_says_so(each):
    expected = pl.DataFrame({**CELLS, "same": "x", "n": [0.5, 1.25, 2] * 4})
    two_way = expected.filter(c=0).drop("c")
    results = {
        selection_design(expected, by=list("abc"), value="n", **each): True,
        selection_design(two_way, by=list("ab"), value="n", closest=True, **each): True,
        selection_design(two_way, by=list("ab"), value="n", **each): False,
        select_sample(frame(), 9, by=list("abc"), rng=1, **each): True,
        select_sample(frame(), 9, by=list("ab"), rng=1, **each): False,
    }
    for result, searched in results.items():
        assert ("another version of the solver" in result.summary()) == searched
