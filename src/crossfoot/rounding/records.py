"""Microdata rounding: records whose sums by group are a controlled rounding."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Bytes, Indices, Ints
from crossfoot.engines.dependent_rounding import choose_in_groups, random_state
from crossfoot.errors import InputError, counted, ensure
from crossfoot.intake.records import dimension_columns, group_records
from crossfoot.intake.table_options import as_list
from crossfoot.randomness import generator
from crossfoot.results import Result
from crossfoot.rounding.loss import Loss
from crossfoot.rounding.result import Rounding, Status
from crossfoot.rounding.tables import RoundingOptions, round_one
from crossfoot.tables.frames import Frame, require_frame
from crossfoot.tables.numbers import Numbers, group_sums
from crossfoot.tables.remainders import (
    Base,
    Remainders,
    exact_base,
    split_figures,
    times_base,
)


@dataclass(frozen=True, eq=False, repr=False)
class RoundedRecords(Result):
    """Amounts in multiples of the base, whose sums by group are the rounded table."""

    values: Array  # one per record, in order; NaN where the amount is missing
    records: Any  # the frame, with these in place of the amounts
    sums: Rounding  # of the table of sums
    seed: int | None  # repeats an unbiased draw
    _facts: dict[str, Any] = field(kw_only=True)

    @property
    def table(self) -> Any:
        """The rounded sums with their labels and totals, to publish."""
        return self.sums.table

    @property
    def status(self) -> Status:
        return self.sums.status

    def summary(self) -> str:
        """What was read, done and achieved. Confidential: its losses narrow down the originals."""
        facts = self._facts
        rule = "at random" if self.status == "unbiased" else "by largest remainder"
        lines = [
            self.sums.summary(),
            f"Rounded {counted(facts['records'] - facts['missing'], 'record')} {rule} to match; "
            f"their absolute changes add up to {facts['absolute_change_records']:,.12g}.",
        ]
        if facts["missing"]:
            lines.append(f"{counted(facts['missing'], 'amount stays', 'amounts stay')} missing.")
        return "\n".join(lines)

    @property
    def warnings(self) -> list[str]:
        return self.sums.warnings

    def details(self) -> dict[str, Any]:
        return {**self.sums.details(), "seed": self.seed, **self._facts}


def round_records(
    records: Any,
    base: Base,
    *,
    value: Any,
    by: Any,
    hierarchies: Mapping[Any, Any] | None = None,
    margins: Iterable[Any] | None = None,
    method: Literal["optimal", "unbiased"] = "optimal",
    time_limit: float = 60,
    rng: Any = None,
) -> RoundedRecords:
    """Round each amount to an adjacent multiple, so that the sums are a controlled rounding.

    The table of sums is rounded first. That fixes how many records go up in each cell.

    Args:
        records: A frame with one row per record.
        base: Any positive number. Decimals are taken as typed.
        value: The column of amounts. Missing ones stay missing.
        by: The columns that form the groups. An inner list is a hierarchy, coarse to fine.
        hierarchies: As for `round_table`.
        margins: As for `round_table`.
        method: "optimal" rounds the sums at least loss, and the largest remainders go up, ties
            going to the earlier record. "unbiased" makes every amount and sum right on average.
        time_limit: Seconds for the sums, where they are no network.
        rng: The seed or generator of an unbiased draw. Without one, the result records its own.

    Returns:
        A `RoundedRecords`. Its `records` are the frame with the rounded amounts, and `table` has
        their sums.

    >>> wages = {"town": ["A", "A", "A", "B"], "wage": [12, 14, 13, 28]}
    >>> round_records(wages, 10, value="wage", by="town").values.tolist()
    [10, 20, 10, 30]
    """
    exact, frame = exact_base(base), require_frame(records, "The records")
    name = _amount_column(frame, value, by)
    stream, seed = generator(rng) if method == "unbiased" else (None, None)
    notes: list[str] = []
    amounts, missing = read_amounts(frame, name, notes)
    frame = frame.noted(*notes)
    table, cell_of = group_records(frame, by, hierarchies)
    parts = split_figures(amounts, exact)
    multiples, cells = parts.floors(), len(table.cells)
    floors = group_sums(multiples, cell_of, cells)

    summed = cell_sums(parts, cell_of, floors)
    table = replace(table, cells=summed, value_name=str(name), holds="amounts")
    options = RoundingOptions(
        exact, margins=margins, method=method, time_limit=time_limit, rng=stream
    )
    sums = round_one(table, options)
    wanted = (sums._problem.remainders.floors() + sums._steps)[:cells] - floors
    steps = raise_records(parts.of_entries, parts.step, cell_of, wanted, stream)

    multiples += steps
    rounded = times_base(multiples, exact)
    column = np.ma.masked_array(rounded, missing) if missing.any() else rounded
    facts = {
        "records": len(frame),
        "missing": int(missing.sum()),
        "absolute_change_records": Loss(1).of(parts, steps),
    }
    changed = frame.with_columns({name: column.copy()})
    return RoundedRecords(_with_nan(column), changed, sums, seed, _facts=facts)


def read_amounts(frame: Frame, name: Hashable, notes: list[str]) -> tuple[Numbers, Bools]:
    """The amounts, with 0 for those that are missing, and which those are."""
    missing = frame.missing(name)
    if not frame.holds_numbers(name):  # nearly empty, so its marks may have been taken for text
        missing = frame.figures(name, missing=0) != frame.figures(name, missing=1)
    values = frame.read_figures(name, notes, missing=0 if missing.any() else None)
    return Numbers.of(values), missing


def raise_records(
    rest: Array, step: int, cell_of: Indices, wanted: Ints, stream: np.random.Generator | None
) -> Bytes:
    """Choose `wanted` records of each cell to go up: at random, or else by largest remainder."""
    if stream is None:
        steps = _largest_remainders(rest, step, cell_of, wanted)
    else:
        steps = choose_in_groups(cell_of, rest.astype(np.int64), step, wanted, random_state(stream))
    raised = np.flatnonzero(steps)
    ensure(rest[raised].all(), "multiples that stay")
    counts = np.bincount(cell_of[raised], minlength=len(wanted))
    ensure(np.array_equal(counts, wanted), "records that add up to their cells")
    return steps


def _largest_remainders(rest: Array, step: int, cell_of: Indices, wanted: Ints) -> Bytes:
    """Count each cell's remainders in bands, and rank only the band in which the cut falls."""
    cells = len(wanted)
    bands = 1 << min(len(rest) // cells // 8, 255).bit_length()
    band = (step - 1 - rest) // -(-step // bands)  # the largest come first
    counts = np.bincount(cell_of * bands + band, minlength=cells * bands).reshape(cells, bands)
    taken = counts.cumsum(axis=1) < wanted[:, None]
    left, cut = wanted - (counts * taken).sum(axis=1), taken.sum(axis=1, dtype=np.int16)[cell_of]
    steps: Bytes = (band < cut).view(np.int8)
    near = np.flatnonzero(band == cut)
    near = near[np.argsort(cell_of[near] * np.int64(step) - rest[near], kind="stable")]
    cell = cell_of[near]
    rank = np.arange(len(near)) - np.searchsorted(cell, np.arange(cells))[cell]
    steps[near[rank < left[cell]]] = 1
    return steps


def cell_sums(parts: Remainders, cell_of: Indices, floors: Ints) -> Numbers:
    """Floats are added in fine units, since a plain sum of millions would drift off a multiple."""
    amounts, step = parts.controls.table.cells, parts.step
    if parts.exact and amounts.magnitude() * 10 ** (amounts.decimals or 0) < 2**61:
        return amounts.summed(lambda units: group_sums(units, cell_of, len(floors)))
    carry, rest = np.divmod(group_sums(parts.of_entries, cell_of, len(floors)), step)
    bases = amounts.floats() / float(parts.base)
    lost = np.where(parts.of_entries > 0, (bases - np.floor(bases)) * step - parts.of_entries, 0)
    # The sum stays between the multiples that its records can reach.
    fine = np.clip(rest + group_sums(lost, cell_of, len(floors)), 0, np.where(rest, step, 0))
    return Numbers((floors + carry + fine / step) * float(parts.base), None)


def _amount_column(frame: Frame, value: Any, by: Any) -> Hashable:
    names = [] if value is None else as_list(value)
    if len(names) != 1:
        raise InputError(
            f"`value` must name one column of amounts. It is {value!r}. Round each column in turn."
        )
    if (name := frame.find(names[0])) in dimension_columns(frame, by):
        raise InputError(f"Column {name!r} is named in both `by` and `value`. Use it once.")
    return name


def _with_nan(column: Array) -> Array:
    if not np.ma.is_masked(column):
        return column
    kind = np.float64 if np.abs(np.asarray(column)).max() < 2**53 else object
    values: Array = np.ma.filled(column.astype(kind), np.nan)
    return values
