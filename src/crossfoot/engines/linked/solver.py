"""Round entries that are tied by linear relations."""

from crossfoot.engines.arrays import Ints
from crossfoot.engines.linked.model import Clock, Entries, Listener, Outcome, Relations
from crossfoot.engines.linked.norms import least_norm
from crossfoot.engines.linked.program import Exact
from crossfoot.errors import ensure


def solve(
    relations: Relations, entries: Entries, clock: Clock, progress: Listener | None = None
) -> Outcome:
    """Choose steps that keep every relation: the fewest further steps, and then the least loss."""

    def minimise(
        entries: Entries, clock: Clock, *, start: Ints | None = None, enough: int = -1
    ) -> Outcome:
        return Exact(relations, entries, clock).solve(start, enough)

    found = least_norm(minimise, entries, clock)
    if (steps := found.steps) is not None:
        inside = (entries.lowest <= steps) & (steps <= entries.highest)
        ensure(inside.all() and relations.hold(steps), "relations that hold")
    return found
