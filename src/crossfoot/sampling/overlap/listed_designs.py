"""Read a design that the user gives as a list of possible samples, with their probabilities."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Floats, Ints
from crossfoot.errors import InputError
from crossfoot.sampling.overlap.laws import ListedLaw
from crossfoot.sampling.overlap.probabilities import NOISE, nearly
from crossfoot.sampling.overlap.units import DesignStrata, FrameUnits
from crossfoot.tables.frames import Frame, as_frame
from crossfoot.tables.labels import folded
from crossfoot.tables.spelling import text

Sample = tuple[Ints, float]  # rows of the frame, and a probability


@dataclass(frozen=True, eq=False)
class JointLaw:
    """The joint law of the units of one or more strata.

    `codes` are those strata, and `rows` their units, in the order of the law's columns. `rescaled`
    says that the given probabilities had to be scaled to sum to 1.
    """

    codes: list[int]
    rows: Ints
    law: ListedLaw
    rescaled: bool

    def inclusion(self) -> Floats:
        members = self.law.members
        return np.where(members.all(axis=0), 1, np.einsum("o,ou->u", self.law.chances, members))


def read_listings(design: Any, units: FrameUnits, strata: DesignStrata) -> list[JointLaw]:
    """The lists in any of the forms that `plan_overlap` takes. Sampford's design has none."""
    if isinstance(design, str) and folded(design) == "sampford":
        return []
    listings: list[JointLaw] = []
    for entries in _lists(design, strata.side):
        samples = [_sample(entry, units, strata) for entry in entries]
        listings += _split(samples, strata)
    codes = [code for listing in listings for code in listing.codes]
    if len(set(codes)) < len(codes):
        raise InputError(
            f"{strata.title(max(codes, key=codes.count))} has units in two lists of samples. "
            "Put all of its samples in one."
        )
    return listings


def _lists(design: Any, side: str) -> list[list[Any]]:
    """Lists of pairs, each of some ids and a probability."""
    columns = isinstance(design, Mapping) and {"sample", "unit"} <= set(map(folded, design))
    if isinstance(design, Mapping) and not columns:
        if all(isinstance(value, Real | Decimal) for value in design.values()):
            return _lists(list(design.items()), side)
        return [entries for own in design.values() for entries in _lists(own, side)]
    if (frame := as_frame(design)) is not None:
        return _frame_lists(frame)
    if isinstance(design, Iterable) and not isinstance(design, str) and (entries := list(design)):
        return [entries]
    raise InputError(
        f"{side}_design must be 'sampford' or a list of (units, probability) pairs, not {design!r}."
    )


def _frame_lists(frame: Frame) -> list[list[Any]]:
    """From one row for each unit of each sample. A sample with no units has a blank one."""
    sample, unit = frame.labels("sample"), frame.labels("unit")
    prob = frame.find("probability" if frame.has("probability") else "prob")
    chances = frame.figures(prob).astype(float).tolist()
    by_stratum = frame.has("stratum")
    owners = frame.labels("stratum").codes if by_stratum else np.zeros(len(frame), int)
    lists: dict[int, dict[int, tuple[list[Any], float]]] = {}
    for row, (owner, code) in enumerate(zip(owners, sample.codes, strict=True)):
        if code < 0:
            raise InputError(f"{frame.place(row, sample.name)}: this is blank. Name the sample.")
        ids, chance = lists.setdefault(owner, {}).setdefault(code, ([], chances[row]))
        if chance != chances[row]:
            raise InputError(
                f"{frame.place(row, prob)}: sample {text(sample.distinct[code])!r} has probability "
                f"{chances[row]:g} here, but {chance:g} before. Give it one probability, and add a "
                "column 'stratum' if samples are numbered anew in each."
            )
        if unit.codes[row] >= 0 and text(unit.distinct[unit.codes[row]]):
            ids.append(unit.distinct[unit.codes[row]])
    return [list(samples.values()) for samples in lists.values()]


def _sample(entry: Any, units: FrameUnits, strata: DesignStrata) -> Sample:
    what = f"A sample of the {strata.side} design"
    pair = list(entry) if isinstance(entry, tuple | list) else []
    numeric = [isinstance(part, Real | Decimal) for part in pair]
    if sorted(numeric) != [False, True]:
        raise InputError(f"{what} is {entry!r}. Give a pair such as (['a', 'b'], 0.25).")
    rows, chance = units.rows(pair[numeric[0]], what), float(pair[numeric[1]])
    if not 0 <= chance <= 1 + NOISE:
        raise InputError(
            f"{what}, with units {units.named(rows)}, has probability {chance:g}. "
            "Give a figure from 0 to 1."
        )
    if len(outside := rows[strata.codes[rows] < 0]):
        raise InputError(
            f"{what} has {units.named(outside)}, in no {strata.side} stratum. Give it one."
        )
    return rows, chance


def _split(samples: list[Sample], strata: DesignStrata) -> list[JointLaw]:
    """One law if the probabilities sum to 1. Otherwise one for each set of linked strata."""
    everything = np.array([chance for _, chance in samples])
    touched = [set(strata.codes[rows].tolist()) for rows, _ in samples]
    linked: dict[int, set[int]] = {}
    for codes in touched:
        joined = codes.union(*(linked.get(code, ()) for code in codes))
        linked |= dict.fromkeys(joined, joined)
    parts = {min(codes): codes for codes in linked.values()}
    if parts and nearly(everything, 1):
        parts = {min(linked): set(linked)}
    first = {code: key for key, codes in parts.items() for code in codes}
    own: dict[int, list[Sample]] = {key: [] for key in [*parts, -1]}
    for sample, codes in zip(samples, touched, strict=True):
        own[first[min(codes)] if codes else -1].append(sample)
    # An empty sample does not say whose it is: together they must fill what the lists lack.
    empty = math.fsum(chance for _, chance in own.pop(-1))
    fills = empty > 0 and nearly(everything, len(parts))

    listings = []
    for key, some in own.items():
        codes, chances = parts[key], np.array([chance for _, chance in some])
        if len(parts) == 1:
            chances = np.append(chances, empty)
        else:
            lack = 1 - math.fsum(chances)
            chances = np.append(chances, lack if fills and lack > NOISE else 0)
        if not nearly(chances, 1):
            raise InputError(
                f"The listed samples of {strata.name(key)} have probabilities that sum to "
                f"{chances.sum():.10g}. List every sample, an empty one too, so that they sum to 1."
            )
        rows = np.sort(np.concatenate([strata.members[code] for code in codes]))
        members = np.zeros((len(chances), len(rows)), bool)
        for flags, (sample_rows, _) in zip(members, some, strict=False):
            flags[np.searchsorted(rows, sample_rows)] = True
        total = math.fsum(chances)
        law = ListedLaw.of(members, chances / total)
        listings.append(JointLaw(sorted(codes), rows, law, abs(total - 1) > NOISE))
    return listings
