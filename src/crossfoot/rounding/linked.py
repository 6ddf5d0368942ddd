"""The former name of `round_jj`."""

from dataclasses import replace

from crossfoot.engines.deadline import Deadline
from crossfoot.engines.integer.model import Listener
from crossfoot.rounding.jj import round_jj
from crossfoot.rounding.problem import RoundingProblem
from crossfoot.rounding.result import Rounding
from crossfoot.tables.jj import JJSystem, JJTable


def round_linked(
    table: JJTable, problem: RoundingProblem, deadline: Deadline, progress: Listener | None
) -> Rounding:
    remainders = replace(problem.remainders, controls=JJSystem(table))
    return round_jj(replace(problem, remainders=remainders), deadline, progress)
