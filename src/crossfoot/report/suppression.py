"""The report of suppressed tables: the pattern, and how much of each table it hides."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from crossfoot.engines.arrays import Ints
from crossfoot.report import charts
from crossfoot.report.charts import Chart
from crossfoot.report.publication import MOST_TABLES, without_unused
from crossfoot.results import Result
from crossfoot.tables.axes import Axis

if TYPE_CHECKING:
    from crossfoot.publishing.listing import TableRows

MOST_PATTERNS = 8  # tables that are drawn
MOST_BLOCKS = 60  # along each side of a pattern
COLOURS = {"published": "#dfe3e8", "secondary": charts.BLUE, "sensitive": charts.ORANGE}
SHARES = {"% of entries": "share_of_entries_hidden", "% of value": "share_of_value_hidden"}


def pictures(result: Result, details: dict[str, Any]) -> Iterator[Chart]:
    from crossfoot.publishing.suppression.figures import status_rows
    from crossfoot.publishing.suppression.result import Suppressed

    assert isinstance(result, Suppressed)
    tables = details["tables"][:MOST_TABLES]
    over = "Over the entries that have a respondent, totals included"
    if len(tables) < len(details["tables"]):
        over += f", in the first {len(tables)} tables"
    pair = {name: [round(100 * own[key], 1) for own in tables] for name, key in SHARES.items()}
    yield charts.bars(Chart("Hidden in each table", f"{over}."), [t["table"] for t in tables], pair)
    for _, rows in zip(range(MOST_PATTERNS), status_rows(result._outcome), strict=False):
        yield _pattern(rows)


def _pattern(rows: "TableRows") -> Chart:
    """The entries in the order of their listing, with the axes shared between the two sides."""
    shape = rows.table.shape
    split = min(
        range(1, max(len(shape), 2)),
        key=lambda at: max(math.prod(shape[:at]), math.prod(shape[at:])),
    )
    row, row_labels, high = _blocks(rows, range(split))
    column, column_labels, wide = _blocks(rows, range(split, len(shape)))
    counts = np.zeros((len(row_labels), len(column_labels), len(COLOURS)))
    np.add.at(counts, (row, column, rows.figures), 1)
    channels = np.array([list(bytes.fromhex(colour[1:])) for colour in COLOURS.values()])
    mixed = counts @ channels / np.maximum(counts.sum(axis=2, keepdims=True), 1)
    fills = [
        ["#" + bytes(map(round, own)).hex() if own.any() else "" for own in line] for line in mixed
    ]
    caption = "White where there is no respondent."
    if high * wide > 1:
        caption += f" Each block mixes the colours of up to {high * wide:,} entries."
    chart = Chart(f"The pattern of {rows.table.plan.name}", caption, legend=dict(COLOURS))
    return charts.grid(chart, fills, row_labels, column_labels)


def _blocks(rows: "TableRows", axes: Sequence[int]) -> tuple[Ints, list[str], int]:
    """Each entry's block along one side, the label at which each starts, and their size."""
    line, firsts = rows.lines(axes)
    width = max(math.ceil(len(firsts) / MOST_BLOCKS), 1)

    def label(entry: int) -> str:
        return ", ".join(_name(rows.table.axes[at], rows.nodes[at][entry]) for at in axes)

    return line.astype(np.int64) // width, list(map(label, firsts[::width])) or [""], width


def _name(axis: Axis, node: int) -> str:
    """A path from coarse to fine, with no word for a total twice."""
    path = [str(labels[node]) for labels in axis.node_labels]
    return "/".join(path if node < len(axis) else dict.fromkeys(path))


def promises(details: dict[str, Any]) -> Iterator[str]:
    """What was proved in this run."""
    respondents, each = details["readers"] != "outsiders", details["readers"].removesuffix("s")
    readers = f"outsiders and for each {each}" if respondents else "outsiders only"
    excepted = ", except those listed as exposed," * any(
        row["cause"] == "earlier" for row in details["exposed"]
    )
    yield (
        f"Each sensitive entry and sliver{excepted} has witnesses: other inner cells that give the "
        f"same published figures, in which it has moved by its protection. They are for {readers}."
    )
    if respondents and (details["p"] or details["dominance"] or details["min_count"]):
        yield f"The hidden parts of each published total{excepted} pass the rules together."
    if details["earlier_runs"]:
        yield "What earlier runs hid is hidden, and the proof covers all that they published."
    if details["revised"]:
        yield "The proof does not cover the differences between the earlier and revised figures."
    yield "The proof is for a reader who knows neither the rules' parameters nor the search."


def for_reading(details: dict[str, Any]) -> dict[str, Any]:
    """The details with the shares as percentages, and the rules in words."""
    tables = list(map(_with_percentages, without_unused(details["tables"])))
    dominance = [f"n = {n}, k = {k:g}" for n, k in details["dominance"]]
    own = {"tables": tables, "dominance": dominance, "reading": " ".join(details["notes"]) or None}
    return _with_percentages(details) | own


def _with_percentages(facts: dict[str, Any]) -> dict[str, Any]:
    return facts | {key: f"{facts[key]:.1%}" for key in SHARES.values()}
