"""The new design: each stratum's certainty units, and the design of the rest."""

import math
from dataclasses import dataclass
from typing import Self

from crossfoot.engines.arrays import Ints
from crossfoot.errors import InputError
from crossfoot.option_names import flag_and_argument
from crossfoot.sampling.overlap.probabilities import nearly
from crossfoot.sampling.overlap.problem import NewDesign
from crossfoot.sampling.overlap.survey_design import SurveyDesign
from crossfoot.tables.spelling import skeleton


@dataclass(frozen=True, eq=False)
class NewStratum:
    """One new stratum: the units that it always draws, and the design for the others."""

    certain: Ints  # rows of the frame
    rows: Ints  # of the units that are left to chance
    design: NewDesign

    @classmethod
    def of(cls, design: SurveyDesign, code: int) -> Self:
        """Read stratum number `code`, whose probabilities must sum to its sample size."""
        everyone, title = design.strata.members[code], design.strata.title(code)
        given, stated = design.inclusion[everyone], design.numbers[code]
        total = math.fsum(given)
        n = round(total) if stated is None else stated
        if listing := design.listings.get(code):
            if len(listing.codes) > 1:
                raise InputError(
                    f"The listed samples tie together {design.some(listing.codes)}, but each "
                    "new stratum is drawn by itself. List each one's samples, or make them one."
                )
            if len(sizes := set(listing.law.members.sum(axis=1).tolist())) > 1:
                raise InputError(
                    f"{title} has listed samples of {min(sizes)} and of {max(sizes)} units. "
                    "Give all of its samples the same size."
                )
        if not nearly(given[(given > 0) & (given < 1)], n - int((given == 1).sum())):
            wanted = (
                "a whole number"
                if stated is None
                else f"the {stated} of {flag_and_argument('new_n', ...)}"
            )
            raise InputError(
                f"{title} has probabilities that sum to {total:.10g}, which is not {wanted}. They "
                "must sum to the number of units to draw: list all of its units, with more "
                "decimals if they were rounded, or give sizes with "
                f"{flag_and_argument('new_size', ...)}." + _twin(design, code)
            )
        if not listing:
            design.rescale(code, n)
        p = design.inclusion[everyone]
        free, certain = (p > 0) & (p < 1), everyone[p == 1]
        law = listing.law.on(free) if listing else None
        return cls(certain, everyone[free], NewDesign(p[free], n - len(certain), law))


def _twin(design: SurveyDesign, code: int) -> str:
    """A hint, where a slip in a label may have split the stratum."""
    labels = design.strata.labels
    for other, label in enumerate(labels):
        if other != code and skeleton(label) == skeleton(labels[code]):
            return f" If it is the same as {design.strata.name(other)}, spell them alike."
    return ""
