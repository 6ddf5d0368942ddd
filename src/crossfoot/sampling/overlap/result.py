"""A plan for the whole redesign."""

import math
from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Floats
from crossfoot.errors import InputError, counted
from crossfoot.option_names import flag
from crossfoot.randomness import generator
from crossfoot.results import Result
from crossfoot.sampling.overlap.old_design import OldDesign
from crossfoot.sampling.overlap.planned_stratum import PlannedStratum
from crossfoot.sampling.overlap.solving import PERMANENT_NUMBERS
from crossfoot.tables.frames import require_frame
from crossfoot.tables.labels import Labels
from crossfoot.tables.spelling import text

SHOWN = 20  # strata in the summary
DRAWN_BY_OVERLAP = "The old sample was drawn by `overlap`, so its strata depend on each other."


class NewSample(list[Any]):
    """The ids drawn, in frame order. `seed` repeats the draw, unless a generator was given."""

    seed: int | None = None
    _dependent: bool = False  # whether the draws of its strata depend on each other


@dataclass(frozen=True, eq=False, repr=False)
class OverlapPlan(Result):
    """How to draw each new stratum, whatever the old sample was."""

    goal: str
    assumptions: str  # about the old design, one a line
    _notes: tuple[str, ...]
    _old: OldDesign
    _strata: list[PlannedStratum]
    _like: Any  # an empty frame of the caller's kind
    _needs_independence: bool = False  # whether it is wrong if the old strata depend on each other

    @property
    def expected_overlap(self) -> float:
        """The mean number of units in both samples, over the old and the new draw."""
        return self._total("kept")

    @property
    def independent_overlap(self) -> float:
        """The same, were the new sample drawn without regard to the old."""
        return self._total("independent")

    @property
    def bound(self) -> float:
        """No plan keeps more, or fewer where the goal is "min"."""
        return self._total("bound")

    @property
    def optimal(self) -> bool:
        """Whether every stratum is proved to reach its bound."""
        return all(stratum.plan.optimal for stratum in self._strata)

    @property
    def strata(self) -> Any:
        """A frame with each new stratum's method, whether it is optimal, and its units kept."""
        rows = self._figures
        columns: dict[Hashable, Array | Labels] = {
            name: np.array([row[name] for row in rows]) for name in rows[0]
        }
        for name in "stratum", "method":
            columns[name] = Labels.of(name, [row[name] for row in rows])
        return require_frame(self._like, "A frame").new(columns)

    def inclusion_given(self, old_sample: Iterable[Any]) -> Floats:
        """Each unit's probability of being drawn, given the old sample's ids, in frame order."""
        old = self._flags(old_sample)
        inclusion = np.zeros(len(old))
        for stratum in self._strata:
            inclusion[stratum.new.rows] = stratum.inclusion(old[stratum.new.rows])
            inclusion[stratum.new.certain] = 1
        return np.minimum(inclusion[: self._old.units.shown], 1)

    @property
    def probabilities(self) -> Floats:
        """Each unit's probability in the new design, in frame order. Weight by its inverse."""
        inclusion = np.zeros(self._old.units.shown)
        for own in self._strata:
            inclusion[own.new.rows], inclusion[own.new.certain] = own.new.design.inclusion, 1
        return inclusion

    def samples_given(
        self, old_sample: Iterable[Any], stratum: Any
    ) -> dict[tuple[Any, ...], float]:
        """The probability of each whole sample of a new stratum, given the old sample's ids."""
        own, ids = self._strata[self._old.units.new.find(stratum)], self._old.units.ids
        chances = own.distinct_given(self._flags(old_sample)[own.new.rows])
        return {tuple(ids[row] for row in sample): chance for sample, chance in chances.items()}

    def draw(self, old_sample: Iterable[Any], rng: Any = None) -> NewSample:
        """Draw the new sample, given the old sample's ids."""
        old, (source, seed) = self._flags(old_sample), generator(rng)
        entropy = source.bytes(32)
        rows = np.concatenate([own.draw(old[own.new.rows], entropy) for own in self._strata])
        sample = NewSample(self._old.units.ids[row] for row in np.sort(rows))
        sample.seed = seed
        inherited = isinstance(old_sample, NewSample) and old_sample._dependent
        sample._dependent = inherited or self._estimated or self._shares_old_strata
        return sample

    def _flags(self, old_sample: Iterable[Any]) -> Bools:
        if self._needs_independence and isinstance(old_sample, NewSample) and old_sample._dependent:
            raise InputError(
                f"{DRAWN_BY_OVERLAP} This plan takes them for independent, and would give wrong "
                f"probabilities. Plan again with old_independent=False. {PERMANENT_NUMBERS}"
            )
        return self._old.flags(old_sample)

    @cached_property
    def _shares_old_strata(self) -> bool:
        """Whether two new strata may look at the outcome of one old draw."""
        chance, codes = self._old.design.inclusion, self._old.units.old.codes
        codes = np.where((chance > 0) & (chance < 1), codes, -1)
        seen = np.concatenate([np.unique(codes[own.new.rows]) for own in self._strata])
        jointly = any(len(listing.codes) > 1 for listing in self._old.design.listings.values())
        return jointly or bool((np.bincount(seen + 1)[1:] > 1).any())

    def tables(self, *strata: Any) -> Any:
        """The joint and the conditional table of these new strata, or of all, as one long frame.

        It has a row for each old set and each new sample that can follow it. Where the old strata
        are dependent, `old_prob` and `joint` are not known, and are left out.
        """
        units = self._old.units
        chosen = [self._strata[units.new.find(label)] for label in strata] or self._strata
        for own in chosen:
            own.check_listable()

        def name(rows: Iterable[int]) -> str:
            return " + ".join(text(units.ids[row]) for row in rows) or "(none)"

        lines = [
            (own.problem.label, name(own.new.rows[old]), name(sample), chance, share)
            for own in chosen
            for old, chance in own.old_sets()
            for sample, share in own.distinct_given(old).items()
        ]
        *labels, chances, shares = zip(*lines, strict=True)
        columns: dict[Hashable, Array | Labels] = {
            title: Labels.of(title, column)
            for title, column in zip(("stratum", "old_set", "new_sample"), labels, strict=True)
        }
        if not self._estimated:
            columns |= {"old_prob": np.array(chances), "joint": np.multiply(chances, shares)}
        columns["conditional"] = np.array(shares)
        return require_frame(self._like, "A frame").new(columns)

    def summary(self) -> str:
        rows, most = self._figures, self.goal == "max"
        methods = Counter(row["method"] for row in rows)
        unproved = sum(not row["optimal"] for row in rows)
        lines = [
            f"Planned {counted(len(rows), 'new stratum', 'new strata')} for the "
            f"{'most' if most else 'least'} overlap: "
            + ", ".join(f"{count:,} {method}" for method, count in methods.items())
            + ".",
            f"{'Estimated' if self._estimated else 'Expected'} to keep "
            f"{self.expected_overlap:,.3f} of {counted(round(self._total('n')), 'unit')}, against "
            f"{self.independent_overlap:,.3f} by independent draws.",
            f"Not proved optimal in {counted(unproved, 'stratum', 'strata')}. No plan keeps "
            f"{'more' if most else 'fewer'} than {self.bound:,.3f}, so at most "
            f"{abs(self.bound - self.expected_overlap):.3g} is given up."
            if unproved
            else "Proved optimal.",
            *self._by_stratum(),
            *self._notes,
            "Assumed about the old design:",
            *(f"  {line}" for line in self.assumptions.splitlines()),
        ]
        return "\n".join(lines)

    def details(self) -> dict[str, Any]:
        return {
            "task": "overlap",
            "goal": self.goal,
            "n": round(self._total("n")),
            "kept": self.expected_overlap,
            "independent": self.independent_overlap,
            "bound": self.bound,
            "optimal": self.optimal,
            "estimated": self._estimated,
            "strata": [dict(row) for row in self._figures],
            "assumptions": self.assumptions,
            "notes": list(self._notes),
        }

    def _by_stratum(self) -> list[str]:
        """A table of the first few strata, those that are not proved optimal before the rest."""
        rows = sorted(self._figures, key=lambda row: row["optimal"])[:SHOWN]
        width = max(len("Stratum"), *(len(row["stratum"]) for row in rows))
        lines = [f"  {'Stratum':{width}}  Units    n     Kept  Independent    Bound  Method"]
        lines += [
            f"  {row['stratum']:{width}} {row['units']:6} {row['n']:4} {row['kept']:8.3f} "
            f"{row['independent']:12.3f} {row['bound']:8.3f}  {row['method']}"
            + (", optimal" if row["optimal"] else "")
            for row in rows
        ]
        if rest := len(self._strata) - len(rows):
            lines.append(f"  and {rest:,} more: see {flag('strata')} (.strata).")
        return lines

    @cached_property
    def _figures(self) -> list[dict[str, Any]]:
        return [{"stratum": own.problem.label, **own.figures()} for own in self._strata]

    @property
    def _estimated(self) -> bool:
        return self._strata[0].problem.method == "dependent"

    def _total(self, name: str) -> float:
        return math.fsum(row[name] for row in self._figures)
