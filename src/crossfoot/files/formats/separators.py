"""Choose the separator of a text file: the one that gives a table of figures."""

import csv
import io
import re
from collections import Counter
from contextlib import suppress
from itertools import islice

from crossfoot.errors import InputError

SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma"}  # a tie goes to the first
SAMPLE_ROWS = 100  # in which the separator and the header are sought, to get past any titles
SAMPLE_BYTES = 1 << 16  # likewise
SAMPLE_COLUMNS = 200  # whose figures are counted

_SIGNS = r"[-+−–(%)$€£¥\s]*+"
_DIGITS = r"[0-9](?:[0-9.,'’]|\s[0-9]{3})*+"
_FIGURE = re.compile(_SIGNS + _DIGITS + _SIGNS)
# One number that holds commas, as a decimal mark or between thousands.
_WITH_COMMAS = r"[0-9](?:[0-9.'’]|\s[0-9]{3})*+(?:,[0-9]++|(?:,[0-9]{2,3})+,[0-9]{3}(?:\.[0-9]++)?)"
_AMOUNT = re.compile(rf"[^0-9,]{{0,12}}{_WITH_COMMAS}[^0-9,]{{0,12}}")  # such as kr 4 780,96
_FOREIGN = re.compile(r"[;|\t]")


def named_separator(separator: str) -> str:
    """The sign that the user means by a word such as "tab", or by the sign itself."""
    words = {name: sign for sign, name in SEPARATORS.items()} | {"\\t": "\t", "space": " "}
    sign = words.get(str(separator).lower(), str(separator))
    if len(sign) != 1 or not sign.isascii() or sign in '"\r\n\0' or sign.isalnum():
        raise InputError(f"The separator must be one sign such as ; or 'tab', not {separator!r}.")
    return sign


def leading_fields(content: bytes, separator: str, count: int) -> list[list[str]]:
    """The fields on the first `count` lines of UTF-8 text."""
    end = 0
    for _ in range(count):
        end = content.find(b"\n", end) + 1 or len(content)
    lines = io.StringIO(content[:end].decode(), newline="")
    rows: list[list[str]] = []
    with suppress(csv.Error):  # refused with its place when the whole file is split
        rows.extend(islice(csv.reader(lines, delimiter=separator), count))
    return rows


def likely_separator(content: bytes) -> str:
    """The separator that gives the most rows of one length, and the most figures.

    The pieces into which a comma cuts a figure such as 4 780,96 are no figures. Counting them would
    send the true amounts out as labels.
    """
    sample = content[: content.find(b"\n", SAMPLE_BYTES) + 1 or len(content)]
    present = [separator for separator in SEPARATORS if separator.encode() in sample]
    if present in ([], [","]):
        return ","
    if len(present) == 1:
        # A semicolon or bar in a label or two of a single column separates nothing.
        rows = [row for row in leading_fields(sample, present[0], SAMPLE_ROWS) if row]
        return present[0] if sum(len(row) > 1 for row in rows) > len(rows) // 8 else ","
    split = {
        sign: [row for row in leading_fields(sample, sign, SAMPLE_ROWS) if len(row) > 1]
        for sign in present
    }
    scores = {sign: _score(rows) for sign, rows in split.items()}
    if max(present, key=scores.__getitem__) == ",":
        others = (rows for sign, rows in split.items() if sign != ",")
        scores[","] -= max(_commas_in_figures(rows, split[","]) for rows in others)
    return max(present, key=scores.__getitem__)


def _even(rows: list[list[str]]) -> list[list[str]]:
    """The rows of the most usual length."""
    usual = max(Counter(map(len, rows)).items(), key=lambda pair: pair[::-1], default=(0, 0))[0]
    return [row for row in rows if len(row) == usual]


def _score(rows: list[list[str]]) -> float:
    """One for each figure and each even row, but a half for a row that holds another separator."""
    even = sum(0.5 if any(map(_FOREIGN.search, row)) else 1 for row in _even(rows))
    cells = (cell for row in rows for cell in row[:SAMPLE_COLUMNS])
    return even + sum(bool(_FIGURE.fullmatch(cell)) for cell in cells)


def _commas_in_figures(rows: list[list[str]], by_comma: list[list[str]]) -> int:
    """How many commas stand within the figures of these rows, which another sign has split.

    There are none if only the comma gives a header: `Men; age 5,12` is then a label and a count.
    """
    first, first_by_comma = (next(iter(_even(own)), []) for own in (rows, by_comma))
    if any(map(_AMOUNT.fullmatch, first)) and not any(map(_FOREIGN.search, first_by_comma)):
        return 0
    cells = (cell for row in rows for cell in row[:SAMPLE_COLUMNS] if "," in cell)
    return sum(cell.count(",") for cell in cells if _AMOUNT.fullmatch(cell))
