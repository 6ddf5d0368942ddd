"""The cells of a header: spans, names, and numbers that are labels."""

import re
from collections.abc import Sequence
from itertools import pairwise

from crossfoot.files.dialect import LEVEL_JOINT
from crossfoot.tables.labels import is_total_name

Path = tuple[str, ...]  # a column's label in each header row, "" where it has none

_LABEL_NAME = re.compile(
    r"(?i)(?:\w+[ _.-])?(?:id|code|fips)|nr\.?|year|jahr|année|age|alter|âge|geoid|zip|naics|nace|"
    r"level|lvl|sumlev|ebene|niveau|depth|rownames|index|row|date|month|quarter|week|period"
)
_SUBJECT = re.compile(
    r"(?i)area|region|district|state|county|municipality|class|group|category|stratum|industry|"
    r"sector|commodity|product|origin|destination|from|to|size|sex|name|label|unit"
)


def header_paths(rows: Sequence[Sequence[str]]) -> list[Path]:
    """Each column's labels, with one that is given once, or merged, spread over its span."""
    paths = [
        [cell if cell.strip() else "" for cell in column] for column in zip(*rows, strict=True)
    ]
    # A last column that alone is called a total, low in the header, is under no span.
    totals = [at for at, path in enumerate(paths) if is_total_name(path[-1])]
    spanned = paths[:-1] if totals == [len(paths) - 1] and not any(paths[-1][:-1]) else paths
    for left, path in pairwise(spanned):
        for level in range(len(rows) - 1):
            if not path[level] and path[:level] == left[:level] and any(path[level:]):
                path[level] = left[level] if any(left[level + 1 :]) else ""
    return [tuple(path) for path in paths]


def joined(path: Sequence[str]) -> str:
    return LEVEL_JOINT.join(part for part in path if part)


def is_label_name(name: str) -> bool:
    """Whether a column with this name holds labels even when they are numbers."""
    return bool(_LABEL_NAME.fullmatch(name.strip()))


def names_a_subject(name: str) -> bool:
    """Whether this could well be the name of a table's first column of labels."""
    return is_label_name(name) or bool(_SUBJECT.fullmatch(name.strip()))


def are_years(cells: Sequence[str]) -> bool:
    years = [cell.strip() for cell in cells if cell.strip()]
    return bool(years) and all(re.fullmatch(r"(1[89]|2[01])[0-9]{2}", year) for year in years)


def has_leading_zero(cell: str) -> bool:
    return bool(re.fullmatch(r"\s*0[0-9]+\s*", cell))


def is_run(cells: Sequence[str]) -> bool:
    """Whether the cells are whole numbers that rise in equal steps."""
    if len(cells) < 3 or not all(re.fullmatch(r"\s*[0-9]{1,9}\s*", cell) for cell in cells):
        return False
    steps = {int(after) - int(before) for before, after in pairwise(cells)}
    return len(steps) == 1 and min(steps) > 0


def numeric_header(cells: list[str], below: list[list[str]], corner: str | None) -> bool | None:
    """Whether a first row of numbers is a header, or None if it could be either.

    `corner` is the text that stands before the numbers, if there is any.
    """
    if not below:
        return False
    if are_years(cells):
        return None if 2 * sum(map(are_years, below)) > len(below) else True
    if corner is None:
        return None if is_run(cells) and int(cells[0]) == 0 else False
    if not all(re.fullmatch(r"\s*[0-9]+\s*", cell) for cell in cells):
        return None if names_a_subject(corner) else False
    if len(set(cells)) < len(cells):
        return False
    coded = any(map(has_leading_zero, cells)) and not any(map(has_leading_zero, below[0]))
    running = len(cells) > 4 and is_run(cells) and not any(map(is_run, below))
    return True if coded or running or names_a_subject(corner) else None
