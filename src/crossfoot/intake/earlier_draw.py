"""Recognise the columns that an earlier draw left in a frame."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from crossfoot.engines.arrays import Bools, Floats
from crossfoot.errors import InputError
from crossfoot.tables.frames import Frame, numbered_alike

# The columns in which each command writes a draw: its mark, probability and weight.
OF_SELECT = "selected", "probability", "weight"
OF_OVERLAP = "in_new_sample", "new_prob", "new_weight"
PRINTED = 0.02  # how far weight times probability may be from 1, if both were rounded for print


class EarlierDraw(NamedTuple):
    """The latest draw that a frame records. The arrays have shape (rows,)."""

    drawn: Bools
    probabilities: Floats
    column: Hashable  # of the probabilities
    columns: list[Hashable]  # all that the draw added

    @property
    def is_sample_alone(self) -> bool:
        """Whether the frame lacks the units that were not drawn."""
        return bool(self.drawn.all() and (self.probabilities < 1).any())


def earlier_draw(frame: Frame, names: Sequence[str] = OF_SELECT) -> EarlierDraw | None:
    """The draw in the last columns `probability` and `weight`, if they are each other's inverse.

    A unit with the weight 0, or with none, was not drawn. `names` may give other columns.
    """
    marks, chances, weights = (numbered_alike(frame.names, name) for name in names)
    if not (chances and weights):
        return None
    try:
        p, w = (frame.figures(own[-1], missing=0).astype(float) for own in (chances, weights))
    except InputError:  # the user's own columns, under these names
        return None
    drawn = w != 0
    if not drawn.any() or (np.abs(p * w - 1)[drawn] > PRINTED).any():
        return None
    return EarlierDraw(drawn, p, chances[-1], [*marks[-1:], chances[-1], weights[-1]])


def latest_draw(frame: Frame) -> EarlierDraw | None:
    """The draw of `select` or of `overlap`, whichever added its columns last."""
    draws = filter(None, (earlier_draw(frame, names) for names in (OF_SELECT, OF_OVERLAP)))
    return max(draws, key=lambda draw: frame.names.index(draw.columns[-1]), default=None)
