"""What each command guarantees, and has checked before it gives a result."""

from typing import Any

NO_PROTECTION = "Rounding alone does not guarantee confidentiality."
PROMISES = {
    "round": ["Every published total is the sum of its rounded cells: checked in whole numbers."],
    "publish": [
        "Every entry is a sum of the same inner cells, so the tables add up and agree.",
        "An entry whose inner cells are all 0 is published as 0.",
    ],
    "round-records": [
        "Every amount went to a multiple of the base next to it, and multiples stayed.",
        "The rounded amounts add up to the rounded table of sums: checked in whole numbers.",
    ],
    "inspect": ["Nothing was computed or written. This is how the other commands read the file."],
    "check": [
        "Every cell and total was compared with its original, and every total with its cells."
    ],
    "audit": ["The ranges hold for the reader described above, and for no better informed one."],
    "select": [
        "Every cell and total of a draw is a whole number next to its expected count: checked.",
        "Over all draws, the mean of each is its expected count.",
    ],
    "rake": ["Every total was compared with its target, and is within the tolerance below."],
    "allocate": [
        "The allocation was checked against the bounds of every stratum.",
        "The result above says which limits it meets, and whether it is proved optimal.",
    ],
    "overlap": [
        "Over old and new draws together, every new sample keeps its designed probability.",
        "That rests on the assumptions above about the old design, which cannot be checked here.",
    ],
    "transport": [
        "The shipments were checked against the supplies, demands and capacities.",
        "The prices of rows and columns were checked to prove that no plan is better.",
    ],
}
BY_STATUS = {
    "optimal": "No such table has a smaller loss: proved.",
    "feasible": "The table is valid, but not proved the best. None has a loss below the bound.",
    "unbiased": "Over all draws, the mean of every cell and total is its original.",
}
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


def promises(command: str, details: dict[str, Any]) -> list[str]:
    made = list(PROMISES[command])
    if command in ("round", "round-records"):
        excepted = details.get("moved_further") or details.get("fixed")
        made.append(
            "Every cell and total is a multiple of the base next to its original"
            + (", except those that were fixed or moved further" if excepted else "")
            + ": checked."
        )
        made += [BY_STATUS[details["status"]], NO_PROTECTION]
    if command == "publish":
        made += BY_METHOD[details["method"]]
        if details["earlier_runs"]:
            made.append("Earlier figures whose inner cells are unchanged were kept: checked.")
        made.append(NO_PROTECTION)
    if details.get("repeatable") is False:
        made.append("The clock cut a search short, so the same command may give another result.")
    return made
