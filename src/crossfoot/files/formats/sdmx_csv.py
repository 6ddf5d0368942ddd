"""SDMX-CSV 1 and 2: one observation a line, with its dimensions and its attributes."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from crossfoot.errors import InputError, listed
from crossfoot.files.form import Input
from crossfoot.files.formats import HEAD, delimited
from crossfoot.files.formats.sdmx_components import (
    ATTRIBUTE,
    DIMENSIONS,
    TIME,
    find_dimensions,
    is_open,
    without_attribute_rows,
)
from crossfoot.intake.code_lists import MEASURES, with_standard_codes
from crossfoot.intake.declared_frames import Declared, DeclaredFrame
from crossfoot.tables.frames.of_files import FileFrame
from crossfoot.tables.frames.origin import Origin

# Columns about the message, and not about the observation.
MESSAGE = {"DATAFLOW", "STRUCTURE", "STRUCTURE_ID", "STRUCTURE_NAME", "ACTION", "LAST UPDATE"}
MESSAGE |= {"SERIES_KEY", "OBS_KEY", "SERIESKEY", "VALID_FROM", "VALID_TO"}
FLAGS = ("OBS_FLAG", "OBS_STATUS", "CONF_STATUS")
NORMAL = r"^\s*[AF]\s*(:|$)"  # a normal value, and one that is free for publication

_CODED = re.compile(r"([\w@$.-]+): ?(.*)", re.S)
_CODED_PERIOD = re.compile(r"([\w:+./-]+): (.*)", re.S)  # a time of day has colons of its own
_SEPARATOR = re.compile(rb'\W*(?:DATAFLOW|STRUCTURE(?:\[.\])?)"?([,;|\t])')


def read(given: Input) -> FileFrame:
    text = delimited.read(_with_separator(given), header=r"^\s*(DATAFLOW|STRUCTURE)\b")
    ids, titles = _components([str(name) for name in text.names])
    named = [name for name, own in ids.items() if own.startswith("OBS_VALUE")]
    if not (values := named or _other_measures(text, ids)):  # --range may have left them out
        return text
    flags = [name for name in ids if ids[name] in FLAGS]
    measures = [name for name in ids if ids[name].lower() in MEASURES]
    rest = {n: own for n, own in ids.items() if n not in values and own not in (*MESSAGE, *FLAGS)}
    for name in (name for name in ids if ids[name] == "ACTION"):
        _refuse_deletions(text, name, [*rest, *values])
    leading = [name for name in [*ids][: [*ids].index(values[0])] if name in rest]
    has_figure = np.any([~is_open(text.series(name)) for name in values], axis=0)
    observed = text.rows(np.flatnonzero(has_figure)) if 0 < has_figure.sum() < len(text) else text
    dimensions = find_dimensions(observed, rest, leading, any_order="STRUCTURE" in ids.values())
    if not named and (not dimensions or observed.native[dimensions].is_duplicated().any()):
        return text  # some of those numbers are codes
    keys = dimensions or [name for name in rest if ids[name].upper() in DIMENSIONS]
    text = without_attribute_rows(text, has_figure, keys, [*flags, *measures])
    notes = ["Read as SDMX-CSV."]
    if late := [name for name in dimensions if name not in leading]:
        notes.append(f"Took {listed(late)}, after the figures, as dimensions.")
    declared = Declared(dimensions, values, flags, measures, normal=NORMAL)
    column_aliases = {own: name for name, own in ids.items()}
    column_aliases |= {name.partition(":")[2]: name for name in ids if ":" in name}
    codes, aliases = {}, {}
    for name in dimensions:
        codes[name], aliases[name] = _codes(text, name, titles.get(name), ids[name])
    origin = text.origin
    return DeclaredFrame(
        text.native,
        Origin(origin.source, origin.lines, origin.dialect, paths=origin.paths),
        notes=(*text.notes, *notes),
        expected=text.expected,
        aliases=aliases,
        column_aliases=column_aliases,
        declared=with_standard_codes(declared, codes, ids),
    )


def _with_separator(given: Input) -> Input:
    """The separator is the sign after the first term of the header."""
    found = _SEPARATOR.match((given.content or b"")[:HEAD].replace(b"\0", b""))
    if given.form.separator is not None or not found:
        return given
    return replace(given, form=replace(given.form, separator=found[1].decode()))


def _other_measures(frame: FileFrame, ids: dict[str, str]) -> list[str]:
    """Version 2 allows a measure any name. Its column of numbers follows the time period."""
    order = [*ids.values()]
    later = [*ids][order.index(TIME) + 1 :] if TIME in order else []
    return [n for n in later if frame.holds_numbers(n) and not ATTRIBUTE.fullmatch(ids[n])]


def _components(names: list[str]) -> tuple[dict[str, str], dict[str, str]]:
    """Each component's id by its column, and the column of its names if there is one."""
    ids = {name: re.split(r"[:\[]", name)[0].strip() for name in names}
    if "STRUCTURE_NAME" not in ids:
        return ids, {}
    paired = [name for name in names if ids[name] not in MESSAGE]
    titles = dict(zip(paired[::2], paired[1::2], strict=False))
    # A column of names that is empty throughout may have been taken out.
    if any(title in (TIME, "OBS_VALUE") for title in titles.values()):
        return {name: own for name, own in ids.items() if own.isupper() or own.islower()}, {}
    return {name: own for name, own in ids.items() if name not in titles.values()}, titles


def _codes(
    frame: FileFrame, name: str, title: str | None, own: str
) -> tuple[dict[str, str], dict[str, str]]:
    """Each label's code, and each label by its code and by its name."""
    pairs = frame.native.select(
        label=pl.nth(frame.names.index(name)), title=frame.series(title or name)
    )
    rows = pairs.drop_nulls("label").unique("label", maintain_order=True).rows()
    parts = [(_CODED_PERIOD if own == TIME else _CODED).fullmatch(label) for label, _ in rows]
    if title is None and all(parts):
        found = [(p[0], p[1], p[2]) for p in parts if p]
    else:
        found = [(label, label.strip(), text or label) for label, text in rows]
    aliases = {other: label for label, *others in found for other in others}
    return {label: code for label, code, _ in found}, aliases


def _refuse_deletions(frame: FileFrame, action: str, components: list[str]) -> None:
    """Only a first row may delete, if it deletes everything. The rest is then the whole table."""
    rows = (frame.series(action).str.strip_chars() == "D").arg_true()
    if len(rows) and rows[0] == 0 and not any(frame.native[components].row(0)):
        rows = rows[1:]
    if len(rows):
        raise InputError(
            f"{frame.place(rows[0], action)}: 'D' deletes figures, so this file is an update "
            "and not a table. Ask the service for the whole data set."
        )
