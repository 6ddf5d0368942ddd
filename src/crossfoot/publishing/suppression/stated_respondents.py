"""What a τ-Argus table says of its respondents: how many each entry has, and the largest."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Floats, Indices, Ints
from crossfoot.errors import InputError
from crossfoot.intake.contributions import Contributions
from crossfoot.option_names import option
from crossfoot.publishing.suppression.rules import Rules, assess
from crossfoot.publishing.suppression.task import SuppressionTask
from crossfoot.tables.numbers import Numbers
from crossfoot.tables.statuses import FileLines

SOME = 2  # respondents, in a cell of which the file says only that it is not empty


@dataclass(frozen=True, eq=False, repr=False)
class StatedRespondents:
    """Arrays have an item for each line of the file. It is confidential."""

    counts: Ints | None  # of respondents, if the file has them
    top: Floats  # by line and rank, falling, in the data's unit. It may have no rank
    shares: Floats  # likewise as parts of the line's figure, or of its shadow if it has one

    @classmethod
    def of(cls, lines: FileLines, value: str, rules: Rules) -> Self:
        """Refuse rules that need more than the file has for this column of amounts."""
        figures, counts = lines.figures.floats(), _counts(lines)
        amounts = [own.name for own in lines.columns if own.is_value]
        columns = lines.tagged("MAXSCORE") if amounts[:1] == [value] else []
        top = -np.sort([-own.numbers() for own in columns], axis=0).reshape(-1, len(figures)).T
        whole = next((own.numbers() for own in lines.tagged("SHADOW")), figures)
        slack = len(columns) * 10.0 ** -(lines.figures.decimals or 0) / 2 + 1e-9 * whole
        fits = (top.sum(axis=1) <= whole + slack) & (top >= 0).all(axis=1)
        fits &= (top[:, :1] > 0).all(axis=1) | (figures == 0)
        wanted = max((sum(map(bool, row)) for row in rules.weights), default=0)
        if wanted > len(columns):
            raise InputError(
                f"The rules need the {wanted} largest contributions to each figure of {value!r}, "
                f"and the file has {len(columns) or 'none'}. Give it more <MAXSCORE> columns, or "
                f"leave out the rule ({option('p' if rules.p else 'dominance')})."
            )
        if wanted and not fits.all():
            raise InputError(
                f"{lines.place(int(fits.argmin()))}: the largest contributions are missing, or do "
                f"not fit the figure of {value!r}, so the rules cannot judge it. Correct them."
            )
        if rules.min_count and counts is None:
            raise InputError(
                "A minimum count needs the number of respondents of each figure. Give the file a "
                f"<FREQUENCY> column, or leave out the rule ({option('min_count')})."
            )
        top = top if fits.all() else top[:, :0]
        return cls(counts, top, np.minimum(top / np.where(whole > 0, whole, 1)[:, None], 1))

    def contributions(self, figures: Numbers, line_of: Indices, filled: Bools) -> Contributions:
        """For inner cells with these figures and lines. A respondent of unknown size has 0."""
        cells, ranks = np.flatnonzero(filled), self.top.shape[1]
        lines, whole = line_of[cells], figures.floats()[cells, None]
        counts = np.full(len(cells), ranks + SOME) if self.counts is None else self.counts[lines]
        counts = np.maximum(counts, 1)
        known = self.shares[lines] * whole if ranks else whole * (counts[:, None] == 1)
        copies = 1 * (np.arange(known.shape[1]) < counts[:, None])
        copies = np.column_stack([copies, counts - copies.sum(axis=1)])
        row, rank = np.nonzero(copies)
        amounts = np.column_stack([known, np.zeros(len(cells))])[row, rank]
        return contributions_of(cells[row], _like(figures, amounts), copies[row, rank])

    def stay_in_one_cell(self, task: SuppressionTask, entries: Indices) -> bool:
        """Whether the totals show that no respondent has a part in several inner cells."""
        if self.counts is None:
            return False
        lines = np.flatnonzero(entries >= 0)
        if (task.ranking.respondents[entries[lines]] != self.counts[lines]).any():
            return False
        stated = np.zeros(len(task.system))
        stated[entries[lines]] = self.top[lines].max(axis=1, initial=0)
        # Frequencies may count a group's firms. A total's largest may then exceed its cells'.
        variables, cells = task.variables[: len(stated)], len(task.respondents)
        in_cell, largest = np.zeros(cells), np.zeros(len(stated) + 1)
        np.maximum.at(in_cell, variables[variables < cells], stated[variables < cells])
        for entry_of in task.system.incidence.entry_of:
            np.maximum.at(largest, entry_of, in_cell)
        return bool((stated <= largest[:-1]).all())

    def needs(self, task: SuppressionTask, entries: Indices) -> Floats:
        """The protection that the rules ask for, when each line is judged by its own columns."""
        ranking, lines = task.ranking, np.flatnonzero(entries >= 0)
        own, ranks = entries[lines], min(self.top.shape[1], task.rules.depth)
        top, counts = ranking.top.copy(), ranking.respondents.copy()
        if ranks:
            amounts = self.shares[lines, :ranks] * ranking.figures[own, None]
            whole = not (ranking.figures % 1).any()
            top[own, :ranks] = np.rint(amounts) if whole else amounts
        if self.counts is not None:
            counts[own] = self.counts[lines]
        stated = replace(ranking, top=top, respondents=counts)
        up, down, _, of_largest = assess(task.rules, stated, counts=False).needs
        return np.array([up, down, of_largest])[:, : len(task.system)]


def contributions_of(cells: Array, amounts: Numbers, copies: Ints) -> Contributions:
    """Respondents without ids or weights, of whom each item stands for so many."""
    each = np.arange(len(cells), dtype=np.int32)
    return Contributions(cells.astype(np.int32), each, amounts, amounts, copies.astype(np.int64))


def _like(figures: Numbers, amounts: Floats) -> Numbers:
    if figures.decimals is None:
        return Numbers(amounts, None)
    return Numbers(np.rint(amounts * 10**figures.decimals).astype(np.int64), figures.decimals)


def _counts(lines: FileLines) -> Ints | None:
    if not (columns := lines.tagged("FREQUENCY")):
        return None
    counts = columns[0].numbers()
    wrong = ~(counts >= 1 * (lines.figures.data != 0)) | (counts != np.floor(counts))
    if (wrong := wrong | (counts > 2**53)).any():
        at = int(wrong.argmax())
        raise InputError(
            f"{lines.place(at)}: {columns[0].name} {columns[0].texts[at]!r} is not the number of "
            "respondents of this figure. Give a whole number, from 1 up unless the figure is 0."
        )
    return counts.astype(np.int64)
