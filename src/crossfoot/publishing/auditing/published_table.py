"""A rounded table as its reader sees it: figures, and the sums that the originals obey."""

from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import numpy as np

from crossfoot.engines.arrays import Bools, Ints
from crossfoot.errors import InputError
from crossfoot.option_names import option
from crossfoot.tables.numbers import Numbers, Place
from crossfoot.tables.remainders import base_text, split_figures
from crossfoot.tables.table_system import TableSystem

UNROUNDED = (
    "Audit the rounded table, with the base that it was rounded to. Give figures that are "
    f"published unrounded apart from it ({option('known', ...)})."
)


@dataclass(frozen=True, eq=False)
class PublishedTable:
    """A rounded table. Its arrays have one item for each entry of `controls`."""

    controls: TableSystem
    base: Fraction
    multiples: Ints  # each entry's figure, in bases
    shown: Bools  # the entries whose rounded figure the reader has, or can sum
    adds_up: bool


def publication(controls: TableSystem, base: Fraction) -> PublishedTable:
    """Express a rounded table in bases, refusing figures that are no multiples.

    Totals are taken as they stand. A reader can sum those that are absent, unless the ones that are
    shown do not add up.
    """
    table = controls.table
    multiples = controls.with_totals(in_multiples(table.cells, base, table.describe_cell))
    shown, adds_up = np.ones(controls.size, bool), controls.allows(multiples[: len(table.cells)])
    if (stated := table.stated) is not None:
        place = partial(table.describe_at, stated.nodes)
        entries, figures = controls.find(stated.nodes), in_multiples(stated.numbers, base, place)
        # A sparse table has no total over cells that are all absent.
        if (odd := (entries < 0) & (figures != 0)).any():
            raise InputError(
                f"The table publishes the total for {place(int(odd.argmax()))}, which has no cells "
                "or is not among the margins. Add them, or leave that total out."
            )
        entries, figures = entries[entries >= 0], figures[entries >= 0]
        if not (adds_up := np.array_equal(multiples[entries], figures)):
            shown[len(table.cells) :] = False
            shown[entries], multiples[entries] = True, figures
    return PublishedTable(controls, base, multiples, shown, adds_up)


def in_multiples(figures: Numbers, base: Fraction, place: Place, remedy: str = UNROUNDED) -> Ints:
    """Figures as whole numbers of a base or unit."""
    parts = split_figures(figures, base)
    if parts.of_entries.any():
        at = int(np.argmax(parts.of_entries != 0))
        raise InputError(
            f"{place(at)}: {figures.text(at)} is not a multiple of {base_text(base)}. {remedy}"
        )
    return parts.floors()
