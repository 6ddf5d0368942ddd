"""Eurostat's TSV: codes packed in the first column, one more dimension across, and flags."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from crossfoot.errors import InputError, listed
from crossfoot.files.form import Input
from crossfoot.files.formats import delimited
from crossfoot.intake.code_lists import with_standard_codes
from crossfoot.intake.declared_frames import Declared, DeclaredFrame
from crossfoot.limits import CELLS
from crossfoot.tables.frames import unique_names
from crossfoot.tables.frames.numerals import stacked
from crossfoot.tables.frames.of_files import FileFrame
from crossfoot.tables.frames.origin import Origin

KEY = r"^\s*\w+(,\w+)*\\\w+\s*$"
CELL = r"^(?<figure>:|.*[0-9])?\s*(?<flag>[a-z]*(?:[@|][A-Z])?)$"


def read(given: Input) -> FileFrame:
    separator = given.form.separator
    if separator is None and b"\t" in (given.content or b"")[:4096]:
        separator = "\t"  # the packed codes may have more commas than there are tabs
    form = replace(given.form, separator=separator)
    wide = delimited.read(replace(given, form=form), header=KEY)
    key, *headings = map(str, wide.names)
    if not headings or not re.match(KEY, key):
        return delimited.read(given)
    packed, across = key.strip().split("\\")
    *dimensions, across, value, flag = unique_names([*packed.split(","), across, "value", "flag"])
    parts = wide.series(key).fill_null("").str.split(",")
    if len(odd := (parts.list.len() != len(dimensions)).arg_true()):
        raise InputError(
            f"{wide.place(odd[0], key)}: {wide.series(key)[odd[0]]!r} does not have one code for "
            f"each of {listed(dimensions)}. Correct it."
        )
    CELLS.require(len(wide) * len(headings) * (len(dimensions) + 1), given.source)
    row, column = np.divmod(np.arange(len(wide) * len(headings)), len(headings))
    labels = [parts.list.get(at).str.strip_chars().alias(n) for at, n in enumerate(dimensions)]
    titles = pl.Series(
        across, [wide.origin.paths[name][-1].strip() for name in headings], pl.String
    )
    cells = stacked(wide.native[headings]).gather(column * len(wide) + row).str.strip_chars()
    figures, flags = cells.str.extract_groups(CELL).struct.unnest().get_columns()
    columns = [*(own.gather(row) for own in labels), titles.gather(column)]
    columns += [
        figures.fill_null(cells).alias(value),
        flags.zip_with(figures.is_not_null(), pl.Series([None], dtype=pl.String)).alias(flag),
    ]
    codes = {own.name: {code: code for code in own.unique()} for own in (*labels, titles)}
    declared = Declared([*dimensions, across], [value], [flag], heading=across)
    column_aliases = {"OBS_VALUE": value}
    if across in ("time", "TIME_PERIOD"):
        column_aliases |= {"time": across, "TIME_PERIOD": across}
    origin = wide.origin.of_rows(row)
    return DeclaredFrame(
        pl.DataFrame(columns),
        Origin(origin.source, origin.lines, origin.dialect),
        notes=(*wide.notes, "Read as Eurostat's TSV."),
        expected=form.expectation("." if origin.dialect.separator != ";" else None),
        column_aliases=column_aliases,
        declared=with_standard_codes(declared, codes),
    )
