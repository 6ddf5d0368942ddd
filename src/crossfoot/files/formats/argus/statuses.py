"""The columns of a table's data file that say which entries to hide, and how well."""

from collections.abc import Mapping

import numpy as np

from crossfoot.engines.arrays import Floats
from crossfoot.errors import listed
from crossfoot.files.formats.argus.metadata import Metadata, Variable
from crossfoot.files.formats.argus.text import number_or_nan
from crossfoot.tables.statuses import Status, Statuses
from crossfoot.tables.table import Nodes

USUAL = {
    "S": Status.SAFE,
    "U": Status.UNSAFE,
    "P": Status.FIXED,
    "M": Status.SECONDARY,
    "E": Status.EMPTY,
    "": Status.EMPTY,
    "-": Status.EMPTY,
}
DECLARED = {"SAFE": Status.SAFE, "UNSAFE": Status.UNSAFE, "PROTECT": Status.FIXED}


def read_statuses(
    metadata: Metadata, texts: Mapping[str, list[str]], nodes: Nodes, chosen: Variable
) -> Statuses | None:
    """Each row's status and protection levels, if the file has statuses.

    `texts` has the fields of each column, `nodes` each row's place on each axis, and `chosen` is
    the column of figures that was read.
    """

    def tagged(tag: str) -> list[str] | None:
        return next((texts[own.name] for own in metadata.columns if tag in own.tags), None)

    if (written := tagged("STATUS")) is None:
        return None
    known = USUAL | {
        metadata.tags[tag].strip().upper(): status
        for tag, status in DECLARED.items()
        if tag in metadata.tags
    }
    letters = [text.strip().upper() for text in written]
    status = np.array([known.get(letter, Status.UNSAFE).value for letter in letters])
    lower, upper = (_levels(tagged(tag), len(letters)) for tag in ("LOWERPL", "UPPERPL"))
    # The levels are those of the amounts. Only a table without amounts has them for frequencies.
    amounts = [own for own in metadata.columns if own.is_value]
    measure = amounts[0] if amounts and not chosen.is_value else chosen
    notes = []
    if unknown := [letter for letter in dict.fromkeys(letters) if letter not in known]:
        notes.append(
            f"Took the status {listed(unknown)} as unsafe. If wrong, declare it in "
            f"{metadata.path} with <SAFE> or <PROTECT>."
        )
    doubts = tuple(notes)
    if (unsafe := status == Status.UNSAFE).any():
        if np.isnan(lower[unsafe] + upper[unsafe]).any():
            notes.append("Some unsafe entries lack a protection level, which then counts as 0.")
        if measure is not chosen and not np.isnan([lower, upper]).all():
            notes.append(f"The protection levels apply to {measure.name!r}, not {chosen.name!r}.")
    sliding = _levels(None, len(letters))
    return Statuses(nodes, status, lower, upper, sliding, measure.name, tuple(notes), doubts)


def _levels(texts: list[str] | None, count: int) -> Floats:
    if texts is None:
        return np.full(count, np.nan)
    return np.array([number_or_nan(text.strip()) for text in texts])
