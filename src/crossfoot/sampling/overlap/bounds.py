"""Upper bounds on the hits that any rule can draw.

Within a set T, a new sample D draws at most min(|hits in T|, |D in T|). However the two are
coupled, the mean of that is at most the sum over k of min(P(k hits or more), P(k drawn or more)).
Such terms add up over any partition of the units.
"""

import numpy as np

from crossfoot.engines.arrays import Floats, Ints
from crossfoot.sampling.overlap.hits import Hits
from crossfoot.sampling.overlap.laws import IN, UNSEEN, as_flags, blocks
from crossfoot.sampling.overlap.problem import NewDesign


def bound_by_groups(hits: Hits, new: NewDesign) -> float:
    """From the old strata as the partition. It holds however they depend on each other."""
    bound = 0.0
    for group in hits.groups:
        among = np.isin(np.arange(len(hits)), group.units)
        own = _coupled(group.law.counts(among[group.units]), new.law.counts(among))
        bound += min(own, np.minimum(hits.inclusion, new.inclusion)[among].sum())
    return float(min(bound, new.n))


def bound_by_lists(hits: Hits, new: NewDesign, order: Ints) -> float:
    """From each start of the list as one part, with every other unit on its own."""
    single = np.minimum(hits.inclusion, new.inclusion)
    among = np.zeros(len(hits), bool)
    counts = [np.ones(1) for _ in hits.groups]
    bound = float(single.sum())
    for unit in order:
        among[unit] = True
        at = hits.group_of[unit]
        counts[at] = hits.groups[at].law.counts(among[hits.groups[at].units])
        total = _sum_of(counts)
        bound = min(bound, _coupled(total, new.law.counts(among)) + float(single[~among].sum()))
    return bound


def bound_by_samples(hits: Hits, new: NewDesign) -> float:
    """The last of n hits is drawn only when the whole new sample consists of hits."""
    samples, designed = new.samples
    whole = 0.0
    for part in blocks(len(samples), len(hits)):
        patterns = np.where(as_flags(samples[part], len(hits)), IN, UNSEEN).astype(np.int8)
        whole += float(np.minimum(hits.given(patterns)[0], designed[part]).sum())
    total = _sum_of([group.law.counts(np.ones(len(group.units), bool)) for group in hits.groups])
    return whole + float((total * np.minimum(np.arange(len(total)), new.n - 1)).sum())


def _sum_of(counts: list[Floats]) -> Floats:
    total = np.ones(1)
    for own in counts:
        total = np.convolve(total, own)
    return total


def _coupled(one: Floats, other: Floats) -> float:
    """The greatest mean of the lesser of two counts with these distributions."""
    tails = [counts[::-1].cumsum()[::-1][1 : min(len(one), len(other))] for counts in (one, other)]
    return float(np.minimum(*tails).sum())
