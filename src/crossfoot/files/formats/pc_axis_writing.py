"""Write published tables as PC-Axis (PX), in the form that PxWeb loads.

Each dimension is one variable. Nested columns become a hierarchy within it, and its total is the
value that stands for it when a reader leaves it out.
"""

import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from crossfoot.engines.arrays import Array, Ints
from crossfoot.files.safe_names import safe_names
from crossfoot.publishing.listing import ListedTables, TableRows, among_zeros
from crossfoot.publishing.presentation import Presentation
from crossfoot.publishing.wording import Wording, told_apart
from crossfoot.tables.axes import Axis
from crossfoot.tables.frames import unique_names

HIDDEN = ".."  # the format's usual mark for a confidential figure
LONGEST_LINE = 200  # characters of text. With its keyword, a line should stay within 256
LONGEST_CODE, LONGEST_SUBJECT = 20, 100  # of a table or a subject, and of a subject's name
MOST_DECIMALS, MOST_SHOWN = 15, 6  # that the format stores, and that it shows
DENSE_ENTRIES = 1_000_000  # beyond this, omitted rows of zeros stay out, and the others get KEYS


@dataclass(frozen=True, eq=False)
class _Variable:
    name: str
    code: str
    texts: Sequence[str]
    codes: Sequence[str]
    parents: Sequence[int] = ()  # each value's parent among them. The total is first, and has -1


def px_files(tables: ListedTables, presentation: Presentation) -> Iterator[bytes]:
    """The file of one table after another, in UTF-8."""
    wording = Wording(tables, presentation)
    for matrix, rows in zip(_identifiers(tables.names), tables.rows(), strict=True):
        yield "".join(f"{line}\r\n" for line in _lines(wording, rows, matrix)).encode()


def _lines(wording: Wording, rows: TableRows, matrix: str) -> Iterator[str]:
    table, values = rows.table, wording.tables.value_names
    columns = ["/".join(map(wording.heading, axis.columns)) for axis in table.axes]
    *names, contents = unique_names(_clean([*columns, wording.presentation.phrase("figures")]))
    variables, places = [], []
    for name, axis, order, nodes in zip(names, table.axes, table.orders, rows.nodes, strict=True):
        listed, place = _from_the_top(axis, order, nodes)
        variables.append(_variable(wording, name, axis, listed, place))
        places.append(place[nodes])
    down = max(len(variables) - 1, 1)
    sizes = [len(own.codes) for own in variables]
    keyed = len(rows) < math.prod(sizes) > DENSE_ENTRIES
    measures = None
    if len(values) > 1:
        texts = told_apart(_clean(map(wording.figures, values)), _clean(values))
        measures = _Variable(contents, "ContentsCode", texts, unique_names(_clean(values)))
        variables.append(measures)
    yield from _about(wording, rows, matrix)
    yield _statement("STUB", [own.name for own in variables[:down]])
    if variables[down:]:
        yield _statement("HEADING", [own.name for own in variables[down:]])
    yield from _classifications(variables, measures)
    for value, text in zip(values, measures.texts if measures else (), strict=False):
        yield _statement("UNITS", _clean([wording.unit(value)]), text)
    yield from _remarks(wording, rows)
    yield from (f'KEYS("{own.name}")=CODES;' for own in variables[:down] if keyed)
    yield "DATA="
    yield from _data(rows, places, variables[:down], sizes, wording.tables.decimals, keyed)
    yield ";"


def _about(wording: Wording, rows: TableRows, matrix: str) -> Iterator[str]:
    """The keywords of the whole table, in the order that the format recommends."""
    own, values, decimals = (
        wording.presentation,
        wording.tables.value_names,
        wording.tables.decimals,
    )
    stored = MOST_DECIMALS if decimals is None else min(decimals, MOST_DECIMALS)
    title = wording.title(rows.table.plan, values)
    subject = own.title or own.phrase("table") or matrix
    yield from ('CHARSET="ANSI";', 'AXIS-VERSION="2013";', 'CODEPAGE="utf-8";')
    yield _paragraph("LANGUAGE", own.language)
    yield from (f"DECIMALS={stored};", f"SHOWDECIMALS={min(stored, MOST_SHOWN)};")
    yield _paragraph("MATRIX", matrix)
    yield _paragraph("SUBJECT-CODE", _identifiers([subject])[0])
    yield _paragraph("SUBJECT-AREA", subject[:LONGEST_SUBJECT])
    yield _paragraph("DESCRIPTION", title)
    yield _paragraph("TITLE", title)
    yield "DESCRIPTIONDEFAULT=YES;"  # or PxWeb would make up a title from the variables
    yield _paragraph("CONTENTS", ", ".join(map(wording.figures, values)))
    yield _paragraph("UNITS", ", ".join(dict.fromkeys(map(wording.unit, values))))


def _classifications(variables: Sequence[_Variable], measures: _Variable | None) -> Iterator[str]:
    if measures:
        yield _statement("CONTVARIABLE", [measures.name])
    yield from (_statement("VALUES", own.texts, own.name) for own in variables)
    yield from (_statement("CODES", own.codes, own.name) for own in variables)
    yield from (_statement("VARIABLECODE", [own.code], own.name) for own in variables)
    for own in variables:
        if max(own.parents, default=0) > 0:
            pairs = zip(own.parents[1:], own.codes[1:], strict=True)
            links = [f'{own.codes[parent]}":"{code}' for parent, code in pairs]
            yield _statement("HIERARCHIES", [own.codes[0], *links], own.name)
    yield from (
        _statement("ELIMINATION", own.texts[:1], own.name) for own in variables if own.parents
    )


def _remarks(wording: Wording, rows: TableRows) -> Iterator[str]:
    own, plan = wording.presentation, rows.table.plan
    mark = own.phrases.get("mark", HIDDEN)
    if own.source:
        yield _paragraph("SOURCE", own.source)
    notes = [wording.population(plan), wording.treatment(mark), *plan.notes]
    if any(notes):
        yield _paragraph("NOTE", "#".join(filter(None, notes)))  # which PxWeb shows as lines
    if wording.tables.legend and mark != HIDDEN:
        yield _paragraph(f"DATASYMBOL{len(HIDDEN)}", mark)


def _from_the_top(axis: Axis, order: Ints, nodes: Array) -> tuple[Ints, Ints]:
    """These nodes and those above them, each before its parts, and every node's place there."""
    parents, used = axis.node_parents(), axis.with_ancestors(nodes)
    children: dict[int, list[int]] = {}
    for node in order[used[order]][::-1].tolist():
        children.setdefault(int(parents[node]), []).append(node)
    listed, waiting = [], children[-1]
    while waiting:
        listed.append(node := waiting.pop())
        waiting += children.get(node, ())
    place = np.full(axis.node_count + 1, -1)  # the last stands for the total's parent
    place[listed] = np.arange(len(listed))
    return np.array(listed), place


def _variable(wording: Wording, name: str, axis: Axis, nodes: Ints, place: Ints) -> _Variable:
    """A node of nested columns has the label of its own level, and the one above if need be."""
    last = len(axis.columns) - 1
    columns = np.clip(last - axis.level_of(nodes), 0, last).tolist()
    shown = [wording.node_labels(axis, at, nodes) for at in range(last + 1)]
    labels = [str(axis.node_labels[at][node]) for at, node in zip(columns, nodes, strict=True)]
    texts = _clean(shown[at][label] for at, label in zip(columns, labels, strict=True))
    codes = _clean(labels)
    if axis.top > 1:  # PxWeb splits a hierarchy at every colon
        codes = [code.replace(":", "_") for code in codes]
    parents = place[axis.node_parents()[nodes]].tolist()

    def apart(own: list[str]) -> list[str]:
        return told_apart(own, [own[parent] if parent > 0 else "" for parent in parents])

    return _Variable(name, _clean([axis.name])[0], apart(texts), apart(codes), parents)


def _data(
    rows: TableRows,
    places: Sequence[Ints],
    stub: Sequence[_Variable],
    sizes: Sequence[int],
    decimals: int | None,
    keyed: bool,
) -> Iterator[str]:
    """A line for each combination of the stub's values, with the columns of figures innermost."""
    down = len(stub)
    if keyed:
        keys, line = np.unique(np.column_stack(places[:down]), axis=0, return_inverse=True)
        line, count = line.reshape(-1), len(keys)
    else:
        line, count = np.ravel_multi_index(places[:down], sizes[:down]), math.prod(sizes[:down])
    at, shape = (line, places[down] if places[down:] else 0), (count, math.prod(sizes[down:]))
    columns = [among_zeros(figures, at, shape) for figures in rows.values]
    for row in range(count):
        entries = zip(*(own[row].tolist() for own in columns), strict=True)
        text = " ".join(_figure(figure, decimals) for entry in entries for figure in entry)
        if keyed:
            pairs = zip(stub, keys[row], strict=True)
            text = "".join(f'"{own.codes[key]}",' for own, key in pairs) + text
        yield text


def _figure(figure: float | None, decimals: int | None) -> str:
    if figure is None:
        return f'"{HIDDEN}"'
    if isinstance(figure, int):
        return str(figure)
    return np.format_float_positional(figure + 0.0, decimals, trim="-")


def _clean(texts: Iterable[str]) -> list[str]:
    """The format has no way to write a quotation mark or a line break within a text."""
    return [re.sub(r"[\s\x00-\x1f]+", " ", text.replace('"', "'")).strip() or "_" for text in texts]


def _identifiers(names: Iterable[str]) -> list[str]:
    """Short codes in plain letters and digits, which differ from each other."""
    plain = (
        unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode() for name in names
    )
    codes = safe_names((re.sub(r"\W+", "_", own).strip("_") for own in plain), LONGEST_CODE)
    return [re.sub(r" \((\d+)\)$", r"__\1_", code) for code in codes]


def _statement(keyword: str, items: Sequence[str], of: str | None = None) -> str:
    """A keyword with a list of clean texts, over as many lines as it needs."""
    lines = [keyword + ("" if of is None else f'("{of}")') + "="]
    for at, item in enumerate(items):
        if at and len(lines[-1]) + len(item) > LONGEST_LINE:
            lines.append("")
        lines[-1] += f'"{item}",'
    return "\r\n".join(lines)[:-1] + ";"


def _paragraph(keyword: str, text: str) -> str:
    """A keyword with one text. A long one goes in quoted pieces, which a reader joins."""
    (text,) = _clean([text])
    pieces = re.findall(rf".{{1,{LONGEST_LINE}}}(?: |$)|.{{{LONGEST_LINE}}}", text)
    return f"{keyword}=" + "\r\n".join(f'"{piece}"' for piece in pieces) + ";"
