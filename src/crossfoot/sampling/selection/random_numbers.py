"""Give every unit of a frame its permanent random number: read it, carry it over, or make it."""

import hashlib
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Bools, Floats
from crossfoot.errors import InputError, counted, listed
from crossfoot.intake.earlier_draw import earlier_draw
from crossfoot.option_names import flag, flag_and_argument
from crossfoot.results import Caution
from crossfoot.sampling.selection.estimates import unit_ids
from crossfoot.tables.frames import Frame, require_frame
from crossfoot.tables.spelling import match_labels

SELECTED_BEFORE = "selected_before"  # the column that marks the sample of the wave before
FALSE_ALARM = 1e-6  # the chance that uniform numbers are taken for others
CROWDED = 8  # one number is suspect if so many times as many units have it as have the average one


def with_random_numbers(
    frame: Frame, name: Hashable, seed: int, *, old_frame: Any, unit: Any, rotating: bool
) -> tuple[Frame, Hashable]:
    """The frame with a number for every unit, and the name of that column.

    A unit has the number in the frame, or else the one in `old_frame`, which is matched by the
    column `unit`. Otherwise it gets a new one, from the `seed`.
    """
    name = frame.find(name) if frame.has(name) else name
    numbers = _read(frame, name)
    was_complete = not np.isnan(numbers).any()
    if old_frame is not None:
        frame, numbers = _carried_over(
            frame, numbers, require_frame(old_frame, "old_frame"), name, unit
        )
    lacking = np.isnan(numbers)
    frame = frame.noted(*_doubts(numbers[~lacking], name, mixed=bool(lacking.any())))
    if lacking.any():
        # The same seed a year later must not give new units the numbers that old ones got.
        known = hashlib.sha256(numbers[~lacking].astype("<f8").tobytes()).digest()
        stream = np.random.default_rng([seed, int.from_bytes(known)])
        numbers[lacking] = stream.random(int(lacking.sum()))
        frame = frame.noted(_made(lacking, name, rotating or frame.has(SELECTED_BEFORE)))
    return frame if was_complete else frame.adding({name: numbers}), name


def without_earlier_wave(frame: Frame, prior: Hashable) -> Frame:
    """Make room for this wave's columns, so that `weight` is never that of an earlier wave."""
    if (earlier := earlier_draw(frame)) is None or earlier.column == prior:
        return frame
    return frame.without(earlier.columns).adding({SELECTED_BEFORE: earlier.drawn})


def _read(frame: Frame, name: Hashable) -> Floats:
    """The numbers, with NaN for a unit that has none."""
    if not frame.has(name) or (missing := frame.missing(name)).all():
        return np.full(len(frame), np.nan)
    numbers = frame.figures(name, missing=0).astype(np.float64)
    if (wrong := (numbers < 0) | (numbers > 1)).any():
        row = int(wrong.argmax())
        raise InputError(
            f"{frame.place(row, frame.find(name))}: the random number is {numbers[row]:.15g}, but "
            "must be from 0 to 1. Correct it, or leave it blank to have a new one made."
        )
    return np.where(missing, np.nan, numbers)


def _carried_over(
    frame: Frame, numbers: Floats, old: Frame, name: Hashable, unit: Any
) -> tuple[Frame, Floats]:
    """The frame with the old sample marked, and its numbers with those of the old frame."""
    if not old.has(name):
        raise InputError(
            f"The old frame has no column {name!r} of random numbers. Choose from "
            f"{listed(old.names, 20)}."
        )
    if (earlier := earlier_draw(old)) is not None and earlier.is_sample_alone:
        raise InputError(
            "The old frame has only the units that were drawn, so the others would lose their "
            f"numbers. Give the whole frame, as the draw with {flag('random_numbers')} wrote it."
        )
    ids, old_ids = (unit_ids(own, unit, np.arange(len(own))) for own in (frame, old))
    source = match_labels(old_ids, ids)
    if not (both := source >= 0).any():
        raise InputError(
            f"No unit is in both frames: the new one has {listed(ids, 3)}, and the old one "
            f"{listed(old_ids, 3)}. Write the ids alike."
        )
    carried = np.where(both, _read(old, name)[source.clip(0)], np.nan)
    if (differing := np.abs(carried - numbers) > 1e-9).any():
        row = int(differing.argmax())
        raise InputError(
            f"{frame.place(row, name)}: the random number is {numbers[row]:.15g}, but "
            f"{carried[row]:.15g} in the old frame. Drop this column to go on from the old frame, "
            f"or leave out {flag_and_argument('old_frame', ...)}."
        )
    if earlier is not None:
        frame = frame.adding({SELECTED_BEFORE: both & earlier.drawn[source.clip(0)]})
    kept = int(both.sum())
    note = f"Units in both frames: {kept:,}. New: {len(ids) - kept:,}. Gone: {len(old) - kept:,}."
    return frame.noted(note), np.where(np.isnan(numbers), carried, numbers)


def _doubts(numbers: Floats, name: Hashable, *, mixed: bool) -> Iterator[str]:
    """Warn of numbers that cannot be uniform. `mixed` with new ones, they are sure to do harm."""
    if not len(numbers):
        return
    values, counts = np.unique(numbers, return_counts=True)
    if counts.max() > CROWDED * counts.mean():
        yield Caution(
            f"Warning: {counts.max():,} units have the random number {values[counts.argmax()]:g}, "
            "so the probabilities are wrong. If it stands for none, leave it blank."
        )
        return
    # By the inequality of Dvoretzky, Kiefer and Wolfowitz.
    gap = np.abs(np.sort(numbers) - (np.arange(len(numbers)) + 0.5) / len(numbers)).max()
    if gap > np.sqrt(np.log(2 / FALSE_ALARM) / (2 * len(numbers))):
        fault = f"the random numbers in {name!r} are not spread evenly from 0 to 1"
        remedy = "Keep the numbers of all units, and not only of those that were drawn."
        if mixed:
            raise InputError(f"Some units have no number, and {fault}. {remedy}")
        yield Caution(f"Warning: {fault}, so the probabilities may be wrong. {remedy}")


def _made(lacking: Bools, name: Hashable, is_later_wave: bool) -> str:
    if not lacking.all():
        return f"Made a random number for {counted(int(lacking.sum()), 'unit')} that had none."
    said = f"no unit had a random number in {name!r}, so all were made."
    if not is_later_wave:
        return f"This is a first wave: {said}"
    return Caution(
        f"Warning: {said} This sample has no tie to an earlier one. Check the column's name, or "
        f"give the last wave's output with {flag_and_argument('old_frame', ...)}."
    )
