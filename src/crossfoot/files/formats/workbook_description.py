"""What a workbook of `publish` or `suppress` says of its own sheets, so that it can be read back.

A sheet shows display labels and indents, from which the data's own names cannot be told. So those
go into the workbook's custom properties, as JSON, which spreadsheets keep when they save it. The
description holds no figure, and no label but those of the sheets and the groups that they are in.
"""

import io
import json
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any
from xml.etree import ElementTree

FORMAT = 1
PROPERTY = "Crossfoot {}"  # numbered from 1
PIECE = 250  # characters in each, since Excel keeps 255
MOST_BYTES = 1 << 26  # of the properties, unpacked
UNREADABLE = (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error)  # from a zip file


@dataclass(frozen=True)
class SheetVariable:
    """One column of labels, as a sheet lists it."""

    name: str  # in the data
    heading: str  # on the sheet
    total: str  # the data's label for its total
    labels: Mapping[str, str]  # the data's label for each that is shown otherwise
    children: Mapping[str, Sequence[str]]  # of each subtotal, if this one column has a hierarchy


@dataclass(frozen=True)
class OwnSheet:
    """The table on one sheet."""

    sheet: str
    table: str  # its key
    value: str  # the column of figures
    dimensions: Sequence[Sequence[SheetVariable]]  # the columns of each, coarse to fine
    across: int | None  # the dimension that heads the columns, if any
    where: Sequence[str]  # the columns that decide its population
    mark: str  # stands for a hidden entry; empty for rounded tables
    for_readers: bool  # False for the layout of a plain command, which reads as any sheet does

    @property
    def variables(self) -> list[SheetVariable]:
        return [variable for dimension in self.dimensions for variable in dimension]


def as_properties(sheets: Sequence[OwnSheet]) -> dict[str, str]:
    """The description in pieces, by the name of each property. Equal variables stand once."""
    variables: dict[str, int] = {}
    described = [asdict(sheet) for sheet in sheets]
    for own in described:
        own["dimensions"] = [
            [variables.setdefault(json.dumps(variable), len(variables)) for variable in dimension]
            for dimension in own["dimensions"]
        ]
    whole = {"format": FORMAT, "sheets": described, "variables": [*map(json.loads, variables)]}
    # Spreadsheets take _x0041_ for a letter, and may trim spaces that no bar encloses.
    text = json.dumps(whole, separators=(",", ":")).replace("_x", r"\u005fx")
    starts = enumerate(range(0, len(text), PIECE), 1)
    return {PROPERTY.format(number): f"|{text[at : at + PIECE]}|" for number, at in starts}


def described_sheets(content: bytes) -> list[OwnSheet]:
    """The sheets that a workbook describes: none if it is not ours, or the description is lost."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as book, book.open("docProps/custom.xml") as part:
            root = ElementTree.fromstring(part.read(MOST_BYTES))
        pieces = {own.get("name"): "".join(own.itertext()).strip()[1:-1] for own in root}
        names = map(PROPERTY.format, range(1, len(pieces) + 1))
        whole = json.loads("".join(pieces.get(name, "") for name in names))
        variables = [_variable(**own) for own in whole["variables"]]
        return [_sheet(variables, **own) for own in whole["sheets"] if whole["format"] == FORMAT]
    except (*UNREADABLE, ElementTree.ParseError, LookupError, ValueError, TypeError):
        return []


def _variable(name: Any, heading: Any, total: Any, labels: Any, children: Any) -> SheetVariable:
    labels = {shown: str(label) for shown, label in dict(labels).items()}
    children = {parent: [*map(str, own)] for parent, own in dict(children).items()}
    return SheetVariable(str(name), str(heading), str(total), labels, children)


def _sheet(variables: Sequence[SheetVariable], dimensions: Any, **fields: Any) -> OwnSheet:
    own = OwnSheet(dimensions=[[variables[at] for at in names] for names in dimensions], **fields)
    names = [own.value, *(variable.name for variable in own.variables)]
    texts = all(
        isinstance(text, str) for text in [own.sheet, own.table, own.mark, *own.where, *names]
    )
    down = len(own.dimensions) - (own.across is not None)
    placed = own.across is None or (type(own.across) is int and 0 <= own.across <= down)
    if not (texts and placed and down > 0 and all(own.dimensions)) or len({*names}) < len(names):
        raise ValueError("This describes no table.")
    return own
