"""Choose a method for one new stratum, and plan it."""

import math
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from crossfoot.errors import InputError, counted, ensure
from crossfoot.sampling.overlap.dependent import dependent_memory, solve_dependent
from crossfoot.sampling.overlap.merged import merged_depth, merged_memory, solve_merged
from crossfoot.sampling.overlap.priority import solve_priority
from crossfoot.sampling.overlap.problem import PROOF, NoChoice, Problem, Rule
from crossfoot.sampling.overlap.tableau import memory_needed, solve_full

GIGABYTE = 10**9


@dataclass(frozen=True, eq=False)
class StratumPlan:
    """The figures are expected numbers of units kept, certainty units aside."""

    method: str
    rule: Rule
    kept: float
    independent: float
    bound: float
    optimal: bool


def choose_method(problem: Problem) -> str:
    """The method asked for, or the best that fits. This is quick, whatever the size."""
    asked, old, new = problem.method, problem.old, problem.new
    if not new.n:
        return "certainty"
    if asked == "priority" and new.n > 1:
        raise InputError(
            f"New stratum {problem.label!r} draws {new.n} units besides any certainty units, but "
            "priority lists draw one. Use the method 'auto'."
        )
    if new.n == 1 and asked in ("auto", "priority"):
        return "priority"
    if asked == "dependent":
        needed = dependent_memory(old, new)
    elif asked == "merged":
        needed = merged_memory(new, new.n)
    else:
        needed = memory_needed(old.outcome_count(), new)
    if needed <= problem.memory:
        return "full" if asked == "auto" else asked
    if asked == "auto":
        if merged_depth(new, problem.memory):
            return "merged"
        needed = min(needed, merged_memory(new, 1))
    sets = f"{_rough(old.outcome_count())} possible old sets and " * (asked == "full")
    what = {"auto": "Any method", "dependent": "The linear program"}.get(asked, f"Method {asked!r}")
    remedy = "Use the method 'auto'" if asked in ("full", "merged") else "Split the stratum"
    raise InputError(
        f"New stratum {problem.label!r} draws {new.n} of {counted(len(old), 'unit')}, with {sets}"
        f"{_rough(new.sample_count())} possible new samples. {what} would need about "
        f"{_rough(Decimal(needed) / GIGABYTE)} GB, and the limit is {problem.memory / GIGABYTE:g} "
        f"GB. {remedy}, or raise --memory-limit (memory_limit=)."
    )


def plan_stratum(problem: Problem) -> StratumPlan:
    """Plan one stratum. The answer depends on nothing but the problem."""
    method, new = choose_method(problem), problem.new
    if method == "certainty":
        return StratumPlan(method, NoChoice(), 0.0, 0.0, 0.0, True)
    hits = problem.old if problem.most else problem.old.flipped()
    if method == "merged":
        found = solve_merged(hits, new, merged_depth(new, problem.memory))
    else:
        solvers = {"full": solve_full, "priority": solve_priority, "dependent": solve_dependent}
        found = solvers[method](hits, new)
    by_chance = math.fsum(hits.inclusion * new.inclusion)
    ensure(by_chance - 1e-6 <= found.expected <= found.bound + PROOF, "an overlap within bounds")
    optimal = found.bound - found.expected <= PROOF
    figures = np.array([found.expected, by_chance, found.expected if optimal else found.bound])
    kept, independent, bound = (figures if problem.most else new.n - figures).clip(0).tolist()
    return StratumPlan(method, found.rule, kept, independent, bound, optimal)


def _rough(number: int | Decimal) -> str:
    """Counts here can be beyond the range of floats."""
    return f"{round(number):,}" if 100 <= number < 10**12 else f"{Decimal(number):.3g}"
