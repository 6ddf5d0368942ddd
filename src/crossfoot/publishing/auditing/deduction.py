"""The range of each entry over all the originals that fit a published table."""

from typing import Literal, TypeAlias

from crossfoot.engines.arrays import Ints
from crossfoot.engines.deadline import Deadline
from crossfoot.engines.ranges.bounds import Ranges, solves, tighten
from crossfoot.engines.ranges.flows import circulation, flow_ranges
from crossfoot.engines.ranges.programs import WIDEST, Programs
from crossfoot.errors import InfeasibleError, InputError, TimeLimitError, ensure
from crossfoot.option_names import flag, option
from crossfoot.publishing.auditing.published_table import PublishedTable
from crossfoot.publishing.auditing.reader import Reader

Method: TypeAlias = Literal["windows", "flows", "integer programs"]


def deduce(
    published: PublishedTable, reader: Reader, deadline: Deadline, truth: Ints | None = None
) -> tuple[Ranges, Method]:
    """Minimise and maximise each entry over whole tables that add up within the windows.

    `truth` is the original in units, which spares the search for a first table that fits.
    """
    controls, relations = published.controls, published.controls.relations()
    low, high = reader.windows(published)
    if (conflict := tighten(relations, low, high)) is not None:
        raise _no_original(reader, f": see {controls.describe(conflict)}")
    ratio = published.base / reader.unit
    start: Ints | None = published.multiples * ratio.numerator // ratio.denominator
    if start is not None and not solves(relations, low, high, start):
        start = None
    elif ratio.denominator == 1 and _moves_freely(published, reader):
        return Ranges(low, high, low, high), "windows"
    if start is None and truth is not None and solves(relations, low, high, truth):
        start = truth
    network = controls.network()
    if network is not None and network.exact:
        arcs = network.tail, network.head, network.node_count
        if start is None and (start := circulation(*arcs, low, high)) is None:
            raise _no_original(reader)
        ensure(solves(relations, low, high, start), "an original that fits")
        ranges = Ranges.around(start, low, high)
        flow_ranges(*arcs, start, ranges, deadline)
        ranges.verify()
        return ranges, "flows"
    if (high - low).max() > WIDEST:
        raise InputError(
            f"This table is no network, so a range may span at most {WIDEST:,} units. Give a "
            f"coarser unit ({option('unit', ...)})."
        )
    programs = Programs(relations, low, high, deadline)
    try:
        if start is None and (start := programs.any_solution()) is None:
            raise _no_original(reader)
    except TimeoutError:
        raise TimeLimitError(
            "No original that fits was found within the time limit, though one may exist. Allow "
            f"more time ({option('time_limit')})."
        ) from None
    ranges = Ranges.around(start, low, high)
    programs.narrow(ranges)
    ranges.verify()
    return ranges, "integer programs"


def _moves_freely(published: PublishedTable, reader: Reader) -> bool:
    """Whether every entry that is not known to be zero can reach both ends of its window.

    Take a published table that is itself a possible original. Move cells of one entry, all one
    way, until it is at the end of its window: no other entry has moved further, and all windows
    reach equally far. That needs cells that are tied by nothing but their totals.
    """
    controls = published.controls
    if not published.adds_up or reader.figures.any():
        return False
    if reader.signed and (reader.max_steps or controls.total_flags()[reader.known].any()):
        return False
    return controls.has_free_cells()


def _no_original(reader: Reader, where: str = "") -> InfeasibleError:
    zeros = f" If it lists true zeros, give {flag('no_occurring_only')} (occurring_only=False)."
    return InfeasibleError(
        f"No original table fits these figures{where}. That is proved. Check the base, the known "
        "figures and the structural zeros, and give the rules that it was rounded by "
        f"({flag('unrestricted')} or {flag('max_steps')}; zero_restricted or max_steps)."
        + zeros
        * reader.occurring_only
    )
