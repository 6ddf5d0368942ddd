"""The pictures that fit each command's result."""

import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Array, Ints
from crossfoot.report import charts
from crossfoot.report.charts import Chart
from crossfoot.results import Result
from crossfoot.rounding.changes import BIN_CENTRES, cell_changes, change_counts
from crossfoot.rounding.result import Rounding
from crossfoot.tables.axes import Axis
from crossfoot.tables.labels import combinations

MOST_BLOCKS = 52  # along each side of a heat map
MOST_BARS = 30


def of_rounding(result: Result, details: dict[str, Any]) -> Iterator[Chart]:
    """The pictures of how rounding changed the cells."""
    if isinstance(rounding := getattr(result, "sums", result), Rounding):
        yield _heat_map(rounding)
        yield _changes(change_counts(rounding), details["base"])
    else:  # over many groups
        yield _changes(details["changes"], details["base"])


def of_raking(result: Result, details: dict[str, Any]) -> Iterator[Chart]:
    """The pictures of a raked table."""
    if errors := details.get("errors_by_iteration"):
        chart = Chart("Margin errors by iteration", "The largest, relative to its target.")
        yield charts.falling_line(chart, errors, "iteration", "margin error")
        if filled := sorted(details["repaired"], key=lambda cell: -cell["value"])[:MOST_BARS]:
            chart = Chart("Repaired cells", "Sampling zeros that were filled, the largest first.")
            amounts = {"amount put in": [cell["value"] for cell in filled]}
            yield charts.bars(chart, [cell["cell"] for cell in filled], amounts)


def of_weights(result: Result, details: dict[str, Any]) -> Iterator[Chart]:
    bins = details["factor_counts"]
    chart = Chart("Spread of the factors", "Respondents by the factor on their design weight.")
    centres = [f"{(own['from'] + own['to']) / 2:.3g}" for own in bins]
    yield charts.columns(chart, [own["respondents"] for own in bins], centres)
    shares = [
        {"total": ", ".join(row[key] for key in ("group", "total") if key in row)}
        | {key: 100 * row[key] / row["target"] for key in ("after", "before")}
        for row in details["margins"]
        if row["target"]
    ]
    names = {"after": "raked weights", "before": "design weights"}
    yield from _compared(
        "Totals before and after, in percent of the target", shares, "total", names
    )


def of_allocation(result: Result, details: dict[str, Any]) -> Iterator[Chart]:
    names = {"allocated": "allocated", "continuous": "continuous optimum"}
    yield from _compared("Allocation by stratum", details["strata"], "stratum", names)


def of_overlap(result: Result, details: dict[str, Any]) -> Iterator[Chart]:
    names = {"kept": "this plan", "independent": "independent draws"}
    yield from _compared("Units kept by stratum, on average", details["strata"], "stratum", names)


def of_selection(result: Result, details: dict[str, Any]) -> Iterator[Chart]:
    if "drawn" in details.get("counts", [{}])[0]:
        cells = [{**cell, "cell": ", ".join(cell["labels"])} for cell in details["counts"]]
        names = {"drawn": "drawn", "expected": "expected"}
        yield from _compared("Sample counts by cell", cells, "cell", names)


def of_audit(result: Result, details: dict[str, Any]) -> Iterator[Chart]:
    if widths := details.get("widths"):
        chart = Chart("What a reader can deduce", "Entries by the width of their range.")
        labels = [
            "–".join(dict.fromkeys(charts.figure(w[k]) for k in ("from", "to"))) for w in widths
        ]
        yield charts.columns(chart, [width["count"] for width in widths], labels)


def _compared(
    title: str, items: list[dict[str, Any]], label: str, names: Mapping[str, str]
) -> Iterator[Chart]:
    pair = {meaning: [item[key] for item in items] for key, meaning in names.items()}
    if len(items) > MOST_BARS:
        caption = f"One point for each {label}. On the dashed line the two are equal."
        yield charts.paired_points(Chart(title, caption), pair)
    elif items:
        yield charts.bars(Chart(title, ""), [str(item[label]) for item in items], pair)


def _changes(counts: list[int], base: str) -> Chart:
    unit = float(Fraction(base))
    sizes, grain = np.multiply(BIN_CENTRES, unit), "tenth of the base"
    whole = np.rint(sizes)
    # Whole changes in a small base fill only the bins that lie beside whole numbers.
    if unit in range(1, 6) and not np.any(counts, where=np.abs(sizes - whole) > unit / 19):
        counts = np.bincount((whole + unit).astype(int), counts).tolist()
        sizes, grain = np.unique(whole), "whole number"
    chart = Chart("Sizes of the changes", f"Cells by their change, to the nearest {grain}.")
    return charts.columns(chart, counts, list(map(charts.signed, sizes)))


def _heat_map(result: Rounding) -> Chart:
    remainders = result._problem.remainders
    table = remainders.controls.table
    leaves, split = table.leaves(), max(len(table.axes) - 1, 1)
    row, rows = _blocks(table.axes[:split], leaves[:split])
    column, columns = (
        _blocks(table.axes[split:], leaves[split:])
        if len(table.axes) > 1
        else (np.zeros_like(row), [table.value_name])
    )
    block, size = row * len(columns) + column, len(rows) * len(columns)
    counts = np.bincount(block, minlength=size)
    sums = np.bincount(block, cell_changes(result) * float(remainders.base), size)
    means = np.where(counts > 0, sums / np.maximum(counts, 1), np.nan).reshape(len(rows), -1)
    single = counts.max() == 1
    caption = "Rounded less original"
    caption += "." if single else f", as the mean of blocks of up to {counts.max():,} cells."
    reach = float(np.nanmax(np.abs(means))) or float(remainders.base)
    return charts.heat_map(Chart("Changes by cell", caption), means, rows, columns, reach)


def _blocks(axes: tuple[Axis, ...], leaves: tuple[Array, ...]) -> tuple[Ints, list[str]]:
    """Each cell's block along one side, and the label at which each block starts."""
    line, firsts = combinations(leaves, [len(axis) for axis in axes])
    width = math.ceil(len(firsts) / MOST_BLOCKS)
    labels = [
        ", ".join(
            str(axis.levels[0].labels[-1][own[cell]])
            for axis, own in zip(axes, leaves, strict=True)
        )
        for cell in firsts[::width]
    ]
    return line.astype(np.int64) // width, labels
