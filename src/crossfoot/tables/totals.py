"""Totals that came with the input: they are checked, and never counted twice."""

from typing import Literal, TypeAlias

import numpy as np

from crossfoot.engines.arrays import Array, Ints
from crossfoot.errors import InputError, counted, listed
from crossfoot.tables.controls import Margin
from crossfoot.tables.labels import combinations
from crossfoot.tables.numbers import Numbers
from crossfoot.tables.table import Nodes, Stated, Table

Totals: TypeAlias = Literal["check", "recompute", "none"]

FLOAT_TOLERANCE = 1e-11  # of the cells' sizes, for totals that were added in floats
MOST_SHOWN = 25


class TotalsError(InputError):
    """The input's totals do not add up."""


def sums_at(table: Table, nodes: Nodes, values: Array) -> Array:
    """Add one value per cell into the totals at these nodes."""
    levels = [axis.level_of(at) for axis, at in zip(table.axes, nodes, strict=True)]
    kind, firsts = combinations(levels, [len(axis.levels) for axis in table.axes])
    sums = np.zeros(len(kind), np.float64 if values.dtype.kind == "f" else np.int64)
    for number, first in enumerate(firsts):
        margin = Margin(table, tuple(int(level[first]) for level in levels))
        own = kind == number
        parts = zip(nodes, table.axes, margin.levels, strict=True)
        found = margin.find([at[own] - axis.starts[level] for at, axis, level in parts])
        sums[own] = np.append(margin.sums(values), 0)[found]
    return sums


def wrong_totals(table: Table, stated: Stated) -> tuple[Ints, Numbers]:
    """Which stated totals differ from the sums of their cells, and all those sums."""
    sums = table.cells.summed(lambda values: sums_at(table, stated.nodes, values))
    given = stated.numbers
    if sums.decimals is not None and given.decimals is not None and given.decimals <= sums.decimals:
        whole, rest = np.divmod(sums.units(), 10 ** (sums.decimals - given.decimals))
        return np.flatnonzero((whole != given.units()) | (rest != 0)), sums
    sizes = sums_at(table, stated.nodes, np.abs(table.cells.floats()))
    return np.flatnonzero(np.abs(sums.floats() - given.floats()) > FLOAT_TOLERANCE * sizes), sums


def check_totals(table: Table, totals: Totals) -> list[str]:
    """Refuse totals that do not add up, unless they are to be recomputed. Returns notes."""
    if (stated := table.stated) is None:
        return []
    wrong, sums = wrong_totals(table, stated)
    found = f"Recognised {counted(len(stated.numbers), 'total')} in the input"
    if not len(wrong):
        return [f"{found}, and found no gap."]
    if totals == "recompute":
        return [f"{found}, and recomputed {len(wrong):,} that did not add up."]
    raise TotalsError(_gaps(table, stated, wrong, sums))


def _gaps(table: Table, stated: Stated, wrong: Ints, sums: Numbers) -> str:
    # One gap for each label first, so that a row's many columns do not crowd out other rows.
    firsts = np.unique(stated.nodes[0][wrong], return_index=True)[1]
    if len(firsts) > 1 and len(wrong) > MOST_SHOWN:
        shown = wrong[np.sort(firsts)][:MOST_SHOWN]
    else:
        shown = wrong[:MOST_SHOWN]
    given, added = stated.numbers.floats(), sums.floats()
    lines = [f"{counted(len(wrong), 'total does', 'totals do')} not add up:"]
    lines += [
        f"  {stated.place(at)}: the total for "
        f"{table.describe([int(nodes[at]) for nodes in stated.nodes])} is "
        f"{stated.numbers.text(at)}, but its cells add up to {sums.text(at)} "
        f"(a gap of {given[at] - added[at]:,.10g})"
        for at in shown.tolist()
    ]
    if len(wrong) > len(shown):
        lines.append(f"  and {len(wrong) - len(shown):,} more")
    for axis, nodes in zip(table.axes, stated.nodes, strict=True):
        faulty = np.unique(nodes[wrong])
        if faulty[-1] < len(axis) and 2 * len(faulty) <= len(np.unique(nodes)):
            names = listed(axis.node_labels[-1][faulty].tolist())
            lines.append(
                f"All the gaps are in {axis.name} {names}. Leave out what is no part of the sum, "
                "such as a rate or a median (--drop LABEL, or --value)."
            )
    lines.append(
        "Correct the table, or recompute the totals (--totals recompute, or totals='recompute'). "
        "If a file's totals exceed their parts, --totals remainder adds a row for the difference. "
        "If these are ordinary categories, say that there are no totals (--totals none)."
    )
    return "\n".join(lines)
