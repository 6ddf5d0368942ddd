"""Write a rounded table for τ-Argus. patterns.py lays its confidential files out in the same way.

These functions are given the structure and the rounded figures, and must never look at a table's
own cells. Even a status such as z or E would tell a true zero from a rounded one.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from crossfoot.engines.arrays import Array
from crossfoot.engines.integer.model import Relations
from crossfoot.errors import InputError
from crossfoot.tables.axes import Axis
from crossfoot.tables.jj import JJTable
from crossfoot.tables.statuses import FileColumn
from crossfoot.tables.table import Nodes
from crossfoot.tables.table_system import TableSystem

MARKERS = "@#*+~"
# τ-Argus splits a line at every separator, even within quotes. None of these is part of a figure.
SEPARATORS = ";|,!$%&:=?^~#*@"
# How R's data files begin: gzip, bzip2, xz, or uncompressed.
R_DATA = (b"\x1f\x8b", b"BZh", b"\xfd7z", b"RDX", b"RDA")


def as_jj(controls: TableSystem, rounded: Array, decimals: int) -> bytes:
    """The text of a JJ file, given one rounded figure for each entry.

    Every cell is safe, weighs 1, asks for no protection, and has the same bounds.
    """
    same = [[text] * len(rounded) for text in ("1", "s", *wide_bounds(rounded), "0", "0", "0")]
    return jj_text([_texts(rounded, decimals), *same], controls.axis_relations())


def wide_bounds(figures: Array) -> tuple[str, str]:
    """A lower and an upper bound for every cell, far outside these figures."""
    plain = figures.tolist()
    upper = 10 ** len(str(int(2 * max(map(abs, plain)) + 1)))
    return str(-upper if min(plain) < 0 else 0), str(upper)


def jj_text(columns: Sequence[Sequence[str]], relations: Relations) -> bytes:
    """A JJ file. `columns` has the eight fields that follow each cell's index."""
    cells = [f"{at} {' '.join(row)}" for at, row in enumerate(zip(*columns, strict=True))]
    lines = ["0", str(len(cells)), *cells, str(relations.count)]
    order = np.lexsort((relations.entry, relations.sign, relations.relation))
    pairs = np.c_[relations.entry, relations.sign][order].tolist()
    terms = [f"{entry} ({sign})" for entry, sign in pairs]
    ends = np.cumsum(np.bincount(relations.relation, minlength=relations.count)).tolist()
    lines += [f"0 {b - a} : {' '.join(terms[a:b])}" for a, b in zip([0, *ends], ends, strict=False)]
    return "\n".join([*lines, ""]).encode()


def table_files(
    path: Path, controls: TableSystem, rounded: Array, decimals: int
) -> dict[Path, bytes]:
    """The data, its .rda, and an .hrc file for each dimension with subtotals."""
    table = controls.table
    if isinstance(table, JJTable):
        raise InputError(
            f"Cannot write {path}: a JJ file has no dimensions to describe. Use .jj or .csv."
        )
    tags = {"NUMERIC": "", "DECIMALS": str(decimals)}
    figures = FileColumn(table.value_name, tags, _texts(rounded, decimals))
    return described_files(path, table.axes, controls.nodes(), [figures])


def described_files(
    path: Path,
    axes: Sequence[Axis],
    lines: Nodes,
    figures: Sequence[FileColumn],
    heading: Sequence[str] = (),
) -> dict[Path, bytes]:
    """The same for any columns of `figures`. The `heading` has further tags for the whole file."""
    names = _column_names([*(axis.name for axis in axes), *(own.name for own in figures)])
    files: dict[Path, list[str]] = {}
    all_codes = [node_codes(axis) for axis in axes]
    separator = _free_separator(all_codes, path)
    description, columns = [f'<SEPARATOR> "{separator}"', *heading], []
    for at, (name, axis, nodes) in enumerate(zip(names, axes, lines, strict=False)):
        codes = all_codes[at]
        columns.append(np.array([f'"{code}"' for code in codes], object)[nodes].tolist())
        description += [name, "  <RECODEABLE>", f'  <TOTCODE> "{codes[-1]}"']
        if axis.top > 1:
            starts = {code[0] for code in codes}
            marker = next((sign for sign in MARKERS if sign not in starts), "@@@@@@@@")
            tree = path.with_name(f"{path.stem}_{at + 1}.hrc")
            files[tree] = [marker * depth + codes[node] for node, depth in _depth_first(axis)]
            description += ["  <HIERARCHICAL>", f'  <HIERCODELIST> "{tree.name}"']
            description.append(f'  <HIERLEADSTRING> "{marker}"')
    for name, own in zip(names[len(axes) :], figures, strict=True):
        description += [name, *(f"  <{tag}> {text}".rstrip() for tag, text in own.tags.items())]
        columns.append(own.texts)
    data, rda = pair_of(path)
    files[data] = list(map(separator.join, zip(*columns, strict=True)))
    files[rda] = description
    return {file: "\n".join([*lines, ""]).encode() for file, lines in files.items()}


def pair_of(path: Path) -> tuple[Path, Path]:
    """The names of the data and of its description, given either."""
    if path.suffix.lower() == ".rda":
        return path.with_suffix(".tab"), path
    return path, path.with_suffix(".rda")


def refuse_r_data(path: Path) -> None:
    """A .tab file gets an .rda beside it, and R keeps its data under the same suffix."""
    if path.suffix.lower() != ".tab":
        return
    try:
        with (rda := pair_of(path)[1]).open("rb") as file:
            start = file.read(4)
    except OSError:
        return
    if start.startswith(R_DATA):
        raise InputError(f"{rda} may be R's data, and would be replaced. Choose another name.")


def node_codes(axis: Axis) -> list[str]:
    """A code for each node that no other has: its own label, or else all of its labels."""
    rows = [[_clean(label) for label in row] for row in zip(*axis.node_labels, strict=True)]
    levels, own = axis.level_of(np.arange(axis.node_count)).tolist(), []
    for row, level in zip(rows, levels, strict=True):
        name = axis.levels[level].name
        own.append(row[axis.columns.index(name)] if name in axis.columns else row[0])
    uses = Counter(map(str.strip, own))
    codes: dict[str, str] = {}
    for code, row in [(own[-1], [own[-1]]), *zip(own[:-1], rows[:-1], strict=True)]:
        if uses[code.strip()] > 1 or not code:
            code = "/".join(label.strip() for label in row if label) or "blank"
        start, number = code, 1
        while code.strip() in codes:
            code = f"{start} ({(number := number + 1)})"
        codes[code.strip()] = code
    total, *rest = codes.values()
    return [*rest, total]


def _clean(label: object) -> str:
    """These formats have no way to write a quotation mark or a line end within a code."""
    return re.sub(r"[\x00-\x1f\x85\ufeff]", " ", str(label)).replace('"', "'").rstrip()


def _free_separator(codes: list[list[str]], path: Path) -> str:
    """The first separator that no code holds."""
    used = set("".join(code for own in codes for code in own))
    if (separator := next((sign for sign in SEPARATORS if sign not in used), None)) is None:
        raise InputError(
            f"Cannot write {path}: τ-Argus needs a separator that no label has, but the labels "
            f"have all of {SEPARATORS}. Take one out of them, or use .jj or .csv."
        )
    return separator


def _column_names(names: list[str]) -> list[str]:
    """Names that τ-Argus reads whole and tells apart.

    It ends a name at a space, or just after a leading bracket, comma or bar, and ignores case.
    """
    words: dict[str, str] = {}
    for name in names:
        name = re.sub(r"^[\s,|)]*(?:\(([^()]*)\))?[\s,|()]*", r"\1 ", name).strip()
        word = start = re.sub(r'[\s"<>/]+', "_", name.lstrip(" ,|")) or "row"
        number = 1
        while word.casefold() in words:
            word = f"{start}_{(number := number + 1)}"
        words[word.casefold()] = word
    return list(words.values())


def _texts(figures: Array, decimals: int) -> list[str]:
    plain = figures.tolist()
    return [str(x) if isinstance(x, int) else f"{x + 0:.{decimals}f}" for x in plain]


def _depth_first(axis: Axis) -> Iterator[tuple[int, int]]:
    children: dict[int, list[int]] = {}
    for node, parent in enumerate(axis.node_parents().tolist()):
        children.setdefault(parent, []).append(node)
    waiting = [(node, 0) for node in reversed(children[axis.node_count - 1])]
    while waiting:
        node, depth = waiting.pop()
        yield node, depth
        waiting += [(child, depth + 1) for child in reversed(children.get(node, []))]
