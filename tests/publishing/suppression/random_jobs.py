"""Seeded jobs for `suppress`, small enough for a linear program for every reader."""

import numpy as np

RAGGED = {"t0": "p", "t1": "p", "p": "q", "t2": "q", "t3": "r", "t4": "r"}
PLACE, YES = ["region", "town"], {"export": ["yes"]}
# The tables of each shape of job, and then the slivers that a reader can subtract from them.
SHAPES = {
    "two-way": ([["town", "trade"]], []),
    "nested": ([[PLACE, "trade"]], []),
    "ragged": ([["town", "trade"]], []),
    "three-way": ([["region", "trade", "export"]], []),
    "linked": ([["region", "trade"], ["trade", "export"], ["export", "region"]], []),
    "population": (
        [["region", "trade"], {"by": ["region", "trade"], "where": YES}],
        [{"by": ["region", "trade"], "where": {"export": ["no"]}}],
    ),
    "bandings": ([["region", "young"], ["region", "child"]], [["region", ["young", "child"]]]),
}
AMOUNTS = {
    "counts": None,
    "whole": lambda rng, rows: np.ceil(rng.lognormal(3, 1.3, rows)),
    "ties": lambda rng, rows: rng.choice([0, 0, 10, 10, 15, 100], rows),
    "wide": lambda rng, rows: np.round(10 ** rng.uniform(-2, 12, rows), 2),
    "floats": lambda rng, rows: rng.lognormal(0, 2, rows),
}
RULES = [
    {"p": 15},
    {"p": 62.5},
    {"dominance": [(1, 60)]},
    {"dominance": [(1, 70), (3, 92.5)]},
    {"min_count": 3},
    {"p": 10, "dominance": [(2, 85)], "min_count": 2},
]


def random_job(seed, shape, amounts, rows=24):
    """The records, the options, and the tables of slivers."""
    rng = np.random.default_rng([seed, list(SHAPES).index(shape), list(AMOUNTS).index(amounts)])

    def draw(labels):
        return rng.choice(labels, rows, p=rng.dirichlet([2] * labels))

    towns, ages = draw(5), draw(5)
    data = {
        "region": [f"r{town // 2}" for town in towns],
        "town": [f"t{town}" for town in towns],
        "trade": [f"k{trade}" for trade in draw(3)],
        "export": ["yes", *rng.choice(["yes", "no"], rows - 1).tolist()],
        "young": ["0-14" if age < 2 else "15+" for age in ages],
        "child": ["0-15" if age < 3 else "16+" for age in ages],
    }
    tables, slivers = SHAPES[shape]
    options = {"tables": {f"table{at}": own for at, own in enumerate(tables)}}
    if shape == "ragged":
        options["hierarchies"] = {"town": RAGGED}
    if amounts == "counts":
        options["min_count"] = int(rng.integers(2, 6))
    else:
        data["value"] = AMOUNTS[amounts](rng, rows).tolist()
        options |= RULES[rng.integers(len(RULES))]
        options["readers"] = "outsiders" if rng.random() < 0.15 else "respondents"
    if rng.random() < 0.6:
        data["contributor"] = [f"f{firm}" for firm in draw(int(rng.integers(4, rows)))]
    if rng.random() < 0.3:
        data["weight"] = rng.choice([1, 1, 1, 1.25, 4], rows).tolist()
    if rng.random() < 0.3:
        data["frequency"] = [1, *rng.choice([0, 1, 1, 1, 2, 4], rows - 1).tolist()]
    roles = "value", "contributor", "weight", "frequency"
    return data, options | {role: role for role in roles if role in data}, slivers
