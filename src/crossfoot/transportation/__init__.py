"""The transportation problem: ship supplies to demands at the least total cost.

`inputs` reads and matches the figures, `amounts` makes them whole numbers, `solving` finds the
plan, and `result` puts it in the user's terms.
"""

from typing import Any

from crossfoot.transportation.amounts import Amounts
from crossfoot.transportation.inputs import Tableau
from crossfoot.transportation.result import Shipment, finish
from crossfoot.transportation.solving import solve

__all__ = ["Shipment", "transport"]


def transport(
    supply: Any,
    demand: Any,
    cost: Any,
    *,
    capacity: Any = None,
    maximize: bool = False,
    allow_slack: bool = False,
) -> Shipment:
    """Minimise sum(cost * x) over 0 <= x <= capacity, with row sums `supply`, column sums `demand`.

    Whole amounts give a whole plan. Whole numbers and decimals as typed are exact. Other floats
    keep every margin to float precision however small it is, and the summary says how finely such
    costs were compared.

    Args:
        supply: What each row sends: a list, an array, a Series, a dict or a frame.
        demand: What each column receives.
        cost: Rows by columns, for each unit. A forbidden route costs inf, or -inf when maximising.
            A long frame lists the routes that are open: two columns of labels, and the cost.
            Inputs are matched by label where both have labels, and otherwise by position.
        capacity: The most on each route, as a table like `cost` or one number. inf is no limit.
        maximize: Find the greatest total instead.
        allow_slack: Let the totals differ. The smaller side is then met in full.

    Returns:
        A `Shipment`: the `values` on each route, their `cost`, and the prices that prove it the
        best.

    Raises:
        InputError: A figure cannot be used, or the totals differ.
        InfeasibleError: Some rows must send more than their routes can take. They are named.
    """
    tableau = Tableau.of(supply, demand, cost, capacity, bool(maximize))
    amounts = Amounts.of(tableau, allow_slack)
    return finish(tableau, amounts, solve(tableau, amounts))
