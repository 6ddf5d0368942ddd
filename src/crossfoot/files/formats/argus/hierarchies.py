"""Hierarchies in files: .hrc, or a CSV file or workbook of codes and their parents."""

import os
import re
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from crossfoot.errors import InputError
from crossfoot.files.formats import recognise
from crossfoot.files.formats.argus.text import Line, fields, read_lines
from crossfoot.files.formats.hierarchy_rows import Link, Row, labels_of, links_of
from crossfoot.files.sources import read_bytes
from crossfoot.limits import DEPTH
from crossfoot.tables.hierarchies import Hierarchy

MARKER = "@"
SEPARATORS = ",;\t|"


def read_hierarchies(given: Mapping[Any, Any] | None) -> Mapping[Any, Any] | None:
    """The same hierarchies, with those that are names of files read."""
    if not isinstance(given, Mapping):
        return given
    return {
        name: read_hierarchy(Path(tree), name) if isinstance(tree, str | os.PathLike) else tree
        for name, tree in given.items()
    }


def read_hierarchy(path: Path, column: object = None) -> Hierarchy:
    """`column` is the name of the data's column that it is for."""
    content, suffix = read_bytes(path), path.suffix.lower()
    if recognise(content).reader == "workbooks":
        rows = _sheet_rows(content, path)
    else:
        lines = read_lines(path, content=content)
        paired = all(set(text) & set(SEPARATORS) and text[0] != MARKER for _, text in lines)
        if suffix not in (".csv", ".tsv") and (suffix == ".hrc" or not paired):
            return replace(_file(_outline(lines, MARKER, path), path), marker=MARKER)
        rows = _text_rows(lines, path)
    links, heading = links_of(rows, column, str(path))
    return replace(_file(links, path), heading=heading, labels=labels_of(rows, links))


def read_hrc(path: Path, marker: str = MARKER, encoding: str | None = None) -> Hierarchy:
    return replace(_file(_outline(read_lines(path, encoding), marker, path), path), marker=marker)


def _outline(lines: list[Line], marker: str, path: Path) -> Iterator[Link]:
    """Codes depth first, each after as many markers as it is deep."""
    above: list[str] = []
    for number, text in lines:
        code, depth = text.rstrip(), 0
        while code.startswith(marker):
            code, depth = code[len(marker) :], depth + 1
        if not code:
            raise InputError(f"{path}, line {number}: {text!r} has no code. Add it.")
        if depth > len(above):
            before = f"follows {above[-1]!r} at depth {len(above) - 1}" if above else "comes first"
            raise InputError(
                f"{path}, line {number}: {code!r} is at depth {depth} but {before}, which skips a "
                f"level. Add its parent above it, or take a {marker!r} off."
            )
        DEPTH.require(depth + 1, f"{path}, line {number}")
        above[depth:] = [code]
        yield number, code, above[-2] if depth else None


def _text_rows(lines: list[Line], path: Path) -> list[Row]:
    if lines[0][1].strip().lower().startswith("sep=") and len(lines) > 1:
        lines = lines[1:]
    separator = max(SEPARATORS, key=lambda mark: sum(mark in text for _, text in lines))
    for number, text in lines:
        if text.count('"') % 2 and re.search(rf'(^|{re.escape(separator)})"', text):
            raise InputError(
                f"{path}, line {number}: a quotation mark is not closed. Keep codes on one line."
            )
    if lines[0][1].startswith('"'):  # R quotes every text, and so a bare NA is a blank
        blank = re.compile(rf"(?<={re.escape(separator)})NA(?={re.escape(separator)}|\s*$)")
        lines = [(number, blank.sub("", text)) for number, text in lines]
    return [(line[0], [text.strip() for text in fields(line, separator, path)]) for line in lines]


def _sheet_rows(content: bytes, path: Path) -> list[Row]:
    from crossfoot.files.formats.workbooks import workbook_grid

    grid = workbook_grid(content, str(path), 1)
    rows = zip(grid.lines.tolist(), grid.cells.rows(), strict=True)
    return [(number, [(cell or "").strip() for cell in row]) for number, row in rows]


def _file(links: Iterable[Link], path: Path) -> Hierarchy:
    parents: dict[Hashable, Hashable] = {}
    lines: dict[Hashable, int] = {}
    for number, code, parent in links:
        if parents.setdefault(code, parent) != parent:
            here, there = ("the total" if p is None else repr(p) for p in (parent, parents[code]))
            raise InputError(
                f"{path}, line {number}: {code!r} is under {here}, but line {lines[code]} has it "
                f"under {there}. Give each code one parent."
            )
        lines.setdefault(code, number)
    if not parents:
        raise InputError(f"{path} has no codes. Give a child and its parent on each line.")
    walked: dict[Hashable, Hashable] = {}  # each code, and the one whose ancestors led to it
    for start in parents:
        above: Hashable = start
        while above in parents and above not in walked:
            walked[above], above = start, parents[above]
        if walked.get(above) == start:
            raise InputError(
                f"{path}, line {lines[above]}: {above!r} is its own ancestor. Remove the loop."
            )
    return Hierarchy(parents, source=str(path))
