"""A workbook holds every value as it was given. The XML is read without our own reader."""

import io
import zipfile
from decimal import Decimal
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest
import xlsxwriter

from crossfoot import InputError
from crossfoot.engines.parallel import watching
from crossfoot.files.formats.xlsx import Page, as_workbook
from crossfoot.files.writing import Style


def stored(series):
    """Numbers as floats, and texts as they are."""
    page = Page("t", series.to_frame(), Style(), [["x"]])
    with zipfile.ZipFile(io.BytesIO(as_workbook([page]))) as archive:
        sheet, strings = (
            ElementTree.fromstring(archive.read(f"xl/{name}.xml"))
            for name in ("worksheets/sheet1", "sharedStrings")
        )
    texts = ["".join(item.itertext()) for item in strings]
    cells = sheet.findall(".//{*}c")[1:]
    return [texts[int(c[0].text)] if c.get("t") == "s" else float(c[0].text) for c in cells]


@pytest.mark.parametrize(
    ("texts", "scale", "expected"),
    [
        (["123456789012345678", "123456789012345679"], 0, None),
        (["0.1234567890123456789", "0.0000001234567890123"], 19, [None, 1.234567890123e-7]),
        (["12345678901234.56", "1234567890123.45", "0.10"], 2, [None, 1234567890123.45, 0.1]),
    ],
)
def test_decimals_of_over_15_digits_are_text(texts, scale, expected):
    series = pl.Series(list(map(Decimal, texts)), dtype=pl.Decimal(38, scale))
    numbers = expected or [None] * len(texts)
    assert stored(series) == [number or text for number, text in zip(numbers, texts, strict=True)]


def test_floats_keep_every_digit():
    floats = [0.1 + 0.2, 2.0**60 + 256, 1e-300, -3.0, 0.0, *np.random.default_rng(0).random(200)]
    assert stored(pl.Series(floats)) == floats
    assert stored(pl.Series([0.1], dtype=pl.Float32)) == [0.1]


def test_what_a_sheet_has_no_number_for_is_text():
    assert stored(pl.Series([np.inf, np.nan, 5e-324])) == ["inf", "nan", "5e-324"]
    assert stored(pl.Series([10**15 - 1, -(10**15) - 1])) == [10**15 - 1, "-1000000000000001"]


@pytest.mark.parametrize("text", ["x" * 32_768, "😀" * 16_384], ids=["letters", "pairs"])
@pytest.mark.parametrize("place", ["header", "titles", "spanner", "frame"])
def test_no_text_is_cut(place, text):
    short = {"frame": pl.DataFrame({"x": ["a"]}), "header": [["x"]]}
    long = {"frame": pl.DataFrame({"x": [text]}), "header": [[text]], "titles": [text]}
    with pytest.raises(InputError, match="too long for a sheet"):
        as_workbook([Page("t", style=Style(), **short | {place: long.get(place, text)})])


def test_rows_in_many_parts_and_sheets_are_as_xlsxwriter_writes_them(monkeypatch):
    monkeypatch.setattr("crossfoot.files.formats.xlsx_rows.PART", 12)
    labels = ["a & <b>", " c ", None, "", "_x0041_\x01", "東京", "a & <b>"]
    counts = [1, 0, None, -4, None, 10**15, 7]
    frame = pl.DataFrame(
        {"l": labels, "n": counts, "x": [0.5, 1e-7, None, 2, 1e30, 0, -1.0]}, strict=False
    )
    frames = {"one": frame, "empty": frame.clear(), "two": frame.reverse()}
    pages = [Page(name, own, Style(), [own.columns]) for name, own in frames.items()]
    told = []
    with watching(lambda *counts: told.append(counts)):
        ours = as_workbook(pages)
    assert told == [(done, 4) for done in (1, 2, 3, 4)]

    with xlsxwriter.Workbook(theirs := io.BytesIO(), {"in_memory": True}) as book:
        for name, own in frames.items():
            sheet = book.add_worksheet(name)
            for at, row in enumerate([own.columns, *own.rows()]):
                sheet.write_row(at, 0, [str(cell) if cell == 10**15 else cell for cell in row])

    def contents(book):
        with zipfile.ZipFile(book) as archive:
            strings = ElementTree.fromstring(archive.read("xl/sharedStrings.xml"))
            texts = ["".join(item.itertext()) for item in strings]
            yield strings.attrib
            for number in 1, 2, 3:
                sheet = ElementTree.fromstring(archive.read(f"xl/worksheets/sheet{number}.xml"))
                yield sheet.find("{*}dimension").attrib
                for cell in sheet.findall("{*}sheetData/{*}row/{*}c"):
                    value = cell[0].text
                    yield cell.get("r"), texts[int(value)] if cell.get("t") else float(value)

    assert list(contents(io.BytesIO(ours))) == list(contents(theirs))
