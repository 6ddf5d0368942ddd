"""Turn the user's `rng` argument into random numbers, and a seed that repeats the draw."""

import secrets
from typing import Any

import numpy as np

from crossfoot.errors import InputError


def generator(rng: Any) -> tuple[np.random.Generator, int | None]:
    """A NumPy generator for `rng`, and the seed to report with the result.

    A whole number is its own seed. For None, a fresh seed of 128 bits is made. If the user gives a
    generator, it is used as it is, and the seed is None because it is not known.
    """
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
    """One number from which to derive many streams, and the seed to report with the result.

    This is for work in parts that each need a stream of their own. The number is the seed itself if
    there is one. Otherwise it is 128 bits drawn from the user's generator.
    """
    stream, seed = generator(rng)
    return int.from_bytes(stream.bytes(16)) if seed is None else seed, seed
