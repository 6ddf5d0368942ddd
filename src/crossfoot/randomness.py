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


def root_seed(rng: Any) -> tuple[int, int | None]:
    """A number from which to derive many streams, and the seed that repeats them."""
    stream, seed = generator(rng)
    return int.from_bytes(stream.bytes(16)) if seed is None else seed, seed
