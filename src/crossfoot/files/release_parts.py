"""What the releases of `publish` and of `suppress` store alike: tables, and the labels of cells.

Whatever reads raises a `ValueError`, or an error in looking something up, if the file is damaged.
"""

from typing import Any

import numpy as np

from crossfoot.engines.arrays import Array
from crossfoot.publishing.plans import TablePlan
from crossfoot.publishing.populations import Condition, Population
from crossfoot.tables.hierarchies import Hierarchy
from crossfoot.tables.labels import Labels, combinations, objects


def plan_header(plan: TablePlan) -> dict[str, Any]:
    trees = {
        name: {"parents": dict(tree.parents), "total": tree.total, "listed": name in plan.listed}
        for name, tree in plan.hierarchies.items()
    }
    where = [
        {"column": own.column, "labels": own.labels, "leaves": sorted(own.leaves)}
        for own in plan.population.conditions
    ]
    return {
        "name": plan.name,
        "dimensions": plan.dimensions,
        "hierarchies": trees,
        "where": where,
        "title": plan.title,
        "notes": plan.notes,
        "run": plan.run,
        "declared": {name: list(labels) for name, labels in plan.declared.items()},
    }


def read_plan(header: dict[str, Any]) -> TablePlan:
    trees = header["hierarchies"]
    expect(header["dimensions"] and all(header["dimensions"]))
    for tree in trees.values():
        codes = [tree["total"], *tree["parents"].values()]
        expect(all(isinstance(code, str | None) for code in codes))
    return TablePlan(
        header["name"],
        tuple(map(tuple, header["dimensions"])),
        {name: Hierarchy(tree["parents"], tree["total"]) for name, tree in trees.items()},
        frozenset(name for name, tree in trees.items() if tree["listed"]),
        Population(tuple(map(_condition, header["where"]))),
        texts([header["title"]])[0],
        texts(header["notes"]),
        int(header["run"]),
        {name: texts(labels) for name, labels in header.get("declared", {}).items()},
    )


def _condition(header: dict[str, Any]) -> Condition:
    labels, leaves = texts(header["labels"]), texts(header["leaves"])
    expect(labels and leaves)
    return Condition(header["column"], labels, frozenset(leaves))


def texts(items: Any) -> tuple[str, ...]:
    expect(isinstance(items, list) and all(isinstance(item, str) for item in items))
    return tuple(items)


def read_cells(labels: dict[str, Any], codes: Array, count: int) -> dict[str, Labels]:
    """The columns of so many distinct inner cells. `codes` is by column and cell."""
    codes, columns = codes.astype(np.int32, casting="equiv"), {}
    expect(codes.shape[1:] == (count,))
    for (name, known), own in zip(labels.items(), codes, strict=True):
        expect(0 <= own.min() <= own.max() < len(known) == len(set(map(str.strip, known))))
        columns[name] = Labels(name, own, objects(known), np.zeros(len(known), bool))
    sizes = [len(column.distinct) for column in columns.values()]
    expect(len(combinations(list(codes), sizes)[1]) == count)
    return columns


def expect(condition: object) -> None:
    if not condition:
        raise ValueError
