"""A hierarchy in the rows of a sheet: each code beside its parent, or a column for each level."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import TypeAlias

from crossfoot.errors import InputError
from crossfoot.files.sheets.layout import is_note
from crossfoot.intake.names import is_row_numbering
from crossfoot.tables.labels import folded

Row: TypeAlias = tuple[int, list[str]]  # its number from 1, and its cells
Link: TypeAlias = tuple[int, str, str | None]  # a line's number, its code and that code's parent

CHILDREN = ("child", "from", "mapsfrom", "leaf", "code", "id")  # headings, the surest first
PARENTS = ("parent", "to", "mapsto", "root", "parentcode", "parent_code", "parent_id")
LABELS = ("label", "title", "name", "description")
TITLE_ROWS = 10  # among which a header is sought


def links_of(rows: Sequence[Row], column: object, source: str) -> tuple[list[Link], str | None]:
    """Each code with its parent, and the first code if its line may be a header after all.

    `column` is the name of the data's column, which may head the finest codes.
    """
    rows = [(number, row) for number, row in rows if any(row[1:]) or _is_code(row)]
    rows = _without_row_numbers(rows)
    width = max((at + 1 for _, row in rows for at, cell in enumerate(row) if cell), default=0)
    if not any(len(row) > 1 for _, row in rows):
        raise InputError(f"{source} has no pairs. Give a child and its parent on each line.")
    rows = [(number, [*row, *[""] * width][: max(width, 2)]) for number, row in rows]
    top = next((at for at, (_, row) in enumerate(rows[:TITLE_ROWS]) if any(row[1:])), 0)
    names, body = [folded(cell) for cell in rows[top][1]], rows[top + 1 :]
    cells = {cell for _, row in body for cell in row}
    stands_alone = all(names[:2]) and cells.isdisjoint(filter(None, rows[top][1]))
    parent = _first(PARENTS if stands_alone else PARENTS[:1], names)
    child = _first([CHILDREN[0], folded(column), *CHILDREN], names)
    if parent is not None:
        child = int(parent == 0) if child in (None, parent) else child
        return list(_pairs(body, child or 0, parent, source)), None
    if stands_alone and body and (width > 2 or child is not None):
        if width > 2:
            return _levels(body, _first([folded(column)], names), source), None
        return list(_pairs(body, child or 0, 1 - (child or 0), source)), None
    for number, row in rows:
        if any(row[2:]):
            raise _no_pair(number, row, source)
    first = rows[top][1][0]
    is_coded = any(map(str.isdigit, first)) and _shape(first) in map(_shape, cells)
    may_head = stands_alone and bool(body) and not is_coded
    return list(_pairs(rows, 0, 1, source)), first if may_head else None


def labels_of(rows: Sequence[Row], links: Sequence[Link]) -> dict[str, str]:
    """The display label of each code that has one, if the file has a line for each code."""
    for _, header in rows[:TITLE_ROWS]:
        names = list(map(folded, header))
        if _first(PARENTS, names) is not None and (at := _first(LABELS, names)) is not None:
            labels = {number: row[at] for number, row in rows if any(row[at : at + 1])}
            return {code: labels[number] for number, code, _ in links if number in labels}
    return {}


def _is_code(row: list[str]) -> bool:
    """Whether a row with one cell has a code without a parent, and no footnote."""
    return any(row) and not (is_note(row[0]) and len(row[0]) > 1)


def _first(wanted: Sequence[str], names: list[str]) -> int | None:
    return next((names.index(name) for name in wanted if name in names), None)


def _shape(code: str) -> str:
    return re.sub(r"\d", "9", re.sub(r"[^\W\d]", "a", code))


def _without_row_numbers(rows: list[Row]) -> list[Row]:
    """Drop a first column that only numbers the rows, as R and pandas save one."""
    if len(rows) > 1 and len(rows[0][1]) > 2:
        name, *cells = (row[0] for _, row in rows)
        if is_row_numbering(name, cells):
            return [(number, row[1:]) for number, row in rows]
    return rows


def _pairs(rows: Sequence[Row], child: int, parent: int, source: str) -> Iterator[Link]:
    codes = {row[child] for _, row in rows}
    for number, row in rows:
        code, above = row[child], row[parent]
        if not code and child < parent:
            raise _no_pair(number, row, source)
        # pandas writes whole numbers as 10.0 in a column that has a blank.
        if above not in codes and above.removesuffix(".0") in codes:
            above = above.removesuffix(".0")
        if code:
            yield number, code, None if above in ("", code) else above


def _no_pair(number: int, row: list[str], source: str) -> InputError:
    return InputError(
        f"{source}, line {number}: {','.join(row)!r} is not a child and its parent. Give those two "
        "fields, or a header that names them 'child' and 'parent', or names each level."
    )


def _levels(rows: Sequence[Row], finest: int | None, source: str) -> list[Link]:
    """From a column for each level, in either order. A branch may end before the last."""
    kept: list[int] = []
    for at in sorted(range(len(rows[0][1])), key=lambda at: at != finest):
        is_name = any(_renames(rows, at, other) for other in kept)
        if any(row[at] for _, row in rows) and not is_name:
            kept.append(at)
    for order in sorted(kept), sorted(kept, reverse=True):
        links = [link for number, row in rows for link in _branch(number, [row[k] for k in order])]
        parents = {code: above for _, code, above in links}
        is_tree = all(parents[code] == above for _, code, above in links)
        if is_tree and len(kept) > 1 and finest in (None, order[-1]):
            return links
    raise InputError(
        f"{source}, line {rows[0][0] - 1}: these columns are not the levels of one hierarchy, in "
        "which each code has one parent. Keep only the levels, or two fields named 'child' and "
        "'parent'."
    )


def _renames(rows: Sequence[Row], column: int, other: int) -> bool:
    """Whether one column only has a name for each code of the other."""
    pairs = {(row[column], row[other]) for _, row in rows}
    return len(pairs) == len({a for a, _ in pairs}) == len({b for _, b in pairs})


def _branch(number: int, path: list[str]) -> Iterator[Link]:
    """A level that is blank, or repeats the one above, is passed over."""
    for above, code in pairwise([None, *filter(None, path)]):
        if code != above:
            yield number, str(code), above
