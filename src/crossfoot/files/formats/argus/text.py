"""What these formats share: numbered lines, plain numbers, and names of other files."""

import csv
import os
import re
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path, PureWindowsPath
from typing import TypeAlias

import numpy as np

from crossfoot.engines.arrays import Array
from crossfoot.errors import InputError
from crossfoot.files.formats import TEXT, recognise
from crossfoot.files.formats.decoding import decode_text
from crossfoot.files.sources import read_bytes
from crossfoot.tables.numbers import Place, figures

Line: TypeAlias = tuple[int, str]  # its number from 1, and its text

NUMBER = re.compile(r"[+-]?([0-9]{1,40}([.,][0-9]{0,40})?|[.,][0-9]{1,40})([eE][+-]?[0-9]{1,3})?")
FLOAT_LENGTH = 15  # a shorter number survives as a float


def read_lines(path: Path, encoding: str | None = None, content: bytes | None = None) -> list[Line]:
    """The lines that are not blank. `content` is the file's, if it has been read."""
    content = read_bytes(path) if content is None else content
    if content.startswith(b"\x1f\x8b"):
        raise InputError(f"{path} is an archive or R's data, and not text. Save it as text or CSV.")
    if (own := recognise(content)) is not TEXT and not content.lstrip().startswith(b"<"):
        raise InputError(f"{path} is {own.name}, and not text. Save it as text or CSV.")
    text = decode_text(content, str(path), encoding)
    lines = re.split(r"\r{0,3}\n|\r", text.rstrip("\x1a"))  # CR CR LF is one line end
    numbered = [(number, line) for number, line in enumerate(lines, 1) if line.strip()]
    if not numbered:
        raise InputError(f"{path} is empty.")
    return numbered


def fields(line: Line, separator: str, path: Path) -> list[str]:
    """The fields of a line, without their quotes and trailing blanks."""
    try:
        found = next(csv.reader([line[1]], delimiter=separator))
    except csv.Error as error:
        raise InputError(f"{path}, line {line[0]}: {error}. Correct the line.") from None
    return [unquoted(field).rstrip() for field in found]


def unquoted(text: str) -> str:
    bare = text.strip()
    return bare[1:-1] if len(bare) > 1 and bare[0] == bare[-1] == '"' else text


def parse_figures(texts: Sequence[str], place: Place) -> Array:
    """Numbers with a decimal point or a decimal comma, exactly as typed."""
    for at, text in enumerate(texts):
        if not NUMBER.fullmatch(text):
            raise InputError(
                f"{place(at)}: {text!r} is not a number. Write it plainly, such as 1234.5."
            )
    commas, points = ([at for at, text in enumerate(texts) if mark in text] for mark in ",.")
    if commas and points:
        odd, usual = sorted([commas, points], key=len)
        raise InputError(
            f"{place(odd[0])}: {texts[odd[0]]!r} has another decimal mark than "
            f"{texts[usual[0]]!r}. Use one mark, and none for thousands."
        )
    plain = [text.replace(",", ".") for text in texts]
    if max(map(len, plain), default=0) > FLOAT_LENGTH:
        return figures(np.array([Decimal(text) for text in plain], object), place)
    return figures(np.array(plain, np.float64), place)


def number_or_nan(text: str) -> float:
    return float(text.replace(",", ".")) if NUMBER.fullmatch(text) else float("nan")


def beside(path: Path, name: str) -> Path | None:
    """The file that `path` means by a name, whose case or Windows folder may be wrong."""
    written = PureWindowsPath(name)
    if os.path.isfile(exact := path.parent / written.as_posix()):
        return exact
    for folder in exact.parent, path.parent:
        try:
            names = [own for own in os.listdir(folder) if own.lower() == written.name.lower()]
        except (OSError, ValueError):
            continue
        if written.name in names or len(names) == 1:
            return folder / (written.name if written.name in names else names[0])
    return None
