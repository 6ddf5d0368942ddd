"""PC-Axis (PX): keywords that describe a cube, and then its figures."""

import math
import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from crossfoot.engines.arrays import Ints
from crossfoot.errors import InputError, listed
from crossfoot.files.form import Input
from crossfoot.files.formats import HEAD
from crossfoot.files.formats.declared import crossed_columns, distinct_labels, require_cells
from crossfoot.files.formats.decoding import decode_text
from crossfoot.intake.declared_frames import Declared, DeclaredFrame
from crossfoot.tables.frames import unique_names
from crossfoot.tables.frames.of_files import FileFrame
from crossfoot.tables.frames.origin import Origin

_KEYWORD = re.compile(
    r'([A-Za-z][\w.-]*+)\s*+(?:\[([^\]\[;="\n]++)\])?\s*+(?:\(((?:"[^"\n]*+"|[^")])*+)\))?\s*+='
)
_VALUE = re.compile(r'(?:"[^"\n]*+"|[^";])*+')
_LONG_TEXT = re.compile(r'\s*+"[^"]*+"\s*+(?=;)')  # over several lines, within one pair of quotes
_SPACE = re.compile(r"[\s;]*+")
_ITEM = re.compile(r'(?:"[^"\n]*+"|[^",])++')
_FIGURE = r'"[^"\n]*"|[^\s,;"]+|"'
PERIODS = {"A1": 1, "H1": 2, "T1": 3, "Q1": 4, "M1": 12}  # in a year, by TIMEVAL's name for them


@dataclass(frozen=True)
class _Keywords:
    """The statements in the file's first language, by keyword and what is in its parentheses."""

    values: dict[tuple[str, ...], tuple[int, str]]  # a line's number, and the text after =
    source: str

    def text(self, *key: str) -> str:
        return self.values.get(key, (0, ""))[1].strip()

    def items(self, *key: str) -> list[str]:
        return _items(self.text(*key))

    def place(self, *key: str) -> str:
        return self.source + (f", line {self.values[key][0]}" if key in self.values else "")


def read(given: Input) -> FileFrame:
    text = re.sub(r"\r*\n|\r", "\n", _decoded(given)).rstrip("\x1a")
    words, start = _keywords(text, given.source)
    stub, heading = words.items("STUB"), words.items("HEADING")
    names = [*stub, *heading]
    if not names or len(set(names)) < len(names) or not all(names):
        raise InputError(
            f"{words.place('STUB')}: STUB and HEADING must name the variables, each once."
        )
    labels, aliases = {}, {}
    for name in names:
        labels[name], aliases[name] = _categories(words, name)
    tokens, lines = _tokens(text[start:], text.count("\n", 0, start) + 1)
    sizes = [len(own) for own in labels.values()]
    count = require_cells(sizes, len(tokens), given.source)
    notes = ["Read as PC-Axis."]
    if any(("KEYS", name) in words.values for name in stub):
        tokens, lines = _keyed(tokens, lines, stub, labels, words)
        notes.append("The rows that its KEYS leave out are zero.")
    elif len(tokens) != count:
        raise InputError(
            f"{words.place('DATA')}: DATA has {len(tokens):,} figures, but the VALUES call for "
            f"{' x '.join(map(str, sizes))} = {count:,}. Fetch the whole file, or correct it."
        )
    value = unique_names([*names, "value"])[-1]
    figures = tokens.str.replace(r"^\.{4,7}$", "..").alias(value)
    totals = {n: aliases[n].get(_items(t)[0]) for n in names if (t := _total(words, n))}
    declared = Declared(
        names,
        [value],
        measures=words.items("CONTVARIABLE"),
        totals={name: label for name, label in totals.items() if label},
        parents={n: _parents(words, n, aliases[n]) for n in names if words.text("HIERARCHIES", n)},
        codes={n: dict(zip(labels[n], words.items("CODES", n), strict=False)) for n in names},
        units={n: _units(words, n, labels[n]) for n in names},
        no_sums="AGGREGALLOWED=NO" * (words.items("AGGREGALLOWED") == ["NO"]),
    )
    return DeclaredFrame(
        pl.DataFrame([*crossed_columns(labels), figures]),
        Origin(given.source, lines),
        notes=tuple(notes),
        expected=given.form.expectation("."),
        aliases=aliases,
        column_aliases={
            code: name
            for name in names
            for code in words.items("VARIABLECODE", name) + words.items("VARIABLE-CODE", name)
        },
        declared=declared,
    )


def _decoded(given: Input) -> str:
    """Files that were saved again as UTF-8 often keep the CODEPAGE that they had."""
    content, encoding = given.content or b"", given.form.encoding
    if encoding is None:
        try:
            content.decode()
        except UnicodeDecodeError:
            encoding = _stated_encoding(content)
    return decode_text(content, given.source, encoding)


def _stated_encoding(content: bytes) -> str | None:
    if stated := re.search(rb'CODEPAGE\s*=\s*"([\w-]{3,20})"', content[:HEAD]):
        return "cp1252" if stated[1].lower() == b"iso-8859-1" else stated[1].decode()
    if b"\0" in content[:HEAD] or re.search(rb'CHARSET\s*=\s*"(?i:ANSI)', content[:HEAD]):
        return None
    # Without that CHARSET the text is that of DOS, if its letters lie where DOS has them.
    dos, windows = (len(re.findall(own, content)) for own in (rb"[\x80-\xa5]", rb"[\xc0-\xff]"))
    return (
        "cp850"
        if dos > windows and re.search(rb"[a-z][\x80-\x91\x93-\xa5][a-z]", content)
        else None
    )


def _keywords(text: str, source: str) -> tuple[_Keywords, int]:
    """Also gives where the figures start."""
    values: dict[tuple[str, ...], tuple[int, str]] = {}
    at, counted, line = 0, 0, 1
    while (at := _end(_SPACE, text, at)) < len(text):
        line, counted = line + text.count("\n", counted, at), at
        found = _KEYWORD.match(text, at)
        if found and found[1].upper() == "DATA":
            return _Keywords(values | {("DATA",): (line, "")}, source), found.end()
        end = _end(_VALUE, text, found.end()) if found else at
        if found and text[end : end + 1] == '"':
            end = _end(_LONG_TEXT, text, found.end())
        if not found or text[end : end + 1] != ";":
            shown = text[at : at + 40].partition("\n")[0]
            raise InputError(
                f'{source}, line {line}: {shown!r} is not written as KEYWORD="value"; Close its '
                "quotation marks, and end it with a semicolon."
            )
        language = _items(values.get(("LANGUAGE",), (0, ""))[1])[:1]
        if not found[2] or [found[2].strip().lower()] == [own.lower() for own in language]:
            key = (found[1].upper(), *_items(found[3] or ""))
            values.setdefault(key, (line, text[found.end() : end]))
        at = end + 1
    raise InputError(f"{source} ends before DATA=. Fetch the whole file.")


def _end(pattern: re.Pattern[str], text: str, start: int) -> int:
    found = pattern.match(text, start)
    return found.end() if found else start


def _items(text: str) -> list[str]:
    """A list's items. A long text comes in several quoted pieces."""
    found = (item for item in _ITEM.findall(text) if item.strip())
    return [("".join(re.findall(r'"([^"]*)"', i)) if '"' in i else i).strip() for i in found]


def _categories(words: _Keywords, name: str) -> tuple[list[str], dict[str, str]]:
    """A variable's labels, and each label by its code and by its text."""
    codes = words.items("CODES", name)
    texts = words.items("VALUES", name) or codes or _periods(words.text("TIMEVAL", name))
    if not texts:
        raise InputError(f'{words.source} does not list the VALUES("{name}"). Add them.')
    if codes and len(codes) != len(texts):
        raise InputError(
            f"{words.place('CODES', name)}: {name!r} has {len(codes):,} CODES and "
            f"{len(texts):,} VALUES. Give one code for each value."
        )
    labels = distinct_labels(texts, codes or [str(at) for at in range(1, len(texts) + 1)])
    return labels, dict([*zip(codes, labels, strict=False), *zip(texts, labels, strict=True)])


def _periods(text: str) -> list[str]:
    """The periods of TIMEVAL, which lists them or gives the first and the last."""
    if not (found := re.match(r"(?i)TLIST\s*\(\s*(\w+)([^)]*)\)", text)):
        return []
    ends = re.findall(r"([0-9]{4})([0-9]{0,2})", found[2])
    if len(ends) != 2 or (count := PERIODS.get(found[1].upper())) is None:
        return _items(text[found.end() :])
    first, last = (int(year) * count + int(part or 1) - 1 for year, part in ends)
    periods = (divmod(at, count) for at in range(first, last + 1))
    return [f"{year}" + f"{part + 1:0{len(str(count))}}" * (count > 1) for year, part in periods]


def _total(words: _Keywords, name: str) -> str:
    """The value that stands for the whole variable. YES means that the values are summed."""
    text = words.text("ELIMINATION", name)
    return text if text.startswith('"') else ""


def _units(words: _Keywords, name: str, labels: list[str]) -> dict[str, str]:
    """The unit of each of the variable's values that has its own."""
    pairs = zip(labels, words.items("VALUES", name), strict=False)
    return {label: unit[0] for label, text in pairs if (unit := words.items("UNITS", text))}


def _parents(words: _Keywords, name: str, aliases: dict[str, str]) -> dict[str, list[str]]:
    parents: dict[str, list[str]] = {}
    # It is written in codes, and one value's code may be the text of another.
    labels = _categories(words, name)[0]
    aliases = aliases | dict(zip(words.items("CODES", name), labels, strict=False))
    for item in _ITEM.findall(words.text("HIERARCHIES", name)):
        pair = [part.strip() for part in re.findall(r'"([^"]*)"', item)]
        if len(pair) == 1 and pair[0] not in aliases:
            pair = pair[0].split(":")
        if len(pair) == 2:  # an extract keeps the whole hierarchy, with codes that it lacks
            parent, child = (aliases.get(code, code) for code in pair)
            parents.setdefault(child, []).append(parent)
    return parents


def _tokens(data: str, first_line: int) -> tuple[pl.Series, Ints]:
    """Each figure or key without its quotes, and its line."""
    rows = pl.Series(data.split("\n"), dtype=pl.String).str.extract_all(_FIGURE)
    counts = rows.list.len().to_numpy()
    tokens = rows.filter(counts > 0).explode().str.replace(r'^"(.*)"$', "${1}")
    return tokens, np.repeat(np.arange(len(rows)) + first_line, counts)


def _keyed(
    tokens: pl.Series, lines: Ints, stub: list[str], labels: dict[str, list[str]], words: _Keywords
) -> tuple[pl.Series, Ints]:
    """All figures in order, from rows that each start with their labels or codes."""
    across = math.prod(len(own) for name, own in labels.items() if name not in stub)
    width = len(stub) + across
    row = np.zeros(len(tokens[::width]), np.int64)
    for at, name in enumerate(stub):
        kind = "CODES" if words.items("KEYS", name) == ["CODES"] else "VALUES"
        known = {key: place for place, key in enumerate(words.items(kind, name) or labels[name])}
        keys = tokens[at::width].str.strip_chars().to_list()
        found = np.array([known.get(key, -1) for key in keys], np.int64)
        if (found < 0).any():
            raise InputError(
                f"{words.source}, line {lines[int(found.argmin()) * width]}: "
                f"{keys[found.argmin()]!r} is not among the {kind} of {name!r}. Start each row "
                f"with its {listed(stub)}, and then give {across:,} figures."
            )
        row[: len(found)] = row[: len(found)] * len(labels[name]) + found
    if len(tokens) % width:
        raise InputError(f"{words.source}, line {lines[-1]}: the row is cut short. Complete it.")
    if len(again := np.setdiff1d(np.arange(len(row)), np.unique(row, return_index=True)[1])):
        raise InputError(
            f"{words.source}, line {lines[again[0] * width]}: these keys have a row already. "
            "Give each row once."
        )
    spots = np.full((math.prod(len(labels[name]) for name in stub), across), len(tokens))
    spots[row] = np.arange(len(tokens)).reshape(-1, width)[:, len(stub) :]
    every = np.append(lines, words.values["DATA",][0])[spots.ravel()]
    return tokens.extend_constant("0", 1).gather(spots.ravel()), every
