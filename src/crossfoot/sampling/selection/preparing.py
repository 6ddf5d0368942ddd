"""Bring what a draw needs from other results into its frame, before any split into groups."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

from crossfoot.errors import InputError
from crossfoot.intake.records import dimension_columns
from crossfoot.intake.table_options import several
from crossfoot.option_names import flag_and_argument
from crossfoot.randomness import root_seed
from crossfoot.sampling.allocation.result import Allocation, counts_of, stratifiers_of
from crossfoot.sampling.selection.permanent import share_of_circle
from crossfoot.sampling.selection.random_numbers import with_random_numbers, without_earlier_wave
from crossfoot.sampling.selection.stages import with_prior
from crossfoot.sampling.selection.units import SampleOptions
from crossfoot.tables.frames import Frame, require_frame, unique_names
from crossfoot.tables.labels import folded


def prepared(
    data: Any, options: SampleOptions, each: Sequence[Hashable] = ()
) -> tuple[Frame, SampleOptions]:
    """The sampling frame and options, in which `prior` and `random_numbers` name full columns.

    An `Allocation` becomes its table of counts. `each` has the columns that will form groups.
    """
    frame = require_frame(data, "The sampling frame")
    options = _with_counts(_checked(options), each)
    stratifiers = dimension_columns(frame, options.by) if several(options.by) else []
    frame, prior = with_prior(frame, options.prior, [*map(frame.find, each), *stratifiers])
    if (name := options.random_numbers) is not None and len(frame):
        root, seed = root_seed(options.rng)
        frame, name = with_random_numbers(
            without_earlier_wave(frame, prior),
            name,
            root,
            old_frame=options.old_frame,
            unit=options.unit,
            rotating=options.rotate > 0,
        )
        options = options if seed is None else replace(options, rng=seed)
    if prior is not None:
        weight = unique_names([*map(str, frame.names), "weight"])[-1]
        frame = frame.noted(
            f"The probabilities include the earlier stages, from {prior!r}. The design weight over "
            f"all stages is in {weight!r}."
        )
    return frame, replace(options, random_numbers=name, prior=prior, old_frame=None, unit=None)


def _checked(options: SampleOptions) -> SampleOptions:
    start, rotate = (share_of_circle(getattr(options, name), name) for name in ("start", "rotate"))
    given = {"start": start, "rotate": rotate, "old_frame": options.old_frame is not None}
    if options.random_numbers is None and (stray := [name for name in given if given[name]]):
        raise InputError(
            f"{flag_and_argument(stray[0])} is for permanent random numbers. Name their column "
            f"with {flag_and_argument('random_numbers', ...)}."
        )
    if isinstance(name := options.random_numbers, bool) or not isinstance(name, str | int | None):
        raise InputError(
            "random_numbers must be the name of a column, such as 'prn'. It is made if the frame "
            "does not have it."
        )
    if (options.old_frame is None) != (options.unit is None):
        raise InputError(
            f"Give both the last wave's frame, {flag_and_argument('old_frame', ...)}, and the "
            f"column of ids that it shares with this one, {flag_and_argument('unit', ...)}."
        )
    return replace(options, start=start, rotate=rotate)


def _with_counts(options: SampleOptions, each: Sequence[Hashable]) -> SampleOptions:
    """An `Allocation` gives its counts, and its stratifiers unless others are named."""
    if not isinstance(options.n, Allocation):
        return options
    grouping = set(map(folded, each))
    own = [[x for x in names if folded(x) not in grouping] for names in stratifiers_of(options.n)]
    by = [names for names in own if names] or None if options.by is None else options.by
    return replace(options, n=counts_of(options.n), by=by)
