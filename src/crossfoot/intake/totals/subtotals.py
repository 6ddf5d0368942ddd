"""Decide which items of a dimension are totals, by name, by outline and by arithmetic."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NoReturn, SupportsIndex

import numpy as np

from crossfoot.engines.arrays import Bools, Indices, Ints
from crossfoot.errors import InputError, counted, listed
from crossfoot.intake.advice import Doubt, Remedy
from crossfoot.intake.names import PARTIAL, RATE, names_an_outcome, starts_with_total
from crossfoot.intake.totals import arithmetic
from crossfoot.intake.totals.arithmetic import CONVINCING, DOUBTFUL, OVERWHELMING
from crossfoot.intake.totals.lines import Lines
from crossfoot.intake.totals.nesting import (
    Nesting,
    Runs,
    gathered,
    may_nest,
    nest,
    starts_with_block,
)
from crossfoot.intake.totals.outlines import Outline, outlines, support
from crossfoot.option_names import flag
from crossfoot.tables.labels import TOTAL_WORD, Labels, folded

_SUBTOTAL = re.compile(r"(?i)\s*(sub|zwischen|sous)")
MANY = 20_000  # items, above which a subtotal must convince on its own
LIKELY = 6  # bits of evidence. Less than CONVINCING is asked if the totals have to add up


@dataclass(frozen=True, eq=False)
class Items:
    """The distinct rows, columns or labels of a dimension."""

    lines: Lines
    item_of: Indices  # for each line
    columns: list[Labels]  # their labels, in each column that could show a hierarchy
    names: Labels  # one label each, for messages
    is_total: Bools  # by name, or because the user says so
    units: Ints
    others: list[Labels]  # the lines' labels in the other dimensions

    @cached_property
    def likeliest_total(self) -> tuple[int, float]:
        """The item most like the sum of all the others, and the bits of evidence for it."""
        return arithmetic.total_among(self.units)

    def name(self, item: SupportsIndex) -> str:
        return self.names.text(item).strip()

    def place(self, item: int) -> str:
        return self.lines.place(int(np.argmax(self.item_of == item)))

    def leaving_out(self, items: Sequence[int], case: str) -> list[Remedy]:
        chosen = np.isin(self.item_of, items)
        return self.lines.leaving_out(self.names.at(self.item_of), chosen, case)


@dataclass(frozen=True, eq=False)
class SubtotalTree:
    parents: Ints  # -1 directly under the total, and for the total itself
    root: int = -1  # the item that is the total, if there is one
    notes: list[str] = field(default_factory=list)
    shown: bool = False  # by an outline


def find_tree(items: Items, outline: str | None = None) -> SubtotalTree:
    """`outline` names a column that shows a hierarchy, whatever the figures say."""
    units, count = items.units, len(items.units)
    by_name = np.flatnonzero(items.is_total)
    if len(by_name) == 1 and outline is None and (2 * units[by_name[0]] == units.sum(axis=0)).all():
        _refuse_total_of_totals(items, int(by_name[0]))
        return SubtotalTree(np.full(count, -1), int(by_name[0]))
    if not len(by_name) and outline is None:
        root, bits = items.likeliest_total
        if bits >= OVERWHELMING and (2 * units[root] == units.sum(axis=0)).all():
            return SubtotalTree(
                np.full(count, -1), root, [f"Recognised {items.name(root)!r} as a total."]
            )
    root = _named_root(items)
    rest = np.flatnonzero(np.arange(count) != root)
    if not len(rest):
        return SubtotalTree(np.full(count, -1), root)
    named = items.is_total[rest]
    worded = items.names.lines_having(TOTAL_WORD)[rest]
    if 2 * worded.sum() <= len(rest):  # and not, say, "Total men" beside "Total women"
        if _add_nothing_up(items, rest, worded):
            names = listed(map(items.name, rest[worded]))
            items.lines.note(f"Took {names} as no total, since no lines add up to that.")
        else:
            named = named | worded

    shown, notes = _best_outline(items, rest, outline)
    own, whole = _rows(units, rest), None if root < 0 else units[root]
    if shown and outline is None and _says_less(shown.nesting, own, named, whole):
        shown = None
    nesting = shown.nesting if shown else _by_arithmetic(own, named, whole)
    if not shown and nesting.misfits and named.sum() == 1 and root < 0:
        nesting = Nesting(np.full(len(rest), -1))  # a lone total that fits nowhere is the whole's
    parents = np.full(count, -1)
    parents[rest] = np.where(nesting.parents < 0, -1, rest[nesting.parents])
    tops = rest[nesting.tops]
    if root < 0:
        loose = (named & ~nesting.is_parent)[nesting.tops]
        root = _root_among(items, tops, loose, bool(nesting.is_parent.any()), notes)
        _refuse_further_lines(items, parents, tops, root)
    if root < 0 and parents.max() >= 0 and len(rates := _rates(items, tops)):
        whole_groups = [at for at in tops.tolist() if at not in rates]
        if len(whole_groups) == 1 and (parents == whole_groups[0]).any():
            _refuse_apart(items, rates, whole_groups[0])
    if root >= 0:
        parents[parents == root] = -1
        _refuse_outsiders(items, np.flatnonzero(parents < 0), root)
    if len(subtotals := np.unique(parents[parents >= 0])):
        how = f"from {shown.shown_by}" if shown else "by name and arithmetic"
        names = listed(map(items.name, subtotals.tolist()), 4)
        notes = [f"Recognised {counted(len(subtotals), 'subtotal')} {how}: {names}.", *notes]
    if root >= 0 and not items.is_total[root]:
        notes.append(f"Recognised {items.name(root)!r} as a total.")
    return SubtotalTree(parents, root, notes, bool(shown))


def _refuse_total_of_totals(items: Items, total: int) -> None:
    """Refuse a total that was made by adding every line, though one was a total already."""
    rest = np.flatnonzero(np.arange(len(items.units)) != total)
    twice = (2 * items.units[rest, 0] == items.units[total, 0]).any()
    if twice and items.lines.may_ask:
        at, bits = arithmetic.total_among(items.units[rest])
        if bits >= OVERWHELMING and (2 * items.units[rest[at]] == items.units[total]).all():
            name = items.name(rest[at])
            raise Doubt(
                f"{items.place(total)}: {items.name(total)!r} counts everything twice, since "
                f"{name!r} is itself the sum of the other lines.",
                *items.leaving_out([total], f"To take {name!r} as the total"),
            )


def _rows(units: Ints, chosen: Ints) -> Ints:
    return units if len(chosen) == len(units) else units[chosen]


def _add_nothing_up(items: Items, rest: Ints, worded: Bools) -> bool:
    """Whether labels such as "Total loss" are near no run's sum, and lack no parts either."""
    spots = np.flatnonzero(worded)
    if not 0 < len(spots) < 10 or items.units.min() < 0:
        return False
    sizes = (units := items.units[rest]).sum(axis=1)
    for at in spots.tolist():
        if not starts_with_total(items.name(rest[at])) or items.is_total[rest[at]]:
            return False
        # A total may lack some of its parts, so only words can excuse a line that is too large.
        # Beside "Partial", any excess will do. A name such as "Total loss" must be twice too large.
        excess = 2 if names_an_outcome(items.name(rest[at])) else math.inf
        excess = 1 if items.names.search(PARTIAL).any() else excess
        if sizes[at] == sizes.max() and (excess == math.inf or len(rest) < 3):
            return False
        for side in units[:at][::-1], units[at + 1 :]:
            sums = np.cumsum(side, axis=0)
            near = np.abs(sums - units[at]) <= 0.1 * units[at]
            short = len(side) > 1 and (sums[-1] < units[at]).all()
            if (2 * near[1:].sum(axis=1) >= units.shape[1]).any() or (
                short and not (sums[-1] < units[at] / excess).all()
            ):
                return False
    return all(nest(units[::step], worded[::step], math.inf).bits == 0 for step in (1, -1))


def _says_less(shown: Nesting, units: Ints, named: Bools, whole: Ints | None) -> bool:
    """Whether arithmetic finds subtotals that add up where an outline's do not, or finds more."""
    exact, loose = _adds_up(shown, units, whole), not shown.is_parent[shown.tops].all()
    if exact and not loose:
        return False
    found = _by_arithmetic(units, named, whole)
    if not found.is_parent.any() or not _adds_up(found, units, whole):
        return False
    if exact:
        return bool(found.is_parent.sum() > shown.is_parent.sum())
    return whole is not None or bool(found.is_parent[found.tops].all())


def _adds_up(nesting: Nesting, units: Ints, whole: Ints | None) -> bool:
    sums = np.zeros((len(units) + 1, units.shape[1]), np.int64)
    np.add.at(sums, nesting.parents, units)
    inner = (sums[:-1] == units)[nesting.is_parent].all()
    return bool(inner and (whole is None or (sums[-1] == whole).all()))


def _refuse_further_lines(items: Items, parents: Ints, tops: Ints, root: int) -> None:
    """Refuse lines beside a total that its own parts have filled already."""
    if len(tops) < 2 or parents.max() < 0:
        return
    named = np.flatnonzero(items.is_total)
    if root < 0 and len(named) == 1 and named[0] in (tops[0], tops[-1]):
        root = -1 if _SUBTOTAL.match(items.name(named[0])) else int(named[0])
    if root < 0 or root not in parents:
        return
    others = tops[tops != root]
    last = int(others[-1])
    is_whole = (items.units[others].sum(axis=0) == items.units[root]).all()
    if is_whole and len(others) == 2 and others[0] in parents and last not in parents:
        raise Doubt(
            f"{items.place(last)}: {items.name(last)!r} is the difference between "
            f"{items.name(root)!r} and {items.name(others[0])!r}, and no part of a sum.",
            *items.leaving_out([last], "To work it out afterwards"),
        )
    apart = np.isin(np.arange(len(parents)), others)
    while (more := np.append(apart, False)[parents] & ~apart).any():
        apart |= more
    _refuse_apart(items, np.flatnonzero(apart).tolist(), root)


def _named_root(items: Items) -> int:
    """The first or last item, if it is a total by a name that no other has."""
    uses = Counter(folded(items.name(at)) for at in np.flatnonzero(items.is_total))
    for at in (len(items.units) - 1, 0):
        name = items.name(at)
        if items.is_total[at] and uses[folded(name)] == 1 and not _SUBTOTAL.match(name):
            return at
    return -1


def _best_outline(items: Items, rest: Ints, stated: str | None) -> tuple[Outline | None, list[str]]:
    best, best_share, notes = None, -1.0, []
    for column in items.columns:
        if stated not in (None, name := column.name):
            continue
        for outline in outlines(column.at(rest)):
            borne_out, share = support(outline, items.units[rest])
            if (borne_out or stated) and share > best_share:
                best, best_share = outline, share
            elif outline.deliberate:
                notes = [
                    f"Took no hierarchy from {outline.shown_by}, since the figures do not bear it "
                    f"out.{items.lines.hint('If there is one', outline=name)}"
                ]
    if stated and not best:
        raise InputError(
            f"Column {stated!r} shows no hierarchy by indentation, code prefixes or levels. Give "
            f"{flag('outline')} another column."
        )
    return best, [] if best else notes


def _by_arithmetic(units: Ints, named: Bools, whole: Ints | None) -> Nesting:
    """The best reading with subtotals after their items, or else before them."""
    count = len(units)
    chance = math.log2(count)  # what it takes to stand out among so many
    alone = OVERWHELMING + chance
    # With less evidence than that, subtotals count only if they convince together.
    passes: list[tuple[float, Runs]] = [(alone, "several")]
    if count <= MANY:
        passes += [(max(2, chance), "several"), (max(2, chance), "any")]
    readings = [] if named.any() else [(False, Nesting(np.full(count, -1)))]
    for step in (1, -1):
        own, flags = units[::step], named[::step]
        likely = named.any() or (count > 2 and may_nest(own, passes[-1][0]))
        blocks: list[tuple[float, Runs]] = [(2, "block")] * starts_with_block(own)
        for least, runs in (passes if likely else []) + blocks:
            nesting = nest(own, flags, least, runs)
            nesting = nesting if step > 0 else nesting.reversed()
            complete = _is_complete(nesting, units, whole)
            if complete or least == alone or (runs == "block" and nesting.bits > 2 * alone):
                readings.append((complete, nesting))
        if count <= MANY and (apart := gathered(own, own[-1] if whole is None else whole)):
            total = own[-1] if whole is None else whole
            several = np.count_nonzero(apart.is_parent) > (whole is None)
            if several and apart.bits + arithmetic.evidence(total, total, 2) >= CONVINCING:
                misfits = int((flags & ~apart.is_parent).sum())
                apart = replace(apart, misfits=misfits)
                readings.append((True, apart if step > 0 else apart.reversed()))
    return max(readings, key=lambda r: (-r[1].misfits, r[0], r[1].bits))[1]


def _is_complete(nesting: Nesting, units: Ints, whole: Ints | None) -> bool:
    """Whether subtotals that could each be chance convince together, by leaving nothing over."""
    tops, is_parent = nesting.tops, nesting.is_parent
    if not is_parent.any() or np.bincount(nesting.parents + 1)[1:].max() < 2:
        return False
    if whole is not None:
        bits = arithmetic.evidence(whole, units[tops].sum(axis=0), 2)
        if bits and (whole == units[tops].sum(axis=0)).all():
            return nesting.bits + bits >= DOUBTFUL
    left = tops[~is_parent[tops]]
    top, bits = arithmetic.total_among(units[tops])
    if len(left) == 1 and top >= 0 and tops[top] == left[0]:
        return is_parent.sum() > 1 and nesting.bits + bits >= CONVINCING
    return is_parent.sum() > 1 and 10 * len(left) < len(units) and nesting.bits >= CONVINCING


def _root_among(items: Items, tops: Ints, named: Bools, nested: bool, notes: list[str]) -> int:
    if len(tops) == 1:
        return int(tops[0]) if nested else -1
    if named.any():
        return int(tops[named.argmax()])
    units = _rows(items.units, tops)
    at, bits = items.likeliest_total if units is items.units else arithmetic.total_among(units)
    item = int(tops[at])
    name = items.name(item)
    if bits and (bits >= CONVINCING or nested or re.match(r"(?i)(over)?all\b(?! other)", name)):
        return item
    lines = items.lines
    if not nested and not (bits and (2 * items.units[item] == units.sum(axis=0)).all()):
        most = arithmetic.total_in_places(items.item_of, units, items.others, lines.values)
        if most >= 0:
            return most
    if bits >= DOUBTFUL and (len(tops) > 3 or units.shape[1] > 1) and lines.may_ask:
        raise Doubt(
            f"{items.place(item)}: {name!r} equals the sum of the others, which may be chance.",
            Remedy("If it is their total", {"total": [name]}),
            Remedy("If it is chance", {"totals": "none"}),
        )
    for end in (0, len(tops) - 1):
        if arithmetic.outsiders(units, end)[1] >= OVERWHELMING:
            return int(tops[end])
    if bits and (2 * items.units[item] == units.sum(axis=0)).all():
        hint = lines.hint("If it is their total", total=[name])
        notes.append(f"Kept {name!r} as it is, though it equals the sum of the others.{hint}")
    return -1


def _refuse_outsiders(items: Items, tops: Ints, root: int) -> None:
    found, bits = arithmetic.outsiders(items.units[tops], int(np.searchsorted(tops, root)))
    if found and bits >= (LIKELY if items.lines.options.totals == "check" else CONVINCING):
        _refuse_apart(items, tops[found].tolist(), root)


def _rates(items: Items, tops: Ints) -> list[int]:
    """The few items whose names say that they cannot be added."""
    ends = dict.fromkeys([*tops[:10].tolist(), *tops[-10:].tolist()])
    found = [at for at in ends if re.search(RATE, items.name(at))]
    return found if len(found) < len(ends) else []


def _refuse_apart(items: Items, apart: list[int], total: int) -> NoReturn:
    names = [items.name(at) for at in apart]
    raise Doubt(
        f"{items.place(apart[0])}: {listed(names)} {'is' if len(names) == 1 else 'are'} no part "
        f"of the total {items.name(total)!r}, since the rest add up to it.",
        *items.leaving_out(apart, "To keep the rest"),
        otherwise="Otherwise take those lines out, or correct the total.",
    )
