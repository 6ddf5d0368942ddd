"""The maximum norm: the least cap on every change that still leaves a rounding."""

from collections.abc import Callable

import numpy as np

from crossfoot.engines.arrays import Array
from crossfoot.engines.deadline import Deadline


def least_cap(
    caps: Array, reached: float, attempt: Callable[[int], float | None], deadline: Deadline
) -> int:
    """Bisect the rising `caps`, of which one is `reached`. Gives the place of the least one met.

    `attempt` seeks a rounding under the cap at a place, and gives its largest change or None.
    """
    low, high = 0, int(np.searchsorted(caps, reached))
    while low < high and deadline.left():
        middle = (low + high) // 2
        if (largest := attempt(middle)) is None:
            low = middle + 1
        else:
            high = int(np.searchsorted(caps, largest))
    return high
