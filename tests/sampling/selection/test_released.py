import json
from pathlib import Path

import numpy as np
import pytest

from crossfoot import select_sample
from tests.sampling.selection.stored_calls import CALLS, frame

DRAWS = json.loads(Path(__file__).with_name("released_draws.json").read_text("utf-8"))


@pytest.mark.parametrize(("seed", "name"), list(enumerate(CALLS)))
def test_a_seed_gives_the_sample_that_it_gave_in_the_first_release(seed, name):
    sample = select_sample(frame(), rng=seed, **CALLS[name])
    assert np.flatnonzero(sample.selected).tolist() == DRAWS[name]
