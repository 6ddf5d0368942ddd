"""Read `prior`, the probability with which a unit passed the earlier stages of a sample."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Floats, Ints
from crossfoot.errors import InputError, counted, listed
from crossfoot.intake.earlier_draw import earlier_draw
from crossfoot.option_names import flag, flag_and_argument
from crossfoot.results import Caution
from crossfoot.tables.axes import label_combinations
from crossfoot.tables.frames import Frame, numbered_alike, require_frame
from crossfoot.tables.labels import line_keys
from crossfoot.tables.spelling import match_labels

PRIOR = "prior_probability"  # the column for what is looked up in the earlier stage's sample


def with_prior(frame: Frame, prior: Any, groups: Sequence[Hashable]) -> tuple[Frame, Hashable]:
    """The frame of this stage, and its column of prior probabilities, which is None without any.

    `prior` names that column, or is the earlier stage's sample. Its units are then found by those
    of the columns `groups` that it has too, and the frame keeps only the rows within them.
    """
    if prior is not None and not isinstance(prior, str | int):
        return _within_drawn(frame, require_frame(prior, "prior"), groups), PRIOR
    earlier = earlier_draw(frame)
    if prior is None:
        if earlier is not None and earlier.is_sample_alone:
            frame = frame.noted(
                Caution(
                    "Warning: these units look like a sample, but the new weights and estimates "
                    "stand for these rows alone. For a later stage, give "
                    f"{flag_and_argument('prior', earlier.column)}."
                )
            )
        return frame, None
    name = frame.find(prior)
    if earlier is not None and earlier.column == name and not earlier.drawn.all():
        raise InputError(
            f"{frame.place(int(earlier.drawn.argmin()))}: this unit was not drawn at the earlier "
            f"stage, since its weight is 0. Keep only those that were, as with {flag('where')} "
            "selected=true."
        )
    prior_probabilities(frame, name)
    return frame, name


def prior_probabilities(frame: Frame, name: Hashable) -> Floats:
    """The column's checked probabilities, with shape (rows,)."""
    values = frame.figures(name, missing=0).astype(np.float64)
    if (wrong := (values <= 0) | (values > 1)).any():
        row = int(wrong.argmax())
        shown = "missing" if frame.missing(name)[row] else f"{values[row]:g}"
        remedy = (
            "If this column has weights, give 1 / weight."
            if values[row] > 1
            else "Give it, or leave out a unit that the earlier stages did not draw."
        )
        raise InputError(
            f"{frame.place(row, name)}: the probability of the earlier stages is {shown}, but must "
            f"be above 0 and at most 1. {remedy}"
        )
    return values


def _within_drawn(frame: Frame, sample: Frame, groups: Sequence[Hashable]) -> Frame:
    """The rows within the units that `sample` drew, with those units' probabilities."""
    sample, column = _drawn_units(sample)
    keys = [name for name in groups if sample.has(name)]
    ids, of_unit = _keys(sample, keys) if keys else ([], np.zeros(0, np.int64))
    if len(ids) < len(sample):
        how = f"{listed(keys)} does not tell them apart" if keys else "no column for that is named"
        raise InputError(
            f"The rows must be matched to the units of the earlier stage, but {how}. Name the "
            f"column of their ids in {flag_and_argument('by', ...)} or "
            f"{flag_and_argument('each', ...)}."
        )
    labels, of_row = _keys(frame, keys)
    found = match_labels(ids, labels)
    if len(empty := np.setdiff1d(np.arange(len(ids)), found)):
        raise InputError(
            f"The earlier stage drew {listed(ids[at] for at in empty)} in {listed(keys)}, but the "
            "frame has no rows there. Add the rows, and spell the ids alike. If a unit is empty or "
            "did not answer, set its weight to 0 in the earlier sample."
        )
    rows, probabilities = np.flatnonzero(found[of_row] >= 0), np.empty(len(ids))
    probabilities[of_unit] = prior_probabilities(sample, column)
    note = (
        f"{len(rows):,} of {counted(len(frame), 'row')} are in the {counted(len(ids), 'unit')} of "
        f"{listed(keys)} that the earlier stage drew. Only these are used."
    )
    return frame.rows(rows, note).adding({PRIOR: probabilities[found[of_row[rows]]]})


def _drawn_units(sample: Frame) -> tuple[Frame, Hashable]:
    """The rows of the units that were drawn, and the column of their probabilities."""
    if (earlier := earlier_draw(sample)) is not None:
        return sample.rows(np.flatnonzero(earlier.drawn)), earlier.column
    if numbered_alike(sample.names, "selected") or not sample.has("probability"):
        raise InputError(
            "The earlier stage's sample needs the columns 'probability' and 'weight' as `select` "
            "wrote them. Or give only the units that were drawn, with a column 'probability' and "
            "no column 'selected'."
        )
    return sample, sample.find("probability")


def _keys(frame: Frame, names: Sequence[Hashable]) -> tuple[list[Any], Ints]:
    """The distinct labels in these columns, as tuples if there are several, and each row's."""
    columns = [frame.labels(name) for name in names]
    of_row, firsts = label_combinations(columns, frame.place)
    return line_keys(columns, firsts), of_row.astype(np.int64)
