"""Scale cells until their sums meet targets: iterative proportional fitting, and GRAS.

Each total has a factor. A positive cell is multiplied by the factors of its totals, and a negative
one is divided by them. The factors' logarithms y maximise targets @ y - sum(|cells|), which is
concave: a sweep maximises it margin by margin, and Newton's method takes over where that is slow.

Sums avoid BLAS's matrix products, which add in an order that depends on the number of cores.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from string import ascii_letters

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Floats
from crossfoot.engines.deadline import Deadline

ONE_CORE_DOT = range(32, 8192)  # lengths at which a BLAS dot product pays, and takes one core
SWEEPS_WORTH = 60  # Newton's method costs about as much as this many sweeps
MOST_FACTOR = 1e100  # in one sweep, so that nothing overflows
MOST_MOVE = 20.0  # of a cell's logarithm in one Newton step
PATIENCE = 60  # Newton steps without progress, after which the fit gives up
# Newton steps after which a `wary` fit gives up, so that its zeros can be examined
STALL_STEPS = 15
STALL_SHRINKAGE = 1e-4  # a cell that Newton's method shrinks by this factor may be vanishing
PROGRESS = 0.9  # a step is progress if it cuts the least error to this share
SUFFICIENT_GAIN = 0.1  # a long step must gain this share of what its slope promises
LEAST_SWEEPS = 6  # sweeps that are made before their rate of convergence is judged


@dataclass(frozen=True, eq=False)
class DenseCells:
    """The layout of cells that are held as a full array of this `shape`.

    `kept` has, for each margin, the axes that are not summed over. A margin's totals are a flat
    array in row-major order.
    """

    shape: tuple[int, ...]
    kept: Sequence[tuple[int, ...]]

    @property
    def is_matrix(self) -> bool:
        return len(self.shape) == 2 and sorted(self.kept) == [(0,), (1,)]

    def sums(self, margin: int, cells: Floats) -> Floats:
        """The totals of one margin."""
        every = ascii_letters[: len(self.shape)]
        return np.array(np.einsum(f"{every}->{self.letters(margin)}", cells)).reshape(-1)

    def letters(self, margin: int) -> str:
        return "".join(ascii_letters[at] for at in self.kept[margin])

    def spread(self, margin: int, totals: Floats) -> Floats:
        """One figure for each total of the margin, shaped to broadcast over the cells."""
        kept = self.kept[margin]
        return totals.reshape([size if at in kept else 1 for at, size in enumerate(self.shape)])

    def across(self, margin: int, cells: Floats, other: Floats) -> Floats:
        """The sums of a matrix's cells, each weighted by its total in the other margin."""
        if self.kept[margin] == (0,) and len(other) in ONE_CORE_DOT:
            return np.asarray(np.vecdot(cells, other))
        subscripts = f"ab,{self.letters(1 - margin)}->{self.letters(margin)}"
        return np.asarray(np.einsum(subscripts, cells, other))


@dataclass(frozen=True, eq=False)
class SparseCells:
    """The layout of cells that are held as a flat list.

    For each margin, `totals` has an array of shape (cells,) with the number of each cell's total.
    `known` has a flag for each of the margin's totals.

    A total that is not known always sums to 0. With a target of 0, its factor then stays 1.
    """

    totals: Sequence[Array]
    known: Sequence[Bools]

    def sums(self, margin: int, cells: Floats) -> Floats:
        sums = np.bincount(self.totals[margin], cells, len(self.known[margin]))
        return np.where(self.known[margin], sums, 0.0)

    def spread(self, margin: int, totals: Floats) -> Floats:
        """For each cell, the figure of its total in this margin."""
        return totals.take(self.totals[margin])


def relative_error(sums: Floats, targets: Floats, sizes: Floats) -> float:
    """The largest gap as a share of its total's size. A NaN counts as infinite."""
    gaps = np.abs(sums - targets)
    with np.errstate(all="ignore"):
        error = float(np.divide(gaps, sizes, out=gaps, where=gaps != 0).max(initial=0))
    return math.inf if math.isnan(error) else error


class ProportionalFit:
    """Rakes a seed table to its targets. Call `run`, and then read `cells`.

    `seed` has the shape that `layout` describes. `targets` and `sizes` have a flat array for each
    margin, in the unit of the cells. `signed` says whether any cell is negative. Zeros stay zero,
    and the seed is not modified.

    Errors are relative to `sizes`, or to the sum of a total's absolute cells if that is larger
    and there are negative cells.
    """

    def __init__(
        self,
        seed: Floats,
        layout: DenseCells | SparseCells,
        targets: Sequence[Floats],
        sizes: Sequence[Floats],
        *,
        signed: bool,
        deadline: Deadline,
    ) -> None:
        self.cells = self._seed = seed
        self.errors: list[float] = []  # after each iteration
        self.timed_out = False
        self._layout, self._targets, self._sizes = layout, targets, sizes
        self._matrix = layout if isinstance(layout, DenseCells) and layout.is_matrix else None
        self._signs = np.sign(seed).astype(np.int8) if signed else None
        self._deadline = deadline
        self._logs = [np.zeros(len(target)) for target in targets]
        self._sums: list[Floats] = []
        self._seed_size = math.nan

    def run(self, tolerance: float, goal: float, *, wary: bool = False) -> bool:
        """Iterate to `goal`, or as far as floats allow. Returns whether `tolerance` was reached.

        If `wary`, there may be no solution with every cell non-zero, so give up at a sign of that.
        """
        with np.errstate(all="ignore"):
            if self._matrix and self._signs is None:
                self._scale_vectors(self._matrix, goal)
            else:
                self.cells = self._seed.copy()
                self._seed_size = float(self._magnitudes().sum())
                self._sweep()
            while self.errors[-1] > goal and not self._is_slow(goal):
                self._sweep()
            if self.errors[-1] > goal:
                return self._accelerate(tolerance, goal, wary)
        return True

    def divergence(self) -> float:
        """sum(|x| log(x / seed) - |x| + |seed|), in which the first term is sums @ logs."""
        pairs = zip(self._sums, self._logs, strict=True)
        size = (self._sums[0] if self._matrix and self._signs is None else self._magnitudes()).sum()
        return max(0.0, sum(_dot(*pair) for pair in pairs) - float(size) + self._seed_size)

    def _is_slow(self, goal: float) -> bool:
        """Whether, at the recent rate, sweeps would take longer than Newton's method."""
        if len(self.errors) < LEAST_SWEEPS:
            return False
        rate = self.errors[-1] / self.errors[-4]
        return not (rate < 1 and self.errors[-1] * rate ** (SWEEPS_WORTH / 3) < goal)

    def _scale_vectors(self, grid: DenseCells, goal: float) -> None:
        """Sweep a matrix by its two vectors of factors, and write the cells only at the end."""
        seed, targets = self._seed, self._targets
        reach = grid.sums(0, seed)
        self._seed_size = float(reach.sum())
        while not self.errors or (self.errors[-1] > goal and not self._is_slow(goal)):
            first = _factors(targets[0], reach)
            other_reach = grid.across(1, seed, first)
            second = _factors(targets[1], other_reach)
            reach = grid.across(0, seed, second)
            self._sums = [first * reach, second * other_reach]
            self.errors.append(max(map(relative_error, self._sums, targets, self._sizes)))
        self.cells = np.multiply(seed, grid.spread(0, first), order="C")
        self.cells *= grid.spread(1, second)
        self._logs = [np.log(first), np.log(second)]

    def _sweep(self) -> None:
        """Scale the cells to each margin in turn, and record the error that is left."""
        layout, cells = self._layout, self.cells
        for margin, target in enumerate(self._targets):
            if self._signs is None:
                factors = _factors(target, layout.sums(margin, cells))
                cells *= layout.spread(margin, factors)
            else:
                gains = layout.sums(margin, np.maximum(cells, 0))
                losses = np.abs(layout.sums(margin, np.minimum(cells, 0)))
                factors = _signed_factors(target, gains, losses)
                spread = layout.spread(margin, factors)
                cells *= np.where(self._signs < 0, 1 / spread, spread)
            self._logs[margin] += np.log(factors)
        self._sums = self._all_sums(cells)
        self.errors.append(max(map(relative_error, self._sums, self._targets, self._scales())))

    def _accelerate(self, tolerance: float, goal: float, wary: bool) -> bool:
        """Alternate Newton steps with sweeps. Returns whether `tolerance` was reached."""
        floor = self._magnitudes() * STALL_SHRINKAGE if wary else None
        least, idle, steps = self.errors[-1], 0, 0
        while (error := self.errors[-1]) > goal:
            if error <= tolerance and idle >= 2:
                return True
            if idle >= PATIENCE or not math.isfinite(error):
                return False
            if wary and steps >= STALL_STEPS and error > tolerance:
                return False
            direction = self._newton_direction(error)
            if self.timed_out:
                return False
            self._move(direction)
            self._sweep()
            if floor is not None and (self._magnitudes() < floor).any():
                return False
            steps += 1
            least, idle = (
                (self.errors[-1], 0) if self.errors[-1] < PROGRESS * least else (least, idle + 1)
            )
        return True

    def _newton_direction(self, error: float) -> Floats:
        """Solve (H + damping) d = gaps by conjugate gradients, scaled by the diagonal of H.

        H is singular, as margins overlap. The damping keeps rounding errors out of its null space.
        """
        weights = self._magnitudes()
        diagonal = np.concatenate(self._all_sums(weights))
        inverse = np.divide(1, diagonal, out=np.zeros(len(diagonal)), where=diagonal > 1e-300)
        damping = diagonal * max(1e-5 * min(error, 1), 1e-15)
        residual = np.concatenate(self._targets) - np.concatenate(self._sums)
        direction, search = np.zeros(len(residual)), residual * inverse
        length = _dot(residual, search)
        enough = max(1e-3 * float(np.abs(search).max()), 1e-15)
        for _ in range(20 * len(residual) + 100):
            product = self._curvature(weights, diagonal, search) + damping * search
            if not (curvature := _dot(search, product)) > 0:
                break
            direction += length / curvature * search
            residual -= length / curvature * product
            scaled = residual * inverse
            self.timed_out = not self._deadline.left()
            if self.timed_out or not np.abs(scaled).max() > enough:
                break
            before, length = length, _dot(residual, scaled)
            if not before > 0:
                break
            search = scaled + length / before * search
        return direction

    def _curvature(self, weights: Floats, diagonal: Floats, direction: Floats) -> Floats:
        """H @ direction."""
        if grid := self._matrix:
            first, second = self._by_margin(direction)
            across = grid.across(0, weights, second), grid.across(1, weights, first)
            return diagonal * direction + np.concatenate(across)
        moves = self._moves(direction)
        moves *= weights
        return np.concatenate(self._all_sums(moves))

    def _move(self, direction: Floats) -> None:
        """Go along the direction as far as it pays. A move of up to 1 in logarithms always does."""
        moves = self._moves(direction)
        largest = max(float(moves.max()), -float(moves.min()))
        if not 0 < largest < math.inf:
            return
        if self._signs is not None:
            moves *= self._signs
        step = min(1.0, MOST_MOVE / largest)
        moves *= step
        gain = _dot(np.concatenate(self._targets), direction)
        slope = gain - _dot(np.concatenate(self._sums), direction)
        weights = self._magnitudes().reshape(-1)
        while step * largest > 1:
            if step * gain - _growth(weights, moves.reshape(-1)) > SUFFICIENT_GAIN * step * slope:
                break
            step /= 2
            moves /= 2
        self.cells *= np.exp(moves, out=moves)
        for logs, part in zip(self._logs, self._by_margin(direction), strict=True):
            logs += step * part

    def _moves(self, direction: Floats) -> Floats:
        """The sum of the direction over each cell's totals. Empty cells do not move."""
        moves = np.zeros(self.cells.shape)
        for margin, part in enumerate(self._by_margin(direction)):
            moves += self._layout.spread(margin, part)
        moves *= self.cells != 0
        return moves

    def _by_margin(self, totals: Floats) -> list[Floats]:
        return np.split(totals, np.cumsum([len(target) for target in self._targets[:-1]]))

    def _all_sums(self, cells: Floats) -> list[Floats]:
        return [self._layout.sums(margin, cells) for margin in range(len(self._targets))]

    def _magnitudes(self) -> Floats:
        return self.cells if self._signs is None else np.abs(self.cells)

    def _scales(self) -> Sequence[Floats]:
        if self._signs is None:
            return self._sizes
        return list(map(np.maximum, self._sizes, self._all_sums(self._magnitudes())))


def _factors(targets: Floats, sums: Floats) -> Floats:
    factors = np.divide(targets, sums, out=np.ones(len(sums)), where=sums > 0)
    return factors.clip(1 / MOST_FACTOR, MOST_FACTOR, out=factors)


def _signed_factors(targets: Floats, gains: Floats, losses: Floats) -> Floats:
    """The positive root r of gains * r - losses / r = target, in the form that does not cancel."""
    root = np.hypot(targets, 2 * np.sqrt(gains) * np.sqrt(losses)) + np.abs(targets)
    rising = targets >= 0
    return _factors(np.where(rising, root, 2 * losses), np.where(rising, 2 * gains, root))


def _growth(weights: Floats, moves: Floats) -> float:
    """How much the sum of the weights grows, in blocks that need no copy of the table."""
    blocks = (slice(start, start + (1 << 15)) for start in range(0, len(weights), 1 << 15))
    return sum(_dot(weights[block], np.expm1(moves[block])) for block in blocks)


def _dot(left: Floats, right: Floats) -> float:
    return float(np.einsum("i,i", left, right))
