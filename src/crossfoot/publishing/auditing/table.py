"""The audit of one table: from what the user gave to each entry's range and flag."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from numbers import Real
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Array, Ints
from crossfoot.engines.deadline import Deadline
from crossfoot.engines.ranges.bounds import Ranges
from crossfoot.errors import InfeasibleError, InputError
from crossfoot.intake.align.entries import figures_at
from crossfoot.intake.align.protection import protection_asked
from crossfoot.intake.align.rounded import table_like
from crossfoot.intake.reading import as_table
from crossfoot.option_names import flag_and_argument, option
from crossfoot.publishing.auditing.deduction import deduce
from crossfoot.publishing.auditing.published_table import PublishedTable, in_multiples, publication
from crossfoot.publishing.auditing.reader import Reader, choose_unit
from crossfoot.publishing.auditing.result import FLAGS, Audit
from crossfoot.rounding.capacity import fitting_controls
from crossfoot.rounding.options import checked_steps
from crossfoot.rounding.problem import structural_cells
from crossfoot.rounding.result import Rounding
from crossfoot.tables.jj import jj_system
from crossfoot.tables.numbers import Numbers
from crossfoot.tables.remainders import Base, base_text, exact_base, times_base
from crossfoot.tables.statuses import Protection
from crossfoot.tables.table import COUNT, Sheet, Table
from crossfoot.tables.table_system import TableSystem
from crossfoot.tables.totals import Totals

FINER = f"Say how finely the originals were measured ({option('unit', ...)})."
NO_BASE = (
    f"Give the base that the table was rounded to ({option('base', ...)}). Only a release, or a "
    "result of publish or round_table, knows its own. For tables from publish or suppress, audit "
    "the whole result or its release."
)


@dataclass(frozen=True, eq=False)
class TableAuditOptions:
    """The arguments of `audit` that describe one table and its reader."""

    by: Any = None
    value: Any = None
    hierarchies: Mapping[Any, Any] | None = None
    margins: Iterable[Any] | None = None
    totals: Totals = "check"
    zero_restricted: bool = True
    structural_zeros: Any = None
    max_steps: int = 0
    known: Any = None
    unit: Base | None = None
    signed: bool = False
    small: float | None = None
    original: Table | None = None
    occurring_only: bool | None = None

    def given(self) -> list[str]:
        """The names of the options that are not at their defaults."""
        values = ((own.name, getattr(self, own.name), own.default) for own in fields(self))
        return [name for name, v, usual in values if type(v) is not type(usual) or v != usual]


def audit_table(
    rounded: Any, base: Base | None, options: TableAuditOptions, deadline: Deadline
) -> Audit:
    """Find the least and greatest original of every cell and total that fits a rounded table."""
    if base is None and not isinstance(rounded, Rounding):
        raise InputError(NO_BASE)
    exact = rounded._problem.remainders.base if base is None else exact_base(base)
    layout = {"by": options.by, "value": options.value, "hierarchies": options.hierarchies}
    zero_restricted, max_steps = options.zero_restricted, options.max_steps
    original, occurring_only = options.original, options.occurring_only
    if isinstance(rounded, Rounding):
        problem, original = rounded._problem, rounded._problem.controls.table
        unrestricted = None if zero_restricted else True
        rules = options.margins, options.structural_zeros, max_steps or None, unrestricted
        if exact != problem.remainders.base or any(
            given is not None for given in (*layout.values(), *rules)
        ):
            raise InputError(
                f"This rounding has its own layout and rules. Give its base, "
                f"{base_text(problem.remainders.base)}, and leave those options out."
            )
        listed, figures, _ = rounded.figures
        cells = Numbers.of(figures[: len(listed.table.cells)])
        controls = listed.of_table(replace(listed.table, cells=cells, stated=None))
        zero_restricted, max_steps = problem.zero_restricted, problem.max_steps
        structural, listing = problem.structural, rounded._listing
        if listing is not None and structural is not None:
            structural = listing.spread(structural)
        is_counted = listing is None and original.holds == "counts"
        truth = listed.with_totals(listed.table.cells.data) if is_counted else None
    else:
        controls = _controls(rounded, original, layout, options.margins, options.totals)
        structural = structural_cells(controls.table, options.structural_zeros)
        is_counted, truth = _looks_counted(controls.table), None
    published = publication(controls, exact)
    step = choose_unit(options.unit, exact, original)
    entries, figures = _known(published, original, options.known, step)
    zeros = entries[:0] if structural is None else np.flatnonzero(structural)
    negative = original is not None and original.cells.data.min() < 0
    signed = bool(options.signed or negative or published.multiples.min() < 0)
    if occurring_only and signed:
        raise InputError(
            "A listed cell is known to be above zero only where no figure may be negative. Leave "
            f"out {flag_and_argument('occurring_only')}."
        )
    reader = Reader(
        step,
        signed,
        bool(zero_restricted),
        checked_steps(max_steps),
        np.append(entries, zeros),
        np.append(figures, 0 * zeros),
        is_counted and not signed and step == 1 if occurring_only is None else bool(occurring_only),
    )
    asked = protection_asked(original, published.controls)
    most = _most_small(options.small, exact, step)
    try:
        ranges, method = deduce(published, reader, deadline, truth)
    except InfeasibleError:
        if occurring_only or not reader.occurring_only or truth is not None:
            raise
        reader = replace(reader, occurring_only=False)  # it looked counted, but lists true zeros
        ranges, method = deduce(published, reader, deadline)
    table = controls.table.detached()
    if original is not None and original.statuses is not None:
        table = replace(table, notes=tuple(dict.fromkeys(table.notes + original.statuses.notes)))
    return Audit(
        method,
        tuple(reader.assumptions(published)),
        _published=replace(published, controls=controls.of_table(table)),
        _ranges=ranges,
        _unit=step,
        _flags=_flags(published, reader, ranges, most, asked),
        _movement=reader.movement(published),
        _could_flag=method != "windows" or _could_flag(reader, exact, most, asked),
    )


def _controls(
    rounded: Any, original: Table | None, layout: dict[str, Any], margins: Any, totals: Totals
) -> TableSystem:
    if original is not None:
        if not isinstance(original, Table):
            raise InputError("original must be what read_table gives for a τ-Argus file.")
        rounded = table_like(original, rounded)
    if jj := jj_system(rounded, **layout, margins=margins, totals=totals):
        return jj
    if totals not in ("check", "recompute", "none"):
        raise InputError(f"totals must be 'check', 'recompute' or 'none'. It is {totals!r}.")
    # Totals need not add up here, so they are read as for recomputing, which keeps them aside.
    lenient: Totals = "none" if totals == "none" else "recompute"
    table = as_table(rounded, **layout, totals="check" if isinstance(rounded, Table) else lenient)
    if totals == "recompute":
        table = replace(table, stated=None)
    else:
        table = replace(table, notes=tuple(n for n in table.notes if "recomputed" not in n))
    if totals != "none" and not isinstance(table.layout, Sheet) and _ends_in_totals(table):
        raise InputError(
            "The last row and column of this array are the sums of the others. Give the cells "
            "alone, or the result of round_table itself. If they are cells, give totals='none'."
        )
    return fitting_controls(table, margins)


def _looks_counted(table: Table) -> bool:
    """Whether it is as `round` writes counted records, without every combination."""
    return table.value_name == COUNT and len(table.cells) < math.prod(table.shape)


def _ends_in_totals(table: Table) -> bool:
    if len(table.shape) < 2 or min(table.shape) < 3 or not table.cells.data.any():
        return False
    array = table.dense(table.cells.floats())
    return all(
        np.allclose(array.sum(axis), 2 * array.take(-1, axis), rtol=1e-12, atol=0)
        for axis in range(array.ndim)
    )


def _known(
    published: PublishedTable, original: Table | None, given: Any, unit: Fraction
) -> tuple[Ints, Ints]:
    """The entries that the reader is given, and their originals in units."""
    controls = published.controls
    if original is not None:
        entries = original.fixed_cells(published.base)
        figures = _in_units(controls, entries, original.cells.at(entries), unit)
    else:  # of the fixed cells, only the zeros are sure not to have moved
        entries = controls.table.fixed_cells(published.base)
        entries = entries[published.multiples[entries] == 0]
        figures = 0 * entries
    if given is None:
        return entries, figures
    more, numbers = figures_at(controls, given, "known")
    return np.append(entries, more), np.append(figures, _in_units(controls, more, numbers, unit))


def _in_units(controls: TableSystem, entries: Ints, figures: Numbers, unit: Fraction) -> Ints:
    if not len(entries):
        return entries
    return in_multiples(
        figures, unit, lambda at: f"The known figure for {controls.describe(entries[at])}", FINER
    )


def _most_small(small: Any, base: Fraction, unit: Fraction) -> int:
    """The greatest small figure, in units."""
    if small is None:
        return math.ceil(base / unit) - 1
    if isinstance(small, bool) or not isinstance(small, Real) or not 0 <= float(small) < 1e18:
        raise InputError(f"small must be a number from 0 up. It is {small!r}.")
    return min(math.floor(Fraction(str(small)) / unit), 2**62)


def _could_flag(reader: Reader, base: Fraction, most: int, asked: Protection | None) -> bool:
    """Whether any table would be flagged, if each entry's range is just its window."""
    if reader.occurring_only or (most + 1) * reader.unit >= 2 * base:
        return True
    return asked is not None and bool((asked.lower + asked.upper + asked.sliding > 0).any())


def _flags(
    published: PublishedTable, reader: Reader, ranges: Ranges, most: int, asked: Protection | None
) -> Array:
    """Each entry's position in FLAGS."""

    def faults(low: Ints, high: Ints) -> list[Array]:
        unprotected = np.zeros(len(low), bool)
        if asked is not None:
            unprotected[asked.unmet(*(times_base(end, reader.unit) for end in (low, high)))] = True
        return [low == high, (low > 0) & (high <= most), unprotected]

    # The true range lies between what witnesses have reached and what has been ruled out.
    undecided = np.any(faults(ranges.least, ranges.most), axis=0)
    flags = np.select([*faults(ranges.low, ranges.high), undecided], range(1, len(FLAGS)))
    flags[reader.told(published)] = 0
    return flags.astype(np.int8)
