"""Write a frame as text: CSV in the input's dialect, or aligned for a terminal."""

import unicodedata
from dataclasses import replace

import polars as pl

from crossfoot.files.formats.decoding import MARKS
from crossfoot.files.style import Style
from crossfoot.tables.frames.dialect import FORMULA, Dialect, Numerals
from crossfoot.tables.frames.numerals import NIL, NUMBER, kinds, written
from crossfoot.tables.frames.polars_names import numbered


def as_csv(frame: pl.DataFrame, style: Style, separator: str | None = None) -> bytes:
    dialect = style.dialect or Dialect()
    separator = separator or dialect.separator
    numerals = _numerals(dialect)
    plain = numerals == Numerals(".")
    columns = [
        _guarded(series.cast(pl.String))
        if series.dtype in (pl.String, pl.Categorical, pl.Enum)
        else series
        if plain or not series.dtype.is_numeric()
        else _figures(series, style.decimals, numerals)
        for series in numbered(frame).get_columns()
    ]
    levels = dialect.header(frame.columns)
    names = _guarded(pl.Series([name for level in levels for name in level], dtype=pl.String))
    header = pl.DataFrame(
        [names.gather_every(frame.width, at).alias(str(at)) for at in range(frame.width)]
    )
    text = f"sep={separator}{dialect.line_end}" * dialect.separator_line
    for part in header, pl.DataFrame(columns):
        text += part.write_csv(
            include_header=False,
            separator=separator,
            line_terminator=dialect.line_end,
            float_precision=style.decimals,
            float_scientific=False,
        )
    try:
        return MARKS.get(dialect.encoding, b"") * dialect.byte_order_mark + text.encode(
            dialect.encoding
        )
    except UnicodeError:  # a label from another file, which the input's code page lacks
        return text.encode("utf-8-sig")


def for_pipe(style: Style) -> Style:
    """The style for standard output: plain UTF-8, whatever encoding the input had."""
    dialect = style.dialect or Dialect()
    plain = replace(dialect, encoding="utf-8", byte_order_mark=False, separator_line=False)
    return replace(style, dialect=replace(plain, line_end="\n"))


def aligned(frame: pl.DataFrame, style: Style) -> str:
    """The frame as text for a terminal, with its columns lined up."""
    dialect = style.dialect or Dialect()
    names = zip(*dialect.header(frame.columns), strict=True)
    columns = []
    for series, header in zip(numbered(frame).get_columns(), names, strict=True):
        numeric = series.dtype.is_numeric()
        cells = _figures(series, style.decimals, _numerals(dialect)) if numeric else series
        texts = [_printable("" if cell is None else str(cell)) for cell in (*header, *cells)]
        widths = list(map(_width, texts))
        widest = max(widths)
        pads = (" " * (widest - width) for width in widths)
        columns.append([p + t if numeric else t + p for t, p in zip(texts, pads, strict=True)])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def _numerals(dialect: Dialect) -> Numerals:
    """The input's format. If it had no decimals, its separator suggests the mark."""
    numerals = dialect.numerals
    return replace(numerals, decimal=numerals.decimal or ("," if dialect.separator == ";" else "."))


def _figures(series: pl.Series, decimals: int | None, numerals: Numerals) -> pl.Series:
    if series.dtype.is_float() and len(series):
        text = series.to_frame().write_csv(
            include_header=False, float_precision=decimals, float_scientific=False
        )
        series = pl.Series(series.name, [line or None for line in text.splitlines()], pl.String)
    return written(series.cast(pl.String), numerals)


def _guarded(labels: pl.Series) -> pl.Series:
    """Put an apostrophe before what a spreadsheet would run. An empty label needs no quotes."""
    labels = labels.replace("", None)
    spots = labels.str.contains(f"^{FORMULA}").arg_true()
    if not len(spots):
        return labels
    risky = labels.gather(spots)
    harmless = (kinds(risky) == NUMBER) | risky.is_in(NIL).to_numpy()
    return labels.scatter(spots.filter(~harmless), "'" + risky.filter(~harmless))


def _printable(text: str) -> str:
    """A label must not move the cursor or recolour the terminal."""
    if text.isprintable():
        return text
    return "".join(" " if unicodedata.category(sign) == "Cc" else sign for sign in text)


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    shown = (sign for sign in text if not unicodedata.combining(sign))
    return sum(1 + (unicodedata.east_asian_width(sign) in "WF") for sign in shown)
