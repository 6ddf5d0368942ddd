"""Hierarchies that are given apart from the table."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from crossfoot.engines.arrays import Array, Indices
from crossfoot.errors import InputError
from crossfoot.tables.axes import Axis, Level, nested_axis, require_labels, total_label
from crossfoot.tables.frames import Frame
from crossfoot.tables.frames.codebook import Categories
from crossfoot.tables.labels import TOTAL, Labels, is_total_name, objects
from crossfoot.tables.numbers import Place
from crossfoot.tables.spelling import match_labels, text


@dataclass(frozen=True)
class Hierarchy:
    """Each code's parent. A code whose parent is None, or that has none, is under the total."""

    parents: Mapping[Hashable, Hashable]
    total: Hashable = None  # the total's own code, if it has one
    source: str = "its hierarchy"
    marker: str = ""  # what its file puts before a code for each level
    heading: Hashable = None  # the first code of its file, if that line could be a header
    labels: Mapping[str, str] = field(default_factory=dict, compare=False)  # to display, by code

    @classmethod
    def of(cls, tree: Mapping[Any, Any]) -> Self:
        """Take {child: parent}, or {parent: children} nested to any depth."""
        if not any(isinstance(value, Mapping | list | set | tuple) for value in tree.values()):
            return cls({code: _parent(code, above) for code, above in tree.items()})
        parents: dict[Hashable, Hashable] = {}
        waiting: list[tuple[Hashable, Any]] = [(None, tree)]
        for parent, children in waiting:
            if isinstance(children, str) or not isinstance(children, Iterable):
                children = [] if children is None else [children]
            for child in children:
                if isinstance(child, Mapping | list):
                    waiting.append((parent, child))
                    continue
                above = _parent(child, parent)
                if None not in (above, parents.get(child)) and parents[child] != above:
                    raise InputError(
                        f"The hierarchy has {child!r} under both {parents[child]!r} and "
                        f"{parent!r}. Give each code one parent."
                    )
                if parents.get(child) is None:
                    parents[child] = above
                if isinstance(children, Mapping):
                    waiting.append((child, children[child]))
        return cls({code: above for code, above in parents.items() if not _is_blank(code)})

    @classmethod
    def of_axis(cls, axis: Axis, source: str = "its hierarchy") -> Self:
        """The hierarchy of an axis that has the codes of all levels in one column."""
        if axis.parents is not None:
            return cls(axis.parents, axis.levels[-1].labels[0][0], source)
        parents: dict[Hashable, Hashable] = {}
        above = np.full(len(axis), None, object)
        for level in reversed(axis.levels[:-1]):
            parents.update(zip(level.labels[0].tolist(), above[level.some_leaf], strict=True))
            above = np.where(level.of_leaf >= 0, level.labels[0][level.of_leaf], above)
        return cls(parents, axis.levels[-1].labels[0][0], source)

    def renamed(self, new: Mapping[Any, Any]) -> Self:
        """The same hierarchy with other names for some of its finest codes."""
        parents: dict[Hashable, Hashable] = {}
        for code, above in self.parents.items():
            if (label := new.get(code, code)) in parents:
                raise InputError(f"{self.source} has {label!r} twice, once by its code. Keep one.")
            parents[label] = above
        # A group that has the label of its only member is that member.
        for code, label in new.items():
            if code in self.parents and self.parents[code] == label:
                parents[label] = self.parents.get(label)
        return replace(self, parents=parents, heading=new.get(self.heading, self.heading))

    def in_labels(self, categories: Categories) -> Self:
        """The same hierarchy with the label of each of its finest codes that has one."""
        if not categories.codes:
            return self
        leaves = [
            code for code in self.leaves() if code != self.heading or code in categories.codes
        ]
        pairs = zip(leaves, categories.as_labels(leaves), strict=True)
        return self.renamed({code: label for code, label in pairs if text(code) != text(label)})

    def without_heading(self, labels: Sequence[object]) -> Self:
        """Settle whether its file has a header: it does, unless the data has that line's code."""
        if self.heading is None or (match_labels([self.heading], labels) >= 0).any():
            return replace(self, heading=None)
        parents = {code: above for code, above in self.parents.items() if code != self.heading}
        return replace(self, parents=parents, heading=None)

    def codes(self) -> list[Any]:
        """Those of every level, each once."""
        every = dict.fromkeys([*self.parents, *self.parents.values(), self.total])
        return [code for code in every if code is not None]

    def ancestors(self, code: Hashable) -> list[Hashable]:
        """From the top down to the code's parent."""
        above: dict[Hashable, None] = {}
        while (code := self.parents.get(code)) is not None:
            if code in above:
                raise InputError(
                    f"In {self.source}, {code!r} is its own ancestor. Remove the loop."
                )
            above[code] = None
        return list(reversed(above))

    def leaves(self) -> list[Hashable]:
        """The codes without children, in the order given but with each group together."""
        inner, place = set(self.parents.values()), dict[Hashable, int]()
        paths = {code: [*self.ancestors(code), code] for code in self.parents if code not in inner}
        keys = {
            code: [place.setdefault(step, len(place)) for step in path]
            for code, path in paths.items()
            if code != self.total
        }
        return sorted(keys, key=keys.__getitem__)


def _parent(code: Hashable, above: Hashable) -> Hashable:
    """A code at the top may have a blank for its parent, or itself."""
    return None if _is_blank(above) or above == code else above


def _is_blank(code: object) -> bool:
    try:
        return code is None or bool(code != code) or (isinstance(code, str) and not code.strip())
    except TypeError:  # the NA of pandas
        return True


def hierarchies_for(frame: Frame, given: Mapping[Any, Any] | None) -> Mapping[Any, Any] | None:
    """The hierarchies, with the frame's labels in place of any codes that stand for them."""
    if not isinstance(given, Mapping) or not frame.codebook.categories:
        return given
    trees = dict(given)
    for name, tree in given.items():
        if frame.has(name) and (categories := frame.categories(name)).codes:
            tree = Hierarchy.of(dict(tree.items())) if hasattr(tree, "items") else tree
            trees[name] = tree.in_labels(categories) if isinstance(tree, Hierarchy) else tree
    return trees


def without_headings(frame: Frame, given: Mapping[Any, Any] | None) -> Mapping[Any, Any] | None:
    """As `hierarchies_for`, and without the headers of their files. The frame must be the whole."""
    trees = dict(hierarchies_for(frame, given) or {})
    for name, tree in trees.items():
        if isinstance(tree, Hierarchy) and tree.heading is not None and frame.has(name):
            trees[name] = tree.without_heading(frame.labels(name).distinct.tolist())
    return trees or given


def make_axis(
    columns: Sequence[Labels], hierarchy: Any, place: Place, *, merge: bool = True
) -> tuple[Axis, Indices]:
    """Make an axis and give each row's node.

    `hierarchy` is None, a Hierarchy or what that takes, or the group of each leaf in order.
    """
    if hierarchy is None:
        return nested_axis(columns, place, merge=merge)
    if len(columns) > 1:
        raise InputError(
            f"{columns[-1].name!r} is already nested in {columns[-2].name!r}. Give either nested "
            "columns or a hierarchy."
        )
    if hasattr(hierarchy, "items"):
        hierarchy = Hierarchy.of(dict(hierarchy.items()))
    if isinstance(hierarchy, Hierarchy):
        return _coded_axis(columns[0], hierarchy, place, merge)
    return nested_axis([*_group_columns(columns[0], hierarchy), *columns], place, merge=merge)


def _group_columns(column: Labels, groups: Any) -> list[Labels]:
    """Turn each leaf's group, or path of groups, into label columns."""
    is_total = column.total_flags()
    is_whole = isinstance(groups, np.ndarray) and groups.dtype.kind in "iu"
    paths = np.asarray(groups, None if is_whole else object)
    if paths.ndim not in (1, 2) or len(paths) != (~is_total).sum():
        raise InputError(
            f"The hierarchy of {column.name!r} must map codes to their parents, or give a group "
            f"for each of its {(~is_total).sum():,} labels."
        )
    paths = paths.reshape(len(paths), -1)
    columns = []
    for at, labels in enumerate(paths.T, 1):
        name = f"{column.name} group" + (f" {at}" if paths.shape[1] > 1 else "")
        group = Frame({name: labels}).labels(name)
        of_label = np.full(len(is_total), len(group.distinct), np.int32)
        of_label[~is_total] = group.codes
        distinct = objects([*group.distinct.tolist(), TOTAL])
        flags = np.arange(len(distinct)) == len(group.distinct)
        columns.append(Labels(name, of_label[column.codes], distinct, flags))
    return columns


def _codes(column: Labels, known: list[Hashable], source: str) -> list[Hashable]:
    """Each label's code, or None. A word for "total" is a code only if it is spelt so."""
    labels = column.distinct.tolist()
    found = zip(labels, match_labels(known, labels).tolist(), column.total_flags(), strict=True)
    codes = [
        None if at < 0 or (is_total and text(label) != text(known[at])) else known[at]
        for label, at, is_total in found
    ]
    first: dict[Hashable, object] = {}
    for label, code in zip(labels, codes, strict=True):
        if code is not None and first.setdefault(code, label) != label:
            raise InputError(
                f"{column.name} {first[code]!r} and {label!r} are one code in {source}. "
                "Spell them alike."
            )
    return codes


def _coded_axis(
    column: Labels, hierarchy: Hierarchy, place: Place, merge: bool
) -> tuple[Axis, Indices]:
    """An axis whose one label column holds the codes of every level."""
    require_labels(column, place)
    inner = {parent: None for parent in hierarchy.parents.values() if parent is not None}
    known = list(dict.fromkeys([*hierarchy.parents, *inner]))
    codes = _codes(column, known, hierarchy.source)
    flags = column.total_flags()
    total = hierarchy.total
    tops = [code for code in known if hierarchy.parents.get(code) is None]
    if total is None and len(tops) == 1 and tops[0] in inner:
        has_own = any(flag and code is None for flag, code in zip(flags, codes, strict=True))
        if is_total_name(tops[0]) or (tops[0] in codes and not has_own):
            total = tops[0]

    paths: dict[int, list[Hashable]] = {}  # the ancestors of each label that is a leaf
    for at, (label, code) in enumerate(zip(column.distinct.tolist(), codes, strict=True)):
        if (total is not None and text(label) == text(total)) or (code is None and flags[at]):
            codes[at] = None
        elif code is None:
            remedy = "Add it there, or correct the code."
            if hierarchy.marker and str(label).startswith(hierarchy.marker):
                remedy = (
                    f"There, a leading {hierarchy.marker!r} is the level marker and no part of a "
                    "code. Rename the code, or give a CSV file of child,parent pairs."
                )
            raise InputError(
                f"{place(int((column.codes == at).argmax()))}: {column.name} {label!r} is not in "
                f"{hierarchy.source}. {remedy}"
            )
        elif code not in inner:
            paths[at] = [above for above in hierarchy.ancestors(code) if above != total]
    if not paths:
        raise InputError(f"{column.name!r} has only totals. Give the cells that they add up.")
    if not merge and (repeats := np.bincount(column.codes)).max() > 1:
        raise InputError(
            f"{column.name} {column.distinct[repeats.argmax()]!r} occurs more than once, so "
            f"{hierarchy.source} cannot place it. Give each its own code."
        )

    leaves = list(paths)
    levels = [
        Level(column.name, np.arange(len(leaves), dtype=np.int32), (column.distinct[leaves],))
    ]
    node_of = {codes[at]: node for node, at in enumerate(leaves)}
    for depth in range(max(map(len, paths.values())), 0, -1):
        above = (path[depth - 1] if len(path) >= depth else None for path in paths.values())
        groups = Labels.of(f"{column.name} level {depth}", above)
        levels.append(Level(groups.name, groups.codes, (groups.distinct,)))
        node_of |= {code: node for node, code in enumerate(groups.distinct, len(node_of))}
    node_of[None] = len(node_of)
    for at, code in enumerate(codes):
        if code not in node_of:
            raise InputError(
                f"{place(int((column.codes == at).argmax()))}: {column.name} {code!r} is a "
                f"subtotal in {hierarchy.source}, but has no cells. Add them, give this row a "
                "code of the finest level, or leave it out."
            )
    nodes = np.array([node_of[code] for code in codes], np.int32)[column.codes]
    axis = Axis.over([column.name], levels, [total_label(column) if total is None else total])
    return replace(axis, parents=hierarchy.parents), nodes


def whole_axis(axis: Axis) -> Axis:
    """The axis with every code of its hierarchy, in the order and spelling that they have there."""
    hierarchy = Hierarchy.of_axis(axis)
    return _coded_axis(Labels.of(axis.name, hierarchy.leaves()), hierarchy, str, merge=True)[0]


def leaves_by_code(axis: Axis, labels: Array) -> Indices:
    """The leaf of a whole axis that each of these labels stands for."""
    leaf_of = {code: leaf for leaf, code in enumerate(axis.levels[0].labels[0].tolist())}
    codes = _codes(Labels.of(axis.name, labels.tolist()), list(leaf_of), "its hierarchy")
    return np.array([leaf_of[code] for code in codes], np.int32)
