"""Check that the targets of several margins agree with each other.

Two margins must imply the same figure for every total that they share, such as the grand total.
Otherwise no table can meet both.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from crossfoot.engines.arrays import Floats, Ints
from crossfoot.errors import InputError, counted
from crossfoot.option_names import flag_and_argument
from crossfoot.tables.numbers import Numbers
from crossfoot.tables.table_system import Levels
from crossfoot.tables.targets import Target

NOISE = 1e-12  # targets that are not short decimals are taken to be right to this share
UNIT_BITS = 59  # all margins together then stay within the flow engine's limit
RESCALE = f"scale all to the first with {flag_and_argument('rescale', True)}"


def grand_total(target: Target) -> Target:
    """The margin with one total that this margin's targets add up to."""
    return target.summed(tuple(axis.top for axis in target.axes))


def shared_levels(first: Target, second: Target) -> Levels:
    """The finest margin that both determine."""
    return tuple(map(max, first.levels, second.levels))


def finest(targets: Sequence[Target]) -> list[Target]:
    """The margins that do not follow from another."""
    complete = [target for target in targets if target.unknown is None]
    return [t for t in targets if not any(o is not t and o.within(t.levels) for o in complete)]


def figure(value: float) -> str:
    """A figure for a message, without the noise of floats."""
    return f"{value + 0.0:,.15g}"


@dataclass(frozen=True, eq=False)
class WholeTargets:
    """Targets as whole numbers of one unit: exactly, or else on a fine grid.

    `of_targets` has an array for each margin, which holds each of its targets times `scale`.
    """

    of_targets: list[Ints]
    scale: float  # units in 1
    exact: bool

    @classmethod
    def of(cls, targets: Sequence[Target]) -> Self:
        numbers = [target.numbers for target in targets]
        size = max(each.magnitude() for each in numbers)
        decimals = [each.decimals for each in numbers if each.decimals is not None]
        if len(decimals) == len(numbers) and size * 10 ** max(decimals) < 2**UNIT_BITS:
            most = max(decimals)
            units = [n.units() * 10 ** (most - d) for n, d in zip(numbers, decimals, strict=True)]
            return cls(units, 10.0**most, True)
        scale = 2.0 ** min(UNIT_BITS - math.frexp(size)[1], 1000)
        scaled = [each.floats() * scale for each in numbers]
        # Away from zero, so that no target is lost.
        units = [np.copysign(np.ceil(np.abs(each)), each).astype(np.int64) for each in scaled]
        return cls(units, scale, False)


def reconcile(targets: list[Target], rescale: bool) -> tuple[list[Target], list[str]]:
    """Raise an `InputError` if two margins give different figures for a total that they share.

    With `rescale`, margins are first scaled to the grand total of the first complete one. Returns
    the targets to use, and notes for the summary on what was rescaled.
    """
    first, notes = next((t for t in targets if t.unknown is None), targets[0]), []
    targets = targets.copy()
    for at, other in enumerate(targets):
        if rescale and other.unknown is not None:
            notes.append(f"Did not rescale the targets for {other.name}, as some are unknown.")
        own, theirs, differ = _compare(first, other, grand_total(first).levels)
        if not len(differ):
            continue
        wanted, found = own.numbers.floats()[0], theirs.numbers.floats()[0]
        scalable = np.sign(wanted) * np.sign(found) > 0
        if not (rescale and scalable):
            raise InputError(
                f"The targets for {first.name} add up to {own.numbers.text(0)}, but those for "
                f"{other.name} to {theirs.numbers.text(0)}. Make the totals equal"
                + (f", or {RESCALE}." if scalable else ".")
            )
        targets[at] = replace(other, numbers=Numbers(other.numbers.floats() * wanted / found, None))
        notes.append(
            f"Rescaled the targets for {other.name} from a total of {theirs.numbers.text(0)} to "
            f"{own.numbers.text(0)}."
        )
    for one, other in itertools.combinations(targets, 2):
        own, theirs, differ = _compare(one, other, shared_levels(one, other))
        if len(differ):
            at = int(differ[0])
            raise InputError(
                f"The targets for {one.name} and for {other.name} disagree on "
                f"{counted(len(differ), 'total')} that they share: for {own.describe(at)} they "
                f"add up to {own.numbers.text(at)} and to {theirs.numbers.text(at)}. Make them "
                "agree, for instance by raking one of these margins to the other first."
            )
    return targets, notes


def _compare(first: Target, second: Target, levels: Levels) -> tuple[Target, Target, Ints]:
    """What each implies for a margin that they share, and the totals on which they differ."""
    sums = first.summed(levels), second.summed(levels)
    keys = np.union1d(sums[0].keys, sums[1].keys)
    own, theirs = (each.listed_at(keys) for each in sums)
    units, known = WholeTargets.of([own, theirs]), own.known & theirs.known
    if units.exact:
        return own, theirs, np.flatnonzero(known & (units.of_targets[0] != units.of_targets[1]))
    absolute = replace(first, numbers=Numbers(np.abs(first.numbers.floats()), None))
    sizes: Floats = absolute.summed(levels).listed_at(keys).numbers.floats()
    gaps = np.abs(own.numbers.floats() - theirs.numbers.floats())
    return own, theirs, np.flatnonzero(known & (gaps > NOISE * sizes))
