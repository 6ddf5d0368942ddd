"""The continuous optimum under any constraints, by a primal-dual interior point method.

The Hessian is diagonal, so a step costs one pass over the strata and one linear system in the
constraints' prices. The Lagrangian at those prices proves the result.
"""

import itertools
from dataclasses import replace

import numpy as np

from crossfoot.engines.arrays import Bools, Floats
from crossfoot.errors import ensure
from crossfoot.sampling.allocation.model import Answer, Domains, Lagrangian, Model

ITERATIONS = 300
CONVERGED = 1e-13
ACCEPTED = 1e-7  # the relative gap and residual beyond which no result is given
RIDGE = 1e-13  # keeps the system regular where constraints repeat each other, as margins do


def solve(model: Model, start: Floats) -> Answer:
    """Solve a model that is known to be feasible, from a guess of the right magnitude."""
    for caution in 1.0, 1e6:  # a start further out on the central path is slower, but surer
        best, error = _followed(_Path(model, start, caution))
        if error < ACCEPTED:
            break
    ensure(error < ACCEPTED, "the continuous allocation is optimal")
    return replace(best, n=_tidied(model, best.n))


def _followed(path: "_Path") -> tuple[Answer, float]:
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
    """The iterate. Each `gap` to a bound or a target has a `dual`, and their products fall to 0."""

    def __init__(self, model: Model, start: Floats, caution: float) -> None:
        self.model, self.constraints = model, model.constraints
        room = model.upper - model.lower
        self.free = room > 0
        margin = np.minimum(room / 4, 0.1 * np.maximum(start, 1e-3))
        self.n = np.clip(start, model.lower + margin, model.upper - margin)
        domains = [each.domains for each in self.constraints]
        self.ends = np.cumsum([each.count for each in domains])[:-1]
        target = np.concatenate([each.target for each in self.constraints])
        reach = self._sums([abs(slope) * self.n for slope in self._slopes()])
        self.live: Bools = np.isfinite(target) & (reach > 0)
        self.target = np.where(self.live, target, 0)
        exact = np.concatenate([np.full(c.domains.count, c.exact) for c in self.constraints])
        self.capped: Bools = self.live & ~exact
        below, above = (self.n - model.lower)[self.free], (model.upper - self.n)[self.free]
        self.gap = np.concatenate([below, above])
        self.gap = np.append(self.gap, np.maximum(-self._excess(), 0.1 * reach)[self.capped])
        effect = abs(self._slope(model.objective.weight, model.objective.size)) * self.n
        scale = float(effect[self.free].mean()) if effect[self.free].any() else 1.0
        self.dual = caution * scale / self.gap
        self.price = np.zeros(len(target))
        self.price[self.capped] = self.dual[2 * len(below) :]
        self.centring, self.scale = 0.5, scale * len(below)

    def answer(self) -> Answer:
        lagrangian = Lagrangian.of(self.model, np.split(self.price, self.ends))
        return Answer(self.n, lagrangian.value(lagrangian.least(self.model)), lagrangian)

    def error(self, answer: Answer) -> float:
        """The largest of the relative duality gap and the constraints' residuals."""
        objective, excess = self.model.objective, self._excess()
        value = float(objective.terms(self.n, self._unsampled()).sum())
        effect = abs(self._slope(objective.weight, objective.size)) * self.n
        scale = max(value + 1e-3 * float(effect.sum()), 1e-30 * self.scale) or 1.0
        reach = self._sums([abs(slope) * self.n for slope in self._slopes()])
        excess = np.where(self.capped, np.maximum(excess, 0), abs(excess))
        residual = excess[self.live] / (self.target + 1e-3 * reach)[self.live]
        return max(abs(value - answer.bound) / scale, float(residual.max(initial=0)))

    def advance(self) -> bool:
        """Take one Newton step towards the central path, if floats still can."""
        model, free, count = self.model, self.free, int(self.free.sum())
        mean = float((self.gap * self.dual).mean()) if count else 0.0
        if mean < 1e-60 * self.scale or not count:
            return False
        lagrangian = Lagrangian.of(model, np.split(self.price, self.ends))
        falling = self._slope(lagrangian.variance.weight, model.size)[free]
        gradient, n = lagrangian.cost.weight[free] + falling, self.n[free]
        ratio, pull = self.dual / self.gap, self.centring * mean / self.gap
        low, high, caps = slice(count), slice(count, 2 * count), slice(2 * count, None)
        ease, force = np.zeros((2, len(free)))
        ease[free] = 1 / (-2 * falling / n + ratio[low] + ratio[high])
        force[free] = pull[low] - pull[high] - gradient
        slopes, excess = self._slopes(), self._excess()
        diagonal, wanted = np.zeros(len(excess)), excess.copy()
        diagonal[self.capped] = 1 / ratio[caps]
        wanted[self.capped] += pull[caps] / ratio[caps]
        wanted += self._sums([slope * ease * force for slope in slopes])
        domains = [each.domains for each in self.constraints]
        change = normal_solution(domains, slopes, ease, diagonal, wanted, self.live)
        for each, slope, part in zip(domains, slopes, np.split(change, self.ends), strict=True):
            force -= slope * part[each.of_stratum]
        move = ease * force
        slack = (pull[caps] - self.dual[caps] - change[self.capped]) / ratio[caps]
        gap = np.concatenate([move[free], -move[free], slack])
        dual = pull - self.dual - ratio * gap
        # 1 / n is far from its tangent once n has halved.
        curved = np.where(falling < 0, -2 * move[free] / n, 0)
        shrink = max((-gap / self.gap).max(), (-dual / self.dual).max()) / 0.995
        length = 1 / max(1.0, float(shrink), float(curved.max()))
        self.n = np.clip(self.n + length * move, model.lower, model.upper)
        self.gap, self.dual = self.gap + length * gap, self.dual + length * dual
        self.price = self.price + length * change
        self.price[self.capped] = self.dual[caps]
        bent = float((length * abs(move[free]) / n)[falling < 0].max(initial=0))
        self.centring = min(0.8, max(0.02, (1 - length) ** 2, bent))
        return True

    def _slope(self, weight: Floats, size: Floats | None) -> Floats:
        if size is None:
            return weight * self.free
        slope = np.zeros(len(weight))
        return np.divide(-weight * size, self.n**2, out=slope, where=self.free & (weight > 0))

    def _slopes(self) -> list[Floats]:
        return [self._slope(each.measure.weight, each.measure.size) for each in self.constraints]

    def _sums(self, values: list[Floats]) -> Floats:
        pairs = zip(self.constraints, values, strict=True)
        return np.concatenate([each.domains.sums(value) for each, value in pairs])

    def _unsampled(self) -> Floats:
        """N - n by the gaps, which keep their digits when a stratum is all but taken whole."""
        unsampled, count = self.model.size - self.model.upper, int(self.free.sum())
        unsampled[self.free] += self.gap[count : 2 * count]
        return unsampled

    def _excess(self) -> Floats:
        unsampled = self._unsampled()
        reached = self._sums([each.measure.terms(self.n, unsampled) for each in self.constraints])
        return np.where(self.live, reached - self.target, 0)


def normal_solution(
    domains: list[Domains],
    slopes: list[Floats],
    ease: Floats,
    diagonal: Floats,
    wanted: Floats,
    live: Bools,
) -> Floats:
    """Solve (J @ diag(ease) @ J.T + diag(diagonal)) x = wanted, with x = 0 outside `live`.

    J has a row for each domain of each constraint. Domains of one kind share no stratum, so the
    most numerous kind is eliminated block by block, and a tall table costs by its columns.
    """
    starts = np.cumsum([0, *(each.count for each in domains)])
    pairs = zip(domains, slopes, strict=True)
    own = diagonal + np.concatenate([each.sums(slope**2 * ease) for each, slope in pairs])
    scale = np.divide(1, np.sqrt(own), out=np.zeros(len(own)), where=live & (own > 0))
    rows = [
        slope * np.sqrt(ease) * scale[start + each.of_stratum]
        for each, slope, start in zip(domains, slopes, starts, strict=False)
    ]
    most = max(domains, key=lambda each: each.count)
    blocked = [at for at, each in enumerate(domains) if each.kind == most.kind]
    others = [at for at in range(len(domains)) if at not in blocked]
    spans = dict(zip(others, _spans([domains[at].count for at in others]), strict=True))
    width = sum(domains[at].count for at in others)

    def crossed(one: int, other: int) -> Floats:
        shape = domains[one].count, domains[other].count
        places = domains[one].of_stratum * shape[1] + domains[other].of_stratum
        sums = np.bincount(places, rows[one] * rows[other], shape[0] * shape[1])
        return sums.astype(np.float64, copy=False).reshape(shape)

    wanted = wanted * scale
    blocks = np.full((most.count, len(blocked), len(blocked)), 1 + RIDGE)
    for (i, one), (j, other) in itertools.combinations(enumerate(blocked), 2):
        blocks[:, i, j] = blocks[:, j, i] = most.sums(rows[one] * rows[other])
    border = np.empty((most.count, len(blocked), width + 1))
    for i, one in enumerate(blocked):
        border[:, i, -1] = wanted[starts[one] : starts[one + 1]]
        for other in others:
            border[:, i, spans[other]] = crossed(one, other)
    corner = np.zeros((width, width + 1))
    for one in others:
        corner[spans[one], -1] = wanted[starts[one] : starts[one + 1]]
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
        ease = np.minimum(n - model.lower, model.upper - n)
        short = np.concatenate([each.target - each.measure.of(n) for each in exact])
        slopes, none = [each.measure.weight for each in exact], np.zeros(len(short))
        change = normal_solution(domains, slopes, ease, none, short, none == 0)
        parts = np.split(change, np.cumsum([each.count for each in domains])[:-1])
        move = sum(part[each.of_stratum] for each, part in zip(domains, parts, strict=True))
        n = np.clip(n + ease * move, model.lower, model.upper)
    return n
