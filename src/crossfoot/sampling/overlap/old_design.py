"""The old design: what is known or assumed of each stratum, and which samples it could give."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np

from crossfoot.engines.arrays import Bools, Ints
from crossfoot.errors import InputError, counted
from crossfoot.option_names import flag, flag_and_argument
from crossfoot.sampling.overlap.hits import Hits, SharedUnits
from crossfoot.sampling.overlap.laws import Law, ListedLaw, Sampford
from crossfoot.sampling.overlap.probabilities import NOISE, nearly
from crossfoot.sampling.overlap.survey_design import SurveyDesign
from crossfoot.sampling.overlap.units import FrameUnits
from crossfoot.tables.spelling import skeleton

STATE_IT = flag_and_argument("old_n", ...)
WHOLE_FRAME = f"List the units that were not drawn too, as `crossfoot select {flag('all')}` does."
SAMPFORD = "drawn by Sampford's design"
SIMPLE = "drawn by Sampford's design, which with equal probabilities is simple random sampling"


@dataclass(frozen=True, eq=False)
class OldStratum:
    """One old stratum. `rows` are its units with a probability strictly between 0 and 1.

    `n` of those were drawn, or an unknown number if it is None.
    """

    kind: Literal["whole", "part", "listed"]  # "part": the frame lacks some of its units
    rows: Ints
    n: int | None


@dataclass(frozen=True, eq=False)
class OldDesign:
    """The design that drew the old sample, with one `OldStratum` for each stratum.

    It gives the law of the old sample within any new stratum, and checks that a sample could have
    come from it. `own_frame` says that it was read from a frame of its own.
    """

    units: FrameUnits
    design: SurveyDesign
    strata: list[OldStratum]
    own_frame: bool = False

    @classmethod
    def of(cls, units: FrameUnits, design: SurveyDesign) -> Self:
        """Work out each stratum's kind, and refuse two parts whose labels look like one."""
        strata = [_read(design, code) for code in range(len(units.old.labels))]
        # A slip in a label would pass for two independent parts, and spoil the new probabilities.
        parts: dict[str, int] = {}
        for code, stratum in enumerate(strata):
            if stratum.kind == "part" and len(stratum.rows) and design.numbers[code] is None:
                twin = parts.setdefault(skeleton(units.old.labels[code]), code)
                if twin != code:
                    raise InputError(
                        f"{units.old.title(twin)} and {units.old.name(code)} look like one, and "
                        "neither has probabilities that sum to a whole number. Spell them alike, "
                        f"or confirm that they are two by giving {STATE_IT}."
                    )
        return cls(units, design, strata)

    def among(self, rows: Ints, new_stratum: str) -> Hits:
        """The law of the old sample on these units."""
        p, listings = self.design.inclusion[rows], self.design.listings
        shared: dict[int, list[int]] = {}
        for at, code in enumerate(np.where((p > 0) & (p < 1), self.units.old.codes[rows], -1)):
            shared.setdefault(listings[code].codes[0] if code in listings else code, []).append(at)
        groups = [
            SharedUnits(np.array(own), self._law(code, rows[own], new_stratum))
            for code, own in shared.items()
        ]
        return Hits(groups, p)

    def _law(self, code: int, rows: Ints, new_stratum: str) -> Law:
        p = self.design.inclusion[rows]
        if code < 0:
            return ListedLaw((p == 1)[None], np.ones(1))
        if listing := self.design.listings.get(code):
            return listing.law.on(np.searchsorted(listing.rows, rows))
        stratum = self.strata[code]
        if len(rows) == 1:
            return ListedLaw(np.array([[False], [True]]), np.append(1 - p, p))
        others = self.design.inclusion[np.setdiff1d(stratum.rows, rows, assume_unique=True)]
        if stratum.n == 1:
            none = math.fsum(others) if stratum.kind == "whole" else 1 - math.fsum(p)
            return ListedLaw.at_most_one(p, none)
        if stratum.kind == "whole" and stratum.n:
            everyone = np.concatenate([p, others])
            return Sampford(everyone, 1 - everyone, stratum.n, len(rows))
        total = self.design.inclusion[self.units.old.members[code]].sum()
        raise InputError(
            f"{self.units.old.title(code)} has probabilities that sum to {total:.10g}, so the "
            f"frame lists only part of it. Its units {self.units.named(rows)} share "
            f"{new_stratum}, and their joint probabilities depend on the rest. Add its other "
            "units, with no new stratum if they are gone, or list its samples with "
            f"{flag_and_argument('old_design', ...)}."
        )

    def flags(self, old_sample: Iterable[Any]) -> Bools:
        """The old sample in frame order. One that the design could not have produced is refused."""
        drawn = np.zeros(len(self.units.ids), bool)
        drawn[self.units.rows(old_sample, "The old sample")] = True
        self._check(drawn)
        return drawn

    def _check(self, drawn: Bools) -> None:
        p, old = self.design.inclusion, self.units.old
        if self.own_frame and drawn[p > 0].all() and (p[drawn] < 1).any():
            raise InputError(f"Every unit of the old frame is in the old sample. {WHOLE_FRAME}")
        for flags, fault in (
            (drawn & (p == 0), "has unit {}, whose old probability is 0"),
            (~drawn & (p == 1), "lacks unit {}, whose old probability is 1"),
        ):
            if flags.any():
                row = int(flags.argmax())
                side = old if old.codes[row] >= 0 else self.units.new
                home = f" of {side.name(side.codes[row])}" if side.codes[row] >= 0 else ""
                raise _impossible(fault.format(f"{self.units.ids[row]!r}{home}"))
        for code, stratum in enumerate(self.strata):
            if listing := self.design.listings.get(code):
                if not (listing.law.members == drawn[listing.rows]).all(axis=1).any():
                    found = self.units.named(listing.rows[drawn[listing.rows]]) or "no unit"
                    raise _impossible(
                        f"has {found} of {self.design.some(listing.codes)}, and no listed sample "
                        "is like that"
                    )
            elif stratum.n is not None:
                count, whole = int(drawn[stratum.rows].sum()), stratum.kind == "whole"
                if count > stratum.n or (whole and count < stratum.n):
                    rows = old.members[code]
                    found = f" ({self.units.named(rows[drawn[rows]])})" * bool(drawn[rows].any())
                    certain = int((p[rows] == 1).sum())
                    raise _impossible(
                        f"has {counted(count + certain, 'unit')} of {old.name(code)}{found}, which "
                        f"{'drew' if whole else 'is taken to have drawn'} {stratum.n + certain}",
                        "" if whole else f", or say with {STATE_IT} how many it drew",
                    )

    def assumptions(self, independent: bool) -> list[str]:
        """Sentences for the summary, on what the plan assumes of the old design."""
        kinds: dict[str, list[int]] = {}
        for code, stratum in enumerate(self.strata):
            if stratum.kind == "listed":
                joint = len(self.design.listings[code].codes) > 1
                how = "drawn jointly, as listed" if joint else "drawn as listed"
            elif not len(stratum.rows):
                continue
            elif stratum.kind == "whole":
                equal = np.ptp(self.design.inclusion[stratum.rows]) == 0
                how = "one unit drawn" if stratum.n == 1 else SIMPLE if equal else SAMPFORD
            elif stratum.n == 1:
                how = "only part is in the frame, and one unit was drawn from the whole"
            else:
                how = "only part is in the frame, and only single units' probabilities are used"
            kinds.setdefault(how, []).append(code)
        lines = [
            "The old strata were drawn independently of each other"
            + (", but for those listed jointly. " if "drawn jointly, as listed" in kinds else ". ")
            + (
                "After controlled selection, a systematic draw across strata or an earlier "
                "overlap they were not, and the new probabilities would be wrong: use "
                f"{flag('old_dependent')} (old_independent=False)."
            )
            if independent
            else "The old strata may depend on each other in any way. The new probabilities are "
            "exact even so, but the expected overlap is an estimate."
        ]
        lines += [f"{self.design.some(codes)}: {how}." for how, codes in kinds.items()]
        if SAMPFORD in kinds:
            lines.append(
                f"A draw by size with `select` is Sampford's only with {flag('within')} sampford "
                '(within="sampford"). After its default draw, the new probabilities would be '
                "wrong."
            )
        if SAMPFORD in kinds or SIMPLE in kinds:
            lines.append(
                "A systematic draw has other joint probabilities than Sampford's: list its "
                f"samples with {flag_and_argument('old_design', ...)}."
            )
        if certain := int((self.design.inclusion == 1).sum()):
            lines.append(f"{counted(certain, 'unit')} had probability 1, besides those drawn.")
        if self.design.by_size:
            lines.append("Probabilities were in proportion to size, and the frame has every unit.")
        return lines


def _read(design: SurveyDesign, code: int) -> OldStratum:
    everyone, stated = design.strata.members[code], design.numbers[code]
    p = design.inclusion[everyone]
    rows, certain = everyone[(p > 0) & (p < 1)], int((p == 1).sum())
    if code in design.listings:
        return OldStratum("listed", rows, None)
    free = design.inclusion[rows]
    total = math.fsum(free)
    n = max(round(total), 1) if stated is None else stated - certain
    short_of_one = n == 1 and total < 1 - NOISE
    if not short_of_one and n >= 0 and nearly(free, n):
        design.rescale(code, n + certain)
        p = design.inclusion[rows]
        return OldStratum("whole", rows[(p > 0) & (p < 1)], n - int((p == 1).sum()))
    if stated is not None and total > n:
        raise InputError(
            f"{design.strata.title(code)} has probabilities that sum to {total + certain:.10g}, "
            f"more than the {counted(stated, 'unit')} drawn from it. Correct them, or {STATE_IT}."
        )
    return OldStratum("part", rows, n if short_of_one or stated is not None else None)


def _impossible(fault: str, remedy: str = "") -> InputError:
    return InputError(
        f"The old design could not have produced this old sample: it {fault}. Give the whole old "
        f"sample, units that are gone included, and check the old probabilities{remedy}."
    )
