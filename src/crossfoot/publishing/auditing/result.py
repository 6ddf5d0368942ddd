"""The result of auditing one table."""

from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Array, Bools, Ints
from crossfoot.engines.ranges.bounds import Ranges
from crossfoot.errors import counted
from crossfoot.publishing.auditing.deduction import Method
from crossfoot.publishing.auditing.published_table import PublishedTable
from crossfoot.results import Result
from crossfoot.tables.labels import Labels, objects
from crossfoot.tables.remainders import base_text, times_base
from crossfoot.tables.to_frame import long_frame

FLAGS = {
    "none": "",
    "pinned": "the original is disclosed",
    "small": "the original is known to be small, and not zero",
    "unprotected": "the range falls short of the protection that the original's file asks for",
    "undecided": "time ran out before a disclosure was ruled in or out",
}
MOST_LISTED = 1000  # flagged entries in the details
MOST_BARS = 20  # in the chart of the widths of the ranges

NOTHING_TO_FLAG = (
    "nothing could have been flagged, since the table adds up and the reader knows no true count. "
    "That is no evidence that it is safe."
)
CAVEAT = (
    "A reader who knows the method or the seed, or has other releases, may deduce more: optimal "
    "rounding leaks more than this."
)


@dataclass(frozen=True, eq=False, repr=False)
class Audit(Result):
    """The range that a reader can deduce for each original cell and total."""

    method: Method
    assumptions: tuple[str, ...]  # what the reader is taken to know
    _published: PublishedTable = field(kw_only=True)
    _ranges: Ranges = field(kw_only=True)
    _unit: Fraction = field(kw_only=True)
    _flags: Array = field(kw_only=True)  # positions in FLAGS
    _movement: str = field(kw_only=True)  # how far an entry is taken to have moved
    _could_flag: bool = field(kw_only=True)  # False if any such table would have passed

    @property
    def ok(self) -> bool:
        """Whether nothing is flagged. That alone does not make a table safe."""
        return not self._flags.any()

    @property
    def exact(self) -> bool:
        """Whether both ends of every range are reached. If not, some may be narrower."""
        return bool(self._ranges.exact().all())

    @cached_property
    def low(self) -> Array:
        """The least original of each cell, in the table's shape."""
        return self._cells(self._ranges.low)

    @cached_property
    def high(self) -> Array:
        """The greatest original of each cell, in the table's shape."""
        return self._cells(self._ranges.high)

    @cached_property
    def entries(self) -> Any:
        """A long frame of every entry: labels, `rounded`, `low`, `high`, `exact`, `flag`."""
        return self._frame(np.ones(len(self._flags), bool))

    @cached_property
    def flagged(self) -> Any:
        """The rows of `entries` that have a flag."""
        return self._frame(self._flags > 0)

    def summary(self) -> str:
        published, facts = self._published, self._facts()
        table = published.controls.table
        lines = [table.summary()]
        if not published.adds_up:
            lines.append("The figures do not add up, so each is taken as rounded on its own.")
        found = f"{facts['flagged_count'] or 'none'} flagged."
        lines.append(
            f"Audited {counted(facts['entries'], 'entry', 'entries')} in base {facts['base']}: "
            + (found if self._could_flag or not self.ok else NOTHING_TO_FLAG)
        )
        lines += [f"  {n:,} {name}: {FLAGS[name]}" for name, n in facts["flags"].items() if n]
        lines.append(
            f"The ranges hold only if every entry moved by {self._movement}. Tables from publish "
            "may have moved further: audit their release instead."
        )
        if self.method == "windows":
            lines.append("If so, every range is exact, and the totals reveal nothing more.")
        elif self.exact:
            lines.append(f"If so, every range is exact, by {self.method}.")
        else:
            how = "single sums" + ("" if self.method == "flows" else " or the LP relaxation")
            lines.append(
                f"Time ran out with {counted(facts['inexact'], 'range')} not proved exact. Those "
                f"are outer bounds from {how}, and may in truth be narrower."
            )
        return "\n".join([*lines, f"The reader knows: {'; '.join(self.assumptions)}.", CAVEAT])

    def details(self) -> dict[str, Any]:
        published, ranges = self._published, self._ranges
        table, at = published.controls.table, np.flatnonzero(self._flags)[:MOST_LISTED]
        nodes = published.controls.nodes()
        flagged = [
            {
                "place": table.describe_at(nodes, entry),
                "rounded": self._rounded([entry]).tolist()[0],
                "low": times_base(ranges.low[entry], self._unit).item(),
                "high": times_base(ranges.high[entry], self._unit).item(),
                "flag": list(FLAGS)[self._flags[entry]],
            }
            for entry in at.tolist()
        ]
        return {
            "ok": self.ok,
            "exact": self.exact,
            "method": self.method,
            "adds_up": published.adds_up,
            "unit": base_text(self._unit),
            **self._facts(),
            "flagged": flagged,
            "widths": self._widths(),
            "assumptions": [*self.assumptions, CAVEAT],
            "notes": list(table.notes),
        }

    def _facts(self) -> dict[str, Any]:
        counts = np.bincount(self._flags, minlength=len(FLAGS))[1:].tolist()
        return {
            "base": base_text(self._published.base),
            "entries": len(self._flags),
            "inexact": int((~self._ranges.exact()).sum()),
            "flagged_count": sum(counts),
            "flags": dict(zip(list(FLAGS)[1:], counts, strict=True)),
        }

    def _widths(self) -> list[dict[str, Any]]:
        """A histogram of high - low, in bars of equal span."""
        widths = self._ranges.high - self._ranges.low
        span = int(widths.max()) // MOST_BARS + 1
        counts = np.bincount(widths // span)
        first = np.arange(len(counts)) * span
        ends = (times_base(end, self._unit).tolist() for end in (first, first + span - 1))
        bars = zip(*ends, counts.tolist(), strict=True)
        return [{"from": start, "to": stop, "count": count} for start, stop, count in bars]

    def _cells(self, ends: Ints) -> Array:
        table = self._published.controls.table
        return table.dense(times_base(ends[: len(table.cells)], self._unit))

    def _rounded(self, chosen: Any) -> Array:
        published = self._published
        figures, shown = published.multiples[chosen], published.shown[chosen]
        rounded = times_base(figures, published.base)
        return rounded if shown.all() else np.ma.masked_array(rounded, ~shown)

    def _frame(self, chosen: Bools) -> Any:
        controls, ranges = self._published.controls, self._ranges
        columns: dict[Any, Array | Labels] = {
            "rounded": self._rounded(chosen),
            "low": times_base(ranges.low[chosen], self._unit),
            "high": times_base(ranges.high[chosen], self._unit),
            "exact": ranges.exact()[chosen],
            "flag": Labels("flag", self._flags[chosen].astype(np.int32), objects(FLAGS)),
        }
        return long_frame(controls.table, tuple(at[chosen] for at in controls.nodes()), columns)
