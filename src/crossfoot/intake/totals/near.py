"""Find sums that agree too closely for chance, though rounding may have left them a little apart.

Every function takes `units` with shape (parts, buckets), as `arithmetic.whole_units` gives them.
A match is weighed by its chance: the gap that it leaves, over the gap that unrelated figures would.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from crossfoot.engines.arrays import Floats, Ints

NOISE = 0.01  # of a total: a gap that perturbation, or a small slip, explains
UNLIKELY = 11  # bits. So each kind of match should be met in one ordinary table of 2,000
PROMISING = 3  # bits, from which subtotals are set aside to look for a level above them
MOST_TRIED = 256  # parts, the largest, that are tried as sums of their neighbours
MOST_LEVELS = 4  # of subtotals
MOST_RUNS = 6  # of equal sum, into which a list without headings is cut
SAMPLED = 200  # parts that show how the buckets vary


class NearSum(NamedTuple):
    """A part that is about the sum of the parts from `start` up to `stop`."""

    chance: float
    part: int
    start: int
    stop: int
    is_rounded: bool  # whether rounding alone explains its gap


def near_sums(units: Ints, sizes: Ints) -> list[tuple[int, Ints]]:
    """The parts that are about the sum of their neighbours, each with those neighbours.

    `sizes` has each part's sum. Matches that could each be chance may convince together.
    """
    found: list[tuple[int, Ints]] = []
    left, bits, only_rounded = np.arange(len(units)), 0.0, False
    for _ in range(MOST_LEVELS):
        runs, tried = _runs(units, sizes)
        only_rounded |= bool(runs) and runs[0].is_rounded and not found
        if only_rounded:  # then a wider gap is chance, and its line a true part
            runs = [run for run in runs if run.is_rounded]
        # Among so many trials, k matches this good come about (tried * chance)^k / k! of the time.
        joint = [
            math.log2(math.factorial(k)) - k * math.log2(tried * run.chance) - math.log2(k)
            for k, run in enumerate(runs, 1)
        ]
        if max(joint, default=0) < PROMISING:
            break
        runs, bits = runs[: int(np.argmax(joint)) + 1], bits + max(joint) - bool(found)
        found += [(int(left[run.part]), left[run.start : run.stop]) for run in runs]
        gone = [run.part for run in runs]
        left, units, sizes = (np.delete(own, gone, axis=0) for own in (left, units, sizes))
    return sorted(found, key=lambda pair: pair[0]) if bits >= UNLIKELY else []


def _runs(units: Ints, sizes: Ints) -> tuple[list[NearSum], int]:
    """Each part's best match, if any, with the least likely first. Also the number of trials."""
    count, width = units.shape
    sizes = np.abs(sizes)
    if not len(parts := _candidates(sizes, width)):
        return [], 1
    marks = np.concatenate([[0], np.cumsum(sizes)])
    wanted, best, tried = sizes[parts], dict[int, NearSum](), 1
    spreads: Floats | None = None
    for edges, side in (parts + 1, 1), (parts, -1):
        goals = marks[edges] + side * wanted
        ends = np.searchsorted(marks, goals).clip(1, count)
        ends -= goals - marks[ends - 1] < marks[ends] - goals
        lengths = side * (ends - edges)
        tried += int((lengths > 1).sum())
        close = np.abs(marks[ends] - goals) <= NOISE * wanted + width * np.sqrt(lengths.clip(0) + 1)
        for at in np.flatnonzero(close & (lengths > 1)).tolist():
            part, (start, stop) = int(parts[at]), sorted((int(edges[at]), int(ends[at])))
            total, own = units[part], units[start:stop]
            gap, size = _norm(total - own.sum(axis=0)), _norm(total)
            rounding = math.sqrt(width * (len(own) + 1))
            if gap > NOISE * size + rounding:
                continue
            # The largest neighbour may be all but equal to it, as men are to women.
            lesser = np.sort(np.linalg.norm(own[own.any(axis=1)], axis=1))[:-1]
            if not size or not len(lesser):
                continue
            spreads = _spreads(units) if spreads is None else spreads
            unit = int(np.gcd.reduce(np.vstack([own, total]), axis=None))
            chance = _chance(gap, unit, lesser.mean(), size * spreads)
            run = NearSum(chance, part, start, stop, gap <= rounding)
            best[part] = min(run, best.get(part, run))
    return sorted(best.values()), tried


def _candidates(sizes: Ints, width: int) -> Ints:
    """Those of the largest parts that are about as large as two of their neighbours, or larger."""
    step = len(sizes) // (8 * MOST_TRIED) + 1  # a sample shows which are the largest
    least = np.sort(sizes[::step])[-(MOST_TRIED // step + 1) :][0]
    parts = np.flatnonzero(sizes >= least)[: 4 * MOST_TRIED]
    around = sizes.take(parts + np.array([[-2], [-1], [1], [2]]), mode="clip")
    pairs = np.minimum(around[:2].sum(axis=0), around[2:].sum(axis=0))
    found: Ints = parts[pairs <= (1 + NOISE) * sizes[parts] + 2 * width]
    return found


def equal_blocks(units: Ints, blocks: Sequence[Ints]) -> tuple[Ints, Ints] | None:
    """Two of these blocks of parts that have the same sum, apart from rounding, by no chance."""
    blocks = [block for block in blocks if len(block) > 1]
    order = np.argsort([units[block].sum() for block in blocks], kind="stable").tolist()
    pairs = [sorted(pair) for pair in pairwise(order)]
    chances = [_chance_of_twins(units, blocks[first], blocks[second]) for first, second in pairs]
    if min(chances, default=1) == 1:
        return None
    one = min(chances) * math.comb(len(blocks), 2)
    every = math.prod(chances) * math.factorial(len(blocks)) / 2 if max(chances) < 1 else 1
    first, second = pairs[int(np.argmin(chances))]
    return (blocks[first], blocks[second]) if min(one, every) <= 2.0**-UNLIKELY else None


def even_cuts(sizes: Ints, width: int) -> Iterator[list[Ints]]:
    """The ways to cut all the parts into runs with about the same sum, the most runs first."""
    marks = np.cumsum(np.abs(sizes)).tolist()
    slack = width * math.sqrt(len(marks))
    for count in range(min(MOST_RUNS, len(marks) // 2), 1, -1):
        ends = []
        for goal in (marks[-1] * at / count for at in range(1, count)):
            near = range(bisect_left(marks, goal - slack), bisect_right(marks, goal + slack))
            if not near:
                break
            ends.append(min((abs(marks[at] - goal), at + 1) for at in near)[1])
        else:
            yield np.split(np.arange(len(marks)), ends)


def _chance_of_twins(units: Ints, first: Ints, second: Ints) -> float:
    one, other = units[first], units[second]
    total, both = one.sum(axis=0), np.vstack([one, other])
    gap = _norm(total - other.sum(axis=0))
    if not total.any() or gap > math.sqrt(both.size) / 2:
        return 1
    # Equal figures, as in a symmetric table, explain equal sums.
    own, theirs = ({row.tobytes() for row in block if row.any()} for block in (one, other))
    if min(len(own), len(theirs)) < 2 or 2 * len(own & theirs) >= min(len(own), len(theirs)):
        return 1
    # So does a design: each block may be 100 per cent, or a sample of 500.
    unit = max(math.gcd(*total.tolist(), 10**15), int(np.gcd.reduce(both, axis=None)))
    mean = both.mean(axis=0)
    step = min(2.5 * _norm(both - mean), 2 * _norm(mean))  # of the sum, and of a cut between them
    return _chance(gap, unit, step, _norm(total) * _spreads(units))


def _chance(gap: float, unit: int, step: float, spreads: Floats) -> float:
    """How often unrelated figures come as close as this `gap`.

    They are multiples of `unit`. Their sizes would differ by about `step`, and their shares in the
    buckets by `spreads`.
    """
    scales = np.append(spreads, step)
    window = 2 * gap + unit
    return float(np.prod(window / scales[scales > window]))


def _spreads(units: Ints) -> Floats:
    """How far the parts are from being in proportion, in each direction, relative to their size.

    Columns that rise and fall together, such as the years of a series, are no separate evidence.
    """
    sample = units[:: len(units) // SAMPLED + 1].astype(np.float64)
    sample = sample[sample.any(axis=1)]
    if not len(sample):
        return np.zeros(0)
    directions = np.linalg.svd(sample, full_matrices=False)[2][1:]
    apart, sizes = np.abs(sample @ directions.T), np.linalg.norm(sample, axis=1)
    # Small parts vary more than large ones, and one odd part says nothing about the rest.
    weighed = np.linalg.norm(apart, axis=0) / _norm(sizes)
    spreads: Floats = np.minimum(weighed, np.median(apart / sizes[:, None], axis=0))
    return spreads


def _norm(figures: Ints | Floats) -> float:
    return float(np.linalg.norm(figures))
