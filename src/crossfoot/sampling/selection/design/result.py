"""A controlled selection design, and one draw from it."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Array, Floats, Ints
from crossfoot.engines.mixtures.mixture import Mixture
from crossfoot.errors import InputError, counted
from crossfoot.intake.align.masks import choose_cells
from crossfoot.randomness import generator
from crossfoot.results import Result
from crossfoot.sampling.selection.design.counts import cell_counts
from crossfoot.sampling.selection.design.saving import listing
from crossfoot.tables import to_frame
from crossfoot.tables.figures import TableFigures
from crossfoot.tables.labels import Labels
from crossfoot.tables.table_system import TableSystem

MOST_PAIRED = 2500  # cells whose pairs are given at once
MOST_SHOWN = 1000  # probabilities in the details
SOLVER_NOTE = "With another version of the solver HiGHS, a seed may give another draw."


@dataclass(frozen=True, eq=False, repr=False)
class Design(Result):
    """Arrays of sample counts with their probabilities. Iterate for (probability, array) pairs."""

    _controls: TableSystem
    _floors: Ints
    _mixture: Mixture  # of the cells' steps above their floors
    exact: bool  # whether the mean is the expected table exactly, and not just to float precision
    _least: bool | None = field(default=None, kw_only=True)  # proved closest, if that was sought
    _saved: bool = field(default=False, kw_only=True)
    _searched: bool = field(default=False, kw_only=True)  # by HiGHS, whose versions differ

    def __len__(self) -> int:
        return len(self._mixture)

    def __iter__(self) -> Iterator[tuple[float, Any]]:
        probabilities = self.probabilities
        for part, rows in self._mixture.blocks():
            for probability, steps in zip(probabilities[part].tolist(), rows, strict=True):
                yield probability, to_frame.as_given(self._controls.table, self._floors + steps)

    @property
    def probabilities(self) -> Floats:
        return self._mixture.probabilities()

    @property
    def exact_probabilities(self) -> list[Fraction]:
        return [Fraction(weight, self._mixture.total) for weight in self._mixture.weights.tolist()]

    @cached_property
    def expected_deviation(self) -> float:
        """The mean, over the arrays, of a cell's greatest distance from its expected count."""
        return float(self.probabilities @ self._mixture.greatest_deviations(self._fractions))

    @property
    def repeatable(self) -> bool:
        """False if the clock cut short the search for the closest design."""
        return self._least is not False

    def draw(self, rng: Any = None) -> Any:
        """One array, in the kind, shape and order of the expected counts."""
        return to_frame.as_given(self._controls.table, draw_from(self, rng).counts)

    def joint_expectations(self, cells: Any = None) -> Floats:
        """The matrix of E[N_a * N_b], for the cells a and b in the order they came in, row by row.

        `cells` keeps some of them: a mask, or tuples of labels. An entry is exactly 0 where two
        cells are never sampled together.
        """
        chosen = self._chosen(cells)
        joint, probabilities = np.zeros((len(chosen), len(chosen))), self.probabilities
        for part, rows in self._mixture.only(chosen).blocks():
            counts = (rows + self._floors[chosen]).astype(np.float64)
            joint += (counts.T * probabilities[part]) @ counts
        symmetric: Floats = (joint + joint.T) / 2
        return symmetric

    def joint_frame(self, cells: Any = None) -> Any:
        """The same as a long frame, with each pair once and `never_together` marked.

        A cell is never together with itself if no array takes two units from it.
        """
        table, chosen = self._controls.table, self._chosen(cells)
        one, other = np.triu_indices(len(chosen))
        joint = self.joint_expectations(cells)[one, other]
        one, other = chosen[one], chosen[other]
        highest = self._floors + (self._fractions > 0)
        apart = np.where(one == other, highest[one] < 2, joint == 0)
        columns: dict[Hashable, Array | Labels] = {
            f"other {labels.name}": labels
            for axis, leaves in zip(table.axes, table.leaves(), strict=True)
            for labels in axis.labels(leaves[other])
        }
        columns["joint_expectation"] = joint
        columns["never_together"] = apart & (highest[one] > 0) & (highest[other] > 0)
        return to_frame.long_frame(table, tuple(at[one] for at in table.leaves()), columns)

    def to_frame(self, *, compact: bool | None = None) -> Any:
        """The design as a long frame to save, which `selection_design` takes back.

        A compact one lists only the cells that differ from the array before. By default, that is
        done where the full list would pass a million rows.
        """
        return listing(self._controls.table, self._floors, self._mixture, compact)

    def summary(self) -> str:
        table = self._controls.table
        size = float(self._floors.sum() + self._fractions.sum())
        whole = abs(size - round(size)) < 1e-7
        mean = "exactly" if self.exact else f"to within {max(self._gap, 1e-16):.0e}"
        verdict = {
            None: "",
            True: ", proved the least",
            False: ", not proved the least. The clock cut the search short: it is not repeatable",
        }[self._least]
        return "\n".join(
            [
                *(table.notes if self._saved else [table.summary()]),
                f"{'Saved design' if self._saved else 'Design'}: {counted(len(self), 'array')} for "
                f"{counted(int(np.count_nonzero(self._fractions)), 'fractional cell')}. "
                f"Their mean is the expected table, {mean}.",
                f"Expected sample size: {size:,.10g}."
                + ("" if whole else " That is not whole, so the size varies."),
                f"Expected greatest deviation of a cell: {self.expected_deviation:.6g}{verdict}.",
                *([SOLVER_NOTE] if self._searched else []),
            ]
        )

    def details(self) -> dict[str, Any]:
        return {
            "arrays": len(self),
            "fractional_cells": int(np.count_nonzero(self._fractions)),
            "exact": self.exact,
            "mean_error": self._gap,
            "expected_deviation": self.expected_deviation,
            "proved_closest": self._least,
            "repeatable": self.repeatable,
            "probabilities": self.probabilities[:MOST_SHOWN].tolist(),
            "margins": [margin.name for margin in self._controls.margins],
            **cell_counts(self._controls.table, expected=self._controls.table.cells.floats()),
        }

    @cached_property
    def _fractions(self) -> Floats:
        """Each cell's probability of being above its floor."""
        return np.array(self._mixture.masses() / self._mixture.total, np.float64)

    @cached_property
    def _gap(self) -> float:
        gaps = self._controls.table.cells.floats() - self._floors - self._fractions
        return 0.0 if self.exact else float(np.abs(gaps).max())

    def _chosen(self, cells: Any) -> Ints:
        table = self._controls.table
        kept = np.ones(len(table.cells)) if cells is None else choose_cells(table, cells, "cells")
        if len(chosen := np.flatnonzero(kept)) > MOST_PAIRED:
            raise InputError(
                f"{len(chosen):,} cells have too many pairs to list. Choose up to {MOST_PAIRED:,}, "
                "such as those of the array that was drawn: in Python, with `cells`."
            )
        return chosen


@dataclass(frozen=True, eq=False, repr=False)
class Draw(Result):
    """One array of a design, with what repeats it."""

    design: Design
    number: int  # from 1, as in the saved design
    counts: Ints
    seed: int | None

    @property
    def figures(self) -> TableFigures:
        """The drawn counts with their totals, for the writers of files."""
        controls = self.design._controls
        return TableFigures(controls, controls.with_totals(self.counts))

    def summary(self) -> str:
        probability = self.design.probabilities[self.number - 1]
        return (
            f"{self.design.summary()}\nDrew array {self.number:,}, of probability "
            f"{probability:.6g}" + ("." if self.seed is None else f", with the seed {self.seed}.")
        )

    def details(self) -> dict[str, Any]:
        table = self.design._controls.table
        counts = cell_counts(table, expected=table.cells.floats(), drawn=self.counts)
        return {**self.design.details(), "array": self.number, "seed": self.seed, **counts}


def draw_from(design: Design, rng: Any) -> Draw:
    """Draw one array by the design's probabilities. `rng` is a seed, a generator or None."""
    stream, seed = generator(rng)
    at = design._mixture.pick(stream)
    return Draw(design, at + 1, design._floors + design._mixture.row(at), seed)
