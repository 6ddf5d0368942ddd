"""`select_sample` and `selection_design`, for the whole of the data or for each group."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypedDict, Unpack, overload

from crossfoot.api.each import GroupColumns, TableKeywords, options_of
from crossfoot.engines.deadline import TIME_LIMIT
from crossfoot.engines.parallel import Workers
from crossfoot.sampling.selection.design.controlled_selection import SelectionOptions, find_design
from crossfoot.sampling.selection.design.result import Design
from crossfoot.sampling.selection.preparing import prepared
from crossfoot.sampling.selection.result import Sample
from crossfoot.sampling.selection.units import SampleOptions, draw_sample
from crossfoot.sampling.selection.within import Within
from crossfoot.tables.totals import Totals

if TYPE_CHECKING:
    from crossfoot.batch.selection import GroupedDesign, GroupedSample


class SampleKeywords(TypedDict, total=False):
    by: Any
    size: Any
    within: Within
    margins: Iterable[Any] | None
    time_limit: float
    hierarchies: Mapping[Any, Any] | None
    random_numbers: Any
    start: float
    rotate: float
    old_frame: Any
    unit: Any
    prior: Any
    rng: Any
    workers: Workers


@overload
def select_sample(
    frame: Any, n: Any, *, each: None = None, **options: Unpack[SampleKeywords]
) -> Sample: ...
@overload
def select_sample(
    frame: Any, n: Any, *, each: GroupColumns, **options: Unpack[SampleKeywords]
) -> "GroupedSample": ...
def select_sample(
    frame: Any,
    n: Any,
    *,
    by: Any = None,
    size: Any = None,
    within: Within = "pivotal",
    margins: Iterable[Any] | None = None,
    hierarchies: Mapping[Any, Any] | None = None,
    random_numbers: Any = None,
    start: float = 0,
    rotate: float = 0,
    old_frame: Any = None,
    unit: Any = None,
    prior: Any = None,
    time_limit: float = TIME_LIMIT,
    rng: Any = None,
    each: GroupColumns | None = None,
    workers: Workers = None,
) -> "Sample | GroupedSample":
    """Draw n distinct units, so that the count in every stratum is next to its expectation.

    This is an unbiased controlled rounding of the inclusion probabilities, in shuffled order. With
    three or more stratifiers a count may have to be further off, and the result then says so.

    Args:
        frame: A frame with one row per unit.
        n: The sample size, "all", or an allocation: an `Allocation`, or a labelled table of the
            count in each cell. If those are fractions, whole counts are first drawn from their
            `selection_design`.
        by: The stratifiers, if any. Each is a column, or a list of nested columns, coarse to fine.
            An `Allocation` brings its own.
        size: A column to which the probabilities are proportional. Units whose probability would
            reach 1 are taken for certain. Without it, the probabilities are equal. With an
            allocation, either holds within each cell.
        within: How units are drawn within a cell. "sampford" is Sampford's design, which has joint
            probabilities and is what `plan_overlap` assumes. It needs an allocation in whole
            numbers, or no stratifier.
        margins: Cross-tabulations to control besides each stratifier's own counts, such as
            [["region", "age"]]. Two stratifiers have theirs controlled anyway.
        hierarchies: As for `round_table`.
        random_numbers: A column of permanent random numbers from 0 to 1, which tie the samples of
            several waves or surveys together. Each cell takes the units whose numbers follow
            `start`. Missing numbers are made, and the result's `frame` has them all for the next
            wave. With `size` this is Pareto sampling, whose probabilities are only nearly exact:
            the summary says how nearly.
        start: From 0 to 1. Surveys that start far apart avoid each other's units.
        rotate: The share of the sample to renew, from 0 to 1. Each number is first lowered by this
            share of its unit's probability.
        old_frame: The last wave's `frame`, if this frame does not have the numbers.
        unit: The column of ids by which the two are matched.
        prior: For a later stage, the column with the probability of the earlier stages, which then
            counts in `probabilities` and `weights`. Or the `frame` of the earlier stage's sample:
            it is matched by the columns of `by` or `each` that it has, and the result then has
            only the rows within the units that it drew.
        time_limit: Seconds to search, with three or more stratifiers. After that the draw is
            finished with the same probabilities, but with less control.
        rng: The seed or generator. Without one, the result records its own.
        each: A column, or a list of them. There is then one sample for each group of rows.
        workers: With `each`, the number of local cores to use, all by default, or a Dask client.
            The result does not depend on it.

    Returns:
        A `Sample`. Its `frame` has the units, with whether each was `selected`, its probability and
        its weight. `deviations` says how far the counts are from their expectation, and `estimate`
        gives a total with its standard error. With `each`, a `GroupedSample` over all groups.

    >>> shops = {"town": ["A", "A", "B", "B"], "staff": [90, 2, 3, 5]}
    >>> select_sample(shops, 2, by="town", size="staff").probabilities.tolist()
    [1.0, 0.2, 0.3, 0.5]
    """
    options = options_of(SampleOptions, locals())
    if each is None:
        return draw_sample(*prepared(frame, options))
    from crossfoot.batch.running import run_groups
    from crossfoot.batch.selection import SampleEach

    return run_groups(SampleEach.of(options), frame, each, workers)


class SelectionKeywords(TableKeywords, total=False):
    margins: Iterable[Any] | None
    closest: bool


@overload
def selection_design(
    expected: Any, *, each: None = None, **options: Unpack[SelectionKeywords]
) -> Design: ...
@overload
def selection_design(
    expected: Any, *, each: GroupColumns, **options: Unpack[SelectionKeywords]
) -> "GroupedDesign": ...
def selection_design(
    expected: Any,
    *,
    by: Any = None,
    value: Any = None,
    hierarchies: Mapping[Any, Any] | None = None,
    margins: Iterable[Any] | None = None,
    totals: Totals = "check",
    closest: bool = False,
    time_limit: float = TIME_LIMIT,
    each: GroupColumns | None = None,
    workers: Workers = None,
) -> "Design | GroupedDesign":
    """Find controlled roundings N of the table S, and probabilities p, with sum(p * N) = S.

    In every array, each cell and total is a whole number next to its expected count.

    Args:
        expected: Expected sample counts, in any form that `round_table` takes, or a frame that
            holds a saved design.
        by, value, hierarchies, margins, totals: As for `round_table`.
        closest: Whether to minimise the mean of max |N - S| over cells. For small tables.
        time_limit: Seconds for `closest`, and for tables that are no network.
        each: A column, or a list of them. There is then one design for each group of rows.
        workers: With `each`, the number of local cores to use, all by default, or a Dask client.
            The result does not depend on it.

    Returns:
        A `Design`. Iterate over it for (probability, array) pairs, or `draw` one array. With
        `each`, a `GroupedDesign`, whose `groups` has each one's design.

    Raises:
        InfeasibleError: No design exists, which takes three dimensions or subtotals on two.

    >>> design = selection_design([[0.75, 0.25], [0.25, 0.75]])
    >>> sorted(design)
    [(0.25, [[0, 1], [1, 0]]), (0.75, [[1, 0], [0, 1]])]
    """
    options = options_of(SelectionOptions, locals())
    if each is None:
        return find_design(expected, options)
    from crossfoot.batch.running import run_groups
    from crossfoot.batch.selection import DesignEach

    return run_groups(DesignEach.of(options), expected, each, workers)
