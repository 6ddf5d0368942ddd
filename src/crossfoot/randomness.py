"""Random streams that can be repeated."""

import secrets
from typing import Any

import numpy as np

from crossfoot.errors import InputError


def generator(rng: Any) -> tuple[np.random.Generator, int | None]:
    """A generator, and the seed that repeats it: fresh if none is given, None for a generator."""
    if rng is None:
        rng = secrets.randbits(128)
    try:
        made = np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(
            f"The seed must be a whole number from 0 up, or a NumPy generator. It is {rng!r}."
        ) from None
    return made, int(rng) if isinstance(rng, int | np.integer) else None
