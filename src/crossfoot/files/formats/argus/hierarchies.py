"""Hierarchies in files: .hrc, or a CSV file of children and their parents."""

import os
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from crossfoot.errors import InputError
from crossfoot.files.formats.argus.text import Line, fields, read_lines
from crossfoot.limits import DEPTH
from crossfoot.tables.hierarchies import Hierarchy

Link = tuple[int, str, str | None]  # a line's number, its code and that code's parent

MARKER = "@"
SEPARATORS = ",;\t|"


def read_hierarchies(given: Mapping[Any, Any] | None) -> Mapping[Any, Any] | None:
    """The same hierarchies, with those that are names of files read."""
    if not isinstance(given, Mapping):
        return given
    return {
        name: read_hierarchy(Path(tree)) if isinstance(tree, str | os.PathLike) else tree
        for name, tree in given.items()
    }


def read_hierarchy(path: Path) -> Hierarchy:
    lines, suffix = read_lines(path), path.suffix.lower()
    paired = all(set(text) & set(SEPARATORS) and text[0] != MARKER for _, text in lines)
    if suffix in (".csv", ".tsv") or (suffix != ".hrc" and paired):
        return _file(_pairs(lines, path), path)
    return replace(_file(_outline(lines, MARKER, path), path), marker=MARKER)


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


def _pairs(lines: list[Line], path: Path) -> Iterator[Link]:
    """A child and its parent on each line, in that order unless a header names them."""
    if lines[0][1].strip().lower().startswith("sep=") and len(lines) > 1:
        lines = lines[1:]
    separator = max(SEPARATORS, key=lambda mark: sum(mark in text for _, text in lines))
    rows = [(line[0], [text.strip() for text in fields(line, separator, path)]) for line in lines]
    rows = [(number, row) for number, row in rows if any(row)]
    if not any(len(row) > 1 for _, row in rows):
        raise InputError(f"{path} has no pairs. Give a child and its parent on each line.")
    names = [name.lower() for name in rows[0][1]]
    headed = "parent" in names
    parent = names.index("parent") if headed else 1
    child = names.index("child") if headed and "child" in names else int(parent == 0)
    for number, row in rows[headed:]:
        code, above = ([*row, ""][min(at, len(row))] for at in (child, parent))
        if (any(row[2:]) and not headed) or (not code and child < parent):
            raise InputError(
                f"{path}, line {number}: {separator.join(row)!r} is not a child and its parent. "
                "Give those two fields, or a header that names them 'child' and 'parent'."
            )
        if code:
            yield number, code, None if above in ("", code) else above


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
