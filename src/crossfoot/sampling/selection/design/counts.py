"""Expected and drawn counts by cell, for the details of a design or a sample."""

from typing import Any

import numpy as np

from crossfoot.engines.arrays import Array
from crossfoot.tables.table import Table

MOST_CELLS = 1000  # that the details list, so that a report stays small


def cell_counts(table: Table, **figures: Array) -> dict[str, Any]:
    """The first cells, each with its label on every axis and these figures."""
    shown = np.arange(min(len(table.cells), MOST_CELLS))
    leaves: tuple[Array, ...] = table.codes or np.unravel_index(shown, table.shape)
    labels = [
        [" / ".join(str(names[leaf]) for names in axis.levels[0].labels) for leaf in at[shown]]
        for axis, at in zip(table.axes, leaves, strict=True)
    ]
    columns = {name: values[shown].tolist() for name, values in figures.items()}
    return {
        "dimensions": {axis.name: len(axis) for axis in table.axes},
        "cells": len(table.cells),
        "counts": [
            {"labels": list(cell), **{name: values[at] for name, values in columns.items()}}
            for at, cell in enumerate(zip(*labels, strict=True))
        ],
        "counts_left_out": len(table.cells) - len(shown),
        "notes": list(table.notes),
    }
