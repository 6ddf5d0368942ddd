"""`round_table`, for one table or for one in each group."""

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal, Unpack, overload

from crossfoot.api.each import GroupColumns, TableKeywords, options_of
from crossfoot.engines.deadline import TIME_LIMIT
from crossfoot.engines.integer.model import Progress
from crossfoot.engines.parallel import Workers
from crossfoot.rounding.result import Rounding
from crossfoot.rounding.tables import RoundingOptions, round_one
from crossfoot.tables.remainders import Base
from crossfoot.tables.totals import Totals

if TYPE_CHECKING:
    from crossfoot.batch.rounding import GroupedRounding


class RoundingKeywords(TableKeywords, total=False):
    margins: Iterable[Any] | None
    method: Literal["optimal", "unbiased"]
    norm: float
    count_totals: bool
    weights: Any
    zero_restricted: bool
    structural_zeros: Any
    fixed: Any
    max_steps: int
    progress: Callable[[Progress], None] | None
    rng: Any
    complete: bool
    totals_first: bool


@overload
def round_table(
    table: Any, base: Base, *, each: None = None, **options: Unpack[RoundingKeywords]
) -> Rounding: ...
@overload
def round_table(
    table: Any, base: Base, *, each: GroupColumns, **options: Unpack[RoundingKeywords]
) -> "GroupedRounding": ...
def round_table(
    table: Any,
    base: Base,
    *,
    by: Any = None,
    value: Any = None,
    hierarchies: Mapping[Any, Any] | None = None,
    margins: Iterable[Any] | None = None,
    totals: Totals = "check",
    method: Literal["optimal", "unbiased"] = "optimal",
    norm: float = 2,
    count_totals: bool = False,
    weights: Any = None,
    zero_restricted: bool = True,
    structural_zeros: Any = None,
    fixed: Any = None,
    max_steps: int = 0,
    time_limit: float = TIME_LIMIT,
    progress: Callable[[Progress], None] | None = None,
    rng: Any = None,
    complete: bool = False,
    totals_first: bool = False,
    each: GroupColumns | None = None,
    workers: Workers = None,
) -> "Rounding | GroupedRounding":
    """Round every cell and total to an adjacent multiple of `base`, so that the table adds up.

    Of all such tables, return one whose changes have the least norm. With three or more axes, or
    subtotals on two, there may be none, and the search may end before it has proved the best:
    see the result's `status` and `bound`.

    Args:
        table: A nested list, array or frame, wide or long, or what `read_table` returns.
        base: Any positive number. Decimals are taken as typed.
        by: The dimensions of a long frame. An inner list is a hierarchy, coarse to fine.
        value: The column or columns of figures. With `by` and no `value`, rows are counted.
        hierarchies: For a dimension's name or position: {child: parent}, {parent: children},
            or each label's group.
        margins: The cross-tabulations to publish, each a list of the dimensions that it keeps.
            What two of them share is controlled too. All totals by default. The inner cells
            are always in the result as well: for tables without them, use `publish`.
        totals: Whether the totals among the rows and columns are checked, recomputed, or ("none")
            taken as ordinary categories.
        method: "optimal", or "unbiased" for a draw whose expectation is the table itself.
        norm: Any p >= 1, or math.inf.
        count_totals: Whether the totals' changes count in the loss too.
        weights: What each entry's term in the loss is multiplied by, 1 by default: the name of a
            column, or anything that `fixed` takes.
        zero_restricted: Whether a multiple of the base stays as it is. If not, it may rise.
        structural_zeros: Cells that never move: "diagonal", a mask, or tuples of labels.
        fixed: Rounded figures to keep, such as totals already published: {labels: figure}, a
            frame, or an array in which the free entries are blank.
        max_steps: Where no rounding is found otherwise, let entries move up to so many bases
            further. The fewest such steps are taken, and none across zero.
        time_limit: The seconds allowed for a search. A network needs none, and is always solved.
        progress: Called during a search with its `loss`, `bound` and `further_steps` so far.
        rng: The seed or generator of an unbiased draw. Without one, the result records its own.
        complete: Whether `table` and `entries` list every combination of labels, in sorted
            order, with zeros for those that are absent. It changes no figure. Where only
            combinations that occur are listed, a printed 0 can only be a small count.
        totals_first: Whether the grand total stays as near as it can, then the other totals level
            by level, and the cells come last. Use it for percentages. Not with "unbiased".
        each: A column, or a list of them. There is then one table for each group of rows.
        workers: With `each`, the number of local cores to use, all by default, or a Dask client.
            The result does not depend on it.

    Returns:
        A `Rounding`. Its `table` has the labels, figures and totals to publish, and `values` has
        the cells as they came in. With `each`, a `GroupedRounding` over all groups.

    >>> round_table([2.5, 2.7, 2.8], 1).table
    [2, 3, 3, 8]
    """
    options = options_of(RoundingOptions, locals())
    if each is None:
        return round_one(table, options)
    from crossfoot.batch.rounding import RoundEach
    from crossfoot.batch.running import run_groups

    return run_groups(RoundEach.of(options), table, each, workers)
