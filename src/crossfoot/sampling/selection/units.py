"""Controlled selection of real units from a frame."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Number, Real
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Floats, Indices, Ints
from crossfoot.engines.dependent_rounding import choose_in_groups, random_state, round_flow
from crossfoot.errors import InputError, counted, ensure, listed
from crossfoot.intake.records import group_records
from crossfoot.randomness import generator
from crossfoot.results import Result
from crossfoot.rounding.network import Network, rounding_network
from crossfoot.sampling.selection.allocated import draw_allocated, read_allocation
from crossfoot.sampling.selection.design.counts import cell_counts
from crossfoot.sampling.selection.inclusion import inclusion, unit_sizes
from crossfoot.tables import publishing
from crossfoot.tables.controls import Controls
from crossfoot.tables.frames import Frame, require_frame, unique_names
from crossfoot.tables.numbers import Numbers, group_sums
from crossfoot.tables.table import Table


@dataclass(frozen=True, eq=False, repr=False)
class Sample(Result):
    """Which units were drawn, and with what probabilities. Arrays are in the frame's order."""

    selected: Bools
    probabilities: Floats  # of inclusion
    weights: Floats  # 1 / probability for the units that were drawn, and 0 for the others
    frame: Any  # the units, with those three as further columns
    seed: int | None  # repeats the draw
    _controls: Controls = field(kw_only=True)
    _expected: Floats = field(kw_only=True)  # of every cell and total
    _drawn: Ints = field(kw_only=True)
    _size: str | None = field(kw_only=True)
    _allocated: bool = field(kw_only=True)

    @cached_property
    def entries(self) -> Any:
        """A long frame of every cell and total: its labels, `units`, `expected` and `drawn`."""
        controls = self._controls
        units = controls.with_totals(controls.table.cells.data)
        columns = {"units": units, "expected": self._expected, "drawn": self._drawn}
        return publishing.long_frame(controls.table, controls.nodes(), dict(columns.items()))

    def summary(self) -> str:
        facts = self._facts()
        how = f"in proportion to {self._size!r}" if self._size else "with equal probability"
        how += " within each cell, as allocated" if self._allocated else ""
        lines = [
            self._controls.table.summary(),
            f"Selected {facts['n']:,} of {counted(facts['units'], 'unit')} {how}"
            + (f", {facts['certain']:,} of them for certain." if facts["certain"] else "."),
            "The count in every cell and total is within one of its expectation.",
        ]
        if facts["never"]:
            never = counted(facts["never"], "unit has", "units have")
            why = "size 0 or an allocation of 0" if self._allocated else "size 0"
            lines.append(f"{never} {why}, and so no chance: estimates do not cover them.")
        return "\n".join(lines + ([] if self.seed is None else [f"Seed: {self.seed}."]))

    def details(self) -> dict[str, Any]:
        table = self._controls.table
        counts = {"units": table.cells.data, "expected": self._expected, "drawn": self._drawn}
        return {
            **self._facts(),
            "allocated": self._allocated,
            "seed": self.seed,
            **cell_counts(table, **counts),
        }

    def _facts(self) -> dict[str, Any]:
        return {
            "n": int(self.selected.sum()),
            "units": len(self.selected),
            "size": self._size,
            "certain": int((self.probabilities == 1).sum()),
            "never": int((self.probabilities == 0).sum()),
        }


def select_sample(
    frame: Any,
    n: Any,
    *,
    by: Any,
    size: Any = None,
    hierarchies: Mapping[Any, Any] | None = None,
    rng: Any = None,
) -> Sample:
    """`crossfoot.select_sample` for one sample. The arguments are described there."""
    units = require_frame(frame, "The sampling frame")
    stream, seed = generator(rng)
    name = None if size is None else units.find(size)
    table, cell_of = group_records(units, by, hierarchies)
    sizes = unit_sizes(units, name)
    if allocated := not (n is None or isinstance(n, Number | str)):
        allocation = read_allocation(n, by, hierarchies)
        notes = (f"Allocation: {note}" for note in allocation.notes)
        controls = Controls(replace(table, notes=(*table.notes, *notes)))
        selected, probabilities, means = draw_allocated(allocation, table, cell_of, sizes, stream)
        expected = controls.with_totals(means)
    else:
        n, (controls, network) = _sample_size(n, sizes, name), _network(table)
        selected, probabilities, expected = _draw(n, controls, network, cell_of, sizes, stream)
    drawn = controls.with_totals(np.bincount(cell_of[selected], minlength=len(table.cells)))
    ensure(probabilities[selected].all(), "units that had a chance")
    ensure((np.abs(drawn - expected)[: len(table.cells)] <= 1).all(), "counts under control")
    weights = np.divide(1, probabilities, out=np.zeros(len(units)), where=selected)
    listing = marked(units, selected=selected, probability=probabilities, weight=weights)
    return Sample(
        selected,
        probabilities,
        weights,
        listing,
        seed,
        _controls=controls,
        _expected=expected,
        _drawn=drawn,
        _size=None if name is None else str(name),
        _allocated=allocated,
    )


def _network(table: Table) -> tuple[Controls, Network]:
    if sum(size > 1 for size in table.shape) <= 2:  # more never are one, so build nothing for them
        controls = Controls(table)
        if (network := rounding_network(controls)) is not None:
            return controls, network
    raise InputError(
        f"The counts by {listed(axis.name for axis in table.axes)} cannot all be controlled "
        "at once. Use two stratifiers, of which one at most is nested. A third can be nested "
        "in another: by=[['a', 'b'], 'c'], or --by a/b --by c."
    )


def _draw(
    n: int,
    controls: Controls,
    network: Network,
    cell_of: Indices,
    sizes: Numbers,
    stream: np.random.Generator,
) -> tuple[Bools, Floats, Floats]:
    """The units drawn, their probabilities, and the expected count of every cell and total."""
    cells = len(controls.table.cells)
    certain, rest, step = inclusion(sizes, n)

    carry, flow = np.divmod(controls.with_totals(group_sums(rest, cell_of, cells)), step)
    floors = carry + controls.with_totals(np.bincount(cell_of[certain], minlength=cells))
    state = random_state(stream)
    steps = _round_shuffled(network, flow, step, stream, state)
    order = stream.permutation(len(cell_of))
    selected = certain.copy()
    wanted = (carry + steps)[:cells]
    selected[order] |= choose_in_groups(cell_of[order], rest[order], step, wanted, state) > 0

    drawn = controls.with_totals(np.bincount(cell_of[selected], minlength=cells))
    ensure(selected.sum() == n, "n units")
    ensure(((floors <= drawn) & (drawn <= floors + (flow > 0))).all(), "counts under control")
    return selected, certain + rest / step, floors + flow / step


def _round_shuffled(
    network: Network, flow: Ints, step: int, stream: np.random.Generator, state: Ints
) -> Ints:
    """Shuffling lets many more pairs of cells occur together than a fixed order would."""
    order = stream.permutation(len(flow))
    tail, head = network.tail[order], network.head[order]
    steps = np.empty(len(flow), np.int64)
    steps[order] = round_flow(tail, head, flow[order], step, network.node_count, state)
    return steps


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


def marked(units: Frame, **columns: Array) -> Any:
    """The frame with further columns, which are numbered where it has their names already."""
    names = unique_names([*map(str, units.names), *columns])[len(units.names) :]
    return units.with_columns({k: v.copy() for k, v in zip(names, columns.values(), strict=True)})
