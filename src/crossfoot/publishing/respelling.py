"""An earlier release in the labels that the data has now.

A release may have a code where the file gives a label, such as 768 for 2024-01 or 1 for Low. It may
also have a label with its code, or a short float with all the digits of a long one.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from crossfoot.intake.microdata import Microdata
from crossfoot.publishing.history import History, Layer
from crossfoot.publishing.plans import TablePlan
from crossfoot.publishing.populations import Population
from crossfoot.tables.frames.codebook import Categories
from crossfoot.tables.labels import folded, objects
from crossfoot.tables.spelling import text

Spellings = Mapping[str, Mapping[str, str]]  # by column: the new label of each old one that differs


def respelt(history: History, microdata: Microdata) -> History:
    """The same cells and tables, under the present labels."""
    layers = [*history.layers, *filter(None, (run.superseded for run in history.log))]
    present, spellings = {folded(name): name for name in microdata.columns}, {}
    for name in history.columns:
        columns = [own for layer in layers if (own := _column(layer, name)) is not None]
        old = list(dict.fromkeys(label for own in columns for label in own.distinct.tolist()))
        now = present[folded(name)]
        declared = microdata.categories.get(now, Categories())
        new = _new_labels(old, set(microdata.columns[now].distinct.tolist()), declared)
        if new != old and len(set(new)) == len(old):
            spellings[folded(name)] = {a: b for a, b in zip(old, new, strict=True) if a != b}
    if not spellings:
        return history

    def plans(given: Sequence[TablePlan]) -> tuple[TablePlan, ...]:
        return tuple(_plan(plan, spellings) for plan in given)

    log = [
        replace(
            run,
            tables=plans(run.tables),
            superseded=run.superseded and _layer(run.superseded, spellings),
        )
        for run in history.log
    ]
    return replace(
        history,
        plans=plans(history.plans),
        reserve=plans(history.reserve),
        layers=tuple(_layer(layer, spellings) for layer in history.layers),
        log=tuple(log),
    )


def _column(layer: Layer, name: str) -> Any:
    return next((c for own, c in layer.cells.columns.items() if folded(own) == folded(name)), None)


def _new_labels(old: list[str], present: set[str], declared: Categories) -> list[str]:
    known = present.union(declared.declared)
    if known.issuperset(old):
        return old
    other = {f"{label} ({code})": label for code, label in declared.codes.items()}
    # Of two codes with one label, a release that had only one may have it without its code.
    for code, label in declared.codes.items():
        if label in present and (bare := label.removesuffix(f" ({code})")) != label:
            other[bare] = bare if bare in other else label
    short = [label if label in known else other.get(label, _shortened(label)) for label in old]
    return declared.as_labels(
        [
            new if new in known or new in declared.codes else label
            for new, label in zip(short, old, strict=True)
        ]
    )


def _shortened(label: str) -> str:
    """Write a 32-bit float without its spurious digits: 1.100000023841858 becomes 1.1."""
    with suppress(ValueError), np.errstate(over="ignore"):
        if float(short := np.float32(label)) == float(label):
            return text(float(str(short)))
    return label


def _layer(layer: Layer, spellings: Spellings) -> Layer:
    columns = {}
    for name, column in layer.cells.columns.items():
        new = spellings.get(folded(name), {})
        columns[name] = replace(column, distinct=objects(new.get(x, x) for x in column.distinct))
    return replace(layer, cells=replace(layer.cells, columns=columns))


def _plan(plan: TablePlan, spellings: Spellings) -> TablePlan:
    trees = {
        name: tree.renamed(spellings.get(folded(name), {}))
        for name, tree in plan.hierarchies.items()
    }
    conditions = []
    for own in plan.population.conditions:
        new = spellings.get(folded(own.column), {})
        labels, leaves = ([new.get(x, x) for x in side] for side in (own.labels, own.leaves))
        conditions.append(replace(own, labels=tuple(labels), leaves=frozenset(leaves)))
    return replace(plan, hierarchies=trees, population=Population(tuple(conditions)))
