"""SDMX-CSV 1 and 2: one observation a line, after its dimensions and before its attributes."""

import re

import polars as pl

from crossfoot.errors import InputError
from crossfoot.files.form import Input
from crossfoot.files.formats import delimited
from crossfoot.intake.code_lists import MEASURES, with_standard_codes
from crossfoot.intake.declared_frames import Declared, DeclaredFrame
from crossfoot.tables.frames.of_files import FileFrame
from crossfoot.tables.frames.origin import Origin

# Columns about the message, and not about the observation.
MESSAGE = {"DATAFLOW", "STRUCTURE", "STRUCTURE_ID", "STRUCTURE_NAME", "ACTION", "LAST UPDATE"}
MESSAGE |= {"SERIES_KEY", "OBS_KEY", "SERIESKEY"}
FLAGS = ("OBS_FLAG", "OBS_STATUS", "CONF_STATUS")
NORMAL = r"^\s*[AF]\s*(:|$)"  # a normal value, and one that is free for publication

_CODED = re.compile(r"([\w@$.-]+): ?(.*)", re.S)


def read(given: Input) -> FileFrame:
    text = delimited.read(given, header=r"^\s*(DATAFLOW|STRUCTURE)\b")
    ids, titles = _components([str(name) for name in text.names])
    order = [*ids.values()]
    values = [name for name, own in ids.items() if own.startswith("OBS_VALUE")]
    if not values:  # --range has left them out
        return text
    first = order.index(ids[values[0]])
    dimensions = [name for name in [*ids][:first] if ids[name] not in (*MESSAGE, *FLAGS)]
    if "TIME_PERIOD" in order[first:]:  # version 2 allows any order, which then shows nothing
        dimensions = []
    flags = [name for name in ids if ids[name] in FLAGS]
    measures = [name for name in ids if ids[name].lower() in MEASURES]
    declared = Declared(dimensions, values, flags, measures, normal=NORMAL)
    _refuse_deletions(text)
    column_aliases = {own: name for name, own in ids.items()}
    column_aliases |= {name.partition(":")[2]: name for name in ids if ":" in name}
    codes, aliases = {}, {}
    for name in dimensions:
        codes[name], aliases[name] = _codes(text, name, titles.get(name), ids[name])
    origin = text.origin
    return DeclaredFrame(
        text.native,
        Origin(origin.source, origin.lines, origin.dialect, paths=origin.paths),
        notes=(*text.notes, "Read as SDMX-CSV."),
        expected=text.expected,
        aliases=aliases,
        column_aliases=column_aliases,
        declared=with_standard_codes(declared, codes, ids),
    )


def _components(names: list[str]) -> tuple[dict[str, str], dict[str, str]]:
    """Each component's id by its column, and the column of its names if there is one."""
    ids = {name: re.split(r"[:\[]", name)[0].strip() for name in names}
    if "STRUCTURE_NAME" not in ids:
        return ids, {}
    paired = [name for name in names if ids[name] not in MESSAGE]
    titles = dict(zip(paired[::2], paired[1::2], strict=False))
    # A column of names that is empty throughout may have been taken out.
    if any(title in ("TIME_PERIOD", "OBS_VALUE") for title in titles.values()):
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
    parts = [None if own == "TIME_PERIOD" else _CODED.fullmatch(label) for label, _ in rows]
    if title is None and all(parts):
        found = [(p[0], p[1], p[2]) for p in parts if p]
    else:
        found = [(label, label.strip(), text or label) for label, text in rows]
    aliases = {other: label for label, *others in found for other in others}
    return {label: code for label, code, _ in found}, aliases


def _refuse_deletions(frame: FileFrame) -> None:
    if "ACTION" in frame.names and len(rows := (frame.series("ACTION") == "D").arg_true()):
        raise InputError(
            f"{frame.place(rows[0], 'ACTION')}: 'D' deletes figures, so this file is an update "
            "and not a table. Ask the service for the whole data set."
        )
