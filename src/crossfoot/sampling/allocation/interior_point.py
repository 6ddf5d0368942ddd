"""The continuous optimum under any constraints, by a primal-dual interior point method.

The Hessian is diagonal, so a step costs one pass over the strata and one linear system in the
constraints' multipliers. The Lagrangian at them proves the result.
"""

import itertools
from dataclasses import replace

import numpy as np

from crossfoot.engines.arrays import Bools, Floats
from crossfoot.errors import ensure
from crossfoot.sampling.allocation.margins import implied, on_a_fine_grid
from crossfoot.sampling.allocation.model import BoundedAllocation, Domains, Lagrangian, Model
from crossfoot.sampling.allocation.price_bisection import under_one_limit

ITERATIONS = 300  # the most Newton steps from one start
CONVERGED = 1e-13  # the relative gap and residual at which to stop
ACCEPTED = 1e-7  # the relative gap and residual beyond which no result is given
RIDGE = 1e-13  # keeps the system regular where constraints repeat each other, as margins do
CAUTIONS = 1.0, 1e6  # factors on the first duals, one for each start
TO_BOUNDARY = 0.995  # the share of the way to 0 that a slack or dual may go in one step


def solve(model: Model, start: Floats) -> BoundedAllocation:
    """Solve a model that is known to be feasible, from a guess of the right magnitude."""
    for caution in CAUTIONS:  # a start further out on the central path is slower, but surer
        best, error = _followed(_Path(model, start, caution))
        if error < ACCEPTED:
            break
    if not error < ACCEPTED and len(model.constraints) == len(model.limits) == 1:
        # Only now: prices that differ in their last digits would break ties in another way.
        return under_one_limit(model)
    if not error < ACCEPTED and len(model.margins) == 2:
        best, error = on_a_fine_grid(model, best.n)
    ensure(error < ACCEPTED, "the continuous allocation is optimal")
    return replace(best, n=_tidied(model, best.n))


def _followed(path: "_Path") -> tuple[BoundedAllocation, float]:
    """Step along the central path. Returns the best answer on the way, and its error."""
    best, least = path.answer(), np.inf
    stalled = 0
    for _ in range(ITERATIONS):
        answer = path.answer()
        if (error := path.error(answer)) < least:
            stalled = 0 if error < least / 2 else stalled + 1
            best, least = answer, error
        else:
            stalled += 1
        if least < CONVERGED or (stalled > 3 and least < ACCEPTED / 100) or not path.advance():
            break
    return best, least


class _Path:
    """The iterate. Each `slack` to a bound or a target has a `dual`, and their products fall to 0.

    Their mean is `mu`. A Newton step aims at `sigma * mu`, and goes the share `alpha` of its way.
    `multiplier` has the constraints' Lagrange multipliers, and d_x is the Newton direction of x.
    """

    def __init__(self, model: Model, start: Floats, caution: float) -> None:
        self.model, self.constraints = model, model.constraints
        room = model.upper - model.lower
        self.free = room > 0
        margin = np.minimum(room / 4, 0.1 * np.maximum(start, 1e-3))
        self.n = np.clip(start, model.lower + margin, model.upper - margin)
        domains = [each.domains for each in self.constraints]
        self.ends = np.cumsum([each.count for each in domains])[:-1]
        target = np.concatenate([each.target for each in self.constraints])
        reach = self._sums([abs(row) * self.n for row in self._jacobian()])
        self.live: Bools = np.isfinite(target) & (reach > 0)
        self.live[implied(model)] = False  # or the multipliers drift, and lose their digits
        self.target = np.where(self.live, target, 0)
        exact = np.concatenate([np.full(c.domains.count, c.exact) for c in self.constraints])
        self.capped: Bools = self.live & ~exact
        below, above = (self.n - model.lower)[self.free], (model.upper - self.n)[self.free]
        self.slack = np.concatenate([below, above])
        self.slack = np.append(self.slack, np.maximum(-self._residual(), 0.1 * reach)[self.capped])
        effect = abs(self._gradient(model.objective.weight, model.objective.size)) * self.n
        scale = float(effect[self.free].mean()) if effect[self.free].any() else 1.0
        self.dual = caution * scale / self.slack
        self.multiplier = np.zeros(len(target))
        self.multiplier[self.capped] = self.dual[2 * len(below) :]
        self.sigma, self.scale = 0.5, scale * len(below)

    def answer(self) -> BoundedAllocation:
        lagrangian = Lagrangian.of(self.model, np.split(self.multiplier, self.ends))
        return BoundedAllocation(self.n, lagrangian.value(lagrangian.least(self.model)), lagrangian)

    def error(self, answer: BoundedAllocation) -> float:
        """The largest of the relative duality gap and the constraints' residuals."""
        objective, residual = self.model.objective, self._residual()
        value = float(objective.terms(self.n, self._unsampled()).sum())
        effect = abs(self._gradient(objective.weight, objective.size)) * self.n
        scale = max(value + 1e-3 * float(effect.sum()), 1e-30 * self.scale) or 1.0
        reach = self._sums([abs(row) * self.n for row in self._jacobian()])
        residual = np.where(self.capped, np.maximum(residual, 0), abs(residual))
        relative = residual[self.live] / (self.target + 1e-3 * reach)[self.live]
        return max(abs(value - answer.bound) / scale, float(relative.max(initial=0)))

    def advance(self) -> bool:
        """Take one Newton step towards the central path, if floats still can."""
        model, free, count = self.model, self.free, int(self.free.sum())
        mu = float((self.slack * self.dual).mean()) if count else 0.0
        if mu < 1e-60 * self.scale or not count:
            return False
        lagrangian = Lagrangian.of(model, np.split(self.multiplier, self.ends))
        variance_gradient = self._gradient(lagrangian.variance.weight, model.size)[free]
        gradient, n = lagrangian.cost.weight[free] + variance_gradient, self.n[free]
        scaling, barrier = self.dual / self.slack, self.sigma * mu / self.slack
        low, high, caps = slice(count), slice(count, 2 * count), slice(2 * count, None)
        h_inverse, descent = np.zeros((2, len(free)))
        h_inverse[free] = 1 / (-2 * variance_gradient / n + scaling[low] + scaling[high])
        descent[free] = barrier[low] - barrier[high] - gradient
        jacobian, residual = self._jacobian(), self._residual()
        diagonal, rhs = np.zeros(len(residual)), residual.copy()
        diagonal[self.capped] = 1 / scaling[caps]
        rhs[self.capped] += barrier[caps] / scaling[caps]
        rhs += self._sums([row * h_inverse * descent for row in jacobian])
        domains = [each.domains for each in self.constraints]
        d_multiplier = normal_solution(domains, jacobian, h_inverse, diagonal, rhs, self.live)
        for each, row, part in zip(
            domains, jacobian, np.split(d_multiplier, self.ends), strict=True
        ):
            descent -= row * part[each.of_stratum]
        d_n = h_inverse * descent
        d_caps = (barrier[caps] - self.dual[caps] - d_multiplier[self.capped]) / scaling[caps]
        d_slack = np.concatenate([d_n[free], -d_n[free], d_caps])
        d_dual = barrier - self.dual - scaling * d_slack
        # 1 / n is far from its tangent once n has halved.
        curved = np.where(variance_gradient < 0, -2 * d_n[free] / n, 0)
        shrink = max((-d_slack / self.slack).max(), (-d_dual / self.dual).max()) / TO_BOUNDARY
        alpha = 1 / max(1.0, float(shrink), float(curved.max()))
        self.n = np.clip(self.n + alpha * d_n, model.lower, model.upper)
        self.slack, self.dual = self.slack + alpha * d_slack, self.dual + alpha * d_dual
        self.multiplier = self.multiplier + alpha * d_multiplier
        self.multiplier[self.capped] = self.dual[caps]
        bent = float((alpha * abs(d_n[free]) / n)[variance_gradient < 0].max(initial=0))
        self.sigma = min(0.8, max(0.02, (1 - alpha) ** 2, bent))
        return True

    def _gradient(self, weight: Floats, size: Floats | None) -> Floats:
        if size is None:
            return weight * self.free
        row = np.zeros(len(weight))
        return np.divide(-weight * size, self.n**2, out=row, where=self.free & (weight > 0))

    def _jacobian(self) -> list[Floats]:
        return [self._gradient(each.measure.weight, each.measure.size) for each in self.constraints]

    def _sums(self, values: list[Floats]) -> Floats:
        pairs = zip(self.constraints, values, strict=True)
        return np.concatenate([each.domains.sums(value) for each, value in pairs])

    def _unsampled(self) -> Floats:
        """N - n by the slacks, which keep their digits when a stratum is all but taken whole."""
        unsampled, count = self.model.size - self.model.upper, int(self.free.sum())
        unsampled[self.free] += self.slack[count : 2 * count]
        return unsampled

    def _residual(self) -> Floats:
        unsampled = self._unsampled()
        reached = self._sums([each.measure.terms(self.n, unsampled) for each in self.constraints])
        return np.where(self.live, reached - self.target, 0)


def normal_solution(
    domains: list[Domains],
    jacobian: list[Floats],
    h_inverse: Floats,
    diagonal: Floats,
    rhs: Floats,
    live: Bools,
) -> Floats:
    """Solve (J @ diag(h_inverse) @ J.T + diag(diagonal)) x = rhs, with x = 0 outside `live`.

    J has a row for each domain of each constraint. Those of a partition share no stratum, so
    the finest partition is eliminated block by block, and a tall table costs by its columns.
    """
    starts = np.cumsum([0, *(each.count for each in domains)])
    pairs = zip(domains, jacobian, strict=True)
    own = diagonal + np.concatenate([each.sums(row**2 * h_inverse) for each, row in pairs])
    scale = np.divide(1, np.sqrt(own), out=np.zeros(len(own)), where=live & (own > 0))
    rows = [
        row * np.sqrt(h_inverse) * scale[start + each.of_stratum]
        for each, row, start in zip(domains, jacobian, starts, strict=False)
    ]
    most = max(domains, key=lambda each: each.count)
    blocked = [at for at, each in enumerate(domains) if each.partition == most.partition]
    others = [at for at in range(len(domains)) if at not in blocked]
    spans = dict(zip(others, _spans([domains[at].count for at in others]), strict=True))
    width = sum(domains[at].count for at in others)

    def crossed(one: int, other: int) -> Floats:
        shape = domains[one].count, domains[other].count
        places = domains[one].of_stratum * shape[1] + domains[other].of_stratum
        sums = np.bincount(places, rows[one] * rows[other], shape[0] * shape[1])
        return sums.astype(np.float64, copy=False).reshape(shape)

    rhs = rhs * scale
    blocks = np.full((most.count, len(blocked), len(blocked)), 1 + RIDGE)
    for (i, one), (j, other) in itertools.combinations(enumerate(blocked), 2):
        blocks[:, i, j] = blocks[:, j, i] = most.sums(rows[one] * rows[other])
    border = np.empty((most.count, len(blocked), width + 1))
    for i, one in enumerate(blocked):
        border[:, i, -1] = rhs[starts[one] : starts[one + 1]]
        for other in others:
            border[:, i, spans[other]] = crossed(one, other)
    corner = np.zeros((width, width + 1))
    for one in others:
        corner[spans[one], -1] = rhs[starts[one] : starts[one + 1]]
    for one, other in itertools.permutations(others, 2):
        corner[spans[one], spans[other]] = crossed(one, other)
    np.fill_diagonal(corner, 1 + RIDGE)
    solved = np.linalg.solve(blocks, border)
    corner -= border.reshape(-1, width + 1)[:, :-1].T @ solved.reshape(-1, width + 1)
    rest = np.linalg.solve(corner[:, :-1], corner[:, -1])
    parts = dict(zip(blocked, (solved[..., -1] - solved[..., :-1] @ rest).T, strict=True))
    parts |= {at: rest[span] for at, span in spans.items()}
    solution: Floats = scale * np.concatenate([parts[at] for at in range(len(domains))])
    return solution


def _spans(counts: list[int]) -> list[slice]:
    return list(itertools.starmap(slice, itertools.pairwise(np.cumsum([0, *counts]).tolist())))


def _tidied(model: Model, n: Floats) -> Floats:
    """Put what has all but reached a bound on it, and meet the exact targets to the last digit."""
    exact = [each for each in model.constraints if each.exact]
    domains = [each.domains for each in exact]
    for _ in range(4 if exact else 1):
        for bound in model.lower, model.upper:
            near = abs(n - bound) <= (1e-9 if exact else 1e-11) * bound + 1e-13
            n = np.where(near, bound, n)
        if not exact:
            break
        h_inverse = np.minimum(n - model.lower, model.upper - n)
        short = np.concatenate([each.target - each.measure.of(n) for each in exact])
        jacobian, none = [each.measure.weight for each in exact], np.zeros(len(short))
        d_multiplier = normal_solution(domains, jacobian, h_inverse, none, short, none == 0)
        parts = np.split(d_multiplier, np.cumsum([each.count for each in domains])[:-1])
        d_n = sum(part[each.of_stratum] for each, part in zip(domains, parts, strict=True))
        n = np.clip(n + h_inverse * d_n, model.lower, model.upper)
    return n
