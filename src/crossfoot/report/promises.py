"""The guarantees that depend on how a run went."""

from typing import Any

NO_PROTECTION = "Rounding alone does not guarantee confidentiality."
BY_STATUS = {
    "optimal": "No such table has a smaller loss: proved.",
    "feasible": "The table is valid, but not proved the best. None has a loss below the bound.",
    "unbiased": "Over all draws, the mean of every cell and total is its original.",
}
TOTALS_FIRST = "No such table has nearer totals, or totals as near and a smaller loss: proved."
ADJACENT_CELLS = (
    "Every inner cell went to a multiple of the base next to it: checked. A published entry is a "
    "sum of such cells, and may have moved further."
)
BY_METHOD = {
    "unbiased": [ADJACENT_CELLS, "Over all draws, the mean of every entry is its true figure."],
    "closest": [
        ADJACENT_CELLS,
        "These are the closest tables that were found. They are not right on average.",
    ],
    "small-counts": [
        "No published entry is above 0 and below the base: checked.",
        "Only inner cells below the base changed, each to 0 or the base: checked.",
        "No small inner cell that was left as it is can be found by peeling: checked.",
        "The figures are not right on average, and many of them are exact.",
    ],
}


def of_rounding(details: dict[str, Any]) -> list[str]:
    """What one table's rounding guarantees, from its `details()`."""
    excepted = details.get("moved_further") or details.get("fixed")
    adjacent = (
        "Every cell and total is a multiple of the base next to its original"
        + (", except those that were fixed or moved further" if excepted else "")
        + ": checked."
    )
    if details.get("totals_first") and details["status"] == "optimal":
        return [adjacent, TOTALS_FIRST, NO_PROTECTION]
    return [adjacent, BY_STATUS[details["status"]], NO_PROTECTION]


def of_publication(details: dict[str, Any]) -> list[str]:
    """What the method of linked tables guarantees, from their `details()`."""
    kept = ["Earlier figures whose inner cells are unchanged were kept: checked."]
    return [
        *BY_METHOD[details["method"]],
        *(kept if details["earlier_runs"] else []),
        NO_PROTECTION,
    ]
