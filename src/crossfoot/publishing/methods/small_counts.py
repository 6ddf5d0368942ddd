"""Change only small counts.

The small inner cells that need it are rounded, by the three rules of Langsrud and Heldal, and a
fourth against subtraction:

1. No published entry lies between 1 and the base.
2. Only inner cells between 1 and the base change, to 0 or the base. Those in a small entry must.
3. No small cell that was left as it is can be found by peeling.
4. No sliver lies between 1 and the base, and no such cell is a linear combination of the entries.
   Nor is a small sum of cells over some columns, for a reader who sees only the published zeros.

Rounding some cells can expose others, so the cells and their directions are chosen by turns. The
fourth rule is tried only once the others hold. So it changes a seed's draw only if that leaks.
"""

from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction

import numpy as np

from crossfoot.engines.annealing.search import SearchTask, search
from crossfoot.engines.arrays import Bools, Bytes
from crossfoot.errors import InputError, ensure
from crossfoot.option_names import option
from crossfoot.publishing.coupling import within_limits
from crossfoot.publishing.entries import LinkedSystem
from crossfoot.publishing.history import LEFT_EXACT, Layer
from crossfoot.publishing.inner import InnerCells
from crossfoot.publishing.method import PublishMethod, RoundingTask
from crossfoot.publishing.subtraction import EarlierLeaks, Subtracted, capped_figures
from crossfoot.tables.remainders import base_text

OTHER_METHODS = f"For amounts, use the method 'unbiased' or 'closest' ({option('method', ...)})."
EARLIER_LEAK = (
    "Warning: a reader can find small counts by subtracting the tables of the earlier release. Its "
    "figures are kept all the same. An audit of the release lists those counts. If its tables were "
    f"never shown, make them again without it ({option('earlier', ...)})."
)
# Seeded draws depend on all of these values.
TURNS = 3  # in which all directions are chosen anew; after those, they are only adjusted
TURN_SHARE = 0.4  # of the work that is left, so that later turns have some too
FURTHER_SHARE = 0.35  # of the work, given again whenever the fourth rule adds cells; each time less
ATTEMPTS = 300  # to keep an earlier release, where that depends on the directions
SEARCHED = 20  # of those; the others go at random, since all close directions may conflict
MOST_TERMS = 2_000_000  # cells in margins, over all attempts, so that a large job gives up soon


class SmallCounts(PublishMethod):
    how = "by rounding small counts"
    treatment = "Small counts are rounded"
    phrase = "small_counts"
    promises = (
        "No published entry is above 0 and below the base: checked.",
        "Only inner cells below the base changed, each to 0 or the base: checked.",
        "No small inner cell that was left as it is can be found by peeling: checked.",
        "Adding and subtracting entries gives no small inner cell, and no small difference of two "
        "tables, beyond any that an earlier release gave away: checked.",
        "The figures are not right on average, and many of them are exact.",
    )

    def check_base(self, base: Fraction) -> None:
        if base.denominator != 1 or base < 2:
            raise InputError(
                f"The method 'small-counts' needs a whole base from 2 up, and not "
                f"{base_text(base)}. {OTHER_METHODS}"
            )

    def check_cells(self, cells: InnerCells, base: Fraction) -> None:
        fractional = cells.rest % max(cells.step // base.numerator, 1) > 0
        for odd, what in (fractional, "no whole number"), (cells.floors < 0, "negative"):
            if odd.any():
                raise InputError(
                    f"The method 'small-counts' is for counts, but the figure for "
                    f"{cells.describe(int(odd.argmax()))} is {what}. {OTHER_METHODS}"
                )

    def protect(self, task: RoundingTask) -> Bytes:
        """The reserve is protected as if it were shown, unless an earlier release forbids that."""
        if len(task.entries.tables) > len(task.seen.tables):
            with suppress(_Conflict):
                return _small_counts(task, task.entries)
        try:
            return _small_counts(task, task.seen)
        except _Conflict as conflict:
            raise conflict.refusal(task.cells) from None

    def verify(self, task: RoundingTask, steps: Bytes) -> None:
        left = steps[:, 0] == LEFT_EXACT
        ensure(left[task.cells.floors > 0].all(), "large cells left as they are")
        ensure(not exposed(task.cells, task.seen, steps[:, 0]).any(), "small counts hidden")
        found = Subtracted(task.cells, task.seen, steps[:, 0])
        new = EarlierLeaks(task.earlier, task.kept).beyond(found)
        ensure(not new.any(), "small counts hidden from subtraction")

    def leaks(self, task: RoundingTask, steps: Bytes) -> Sequence[str]:
        return [EARLIER_LEAK] if EarlierLeaks(task.earlier, task.kept).any() else []

    def could_have_made(self, layer: Layer) -> bool:
        return True  # any cell may have been left exact


METHOD = SmallCounts()


def exposed(cells: InnerCells, entries: LinkedSystem, steps: Bytes) -> Bools:
    """The small cells that are left as they are, although the first or third rule forbids it."""
    incidence, left = entries.incidence, steps == LEFT_EXACT
    sums = incidence.sums(capped_figures(cells, steps))
    small = left & _is_small(cells)
    found = incidence.cells_in(sums < cells.step, small)
    found |= small & incidence.peeled(sums == 0, cells.filled)
    return found


def _small_counts(task: RoundingTask, protected: LinkedSystem) -> Bytes:
    """Each cell's step, which is LEFT_EXACT for most. Raises a `_Conflict` if there are none."""
    cells, kept = task.cells, task.kept
    rounder = _Rounder(task, protected)
    needed = exposed(cells, protected, np.full(len(cells), LEFT_EXACT, np.int8))
    needed |= np.append(~kept.left_exact, False)[kept.group] & cells.filled
    rounder.balanced(needed)
    most, attempt = min(ATTEMPTS, MOST_TERMS // task.entries.incidence.entry_of.size), 0
    while True:
        try:
            return rounder.rounded(needed)[:, None]
        except _Conflict as conflict:
            if not attempt:
                rounder.require_hope()
            if (attempt := attempt + 1) > most:
                raise _Conflict(conflict.cell, "could not be") from None
            rounder.spares, rounder.searches = 1 - 1 / (1 + attempt % 3), attempt <= SEARCHED


class _Conflict(Exception):
    """A cell must be rounded, but that would change the figure of an earlier release."""

    def __init__(self, cell: int, verdict: str = "cannot be") -> None:
        self.cell, self.verdict = cell, verdict

    def refusal(self, cells: InnerCells) -> InputError:
        return InputError(
            f"The earlier figures {self.verdict} kept under the rules of 'small-counts'. These "
            f"tables would give away the count for {cells.describe(self.cell)}, perhaps by "
            "subtraction, and rounding it would change what was published. Ask for fewer or "
            "coarser tables, or leave the correction out. Tables that are rounded or reserved "
            f"together in one run never conflict ({option('reserve')}), and the method 'unbiased' "
            "can always add to a release of its own."
        )


class _Rounder:
    def __init__(self, task: RoundingTask, protected: LinkedSystem) -> None:
        self.cells, self.kept, self.effort, self.rng = task.cells, task.kept, task.effort, task.rng
        self.task, self.protected = task, protected
        self.earlier_leaks = EarlierLeaks(task.earlier, task.kept)
        self.incidence = task.entries.incidence  # what the search sees
        self.further_work = task.effort.work * FURTHER_SHARE
        self.spares = 0.0  # the chance that a further attempt rounds a small cell that it need not
        self.searches = True

    def rounded(self, needed: Bools) -> Bytes:
        """Round these cells, and then any that this exposes, until none is."""
        cells, turn, leaked = self.cells, 0, False
        steps = np.full(len(cells), LEFT_EXACT, np.int8)
        if self.spares:
            needed = needed | (self._has_company() & (self.rng.random(len(cells)) < self.spares))
        while True:
            if needed.any():
                steps = self._started(self.balanced(needed), steps)
                if self.searches:
                    steps = self._directed(steps, turn)
                turn += 1
            more = exposed(cells, self.protected, steps) | self._opposed(steps)
            if not more.any():
                if not (more := self._subtracted(steps)).any():
                    return steps
                self.effort.work = max(self.effort.work, self.further_work)
                self.further_work *= FURTHER_SHARE
                turn, leaked = turn if leaked else 0, True  # many cells may join at first
            needed = needed | more

    def require_hope(self) -> None:
        """Give up at once if subtraction finds a count even when all that can go up does."""
        rounded = np.append(~self.kept.left_exact, True)[self.kept.group] & _is_small(self.cells)
        steps = np.where(rounded | self._has_company(), 1, LEFT_EXACT).astype(np.int8)
        lost = self.earlier_leaks.beyond(Subtracted(self.cells, self.protected, steps))
        if lost.any():
            raise _Conflict(int(lost.argmax()))

    def _has_company(self) -> Bools:
        """The small cells that are free, or whose change another in their group can make up for."""
        small = _is_small(self.cells)
        found: Bools = small & np.append(self.kept.sums(small) > 1, True)[self.kept.group]
        return found

    def _subtracted(self, steps: Bytes) -> Bools:
        """The cells that the fourth rule wants rounded too."""
        for system in dict.fromkeys([self.protected, self.task.seen]):
            found = Subtracted(self.cells, system, steps)
            if (more := self.earlier_leaks.beyond(found)).any():
                if len(self.kept):  # so that the search can lift a sliver whose cells must stay
                    self.incidence = self.task.entries.incidence.followed_by(
                        found.slivers.incidence
                    )
                break
        return more

    def _opposed(self, steps: Bytes) -> Bools:
        """The exact cells that must be rounded, so that none moves against its correction."""
        against = self.task.corrections.opposed(self.cells, steps[:, None])
        more: Bools = against & _is_small(self.cells) & (steps == LEFT_EXACT)
        if against.any() and not more.any():
            raise _Conflict(int(against.argmax()))
        return more

    def balanced(self, needed: Bools) -> Bools:
        """These cells, and others that let each earlier exact figure keep its sum."""
        cells, kept, chosen = self.cells, self.kept, needed.copy()
        short = -kept.sums(cells.rest * needed) % cells.step * kept.left_exact
        spare = np.flatnonzero(_is_small(cells) & ~needed & (np.append(short, 0)[kept.group] > 0))
        spare = spare[np.argsort(kept.group[spare], kind="stable")]
        ends = np.searchsorted(kept.group[spare], np.arange(len(kept) + 1))
        for group in np.flatnonzero(short).tolist():
            ways: dict[int, list[int]] = {0: []}  # the fewest cells that give each remainder
            for cell in self.rng.permutation(spare[ends[group] : ends[group + 1]]).tolist():
                for rest, way in list(ways.items()):
                    reached = (rest + int(cells.rest[cell])) % cells.step
                    if reached not in ways or len(ways[reached]) > len(way) + 1:
                        ways[reached] = [*way, cell]
            if int(short[group]) not in ways:
                raise _Conflict(int(np.argmax(needed & (kept.group == group))))
            chosen[ways[int(short[group])]] = True
        return chosen

    def _started(self, chosen: Bools, before: Bytes) -> Bytes:
        """Directions that keep each earlier sum and limit, and differ little from those before."""
        cells, kept, group = self.cells, self.kept, self.kept.group
        lots = self.rng.random(len(cells)) * cells.step - cells.rest
        lots = np.where(before == LEFT_EXACT, lots, cells.step * (1 - 2.0 * before))
        steps = np.where(chosen, lots < 0, LEFT_EXACT).astype(np.int8)
        exact = kept.sums(cells.rest * chosen) // cells.step
        wanted = np.where(kept.left_exact, exact, kept.steps[:, 0])
        parts = np.flatnonzero(chosen & (group >= 0))
        parts = parts[np.lexsort((lots[parts], group[parts]))]
        rank = np.arange(len(parts)) - np.searchsorted(group[parts], group[parts])
        steps[parts] = rank < wanted[group[parts]]
        return within_limits(self.task.corrections, cells, steps)

    def _directed(self, steps: Bytes, turn: int) -> Bytes:
        cells, incidence, chosen = self.cells, self.incidence, steps != LEFT_EXACT
        free = self.kept.movable(chosen & (self.task.corrections.group < 0))
        if not len(free) or (turn and self.effort.spent()):
            return steps
        true = incidence.sums(cells.rest * chosen) / cells.step
        errors = incidence.sums(steps > 0) - true
        low = None
        if len(self.kept):  # exact cells may have to stay so, and a free one must go up instead
            exact = incidence.sums(capped_figures(cells, steps) * ~chosen)
            low = np.where((exact > 0) & (exact < cells.step), 1 - true, -np.inf)
        means = cells.rest[free] / cells.step
        task = SearchTask(
            incidence,
            free,
            steps[free, None],
            errors[:, None],
            self.kept.group[free],
            means,
            low,
            shown=self.task.shown,
        )
        found = search(task, self.effort, self.rng, TURN_SHARE, anew=turn < TURNS)
        steps[free] = found[:, 0]
        return steps


def _is_small(cells: InnerCells) -> Bools:
    small: Bools = (cells.floors == 0) & (cells.rest > 0)
    return small
