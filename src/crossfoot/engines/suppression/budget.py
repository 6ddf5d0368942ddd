"""The work that one thread of the search may do."""

from crossfoot.engines.effort import Effort

STEP_WORK = 0.6  # of an `Effort`, for one step. A step takes about a nanosecond


class Budget:
    """Counts steps, so that the search ends alike on every machine, unless the clock ends it."""

    def __init__(self, effort: Effort) -> None:
        self.effort, self.steps, self.cut_short, self.stopped = effort, 0, False, False
        self.total = effort.work / STEP_WORK
        self.limit = self.total  # for the present stage

    def spend(self, steps: int) -> None:
        self.steps += steps

    def allows(self, steps: int) -> int:
        """How many pieces of work of so many steps may still be started. It is at least 1."""
        return int(min(max(self.limit - self.steps, 0) // steps + 1, 2**31 - 1))

    def seconds(self) -> float:
        return max(self.effort.seconds(), 0.0)

    def spent(self) -> bool:
        return self.steps >= self.limit or self.stopped or self.effort.late()
