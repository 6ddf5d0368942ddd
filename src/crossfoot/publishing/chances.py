"""Exact arithmetic on the cells' chances of going up, which are ratios of whole numbers."""

import numpy as np

from crossfoot.engines.arrays import Array, Bytes, Indices, Ints
from crossfoot.tables.numbers import group_sums


def scaled(numerators: Ints, denominators: Ints | int, factor: int) -> tuple[Ints, Ints]:
    """divmod(numerators * factor, denominators) for a small factor, without overflow."""
    whole, rest = np.zeros((2, len(numerators)), np.int64)
    for _ in range(factor):
        carry, rest = np.divmod(rest + numerators, denominators)
        whole += carry
    return whole, rest


def laid_end_to_end(lengths: Ints, group: Indices) -> Ints:
    """Where each length starts among those of its group. One of group -1 is on its own."""
    order = np.argsort(group, kind="stable")
    before = np.cumsum(lengths[order]) - lengths[order]
    first = np.searchsorted(group[order], group[order])
    starts = np.empty(len(lengths), np.int64)
    starts[order] = np.where(group[order] >= 0, before - before[first], 0)
    return starts


def given_sums(rest: Ints, step: int, group: Indices, wanted: Ints) -> tuple[Ints, Ints]:
    """Each chance rest / step, given that its group's draws add up to what is `wanted`.

    Think of one systematic draw over the group. Its sum went up if the start was below the
    remainder of the group, so the start is known to lie on one side of that.
    """
    carry, left = np.divmod(group_sums(rest, group, len(wanted)), step)
    went_up, left = np.append(wanted > carry, False)[group], np.append(left, 0)[group]
    starts = laid_end_to_end(rest, group)

    def early(ends: Ints) -> Ints:
        """The points up to each end that a start below the group's remainder would hit."""
        return ends // step * left + np.minimum(ends % step, left)

    hits = early(starts + rest) - early(starts)
    return np.where(went_up, hits, rest - hits), np.where(went_up, left, step - left)


def on_grid(
    numerators: Ints, denominators: Ints, group: Indices, halvings: int, rng: np.random.Generator
) -> Ints:
    """Each chance in units of 2**-halvings, without bias, and with each group's sum kept."""
    units, rest = np.divmod(numerators, denominators)
    for _ in range(halvings):
        carry, rest = scaled(rest, denominators, 2)
        units = 2 * units + carry
    shifts = _by_group(rng.integers(denominators), group)
    starts = laid_end_to_end(rest, group) + shifts
    grid: Ints = units + (starts + rest) // denominators - starts // denominators
    return grid


def dealt(
    times: Ints, tables: int, group: Indices, wanted: Ints | None, rng: np.random.Generator
) -> Bytes:
    """Put each cell up in so many of the tables, dealing those of a group round in turn.

    `wanted` has each group's sum in each table, which may differ by one. Without it they are equal.
    """
    ranks = rng.permuted(np.tile(np.arange(tables), (len(times), 1)), axis=1)
    ranks = _by_group(ranks, group)
    if wanted is not None and (grouped := group >= 0).any():
        order = np.argsort(ranks[grouped] - tables * wanted[group[grouped]], axis=1)
        ranks[grouped] = np.argsort(order, axis=1)
    turns = (ranks - laid_end_to_end(times, group)[:, None]) % tables
    return np.array(turns < times[:, None], np.int8)


def _by_group(values: Array, group: Indices) -> Array:
    """The same values, but with one for all the cells of a group."""
    some = np.zeros(group.max(initial=0) + 2, np.int64)
    np.maximum.at(some, group, np.arange(len(group)))
    shared: Array = values[np.where(group >= 0, some[group], np.arange(len(group)))]
    return shared


def with_sums(
    rest: Ints, step: int, group: Indices, wanted: Ints, rng: np.random.Generator
) -> Bytes:
    """A first rounding: at random, but with as many of each group up as are `wanted`."""
    numerators, denominators = given_sums(rest, step, group, wanted)
    return on_grid(numerators, denominators, group, 0, rng).astype(np.int8)
