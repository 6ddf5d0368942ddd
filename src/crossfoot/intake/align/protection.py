"""Find an original's unsafe entries among those of its published table."""

import numpy as np

from crossfoot.engines.arrays import Indices
from crossfoot.errors import InputError
from crossfoot.tables.axes import Axis
from crossfoot.tables.jj import JJTable
from crossfoot.tables.spelling import match_labels
from crossfoot.tables.statuses import Protection, Status
from crossfoot.tables.table import Table
from crossfoot.tables.table_system import TableSystem


def protection_asked(original: Table | None, published: TableSystem) -> Protection | None:
    """The protection that the original's file asks for, on the entries of `published`.

    Gives None if it asks for none. Levels of an amount say nothing about its frequencies. An
    unsafe entry that is not published is left out.
    """
    if isinstance(original, JJTable):
        return original.protection
    if original is None or (statuses := original.statuses) is None:
        return None
    lines = np.flatnonzero(statuses.status == Status.UNSAFE)
    if statuses.measure != original.value_name or not len(lines):
        return None
    nodes = tuple(own[lines] for own in statuses.nodes)
    system = TableSystem(original)
    own_entries = system.find(nodes)  # -1 for a total that has no cells
    originals = np.append(system.originals().floats(), 0.0)[own_entries]
    entries = published.find(_moved(nodes, original, published.table)).astype(np.int64)
    shown = entries >= 0
    return Protection.of(statuses, lines[shown], entries[shown], originals[shown])


def _moved(nodes: tuple[Indices, ...], original: Table, table: Table) -> tuple[Indices, ...]:
    """The nodes with the same codes in another table, which may have them in another order."""
    order = match_labels([axis.name for axis in original.axes], [axis.name for axis in table.axes])
    if order.min() < 0 and len(table.axes) == len(original.axes):
        order = np.arange(len(order), dtype=np.int32)  # names change when they are written
    if sorted(order.tolist()) != list(range(len(original.axes))):
        raise InputError("The rounded table has other dimensions than its original. Give its own.")
    return tuple(
        _same_codes(original.axes[at], axis, nodes[at])
        for at, axis in zip(order.tolist(), table.axes, strict=True)
    )


def _same_codes(own: Axis, other: Axis, nodes: Indices) -> Indices:
    if other is own:
        return nodes
    codes = own.node_labels[0][nodes].tolist()
    found = match_labels(other.node_labels[0].tolist(), codes)
    found[nodes == own.node_count - 1] = other.node_count - 1  # the total, under any name
    if found.min() < 0:
        raise InputError(
            f"The original marks {own.name} {codes[int(found.argmin())]!r} as unsafe, but the "
            "rounded table lacks that code. Give the table that was rounded from it."
        )
    return found
