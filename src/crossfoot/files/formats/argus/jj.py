"""JJ files: numbered cells with their statuses, and the relations that link them."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from crossfoot.engines.integer.model import Relations
from crossfoot.errors import InputError, counted
from crossfoot.files.formats.argus.text import (
    NUMBER,
    Line,
    number_or_nan,
    parse_figures,
    read_lines,
)
from crossfoot.option_names import flag
from crossfoot.tables.axes import Axis
from crossfoot.tables.jj import JJTable
from crossfoot.tables.numbers import Numbers
from crossfoot.tables.statuses import FileColumn, FileLines, Status, Statuses
from crossfoot.tables.totals import Totals

STATUSES = {
    "s": Status.SAFE,
    "u": Status.UNSAFE,
    "m": Status.SECONDARY,
    "z": Status.FIXED,
    "x": Status.SECONDARY,  # this and the next are sdcTable's
    "w": Status.UNPUBLISHED,
}
WHOLE = re.compile(r"[0-9]{1,15}|[0-9](\.[0-9]{1,9})?e\+0[5-9]")  # R writes 100000 as 1e+05
RELATION = re.compile(r"\s*([^\s:]+)\s+([^\s:]+)\s*:(.*)")
TERM = re.compile(r"\s*([^\s()]+)\s*\(\s*([^\s()]+)\s*\)")
MOST_SHOWN = 20  # broken relations in one message


def read_jj(path: Path, totals: Totals, *, as_written: bool = False) -> JJTable:
    """Read a JJ file. With `as_written`, its relations need not hold."""
    (number, text), *rest = read_lines(path)
    if text.strip() != "0":
        raise InputError(
            f"{path}, line {number}: a JJ file starts with 0, but this one with "
            f"{text.strip()[:40]!r}, which is another layout. Save it from τ-Argus as JJ."
        )
    cells, rest = _section(rest, "cells", path)
    if not cells:
        raise InputError(f"{path} has no cells.")
    rows = [_cell(line, at, len(cells), path) for at, line in enumerate(cells)]
    relations, rest = _section(rest, "relations", path)
    if rest:
        raise InputError(
            f"{path}, line {rest[0][0]}: the file goes on after its "
            f"{counted(len(relations), 'relation')}. Correct their number, or remove the rest."
        )
    distinct, lines = _relations(relations, len(cells), path)
    values = parse_figures([row[1] for row in rows], lambda at: f"{path}, line {cells[at][0]}")
    status = np.array([STATUSES[row[3].lower()].value for row in rows])
    levels = np.array([text.replace(",", ".") for row in rows for text in row[6:]], np.float64)
    lower, upper, sliding = levels.reshape(-1, 3).T
    nodes = (np.arange(len(rows), dtype=np.int32),)
    others = {"weight": 2, "lower bound": 4, "upper bound": 5}
    kept = [FileColumn(name, {}, [row[at] for row in rows]) for name, at in others.items()]
    table = JJTable(
        (Axis.numbered("cell", len(cells)),),
        Numbers.of(values),
        notes=("The weights and bounds in the JJ file are not used.",),
        relations=distinct,
        statuses=Statuses(nodes, status, lower, upper, sliding, "value"),
        lines=FileLines(str(path), [at for at, _ in cells], nodes, Numbers.of(values), kept),
    )
    return table if as_written else _checked(table, totals, lines, path)


def _section(lines: list[Line], what: str, path: Path) -> tuple[list[Line], list[Line]]:
    """The lines that a count announces, and those after them."""
    if not lines:
        raise InputError(f"{path} ends before the number of {what}. Give the whole file.")
    number, text = lines[0]
    if (count := _whole(text.strip())) < 0:
        raise InputError(
            f"{path}, line {number}: {text.strip()[:60]!r} should be the number of {what}. "
            "Check the counts in the file."
        )
    if count >= len(lines):
        raise InputError(
            f"{path}, line {number}: {count:,} {what} are announced, but only "
            f"{counted(len(lines) - 1, 'line follows', 'lines follow')}. Give the whole file."
        )
    return lines[1 : count + 1], lines[count + 1 :]


def _cell(line: Line, index: int, count: int, path: Path) -> list[str]:
    row, place = line[1].split(), f"{path}, line {line[0]}"
    if len(row) != 9 or _whole(row[0]) != index:
        raise InputError(
            f"{place}: {line[1].strip()[:60]!r} should be cell {index} of the {count:,} announced. "
            "Give its index, value, weight, status, two bounds and three protection levels."
        )
    if row[3].lower() not in STATUSES:
        raise InputError(
            f"{place}: cell {index} has the status {row[3]!r}. Give one of {', '.join(STATUSES)}."
        )
    for text in row[6:]:
        if not NUMBER.fullmatch(text):
            raise InputError(
                f"{place}: cell {index} has the protection level {text!r}. Give a number."
            )
    return row


def _relations(lines: list[Line], cells: int, path: Path) -> tuple[Relations, list[int]]:
    """The distinct relations, and the line of each."""
    first: dict[tuple[tuple[int, int], ...], int] = {}
    for line in lines:
        first.setdefault(_terms(line, cells, path), line[0])
    terms = [(at, *term) for at, relation in enumerate(first) for term in relation]
    relation, entry, sign = np.array(terms, np.int64).reshape(-1, 3).T
    return Relations.balanced(relation, entry, sign, len(first)), list(first.values())


def _terms(line: Line, cells: int, path: Path) -> tuple[tuple[int, int], ...]:
    """Each term's cell and sign, with the signs turned so that a total is negative."""
    place, parts = f"{path}, line {line[0]}", RELATION.fullmatch(line[1].rstrip())
    written, at = [], 0
    while parts and (term := TERM.match(parts[3], at)):
        written.append(term.groups())
        at = term.end()
    if not parts or not written or at < len(parts[3]):
        raise InputError(
            f"{place}: {line[1].strip()[:60]!r} is not a relation. Write it like "
            "'0 3 : 0 (-1) 1 (1) 2 (1)'."
        )
    if number_or_nan(parts[1]) != 0:
        raise InputError(
            f"{place}: the terms must add up to 0, not {parts[1]}. Make that figure a cell."
        )
    if _whole(parts[2]) != len(written):
        raise InputError(
            f"{place}: {parts[2]} terms are announced, but {len(written)} follow. Correct the line."
        )
    signs: dict[int, int] = {}
    for index, coefficient in written:
        if not 0 <= (cell := _whole(index)) < cells:
            raise InputError(f"{place}: there is no cell {index}. Give one from 0 to {cells - 1}.")
        if cell in signs or abs(number_or_nan(coefficient)) != 1:
            raise InputError(
                f"{place}: cell {index} comes twice, or with another coefficient than 1 or -1 "
                f"({coefficient}). Only sums of cells can be used: correct the relation."
            )
        signs[cell] = int(number_or_nan(coefficient))
    turn = -1 if len(signs) > 2 and list(signs.values()).count(1) == 1 else 1
    return tuple(sorted((cell, sign * turn) for cell, sign in signs.items()))


def _checked(table: JJTable, totals: Totals, lines: list[int], path: Path) -> JJTable:
    """Refuse relations that do not hold, unless summing their totals anew mends them."""
    remedy = (
        f"Correct the file, or recompute the totals ({flag('totals')} recompute, "
        "totals='recompute')."
    )
    broken = table.broken(table.cells)
    if broken and totals == "recompute":
        cells = table.cells.summed(table.resummed)
        note = f"Recomputed the totals, since {counted(len(broken), 'relation')} did not hold."
        table = replace(table, cells=cells, notes=(*table.notes, note))
        broken = table.broken(cells)
        remedy = "That is after recomputing the totals, so the cells disagree. Correct them."
    if not broken:
        return table
    shown = [f"  {path}, line {lines[at]}: {how}" for at, how in broken.items()][:MOST_SHOWN]
    if len(broken) > MOST_SHOWN:
        shown.append(f"  and {len(broken) - MOST_SHOWN:,} more")
    heading = f"{counted(len(broken), 'relation does', 'relations do')} not hold:"
    raise InputError("\n".join([heading, *shown, remedy]))


def _whole(text: str) -> int:
    """A count or an index, or -1."""
    return int(float(text)) if WHOLE.fullmatch(text) else -1
