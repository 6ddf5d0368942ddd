"""Select a sample, or find a selection design, for each group."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from crossfoot.batch.calls import GroupCall
from crossfoot.batch.groups import GroupFrame, stream_digests
from crossfoot.batch.result import Facts, Grouped, merged
from crossfoot.batch.running import Split, run_groups
from crossfoot.batch.splitting import FileRows, SomeGroups, TableJob
from crossfoot.engines.arrays import Bools, Floats
from crossfoot.engines.parallel import Workers
from crossfoot.errors import InputError, counted
from crossfoot.intake.align.beside_records import as_saved
from crossfoot.intake.table_options import as_list
from crossfoot.randomness import root_seed
from crossfoot.results import Caution, cautions
from crossfoot.sampling.selection.design.controlled_selection import SelectionOptions, find_design
from crossfoot.sampling.selection.design.result import SOLVER_NOTE, Design, Draw, draw_from
from crossfoot.sampling.selection.estimates import Estimate, sampled_figures
from crossfoot.sampling.selection.permanent import kept_lines, wave_lines
from crossfoot.sampling.selection.preparing import prepared
from crossfoot.sampling.selection.result import Sample, distance_line, stage_facts, with_draw
from crossfoot.sampling.selection.units import SampleOptions, draw_sample
from crossfoot.sampling.selection.within import OVERLAP_NOTE, OVERLAP_WARNING
from crossfoot.tables.frames import Frame, as_frame
from crossfoot.tables.frames.of_xarray import is_data_array
from crossfoot.tables.hierarchies import hierarchies_for
from crossfoot.tables.table import Table


@dataclass(frozen=True, eq=False, repr=False)
class GroupedSample(Grouped):
    """Like a Sample, over all groups. Arrays are in the frame's order."""

    groups: dict[Any, Sample] = field(init=False)
    selected: Bools = field(init=False)
    probabilities: Floats = field(init=False)
    weights: Floats = field(init=False)
    frame: Any = field(init=False)

    def __post_init__(self) -> None:
        selected, probabilities, weights = (
            self._in_order([getattr(run.result, name) for run in self._runs])
            for name in ("selected", "probabilities", "weights")
        )
        arguments = self._job.arguments
        names = [*self._job.each, *(name for nested in arguments["by"] for name in nested)]
        strata = names if arguments["within"] == "sampford" else None
        units = self._frame
        if arguments["rotate"]:
            numbers = self._in_order([run.result._numbers for run in self._runs])
            units = units.adding({arguments["random_numbers"]: numbers})
        frame = with_draw(units, selected, probabilities, weights, strata)
        self._fill(groups=self._by_key(), frame=frame)
        self._fill(selected=selected, probabilities=probabilities, weights=weights)

    def _notes(self) -> list[str]:
        return list(self._frame.notes)  # every column is given back

    def summary(self) -> str:
        ranked = self._job.arguments["random_numbers"] is not None
        kept = kept_lines(self._frame, self.selected) if ranked else ()
        return "\n".join([super().summary(), *kept])

    @property
    def warnings(self) -> list[str]:
        return [*cautions(self._frame.notes), *super().warnings]

    @property
    def controlled(self) -> bool:
        return all(run.result.controlled for run in self._runs)

    @property
    def repeatable(self) -> bool:
        return all(run.result.repeatable for run in self._runs)

    @cached_property
    def deviations(self) -> dict[str, float]:
        return _greatest(self._facts["deviations"])

    def estimate(self, column: Any, *, observed: Any = None, unit: Any = None) -> Estimate:
        """As for a Sample, over all groups."""
        y = np.zeros(len(self.selected))
        name, y[self.selected] = sampled_figures(self._frame, self, column, observed, unit)
        pieces = np.split(y if self._order is None else y[self._order], self._groups.starts[1:-1])
        samples = (run.result for run in self._runs)
        parts = [s._estimate(name, own[s.selected]) for s, own in zip(samples, pieces, strict=True)]
        error = math.hypot(*(part.standard_error for part in parts))
        lone = sum(part.lone_strata for part in parts)
        later_stage = any(part._later_stage for part in parts)
        return Estimate(name, math.fsum(part.total for part in parts), error, lone, later_stage)

    @cached_property
    def entries(self) -> Any:
        return self._collected(lambda sample: sample.entries)

    @staticmethod
    def _facts_of(result: Sample) -> dict[str, Any]:
        facts = result._facts()
        names = "n", "units", "certain", "never", "probability_error", "recounted"
        return {name: facts[name] for name in names if name in facts} | {
            "groups_off": int(not result.controlled),
            "groups_cut_short": int(not result.repeatable),
            "groups_searched": int(result._searched),
            "groups_pivotal": int(result._cells.pivotal and result._cells.fixed),
            "groups_unfit_for_overlap": int(result._cells.pivotal),
            "deviations": result.deviations,
        }

    @staticmethod
    def _totals(job: GroupCall, facts: Facts) -> dict[str, Any]:
        summed = {k: v for k, v in facts.items() if k not in ("deviations", "probability_error")}
        counts = Grouped._totals(job, summed)
        if "probability_error" in facts:
            errors = (error for error in facts["probability_error"] if error is not None)
            counts["probability_error"] = max(errors, default=None)
        return counts | {
            **stage_facts(job.arguments),
            "within": job.arguments["within"],
            "controlled": not counts["groups_off"],
            "deviations": _greatest(facts["deviations"]),
            "repeatable": not counts["groups_cut_short"],
        }

    @staticmethod
    def _lines(job: GroupCall, totals: dict[str, Any], seed: int | None) -> Iterator[str]:
        units, certain = counted(totals["units"], "unit"), totals["certain"]
        yield f"Selected {totals['n']:,} of {units}, {certain:,} of them for certain."
        if never := totals["never"]:
            yield f"{counted(never, 'unit has', 'units have')} size 0, and so no chance."
        if off := totals["groups_off"]:
            yield f"In {counted(off, 'group')}, a count is one or more from its expectation."
        if off or len(job.arguments["by"] or ()) > 2:
            yield distance_line(totals["deviations"])
        if "random_numbers" in totals:
            yield from wave_lines(totals)
        if totals["groups_cut_short"]:
            yield Caution(
                "Warning: the time limit ended a search, so the seed may not repeat this draw."
            )
        if totals["groups_unfit_for_overlap"]:
            yield OVERLAP_WARNING if totals["groups_pivotal"] else OVERLAP_NOTE
        if totals["groups_searched"]:
            yield SOLVER_NOTE
        yield from [] if seed is None else [f"Seed: {seed}."]


def _greatest(deviations: list[dict[str, float]]) -> dict[str, float]:
    gaps = merged({name: [gap] for name, gap in own.items()} for own in deviations)
    return {name: max(each) for name, each in gaps.items()}


class SampleEach(TableJob[GroupedSample]):
    """`select_sample` with `each`."""

    needs_by = False
    grouped = GroupedSample
    beside = ("n",)
    columns = ("size", "random_numbers", "prior")

    def is_random(self) -> bool:
        return True

    def split(self, data: Any, each: Any) -> Split:
        """A group's rows have only labels, so any codes and other frames are looked up first."""
        given = data.frame if isinstance(data, FileRows | SomeGroups) else data
        if isinstance(given, Table) or (frame := as_frame(given)) is None:
            return super().split(data, each)
        frame, options = prepared(frame, SampleOptions(**self.arguments), as_list(each))
        trees = hierarchies_for(frame, options.hierarchies)
        tidy = {"n": as_saved(options.n, frame), "hierarchies": trees}
        job = replace(self, arguments=vars(options) | tidy)
        if isinstance(data, FileRows | SomeGroups):
            return TableJob.split(job, data._replace(frame=frame), each)
        return TableJob.split(job, data if is_data_array(data) else frame, each)

    def alone(self, rows: GroupFrame, arguments: dict[str, Any]) -> Sample:
        sizes = arguments["n"]
        if isinstance(sizes, Frame) and (len(sizes.names) == 1 or not arguments["by"]):
            if sizes.native.shape != (1, 1):
                raise InputError(
                    "A frame of sample sizes needs one row for each group, and one size."
                )
            arguments = {**arguments, "n": sizes.native.item()}
        return draw_sample(rows, SampleOptions(**arguments))


@dataclass(frozen=True, eq=False, repr=False)
class GroupedDesign(Grouped):
    """A selection design for each group."""

    @cached_property
    def groups(self) -> dict[Any, Design]:
        return self._by_key()

    def draw(self, rng: Any = None) -> Any:
        """An array of each design, drawn independently, in the rows that they came in."""
        seed = root_seed(rng)[0]
        streams = (int.from_bytes(stream_digests(seed, [key])) for key in self._groups.texts())
        pairs = zip(self.groups.values(), streams, strict=True)
        return self._in_place([design.draw(stream) for design, stream in pairs])

    @staticmethod
    def _facts_of(result: Design | Draw) -> dict[str, Any]:
        design = result.design if isinstance(result, Draw) else result
        drawn = {"n": int(result.counts.sum())} if isinstance(result, Draw) else {}
        searched = {"groups_searched": int(design._searched)}
        return {"arrays": len(design), "repeatable": design.repeatable, **searched, **drawn}

    @staticmethod
    def _totals(job: GroupCall, facts: Facts) -> dict[str, Any]:
        return Grouped._totals(job, facts) | {"repeatable": all(facts["repeatable"])}

    @staticmethod
    def _lines(job: GroupCall, totals: dict[str, Any], seed: int | None) -> Iterator[str]:
        yield f"The designs have {counted(totals['arrays'], 'array')} in all."
        if not totals["repeatable"]:
            yield "The time limit ended a search, so another run may give other designs."
        if totals["groups_searched"]:
            yield SOLVER_NOTE
        if "n" in totals:
            yield f"Drew one of each, for {counted(totals['n'], 'unit')}, with the seed {seed}."


class DesignEach(TableJob[GroupedDesign]):
    """`selection_design` with `each`."""

    grouped = GroupedDesign

    def alone(self, rows: GroupFrame, arguments: dict[str, Any]) -> Design:
        return find_design(rows, SelectionOptions(**arguments))


class DrawEach(TableJob[GroupedDesign]):
    """Draw from each group's design at once."""

    grouped = GroupedDesign

    def is_random(self) -> bool:
        return True

    def alone(self, rows: GroupFrame, arguments: dict[str, Any]) -> Draw:
        options = {name: option for name, option in arguments.items() if name != "rng"}
        return draw_from(find_design(rows, SelectionOptions(**options)), arguments["rng"])


def draw_each(expected: Any, *, each: Any, workers: Workers, **arguments: Any) -> GroupedDesign:
    """`selection_design` with `each`, followed by a draw in every group with the seed `rng`."""
    return run_groups(DrawEach(arguments), expected, each, workers)
