"""Find the combination of answers that the targets call for, but that no respondent has.

If no weights meet the margins, Farkas's lemma gives prices at which the targets are worth more than
0, while no respondent is. So the dearest combination of answers is one that nobody has.
"""

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Floats
from crossfoot.engines.calibration import reach
from crossfoot.engines.calibration.matrix import CalibrationMatrix
from crossfoot.engines.calibration.newton import CalibrationProblem, calibrate
from crossfoot.engines.deadline import Deadline
from crossfoot.raking.records.totals import WeightTargets
from crossfoot.tables.labels import combinations
from crossfoot.tables.targets import Target

MERGE = "Merge rare answers with others, in the records and in the targets, or correct the targets."


def missing_combination(
    totals: WeightTargets, free: Bools, targets: Floats, deadline: Deadline
) -> str | None:
    """Name such a combination, or return None if the margins alone do not conflict.

    `free` flags the respondents whose weight may change, and `targets` are what they must meet.
    """
    matrix, heads = totals.matrix, np.zeros(len(free), bool)
    heads[totals.per_unit(np.arange(len(free)))] = True
    split = np.split(targets, matrix.starts[1:])
    for once, rows in (False, free), (True, free & heads):  # margins of rows, and then of clusters
        own = [at for at in range(len(totals.margins)) if totals.counts_clusters(at) == once]
        if len(own) < 2:
            continue
        codes, sizes = [matrix.codes[at][rows] for at in own], [matrix.sizes[at] for at in own]
        firsts = combinations(codes, sizes)[1]
        cells = CalibrationMatrix([x[firsts] for x in codes], sizes, np.zeros((0, len(firsts))))
        wanted = np.concatenate([split[at] for at in own])
        problem = CalibrationProblem(cells, np.ones(len(firsts)), wanted)
        fit = calibrate(problem, deadline)
        if fit.converged or (prices := reach.conflict_prices(problem, fit.logs, deadline)) is None:
            continue
        margins = [totals.margins[at] for at in own]
        answers = _dearest(margins, cells, wanted, prices)
        had = {axis: totals.answers[axis].codes[rows][firsts] for axis in answers}
        if answers and not _anybody(had, answers):
            for axis in reversed(list(answers)):  # leave out what makes no difference
                fewer = {other: label for other, label in answers.items() if other != axis}
                answers = fewer if fewer and not _anybody(had, fewer) else answers
            axes = margins[0].axes
            return " with ".join(axes[axis].describe(answers[axis]) for axis in sorted(answers))
    return None


def _dearest(
    margins: list[Target], cells: CalibrationMatrix, targets: Floats, prices: Floats
) -> dict[int, int]:
    """The label on each axis, from the margin whose prices differ most to the one where least."""
    choices = []
    for margin, start in zip(margins, cells.starts, strict=False):
        rows = start + np.arange(len(margin))
        rows = rows[targets[rows] != 0]
        if len(rows):
            rows = rows[np.lexsort([-targets[rows], -prices[rows]])]
            choices.append((np.ptp(prices[rows]), margin, rows - start))
    answers: dict[int, int] = {}
    for _, margin, totals in sorted(choices, key=lambda choice: -choice[0]):
        labels = np.unravel_index(margin.keys[totals], margin.shape)
        fitting = np.ones(len(totals), bool)  # crossed margins may share a column
        for axis in set(margin.kept) & set(answers):
            fitting &= labels[axis] == answers[axis]
        if fitting.any():
            answers |= {axis: int(labels[axis][fitting.argmax()]) for axis in margin.kept}
    return answers


def _anybody(had: dict[int, Array], answers: dict[int, int]) -> bool:
    return bool(np.all([had[axis] == label for axis, label in answers.items()], axis=0).any())
