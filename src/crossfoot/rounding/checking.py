"""Verify anybody's rounded table against its original."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Bools
from crossfoot.errors import counted
from crossfoot.intake.align.axes import match_cells, translate
from crossfoot.intake.align.rounded import from_array, from_sparse, has_own_codes, table_like
from crossfoot.intake.reading import as_table, table_as
from crossfoot.results import Result
from crossfoot.rounding.capacity import fitting_controls
from crossfoot.rounding.jj import jj_faults
from crossfoot.rounding.options import checked_steps, fixed_multiples
from crossfoot.rounding.problem import structural_cells
from crossfoot.tables.frames import as_frame
from crossfoot.tables.jj import jj_system
from crossfoot.tables.remainders import Base, base_text, exact_base, split
from crossfoot.tables.sparse import Sparse, is_sparse
from crossfoot.tables.table import Sheet, Stated, Table
from crossfoot.tables.table_system import TableSystem
from crossfoot.tables.totals import Totals, wrong_totals

MOST_SHOWN = 20  # violations that are printed


@dataclass(frozen=True)
class Violation:
    """One thing that is wrong with one entry."""

    kind: str
    place: str
    original: float | None
    rounded: float | None
    message: str

    def __str__(self) -> str:
        return f"{self.place}: {self.message}"


@dataclass(frozen=True, eq=False, repr=False)
class Verdict(Result):
    """Whether a table is a controlled rounding of its original, and if not, why."""

    violations: tuple[Violation, ...]
    entries: int  # how many cells and totals were checked

    @property
    def ok(self) -> bool:
        return not self.violations

    def __bool__(self) -> bool:
        return self.ok

    def summary(self) -> str:
        checked = f"Checked {self.entries:,} cells and totals"
        if self.ok:
            return f"{checked}: this is a controlled rounding of the original."
        kinds = Counter(violation.kind for violation in self.violations)
        lines = [f"{checked}: {counted(len(self.violations), 'violation')}."]
        lines += [f"  {count:,} {kind}" for kind, count in kinds.items()]
        return "\n".join(lines)

    def details(self) -> dict[str, Any]:
        violations = [asdict(violation) for violation in self.violations]
        return {"ok": self.ok, "entries": self.entries, "violations": violations}

    def __repr__(self) -> str:
        return "\n".join([self.summary(), *map(str, self.violations[:MOST_SHOWN])])


def check(
    original: Any,
    rounded: Any,
    base: Base,
    *,
    by: Any = None,
    value: Any = None,
    hierarchies: Mapping[Any, Any] | None = None,
    margins: Iterable[Any] | None = None,
    totals: Totals = "check",
    zero_restricted: bool = True,
    structural_zeros: Any = None,
    fixed: Any = None,
    max_steps: int = 0,
) -> Verdict:
    """Check that `rounded` is a controlled rounding of `original`, and list what is wrong.

    Every entry must be a multiple of the base next to its original, and every total the sum of
    its cells. Frames are matched by label. Totals that `rounded` lacks are summed from its
    cells. A result stands for its `table`. The options are those of `round_table`; `totals`
    applies to the original.

    Returns:
        A `Verdict`. It is `ok` if nothing is wrong, and otherwise lists the `violations`.

    >>> check([[1, 2], [3, 3]], [[0, 0], [0, 0]], 5).ok
    False
    """
    exact, max_steps = exact_base(base), checked_steps(max_steps)
    shape = {"by": by, "value": value, "hierarchies": hierarchies}
    if isinstance(rounded, Result):
        rounded = getattr(rounded, "table", rounded)
    jj = jj_system(original, **shape, margins=margins, totals=totals)
    controls = jj or fitting_controls(as_table(original, **shape, totals=totals), margins)
    table = controls.table
    if isinstance(original, Table) and has_own_codes(original) and as_frame(rounded) is not None:
        rounded = table_like(original, rounded)
    if jj is not None:
        published = table_like(table, rounded)
        found = [Violation(*fault) for fault in jj_faults(jj.table, published.cells, exact)]
    elif isinstance(rounded, Table) or as_frame(rounded) is not None:
        if by is not None and value is None:
            shape["value"] = table.value_name
        if not isinstance(rounded, Table):
            lenient = "none" if totals == "none" else "recompute"
            rounded = table_as(table, rounded, **shape, totals=lenient)
        published, found = _matched(table, rounded)
    elif is_sparse(rounded) or isinstance(table.layout, Sparse):
        published, found = _matched(table, from_sparse(table, rounded))
    else:
        published, found = from_array(controls, rounded), []
    structural = structural_cells(table, structural_zeros)
    found += _windows(controls, published, exact, zero_restricted, structural, max_steps)
    found += _sums(published)
    if fixed is not None:
        found += _kept(controls, published, exact, fixed)
    return Verdict(tuple(found), controls.size)


def _matched(table: Table, other: Table) -> tuple[Table, list[Violation]]:
    """The rounded figures on the original's cells, and the cells that only one of them has."""
    what = "The rounded table"
    if not isinstance(table.layout, Sheet) and other.shape == table.shape:
        other = replace(other, axes=table.axes)
    cell = match_cells(table, other, what)
    data = np.zeros(len(table.cells) + 1, other.cells.data.dtype)
    data[cell] = other.cells.data
    theirs, own = other.cells.plain(), table.cells.plain()
    found = [
        Violation("not in the original", other.describe_cell(at), None, theirs[at].item(), text)
        for at in np.flatnonzero((cell < 0) & (theirs != 0)).tolist()
        for text in [f"{other.cells.text(at)} has no cell in the original"]
    ]
    absent = np.ones(len(data), bool)
    absent[cell] = False
    if other.codes is None:  # in a sparse table, an absent cell is a zero
        found += [
            Violation(
                "missing", table.describe_cell(at), own[at].item(), None, "the cell is missing"
            )
            for at in np.flatnonzero(absent[:-1] & (own != 0)).tolist()
        ]
    stated = other.stated
    if stated is not None:
        nodes = translate(table, other, stated.nodes, what)
        known = np.all([at >= 0 for at in nodes], axis=0)
        found += [
            Violation("not in the original", place, None, stated.numbers.plain()[at].item(), text)
            for at in np.flatnonzero(~known & (stated.numbers.data != 0)).tolist()
            for place in [other.describe_at(stated.nodes, at)]
            for text in [f"{stated.numbers.text(at)} has no total in the original"]
        ]
        numbers = stated.numbers.at(known)
        stated = Stated(tuple(at[known] for at in nodes), numbers, str) if known.any() else None
    return replace(table, cells=replace(other.cells, data=data[:-1]), stated=stated), found


def _windows(
    controls: TableSystem,
    published: Table,
    base: Fraction,
    zero_restricted: bool,
    structural: Bools | None,
    max_steps: int,
) -> Iterator[Violation]:
    """Entries that are no multiple of the base, or the wrong one."""
    before = split(controls, base)
    after = split(controls.of_table(published), base)
    floors, reached = before.floors(), after.floors()
    is_multiple = before.of_entries == 0
    low, high = floors - max_steps, floors + ~(is_multiple & zero_restricted) + max_steps
    low = np.where(floors >= 0, np.maximum(low, 0), low)  # never across zero
    high = np.where(floors < 0, np.minimum(high, 0), high)
    outside = (reached < low) | (reached + (after.of_entries != 0) > high)
    fixed = np.zeros(controls.size, bool)
    if structural is not None:
        fixed[: len(structural)] = structural & (published.cells.data != 0)
    off = after.of_entries != 0
    off[len(published.cells) :] = False  # a sum is off only through its cells
    moved = outside & is_multiple & zero_restricted & (max_steps == 0) & ~fixed
    faults = {
        "not a multiple": (off, f"{{1}} is not a multiple of {base_text(base)}"),
        "structural zero moved": (fixed, "a structural zero became {1}"),
        "multiple moved": (moved, "{0} is a multiple of the base, but became {1}"),
        "too far": (outside & ~moved & ~fixed, "{1} is too far from {0}"),
    }
    if not any(wrong.any() for wrong, _ in faults.values()):
        return
    originals, figures = controls.originals(), after.controls.originals()
    was, now, nodes = originals.plain(), figures.plain(), controls.nodes()
    for kind, (wrong, text) in faults.items():
        for at in np.flatnonzero(wrong).tolist():
            message = text.format(originals.text(at), figures.text(at))
            place = published.describe_at(nodes, at)
            yield Violation(kind, place, was[at].item(), now[at].item(), message)


def _kept(
    controls: TableSystem, published: Table, base: Fraction, fixed: Any
) -> Iterator[Violation]:
    """Fixed entries that have another figure."""
    entries, multiples = fixed_multiples(controls, fixed, base)
    after = split(controls.of_table(published), base)
    wrong = (after.floors()[entries] != multiples) | (after.of_entries[entries] != 0)
    if not wrong.any():
        return
    was, figures, nodes = controls.originals().plain(), after.controls.originals(), controls.nodes()
    now = figures.plain()
    for at, multiple in zip(entries[wrong].tolist(), multiples[wrong].tolist(), strict=True):
        message = f"it is fixed at {base_text(multiple * base)}, but became {figures.text(at)}"
        place = published.describe_at(nodes, at)
        yield Violation("fixed entry moved", place, was[at].item(), now[at].item(), message)


def _sums(published: Table) -> Iterator[Violation]:
    """Published totals that are not the sums of their cells."""
    if (stated := published.stated) is None:
        return
    wrong, sums = wrong_totals(published, stated)
    figures = stated.numbers.plain()
    for at in wrong.tolist():
        message = f"the total is {stated.numbers.text(at)}, but its cells add up to {sums.text(at)}"
        place = published.describe_at(stated.nodes, at)
        yield Violation("does not add up", place, None, figures[at].item(), message)
