"""Made-up firms, and an outsider who reads their tables with SciPy's linear programs."""

import itertools

import numpy as np
from scipy.optimize import linprog

COLUMNS = "town", "trade", "size"


def firms(seed, count=40, shape=(3, 3, 2)):
    """Records in which some cells have one or two firms, and some none."""
    rng = np.random.default_rng(seed)
    data = {
        name: [f"{name}{at}" for at in rng.choice(size, count, p=rng.dirichlet([3] * size))]
        for name, size in zip(COLUMNS, shape, strict=True)
    }
    return data | {"sales": rng.integers(20, 100, count).tolist()}


def grid(rows):
    """The records of a town by trade table, from each cell's list of amounts."""
    records = [
        (f"town{i}", f"trade{j}", amount)
        for i, row in enumerate(rows)
        for j, amounts in enumerate(row)
        for amount in amounts
    ]
    return dict(zip(("town", "trade", "sales"), map(list, zip(*records, strict=True)), strict=True))


def rows(frame):
    return [dict(zip(frame, row, strict=True)) for row in zip(*frame.values(), strict=True)]


def place(row):
    """An entry, in whatever table: its labels other than totals."""
    return frozenset((name, row[name]) for name in COLUMNS if row.get(name) not in (None, "Total"))


def shown(*results, value="sales"):
    """The place and figure of each row of all the tables."""
    tables = (table for result in results for table in result.tables.values())
    return [(place(row), row[value]) for table in tables for row in rows(table)]


def hidden(*results):
    return {where for where, figure in shown(*results) if figure is None}


def needs(result):
    """The true figure and the protection of each sensitive entry."""
    sensitive = (row for row in rows(result.entries) if row["status"] == "sensitive")
    return {place(row): (row["sales"], row["protection"]) for row in sensitive}


def is_protected(where, true, protection, *results):
    """Whether the entry could be so much more and so much less, given all the figures shown."""
    figures = shown(*results)
    labels = sorted({label for at, _ in figures for label in at})
    by_column = [list(own) for _, own in itertools.groupby(labels, lambda label: label[0])]
    cells = list(map(frozenset, itertools.product(*by_column)))
    known = [(at, figure) for at, figure in figures if figure is not None]
    matrix = np.array([[at <= cell for cell in cells] for at, _ in known], float)
    wanted = np.array([where <= cell for cell in cells], float)
    low, high = (
        linprog(sign * wanted, A_eq=matrix.reshape(-1, len(cells)), b_eq=[x for _, x in known])
        for sign in (1, -1)
    )
    rises = high.status == 3 or -high.fun >= true + protection - 1e-6
    return rises and low.fun <= max(true - protection, 0) + 1e-6
