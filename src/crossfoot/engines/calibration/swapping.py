"""Round weights up or down at random so that every total is kept, where no flow can do it.

That is so with three or more margins, or with clusters. Each unit gets a random score, as in
Pareto sampling. Prices on the totals shift the scores until the best units nearly meet them, and a
tabu search swaps units until they do. A unit's chance is then near its share, but not exactly it.
"""

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Floats
from crossfoot.engines.calibration.matrix import MOST_DENSE, CalibrationMatrix
from crossfoot.engines.calibration.smoothing import smooth_scores
from crossfoot.engines.deadline import Deadline
from crossfoot.engines.highs import Program
from crossfoot.errors import InfeasibleError, TimeLimitError

CORES = (300, 1000, 4000)  # units that may be swapped, in one attempt after another
MOST_SWAPS = 2000  # in an attempt
LIKING = 1.0  # the most that a unit's score counts, beside the squared gaps
RESTS = 2, 8  # a swapped unit may not move again for a random number of swaps in this range
CLOSE = 0.5  # standard deviations of one unit's amount: a numeric total this near is left alone
MOST_TRADES = 30  # swaps that bring the numeric totals closer


def random_scores(
    matrix: CalibrationMatrix,
    shares: Floats,
    rows: Bools,
    stream: np.random.Generator,
    deadline: Deadline,
) -> Floats:
    """A score for each unit. Those above 0 are a random sample that nearly keeps the totals.

    `shares` has shape (units,), and holds the fractional part of each weight, above 0 and below 1.
    `rows` has shape (totals,), and flags the totals to keep.
    """
    odds = np.log(shares) - np.log1p(-shares) + stream.logistic(size=len(shares))
    room, wanted = np.ones(matrix.units), matrix.sums(shares)
    return smooth_scores(matrix, room, wanted, rows, deadline, gains=odds)


def choose_by_swaps(
    matrix: CalibrationMatrix,
    shares: Floats,
    scores: Floats,
    window: tuple[Floats, Floats],
    stream: np.random.Generator,
    deadline: Deadline,
) -> Bools | None:
    """Flag the units that round up, or return None if the search fails, which proves nothing.

    Args:
        matrix: The units' categories, as whole numbers, and their amounts.
        shares, scores: Shape (units,), as for and from `random_scores`.
        window: Two arrays of shape (categories,): the least and the most that the chosen units may
            add to each category. They are at most 1 apart, or else infinite.
    """
    if matrix.totals > MOST_DENSE:
        return None
    known = np.isfinite(window[1])
    order, count = np.argsort(-scores, kind="stable"), round(float(shares.sum()))
    for size in CORES:
        chosen, core = np.zeros((2, matrix.units), bool)
        chosen[order[:count]] = True
        core[order[max(min(count - size // 2, matrix.units - size), 0) :][:size]] = True
        counts = matrix.sums(chosen.astype(np.float64))[: matrix.categories]
        low, high = ((end - counts)[known] for end in window)
        # Small whole numbers stay exact in float32.
        answers = matrix.of_units(core).category_rows()[known].T.astype(np.float32)
        kinds, kind_of = np.unique(answers, axis=0, return_inverse=True)
        kind_of = kind_of.ravel()
        found = _search(kinds, kind_of, chosen[core], scores[core], (low, high), stream, deadline)
        if found is not None:
            chosen[core] = found
            gaps = matrix.numeric @ (chosen - shares)
            chosen[core] = _trade(kind_of, matrix.numeric[:, core], gaps, found, scores[core])
            return chosen
        if size >= matrix.units:
            break
    return None


def choose_exactly(
    matrix: CalibrationMatrix, scores: Floats, window: tuple[Floats, Floats], deadline: Deadline
) -> Bools:
    """As `choose_by_swaps`, by an integer program. An `InfeasibleError` is a proof."""
    rows, columns, values = matrix.entries(np.arange(matrix.units), matrix.units, 0 * scores + 1)
    own = rows < matrix.categories
    program = Program(window, mip_rel_gap=np.inf)  # the first solution will do
    program.add_columns(-scores, (0, 1), (rows[own], columns[own], values[own]), integer=True)
    solution = program.solve(deadline.left())
    if solution.status == "infeasible":
        raise InfeasibleError("No choice of units keeps the totals.")
    if solution.status == "unknown":
        raise TimeLimitError("No choice of units that keeps the totals was found in time.")
    return solution.values > 0.5


def ranks_within(group: Array, scores: Floats) -> Array:
    """Each unit's place in its group, from 0 for the highest score."""
    order = np.lexsort([-scores, group])
    ranks = np.empty(len(group), np.int64)
    ranks[order] = np.arange(len(group)) - np.searchsorted(group[order], group[order])
    return ranks


def _search(
    kinds: Array,
    kind_of: Array,
    chosen: Bools,
    scores: Floats,
    window: tuple[Floats, Floats],
    stream: np.random.Generator,
    deadline: Deadline,
) -> Bools | None:
    """Make the swap that leaves the least squared gaps, until the counts have changed enough.

    `kinds` has a row for each distinct set of answers. Within a kind, the units with the highest
    scores are the chosen ones, so the search only decides how many each kind has.
    """
    nobody = len(kinds)  # a last kind, with no answers: to swap with it adds or removes one unit
    kinds = np.vstack([kinds, np.zeros(kinds.shape[1], np.float32)])
    squares, sizes = np.square(kinds).sum(axis=1), np.bincount(kind_of)
    taken = np.bincount(kind_of[chosen], minlength=nobody)
    ranks, starts = ranks_within(kind_of, scores), np.cumsum(sizes) - sizes
    liking = np.empty(len(scores), np.float32)
    liking[starts[kind_of] + ranks] = LIKING * scores / (np.abs(scores).max() or 1)
    gaps, slack = (-(window[0] + window[1]) / 2).astype(np.float32), (window[1] - window[0]) / 2
    resting = np.zeros(nobody, np.int64)
    for swap in range(MOST_SWAPS):
        if (np.abs(gaps) <= slack).all():
            found: Bools = ranks < taken[kind_of]
            return found
        if not deadline.left():
            break
        ins, outs = (_awake(able, resting <= swap) for able in (taken < sizes, taken > 0))
        pull = 2 * kinds @ gaps
        rising, falling = squares + pull, squares - pull
        rising[ins] -= liking[starts[ins] + taken[ins]]
        falling[outs] += liking[starts[outs] + taken[outs] - 1]
        ins, outs = np.append(ins, nobody), np.append(outs, nobody)
        worse = (-2 * kinds[ins]) @ kinds[outs].T
        worse += rising[ins, None]
        worse += falling[outs]
        worse[ins[:, None] == outs] = np.inf  # that would change nothing
        row, column = divmod(int(worse.argmin()), len(outs))
        for kind, step in (ins[row], 1), (outs[column], -1):
            if kind != nobody:
                taken[kind] += step
                resting[kind] = swap + stream.integers(*RESTS)
                gaps += step * kinds[kind]
    return None


def _awake(able: Bools, rested: Bools) -> Array:
    """The kinds that are able to move and have rested, or all that are able if none has."""
    return np.flatnonzero(both if (both := able & rested).any() else able)


def _trade(kind_of: Array, amounts: Floats, gaps: Floats, chosen: Bools, scores: Floats) -> Bools:
    """Swap units with the same answers, while that closes the `gaps` of the numeric totals.

    `amounts` has shape (variables, units). Of the swaps that gain at least half as much as the best
    one, the scores decide, so that the same extreme units are not always taken.
    """
    spread = amounts.std(axis=1)
    amounts, gaps = (each[spread > 0].T / spread[spread > 0] for each in (amounts, gaps))
    for _ in range(MOST_TRADES):
        if (np.abs(gaps) <= CLOSE).all():
            break
        ins, outs = np.nonzero((kind_of[:, None] == kind_of) & ~chosen[:, None] & chosen)
        after = gaps + amounts[ins] - amounts[outs]
        gains = np.square(gaps).sum() - np.square(after).sum(axis=1)
        if gains.max(initial=0) <= 1e-9:
            break
        best = np.where(2 * gains >= gains.max(), scores[ins] - scores[outs], -np.inf).argmax()
        chosen[ins[best]], chosen[outs[best]], gaps = True, False, after[best]
    return chosen
