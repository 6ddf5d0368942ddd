"""Figures as they were meant: decimals as typed are exact, and other floats stay floats."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from numbers import Integral, Real
from typing import Any, NoReturn, Self

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Floats, Ints
from crossfoot.errors import InputError

Place = Callable[[int], str]  # says where an item of a flat array came from

MOST_DECIMALS = 12
FLOAT_DIGITS = 10**15  # every decimal with fewer digits survives as a float
TYPED_DIGITS = 6  # and with so many, as a float32
INT_LIMIT = 2**62  # so that two such numbers still add up within 64 bits
FLOAT_NOISE = 1e-15  # of a computed float64, as a share of its size
SMALLER_UNIT = "Express the table in a larger unit, such as thousands, or with fewer decimals."


def figures(values: Array, place: Place) -> Array:
    """Check a flat array, and give it as int64, float64, or objects that include a Decimal."""
    if np.ma.is_masked(values):
        _refuse(None, place(int(np.argmax(np.ma.getmaskarray(values)))))
    values = np.asarray(values)
    if values.dtype.kind in "biu":
        if values.dtype == np.uint64 and values.max(initial=0) >= INT_LIMIT:
            _refuse(values.max(), place(int(values.argmax())))
        return values.astype(np.int64, copy=False)
    if values.dtype.kind != "f":
        return _from_objects(values.tolist(), place)
    if not -(2.0**53) < float(values.min(initial=0)) <= float(values.max(initial=0)) < 2.0**53:
        at = int(np.argmin(np.abs(values.astype(np.float64)) < 2.0**53))
        _refuse(values[at], place(at))
    return _widen(values) if values.itemsize < 8 else values.astype(np.float64, copy=False)


def blank_figures(array: Array, *, nan: bool = True) -> Bools:
    """Where an array is masked or has None, or NaN."""
    values = np.asarray(array)
    if values.dtype == object:  # pandas' NA cannot be compared
        found = [
            nan and x != x if isinstance(x, Real | Decimal) else x is None or str(x) == "<NA>"
            for x in values.flat
        ]
        absent = np.reshape(found, values.shape).astype(bool)
    else:
        absent = (values != values) & nan
    blank: Bools = np.ma.getmaskarray(array) | absent
    return blank


def _from_objects(items: list[Any], place: Place) -> Array:
    for at, item in enumerate(items):
        if not isinstance(item, Real | Decimal | np.bool_) or item != item:
            _refuse(item, place(at))
        if abs(items[at]) >= (INT_LIMIT if isinstance(item, Integral | Decimal) else 2**53):
            _refuse(item, place(at))
    if all(isinstance(item, Integral) for item in items):
        return np.array(items, np.int64)
    if all(isinstance(item, Integral | Decimal) for item in items):
        return np.array(items, object)
    return figures(np.array(items, np.float64), place)


def _refuse(item: Any, place: str) -> NoReturn:
    number = isinstance(item, Real | Decimal)
    if item is None or (number and item != item) or str(item) == "<NA>":
        problem = "the figure is missing. Fill it in, with 0 if there is none."
    elif not number:
        problem = f"{item!r} is not a number. Correct it, or leave that row or column out."
    elif abs(item) == math.inf:
        problem = "the figure is infinite. Give a finite number."
    else:
        problem = f"{item} is too large to hold exactly. {SMALLER_UNIT}"
    raise InputError(f"{place}: {problem}")


def _widen(narrow: Array) -> Floats:
    """Take each short float as the shortest decimal that gives it, so float32 0.1 is 0.1.

    Floats that were computed, and so use all their digits, stay as they are: see `Numbers.noise`.
    """
    wide = narrow.astype(np.float64)
    if narrow.itemsize == 4 and _decimals(wide) is None:
        scale = 10.0 ** (TYPED_DIGITS - 1 - np.floor(np.log10(np.abs(wide) + (wide == 0))))
        if ((np.rint(wide * scale) / scale).astype(np.float32) != narrow).any():
            return wide
    todo = np.arange(len(wide))
    for decimals in range(MOST_DECIMALS + 1):
        short = np.round(wide[todo], decimals)
        same = short.astype(narrow.dtype) == narrow[todo]
        wide[todo[same]] = short[same]
        todo = todo[~same]
    return wide


@dataclass(frozen=True, eq=False)
class Numbers:
    """A flat array of figures.

    Integer `data` counts units of 10**-decimals. Float `data` holds the figures themselves, and
    `decimals` is None unless each is a short decimal.
    """

    data: Array
    decimals: int | None

    @classmethod
    def of(cls, values: Array) -> Self:
        """Take what `figures` returns."""
        if values.dtype == object:
            exact = [Fraction(value) for value in values]
            common = math.lcm(*(value.denominator for value in exact))
            for decimals in range(MOST_DECIMALS + 1):
                if 10**decimals % common == 0:
                    units = [int(value * 10**decimals) for value in exact]
                    if (most := max(map(abs, units), default=0)) >= INT_LIMIT:
                        raise InputError(
                            f"{Decimal(most).scaleb(-decimals)} has too many digits to hold "
                            f"exactly. {SMALLER_UNIT}"
                        )
                    return cls(np.array(units, np.int64), decimals)
            values = figures(values.astype(np.float64), lambda _: "The table")
        return cls(values, 0 if values.dtype.kind == "i" else _decimals(values))

    def __len__(self) -> int:
        return len(self.data)

    def at(self, chosen: Array | slice) -> Self:
        return replace(self, data=self.data[chosen])

    def units(self) -> Ints:
        """The exact figures in units of 10**-decimals. This may be `data`: do not write to it."""
        if self.data.dtype.kind == "i":
            return self.data
        units: Ints = np.rint(self.data * 10.0 ** (self.decimals or 0)).astype(np.int64)
        return units

    def floats(self) -> Floats:
        """The nearest floats. This may be `data`: do not write to it."""
        return (
            self.data if self.data.dtype.kind == "f" else self.data / 10.0 ** (self.decimals or 0)
        )

    def plain(self) -> Array:
        """Integers if the figures are whole, and floats otherwise."""
        return self.units() if self.decimals == 0 else self.floats()

    def text(self, index: int) -> str:
        """One figure, for a message."""
        if self.data.dtype.kind == "i":
            return f"{Decimal(int(self.data[index])).scaleb(-(self.decimals or 0)):,f}"
        return f"{self.data[index]:,.15g}"

    def noise(self) -> float:
        """How far a float may be from what was meant, as a share of its size."""
        if self.decimals is not None:
            return 0
        narrow = all((own.astype(np.float32) == own).all() for own in (self.data[:64], self.data))
        return 2.0**-22 if narrow else FLOAT_NOISE

    def magnitude(self) -> float:
        """The sum of absolute values, which bounds every total."""
        data = self.data if self.data.min(initial=0) >= 0 else np.abs(self.data.astype(np.float64))
        scale = 10.0 ** (self.decimals or 0) if self.data.dtype.kind == "i" else 1.0
        return float(data.sum(dtype=np.float64)) / scale

    def summed(self, add: Callable[[Array], Array]) -> "Numbers":
        """Apply a function that adds figures up, exactly wherever they are exact."""
        if self.decimals is not None and self.magnitude() * 10**self.decimals < INT_LIMIT:
            return Numbers(add(self.units()), self.decimals)
        if self.data.dtype.kind == "i" or self.decimals == 0:
            raise InputError(
                f"The figures add up to {self.magnitude():.3g}, which is too large to hold "
                f"exactly. {SMALLER_UNIT}"
            )
        return Numbers(add(self.data), None)


def _decimals(values: Floats) -> int | None:
    """The fewest decimals that give every value, if they are few enough to have been typed."""
    decimals = 0
    for todo in values[:: len(values) // 256 + 1], values:  # a sample spares most full passes
        while len(todo := todo[np.round(todo, decimals) != todo]):
            decimals += 1
            if decimals > MOST_DECIMALS:
                return None
    if decimals and max(values.max(), -values.min()) * 10**decimals >= FLOAT_DIGITS:
        return None
    return decimals


def group_sums(values: Array, group: Array, count: int) -> Array:
    """Add values by group, in 64 bits. Group -1 is left out."""
    sums = np.zeros(count + 1, np.float64 if values.dtype.kind == "f" else np.int64)
    np.add.at(sums, group, values.astype(sums.dtype, copy=False))
    return sums[:count]
