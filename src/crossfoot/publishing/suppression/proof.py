"""Check a pattern against its witnesses, with code that shares nothing with the search.

A witness is other inner cells that give the same published figures. A reader who cannot rule it
out cannot tell it from the truth, and so cannot narrow an entry down further than it has moved.

A witness that is shrunk stays a witness, and its errors shrink with it. So each is judged
against how far it moves its own entry, and one for cents is checked as closely as one for 10¹².
"""

from typing import NamedTuple

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Floats, Indices, Ints
from crossfoot.engines.jit import Kernel, helper
from crossfoot.engines.suppression.problem import OUTSIDER, PackedLists
from crossfoot.engines.suppression.witnesses import Witness
from crossfoot.errors import ensure
from crossfoot.publishing.suppression.findings import PatternFindings
from crossfoot.publishing.suppression.task import SuppressionTask

# Of the entry's move: how far a witness may be off. The search keeps to 1e-9 of the entry that a
# witness was found for, and uses it again for entries that it moves a hundredth as far.
TOLERANCE = 2e-7
# Of a union's figure: a shortfall below 1e-13 is a tie that floats have missed. The rest allows for
# a search that has added in another order.
TIE = 1.05e-13
EPSILON = 2.0**-52  # of a float: the error of one addition

# What each witness must do, in the order in which the kernel looks at it.
PROMISES = (
    "each witness moves its entry",
    "each witness keeps the published figures",
    "no witness has a negative cell",
    "no witness has a hidden count below 1",
)
MOVES, KEEPS_FIGURES, KEEPS_CELLS, KEEPS_COUNTS, SOUND = range(len(PROMISES) + 1)


class _Cells(NamedTuple):
    """The inner cells and their respondents, as the kernels read them."""

    figures: Floats
    share_starts: Ints  # each cell's shares, of which there are none if only an outsider reads
    who: Indices  # by share
    amounts: Floats  # by share
    copies: Ints  # by share
    most: Floats  # the largest amount in each cell
    alone: Bools  # whether each cell has a single respondent
    holding_starts: Ints  # each respondent's shares
    holdings: Indices
    cell_of: Indices  # by share


class _Sets(NamedTuple):
    """The entries and slivers, as the kernels read them. Arrays have an item for each."""

    entry_of: Indices  # by margin and cell, as in the incidence
    margin: Ints
    sizes: Ints  # in cells
    figures: Floats
    floors: Floats  # what everybody knows that each is at least
    doubt: Floats  # how far rounding may have moved each figure
    published: Bools
    watch_starts: Ints  # by cell: the sets that hold it, and that are published or have a floor
    watched: Indices


class _Demands(NamedTuple):
    """Each sensitive set with a direction in which it must move, and the witnesses for that."""

    sets: Ints
    ways: Ints  # 1 or -1
    needs: Floats
    largest: Indices  # the set's largest respondent
    of_largest: Floats  # the need when that one is the reader
    use_starts: Ints  # each demand's uses of a witness
    witnesses: Ints  # by use
    scales: Floats  # by use
    term_starts: Ints  # each distinct witness's terms
    cells: Ints  # by term
    changes: Floats  # by term


def check_proof(task: SuppressionTask, survey: PatternFindings, public: Bools) -> None:
    """Raise a `CrossfootError` unless all that the survey does not list as exposed is proved safe.

    `public` marks the entries that a reader had before. Without any, nothing may be exposed.
    """
    hidden, entries = survey.hidden, len(task.system)
    ensure(public.any() or not (survey.exposed or survey.unions), "nothing exposed")
    ensure(not hidden[public].any(), "earlier figures kept")
    if not entries:
        return
    first = _first_alike(task)
    ensure((hidden == hidden[first[:entries]]).all(), "entries with the same cells hidden alike")
    shown = first[:entries][task.sensitivity.sensitive[:entries] & ~hidden]
    ensure(np.isin(shown, first[:entries][public]).all(), "sensitive entries hidden")
    cells = _cells(task)
    _check_witnesses(task, survey, cells, first)
    if not task.outsiders_only:
        _check_unions(task, survey, cells, first)


def _first_alike(task: SuppressionTask) -> Ints:
    """For each set, the first that has the same cells, as told by a sum of 64 random bits."""
    marks = np.random.default_rng(1).integers(2**64, size=task.sets.cells, dtype=np.uint64)
    sums = np.zeros(task.sets.count + 1, np.uint64)
    for entry_of in task.sets.entry_of:
        np.add.at(sums, entry_of, marks)
    _, first, kind = np.unique(sums[:-1], return_index=True, return_inverse=True)
    return first[kind]


def _cells(task: SuppressionTask) -> _Cells:
    given = task.respondents
    (starts, who), amounts = given.shares
    cell_of, most = given.shares.respondents.owners(), np.maximum.reduceat(amounts, starts[:-1])
    alone = np.add.reduceat(given.copies, starts[:-1]) == 1
    if task.outsiders_only:
        starts, who = np.zeros_like(starts), who[:0]
    holdings = PackedLists.of_pairs(who, np.arange(len(who)), 0)
    return _Cells(
        given.figures, starts, who, amounts, given.copies, most, alone, *holdings, cell_of
    )


# Witnesses


def _check_witnesses(
    task: SuppressionTask, survey: PatternFindings, cells: _Cells, first: Ints
) -> None:
    sets, demands = _sets(task, survey.hidden, first), _demands(task, survey, first)
    ensure(
        ((demands.cells >= 0) & (demands.cells < len(cells.figures))).all()
        and np.isfinite(demands.changes).all()
        and np.isfinite(demands.scales).all(),
        "each witness gives figures for inner cells",
    )
    size = int(np.diff(demands.term_starts)[demands.witnesses].sum()) * len(sets.entry_of)
    fault, unserved, readers = _try_readers.sized(size)(cells, sets, demands)
    ensure(fault == SOUND, PROMISES[fault % SOUND])
    listed = {
        (int(one), reader) for own in survey.exposed for one in own.sets for reader in own.readers
    }
    for one, reader in zip(demands.sets[unserved].tolist(), readers.tolist(), strict=True):
        who = "an outsider" if reader == OUTSIDER else "every respondent"
        ensure((one, reader) in listed or (one, OUTSIDER) in listed, f"{who} has a witness")


def _sets(task: SuppressionTask, hidden: Bools, first: Ints) -> _Sets:
    entry_of, count, given = task.sets.entry_of, task.sets.count, task.respondents
    margin, sizes, figures = np.zeros(count + 1, np.int64), *np.zeros((2, count + 1))
    for number, own in enumerate(entry_of):
        margin[own] = number
        sizes += np.bincount(own % (count + 1), minlength=count + 1)
        figures += np.bincount(own % (count + 1), given.figures, count + 1)
    # An empty entry is shown as 0, so a hidden count is at least 1. A sliver may be empty.
    floors = np.where(given.counts & (first < len(hidden)), given.one, 0.0)
    exact = not (given.figures % 1).any() and not (given.shares.amounts % 1).any()
    doubt = np.where(exact & (figures < 1 / EPSILON), 0.0, EPSILON * sizes * figures)
    published = np.append(~hidden, np.zeros(count - len(hidden), bool))
    watched = np.append((first == np.arange(count)) & (published | (floors > 0)), False)
    inside = watched[entry_of.T]
    starts, items = np.append(0, np.cumsum(inside.sum(axis=1))), entry_of.T[inside]
    whole = sizes.astype(np.int64)
    return _Sets(entry_of, margin, whole, figures, floors, doubt, published, starts, items)


def _demands(task: SuppressionTask, survey: PatternFindings, first: Ints) -> _Demands:
    up, down, largest, of_largest = task.sensitivity.needs
    both = np.array([up, down])
    falls, sets = np.nonzero(both > 0)
    ways, needs = 1 - 2 * falls, both[falls, sets]
    distinct, used, scales, starts = dict[Witness, int](), list[int](), list[float](), [0]
    for key in zip(first[sets].tolist(), ways.tolist(), strict=True):
        if (proof := survey.proofs.get(key)) is not None:
            for witness, scale in zip(proof.witnesses, proof.scales, strict=True):
                used.append(distinct.setdefault(witness, len(distinct)))
                scales.append(scale)
        starts.append(len(used))
    return _Demands(
        np.ascontiguousarray(sets),
        ways,
        needs,
        largest[sets],
        np.minimum(of_largest[sets], needs),
        np.array(starts, np.int64),
        np.array(used, np.int64),
        np.array(scales, np.float64),
        np.cumsum([0, *(len(own.cells) for own in distinct)], dtype=np.int64),
        np.concatenate([np.zeros(0, np.int64), *(own.cells for own in distinct)]),
        np.concatenate([np.zeros(0), *(own.changes for own in distinct)]),
    )


@helper
def _sum_up(
    sets: _Sets, cells: Ints, changes: Floats, scale: float, sums: Floats
) -> tuple[float, float]:
    """Add up a witness in `sums`, which are zeros before and after.

    Returns the most that it moves a published entry, before scaling, and the most that it takes a
    hidden count below its floor, after scaling.
    """
    starts, watched, published = sets.watch_starts, sets.watched, sets.published
    figures, floors, drowned, drift, below = sets.figures, sets.floors, 0.0, 0.0, 0.0
    for term in range(len(cells)):
        drowned += EPSILON * abs(changes[term])  # what these large terms can hide in a sum
        for at in range(starts[cells[term]], starts[cells[term] + 1]):
            sums[watched[at]] += changes[term]
    for cell in cells:
        for at in range(starts[cell], starts[cell + 1]):
            entry = watched[at]
            if published[entry]:
                drift = max(drift, abs(sums[entry]))
            else:
                below = max(below, floors[entry] - figures[entry] - scale * sums[entry])
            sums[entry] = 0.0
    return drift + drowned, below


@helper
def _find_objectors(
    given: _Cells, cells: Ints, change: Floats, slack: float, stamp: int, stamps: Ints
) -> list[int]:
    """The respondents who can rule out the `change` of these cells. Each is given the stamp."""
    figures, most, alone, starts = given.figures, given.most, given.alone, given.share_starts
    who, amounts, found = given.who, given.amounts, [0][:0]
    for cell in cells:
        moved = alone[cell] and abs(change[cell]) > slack
        if moved or figures[cell] - most[cell] + change[cell] < -slack:
            for at in range(starts[cell], starts[cell + 1]):
                knows = moved or figures[cell] - amounts[at] + change[cell] < -slack
                if knows and stamps[who[at]] != stamp:
                    stamps[who[at]] = stamp
                    found.append(int(who[at]))
    return found


@helper
def _reach(given: _Cells, sets: _Sets, entry: int, way: int, reader: int) -> float:
    """How far the reader could believe a set to move, if no figure were published."""
    known, lone, entry_of = float(sets.floors[entry]), 0, sets.entry_of[sets.margin[entry]]
    if reader != OUTSIDER:
        for at in range(given.holding_starts[reader], given.holding_starts[reader + 1]):
            share = given.holdings[at]
            cell = given.cell_of[share]
            if entry_of[cell] == entry:
                known += given.figures[cell] if given.alone[cell] else given.amounts[share]
                lone += int(given.alone[cell])
    if lone == sets.sizes[entry]:
        return 0.0
    return np.inf if way > 0 else float(sets.figures[entry] - known - sets.doubt[entry])


@Kernel
def _try_readers(given: _Cells, sets: _Sets, demands: _Demands) -> tuple[int, Ints, Ints]:
    """Check each use of a witness, and find the furthest move that each reader must believe.

    Returns the first promise that a witness breaks, or SOUND, and then the demands and the readers
    whose move is too short. Respondents are not tried where an outsider's is.
    """
    respondents, counts = len(given.holding_starts) - 1, sets.floors.any()
    change, sums = np.zeros(len(given.figures)), np.zeros(len(sets.figures))
    drifts = np.full(len(demands.term_starts), -1.0)  # of each witness, once it is known
    stamps = np.full(respondents, -1, np.int64)  # the last use that each could rule out
    unserved, readers = [0][:0], [0][:0]
    for demand in range(len(demands.sets)):
        entry, way = demands.sets[demand], demands.ways[demand]
        entry_of, first = sets.entry_of[sets.margin[entry]], demands.use_starts[demand]
        moves = np.zeros(demands.use_starts[demand + 1] - first)
        for at in range(len(moves)):
            witness = demands.witnesses[first + at]
            for term in range(demands.term_starts[witness], demands.term_starts[witness + 1]):
                if entry_of[demands.cells[term]] == entry:
                    moves[at] += way * demands.scales[first + at] * demands.changes[term]
        # Take the witnesses from the furthest down. Each reader believes the first that it can.
        waiting, believed = [OUTSIDER], [0.0]
        for at in np.argsort(-moves):
            use, slack = first + at, TOLERANCE * moves[at]
            witness, scale = demands.witnesses[use], demands.scales[use]
            start, end = demands.term_starts[witness], demands.term_starts[witness + 1]
            cells, changes, below = demands.cells[start:end], demands.changes[start:end], 0.0
            if counts or drifts[witness] < 0:
                drifts[witness], below = _sum_up(sets, cells, changes, scale, sums)
            lowest = 0.0
            for term in range(len(cells)):
                change[cells[term]] += scale * changes[term]
            for cell in cells:
                lowest = min(lowest, given.figures[cell] + change[cell])
            kept = (
                0 < slack < np.inf,
                abs(scale) * drifts[witness] <= slack,
                lowest >= -slack,
                below <= slack,
            )
            for promise in range(SOUND):
                if not kept[promise]:
                    return promise, np.array(unserved, np.int64), np.array(readers, np.int64)
            objectors = _find_objectors(given, cells, change, slack, use, stamps)
            change[cells] = 0.0
            if not believed[0]:
                waiting, believed = [OUTSIDER] + objectors, [moves[at]] + [0.0] * len(objectors)  # noqa: RUF005
            for place in range(1, len(waiting)):
                if not believed[place] and stamps[waiting[place]] != use:
                    believed[place] = moves[at]
        for place in range(len(waiting)):
            reader, move = waiting[place], believed[place] * (1 + TOLERANCE)
            largest = reader != OUTSIDER and reader == demands.largest[demand]
            need = demands.of_largest[demand] if largest else demands.needs[demand]
            if move < need and move < _reach(given, sets, entry, way, reader):
                unserved.append(demand)
                readers.append(reader)
                if reader == OUTSIDER:
                    break
    return SOUND, np.array(unserved, np.int64), np.array(readers, np.int64)


# The hidden parts of published totals


def _check_unions(
    task: SuppressionTask, survey: PatternFindings, cells: _Cells, first: Ints
) -> None:
    """A part that is hidden alone needs no check here: it cannot have a witness."""
    relations, hidden, rules = task.system.relations(), survey.hidden, task.rules
    published = np.append(~hidden, False)[relations.totals]  # a JJ file's sum may have no total
    is_part = hidden[relations.entry] & published[relations.relation]
    is_part &= np.bincount(relations.relation, is_part)[relations.relation] > 1
    sums, number = np.unique(relations.relation[is_part], return_inverse=True)
    parts = PackedLists.of_pairs(number, relations.entry[is_part], len(sums))
    entry_of = task.system.incidence.entry_of
    needed = np.bincount(parts.items, minlength=len(hidden) + 1) > 0
    margin, cell = np.nonzero(needed[entry_of])
    members = PackedLists.of_pairs(entry_of[margin, cell], cell, len(hidden))
    size = int(members.sizes()[parts.items].sum()) * len(cells.who) // len(cells.figures)
    figures, top, respondents = _rank_unions.sized(size)(cells, *parts, *members, rules.depth)
    weights: Array = np.array(rules.weights, float).reshape(-1, rules.depth)
    dominated = (weights @ top.T - figures > TIE * figures).any(axis=0)
    listed = {frozenset(first[own.parts].tolist()) for own in survey.unions}
    for one in np.flatnonzero(dominated | (respondents < rules.min_count)).tolist():
        own = frozenset(first[parts.at(one)].tolist())
        ensure(own in listed, "the hidden parts of each published total pass the rules")


@Kernel
def _rank_unions(
    given: _Cells, starts: Ints, parts: Indices, member_starts: Ints, members: Indices, depth: int
) -> tuple[Floats, Floats, Ints]:
    """Each union's figure, its `depth` largest amounts by respondent, and its respondents."""
    count, everybody = len(starts) - 1, len(given.holding_starts) - 1
    figures, top, respondents = np.zeros(count), np.zeros((count, depth)), np.zeros(count, np.int64)
    amounts, stamps = np.zeros(everybody), np.full(everybody, -1, np.int64)
    for union in range(count):
        present = [0][:0]
        for part in parts[starts[union] : starts[union + 1]]:
            for cell in members[member_starts[part] : member_starts[part + 1]]:
                figures[union] += given.figures[cell]
                for share in range(given.share_starts[cell], given.share_starts[cell + 1]):
                    who = given.who[share]
                    if stamps[who] != union:
                        stamps[who], amounts[who] = union, 0.0
                        respondents[union] += given.copies[share]
                        present.append(int(who))
                    amounts[who] += given.amounts[share]
        for respondent in present:
            amount = amounts[respondent]
            for rank in range(depth):
                if amount > top[union, rank]:
                    top[union, rank], amount = amount, top[union, rank]
    return figures, top, respondents
