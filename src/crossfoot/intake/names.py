"""What the name of a column, or the text of a label, says about it."""

import re
from collections.abc import Sequence
from itertools import pairwise

RATE = (
    r"(?i)\b(median|mean|average|rates?|ratio|share|percent(age)?|density|durchschnitt|anteil|"
    r"moyenne|taux)\b|%"
)
WHOLE = (
    r"(?i)(?:the )?(?:(?:world(?:wide)?|global|welt|monde|mundo|overall|nationwide)\W*$|whole |"
    r"entire |all (?!other))"
)
NOTHING = r"(?i)(?:no|none|not|never|without|0|keine?|ohne|aucune?|sans)\b"  # often most cases
PARTIAL = r"(?i)^\s*partial"
ERROR_MARGIN = r"(?i)margins? of error|standard errors?|confidence (interval|limit)|(\b|_)moe$"
_LABEL_NAME = re.compile(
    r"(?i)(?:\w+[ _.-])?(?:id|code|fips)|nr\.?|year|jahr|année|age|alter|âge|geoid|zip|naics|nace|"
    r"level|lvl|sumlev|ebene|niveau|depth|rownames|index|row|date|month|quarter|week|period"
)
_GREATEST = {"quarter": 4, "month": 12, "week": 53, "year": 99, "jahr": 99, "année": 99}
_GREATEST |= {"age": 120, "alter": 120, "âge": 120}
_DATED = re.compile(r"(1[89]|2[01])[0-9]{2,6}")  # a year, perhaps with its month or the next year
_OUTCOME = re.compile(r"(?i)total (loss|write-?off|failure|eclipse|blindness|disability|ban)$")
_SUBJECT = re.compile(
    r"(?i)area|region|district|state|county|municipality|class|group|category|stratum|industry|"
    r"sector|commodity|product|origin|destination|from|to|size|sex|name|label|unit"
)


def is_label_name(name: str) -> bool:
    """Whether a column with this name holds labels even when they are numbers."""
    return bool(_LABEL_NAME.fullmatch(name.strip()))


def names_a_subject(name: str) -> bool:
    """Whether this could well be the name of a table's first column of labels."""
    return is_label_name(name) or bool(_SUBJECT.fullmatch(name.strip()))


def starts_with_total(label: str) -> bool:
    """Such as "Total loss", which may also be the name of an ordinary category."""
    return label.casefold().startswith("total ")


def names_an_outcome(label: str) -> bool:
    """Whether "Total" means "complete" in this label."""
    return bool(_OUTCOME.match(label))


def is_period_or_age(name: str) -> bool:
    return name.strip().casefold() in _GREATEST


def fits_name(name: str, numbers: Sequence[str]) -> bool:
    """Whether a column called "month", "age" or the like could have these numbers as labels."""
    most = _GREATEST.get(name.strip().casefold())
    cells = [cell.strip() for cell in numbers]
    return most is None or all(
        _DATED.fullmatch(cell) or (cell.isdecimal() and len(cell) < 9 and int(cell) <= most)
        for cell in cells
    )


def are_years(cells: Sequence[str]) -> bool:
    """Whether the texts look like a series of years."""
    years = [cell.strip() for cell in cells if cell.strip()]
    return bool(years) and all(re.fullmatch(r"(1[89]|2[01])[0-9]{2}", year) for year in years)


def has_leading_zero(cell: str) -> bool:
    """Whether the text starts with a zero as a code does, such as 007."""
    return bool(re.fullmatch(r"\s*0[0-9]+\s*", cell))


def is_run(cells: Sequence[str]) -> bool:
    """Whether the cells are whole numbers that rise in equal steps."""
    if len(cells) < 3 or not all(re.fullmatch(r"\s*[0-9]{1,9}\s*", cell) for cell in cells):
        return False
    steps = {int(after) - int(before) for before, after in pairwise(cells)}
    return len(steps) == 1 and min(steps) > 0


def is_row_numbering(name: object, cells: Sequence[str]) -> bool:
    """Whether a column only numbers the rows, as R and pandas save one, perhaps after a filter."""
    made_up = re.fullmatch(r"(?i)|unnamed: \d+|x|\.\.\.\d|index|row|rownames", str(name).strip())
    return bool(made_up) and len(set(cells)) == len(cells) and all(map(str.isdigit, cells))
