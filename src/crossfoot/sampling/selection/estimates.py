"""A total estimated from a sample, and the reading of the figures that it needs."""

from collections.abc import Hashable
from dataclasses import dataclass
from math import isnan
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Floats, Ints
from crossfoot.errors import InputError, counted, listed
from crossfoot.option_names import flag, flag_and_argument, option
from crossfoot.results import Result
from crossfoot.tables.frames import Frame, require_frame
from crossfoot.tables.spelling import match_labels


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Result):
    """The weighted sum of a column over the sample, which is unbiased for the frame's total."""

    column: str
    total: float
    standard_error: float  # NaN if only one unit was left to chance, or after an earlier stage
    lone_strata: int = 0  # with a fixed count of just one unit left to chance
    _later_stage: bool = False  # whether an earlier stage adds a variance that is not known

    def summary(self) -> str:
        head = f"Estimated total of {self.column!r}: {self.total:,.10g}"
        if self._later_stage:
            return (
                f"{head}. There is no standard error, since the earlier stages add to it, and "
                "their probabilities do not say how much. Give the weights, with the first "
                "stage's strata and units, to svy or R's survey."
            )
        if isnan(self.standard_error):
            return (
                f"{head}. A standard error needs two or more units that were left to chance, in "
                f"every group of {flag('each')}. Draw more, or give the groups as strata with "
                f"{flag_and_argument('by', ...)}."
            )
        text = f"{head}, with standard error {float(f'{self.standard_error:.4g}'):,.10g}."
        if self.lone_strata:
            lone = counted(self.lone_strata, "stratum has", "strata have")
            text += f" That may be too high, since {lone} only one unit that was left to chance."
        return text

    def details(self) -> dict[str, Any]:
        error = None if isnan(self.standard_error) else self.standard_error
        facts = {name: fact for name, fact in vars(self).items() if not name.startswith("_")}
        return facts | {"standard_error": error}


@dataclass(frozen=True, eq=False, repr=False)
class WithEstimates(Result):
    """A sample and the estimates from it, as one result for the command's summary and report."""

    sample: Result
    estimates: list[Estimate]

    def summary(self) -> str:
        return "\n".join(part.summary() for part in (self.sample, *self.estimates))

    @property
    def warnings(self) -> list[str]:
        return self.sample.warnings

    def details(self) -> dict[str, Any]:
        return {"estimates": [each.details() for each in self.estimates], **self.sample.details()}


def sampled_figures(
    units: Frame, sample: Any, column: Any, observed: Any, unit: Hashable | None
) -> tuple[str, Floats]:
    """The variable's name, and its figure for each unit that was drawn, in the frame's order."""
    # The sample's own frame is read, since a user may have added columns to it.
    same_kind = type(sample.frame) is type(units.native)
    units = units.holding(sample.frame) if same_kind else require_frame(sample.frame, "The sample")
    rows = np.flatnonzero(selected := sample.selected)
    if (observed is None) != (unit is None):
        raise InputError(
            f"Give both the observations ({option('observed', ...)}) and the column of ids that "
            f"they share with the frame ({option('unit', ...)})."
        )
    if not np.isscalar(column):
        if observed is not None:
            raise InputError("With `observed`, give the name of one of its columns.")
        count = len(column) if hasattr(column, "__len__") and np.ndim(column) == 1 else None
        if count not in (len(rows), len(selected)):
            raise InputError(
                f"Name a column, or give a figure for each of the {counted(len(rows), 'unit')} "
                "drawn, in the frame's order." + (f" There are {count:,}." if count else "")
            )
        units, column = Frame({"figures": column}), "figures"
        rows = rows if count == len(selected) else np.arange(len(rows))
    elif not _in_order(units, sample.weights):
        raise InputError(
            "The rows or the weights of the sample's frame were changed in place. Draw it again "
            "with the same seed, and change a copy."
        )
    elif observed is not None:
        answers = require_frame(observed, "The observations")
        units, rows = answers, _rows_of(answers, units, rows, unit)
    name = units.find(column)
    if (missing := units.missing(name)[rows]).any():
        raise InputError(
            f"{units.place(int(rows[missing.argmax()]), name)}: this unit was drawn, but its "
            "figure is missing. Impute it, or weight the respondents with `rake-records`."
        )
    return str(name), units.figures(name, missing=0)[rows].astype(np.float64)


def _in_order(units: Frame, weights: Floats) -> bool:
    """A user may add columns to the sample's frame, but its rows must stay where they were."""
    names = (name for name in units.names if str(name).startswith("weight"))
    return any(np.array_equal(units.column(name), weights) for name in names)


def _rows_of(answers: Frame, units: Frame, drawn: Ints, unit: Hashable) -> Ints:
    """Where the drawn units are among the observations, which must be of just those."""
    wanted, given = unit_ids(units, unit, drawn), unit_ids(answers, unit, np.arange(len(answers)))
    found = match_labels(wanted, given)
    times = np.bincount(found[found >= 0], minlength=len(wanted))
    faults = [
        ("have units that were not drawn", given, found < 0),
        ("lack units that were drawn", wanted, times == 0),
        ("repeat units", wanted, times > 1),
    ]
    for fault, ids, flags in faults:
        if flags.any():
            raise InputError(
                f"The observations {fault}: {listed(ids[at] for at in np.flatnonzero(flags))}. "
                "Give one row for each unit drawn, and the options and seed of that draw."
            )
    return np.argsort(found)


def unit_ids(frame: Frame, unit: Hashable, rows: Ints) -> list[Any]:
    """The ids that these rows have in the column `unit`. Each must have one of its own."""
    labels = frame.labels(unit)
    codes = labels.codes[rows]
    wrong = (codes < 0) | (np.bincount(codes + 1)[codes + 1] > 1)
    if wrong.any():
        raise InputError(
            f"{frame.place(int(rows[wrong.argmax()]), frame.find(unit))}: this id is missing or "
            "repeated. Give each unit one row, with an id of its own."
        )
    return list(labels.distinct[codes].tolist())
