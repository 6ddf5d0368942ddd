"""Choose a method for one new stratum, and plan it."""

import math
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from crossfoot.errors import InputError, counted, ensure
from crossfoot.memory import memory
from crossfoot.option_names import flag_and_argument
from crossfoot.sampling.overlap.counts.classes import UnitClasses
from crossfoot.sampling.overlap.counts.rule import exact_fits, solve_counts
from crossfoot.sampling.overlap.dependent import dependent_memory, solve_dependent
from crossfoot.sampling.overlap.merged import merged_depth, merged_memory, solve_merged
from crossfoot.sampling.overlap.priority import solve_priority
from crossfoot.sampling.overlap.problem import PROOF, NoChoice, Rule, StratumProblem
from crossfoot.sampling.overlap.tableau import memory_needed, solve_full

GIGABYTE = 10**9
CHANCE_NOISE = 1e-6  # hits by which a plan may fall below an independent draw, through float error
PERMANENT_NUMBERS = (
    "Permanent random numbers keep a sample together over any number of redesigns, in strata of "
    f"any size: draw every wave with `select` and {flag_and_argument('random_numbers', ...)}."
)


@dataclass(frozen=True, eq=False)
class StratumPlan:
    """The rule for one new stratum, and how well it does.

    The figures are expected numbers of old units kept, certainty units aside: by this rule, by an
    `independent` draw, and the `bound` that no rule can do better than.
    """

    method: str
    rule: Rule
    kept: float
    independent: float
    bound: float
    optimal: bool


def settled(problems: list[StratumProblem]) -> list[StratumProblem]:
    """Refuse what does not fit, before any time is spent, and settle what "auto" means.

    Counts serve equal probabilities best. But a seed must keep its draw, so "auto" turns to them
    only in a plan that cannot be made by listing.
    """
    if any(problem.method == "auto" and not _by_listing(problem) for problem in problems):
        problems = [replace(problem, method="counts") for problem in problems]
    for problem in problems:
        choose_method(problem)
    return problems


def choose_method(problem: StratumProblem) -> str:
    """The method asked for, or the best that fits. This is quick, whatever the size."""
    asked, new = problem.method, problem.new
    if asked == "priority" and new.n > 1:
        raise InputError(
            f"New stratum {problem.label!r} draws {new.n} units besides any certainty units, but "
            "priority lists draw one. Use the method 'auto'."
        )
    method = _by_listing(problem)
    if asked == "counts" and new.n > 1 and (classes := UnitClasses.of(problem.hits(), new)):
        if exact_fits(classes, problem.memory):
            return "counts"
        if not method or (method == "merged" and merged_depth(new, problem.memory) < new.n):
            return "merged-counts"
    if not method:
        raise _too_large(problem)
    return method


def _by_listing(problem: StratumProblem) -> str | None:
    """The best method that lists the new samples, if one fits."""
    asked, new = problem.method, problem.new
    free = asked in ("auto", "counts")
    if not new.n:
        return "certainty"
    if new.n == 1 and (free or asked == "priority"):
        return "priority"
    if memory_needed(1, new) > problem.memory:
        return None
    if _memory(problem) <= problem.memory:
        return "full" if free else asked
    return "merged" if free and merged_depth(new, problem.memory) else None


def _memory(problem: StratumProblem) -> int:
    if problem.method == "dependent":
        return dependent_memory(problem.old, problem.new)
    if problem.method == "merged":
        return merged_memory(problem.new, problem.new.n)
    return memory_needed(problem.old.outcome_count(), problem.new)


def _too_large(problem: StratumProblem) -> InputError:
    asked, old, new, needed = problem.method, problem.old, problem.new, _memory(problem)
    sets = f"{_rough(old.outcome_count())} possible old sets and " if asked == "full" else ""
    what, remedy = f"Method {asked!r}", "Use the method 'auto'"
    if asked == "dependent":
        what, remedy = "The linear program for dependent old strata", "Split the stratum"
    elif asked in ("auto", "counts"):
        needed = min(needed, merged_memory(new, 1))
        what, remedy = "Any method", "Split the stratum"
    amount = "more memory than this machine has"
    if needed <= memory():
        amount = f"about {_rough(Decimal(needed) / GIGABYTE)} GB"
        remedy += f", or raise {flag_and_argument('memory_limit', ...)}"
    return InputError(
        f"New stratum {problem.label!r} draws {new.n} of {counted(len(old), 'unit')}, with "
        f"{sets}{_rough(new.sample_count())} possible new samples. {what} would need {amount}, "
        f"and the limit is {problem.memory / GIGABYTE:g} GB. {remedy}. A stratum may have any "
        "size if the old strata were drawn independently, and each old and new stratum gives its "
        "units equal probabilities."
        + (f" {PERMANENT_NUMBERS}" if asked in ("auto", "counts", "dependent") else "")
    )


def plan_stratum(problem: StratumProblem) -> StratumPlan:
    """Plan one stratum. The answer depends on nothing but the problem."""
    method, new = choose_method(problem), problem.new
    if method == "certainty":
        return StratumPlan(method, NoChoice(), 0.0, 0.0, 0.0, True)
    hits = problem.hits()
    if method == "merged":
        found = solve_merged(hits, new, merged_depth(new, problem.memory))
    elif method in ("counts", "merged-counts"):
        classes = UnitClasses.of(hits, new)
        assert classes is not None
        found = solve_counts(classes, exact=method == "counts")
    else:
        solvers = {"full": solve_full, "priority": solve_priority, "dependent": solve_dependent}
        found = solvers[method](hits, new)
    by_chance = math.fsum(hits.inclusion * new.inclusion)
    ensure(
        by_chance - CHANCE_NOISE <= found.expected <= found.bound + PROOF,
        "an overlap within bounds",
    )
    optimal = found.bound - found.expected <= PROOF
    figures = np.array([found.expected, by_chance, found.expected if optimal else found.bound])
    kept, independent, bound = (figures if problem.most else new.n - figures).clip(0).tolist()
    return StratumPlan(method, found.rule, kept, independent, bound, optimal)


def _rough(number: int | Decimal) -> str:
    """Counts here can be beyond the range of floats."""
    return f"{round(number):,}" if 100 <= number < 10**12 else f"{Decimal(number):.3g}"
