"""Write a frame as an xlsx workbook, with real numbers, a frozen header and bold totals."""

import io
import math
from datetime import datetime

import numpy as np
import polars as pl
import xlsxwriter

from crossfoot.errors import InputError
from crossfoot.files.dialect import Dialect
from crossfoot.files.numerals import Numerals
from crossfoot.files.writing import Style

MOST_ROWS, MOST_COLUMNS, LONGEST_TEXT = 1_048_576, 16_384, 32_767
EXACT = 10**15  # a spreadsheet keeps 15 digits
CREATED = datetime(2000, 1, 1)  # so that the same table gives the same bytes


def as_xlsx(frame: pl.DataFrame, style: Style) -> bytes:
    dialect = style.dialect or Dialect()
    header = dialect.header(frame.columns)
    if len(frame) + len(header) > MOST_ROWS or frame.width > MOST_COLUMNS:
        raise InputError(
            f"A sheet holds {MOST_ROWS:,} rows and {MOST_COLUMNS:,} columns, but the table has "
            f"{len(frame) + len(header):,} and {frame.width:,}. Write it as .csv or .parquet."
        )
    content = io.BytesIO()
    book = xlsxwriter.Workbook(content, {"in_memory": True, "use_zip64": True})
    book.set_properties({"created": CREATED})
    sheet = book.add_worksheet("Table")
    bold_rows = [False] * len(frame) if style.total_rows is None else style.total_rows.tolist()
    totals = np.zeros(0, bool) if style.total_columns is None else style.total_columns
    bold_columns = [False] * (frame.width - len(totals)) + totals.tolist()
    codes = ["@", *(_number_code(dialect.numerals, n) for n in (0, style.decimals))]
    texts, wholes, floats = (
        [book.add_format({"num_format": code, "bold": bold}) for bold in (False, True)]
        for code in codes
    )
    titles = [book.add_format({"bold": True, "align": side}) for side in ("left", "right")]
    for at, series in enumerate(frame.get_columns()):
        numeric = series.dtype.is_numeric()
        for row, names in enumerate(header):
            if names[at]:
                sheet.write_string(row, at, names[at], titles[numeric])
        cells = series.to_list() if numeric else series.cast(pl.String).to_list()
        formats = wholes if series.dtype.is_integer() else floats
        for row, (cell, bold) in enumerate(zip(cells, bold_rows, strict=True), len(header)):
            bold = bold or bold_columns[at]
            if cell is None or cell == "":
                continue
            if numeric and math.isfinite(cell) and (abs(cell) < EXACT or formats is floats):
                sheet.write_number(row, at, cell, formats[bold])
            elif len(str(cell)) <= LONGEST_TEXT:
                sheet.write_string(row, at, str(cell), texts[bold])
            else:
                raise InputError(
                    f"A text in column {series.name!r} is too long for a sheet. Write the table "
                    "as .csv or .parquet."
                )
        shown = [*(names[at] for names in header), *cells[:500], *cells[-500:]]
        sheet.set_column(at, at, min(60, max(8, *(len(str(cell)) * 1.2 + 2 for cell in shown))))
    labels = next((at for at, dtype in enumerate(frame.dtypes) if dtype.is_numeric()), 0)
    sheet.freeze_panes(len(header), labels if labels <= 3 else 0)
    book.close()
    return content.getvalue()


def _number_code(numerals: Numerals, decimals: int | None) -> str:
    if decimals is None:
        return "General"
    digits = ("#,##0" if numerals.group else "0") + ("." + "0" * decimals if decimals else "")
    prefix, suffix = (f'"{unit}"' if unit else "" for unit in (numerals.prefix, numerals.suffix))
    return prefix + digits + suffix
