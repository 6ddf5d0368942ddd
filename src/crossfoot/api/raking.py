"""`rake`, for one table or for one in each group."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal, Unpack, overload

from crossfoot.api.each import GroupColumns, TableKeywords, options_of
from crossfoot.engines.deadline import TIME_LIMIT
from crossfoot.engines.parallel import Workers
from crossfoot.raking import Raking, RakingOptions, rake_one
from crossfoot.tables.remainders import Base
from crossfoot.tables.totals import Totals

if TYPE_CHECKING:
    from crossfoot.batch.raking import GroupedRaking


class RakingKeywords(TableKeywords, total=False):
    structural_zeros: Any
    zeros: Literal["refuse", "repair", "smooth"]
    prior: Any
    base: Base | None
    rescale: bool
    tolerance: float


@overload
def rake(
    table: Any, targets: Any, *, each: None = None, **options: Unpack[RakingKeywords]
) -> Raking: ...
@overload
def rake(
    table: Any, targets: Any, *, each: GroupColumns, **options: Unpack[RakingKeywords]
) -> "GroupedRaking": ...
def rake(
    table: Any,
    targets: Any,
    *,
    by: Any = None,
    value: Any = None,
    hierarchies: Mapping[Any, Any] | None = None,
    totals: Totals = "check",
    structural_zeros: Any = None,
    zeros: Literal["refuse", "repair", "smooth"] = "refuse",
    prior: Any = None,
    base: Base | None = None,
    rescale: bool = False,
    tolerance: float = 1e-10,
    time_limit: float = TIME_LIMIT,
    each: GroupColumns | None = None,
    workers: Workers = None,
) -> "Raking | GroupedRaking":
    """Find the table x that meets the targets and is nearest to the seed a.

    Minimises sum(|x| log(x / a) - |x| + |a|), with every cell keeping its sign. That is iterative
    proportional fitting, or GRAS where cells are negative.

    Args:
        table: The seed: a nested list, array or frame, wide or long, or what `read_table` returns.
        targets: (row_targets, column_targets), a list of labelled frames, or {axes: targets},
            whose axes follow the key's order. They are matched by label where both sides have any.
            None or NaN leaves that label's total free.
        by, value, hierarchies, totals: How to read the seed, as for `round_table`.
        structural_zeros: Cells that are never filled: "diagonal", a mask, or tuples of labels.
        zeros: If other zeros stand in the way: "refuse", or "repair" with the least mass in them.
            "smooth" always fills them, by shrinking the seed's counts towards `prior`.
        prior: A positive figure for each cell, on any scale. Uniform by default.
        base: Round the fit to multiples of this, meeting every target that is one exactly.
        rescale: Scale each margin's targets to the first one's total.
        tolerance: The largest error of a total, relative to its target.
        time_limit: Seconds for a slow fit, and for the programs that three or more margins need.
        each: A column, or a list of them. There is then one table for each group of rows.
        workers: With `each`, the number of local cores to use, all by default, or a Dask client.
            The result does not depend on it.

    Returns:
        A `Raking`. Its `values` are the fitted cells as they came in, and `table` has their totals
        too. With `each`, a `GroupedRaking` over all groups.

    Raises:
        InfeasibleError: No table with the seed's zeros and signs meets the targets.

    >>> rake([[1, 1], [1, 1]], ([52, 48], [87, 13]), base=1).values
    [[45, 7], [42, 6]]
    """
    options = options_of(RakingOptions, locals())
    if each is None:
        return rake_one(table, options)
    from crossfoot.batch.raking import RakeEach
    from crossfoot.batch.running import run_groups

    return run_groups(RakeEach.of(options), table, each, workers)
