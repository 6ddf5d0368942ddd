"""The least and the greatest figure that each hidden entry can have, for an outsider.

That reader is the one of the proof. It knows the published figures and which inner cells are empty,
that no cell is negative, and that a hidden count is at least 1.
"""

from typing import NamedTuple

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Floats, Ints
from crossfoot.engines.deadline import Deadline
from crossfoot.engines.integer.model import Relations
from crossfoot.engines.ranges.bounds import Ranges, tighten
from crossfoot.engines.ranges.flows import flow_ranges
from crossfoot.engines.ranges.linear import linear_ranges
from crossfoot.engines.ranges.programs import WIDEST, Programs
from crossfoot.engines.suppression.problem import PackedLists, SuppressionProblem
from crossfoot.errors import ensure
from crossfoot.publishing.suppression.task import SuppressionTask
from crossfoot.tables.numbers import INT_LIMIT

FINE_UNITS = 2**44  # in the sum of figures that are no short decimals: about 13 digits


class EntryRanges(NamedTuple):
    """One item for each entry, in the data's unit. It is confidential."""

    low: Floats
    high: Floats  # infinite if the entry has a cell that is in no published figure
    exact: Bools  # if not, the range may be wider than what a reader can deduce


def outsider_ranges(task: SuppressionTask, hidden: Bools, deadline: Deadline) -> EntryRanges:
    """The ranges when these entries are hidden, and all the others published."""
    problem, of_entry = task.problem(hidden, ~hidden), task.variables[: len(task.system)]
    members, count, figures = problem.members, len(problem), task.respondents.figures
    if not len(figures):
        return EntryRanges(np.zeros(0), np.zeros(0), np.zeros(0, bool))

    def sums(values: Array) -> Array:
        return np.add.reduceat(values[members.items], members.starts[:-1])

    def ceilings(true: Array) -> Array:
        """No cell exceeds a published figure that it is in. One that is in none limits no other."""
        found = np.where(unlimited, true[: len(figures)], true.max())
        np.minimum.at(found, members.items[known], true[members.owners()[known]])
        return found

    known = problem.public[members.owners()]
    unlimited = np.bincount(members.items[known], minlength=len(figures)) == 0
    scale = _scale(figures, ceilings(sums(figures)))
    true = sums(np.rint(figures * scale).astype(np.int64))
    floor = np.zeros(count, np.int64)
    floor[of_entry] = task.respondents.counts
    low, high = (np.where(problem.public, true, end) for end in (floor, sums(ceilings(true))))
    ranges = Ranges.around(true, low, high)
    if not _by_flows(task, ranges, deadline):
        _by_programs(task, problem, ranges, deadline)
    ranges.verify()
    per_unit, endless = scale * task.respondents.one, sums(unlimited * 1) > 0
    highest = np.where(endless, np.inf, ranges.high / per_unit)
    exact = (ranges.least == ranges.low) & (endless | (ranges.most == ranges.high))
    return EntryRanges(ranges.low[of_entry] / per_unit, highest[of_entry], exact[of_entry])


def _scale(figures: Floats, ceilings: Floats) -> float:
    """The engines' whole numbers in one unit: 1, unless the figures are too fine or too large."""
    most = INT_LIMIT / 4 / max(ceilings.sum(), 1)
    if (figures % 1).any():
        most = min(most, FINE_UNITS / figures.sum())
    elif most >= 1:
        return 1.0
    return float(2.0 ** np.floor(np.log2(most)))


def _by_flows(task: SuppressionTask, ranges: Ranges, deadline: Deadline) -> bool:
    """Narrow the variables' ranges in place, if the tables are a network."""
    system = task.system
    if (network := system.network()) is None:
        return False
    totals = task.variables[: len(system)][system.has_arc()]
    variable: Ints = np.append(np.arange(system.cell_count), totals)
    own = Ranges.around(ranges.least[variable], ranges.low[variable], ranges.high[variable])
    flow_ranges(network.tail, network.head, network.node_count, own.least.copy(), own, deadline)
    _take(ranges, variable, own)
    return True


def _by_programs(
    task: SuppressionTask, problem: SuppressionProblem, ranges: Ranges, deadline: Deadline
) -> None:
    """Likewise for any tables. The programs have only the variables that are left in doubt."""
    true, sums = ranges.least.copy(), problem.sums
    is_entry = np.bincount(task.variables[: len(task.system)], minlength=len(true)) > 0
    every = _relations(_definitions(problem, is_entry))
    for relations in _relations(sums), every:
        ensure(tighten(relations, ranges.low, ranges.high) is None, "true figures that add up")
    related = np.bincount(every.entry, minlength=len(true)) > 0
    ranges.see(np.where(related, true, ranges.low))
    unknown = np.flatnonzero(related & (ranges.low < ranges.high))
    if not len(unknown):
        return
    relations = _between(every, unknown, true)
    own = Ranges.around(true[unknown], ranges.low[unknown], ranges.high[unknown])
    unasked = ~is_entry[unknown]  # cells that no table has: their ends are taken as reached
    own.least[unasked], own.most[unasked] = own.low[unasked], own.high[unasked]
    if task.respondents.counts and own.high.max() <= WIDEST:
        Programs(relations, own.low.copy(), own.high.copy(), deadline).narrow(own)
    else:
        linear_ranges(relations, true[unknown], own, deadline)
    _take(ranges, unknown, own)


def _definitions(problem: SuppressionProblem, is_entry: Bools) -> PackedLists:
    """Each entry of several cells, and then the fewest variables that are known to add up to it."""
    sums, members = problem.sums, problem.members
    by_size = np.argsort(sums.sizes(), kind="stable")
    summed, first = np.unique(sums.items[sums.starts[by_size]], return_index=True)
    shortest = by_size[first]
    others = np.setdiff1d(np.flatnonzero(is_entry & (members.sizes() > 1)), summed)
    owners = np.repeat(summed, sums.sizes()[shortest]), np.repeat(others, members.sizes()[others])
    parts = sums.items[sums.places(shortest)], members.items[members.places(others)]
    totals, number = np.unique(np.concatenate([others, *owners]), return_inverse=True)
    return PackedLists.of_pairs(number, np.concatenate([others, *parts]), len(totals))


def _relations(sums: PackedLists) -> Relations:
    """Each list is a total, and then its parts."""
    sign = np.ones(len(sums.items), np.int8)
    sign[sums.starts[:-1]] = -1
    return Relations.balanced(sums.owners(), sums.items, sign, len(sums.starts) - 1)


def _between(relations: Relations, unknown: Ints, true: Ints) -> Relations:
    """The relations over these variables alone, when the others have their true figures."""
    place = np.full(len(true), -1, np.int32)
    place[unknown] = np.arange(len(unknown))
    kept = place[relations.entry] >= 0
    rows, row = np.unique(relations.relation[kept], return_inverse=True)
    target = relations.sums(true * (place >= 0))[rows]
    entry, sign = place[relations.entry[kept]], relations.sign[kept]
    return Relations(row.astype(np.int32), entry, sign, target)


def _take(ranges: Ranges, variables: Ints, found: Ranges) -> None:
    np.maximum.at(ranges.low, variables, found.low)
    np.minimum.at(ranges.high, variables, found.high)
    np.minimum.at(ranges.least, variables, found.least)
    np.maximum.at(ranges.most, variables, found.most)
