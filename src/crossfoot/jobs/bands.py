"""Bands of a number, such as ages 0-14, 15-64 and 65+."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Array, Ints
from crossfoot.errors import InputError
from crossfoot.tables.spelling import text


@dataclass(frozen=True)
class Band:
    """The values from `low` to `high`, both included. Either may be infinite."""

    label: str
    low: float
    high: float


def bands_of(given: Sequence[Any] | Mapping[str, Sequence[float]]) -> list[Band]:
    """The bands in the order given: from their starts, or from each one's first and last value.

    >>> [band.label for band in bands_of([-math.inf, 0, 1, 15, 65])]
    ['Under 0', '0', '1-14', '15-64', '65+']
    """
    if isinstance(given, Mapping):
        bands = [Band(text(label), *_ends(own)) for label, own in given.items()]
    elif isinstance(given[0], list):
        bands = [Band(_label(*_ends(own)), *_ends(own)) for own in given]
    else:
        return _from_starts(given)
    for band in bands:
        if band.low > band.high:
            raise InputError(f"The band {band.label!r} ends before it starts. Swap its numbers.")
    for first, second in pairwise(sorted(bands, key=lambda band: band.low)):
        if second.low <= first.high:
            raise InputError(
                f"The bands {first.label!r} and {second.label!r} overlap: both have "
                f"{text(second.low)}. A band includes its last value, so end the first one sooner."
            )
    return bands


def band_numbers(values: Array, bands: Sequence[Band]) -> Ints:
    """The position of each value's band, or -1 if it is in none."""
    order = np.argsort([band.low for band in bands])
    lows, highs = np.array([(bands[at].low, bands[at].high) for at in order], float).T
    values = values.astype(np.float64)
    at = np.searchsorted(lows, values, side="right") - 1
    return np.where((at >= 0) & (values <= highs[at]), order[at], -1)


def _ends(given: Sequence[float]) -> tuple[float, float]:
    return given[0], given[1] if len(given) > 1 else math.inf


def _from_starts(starts: Sequence[float]) -> list[Band]:
    """Each band goes up to the next start, and does not include it."""
    for first, second in pairwise(starts):
        if second <= first:
            raise InputError(
                f"The bands overlap, since {text(second)} comes after {text(first)}. Give the "
                "number at which each band starts, in rising order."
            )
    starts = [start for start in starts if start < math.inf]
    if not any(map(math.isfinite, starts)):
        raise InputError("Give the number at which each band starts, such as [0, 15, 65].")
    whole = all(math.isinf(start) or start % 1 == 0 for start in starts)
    bands = []
    for low, end in pairwise([*starts, math.inf]):
        if low == -math.inf:
            label = f"Under {text(end)}"
        elif whole or end == math.inf:
            label = _label(low, end - 1)
        else:
            label = f"{text(low)} to under {text(end)}"
        bands.append(Band(label, low, math.nextafter(end, -math.inf)))
    return bands


def _label(low: float, high: float) -> str:
    if high == math.inf:
        return f"{text(low)}+"
    if low == -math.inf:
        return f"Up to {text(high)}"
    return text(low) if low == high else f"{text(low)}{' to ' if low < 0 else '-'}{text(high)}"
