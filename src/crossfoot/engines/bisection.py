"""Minimise the largest change of a rounding, by bisection on a cap for all changes."""

from collections.abc import Callable

import numpy as np

from crossfoot.engines.arrays import Array
from crossfoot.engines.deadline import Deadline


def least_cap(
    caps: Array, reached: float, attempt: Callable[[int], float | None], deadline: Deadline
) -> int:
    """The position in `caps` of the smallest cap under which a rounding was found.

    Args:
        caps: The values that the largest change can take, in ascending order.
        reached: The largest change of a rounding that is already known, in the same unit.
        attempt: Takes a position in `caps`, and looks for a rounding within that cap. It returns
            the rounding's largest change, or None if it finds none.
        deadline: If it passes, the best position so far is returned.
    """
    low, high = 0, int(np.searchsorted(caps, reached))
    while low < high and deadline.left():
        middle = (low + high) // 2
        if (largest := attempt(middle)) is None:
            low = middle + 1
        else:
            high = int(np.searchsorted(caps, largest))
    return high
