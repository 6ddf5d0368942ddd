"""Hierarchies that a table shows by indentation, code prefixes, paths or a level column."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Ints
from crossfoot.intake.totals.arithmetic import CONVINCING, DOUBTFUL, evidence
from crossfoot.intake.totals.nesting import Nesting
from crossfoot.tables.labels import INDENTED, Labels

MOST_LEVELS = 12  # in a column that is not said to hold levels
MANY = 5000  # items, above which prefixes are sought only if a neighbour shows one

_CODE = re.compile(r"\s*((?:[0-9]|[A-Z]+[0-9._-])[0-9A-Za-z._-]*|[A-Z]{1,3}\b)")
_ROMAN = re.compile(r"[IVX]{2}")  # the half-year SII is not under SI
_LEVEL_NAME = re.compile(r"(?i)(.*[ _])?(level|lvl|depth|sumlev|ebene|niveau|nivel|tier)")


@dataclass(frozen=True, eq=False)
class Outline:
    nesting: Nesting
    shown_by: str
    deliberate: bool  # whether its form is too regular for chance


def outlines(column: Labels) -> Iterator[Outline]:
    """Every hierarchy that a column's labels could show."""
    name, head = column.name, column.at(slice(100)).line_texts()
    if column.lines_having(INDENTED).any():
        labels = column.line_texts()
        if not (len(set(map(len, labels))) == 1 and all(map(_CODE.match, labels))):
            steps = np.array([len(label) - len(label.lstrip()) for label in labels])
            steps -= steps.min()
            deliberate = np.gcd.reduce(steps) > 1 and np.count_nonzero(steps) > 1
            yield from _by_depth(steps, f"the indentation of {name!r}", bool(deliberate))
    if any("!!" in label or label.endswith(f", {head[0]}") for label in head):
        yield from _by_path(name, column.line_texts())
    if any(map(_CODE.match, head[:20])) and np.bincount(column.codes + 1).max() == 1:
        yield from _by_prefix(name, column.line_texts())
    elif is_level_name(name) or len(set(head)) <= MOST_LEVELS:
        yield from _by_level(name, column.line_texts())


def _by_path(name: str, labels: list[str]) -> Iterator[Outline]:
    """Labels that hold their parent's, as "Total!!Owners" and "Boston, Massachusetts" do."""
    item_of = {label.rstrip(":"): item for item, label in enumerate(labels)}
    above = (x.rpartition("!!")[0].rstrip(":") or x.partition(", ")[2] or None for x in labels)
    parents = np.array([-1 if label is None else item_of.get(label, -1) for label in above])
    if 2 * (parents >= 0).sum() > len(labels):
        yield Outline(Nesting(parents), f"the names in {name!r}", True)


def _by_level(name: str, labels: list[str]) -> Iterator[Outline]:
    order = [label for label in dict.fromkeys(labels) if label.strip()]
    if 1 < len(order) < len(labels) and (len(order) <= MOST_LEVELS or is_level_name(name)):
        numbered = all(re.fullmatch(r"\s*[0-9]{1,9}\s*", label) for label in order)
        rank = {label: int(label) if numbered else at for at, label in enumerate(order)}
        depths = np.array([rank.get(label, -1) for label in labels])
        for signed in (depths, -depths):
            yield from _by_depth(signed, f"the levels in {name!r}", is_level_name(name))


def is_level_name(name: str) -> bool:
    return bool(_LEVEL_NAME.fullmatch(name.strip()))


def _by_depth(depths: Array, shown_by: str, deliberate: bool) -> Iterator[Outline]:
    """Parents stand above their children, or else below them."""
    if depths.min() < depths.max():
        for flipped in (False, True):
            nesting = Nesting(_shallower(depths[::-1] if flipped else depths))
            if nesting.parents.max() >= 0:
                whole = (depths[::-1] if flipped else depths)[0] == depths.min()
                nesting = nesting.reversed() if flipped else nesting
                yield Outline(nesting, shown_by, deliberate and bool(whole))


def _shallower(depths: Array) -> Ints:
    parents, above = np.full(len(depths), -1), [(-np.inf, -1)]
    for item, depth in enumerate(depths.tolist()):
        while above[-1][0] >= depth:
            above.pop()
        parents[item] = above[-1][1]
        above.append((depth, item))
    return parents


def _by_prefix(name: str, labels: list[str]) -> Iterator[Outline]:
    if len(labels) > MANY:
        words = ((label.split() or [""])[0] for label in labels)
        if not any(after.startswith(before) for before, after in pairwise(words)):
            return
    codes = [found[1][:40] if (found := _CODE.match(label)) else "" for label in labels]
    item_of = {code: item for item, code in reversed(list(enumerate(codes))) if code}
    lengths = sorted(set(map(len, item_of)), reverse=True)
    if len(lengths) < 2:
        return
    parents = np.full(len(codes), -1)
    for item, code in enumerate(codes):
        shorter = (code[:n] for n in lengths if n < len(code) and code[:n] in item_of)
        shorter = (own for own in shorter if not _ROMAN.match(code, len(own) - 1))
        # A code that repeats, as in "01 (remainder)", is under its first use.
        parents[item] = item_of.get(code if item_of.get(code) != item else next(shorter, ""), -1)
    nesting = Nesting(parents)
    is_parent = nesting.is_parent
    if is_parent.any():
        follow = parents[np.minimum(np.flatnonzero(is_parent) + 1, len(codes) - 1)]
        in_order = (follow == np.flatnonzero(is_parent)).all()
        deliberate = in_order and is_parent.sum() > 1 and is_parent[nesting.tops].mean() > 0.5
        yield Outline(nesting, f"the codes in {name!r}", bool(deliberate))


def support(outline: Outline, units: Ints) -> tuple[bool, float]:
    """Whether the figures bear an outline out, and the share of its parents that add up."""
    parents = outline.nesting.parents
    sums = np.zeros((len(units) + 1, units.shape[1]), np.int64)
    np.add.at(sums, parents, units)
    counts = np.bincount(parents + 1, minlength=len(units) + 1)[1:]
    live: Bools = outline.nesting.is_parent & units.any(axis=1)
    if not live.any():
        return False, 0
    own, theirs = units[live], sums[:-1][live]
    agreeing = (np.abs(own - theirs) <= np.abs(own) // 100) & (own != 0)
    agrees = 2 * agreeing.sum(axis=1) >= (own != 0).sum(axis=1)
    share = float(agrees.mean())
    if outline.deliberate and (2 * share >= 1 or (own >= theirs).all()):
        return True, share
    chosen = np.flatnonzero(live)[agrees][:100].tolist()
    if 2 * share < 1 or counts[chosen].max() < 2:
        return False, share
    bits = sum(evidence(units[at], sums[at], int(counts[at])) for at in chosen)
    return bits >= (DOUBTFUL if share == 1 else CONVINCING), share
