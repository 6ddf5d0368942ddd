"""The function `plan_overlap`: read a frame of units, and plan every new stratum."""

from collections.abc import Hashable
from dataclasses import replace
from numbers import Real
from typing import Any, Literal

import numpy as np

from crossfoot.engines.parallel import Workers, spread
from crossfoot.errors import InputError, counted, listed
from crossfoot.option_names import flag_and_argument
from crossfoot.sampling.allocation.result import counts_of
from crossfoot.sampling.overlap.new_design import NewStratum
from crossfoot.sampling.overlap.old_design import OldDesign
from crossfoot.sampling.overlap.planned_stratum import PlannedStratum
from crossfoot.sampling.overlap.probabilities import DesignOptions
from crossfoot.sampling.overlap.problem import StratumProblem
from crossfoot.sampling.overlap.result import DRAWN_BY_OVERLAP, OverlapPlan
from crossfoot.sampling.overlap.second_redesign import came_from_overlap, joins_old_strata
from crossfoot.sampling.overlap.solving import GIGABYTE, choose_method, plan_stratum, settled
from crossfoot.sampling.overlap.survey_design import SurveyDesign
from crossfoot.sampling.overlap.units import DesignStrata, FrameUnits
from crossfoot.tables.frames import require_frame
from crossfoot.tables.spelling import text


def plan_overlap(
    frame: Any,
    *,
    goal: Literal["max", "min"] = "max",
    method: Literal["auto", "full", "priority", "merged", "counts"] = "auto",
    old_independent: bool = True,
    old_design: Any = "sampford",
    new_design: Any = "sampford",
    unit: Hashable = "unit",
    old_stratum: Hashable | list[Hashable] = "old_stratum",
    old_prob: Hashable = "old_prob",
    old_size: Hashable | None = None,
    old_n: Any = None,
    new_stratum: Hashable | list[Hashable] = "new_stratum",
    new_prob: Hashable = "new_prob",
    new_size: Hashable | None = None,
    new_n: Any = None,
    memory_limit: float = 2,
    old_frame: Any = None,
    workers: Workers = None,
) -> OverlapPlan:
    """Keep as many old sample units as can be, while every new sample keeps its probability.

    In each new stratum, maximise sum(|C & D| * x(C, D)) over joint probabilities x whose margins
    are the old design's p(C) and the new design's pi(D). Given the old sample C, the new sample is
    then D with probability x(C, D) / p(C).

    Args:
        frame: One row for each unit. A new unit has no old stratum, and one that is gone has no
            new stratum. A probability of 0 says the same.
        goal: "min" keeps as few as can be.
        method: "full" lists every old set. "priority" reaches the same optimum at any size, for
            one new unit. "merged" merges old sets, and bounds what that gives up. "auto" takes
            the best of these that fits, stratum by stratum. "counts" plans equal-probability
            samples of any size by their numbers of units, and other strata as "auto" does. "auto"
            turns to it if some stratum is too large to list.
        old_independent: False if the old strata were not drawn independently of each other. A frame
            with the columns that the command `overlap` adds is taken to say so itself.
        old_design: "sampford", or the possible samples as (units, probability) pairs, a dict of
            such lists by stratum, or a frame with the columns sample, unit and prob. Strata that
            are not listed follow Sampford's design.
        new_design: Likewise.
        unit, old_stratum, old_prob, new_stratum, new_prob: Column names. A list of columns forms
            strata from their combinations.
        old_size, new_size: A column of sizes, to use in place of the probabilities.
        old_n, new_n: How many units each stratum draws: a number, a column name, a dict by
            stratum, a frame of counts, or an `Allocation`. Sizes need it. With `new_n`
            alone, each new stratum is a simple random sample. Without `old_n`, an old stratum
            whose probabilities sum to less than 1 is part of one from which one unit was drawn.
        memory_limit: Gigabytes for one stratum.
        old_frame: The old design's columns, if `frame` has only the new one's. It lists every unit
            of the old frame, drawn or not. The two are matched by `unit`.
        workers: How many local cores plan the strata, all by default, or a Dask client.

    Returns:
        An `OverlapPlan`, with the `expected_overlap`. Its `draw` gives the new sample from the old
        one.

    Raises:
        InputError: The designs cannot be used as given, or a stratum is too large for the method.
    """
    return plan_strata(
        frame,
        unit,
        DesignOptions(old_stratum, old_prob, old_size, counts_of(old_n), old_design),
        DesignOptions(new_stratum, new_prob, new_size, counts_of(new_n), new_design),
        goal=goal,
        method=method,
        old_independent=old_independent,
        memory_limit=memory_limit,
        workers=workers,
        old_frame=old_frame,
    )


def plan_strata(
    data: Any,
    unit: Hashable,
    old_source: DesignOptions,
    new_source: DesignOptions,
    *,
    goal: str,
    method: str,
    old_independent: bool,
    memory_limit: float,
    workers: Workers,
    old_frame: Any = None,
    old_sample: list[Any] | None = None,
) -> OverlapPlan:
    """Do the work of `plan_overlap`, with each design's options gathered in one object.

    If `old_sample` is given, it is checked against the old design before any time is spent on
    planning, and helps to tell a second redesign. The plan never depends on which units it has.
    """
    _check_options(goal, method, old_independent, memory_limit)
    frame = require_frame(data, "The frame of units")
    earlier = frame if old_frame is None else require_frame(old_frame, "old_frame")
    old_strata = DesignStrata.of(earlier, old_source.stratum, old_source.figures, "old")
    new_strata = DesignStrata.of(frame, new_source.stratum, new_source.figures, "new")
    rows = old_rows = np.arange(len(frame))
    if old_frame is None:
        units = FrameUnits.of(frame, unit, old_strata, new_strata)
    else:
        units, old_rows = FrameUnits.joined(frame, earlier, unit, old_strata, new_strata)
    if not units.new.labels:
        raise InputError("No unit has a new stratum, so there is nothing to plan.")
    new_notes = list(frame.notes)
    old_notes = new_notes if earlier is frame else list(earlier.notes)
    old_design = SurveyDesign.of(earlier, units, old_strata, old_rows, old_source, old_notes)
    old = OldDesign.of(units, old_design)
    if old_frame is not None:
        old = replace(old, own_frame=True)
    if old_sample is not None:
        old.flags(old_sample)
    design = SurveyDesign.of(frame, units, new_strata, rows, new_source, new_notes)
    try:
        strata = [NewStratum.of(design, code) for code in range(len(units.new.labels))]
    except InputError as error:
        if earlier is not frame or not old_source.figures == new_source.figures == "new_prob":
            raise
        raise InputError(
            f"{error} Note that the column 'new_prob' was used for both designs. If it is from an "
            "earlier redesign, rename it, or give that output as "
            f"{flag_and_argument('old_frame', ...)}."
        ) from None
    problems = [
        StratumProblem(
            text(label),
            old.among(stratum.rows, units.new.name(code)),
            stratum.design,
            goal == "max",
            method if old_independent else "dependent",
            float(memory_limit) * GIGABYTE,
        )
        for code, (label, stratum) in enumerate(zip(units.new.labels, strata, strict=True))
    ]
    needs_independence = bool(old_independent) and any(map(joins_old_strata, problems))
    if redrawn := needs_independence and came_from_overlap(earlier, unit, old, old_sample):
        problems, old_independent, needs_independence = _as_dependent(problems), False, False
    problems = settled(problems)
    planned = [
        PlannedStratum(stratum, problem, plan, float(old.design.inclusion[stratum.certain].sum()))
        for stratum, problem, plan in zip(
            strata, problems, spread(plan_stratum, problems, workers), strict=True
        )
    ]
    said = list(dict.fromkeys([*new_notes, *old_notes]))
    if old_frame is not None:
        both = int((old_rows < len(frame)).sum())
        said.append(
            f"Units in both frames: {both:,}. New: {len(frame) - both:,}. "
            f"Gone: {len(earlier) - both:,}."
        )
    if new_source.is_simple_random(frame):
        said.append("There is no column 'new_prob', so each new stratum has equal probabilities.")
    if redrawn:
        said.append(f"{DRAWN_BY_OVERLAP} The method for dependent strata was used.")
    notes = (*said, *old.design.notes(), *design.notes(), *_advice(planned))
    assumptions = "\n".join(old.assumptions(bool(old_independent)))
    like = frame.new({"unit": design.inclusion[:0]})
    return OverlapPlan(goal, assumptions, notes, old, planned, like, needs_independence)


def _as_dependent(problems: list[StratumProblem]) -> list[StratumProblem]:
    """The problems of a second redesign, which only the method "dependent" gets right."""
    try:
        _check_method(problems[0].method, independent=False)
        return settled([replace(problem, method="dependent") for problem in problems])
    except InputError as error:
        raise InputError(f"{DRAWN_BY_OVERLAP} {error}") from None


def _advice(planned: list[PlannedStratum]) -> list[str]:
    better = sum(
        choose_method(replace(own.problem, method="counts")) == "counts"
        for own in planned
        if own.problem.method == "auto" and not own.plan.optimal
    )
    said = (
        f"Probabilities are equal, so {flag_and_argument('method', 'counts')} finds the optimum "
        f"in {counted(better, 'more stratum', 'more strata')}."
    )
    return [said] if better else []


def _check_options(goal: str, method: str, independent: object, memory_limit: object) -> None:
    for name, value, choices in (
        ("goal", goal, ("max", "min")),
        ("method", method, ("auto", "full", "priority", "merged", "counts")),
        ("old_independent", independent, (True, False)),
    ):
        if value not in choices:
            raise InputError(f"{name} is {value!r}. Choose from {listed(choices)}.")
    _check_method(method, independent=independent)
    if not isinstance(memory_limit, Real) or not 0 < float(memory_limit) < 1e6:
        raise InputError(f"The memory limit is {memory_limit!r}. Give gigabytes, such as 2.")


def _check_method(method: str, *, independent: object) -> None:
    if not independent and method != "auto":
        raise InputError(
            f"The method {method!r} needs old strata that were drawn independently. Leave the "
            "method as 'auto', which then takes the linear program for dependent strata."
        )
