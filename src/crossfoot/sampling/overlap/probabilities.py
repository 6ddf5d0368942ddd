"""One design's inclusion probabilities: as the frame gives them, or from sizes."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Floats
from crossfoot.errors import InputError, counted
from crossfoot.intake.allocations import read_allocation, source_cells
from crossfoot.intake.reading import as_table
from crossfoot.sampling.overlap.units import DesignStrata
from crossfoot.tables.frames import Frame

NOISE = 1e-9  # a gap this small comes from floating point, and is not worth a word
SINGLE = 1e-6  # for each unit drawn, the gap that single precision can leave
MOST_GAP = 0.02  # for each unit drawn; a wider gap is a mistake, however few the decimals
WIDEST_GAP = 0.1  # the widest gap allowed in a stratum's sum, however many units it draws
CERTAIN = 1 - 1e-12  # a probability from here up counts as 1


@dataclass(frozen=True)
class DesignOptions:
    """The options of `plan_overlap` for the old design or the new one, as the user gave them.

    For example, `prob` is `old_prob` or `new_prob`.
    """

    stratum: Any  # a column, or a list of them
    prob: Hashable
    size: Hashable | None
    n: Any
    design: Any

    @property
    def figures(self) -> Hashable:
        """The column that the probabilities come from."""
        return self.prob if self.size is None else self.size

    def is_simple_random(self, frame: Frame) -> bool:
        """Whether the new design has only its numbers of units, and so equal probabilities."""
        bare = self.figures == "new_prob" and not frame.has("new_prob")
        return bare and self.size is None and self.n is not None and isinstance(self.design, str)


def printing_error(values: Floats) -> Floats:
    """How far each figure may be off, if all were rounded to the same decimals or digits."""
    values = np.maximum(values, 1e-200)
    leading = 10.0 ** np.floor(np.log10(values) + 1e-12)

    def step(figures: Floats) -> float:
        fits = (d for d in range(2, 8) if np.abs(figures.round(d) - figures).max() < 1e-12)
        return 10.0 ** -next(fits, 7)

    error: Floats = np.maximum(step(values), step(values / leading) * leading) / 2
    return error


def nearly(values: Floats, total: int) -> bool:
    """Whether these figures could be the printed form of some that sum to the total."""
    gap = abs(math.fsum(values) - total)
    if gap <= max(NOISE, SINGLE * total):
        return True
    if not len(values):
        return False
    most = min(MOST_GAP * total, WIDEST_GAP)
    return gap <= most + NOISE and gap < printing_error(values).sum() - NOISE


def proportional(sizes: Floats, n: int) -> Floats:
    """Probabilities that sum to n, in proportion to size but for those that would pass 1."""
    certain = np.zeros(len(sizes), bool)
    while True:
        left, weight = n - certain.sum(), math.fsum(sizes[~certain])
        shares = np.where(certain, 1, sizes * (left / weight if weight else 0))
        if not (over := ~certain & (shares >= CERTAIN)).any():
            return shares
        certain |= over


def numbers_drawn(
    frame: Frame, strata: DesignStrata, given: Any, notes: list[str]
) -> list[int | None]:
    """Each stratum's number of units, from a number, column, mapping or allocation, or None."""
    numbers: list[Any] = [None] * len(strata.labels)
    if isinstance(given, Real):
        numbers = [given] * len(numbers)
    elif is_allocation(given):
        numbers = _allocated(given, frame, strata)
    elif isinstance(given, Mapping) or hasattr(given, "items"):
        column, *others = strata.columns
        labels = [label for label, _ in given.items()]
        labels = labels if others else frame.categories(column).as_labels(labels)
        for label, (_, number) in zip(labels, given.items(), strict=True):
            numbers[strata.find(label)] = number
    elif isinstance(given, str):
        values = frame.read_figures(given, notes, missing=0).astype(float)
        stated = ~frame.missing(given)
        for code, rows in enumerate(strata.members):
            found = np.unique(values[rows[stated[rows]]]).tolist()
            if len(found) > 1:
                raise InputError(
                    f"{strata.title(code)} has both {found[0]:g} and {found[1]:g} in column "
                    f"{given!r}. Give all of its units the same number."
                )
            numbers[code] = found[0] if found else None
    elif given is not None:
        raise InputError(
            f"{strata.side}_n must be a number, a column name, a dict by stratum or a frame "
            f"of counts, not {given!r}."
        )
    for code, number in enumerate(numbers):
        whole = isinstance(number, Real) and float(number).is_integer() and not number < 0
        if number is not None and not whole:
            raise InputError(
                f"{strata.title(code)} is to have {number!r} units. Give a whole number from 0 up."
            )
    return [None if number is None else int(number) for number in numbers]


def is_allocation(given: Any) -> bool:
    """Whether `old_n` or `new_n` is a frame of counts, such as `allocate` gives."""
    return isinstance(given, Frame) or hasattr(given, "columns")


def _allocated(given: Any, frame: Frame, strata: DesignStrata) -> list[float]:
    """The counts in a table such as `allocate` writes."""
    by = list(strata.columns)
    table = as_table(strata.columns, by=by)
    allocation = read_allocation(given, by, None, frame, table)
    counts = allocation.cells.floats()
    numbers: list[float] = counts[source_cells(allocation, counts, table)].tolist()
    return numbers


def read_probabilities(
    frame: Frame,
    strata: DesignStrata,
    source: DesignOptions,
    numbers: list[int | None],
    notes: list[str],
) -> Floats:
    """The inclusion probability of each row of the frame, with 0 for a unit outside the design."""
    side, by_size = strata.side, source.size is not None
    if source.is_simple_random(frame):
        return _by_size(np.ones(len(frame)), strata, numbers, "")
    column = frame.find(source.figures)
    noun = "size" if by_size else "probability"
    values = np.array(frame.read_figures(column, notes, missing=0), float)
    inside = strata.codes >= 0
    wrong = (values < 0) | (values > (np.inf if by_size else 1 + NOISE))
    faults = [
        (wrong, "is {:g}. Give " + ("0 or more." if by_size else "a figure from 0 to 1.")),
        (inside & frame.missing(column), "is missing. Give it, or 0 if the unit had no chance."),
    ]
    if not by_size:
        faults.append((~inside & (values > 0), f"is {{:g}}. Give the unit its {side} stratum."))
    for flags, fault in faults:
        if flags.any():
            row = int(flags.argmax())
            home = strata.name(strata.codes[row]) if inside[row] else "no stratum"
            raise InputError(
                f"{frame.place(row, column)}: the {side} {noun} of this unit, in {home}, "
                + fault.format(values[row])
            )
    if not by_size:
        return np.where(values >= CERTAIN, 1.0, values)
    return _by_size(values, strata, numbers, " of positive size")


def _by_size(values: Floats, strata: DesignStrata, numbers: list[int | None], which: str) -> Floats:
    side = strata.side
    shares = np.zeros(len(values))
    for code, (rows, n) in enumerate(zip(strata.members, numbers, strict=True)):
        if n is None:
            sized = "sizes, but " if which else ""
            raise InputError(
                f"{strata.title(code)} has {sized}no number of units to draw. Give it with "
                f"--{side}-n ({side}_n=)."
            )
        if n > (count := int(np.count_nonzero(values[rows]))):
            raise InputError(
                f"{strata.title(code)} is to have {counted(n, 'unit')}, but has only {count}"
                f"{which}. Lower its number: --{side}-n ({side}_n=) also takes a column."
            )
        shares[rows] = proportional(values[rows], n)
    return shares
