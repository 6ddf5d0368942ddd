"""One entry for each kind of result, under the name of the command that gives it."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from crossfoot.report import pictures, promises, publication, suppression
from crossfoot.report.charts import Chart
from crossfoot.results import Result

Details = dict[str, Any]


class Kind(NamedTuple):
    """What the report says and draws for the results of one command."""

    title: str
    promises: list[str]  # what is guaranteed, and was checked before the result was given
    pictures: Callable[[Result, Details], Iterable[Chart]] = lambda result, details: ()
    more_promises: Callable[[Details], Iterable[str]] = lambda details: ()  # of this run
    readable: Callable[[Details], Details] = dict


KINDS = {
    "round": Kind(
        "Controlled rounding",
        ["Every published total is the sum of its rounded cells: checked in whole numbers."],
        pictures.of_rounding,
        promises.of_rounding,
    ),
    "publish": Kind(
        "Linked tables",
        [
            "Every entry is a sum of the same inner cells, so the tables add up and agree.",
            "An entry whose inner cells are all 0 is published as 0.",
        ],
        publication.pictures,
        promises.of_publication,
        publication.for_reading,
    ),
    "suppress": Kind(
        "Cell suppression",
        ["Every published figure is exact, and a hidden entry is hidden in every table."],
        suppression.pictures,
        suppression.promises,
        suppression.for_reading,
    ),
    "round-records": Kind(
        "Rounding of records",
        [
            "Every amount went to a multiple of the base next to it, and multiples stayed.",
            "The rounded amounts add up to the rounded table of sums: checked in whole numbers.",
        ],
        pictures.of_rounding,
        promises.of_rounding,
    ),
    "inspect": Kind(
        "How the file was read",
        ["Nothing was computed or written. This is how the other commands read the file."],
    ),
    "check": Kind(
        "Check of a rounded table",
        ["Every cell and total was compared with its original, and every total with its cells."],
    ),
    "audit": Kind(
        "Disclosure audit",
        ["The ranges hold for the reader described above, and for no better informed one."],
        pictures.of_audit,
    ),
    "select": Kind(
        "Controlled selection",
        [
            "Every cell and total of a draw was compared with its expected count. It is a whole "
            "number next to that, unless the result above says otherwise.",
            "Over all draws, the mean of each is its expected count.",
        ],
        pictures.of_selection,
    ),
    "rake": Kind(
        "Raking",
        ["Every total was compared with its target, and is within the tolerance below."],
        pictures.of_raking,
    ),
    "rake-records": Kind(
        "Weights for respondents",
        [
            "Before any rounding, every total was compared with its target, and is within a "
            "relative 1e-10 of it.",
            "Before any rounding, every factor was checked against the bounds.",
            "Every weight was checked against the weight bounds, unless it was kept.",
        ],
        pictures.of_weights,
        readable=lambda details: {k: v for k, v in details.items() if k != "factor_counts"},
    ),
    "allocate": Kind(
        "Sample allocation",
        [
            "The allocation was checked against the bounds of every stratum.",
            "The result above says which limits it meets, and whether it is proved optimal.",
        ],
        pictures.of_allocation,
    ),
    "overlap": Kind(
        "Overlap between surveys",
        [
            "Over old and new draws together, every new sample keeps its designed probability.",
            "That rests on the assumptions above about the old design, which cannot be "
            "checked here.",
        ],
        pictures.of_overlap,
    ),
    "transport": Kind(
        "Transportation problem",
        [
            "The shipments were checked against the supplies, demands and capacities.",
            "The prices of rows and columns were checked to prove that no plan is better.",
        ],
    ),
}
