"""The reserve: tables that are kept close without being published, for later requests."""

import itertools
import math
from collections.abc import Sequence

from crossfoot.errors import InputError, about
from crossfoot.intake.microdata import Microdata
from crossfoot.option_names import option
from crossfoot.publishing.asked import AskedReserve, AskedTable
from crossfoot.publishing.plans import TablePlan, make_plans

MOST_TABLES = 5000  # that a number may stand for; more would take too long even to lay out
MOST_MARGINS = 250_000  # likewise, of all reserved tables; a shared one counts for each
SMALLER = f"Reserve tables of fewer columns, or list the tables to reserve ({option('reserve')})."


class LargeReserveError(InputError):
    """The reserve would not fit in the memory or the time. Without it, the job may."""


def reserve_plans(asked: AskedReserve, microdata: Microdata) -> list[TablePlan]:
    """The listed tables, and then every table of so many of the inner cells' columns."""
    with about("In the reserve"):
        plans = make_plans(asked.tables, microdata) if asked.tables else []
    if not asked.ways:
        return plans
    crossings = _crossings(list(microdata.columns), asked.ways)
    return [*plans, *make_plans(crossings, microdata)]


def _crossings(columns: Sequence[str], ways: int) -> dict[str, AskedTable]:
    ways = min(ways, len(columns))
    if (count := math.comb(len(columns), ways)) > MOST_TABLES:
        raise LargeReserveError(
            f"The reserve is too large: {len(columns)} columns make {count:,} tables of {ways} "
            f"columns, and the most is {MOST_TABLES:,}. {SMALLER}"
        )
    return {
        " x ".join(map(repr, chosen)): AskedTable([[name] for name in chosen])
        for chosen in itertools.combinations(columns, ways)
    }
