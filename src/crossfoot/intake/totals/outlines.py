"""Hierarchies that a table shows by indentation, by code prefixes or in a level column."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from crossfoot.engines.arrays import Array, Bools, Ints
from crossfoot.intake.totals.arithmetic import DOUBTFUL, evidence
from crossfoot.intake.totals.nesting import Nesting

MOST_LEVELS = 12  # in a column that is not said to hold levels
MANY = 5000  # items, above which prefixes are sought only if a neighbour shows one

_CODE = re.compile(r"\s*((?:[0-9]|[A-Z]+[0-9._-])[0-9A-Za-z._-]*|[A-Z]{1,3}\b)")
_LEVEL_NAME = re.compile(r"(?i)(.*[ _])?(level|lvl|depth|sumlev|ebene|niveau|nivel|tier)")


@dataclass(frozen=True, eq=False)
class Outline:
    nesting: Nesting
    shown_by: str
    deliberate: bool  # whether its form is too regular for chance


def outlines(name: str, labels: pl.Series) -> Iterator[Outline]:
    """Every hierarchy that a column's labels could show."""
    lengths = labels.str.len_chars()
    indents = (lengths - labels.str.strip_chars_start().str.len_chars()).to_numpy().astype(np.int64)
    if indents.any() and not (lengths.n_unique() == 1 and all(map(_CODE.match, labels))):
        steps = indents - indents.min()
        deliberate = np.gcd.reduce(steps) > 1 and np.count_nonzero(steps) > 1
        yield from _by_depth(steps, f"the indentation of {name!r}", bool(deliberate))
    if any(map(_CODE.match, labels[:20])) and labels.n_unique() == len(labels):
        yield from _by_prefix(name, labels)
    elif is_level_name(name) or labels.head(100).n_unique() <= MOST_LEVELS:
        yield from _by_level(name, labels)


def _by_level(name: str, labels: pl.Series) -> Iterator[Outline]:
    order = [label for label in labels.unique(maintain_order=True) if label.strip()]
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


def _by_prefix(name: str, labels: pl.Series) -> Iterator[Outline]:
    if len(labels) > MANY:
        words = labels.str.extract(r"(\S+)")
        if not pl.select(pl.lit(words[1:]).str.starts_with(pl.lit(words[:-1])).any()).item():
            return
    codes = [found[1][:40] if (found := _CODE.match(label)) else "" for label in labels]
    item_of = {code: item for item, code in reversed(list(enumerate(codes))) if code}
    lengths = sorted(set(map(len, item_of)), reverse=True)
    if len(lengths) < 2:
        return
    parents = np.full(len(codes), -1)
    for item, code in enumerate(codes):
        shorter = (code[:n] for n in lengths if n < len(code) and code[:n] in item_of)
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
    return bits >= DOUBTFUL, share
