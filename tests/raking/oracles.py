"""Slow, obvious answers to raking problems. Targets are {axes: array}."""

import numpy as np
from scipy.optimize import linprog


def margins(table, axes):
    table = np.asarray(table)
    return {kept: np.einsum(table, range(table.ndim), kept) for kept in axes}


def equations(shape, targets):
    """The matrix and the right-hand side that say that a flat table meets the targets."""
    units = np.eye(np.prod(shape)).reshape(-1, *shape)
    columns = [np.concatenate([m.ravel() for m in margins(u, targets).values()]) for u in units]
    return np.array(columns).T, np.concatenate([np.ravel(t) for t in targets.values()])


def _bounds(seed, free=False):
    free = np.broadcast_to(free, seed.shape)
    pairs = zip(seed.ravel(), free.ravel(), strict=True)
    return [(None, 0) if a < 0 else (0, None if a > 0 or may else 0) for a, may in pairs]


def least_mass(seed, targets, free):
    """The least sum over the `free` zeros that meets the targets, or None."""
    matrix, wanted = equations(seed.shape, targets)
    cost = np.broadcast_to(free, seed.shape).ravel().astype(float)
    return linprog(cost, A_eq=matrix, b_eq=wanted, bounds=_bounds(seed, free)).fun


def support(seed, targets):
    """The cells that some solution leaves non-zero, by one program for each."""
    matrix, wanted = equations(seed.shape, targets)
    usable = np.zeros(seed.size, bool)
    for cell in np.flatnonzero(seed):
        if not usable[cell]:
            cost, bounds = np.zeros(seed.size), _bounds(seed)
            cost[cell] = -np.sign(seed.flat[cell])
            bounds[cell] = (0, 1e6) if cost[cell] < 0 else (-1e6, 0)
            usable |= np.abs(linprog(cost, A_eq=matrix, b_eq=wanted, bounds=bounds).x) > 1e-7
    return usable.reshape(seed.shape)


def assert_is_the_fit(seed, targets, fit):
    """The optimum meets the targets, and its log ratios to the seed are sums of totals' effects."""
    matrix, wanted = equations(seed.shape, targets)
    scale = np.abs(matrix) @ np.abs(fit.ravel())
    assert (np.abs(matrix @ fit.ravel() - wanted) <= 2e-10 * np.maximum(scale, 1e-3)).all()
    live = fit.ravel() != 0
    logs = np.sign(seed.ravel()[live]) * np.log(fit.ravel()[live] / seed.ravel()[live])
    effects = np.linalg.lstsq(matrix.T[live], logs)[0]
    np.testing.assert_allclose(matrix.T[live] @ effects, logs, atol=1e-7)


def divergence(seed, fit):
    live = fit != 0
    first = (np.abs(fit[live]) * np.log(fit[live] / seed[live])).sum()
    return first - np.abs(fit).sum() + np.abs(seed).sum()
