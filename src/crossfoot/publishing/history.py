"""What earlier runs published, and which of those figures a later run must keep."""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Bytes, Indices, Ints
from crossfoot.errors import InputError, counted
from crossfoot.intake.microdata import Microdata
from crossfoot.option_names import flag, option
from crossfoot.publishing.inner import InnerCells
from crossfoot.publishing.plans import EarlierPlans, TablePlan
from crossfoot.tables.labels import look_up, own_name
from crossfoot.tables.numbers import FLOAT_NOISE, group_sums
from crossfoot.tables.remainders import TOLERANCE, base_text
from crossfoot.tables.spelling import UNKNOWN, match_labels

LEFT_EXACT = -1  # as a cell's step: it is published as it is
# How a message points to populations.
POPULATION = f'{flag("table")} "town,sex:activity=Employed", or a table\'s "where"'


@dataclass(frozen=True, eq=False)
class Layer:
    """Inner cells as one run rounded them."""

    cells: InnerCells
    steps: Bytes  # above its floor, by cell and candidate

    def only(self, cells: Array) -> "Layer":
        return Layer(self.cells.only(cells), self.steps[cells])


@dataclass(frozen=True, eq=False)
class RunRecord:
    """What one run showed, for the audit. All the runs of a format 1 release share one record."""

    number: int  # counted from 1; the last of them, if it stands for several
    tables: tuple[TablePlan, ...]
    counted: bool  # whether the figures are known to be numbers of records
    omit_zeros: bool | None  # None in format 1, which does not say
    superseded: Layer | None = None  # its cells as published, if the next run revised any


@dataclass(frozen=True, eq=False)
class History:
    """The last run's cells, and then those of earlier runs that corrections replaced."""

    method: str
    base: Fraction
    runs: int
    drawn: int  # which of the candidates in `steps` was published
    plans: tuple[TablePlan, ...]  # every table published so far
    layers: tuple[Layer, ...]
    reserve: tuple[TablePlan, ...] = ()  # every table that was kept close without being published
    reserve_ways: int = 0  # k, if that is every table of k columns, also of columns yet to come
    log: tuple[RunRecord, ...] = ()  # oldest first

    @property
    def published(self) -> Layer:
        """The last run's cells, with the one candidate that was drawn."""
        return Layer(self.layers[0].cells, self.layers[0].steps[:, [self.drawn]])

    def log_for_next_run(self, *, revised: bool) -> tuple[RunRecord, ...]:
        """The log so far. The last run's cells go into it if the next run revises them."""
        last = replace(self.log[-1], superseded=self.published if revised else None)
        return (*self.log[:-1], last)

    @property
    def earlier_plans(self) -> EarlierPlans:
        """The tables, as the layout of the next run takes them."""
        return EarlierPlans(self.plans, self.reserve, self.reserve_ways, self.runs)

    @property
    def columns(self) -> list[str]:
        return list(self.layers[0].cells.columns)

    @property
    def candidates(self) -> int:
        """The roundings that the published one was drawn from."""
        return len(self.layers[0].steps[0])

    def require(self, method: str, base: Fraction) -> None:
        """Refuse a run whose method or base is not that of this release."""
        if base != self.base:
            raise InputError(
                f"The earlier release is in base {base_text(self.base)}, and not "
                f"{base_text(base)}. To keep its figures, use base {base_text(self.base)} "
                f"({flag('base')} {base_text(self.base)})."
            )
        if method != self.method:
            raise InputError(
                f"The earlier release was made by the method {self.method!r}, and not {method!r}. "
                f"To keep its figures, use the method {self.method!r} ({flag('method')} "
                f"{self.method})."
            )


@dataclass(frozen=True, eq=False)
class Kept:
    """Each group is an earlier cell whose true figure still holds. Its parts keep its sum."""

    group: Indices  # of each inner cell, or -1
    steps: Ints  # by group and candidate: what the steps of its parts add up to
    left_exact: Bools  # the groups that were published as they are
    earlier_cell: Indices  # the last run's cell that holds each inner cell, kept or not, or -1
    replaced: tuple[Layer, ...] = ()  # earlier cells that are in no group
    revised: bool = False  # whether any true figure differs from the last run's

    @classmethod
    def nothing(cls, cells: int) -> "Kept":
        none = np.full(cells, -1, np.int32)
        return cls(none, np.zeros((0, 1), np.int64), np.zeros(0, bool), none)

    def only(self, cells: Array) -> "Kept":
        """The same groups, for these inner cells alone."""
        return replace(self, group=self.group[cells], earlier_cell=self.earlier_cell[cells])

    def __len__(self) -> int:
        return len(self.steps)

    def sums(self, values: Array) -> Array:
        return group_sums(values, self.group, len(self))

    def movable(self, undecided: Bools) -> Ints:
        """These cells, less any that is the only one of them in its group."""
        return np.flatnonzero(undecided & np.append(self.sums(undecided) > 1, True)[self.group])


def kept_figures(history: History, cells: InnerCells) -> Kept:
    """Match the cells with the last run's, and those that differ with any run's before."""
    group = np.full(len(cells), -1, np.int32)
    steps, left_exact, replaced = list[Ints](), list[Bools](), list[Layer]()
    for layer in history.layers:
        old = earlier_cell(layer.cells, cells)
        same, wanted = unchanged_cells(layer, cells, old)
        if layer is history.layers[0]:
            require_same_data(layer.cells.filled, same)
            last, revised = old, bool(not same.all() or cells.filled[old < 0].any())
        same &= group_sums(group >= 0, old, len(same)) == 0
        number = np.where(same, np.cumsum(same) - 1 + sum(map(len, steps)), -1)
        np.maximum(group, np.append(number, -1)[old], out=group, casting="unsafe")
        steps.append(wanted[same])
        left_exact.append(layer.steps[same, 0] == LEFT_EXACT)
        if (lost := ~same & layer.cells.filled).any():
            replaced.append(layer.only(lost))
    wanted, exact = np.concatenate(steps), np.concatenate(left_exact)
    return Kept(group, wanted, exact, last, tuple(replaced), revised)


def earlier_cell(old: InnerCells | Microdata, cells: InnerCells | Microdata) -> Indices:
    """The earlier cell that holds each present one, or -1."""
    wanted = []
    for name, known in old.columns.items():
        column = cells.columns[own_name(name, list(cells.columns))]
        found = match_labels(known.distinct.tolist(), column.distinct.tolist())
        wanted.append(np.maximum(found, UNKNOWN)[column.codes])
    columns = old.columns.values()
    return look_up(wanted, [c.codes for c in columns], [len(c.distinct) for c in columns])


def unchanged_cells(layer: Layer, cells: InnerCells, old: Indices) -> tuple[Bools, Ints]:
    """Which earlier cells have their true figure still, and the steps that their parts need."""
    was, count = layer.cells, len(layer.cells)
    floors = group_sums(cells.floors, old, count)
    carry, rest = np.divmod(group_sums(cells.rest, old, count), cells.step)
    wanted = (was.floors - floors)[:, None] + np.maximum(layer.steps, 0)
    if was.exact and cells.exact:
        then, now = np.gcd(was.rest, was.step), np.gcd(rest, cells.step)
        same = (was.rest // then == rest // now) & (was.step // then == cells.step // now)
        return same & (was.floors == floors + carry), wanted
    gap = (was.floors - floors - carry) + (was.rest / was.step - rest / cells.step)
    noise = group_sums(TOLERANCE + FLOAT_NOISE * np.abs(cells.floors), old, count)
    # The parts can reach only the sums next to their own, in each table and in all together.
    beyond, tables = wanted - carry[:, None], wanted.shape[1]
    reached = (beyond.min(axis=1) >= 0) & (beyond.max(axis=1) <= (rest > 0))
    reached &= np.abs(beyond.sum(axis=1) - rest / cells.step * tables) < 1
    return (np.abs(gap) <= 2 * noise) & reached, wanted


def require_same_data(filled: Bools, same: Bools) -> None:
    """Refuse records in which most of the earlier release's `filled` cells are not the `same`."""
    changed, count = int((filled & ~same).sum()), int(filled.sum())
    if 2 * changed > count:
        raise InputError(
            f"{changed:,} of the earlier release's {counted(count, 'inner cell')} now have "
            "another true figure, which is more than a correction. Check that the records, the "
            "figures and the spelling of the labels are those of that release. To publish a part "
            "of the same records, give them all, keep the release, and name the part as a "
            f"population ({POPULATION}). Protected apart, a part and the whole give each other "
            "away. Only for other data, such as another year, leave out the earlier release "
            f"({option('earlier', ...)})."
        )
