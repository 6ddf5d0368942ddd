"""The report of linked tables: how close each table is, and what its small figures give away."""

from collections.abc import Iterator
from typing import Any

from crossfoot.report import charts
from crossfoot.report.charts import Chart, figure
from crossfoot.results import Result

MOST_TABLES = 30  # in a picture
OPTIONAL = ("title", "population")  # columns of the list of tables, left out if they are empty


def pictures(result: Result, details: dict[str, Any]) -> Iterator[Chart]:
    tables = sorted(details["tables"], key=lambda table: -table["largest_change"])[:MOST_TABLES]
    tables = [table for table in details["tables"] if table in tables]
    names = [table["table"] for table in tables]
    over = "Over the entries whose true figure is not 0"
    if len(tables) < len(details["tables"]):
        over += f", in the {len(tables)} tables with the largest changes"
    sizes = {"largest change": "largest_change", "RMSE": "rmse"}
    pair = {meaning: [table[key] for table in tables] for meaning, key in sizes.items()}
    yield charts.bars(Chart("Changes by table", f"{over}."), names, pair)
    exact = {"% published exactly": [round(100 * table["share_exact"], 1) for table in tables]}
    yield charts.bars(Chart("Entries left exact", f"{over}."), names, exact)
    for published in dict.fromkeys(row["published"] for row in details["risk"]):
        rows = [row for row in details["risk"] if row["published"] == published]
        counts = [row["entries"] for row in rows]
        chart = Chart(
            f"True figures behind a published {figure(published)}",
            f"Entries by their true figure, of {sum(counts):,} in all. The more of them share one "
            "true figure, the better a reader can guess it.",
        )
        yield charts.columns(chart, counts, list(map(_true_figure, rows)))


def for_reading(details: dict[str, Any]) -> dict[str, Any]:
    """The details with fewer digits, and with the risk in words."""
    risk = [
        {
            "published": figure(row["published"]),
            "true_figure": _true_figure(row),
            "entries": row["entries"],
        }
        for row in details["risk"]
    ]
    own = {"tables": list(map(_shortened, without_unused(details["tables"]))), "risk": risk}
    return _shortened(details) | own | {"reading": " ".join(details["notes"]) or None}


def without_unused(tables: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The list of tables without its optional columns that are empty."""
    unused = {key for key in OPTIONAL if not any(table[key] for table in tables)}
    return [{k: v for k, v in table.items() if k not in unused} for table in tables]


def _shortened(facts: dict[str, Any]) -> dict[str, Any]:
    short = {name: figure(facts[name]) for name in ("mean_change", "rmse")}
    if facts["hellinger_utility"] is not None:
        short["hellinger_utility"] = f"{facts['hellinger_utility']:.5f}"
    return facts | short | {"share_exact": f"{facts['share_exact']:.1%}"}


def _true_figure(row: dict[str, Any]) -> str:
    return " to ".join(dict.fromkeys(figure(row[end]) for end in ("true_from", "true_to")))
