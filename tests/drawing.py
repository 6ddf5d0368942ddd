"""Checks of random draws, which share no code with the package."""

import numpy as np


def is_unbiased(draws, truth, base=1):
    """Whether every entry's count of rises is within five standard errors of its expectation."""
    draws = np.array(draws, float).reshape(len(draws), -1) / base
    truth = np.ravel(truth) / base
    share = np.maximum(truth - np.floor(truth + 1e-9), 0)
    error = np.sqrt(share * (1 - share) / len(draws))
    return bool((np.abs(draws.mean(axis=0) - truth) <= 5 * error + 1e-9).all())


def is_adjacent(rounded, truth, base=1):
    """Whether every entry went to a neighbouring multiple, and every multiple stayed."""
    rounded, truth = np.array(rounded, float) / base, np.array(truth, float) / base
    whole = np.abs(rounded - np.rint(rounded)) < 1e-9
    return bool((whole & (np.abs(rounded - truth) < 1 - 1e-9)).all())


def with_margins(table):
    """An array with its totals last on every axis."""
    table = np.asarray(table)
    for axis in range(table.ndim):
        table = np.concatenate([table, table.sum(axis=axis, keepdims=True)], axis=axis)
    return table


def raked(rng, shape, row_total):
    """Floats whose rows and columns add up to whole numbers, but for noise."""
    table = rng.random(shape)
    for _ in range(60):
        table *= row_total / table.sum(axis=1, keepdims=True)
        table *= row_total * shape[0] / shape[1] / table.sum(axis=0)
    return table
