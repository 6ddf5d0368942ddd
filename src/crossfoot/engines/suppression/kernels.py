"""The search for witnesses, by a primal simplex method that starts from the true cells.

A witness moves few cells of a large table, so a general solver would spend its time on the rest.
Here the basis starts empty. A published sum joins it only when it stands in the way, with one
cell that makes up for it, and the inverse of that small square matrix is kept in full. Any basis
suits the true cells, so one that was costly to build serves the next search too.

A variable is *free* if it is hidden. It is *nonbasic* if it is a cell outside the basis, or a sum
inside it. The *gradient* says how far the entry moves with each nonbasic variable.

All of it stands in one file, since Numba's cache watches only a kernel's own.
"""

from typing import NamedTuple

import numpy as np

from crossfoot.engines.arrays import Bools, Floats, Indices, Ints
from crossfoot.engines.jit import Kernel, helper

# What to do when a reader has no witness: note it and go on, or hide more.
SURVEY, REPAIR = 0, 1
REACHED, STALLED, GAVE_UP, UNBOUNDED = 0, 1, 2, 3
# The places in `Work.counts`.
BASIS, MOVED, SLOPES, RATES, OPENED, PIVOTS, STEPS, DETERMINANT, STORED = range(9)

ZERO = 1e-9  # a smaller coefficient is noise, since the true ones are ratios of small numbers
LARGEST_DETERMINANT = 1e9  # from which floats cannot tell which fraction a coefficient is
DRIFT = 1e-11  # in a sum that should not move, from which the basis is built anew
EXACT = 1e-10  # of the protection needed: how far a witness may be off
NOISE = 1e-12  # likewise: a smaller change is none
CRUMB = 1e-5  # of a witness's error: a cell with less left to fall is spent. Many such add up
MOST_SCALE = 100.0  # by which a witness may be scaled for an entry that it moves on the way
SECOND_PATIENCE = 100  # in pivots, after a search has outgrown the basis
LOCAL = 100  # sums in a basis, below which a witness is most likely a short cycle
CLOSING = 12.0  # how much a cell is preferred if it may close one
KEPT_BASIS = 2_000  # a larger one is forgotten between searches
WAY_OUT = 100.0  # how much a long search prefers a cell that one published sum fewer holds
CUTS = 3  # from one repair. The later ones foresee what the first would leave to do
SINGLE_SUM_READERS = 3  # in each sum: the largest respondents of so many sensitive entries
NEVER = 1e300  # as the price of a variable that may not be hidden


class Layout(NamedTuple):
    """A `SuppressionProblem` as the kernels read it. See there for the meanings."""

    cells: int
    low_price: float  # with which an impatient repair begins
    member_starts: Ints
    members: Indices
    containing_starts: Ints
    containing: Indices
    room: Floats
    forced: Bools  # hidden in any case
    public: Bools
    up: Floats
    down: Floats
    largest: Indices
    of_largest: Floats
    share_starts: Ints
    share_who: Indices
    share_amounts: Floats
    alone: Indices
    holding_starts: Ints
    holding_cells: Indices
    holding_amounts: Floats


class Work(NamedTuple):
    """The state of one solver. Arrays have one item for each variable, unless a comment differs."""

    counts: Ints  # the lengths of the lists here, and the work done
    free: Bools
    prices: Floats  # of hiding each
    paid: Floats  # towards that price, in this repair
    held: Indices  # how many published sums hold each cell
    inverse: Floats  # [j, i]: how basic cell i moves with basic sum j
    basic_cells: Indices
    basic_sums: Indices
    slot: Indices  # in one of those two lists, or -1
    along: Floats  # by slot: how the basic cells move with the entering variable
    across: Floats  # by slot: how a variable moves with the basic sums
    nonzero: Indices  # the slots of the cells that move
    places: Indices  # slots, for scratch
    change: Floats  # the witness so far
    moved: Indices
    is_moved: Bools
    slope: Floats  # the gradient
    sloped: Indices
    is_sloped: Bools
    rate: Floats  # the direction of one step
    rated: Indices
    is_rated: Bools
    opened: Indices  # the variables that this repair has set free, on trial
    fall: Floats  # `room`, less what the present readers know
    stuck: Bools  # the cells in which a present reader is alone
    limiter: Indices  # the reader who set a cell's `fall`, or -1
    known: Floats  # zeros, for scratch
    tally: Indices  # likewise
    marks: Bools  # for each respondent, likewise
    store: Indices  # a ring of the latest witnesses: each its length, and then what it moves
    stored: Floats  # how far it moves each
    movers: Ints  # by variable and turn: where the latest witnesses that move it begin, or -1
    turn: Indices  # the next of those to replace


# The basis


@helper
def _snapped(value: float, determinant: float) -> float:
    """A coefficient times the determinant is whole. Making it so keeps errors from growing."""
    return (
        np.rint(value * determinant) / determinant if determinant < LARGEST_DETERMINANT else value
    )


@helper
def _forget_basis(work: Work) -> None:
    for at in range(work.counts[BASIS]):
        work.slot[work.basic_cells[at]] = -1
        work.slot[work.basic_sums[at]] = -1
    work.counts[BASIS] = 0
    work.counts[DETERMINANT] = 1


@helper
def _find_across(layout: Layout, work: Work, variable: int) -> None:
    """How a variable moves with each basic sum, while the nonbasic cells stay."""
    size, across, inverse, slot = work.counts[BASIS], work.across, work.inverse, work.slot
    members, places, count = layout.members, work.places, 0
    first, end = layout.member_starts[variable], layout.member_starts[variable + 1]
    for at in range(first, end):
        if slot[members[at]] >= 0:
            places[count] = slot[members[at]]
            count += 1
    for j in range(size):
        total = 0.0
        for at in range(count):
            total += inverse[j, places[at]]
        across[j] = total
    work.counts[STEPS] += end - first + 2 * size * count


@helper
def _find_gradient(layout: Layout, work: Work, entry: int, sign: float) -> None:
    slope, sloped, listed = work.slope, work.sloped, work.is_sloped
    starts, members, slot = layout.member_starts, layout.members, work.slot
    for at in range(work.counts[SLOPES]):
        slope[sloped[at]] = 0.0
        listed[sloped[at]] = False
    _find_across(layout, work, entry)
    count, steps, across, sums = 0, 0, work.across, work.basic_sums
    for j in range(-1, work.counts[BASIS]):
        variable, weight = entry, sign
        if j >= 0:
            if abs(across[j]) < ZERO:
                continue
            variable, weight = sums[j], -sign * across[j]
            slope[variable], listed[variable], sloped[count] = -weight, True, variable
            count += 1
        steps += starts[variable + 1] - starts[variable]
        for at in range(starts[variable], starts[variable + 1]):
            cell = members[at]
            if slot[cell] < 0:
                if not listed[cell]:
                    listed[cell], sloped[count] = True, cell
                    count += 1
                slope[cell] += weight
    work.counts[SLOPES] = count
    work.counts[STEPS] += 3 * steps


@helper
def _find_direction(layout: Layout, work: Work, entering: int) -> int:
    """How every variable moves as a nonbasic one rises. Returns how many basic cells move."""
    size, along, inverse, slot = work.counts[BASIS], work.along, work.inverse, work.slot
    rate, rated, listed = work.rate, work.rated, work.is_rated
    starts, containing, nonzero = layout.containing_starts, layout.containing, work.nonzero
    for at in range(work.counts[RATES]):
        rate[rated[at]] = 0.0
        listed[rated[at]] = False
    steps = size
    along[:size] = 0.0
    if entering >= layout.cells:
        for i in range(size):
            along[i] = inverse[slot[entering], i]
    else:
        for at in range(starts[entering] + 1, starts[entering + 1]):
            j = slot[containing[at]]
            if j >= 0:
                steps += size // 2
                for i in range(size):
                    along[i] -= inverse[j, i]
        work.basic_cells[size], along[size] = entering, 1.0
        size += 1
    count, moving, cells, determinant = 0, 0, work.basic_cells, float(work.counts[DETERMINANT])
    for i in range(size):
        if abs(along[i]) < ZERO:
            along[i] = 0.0
            continue
        along[i], nonzero[moving] = _snapped(along[i], determinant), i
        moving += 1
        steps += 3 * (starts[cells[i] + 1] - starts[cells[i]])
        for at in range(starts[cells[i]], starts[cells[i] + 1]):
            variable = containing[at]
            if not listed[variable]:
                listed[variable], rated[count] = True, variable
                count += 1
            rate[variable] += along[i]
    work.counts[RATES] = count
    work.counts[STEPS] += steps + 4 * count
    return moving


@helper
def _has_drifted(work: Work, entering: int) -> bool:
    """Whether rounding errors show in the last direction."""
    rate, sums = work.rate, work.basic_sums
    for j in range(work.counts[BASIS]):
        if abs(rate[sums[j]] - (sums[j] == entering)) > DRIFT:
            return True
    return False


@helper
def _pivot(layout: Layout, work: Work, entering: int, leaving: int, moving: int) -> None:
    """Exchange two variables. The last direction must be that of the entering one."""
    size, inverse, along, across = work.counts[BASIS], work.inverse, work.along, work.across
    slot, nonzero, determinant = work.slot, work.nonzero, float(work.counts[DETERMINANT])
    pivot = _snapped(work.rate[leaving], determinant)
    if determinant < LARGEST_DETERMINANT:
        work.counts[DETERMINANT] = int(min(np.rint(determinant * abs(pivot)), LARGEST_DETERMINANT))
    _find_across(layout, work, leaving)
    cells = sums = size
    if entering < layout.cells:
        for j in range(size):
            inverse[j, size] = 0.0
        slot[entering] = size
        cells += 1
    steps = 4 * size
    for j in range(size):
        if abs(across[j]) >= ZERO:
            factor = _snapped(across[j], determinant) / pivot
            if 4 * moving > cells:
                steps += cells // 3
                for i in range(cells):
                    inverse[j, i] -= factor * along[i]
            else:
                steps += 2 * moving
                for at in range(moving):
                    inverse[j, nonzero[at]] -= factor * along[nonzero[at]]
    if leaving >= layout.cells:
        for i in range(cells):
            inverse[size, i] = along[i] / pivot
        work.basic_sums[size], slot[leaving] = leaving, size
        sums += 1
    else:
        cells -= 1
        gap, last = slot[leaving], work.basic_cells[cells]
        for j in range(sums):
            inverse[j, gap] = inverse[j, cells]
        work.basic_cells[gap], slot[last] = last, gap
        slot[leaving] = -1
    if entering >= layout.cells:
        sums -= 1
        gap, last = slot[entering], work.basic_sums[sums]
        for i in range(cells):
            inverse[gap, i] = inverse[sums, i]
        work.basic_sums[gap], slot[last] = last, gap
        slot[entering] = -1
    work.counts[BASIS] = cells
    work.counts[STEPS] += steps


# The simplex method


@helper
def _choose_entering(layout: Layout, work: Work, wanted: float, tiny: float, wary: bool) -> int:
    """The free variable that promises most, or -1.

    Those that few sums hold give small witnesses. Those that are hidden in any case give
    witnesses that outlast changes to the pattern. One with a lone respondent needs a second. A cell
    in another sum that blocked the last step may close a cycle, and so end the search.
    """
    slope, sloped, free, stuck = work.slope, work.sloped, work.free, work.stuck
    fall, change, held = work.fall, work.change, work.held
    forced, alone, cells = layout.forced, layout.alone, layout.cells
    starts, containing, rate, slot = (
        layout.containing_starts,
        layout.containing,
        work.rate,
        work.slot,
    )
    closing = 0 < work.counts[BASIS] < LOCAL
    best, chosen, salt = 0.0, -1, work.counts[PIVOTS] % 1009
    for at in range(work.counts[SLOPES]):
        variable = sloped[at]
        gain = abs(slope[variable])
        if gain < ZERO or not free[variable] or stuck[variable]:
            continue
        score = 1.0
        if slope[variable] < 0:
            way = fall[variable] + change[variable]
            if way <= CRUMB * tiny:
                continue
            score = min(gain * way / wanted, 1.0)
        score *= min(gain, 1.0) * (1.0 if forced[variable] else 0.3)
        if variable < cells:
            score *= (0.1 if alone[variable] >= 0 else 1.0) / (1 + held[variable])
            if wary:  # a hidden subtotal may be the only way out of a large region
                score *= WAY_OUT ** -float(min(held[variable], 100))
        score *= 1 + 0.001 * ((int(variable) + 1) * (salt + 1) % 101)  # which breaks cycles
        if closing and variable < cells and score * CLOSING > best:
            for place in range(starts[variable] + 1, starts[variable + 1]):
                own = containing[place]
                if abs(rate[own]) >= ZERO and not free[own] and slot[own] < 0:
                    score *= CLOSING
                    break
        if score > best:
            best, chosen = score, variable
    return chosen


@helper
def _open(work: Work, variable: int) -> None:
    work.free[variable] = True
    work.opened[work.counts[OPENED]] = variable
    work.counts[OPENED] += 1


@helper
def _ratio_test(
    work: Work, way: float, longest: float, cheap: float, wary: bool
) -> tuple[float, int]:
    """How far the step can go, and the variable that stops it, or -1.

    A published variable whose price is below `cheap` is opened, and stops nothing. Of equals it
    takes the smallest set, or if `wary` the one that has been in the way longest.
    """
    rate, rated, free, stuck = work.rate, work.rated, work.free, work.stuck
    fall, change, prices = work.fall, work.change, work.prices
    step, leaving, rank = longest, -1, 0.0
    for at in range(work.counts[RATES]):
        variable = rated[at]
        speed = way * rate[variable]
        if abs(speed) < 100 * ZERO:
            continue
        if not free[variable] and prices[variable] < cheap:
            _open(work, variable)
        fixed = not free[variable] or stuck[variable]
        if speed > 0 and not fixed:
            continue
        own = 0.0 if fixed else max(fall[variable] + change[variable], 0.0) / -speed
        if own <= step:
            # Prefer a fixed one, and then the pivot that keeps the determinant small.
            merit = 2.0 * fixed + (1 / (1 + abs(speed)) if abs(speed) > 0.01 else abs(speed))
            merit -= 1e-10 * (at if wary else variable)
            if own < step or (leaving >= 0 and merit > rank):
                step, leaving, rank = own, variable, merit
    return step, leaving


@helper
def _climb(
    layout: Layout,
    work: Work,
    entry: int,
    sign: float,
    target: float,
    tiny: float,
    cheap: float,
    wary: bool,
) -> int:
    """Move the entry towards its target, for a few pivots. Gives -1 if it has to go on.

    Small sums are quick to make up for, but the dead end may be a large one that never gets its
    turn. So a `wary` search works on both ends of its path in turn.
    """
    change, rate, rated = work.change, work.rate, work.rated
    moved, is_moved = work.moved, work.is_moved
    for _ in range(8):
        wanted = target - sign * change[entry]
        if wanted <= tiny:
            return REACHED
        work.counts[PIVOTS] += 1
        work.counts[STEPS] += 600
        _find_gradient(layout, work, entry, sign)
        entering = _choose_entering(layout, work, min(wanted, NEVER), tiny, wary)
        if entering < 0:
            return STALLED
        moving = _find_direction(layout, work, entering)
        if _has_drifted(work, entering):
            _forget_basis(work)  # the witness so far stays good
            continue
        way = 1.0 if work.slope[entering] > 0 else -1.0
        step, leaving = _ratio_test(work, way, wanted / abs(work.slope[entering]), cheap, wary)
        if step == np.inf:
            return UNBOUNDED
        for at in range(work.counts[RATES] if step > 0 else 0):
            variable = rated[at]
            if abs(rate[variable]) >= ZERO:
                change[variable] += way * step * rate[variable]
                if not is_moved[variable]:
                    is_moved[variable], moved[work.counts[MOVED]] = True, variable
                    work.counts[MOVED] += 1
        if leaving >= 0 and leaving != entering:
            if work.counts[BASIS] + 1 >= len(work.basic_cells):
                return GAVE_UP
            _pivot(layout, work, entering, leaving, moving)
    return -1


@helper
def _start_afresh(work: Work) -> None:
    for at in range(work.counts[MOVED]):
        work.change[work.moved[at]] = 0.0
        work.is_moved[work.moved[at]] = False
    work.counts[MOVED] = 0


# Readers


@helper
def _impose(layout: Layout, work: Work, readers: list[int], on: bool) -> None:
    """Bound the cells by what these respondents know, or lift those bounds."""
    starts, cells, amounts = layout.holding_starts, layout.holding_cells, layout.holding_amounts
    fall, stuck, limiter, room, alone = (
        work.fall,
        work.stuck,
        work.limiter,
        layout.room,
        layout.alone,
    )
    for reader in readers:
        if reader < 0:
            continue
        for at in range(starts[reader], starts[reader + 1]):
            cell = cells[at]
            if not on:
                fall[cell], stuck[cell], limiter[cell] = room[cell], False, -1
            elif alone[cell] >= 0 or room[cell] - amounts[at] < fall[cell]:
                fall[cell] = max(room[cell] - amounts[at], 0.0)
                stuck[cell], limiter[cell] = alone[cell] >= 0, reader


@helper
def _spread_knowledge(layout: Layout, work: Work, reader: int, on: bool) -> None:
    """Put in `known` the reader's amount in each variable, and in `tally` its lone cells."""
    if reader < 0:
        return
    starts, containing, known, tally = (
        layout.containing_starts,
        layout.containing,
        work.known,
        work.tally,
    )
    for own in range(layout.holding_starts[reader], layout.holding_starts[reader + 1]):
        cell = layout.holding_cells[own]
        amount, lone = layout.holding_amounts[own], layout.alone[cell] >= 0
        for at in range(starts[cell], starts[cell + 1]):
            known[containing[at]] = known[containing[at]] + amount if on else 0.0
            tally[containing[at]] = tally[containing[at]] + lone if on else 0


@helper
def _reach(layout: Layout, work: Work, variable: int, way: float) -> float:
    """How far the variable could move if it were hidden, for the reader in `known`."""
    if work.tally[variable] == layout.member_starts[variable + 1] - layout.member_starts[variable]:
        return 0.0
    return np.inf if way > 0 else max(layout.room[variable] - work.known[variable], 0.0)


@helper
def _need(layout: Layout, work: Work, entry: int, sign: float, reader: int) -> float:
    """How far the entry must move for the reader in `known`."""
    need = layout.up[entry] if sign > 0 else layout.down[entry]
    if reader >= 0 and reader == layout.largest[entry]:
        need = layout.of_largest[entry]
    reach = _reach(layout, work, entry, sign)
    if reader >= 0 and 0 < reach < min(2 * need, 0.01 * layout.room[entry]):
        reach = 0.0  # the subtraction has lost digits, so add up the cells instead
        for at in range(layout.member_starts[entry], layout.member_starts[entry + 1]):
            reach += _reach(layout, work, layout.members[at], sign)
    return min(need, reach)


@helper
def _objectors(layout: Layout, work: Work, tiny: float) -> list[int]:
    """The respondents who can rule the witness out."""
    starts, who, amounts = layout.share_starts, layout.share_who, layout.share_amounts
    marks, moved, change, room, alone = (
        work.marks,
        work.moved,
        work.change,
        layout.room,
        layout.alone,
    )
    found = [0][:0]
    for place in range(work.counts[MOVED]):
        cell = moved[place]
        if cell < layout.cells and abs(change[cell]) > tiny:
            for at in range(starts[cell], starts[cell + 1]):
                if alone[cell] < 0 and room[cell] - amounts[at] + change[cell] >= -tiny:
                    break
                if not marks[who[at]]:
                    marks[who[at]] = True
                    found.append(int(who[at]))
    for reader in found:
        marks[reader] = False
    return found


@helper
def _in_the_way(work: Work, readers: list[int]) -> list[int]:
    """These readers, less those whose bounds have stalled the search. The first stays."""
    marks, sloped, slope, limiter = work.marks, work.sloped, work.slope, work.limiter
    free = work.free
    for at in range(work.counts[SLOPES]):
        cell = sloped[at]
        if limiter[cell] >= 0 and free[cell] and abs(slope[cell]) >= ZERO:
            marks[limiter[cell]] = True
    kept = [readers[0]]
    for reader in readers:
        if reader >= 0:
            if not marks[reader] and reader != readers[0]:
                kept.append(reader)
            marks[reader] = False
    return kept


# Witnesses that were found before


@helper
def _store(layout: Layout, work: Work, need: float) -> int:
    """Keep the witness for all the sensitive entries that it moves. Returns where it begins."""
    store, stored, change, moved, free = work.store, work.stored, work.change, work.moved, work.free
    movers, turn, up, start = work.movers, work.turn, layout.up, work.counts[STORED]
    if start % len(store) + work.counts[MOVED] >= len(store):
        start += len(store) - start % len(store)
    end = start % len(store)
    for at in range(work.counts[MOVED]):
        variable = moved[at]
        if free[variable] and abs(change[variable]) > NOISE * need:
            end += 1
            store[end], stored[end] = variable, change[variable]
            if up[variable] > 0 and abs(change[variable]) * MOST_SCALE >= need:
                movers[variable, turn[variable]] = start
                turn[variable] = (turn[variable] + 1) % movers.shape[1]
    store[start % len(store)] = end - start % len(store)
    work.counts[STORED] = start + store[start % len(store)] + 1
    return int(start)


@helper
def _recall(
    layout: Layout, work: Work, entry: int, change: float, reader: int
) -> tuple[int, float]:
    """Take up the shortest stored witness that, scaled, gives this change and suits the reader.

    Returns where it begins, or -1, and the scale.
    """
    store, stored, free, stuck, fall = work.store, work.stored, work.free, work.stuck, work.fall
    best, best_scale, shortest, tiny = -1, 0.0, len(store), EXACT * abs(change)
    _impose(layout, work, [reader], True)
    for turn in range(work.movers.shape[1]):
        start = work.movers[entry, turn]
        first = start % len(store) + 1
        if start < max(work.counts[STORED] - len(store), 0) or store[first - 1] >= shortest:
            continue
        end, scale = first + store[first - 1], 0.0
        for at in range(first, end):
            if store[at] == entry:
                scale = change / stored[at]
            if not free[store[at]] or stuck[store[at]]:
                scale = 0.0
                break
        for at in range(first, end if scale else first):
            if scale * stored[at] < -fall[store[at]] - tiny:
                scale = 0.0
                break
        work.counts[STEPS] += 2 * (end - first)
        if scale:
            best, best_scale, shortest = int(start), scale, end - first
    _impose(layout, work, [reader], False)
    if best >= 0:
        _start_afresh(work)
        changes, moved, is_moved, first = (
            work.change,
            work.moved,
            work.is_moved,
            best % len(store) + 1,
        )
        for at in range(shortest):
            moved[at] = store[first + at]
            changes[moved[at]], is_moved[moved[at]] = best_scale * stored[first + at], True
        work.counts[MOVED] = shortest
    return best, best_scale


# What to hide when the search has stalled


@helper
def _open_cheapest(layout: Layout, work: Work, gap: float, payers: list[int]) -> bool:
    """Pay towards all published variables in the way, until one is paid for, and open that.

    On a network this is Dijkstra's method. The reader must be in `known`.
    """
    sloped, slope, free, prices, paid = work.sloped, work.slope, work.free, work.prices, work.paid
    room, known, tally, starts = layout.room, work.known, work.tally, layout.member_starts
    least, chosen = np.inf, -1
    for paying in range(2):
        for at in range(work.counts[SLOPES]):
            variable = sloped[at]
            if free[variable] or abs(slope[variable]) < ZERO or prices[variable] >= NEVER:
                continue
            use = 1.0
            if slope[variable] < 0:
                use = min(-slope[variable] * (room[variable] - known[variable]) / gap, 1.0)
            if use <= 0 or tally[variable] == starts[variable + 1] - starts[variable]:
                continue
            if paying:
                if paid[variable] == 0:
                    payers.append(int(variable))
                paid[variable] += least * use
            elif max(prices[variable] - paid[variable], 0.0) < least * use:
                least, chosen = max(prices[variable] - paid[variable], 0.0) / use, variable
    work.counts[STEPS] += 6 * work.counts[SLOPES]
    if chosen >= 0:
        _open(work, chosen)
    return chosen >= 0


@helper
def _gather_cells(layout: Layout, work: Work) -> None:
    """Where the gradient has all cells of a published sum with one sign, put the sum instead.

    The cut then asks for the sum, which is stronger: hiding a cell below it would not help.
    """
    sloped, slope, free, rate = work.sloped, work.slope, work.free, work.rate
    starts, containing = layout.containing_starts, layout.containing
    member_starts, members = layout.member_starts, layout.members
    for at in range(work.counts[RATES]):
        rate[work.rated[at]] = 0.0
        work.is_rated[work.rated[at]] = False
    work.counts[RATES] = 0
    whole, count = [0][:0], work.counts[SLOPES]
    for counting in range(2):  # `rate` counts each sum's cells, and is then cleared
        for place in range(count):
            cell = sloped[place]
            if cell >= layout.cells or abs(slope[cell]) < ZERO:
                continue
            work.counts[STEPS] += 2 * (starts[cell + 1] - starts[cell])
            for at in range(starts[cell] + 1, starts[cell + 1]):
                own = containing[at]
                rate[own] = rate[own] + (1.0 if slope[cell] > 0 else -1.0) if counting == 0 else 0.0
                if abs(rate[own]) == member_starts[own + 1] - member_starts[own] and not free[own]:
                    whole.append(-int(own))
    whole.sort()  # the largest first
    for place in range(len(whole)):
        own = -whole[place]
        way, least = 1.0 if slope[members[member_starts[own]]] > 0 else -1.0, np.inf
        for at in range(member_starts[own], member_starts[own + 1]):
            least = min(least, way * slope[members[at]])
        if least >= ZERO:
            for at in range(member_starts[own], member_starts[own + 1]):
                slope[members[at]] -= way * least
            if not work.is_sloped[own]:
                work.is_sloped[own], sloped[work.counts[SLOPES]] = True, own
                work.counts[SLOPES] += 1
            slope[own] += way * least


@helper
def _write_cut(
    layout: Layout, work: Work, need: float, variables: list[int], weights: list[float]
) -> None:
    """Add the cut that the gradient stands for, and then a -1. The reader must be in `known`.

    Along the gradient, the entry moves by no more than the hidden variables allow. Each one's
    share is capped at what is needed, as Fischetti and Salazar do.
    """
    first, left = len(variables), need
    for at in range(work.counts[SLOPES]):
        variable = int(work.sloped[at])
        slope = work.slope[variable]
        if abs(slope) >= ZERO and not layout.public[variable]:
            share = abs(slope) * _reach(layout, work, variable, slope)
            if layout.forced[variable]:
                left -= share
            elif share > 0:
                variables.append(variable)
                weights.append(share)
    work.counts[STEPS] += 100 * work.counts[SLOPES]
    left -= EXACT * need
    if left <= EXACT * need or len(variables) == first:
        del variables[first:]
        del weights[first:]
        return
    for at in range(first, len(variables)):
        weights[at] = min(weights[at] / left, 1.0)
    variables.append(-1)
    weights.append(0.0)


@helper
def _is_exact(layout: Layout, work: Work, tiny: float) -> bool:
    """Whether the witness keeps its bounds. Rounding errors in an old basis can spoil that."""
    change, moved, free, stuck, fall = work.change, work.moved, work.free, work.stuck, work.fall
    for at in range(work.counts[MOVED]):
        variable = moved[at]
        if change[variable] < -fall[variable] - tiny:
            return False
        if abs(change[variable]) > tiny and (stuck[variable] or not free[variable]):
            return False
    return True


@helper
def _find_witness(
    layout: Layout,
    work: Work,
    entry: int,
    sign: float,
    readers: list[int],
    needs: list[float],
    mode: int,
    patience: int,
    local: bool,
    variables: list[int],
    weights: list[float],
) -> bool:
    """Find a witness for the first reader, which serves as many of the others as comes easily.

    After `patience` pivots, a repair begins to open cheap variables that stand in its way, and
    ever dearer ones, so that it soon ends. A survey gives up there. Without any patience, it
    opens all that hold the entry's cells.
    """
    need, tiny = needs[0], EXACT * needs[0]
    present, target = readers, max(needs)
    if target > 100 * need:  # the rounding errors of so large a witness would drown the need
        present, target = readers[:1], need
    payers, cuts, start, cheap, status = [0][:0], 0, work.counts[PIVOTS], 0.0, -1
    _start_afresh(work)
    _impose(layout, work, present, True)
    restarts = 0
    if patience == 0:
        cheap, patience, restarts = NEVER, 1, 2
        _forget_basis(work)
    while True:
        wary = restarts > 0 or (local and work.counts[PIVOTS] - start > LOCAL // 2)
        status = _climb(layout, work, entry, sign, target, tiny, cheap, wary)
        gap = need - sign * work.change[entry]
        spent = (work.counts[PIVOTS] - start) / patience
        fewer = _in_the_way(work, present) if status == STALLED else present
        if len(fewer) < len(present):
            _impose(layout, work, present, False)
            present = fewer
            _impose(layout, work, present, True)
            target = need if len(present) == 1 else target
        elif gap <= tiny and (status >= 0 or spent > 1):
            if _is_exact(layout, work, 10 * tiny):
                status = REACHED
                break
            status = GAVE_UP
        elif status == STALLED:
            _spread_knowledge(layout, work, readers[0], True)
            opened = work.counts[OPENED]
            going_on = mode == REPAIR and _open_cheapest(layout, work, gap, payers)
            if cuts < CUTS:
                for at in range(opened, work.counts[OPENED]):
                    work.free[work.opened[at]] = False
                _gather_cells(layout, work)
                _write_cut(layout, work, need, variables, weights)
                for at in range(opened, work.counts[OPENED]):
                    work.free[work.opened[at]] = True
                cuts += 1
            _spread_knowledge(layout, work, readers[0], False)
            if not going_on:
                break
        if spent > 1 and mode != REPAIR:
            status = GAVE_UP
            break
        if status == GAVE_UP:
            restarts += 1
            if restarts > (3 if mode == REPAIR else 1):
                break
            _forget_basis(work)
            _start_afresh(work)
            if mode == REPAIR:  # it must end before the basis is full again
                start, patience, spent = work.counts[PIVOTS], min(patience, SECOND_PATIENCE), 0.0
        if spent > 1 or restarts > 1:
            cheap = NEVER if restarts > 1 or spent > 40 else layout.low_price * 4.0 ** (spent - 1)
            if work.counts[PIVOTS] - start > 100 * patience + 10 * len(layout.room):
                break
    _impose(layout, work, present, False)
    for variable in payers:
        work.paid[variable] = 0.0
    return status == REACHED


@helper
def _set_hidden(layout: Layout, work: Work, variable: int, hidden: bool) -> None:
    work.free[variable] = hidden
    if variable >= layout.cells:
        held, members = work.held, layout.members
        for at in range(layout.member_starts[variable], layout.member_starts[variable + 1]):
            held[members[at]] += -1 if hidden else 1


@Kernel
def prove(
    layout: Layout,
    work: Work,
    entry: int,
    sign: float,
    least: float,
    mode: int,
    patience: int,
    local: bool,
) -> tuple[Ints, Floats, Ints, Floats, Ints, Ints, Ints, Floats]:
    """Find witnesses that move the entry up (sign 1) or down (-1), one for every reader.

    With `least` above 0, the entry need only move that far, for an outsider. `local` says that
    witnesses are short here, so that an old basis would cost more than it saves.

    Returns:
        A number that names each witness, and its scale; the variables that they move and how far,
        before scaling, each witness led by its length; the variables that a repair has hidden; the
        readers who have no witness; and the variables and weights of cuts, each ended by a -1.
    """
    if local or work.counts[BASIS] > KEPT_BASIS:
        _forget_basis(work)
    names, moved, hidden, failed, variables = [0][:0], [0][:0], [0][:0], [0][:0], [0][:0]
    scales, changes, weights = [0.0][:0], [0.0][:0], [0.0][:0]
    readers, needs = [-1], [least if least > 0 else _need(layout, work, entry, sign, -1)]
    store, stored = work.store, work.stored
    while readers:
        tiny = 10 * EXACT * needs[0]
        name, scale = _recall(layout, work, entry, sign * needs[0], readers[0])
        if name < 0:
            work.counts[OPENED] = 0
            found = _find_witness(
                layout, work, entry, sign, readers, needs, mode, patience, local, variables, weights
            )
            for at in range(work.counts[OPENED]):
                variable = int(work.opened[at])
                work.free[variable] = False
                if found and abs(work.change[variable]) > NOISE * needs[0]:
                    _set_hidden(layout, work, variable, True)
                    hidden.append(variable)
            if not found:
                failed.append(readers[0])
                readers, needs = readers[1:], needs[1:]
                continue
            name, scale = _store(layout, work, needs[0]), 1.0
        names.append(name)
        scales.append(scale)
        first = name % len(store)
        for at in range(first, first + store[first] + 1):
            moved.append(int(store[at]))
            changes.append(stored[at])
        work.counts[STEPS] += 20 * store[first]
        objectors, reached = _objectors(layout, work, tiny), sign * work.change[entry]
        left, left_needs = [0][:0], [0.0][:0]
        if readers[0] < 0 and least <= 0:
            for reader in objectors:
                _spread_knowledge(layout, work, reader, True)
                need = _need(layout, work, entry, sign, reader)
                _spread_knowledge(layout, work, reader, False)
                if need > 0:
                    left.append(reader)
                    left_needs.append(need)
        elif readers[0] >= 0:
            for reader in objectors:
                work.marks[reader] = True
            for at in range(1, len(readers)):
                close = needs[at] * (1 - EXACT) <= reached <= 100 * needs[at]
                if work.marks[readers[at]] or not close:
                    left.append(readers[at])
                    left_needs.append(needs[at])
            for reader in objectors:
                work.marks[reader] = False
        readers, needs = left, left_needs
        for at in range(1, len(readers)):  # the neediest goes first
            if needs[at] > needs[0]:
                readers[0], readers[at] = readers[at], readers[0]
                needs[0], needs[at] = needs[at], needs[0]
    return (
        np.array(names, np.int64),
        np.array(scales, np.float64),
        np.array(moved, np.int64),
        np.array(changes, np.float64),
        np.array(hidden, np.int64),
        np.array(failed, np.int64),
        np.array(variables, np.int64),
        np.array(weights, np.float64),
    )


@Kernel
def single_sum_cuts(
    layout: Layout, work: Work, starts: Ints, terms: Indices
) -> tuple[Ints, Floats]:
    """The cuts by which each sum leaves room for its neediest entry, for its largest readers.

    Returns their variables and weights, each cut ended by a -1.
    """
    variables, weights = [0][:0], [0.0][:0]
    for at in range(work.counts[SLOPES]):
        work.slope[work.sloped[at]] = 0.0
        work.is_sloped[work.sloped[at]] = False
    for one in range(len(starts) - 1):
        own = terms[starts[one] : starts[one + 1]]
        sensitive = [0][:0]
        for term in own:
            if layout.up[term] > 0:
                sensitive.append(int(term))
        readers, below = [-1], np.inf
        for _ in range(SINGLE_SUM_READERS if len(layout.share_who) else 0):
            chosen = -1
            for entry in sensitive:
                size = layout.room[entry]
                if size < below and (chosen < 0 or size > layout.room[chosen]):
                    chosen = entry
            if chosen >= 0:
                below = layout.room[chosen]
                readers.append(int(layout.largest[chosen]))
        for reader in readers:
            _spread_knowledge(layout, work, reader, True)
            for way in (1.0, -1.0):  # in which the total moves, while the parts go against it
                # The entry that is worst off needs most, and would give most to the others.
                worst, most, wanted = -1, 0.0, 0.0
                for entry in sensitive:
                    sign = -way if entry == own[0] else way
                    need = _need(layout, work, entry, sign, reader)
                    lack = need + min(_reach(layout, work, entry, -sign), 1e200)
                    if need > 0 and (lack > most or (lack == most and need > wanted)):
                        worst, most, wanted = entry, lack, need
                count = 0
                for term in own:
                    if worst >= 0 and term != worst:
                        work.sloped[count] = term
                        work.slope[term] = way if term == own[0] else -way
                        count += 1
                work.counts[SLOPES] = count
                _write_cut(layout, work, wanted, variables, weights)
                for term in own:
                    work.slope[term] = 0.0
            _spread_knowledge(layout, work, reader, False)
    work.counts[SLOPES] = 0
    return np.array(variables, np.int64), np.array(weights, np.float64)
