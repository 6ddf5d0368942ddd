"""What is known so far of each unknown's range, and what single relations add to that."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from crossfoot.engines.arrays import Bools, Ints
from crossfoot.engines.integer.model import Relations
from crossfoot.errors import ensure

MOST_PASSES = 40  # beyond this, bounds creep, and a solver is quicker


@dataclass(frozen=True, eq=False)
class Ranges:
    """No solution lies outside low..high, and solutions have been seen at `least` and `most`."""

    low: Ints
    high: Ints
    least: Ints
    most: Ints

    @classmethod
    def around(cls, witness: Ints, low: Ints, high: Ints) -> Self:
        return cls(low.copy(), high.copy(), witness.copy(), witness.copy())

    def exact(self) -> Bools:
        exact: Bools = (self.least == self.low) & (self.most == self.high)
        return exact

    def see(self, witness: Ints) -> None:
        np.minimum(self.least, witness, out=self.least)
        np.maximum(self.most, witness, out=self.most)

    def verify(self) -> None:
        inside = (self.low <= self.least) & (self.most <= self.high)
        ensure(inside.all(), "ranges that hold every table found")


def solves(relations: Relations, low: Ints, high: Ints, values: Ints) -> bool:
    """Whether these values, one for each unknown, are within bounds and obey the relations."""
    return bool(((low <= values) & (values <= high)).all()) and relations.hold(values)


def tighten(relations: Relations, low: Ints, high: Ints) -> int | None:
    """Narrow each unknown, in place, to what the others in each of its relations leave it.

    Returns an unknown that is left with no value, if there is one. It is the negative term of a
    relation that cannot hold, where that has one.
    """
    relation, entry, positive = relations.relation, relations.entry, relations.sign > 0
    for _ in range(MOST_PASSES):
        if (empty := low > high).any():
            return int(empty.argmax())
        lows, highs = low[entry], high[entry]
        rise, fall = relations.target.copy(), -relations.target
        np.subtract.at(rise, relation, np.where(positive, lows, -highs))
        np.add.at(fall, relation, np.where(positive, highs, -lows))
        if (broken := np.minimum(rise, fall) < 0).any():
            terms = np.flatnonzero(relation == broken.argmax())
            return int(entry[terms[positive[terms].argmin()]])
        cut = np.flatnonzero(highs - lows > np.minimum(rise, fall)[relation])
        if not len(cut):
            return None
        up, down, plus = rise[relation[cut]], fall[relation[cut]], positive[cut]
        np.minimum.at(high, entry[cut], lows[cut] + np.where(plus, up, down))
        np.maximum.at(low, entry[cut], highs[cut] - np.where(plus, down, up))
    return int(np.argmax(low > high)) if (low > high).any() else None
