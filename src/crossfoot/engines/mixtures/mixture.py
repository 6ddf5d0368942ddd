"""A probability distribution over 0/1 vectors, held as the differences between them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from crossfoot.engines.arrays import Array, Bytes, Floats, Ints

BLOCK = 1 << 20  # about how many 0s and 1s `Mixture.blocks` yields at once, to limit memory


@dataclass(frozen=True, eq=False)
class Mixture:
    """Vectors of 0s and 1s, each with a probability. A vector says which entries round up.

    Neighbouring vectors differ in few entries, so only the changes are stored. A change of one
    entry is a "turn".

    Attributes:
        first: Shape (entries,). Vector 0.
        vector, entry: Shape (turns,). Turn j makes vector `vector[j]` differ from the one before it
            in entry `entry[j]`.
        weights: Shape (vectors,). A vector's probability is its weight divided by `total`.
    """

    first: Bytes
    vector: Ints  # ascending, from 1
    entry: Ints
    weights: Array  # positive whole numbers: int64, or Python's own if their sum needs it

    @classmethod
    def of_turns(cls, first: Bytes, vector: Array, entry: Array, weights: Sequence[int]) -> Self:
        """Take turns in any order. Two of one entry in one vector cancel."""
        keys, counts = np.unique(vector.astype(np.int64) * len(first) + entry, return_counts=True)
        vector, entry = np.divmod(keys[counts % 2 == 1], len(first))
        common = math.gcd(*weights)
        least = [weight // common for weight in weights]
        return cls(
            first, vector, entry, np.array(least, np.int64 if sum(least) < 2**53 else object)
        )

    @classmethod
    def of_rows(cls, rows: Bytes, weights: Sequence[int]) -> Self:
        """From an array of shape (vectors, entries), and a whole weight for each vector."""
        before, entry = np.nonzero(rows[1:] != rows[:-1])
        return cls.of_turns(rows[0], before + 1, entry, weights)

    def __len__(self) -> int:
        return len(self.weights)

    @cached_property
    def total(self) -> int:
        return int(self.weights.sum())

    def probabilities(self) -> Floats:
        return np.array(self.weights / self.total, np.float64)

    def only(self, entries: Ints) -> Self:
        """The same vectors, cut down to these distinct entries."""
        number = np.full(len(self.first), -1)
        number[entries] = np.arange(len(entries))
        kept = number[self.entry] >= 0
        vector, entry = self.vector[kept], number[self.entry[kept]]
        return replace(self, first=self.first[entries], vector=vector, entry=entry)

    def row(self, at: int) -> Bytes:
        """Vector number `at`, in full."""
        turned = self.entry[: np.searchsorted(self.vector, at, side="right")]
        row: Bytes = self.first ^ (np.bincount(turned, minlength=len(self.first)) & 1).astype("i1")
        return row

    def blocks(self) -> Iterator[tuple[slice, Bytes]]:
        """All vectors, as the rows of one matrix after another."""
        last, count = self.first, BLOCK // max(len(self.first), 1) + 1
        for start in range(0, len(self), count):
            stop = min(start + count, len(self))
            turns = slice(*np.searchsorted(self.vector, [start, stop]))
            rows = np.zeros((stop - start, len(last)), np.int8)
            rows[self.vector[turns] - start, self.entry[turns]] = 1
            rows[0] ^= last
            last = np.bitwise_xor.accumulate(rows, axis=0, out=rows)[-1].copy()
            yield slice(start, stop), rows

    def pick(self, generator: np.random.Generator) -> int:
        """A vector's number, with exactly its probability, however large the weights."""
        bits = self.total.bit_length()
        while True:
            drawn = int.from_bytes(generator.bytes(bits // 8 + 1), "little") % (1 << bits)
            if drawn < self.total:
                return int(np.searchsorted(np.cumsum(self.weights), drawn, side="right"))

    @cached_property
    def _by_entry(self) -> tuple[Ints, Ints]:
        """The turns in order of entry, and where each entry's begin."""
        order = np.argsort(self.entry, kind="stable")
        return order, np.searchsorted(self.entry[order], np.arange(len(self.first) + 1))

    def signs(self) -> Ints:
        """1 for each turn up, and -1 for each turn down."""
        order, starts = self._by_entry
        earlier = np.empty(len(order), np.int64)
        earlier[order] = np.arange(len(order)) - starts[self.entry[order]]
        signs: Ints = 1 - 2 * ((earlier + self.first[self.entry]) & 1)
        return signs

    def masses(self) -> Array:
        """For each entry, the exact weight of the vectors in which it is 1."""
        onward = np.cumsum(self.weights[::-1])[::-1]
        masses: Array = self.first.astype(self.weights.dtype) * self.total
        np.add.at(masses, self.entry, onward[self.vector] * self.signs())
        return masses

    def greatest_deviations(self, means: Floats) -> Floats:
        """Each vector's greatest distance from the means in any one entry."""
        nearest = np.minimum(means, 1 - means)
        greatest = np.full(len(self), nearest.max())
        order, starts = self._by_entry
        unsettled, free = np.arange(len(self)), np.flatnonzero(nearest)
        for entry in free[np.argsort(nearest[free])].tolist():  # the worst to miss come first
            turns = self.vector[order[starts[entry] : starts[entry + 1]]]
            up = (np.searchsorted(turns, unsettled, side="right") + self.first[entry]) & 1
            far = up == (means[entry] <= 0.5)
            greatest[unsettled[far]] = 1 - nearest[entry]
            if not len(unsettled := unsettled[~far]):
                break
        return greatest
