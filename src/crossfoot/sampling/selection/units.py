"""Controlled selection of real units from a frame."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Number, Real
from typing import Any, get_args

import numpy as np

from crossfoot.engines.arrays import Bools, Floats, Indices, Ints
from crossfoot.engines.deadline import TIME_LIMIT, Deadline
from crossfoot.engines.dependent_rounding import choose_in_groups, random_state
from crossfoot.errors import InputError, counted, ensure
from crossfoot.intake.allocations import read_allocation
from crossfoot.intake.records import dimension_columns, group_records
from crossfoot.intake.table_options import as_list
from crossfoot.option_names import flag, flag_and_argument
from crossfoot.randomness import generator
from crossfoot.sampling.selection import allocated, permanent
from crossfoot.sampling.selection.cells import controls_of, round_cells, round_network
from crossfoot.sampling.selection.inclusion import inclusion, unit_sizes
from crossfoot.sampling.selection.result import STRATUM, WHOLE_FRAME, Sample, stage_facts, with_draw
from crossfoot.sampling.selection.stages import prior_probabilities
from crossfoot.sampling.selection.within import Cells, Within
from crossfoot.tables.frames import Frame, require_frame
from crossfoot.tables.network import Network
from crossfoot.tables.numbers import Numbers, group_sums
from crossfoot.tables.table import Table
from crossfoot.tables.table_system import TableSystem

EVERY_UNIT = "all"  # as the sample size


@dataclass(frozen=True, eq=False)
class SampleOptions:
    """The arguments of `crossfoot.select_sample`, which describes them."""

    n: Any
    _: KW_ONLY
    by: Any = None
    size: Any = None
    within: Within = "pivotal"
    margins: Iterable[Any] | None = None
    hierarchies: Mapping[Any, Any] | None = None
    time_limit: float = TIME_LIMIT
    rng: Any = None
    random_numbers: Any = None
    start: float = 0
    rotate: float = 0
    old_frame: Any = None
    unit: Any = None
    prior: Any = None


def draw_sample(units: Frame, options: SampleOptions) -> Sample:
    """Draw one sample of distinct units. Both arguments are as `preparing.prepared` gives them."""
    n, by, within = options.n, options.by, options.within
    n = len(units) if isinstance(n, str) and n == EVERY_UNIT else n
    margins, hierarchies = options.margins, options.hierarchies
    if within not in get_args(Within):
        raise InputError(f"within must be 'pivotal' or 'sampford'. It is {within!r}.")
    deadline = Deadline.after(options.time_limit)
    stream, seed = generator(options.rng)
    name = None if options.size is None else units.find(options.size)
    stratifiers = [] if by is None or not as_list(by) else dimension_columns(units, by)
    to_allocation = not (n is None or isinstance(n, Number | str))
    if not stratifiers and (to_allocation or margins or hierarchies):
        what = "An allocation" if to_allocation else "A margin" if margins else "A hierarchy"
        raise InputError(
            f"{what} needs stratifiers. Name their columns with {flag_and_argument('by', ...)}."
        )
    table, cell_of = group_records(units, by, hierarchies) if stratifiers else _one_cell(units)
    sizes, repeatable = unit_sizes(units, name), True
    counts: allocated.AllocatedCounts | None
    design = None
    if to_allocation:
        allocation = read_allocation(n, by, hierarchies, units, table)
        notes = (f"Allocation: {note}" for note in allocation.notes)
        table = replace(table, notes=(*table.notes, *notes))
        controls, network = controls_of(table, margins)
        if network or margins is None:
            design = allocated.design_of(allocation, options.time_limit)
        if design:
            controls = TableSystem(table)
            counts = allocated.designed_counts(design, allocation, table, stream)
        else:
            counts, repeatable = allocated.balanced_counts(allocation, controls, stream, deadline)
    else:
        n, (controls, network) = _sample_size(n, sizes, name), controls_of(table, margins)
        counts = _all_in_one(n, table) if within == "sampford" else None
    if counts is None:
        selected, probabilities, expected, repeatable = _draw(
            n, controls, network, cell_of, sizes, stream, deadline
        )
    else:
        selected, probabilities = allocated.draw_allocated(
            counts, table, cell_of, sizes, within, stream
        )
        expected = controls.with_totals(counts.floors + counts.fractions)
    cells = len(table.cells)
    ranked = options.random_numbers is not None
    design_of_cells, numbers = Cells(cell_of, probabilities, expected[:cells], within, ranked), None
    if ranked:  # the draw so far gives each cell its count, and the numbers choose its units
        permanent.require_coordinable(design_of_cells, table)
        numbers = units.figures(options.random_numbers).astype(np.float64)
        numbers = permanent.rotated(numbers, probabilities, options.rotate)
        wanted = np.bincount(cell_of[selected], minlength=cells)
        selected = permanent.first_in_cells(numbers, options.start, design_of_cells, wanted, stream)
        ensure(selected[probabilities == 1].all(), "the units that are certain")
        units = units.adding({options.random_numbers: numbers}) if options.rotate else units
    drawn = controls.with_totals(np.bincount(cell_of[selected], minlength=cells))
    ensure(probabilities[selected].all(), "units that had a chance")
    ensure((np.abs(drawn - expected)[:cells] <= 1).all(), "counts under control")
    ensure(counts is None or np.array_equal(drawn[:cells], counts.drawn), "the allocated counts")
    if options.prior is not None:
        probabilities = probabilities * prior_probabilities(units, options.prior)
    weights = np.divide(1, probabilities, out=np.zeros(len(units)), where=selected)
    strata = stratifiers if within == "sampford" else None
    listing = with_draw(units, selected, probabilities, weights, strata)
    return Sample(
        selected,
        probabilities,
        weights,
        listing,
        seed,
        repeatable,
        _controls=controls,
        _units=units,
        _cells=design_of_cells,
        _numbers=numbers,
        _stage_facts=stage_facts(vars(options)),
        _expected=expected,
        _drawn=drawn,
        _size=None if name is None else str(name),
        _allocated=to_allocation,
        _stratified=bool(stratifiers),
        _searched=design._searched if design else network is None and bool((expected % 1).any()),
    )


def _one_cell(units: Frame) -> tuple[Table, Indices]:
    if not len(units):
        raise InputError("The frame has no rows. It needs at least one unit.")
    table, _ = group_records(require_frame(units.new({STRATUM: WHOLE_FRAME}), "It"), STRATUM)
    cells = Numbers(np.array([len(units)], np.int64), 0)
    return replace(table, cells=cells, notes=units.notes), np.zeros(len(units), np.int32)


def _all_in_one(n: int, table: Table) -> allocated.AllocatedCounts:
    if len(table.cells) > 1:
        raise InputError(
            "Sampford's design needs a whole number for each cell, but one sample size leaves "
            f"those to chance. Give an allocation as {flag_and_argument('n', ...)}, such as "
            f"`allocate` makes, or leave out either the stratifiers or {flag('within')} "
            '(within="sampford").'
        )
    return allocated.AllocatedCounts(np.array([n]), np.zeros(1), np.array([n]))


def _draw(
    n: int,
    controls: TableSystem,
    network: Network | None,
    cell_of: Indices,
    sizes: Numbers,
    stream: np.random.Generator,
    deadline: Deadline,
) -> tuple[Bools, Floats, Floats, bool]:
    """The units drawn, their probabilities, every expected count, and whether a seed repeats it."""
    cells = len(controls.table.cells)
    certain, rest, step = inclusion(sizes, n)

    carry, flow = np.divmod(controls.with_totals(group_sums(rest, cell_of, cells)), step)
    floors = carry + controls.with_totals(np.bincount(cell_of[certain], minlength=cells))
    state = random_state(stream)
    steps: Ints
    if network is None:
        least = carry[cells:] - controls.sums(carry[:cells])
        steps, repeatable = round_cells(
            controls, flow[:cells] / step, least, flow[cells:] > 0, stream, deadline
        )
    else:
        steps, repeatable = round_network(network, flow, step, stream, state)[:cells], True
    order = stream.permutation(len(cell_of))
    selected, wanted = certain.copy(), carry[:cells] + steps
    selected[order] |= choose_in_groups(cell_of[order], rest[order], step, wanted, state) > 0

    drawn = controls.with_totals(np.bincount(cell_of[selected], minlength=cells))
    kept = (floors <= drawn) & (drawn <= floors + (flow > 0))
    ensure(selected.sum() == n, "n units")
    ensure(kept[: cells if network is None else None].all(), "counts under control")
    return selected, certain + rest / step, floors + flow / step, repeatable


def _sample_size(n: Any, sizes: Numbers, name: Hashable) -> int:
    units = len(sizes)
    if isinstance(n, bool) or not isinstance(n, Real) or n < 1 or float(n) % 1 != 0:
        raise InputError(f"The sample size must be a whole number from 1 up. It is {n!r}.")
    if (whole := int(float(n))) > units:
        raise InputError(
            f"The sample size is {whole:,}, but the frame has only {counted(units, 'unit')}, and "
            f"none is drawn twice. Ask for at most {units:,}."
        )
    if (positive := int(np.count_nonzero(sizes.data))) < whole:
        raise InputError(
            f"The sample size is {whole:,}, but {name!r} is above 0 for only "
            f"{counted(positive, 'unit')}. Ask for fewer, or give the others a small size."
        )
    return whole
