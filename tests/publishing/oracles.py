"""Linked tables by plain sums, enumeration and peeling. Cells are {labels: figure}."""

import itertools
import random
from collections import defaultdict
from fractions import Fraction

from crossfoot import publish

METHODS = ["unbiased", "closest", "small-counts"]
COLUMNS = "abcde"  # the columns of the cells, in order
TWO_WAY = ["ab"]
TRIANGLE = ["ab", "ac", "bc"]  # the smallest linked tables that are no network


def made_up(shape, seed, figures=(0, 0, 1, 1, 2, 2, 3, 4, 5, 7, 11)):
    rng = random.Random(seed)
    labels = [[f"{name}{at}" for at in range(n)] for name, n in zip(COLUMNS, shape, strict=False)]
    return {cell: rng.choice(figures) for cell in itertools.product(*labels)}


def as_counts(cells):
    columns = zip(COLUMNS, zip(*cells, strict=True), strict=False)
    return {**{name: list(labels) for name, labels in columns}, "n": list(cells.values())}


def run(cells, base, tables, method="unbiased", **options):
    """Publish tables that are written as the letters of their columns."""
    wanted = {name: list(name) for name in tables}
    options = {"rng": 1, "time_limit": 60, **options}
    return publish(as_counts(cells), base, tables=wanted, value="n", method=method, **options)


def exact(number):
    return Fraction(str(number))


def entries(cells, tables):
    """The cells behind each distinct entry, which is named by its labels other than Total."""
    found = defaultdict(list)
    sizes = range(len(COLUMNS) + 1)
    margins = {m for t in tables for size in sizes for m in itertools.combinations(sorted(t), size)}
    for margin in sorted(margins):
        for cell in cells:
            found[frozenset(cell[COLUMNS.index(name)] for name in margin)].append(cell)
    return dict(found)


def sums(cells, tables):
    return {key: sum(exact(cells[c]) for c in own) for key, own in entries(cells, tables).items()}


def figures(result):
    """The published figure of each distinct entry. Tables that share it must agree."""
    found = {}
    for table in result.tables.values():
        for *labels, figure in zip(*table.values(), strict=True):
            key = frozenset(labels) - {"Total"}
            assert found.setdefault(key, exact(figure)) == exact(figure)
    return found


def hidden_tables(result):
    """The inner cells in each of the tables that one is drawn from. Floats are on a fine grid."""
    history = result.release._history
    cells, steps = history.layers[0].cells, history.layers[0].steps
    columns = [cells.columns[name] for name in sorted(cells.columns)]
    labels = list(zip(*(column.distinct[column.codes] for column in columns), strict=True))
    parts = list(zip(labels, cells.floors.tolist(), cells.rest.tolist(), strict=True))
    return [
        {
            cell: (floor + (Fraction(rest, cells.step) if step < 0 else step)) * history.base
            for (cell, floor, rest), step in zip(parts, table, strict=True)
        }
        for table in steps.T.tolist()
    ]


def rounded_cells(result):
    return hidden_tables(result)[result.release._history.drawn]


def adjacent(figure, base):
    return sorted({figure // base * base, -(-figure // base) * base})


def choices(cells, options, tables, fixed=()):
    """Every choice of a figure for each cell, with its entries, that has the `fixed` entries."""
    members, fixed = entries(cells, tables), dict(fixed)
    for picked in itertools.product(*map(options, cells.values())):
        rounded = dict(zip(cells, picked, strict=True))
        if all(sum(rounded[c] for c in cells if key <= set(c)) == fixed[key] for key in fixed):
            yield rounded, {key: sum(map(rounded.get, own)) for key, own in members.items()}


def loss(published, true, base):
    """What `closest` makes least."""
    changes = [abs(int(published[key]) - int(figure)) for key, figure in true.items()]
    return max(*changes, base - 1), sum(change**2 for change in changes), max(changes)


def broken_rule(cells, rounded, tables, base):
    """The number of a small-count rule that these rounded cells break, or None."""
    members = entries(cells, tables).values()
    small = {cell for cell, figure in cells.items() if 0 < figure < base}
    if any(0 < sum(map(rounded.get, own)) < base for own in members):
        return 1
    changed = {cell for cell in cells if rounded[cell] != cells[cell]}
    if not changed <= small or any(rounded[cell] not in (0, base) for cell in changed):
        return 2
    if any(0 < sum(map(cells.get, own)) < base and small & set(own) - changed for own in members):
        return 2
    # The reader is taken to know which cells are empty.
    known = {cell for cell in cells if not cells[cell]}
    known.update(cell for own in members if not sum(map(rounded.get, own)) for cell in own)
    while last := {min(rest) for own in members if len(rest := set(own) - known) == 1}:
        known |= last
    return 3 if known & small - changed else None
