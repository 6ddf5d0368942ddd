"""Pareto sampling (Rosén, 1997), and how far its probabilities are from the intended ones.

A unit with the intended probability p and the uniform number u has the rank odds(u) / odds(p), and
the n lowest ranks are drawn. With equal p that is exactly a simple random sample. Otherwise the
relative error falls quickly with the *spread*, which is the sum of p (1 - p).
"""

import numpy as np

from crossfoot.engines.arrays import Floats, Ints

SMALL_ERROR = 1e-3  # a relative error below this is not worked out
WIDE_SPREAD = 32  # from here on the error is small; it was measured at under 0.1 / spread**2
PROBES = 12  # units of a stratum whose error is worked out; it is a smooth function of p
NODES = 96  # of the integral
FARTHEST = 40  # the logarithm of the highest rank in the integral


def log_odds(p: Floats) -> Floats:
    """log(p / (1 - p)), which is infinite at 0 and 1."""
    with np.errstate(divide="ignore"):
        odds: Floats = np.log(p) - np.log1p(-p)
    return odds


def greatest_error(p: Floats) -> float:
    """The greatest relative error of a probability in one stratum, or 0 if it is surely small.

    `p` has shape (units,). Its values are between 0 and 1, and add up to a whole number.
    """
    if np.ptp(p) == 0 or p @ (1 - p) >= WIDE_SPREAD:
        return 0.0
    p, probes = np.sort(p), np.arange(len(p))
    if len(p) > PROBES:
        probes = np.unique(np.searchsorted(p, np.linspace(p[0], p[-1], PROBES)))
    return float(np.abs(true_probabilities(p, probes) / p[probes] - 1).max())


def true_probabilities(p: Floats, units: Ints) -> Floats:
    """The inclusion probabilities that these few `units` really have in a stratum.

    A unit whose rank is t is drawn if fewer than n others have a lower one. The chance that just k
    have is e_k t**k / prod(1 + t odds(p)), where e_k is the k-th elementary symmetric polynomial
    in the others' odds. This is integrated over log t, and all figures are held as logarithms.
    """
    n, odds = round(p.sum()), log_odds(p)
    symmetric = np.tile(_log_symmetric(np.delete(odds, units), n), (len(units), 1))
    for at, unit in enumerate(units):
        others = np.arange(len(units)) != at
        without = symmetric[others]
        symmetric[others, 1:] = np.logaddexp(without[:, 1:], without[:, :-1] + odds[unit])

    # The nodes are densest near t = 1, where the last rank that is drawn usually lies.
    scale = 2 / np.sqrt(1 + p @ (1 - p))
    x = np.linspace(-1, 1, NODES) * np.arcsinh(FARTHEST / scale)
    log_t, widths = scale * np.sinh(x), scale * np.cosh(x) * (x[1] - x[0])
    product = np.array([np.log1p(t * (p / (1 - p))).sum() for t in np.exp(log_t)])
    own = odds[units, None] + log_t
    terms = symmetric[:, None, :] + np.outer(log_t, np.arange(n)) - product[:, None]
    integrand = np.exp(terms + (own - np.logaddexp(0, own))[..., None]).sum(axis=2)
    probabilities: Floats = integrand @ widths
    return probabilities


def _log_symmetric(log_values: Floats, count: int) -> Floats:
    """The logarithms of the first `count` elementary symmetric polynomials, from degree 0."""
    found = np.full(count, -np.inf)
    found[0], partial = 0, np.zeros(len(log_values) + 1)
    for degree in range(1, min(count, len(log_values) + 1)):
        partial = np.logaddexp.accumulate(partial[:-1] + log_values[degree - 1 :])
        found[degree] = partial[-1]
    return found
