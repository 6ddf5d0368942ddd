"""Simulated annealing of one table, or of several that share out the same cells."""

import numpy as np

from crossfoot.engines.annealing import kernels
from crossfoot.engines.annealing.effort import Effort
from crossfoot.engines.annealing.incidence import Incidence
from crossfoot.engines.annealing.kernels import UNIT
from crossfoot.engines.annealing.rows import merged_rows
from crossfoot.engines.arrays import Bytes, Floats, Indices, Ints
from crossfoot.engines.linked.kernels import ALWAYS

NOISE = np.rint(-np.log((np.arange(1024) + 0.5) / 1024) * 1024).astype(np.int64)


def anneal(
    incidence: Incidence,
    free: Ints,
    ups: Bytes,
    errors: Floats,
    group: Indices | None,
    effort: Effort,
    rng: np.random.Generator,
    share: float = 1.0,
) -> None:
    fine = np.rint(errors * UNIT).astype(np.int32)
    r = merged_rows(incidence, free, list(fine.T), group)
    own = fine[r.entry]
    rules = np.zeros((len(own), 4), np.int32)
    rules[:, 0], rules[:, 1], rules[:, 2] = 16 * r.weights, -(2**30), 2**30
    rules[:, 3] = np.where(r.sizes > 1, np.maximum(1, 1000 / np.sqrt(r.sizes)), 0)
    scale = 16 * UNIT * np.sqrt(r.weights @ r.sizes / len(free))
    fines, quotes = np.zeros_like(own), np.zeros((len(own), 2 * ups.shape[1]), np.int32)
    kernels.quote_all.sized(ALWAYS)(rules, own, fines, quotes)
    state = np.array([rng.integers(2**62), 0, 0, 0])
    work = int(min(effort.work, 1000 * len(r.rows)) * share / 50)
    for heat in np.geomspace(1, 0.1, 50):
        pace = np.array([heat * scale, 4, 6, 0, 0, 1024], np.int64)
        links = r.starts, r.rows, r.ends, r.members, r.group_row
        sweep = kernels.sweep.sized(ALWAYS)
        sweep(*links, ups, rules, own, fines, quotes, NOISE, pace, state, work, False)
        if effort.listener:
            effort.listener(float(np.abs(own).max()) / UNIT)
