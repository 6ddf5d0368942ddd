"""Inclusion probabilities in proportion to size."""

from collections.abc import Hashable

import numpy as np

from crossfoot.engines.arrays import Bools, Ints
from crossfoot.errors import InputError
from crossfoot.tables.frames import Frame
from crossfoot.tables.numbers import INT_LIMIT, Numbers


def inclusion(sizes: Numbers, n: int) -> tuple[Bools, Ints, int]:
    """The certainty units, and the others' probabilities as numerators over one denominator."""
    figures = sizes.floats() if sizes.decimals is None else sizes.units()
    certain = np.zeros(len(figures), bool)
    while left := n - int(certain.sum()):
        whole = np.where(certain, 0, figures)
        total = float(whole.sum(dtype=np.float64))
        if sizes.decimals is None or left * total >= INT_LIMIT / 2:
            fine = np.rint(whole / total * (INT_LIMIT / 2 / left)).astype(np.int64)
            whole = np.maximum(fine, whole > 0)
        rest, step = whole * left, int(whole.sum())
        if not (reaching := rest >= step).any():
            return certain, rest, step
        certain |= reaching
    return certain, np.zeros(len(figures), np.int64), 1


def unit_sizes(units: Frame, name: Hashable | None) -> Numbers:
    """The figures of a column, or 1 for every unit."""
    if name is None:
        return Numbers(np.ones(len(units), np.int64), 0)
    if (missing := units.missing(name)).any():
        raise InputError(
            f"{units.place(int(missing.argmax()), name)}: the size is missing, so the unit has no "
            "probability. Fill in an estimate, or sample without a size."
        )
    sizes = Numbers.of(units.figures(name))
    if sizes.data.min() < 0:
        at = int(np.argmax(sizes.data < 0))
        raise InputError(
            f"{units.place(at, name)}: the size is {sizes.text(at)}, but cannot be negative. "
            "Give the unit a positive size."
        )
    return sizes
