"""`rake_records`, for one sample or for each group of it."""

from typing import TYPE_CHECKING, Any, TypedDict, Unpack, overload

from crossfoot.api.each import GroupColumns, options_of
from crossfoot.engines.deadline import TIME_LIMIT
from crossfoot.engines.parallel import Workers
from crossfoot.raking.records import RakedRecords, WeightingOptions, weigh_sample
from crossfoot.raking.records.respondents import Missing
from crossfoot.tables.remainders import Base

if TYPE_CHECKING:
    from crossfoot.batch.weighting import GroupedRakedRecords


class WeightingKeywords(TypedDict, total=False):
    weight: Any
    bounds: tuple[float | None, float | None] | None
    weight_bounds: tuple[float | None, float | None] | None
    keep: Any
    cluster: Any
    cluster_targets: Any
    sums: Any
    replicates: Any
    missing: Missing
    base: Base | None
    rescale: bool
    time_limit: float
    rng: Any
    workers: Workers


@overload
def rake_records(
    records: Any, targets: Any, *, each: None = None, **options: Unpack[WeightingKeywords]
) -> RakedRecords: ...
@overload
def rake_records(
    records: Any, targets: Any, *, each: GroupColumns, **options: Unpack[WeightingKeywords]
) -> "GroupedRakedRecords": ...
def rake_records(
    records: Any,
    targets: Any,
    *,
    weight: Any = None,
    bounds: tuple[float | None, float | None] | None = None,
    weight_bounds: tuple[float | None, float | None] | None = None,
    keep: Any = None,
    cluster: Any = None,
    cluster_targets: Any = None,
    sums: Any = None,
    replicates: Any = None,
    missing: Missing = "error",
    base: Base | None = None,
    rescale: bool = False,
    time_limit: float = TIME_LIMIT,
    rng: Any = None,
    each: GroupColumns | None = None,
    workers: Workers = None,
) -> "RakedRecords | GroupedRakedRecords":
    """Find a weight d g for each respondent that meets the targets, with g as near 1 as can be.

    Minimises sum(d (g log g - g + 1)) over the factors g on the design weights d, subject to the
    margins, the sums and the bounds. Every total is met to a relative 1e-10.

    Args:
        records: A frame with one row for each respondent.
        targets: {column: {label: total}}, where a tuple of columns is a crossed margin; or a list
            of frames, each with columns of labels named like the records' and then the totals.
            A total that is None or missing is left free.
        weight: The column of design weights. Without it, they are all 1. A row with the weight 0
            is left out, from every replicate too, and needs no answers.
        bounds: The least and the greatest factor on a design weight. None leaves a side open.
        weight_bounds: The least and the greatest weight, likewise.
        keep: A column of 1 and 0, or {column: labels}, that marks the respondents whose weight
            stays as it is. No bounds apply to them.
        cluster: A column such as the household. The rows of a cluster need the same design weight,
            and get the same weight. `targets` and `sums` still count every row.
        cluster_targets: Targets that count each cluster once, in the forms of `targets`.
        sums: {numeric column: its known total}. With `each`, a frame with a row for each group.
        replicates: Columns of replicate weights, each raked likewise. * stands for any text.
        missing: For a missing answer. "keep": those without an answer keep their share of the
            design weights, and the others are raked to the targets' proportions. "drop": they
            get the weight 0.
        base: Round the weights at random to multiples of this, meeting every margin's target that
            is one. The sums stay close, and `bounds` hold before that rounding.
        rescale: Scale each margin's targets to the first one's total.
        time_limit: Seconds for each column of weights, with its rounding or its proof.
        rng: A seed or a NumPy generator, for `base`. Without it the seed is 0, so a call repeats.
        each: A column, or a list of them. Each group is raked to its own rows of the targets.
        workers: With `each`, the number of local cores to use, all by default, or a Dask client.

    Returns:
        A `RakedRecords`. Its `weights` are in the records' order, `records` is the frame with them
        as the column raked_weight, `design_effect` is Kish's, and `margins` has each total before
        and after. With `each`, a `GroupedRakedRecords` over all groups.

    Raises:
        InfeasibleError: No weights meet the targets within the bounds. The message gives the
            nearest bounds that can be met, or a combination of answers that nobody has. With
            `each`, it names every group that fails.

    >>> rake_records({"sex": ["f", "f", "m"]}, {"sex": {"f": 50, "m": 50}}).weights.round(6)
    array([25., 25., 50.])
    """
    options = options_of(WeightingOptions, locals())
    if each is None:
        return weigh_sample(records, options)
    from crossfoot.batch.running import run_groups
    from crossfoot.batch.weighting import WeighEach

    return run_groups(WeighEach.of(options), records, each, workers)
