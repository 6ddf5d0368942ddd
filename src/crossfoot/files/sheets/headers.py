"""The cells of a header: spans, names, and numbers that are labels."""

import re
from collections.abc import Sequence
from itertools import pairwise

from crossfoot.intake.names import are_years, has_leading_zero, is_run, names_a_subject
from crossfoot.tables.frames.dialect import LEVEL_JOINT
from crossfoot.tables.frames.origin import Path
from crossfoot.tables.labels import is_total_name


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
