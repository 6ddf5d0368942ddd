"""The guarantees that depend on how a run went."""

from typing import Any

NO_PROTECTION = "Rounding alone does not guarantee confidentiality."
BY_STATUS = {
    "optimal": "No such table has a smaller loss: proved.",
    "feasible": "The table is valid, but not proved the best. None has a loss below the bound.",
    "unbiased": "Over all draws, the mean of every cell and total is its original.",
}
TOTALS_FIRST = "No such table has nearer totals, or totals as near and a smaller loss: proved."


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
    from crossfoot.publishing.methods import method_named  # which other reports need not load

    kept = ["Earlier figures whose inner cells are unchanged were kept: checked."]
    return [
        *method_named(details["method"]).promises,
        *(kept if details["earlier_runs"] else []),
        NO_PROTECTION,
    ]
