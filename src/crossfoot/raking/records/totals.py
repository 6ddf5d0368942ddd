"""The totals that the weights must meet, as the rows of a matrix over the respondents."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Array, Floats
from crossfoot.engines.calibration.clusters import ClusterMatrix
from crossfoot.engines.calibration.matrix import CalibrationMatrix
from crossfoot.errors import InputError, counted
from crossfoot.intake.align.record_targets import FORMS, match_record_targets
from crossfoot.option_names import flag, flag_and_argument
from crossfoot.raking.records.clusters import Clusters
from crossfoot.raking.records.respondents import Respondents
from crossfoot.raking.targets import reconcile
from crossfoot.results import Caution
from crossfoot.tables.labels import Labels
from crossfoot.tables.targets import MOST_NAMED, Target

CLUSTER_TARGETS = f"{flag('cluster_target')} (cluster_targets)"


@dataclass(frozen=True, eq=False)
class WeightTargets:
    """The totals to meet, and `matrix`, which says what each respondent adds to each.

    A margin has a row for each target, and one more if some respondents gave no answer. The first
    `of_rows` margins count respondents. The others count clusters, by their heads alone: everybody
    else is in one last row, which has no target and is never shown.

    A unit is what gets a weight: a cluster if there are any, and otherwise a respondent.
    """

    margins: list[Target]
    of_rows: int
    sums: dict[str, float]
    matrix: CalibrationMatrix
    answers: list[Labels]  # one for each axis of the margins
    clusters: Clusters | None

    def counts_clusters(self, margin: int) -> bool:
        return margin >= self.of_rows

    def population(self, *, once: bool) -> float:
        """The number of clusters if `once`, or else of rows. NaN if no margin gives it."""
        return _population(self.margins[self.of_rows :] if once else self.margins[: self.of_rows])

    @cached_property
    def sizes(self) -> Floats:
        """The number of respondents in each unit."""
        return self.clusters.sizes if self.clusters else np.ones(self.matrix.units)

    @cached_property
    def units(self) -> CalibrationMatrix:
        """The matrix over the units. A unit's weight is the sum of its respondents' weights."""
        if self.clusters is None:
            return self.matrix
        return ClusterMatrix(self.matrix, self.clusters.of_rows, self.sizes)

    def per_unit(self, values: Array) -> Array:
        """Each unit's value, from values of the respondents that are alike within it."""
        return values[self.clusters.heads] if self.clusters else values

    def per_row(self, values: Array) -> Array:
        """Each respondent's value, from those of the units."""
        return values[self.clusters.of_rows] if self.clusters else values

    def targets(self, design: Floats) -> Floats:
        """Those without an answer keep their share of the design weights, at the others' cost."""
        parts = []
        for at, margin in enumerate(self.margins):
            own = np.where(margin.known, margin.numbers.floats(), np.nan)
            once = self.counts_clusters(at)
            if self.matrix.sizes[at] > len(margin) + once:
                whole = (self.per_unit(design) if once else design).sum()
                share = design[self.matrix.codes[at] == len(margin)].sum() / (whole or 1)
                own = np.append(own * (1 - share), self.population(once=once) * share)
            parts.append(np.append(own, [np.nan] * once))
        return np.concatenate([*parts, list(self.sums.values())])

    @cached_property
    def rows(self) -> list[tuple[str, str] | None]:
        """The margin and the label of each row, or None for one that is never shown."""
        rows: list[tuple[str, str] | None] = []
        for at, (margin, size) in enumerate(zip(self.margins, self.matrix.sizes, strict=True)):
            once = self.counts_clusters(at)
            per = f" (by {self.clusters.column.name})" if self.clusters and once else ""
            labels = [margin.describe(total) for total in range(len(margin))]
            labels += [f"no answer for {margin.name}"] * (size - len(margin) - once)
            rows += [(margin.name + per, label + per) for label in labels]
            rows += [None] * once
        return rows + [(name, f"the sum of {name!r}") for name in self.sums]

    def listing(self, rows: Array) -> str:
        """Name the first few of these rows."""
        named = [names[1] for at in rows if (names := self.rows[at]) is not None]
        rest = len(named) - MOST_NAMED
        return "; ".join(named[:MOST_NAMED]) + (f" and {rest:,} more" if rest > 0 else "")


def list_totals(
    people: Respondents,
    clusters: Clusters | None,
    targets: Any,
    cluster_targets: Any,
    sums: dict[str, float],
    rescale: bool,
    notes: list[str],
) -> WeightTargets:
    """Say which respondents count towards each target and each known sum.

    `targets` count respondents and `cluster_targets` count clusters. Both are in a form that
    `rake_records` takes. What was assumed is added to `notes`.
    """
    of_rows, of_clusters = (_matched(people, own, notes) for own in (targets, cluster_targets))
    if not (of_rows or of_clusters or sums):
        raise InputError(f"There are no targets. {FORMS}")
    codes = [_categories(people, margin) for margin in [*of_rows, *of_clusters]]
    doubts = _may_count_clusters(people, clusters, of_rows, codes, notes) if clusters else ""
    of_rows = _reconciled(of_rows, rescale, notes, doubts)
    margins = of_rows + _reconciled(of_clusters, rescale, notes, "")
    sizes = [max(len(m), int(own.max()) + 1) for m, own in zip(margins, codes, strict=True)]
    for at in range(len(of_rows), len(margins)):
        assert clusters is not None
        _require_one_answer(clusters, margins[at], codes[at])
        codes[at][clusters.followers()] = sizes[at]
        sizes[at] += 1
    # A missing amount counts as the population's mean, so that the others are raked to that mean.
    population = _population(of_rows) or np.nan
    numeric = np.empty((len(sums), len(people)))
    for row, (name, total) in zip(numeric, sums.items(), strict=True):
        row[:] = np.nan_to_num(people.amounts[name], nan=total / population)
        if np.isnan(row).any():
            raise InputError(
                f"A missing {name!r} counts as the population's mean, but no margin gives the "
                f"population's size. Add one, or use {flag_and_argument('missing', 'drop')}."
            )
        if clusters and len(clusters.heads) < len(row) and not clusters.unlike_head(row).any():
            notes.append(
                Caution(
                    f"Warning: {name!r} is alike within each {clusters.column.name!r}, but its sum "
                    "adds every row. To count it once, leave it in one row and put 0 in the others."
                )
            )
    matrix = CalibrationMatrix(codes, sizes, numeric)
    return WeightTargets(margins, len(of_rows), sums, matrix, people.answers, clusters)


def dropped_sums(totals: WeightTargets, dropped: Respondents) -> tuple[Floats, dict[int, float]]:
    """What the design weights of respondents who were dropped add to each row of `totals`.

    Also gives, by the position of a margin's last row, the weight of those with no answer in it.
    A cluster is counted by its other members, so the margins of clusters get nothing.
    """
    added, unanswered, start = np.zeros(len(totals.rows)), {}, 0
    for margin in totals.margins[: totals.of_rows]:
        *own, rest = np.bincount(_categories(dropped, margin), dropped.design, len(margin) + 1)
        added[start : (start := start + len(margin))] = own
        if rest:
            unanswered[start - 1] = float(rest)
    amounts = [np.nansum(dropped.amounts[name] * dropped.design) for name in totals.sums]
    added[totals.matrix.categories :] = amounts
    return added, unanswered


def _matched(people: Respondents, targets: Any, notes: list[str]) -> list[Target]:
    margins, assumed = match_record_targets(people.answers, targets, people.categories)
    notes += assumed
    for margin in margins:
        if len(negative := np.flatnonzero(margin.numbers.floats() < 0)):
            raise InputError(
                f"The target for {margin.describe(negative[0])} is "
                f"{margin.numbers.text(negative[0])}, but weights cannot be negative. Correct it."
            )
    return margins


def _reconciled(margins: list[Target], rescale: bool, notes: list[str], hint: str) -> list[Target]:
    if not margins:
        return margins
    try:
        margins, rescaled = reconcile(margins, rescale)
    except InputError as error:
        raise InputError(f"{error} {hint}".strip()) from None
    notes += rescaled
    return margins


def _may_count_clusters(
    people: Respondents,
    clusters: Clusters,
    margins: list[Target],
    codes: list[Array],
    notes: list[str],
) -> str:
    """Advice on margins that were given for rows, but look like counts of clusters.

    Their answers are alike within each cluster. If their total also fits the clusters' design
    weights better than the rows', that is worth a warning even where nothing conflicts.
    """
    totals = [_population([margin]) for margin in margins]
    rows, heads = people.design.sum(), people.design[clusters.heads].sum()
    ratio = np.sqrt(rows / heads)  # half way from the clusters to the rows
    fitting = [heads / ratio < total < heads * ratio for total in totals]
    greatest, advice = np.nanmax([0, *totals]), []
    for margin, own, total, fits in zip(margins, codes, totals, fitting, strict=False):
        if (fits or total < greatest) and not clusters.unlike_head(own).any():
            advice.append(
                f"If the targets for {margin.name} count each {clusters.column.name!r} once, give "
                f"them with {CLUSTER_TARGETS}."
            )
            if fits:
                notes.append(
                    Caution(f"Warning: some targets were taken to count rows. {advice[-1]}")
                )
    return " ".join(advice)


def _require_one_answer(clusters: Clusters, margin: Target, codes: Array) -> None:
    clusters.require_alike(
        codes,
        "answers",
        lambda row: margin.describe(codes[row]) if codes[row] < len(margin) else "none",
        f"The targets of {CLUSTER_TARGETS} count each cluster once. Give all of its rows the same "
        "answer, or give these targets with the others, to count rows.",
    )


def _population(margins: list[Target]) -> float:
    """Its size, or NaN if no margin is known in full."""
    return next((float(m.numbers.floats().sum()) for m in margins if m.unknown is None), np.nan)


def _categories(people: Respondents, margin: Target) -> Array:
    """Each respondent's total in a margin. Those without an answer come after the last."""
    leaves = tuple(column.codes for column in people.answers)
    found = np.full(len(people), len(margin), np.int32)
    answered: Array | slice = slice(None)
    if people.incomplete.any() and margin.kept:
        answered = np.min([leaves[at] for at in margin.kept], axis=0) >= 0
        leaves = tuple(own[answered] for own in leaves)
    if not margin.is_full and len(lost := np.flatnonzero(~margin.lists(leaves))):
        key = np.ravel_multi_index(
            [own[lost[0]] if at in margin.kept else 0 for at, own in enumerate(leaves)],
            margin.shape,
        )
        raise InputError(
            f"There is no target for {replace(margin, keys=np.array([key])).describe(0)}, and "
            f"{counted(len(lost), 'respondent is', 'respondents are')} left without one. Add the "
            "missing targets. A target of 0 gives its respondents the weight 0."
        )
    found[answered] = margin.locate(leaves)
    return found
