"""The whole `transport` call against POT's `emd`, on dense problems."""

import itertools
import math

import numpy as np
import ot
from timing import best_of, geometric_mean, heading, row

from crossfoot import transport

SHAPES = (1000, 1000), (10_000, 60)


def costs(kind, rows, columns, rng):
    if kind == "random":
        return rng.random((rows, columns))
    if kind == "random, whole":
        return rng.integers(1, 1000, (rows, columns)).astype(float)
    sources, sinks = rng.random((rows, 1, 2)), rng.random((columns, 2))
    if kind == "squared distance, apart":
        sinks = 1 + rng.normal(size=sinks.shape) * [0.3, 0.1]
    squared = ((sources - sinks) ** 2).sum(axis=2)
    return np.sqrt(squared) if kind == "distance" else squared


def masses(kind, count, rng):
    shares = rng.random(count)
    shares /= shares.sum()
    if kind == "equal":
        return np.full(count, 1 / count)
    return rng.multinomial(1_000_000, shares).astype(float) if kind == "whole" else shares


def compare(shape, cost_kind, mass_kind):
    rng = np.random.default_rng(1)
    cost = costs(cost_kind, *shape, rng)
    supply, demand = (masses(mass_kind, count, rng) for count in shape)
    ours, plan = best_of(lambda: transport(supply, demand, cost))
    theirs, peer = best_of(lambda: ot.emd(supply, demand, cost, numItermax=10**9), repeats=2)
    if not math.isclose(plan.cost, (peer * cost).sum(), rel_tol=1e-9):
        raise SystemExit(f"The optima differ: {plan.cost} and {(peer * cost).sum()}")
    size = f"{shape[0]:,} x {shape[1]:,}"
    row(size, cost_kind, mass_kind, f"{ours:.3f}", f"{theirs:.3f}", f"{theirs / ours:.1f}")
    return theirs / ours


def main():
    heading("Shape", "Costs", "Masses", "Crossfoot (s)", "POT (s)", "Times as fast")
    kinds = "random", "random, whole", "distance", "squared distance", "squared distance, apart"
    cases = itertools.product(SHAPES, kinds, ("whole", "fractional", "equal"))
    ratios = [compare(*case) for case in cases]
    print(f"\nGeometric mean {geometric_mean(ratios):.1f}, least {min(ratios):.1f}. Optima agree.")


if __name__ == "__main__":
    main()
