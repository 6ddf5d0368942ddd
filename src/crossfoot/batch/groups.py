"""Cut a frame into groups, and the groups into parts that can travel to a worker."""

import hashlib
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, time, timedelta
from itertools import pairwise
from numbers import Real
from operator import methodcaller
from typing import Any, NamedTuple, Self

import numpy as np
import polars as pl

from crossfoot.engines.arrays import Array, Ints
from crossfoot.errors import InputError
from crossfoot.option_names import Caller
from crossfoot.tables.axes import label_combinations, require_labels
from crossfoot.tables.frames import Frame, PolarsFrame, as_frame
from crossfoot.tables.frames.of_xarray import is_data_array
from crossfoot.tables.labels import Labels
from crossfoot.tables.spelling import match_labels, text
from crossfoot.tables.table import Table

Key = tuple[str, ...]  # a group's labels as text, so that 7 in a frame is "7" in a file

OPTIONAL = ("fixed", "weights", "structural_zeros")  # arguments that a group may do without


class GroupFrame(PolarsFrame):
    """Rows whose figures and labels have been checked in the frame they came from."""

    settled = True

    def place(self, row: int, name: Hashable = None) -> str:
        return f"Its row {row + 1}" + ("" if name is None else f", column {name!r}")


@dataclass(frozen=True, eq=False)
class Groups:
    """Groups in order of first appearance, each with its rows together."""

    labels: pl.DataFrame  # one row for each group
    body: pl.DataFrame
    starts: Ints  # each group's first row, and then the number of rows
    caller: Caller = "frame"

    def __len__(self) -> int:
        return len(self.labels)

    def texts(self) -> list[Key]:
        return list(zip(*(map(str, series.to_list()) for series in self.labels), strict=True))

    def keys(self) -> list[Any]:
        """Each group's label, or a tuple of them if several columns form the groups."""
        return self.labels.to_series().to_list() if self.labels.width == 1 else self.labels.rows()

    def name(self, group: int) -> str:
        return ", ".join(f"{series.name} {series[group]!r}" for series in self.labels)

    def rows(self, group: int) -> pl.DataFrame:
        return self.body[int(self.starts[group]) : int(self.starts[group + 1])]

    def part(self, start: int, stop: int) -> Self:
        starts = self.starts[start : stop + 1]
        body = self.body[int(starts[0]) : int(starts[-1])]
        return replace(self, labels=self.labels[start:stop], body=body, starts=starts - starts[0])


def split_groups(
    frame: Frame,
    each: Sequence[Hashable],
    labels: Sequence[Hashable],
    figures: Sequence[Hashable],
    known: Mapping[Hashable, Labels] | None = None,
    *,
    partial: bool = False,
    notes: list[str] | None = None,
) -> tuple[Groups, Ints | None]:
    """The groups of these columns, and the order of their rows unless that is the frame's.

    `known` has columns of labels that were read already. `partial` figures may be missing.
    What is assumed in reading the figures is added to `notes`.
    """
    known, notes = known or {}, [] if notes is None else notes
    if not len(frame):
        raise InputError("The frame has no rows. It needs at least one.")
    columns = [known.get(name) or frame.labels(name) for name in each]
    group, firsts = label_combinations(columns, frame.place)
    keys = [_series("", c.distinct).gather(c.codes[firsts]).alias(c.name) for c in columns]
    body = pl.DataFrame(
        [label_series(frame, name, known.get(name)) for name in labels]
        + [_figure_series(frame, name, partial, notes) for name in figures]
        or [pl.Series("\0row", group)]  # a frame without columns would have no rows
    )
    starts = np.concatenate([[0], np.cumsum(np.bincount(group))])
    order = np.argsort(group, kind="stable") if (group[1:] < group[:-1]).any() else None
    return Groups(
        pl.DataFrame(keys), body if order is None else body[order], starts, frame.caller
    ), order


def in_frame_order(pieces: Sequence[Array], order: Ints | None) -> Array:
    """One value for each row of the frame, from the values of each group's rows."""
    values = np.concatenate(pieces)
    if order is not None:
        values[order] = values.copy()
    return values


def label_series(frame: Frame, name: Hashable, column: Labels | None = None) -> pl.Series:
    """A column of labels, none of them missing."""
    if column is None and type(frame) is PolarsFrame and not frame.missing(name).any():
        series: pl.Series = frame.native[frame.find(name)]
        return series
    column = column or frame.labels(name)
    require_labels(column, frame.place)
    return _series("", column.distinct).gather(column.codes).alias(column.name)


def _figure_series(frame: Frame, name: Hashable, partial: bool, notes: list[str]) -> pl.Series:
    if not partial or frame.empty == "zero":
        return _series(str(name), frame.read_figures(name, notes))
    block = frame.block([name])
    return _series(str(name), block.values[:, 0]).scatter(np.flatnonzero(block.missing), None)


def _series(name: str, values: Array) -> pl.Series:
    if values.dtype != object:
        return pl.Series(name, values)
    # Among labels of another kind, Polars would turn a date or a time into a number.
    kinds = set(map(type, values))
    sorts = {tuple(issubclass(kind, of) for of in (date, time, timedelta)) for kind in kinds}
    if len(sorts) < 2 or str in kinds:
        with suppress(pl.exceptions.ComputeError):  # Polars 1 refuses some mixtures
            series = pl.Series(name, values.tolist(), strict=False)
            if not (series.dtype == pl.Object or series.dtype.is_nested() or series.has_nulls()):
                return series
    return pl.Series(name, list(map(str, values)))


def cuts(sizes: Array, most_rows: int, most_groups: int, large: int) -> list[tuple[int, int]]:
    """Runs of groups of about so many rows. They depend on the data alone, not on the workers."""
    before = np.cumsum(sizes) - sizes
    begins = np.diff(before // most_rows, prepend=-1) > 0
    begins[::most_groups] = True
    begins |= sizes > large
    begins[1:] |= sizes[:-1] > large
    bounds = [*np.flatnonzero(begins).tolist(), len(sizes)]
    return list(pairwise(bounds))


def stream_digests(seed: int, keys: Sequence[Key]) -> bytes:
    """Sixteen bytes for each group, which seed its own random stream."""
    texts = ("\0".join([str(seed), *key]).encode(errors="surrogatepass") for key in keys)
    return b"".join(hashlib.blake2b(text, digest_size=16).digest() for text in texts)


class ByGroup:
    """An argument, such as targets, that has rows for each group."""

    def __init__(self, frame: Frame, each: Sequence[str], dimensions: Sequence[str], what: str):
        self.what, self.source = what, getattr(frame, "source", what)
        named = {frame.find(name) for name in [*each, *dimensions] if has_column(frame, name)}
        own = [frame.find(name) for name in each]
        named |= set(frame.index_names())
        rest = [name for name in [*frame.index_names(), *frame.names] if name not in own]
        figures = [
            name
            for name in rest
            if name not in named
            if name == rest[-1] or (name != rest[0] and frame.holds_numbers(name))
        ]
        labels = [name for name in rest if name not in figures]
        self.figures = list(map(str, figures))
        self.groups, _ = split_groups(frame, own, labels, figures, partial=what == "targets")
        self.numbers = {_spelt(key): at for at, key in enumerate(self.groups.labels.rows())}
        if len(self.numbers) < len(self.groups):
            raise InputError(f"{self.source} spells a group in two ways. Spell it alike.")

    def is_zero(self, group: int) -> bool:
        """Whether a group has figures, and they ask for nothing."""
        given = [self.groups.rows(group)[name].drop_nulls() for name in self.figures]
        return any(map(len, given)) and all((own == 0).all() for own in given)

    def match(self, labels: pl.DataFrame) -> None:
        """Find the rows of all the table's groups. None may be lost, if a group may do without."""
        keys = labels.rows()
        found = match_labels(self.groups.labels.rows(), keys).tolist()
        self.numbers = {_spelt(key): at for key, at in zip(keys, found, strict=True) if at >= 0}
        if self.what in OPTIONAL and (unused := set(range(len(self.groups))).difference(found)):
            name = self.groups.name(min(unused))
            raise InputError(
                f"{self.source} has rows for {name}, but the table has no such group. Correct "
                "the label, or remove those rows."
            )

    def has(self, labels: Sequence[object]) -> bool:
        """Whether it has rows for the group with these labels."""
        return _spelt(labels) in self.numbers

    def of(self, labels: Sequence[object], name: str) -> GroupFrame | None:
        if (key := _spelt(labels)) in self.numbers:
            return GroupFrame(self.groups.rows(self.numbers[key]))
        if self.what in OPTIONAL:
            return None
        raise InputError(f"{self.source} has no rows for {name}. Add them, or drop that group.")


class ByRow(NamedTuple):
    """An argument, such as weights, that has one item for each row of the frame."""

    pieces: dict[Key, Array]

    def of(self, labels: Sequence[object], name: str) -> Array:
        return self.pieces[tuple(map(str, labels))]


def by_row(argument: Any, frame: Frame, groups: Groups, order: Ints | None) -> ByRow | None:
    """Share out a list, array or series that is as long as the frame. None for anything else."""
    if isinstance(argument, list) and all(isinstance(x, Real | np.bool_) for x in argument):
        argument = np.array(argument)
    if isinstance(argument, Table) or getattr(argument, "shape", ()) != (len(frame),):
        return None
    if is_data_array(argument) and any(has_column(frame, name) for name in argument.dims):
        return None
    index = getattr(argument, "index", None)  # of a pandas series, whose labels may be any
    if index is not None and not index.equals(getattr(frame.native, "index", None)):
        return None
    items = np.asarray(argument) if order is None else np.asarray(argument)[order]
    return ByRow(dict(zip(groups.texts(), np.split(items, groups.starts[1:-1]), strict=True)))


def _spelt(labels: Sequence[object]) -> Key:
    return tuple(map(text, labels))


def by_group(argument: Any, each: Sequence[str], dimensions: Sequence[str], what: str) -> Any:
    """The argument, with a ByGroup for every frame in it that has the columns of `each`."""
    if isinstance(argument, list | tuple) and not all(map(np.isscalar, argument)):
        return type(argument)(by_group(item, each, dimensions, what) for item in argument)
    is_dict = isinstance(argument, Mapping)
    if is_dict and not all(name in argument for name in each):
        return {key: by_group(item, each, dimensions, what) for key, item in argument.items()}
    is_frame = is_data_array(argument) or any(hasattr(argument, x) for x in ("columns", "to_frame"))
    frame = as_frame(argument) if is_dict or is_frame else argument
    if isinstance(frame, Frame) and all(has_column(frame, name) for name in each):
        return ByGroup(frame, each, dimensions, what)
    return argument


def replacing(argument: Any, change: Any) -> Any:
    """The argument, with `change` applied to every ByGroup or ByRow in it."""
    if isinstance(argument, ByGroup | ByRow):
        return change(argument)
    if isinstance(argument, list | tuple) and not all(map(np.isscalar, argument)):
        return type(argument)(replacing(item, change) for item in argument)
    if isinstance(argument, dict):
        return {key: replacing(item, change) for key, item in argument.items()}
    return argument


def for_each_group(arguments: Mapping[str, Any], groups: Groups) -> list[dict[str, Any]]:
    """The arguments of each group, in which every ByGroup or ByRow is that group's own rows."""
    return [
        replacing(dict(arguments), methodcaller("of", key, groups.name(at)))
        for at, key in enumerate(groups.labels.rows())
    ]


def has_column(frame: Frame, name: Hashable) -> bool:
    """Whether the frame has this column, under any spelling that `find` accepts."""
    try:
        frame.find(name)
    except InputError:
        return False
    return True
