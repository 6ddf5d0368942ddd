"""How much a search may do. It counts work, so that it ends alike on every machine."""

from dataclasses import dataclass

from crossfoot.engines import jit
from crossfoot.engines.deadline import Deadline

RATE = 2.5e8  # work for each second of the time limit: under half of what an office computer does
MOST_SECONDS = 1e9  # stands for no time limit, so that the work stays finite
RESERVE = 0.08  # of the time limit, for what comes after the search


class Effort:
    """The work that is left. On a slow or busy machine the clock may end the search sooner."""

    def __init__(self, clock: Deadline) -> None:
        self.work = min(clock.seconds, MOST_SECONDS) * RATE
        self.cut_short = False  # by the clock, so that another run may differ
        self.hurried = False  # whether a search had too little work for one whole round
        self._clock, self._loading = clock, jit.loading_seconds()
        self._whole: Effort = self

    def part(self, share: float) -> "Effort":
        """A share of the work that is left. What it spends is spent here too."""
        part = Effort(self._clock)
        part.work, part._whole = self.work * share, self._whole
        return part

    def spend(self, work: float) -> None:
        for effort in {self, self._whole}:
            effort.work -= work

    def clock(self) -> Deadline:
        """The deadline. Compiling does not count, so that a first run is like any other."""
        whole = self._whole
        loading = jit.loading_seconds() - whole._loading
        whole._clock.extend(loading)
        whole._loading += loading
        return whole._clock

    def seconds(self) -> float:
        """The time that is left for searching."""
        clock = self.clock()
        return min(clock.left(), MOST_SECONDS) - RESERVE * min(clock.seconds, MOST_SECONDS)

    def late(self) -> bool:
        """Whether the time is up. Ask only where that would end something."""
        if late := self.seconds() <= 0:
            self._whole.cut_short = True
        return late

    def was_cut_short(self) -> bool:
        """Whether the clock has ended anything so far, in this part or in another."""
        return self._whole.cut_short

    def spent(self) -> bool:
        return self.work <= 0 or self.late()

    def stage(self) -> "Stage":
        return Stage(self, self.seconds())


@dataclass(frozen=True)
class Stage:
    """Work that is of use only once it is finished, and so must go faster if time runs short."""

    effort: Effort
    seconds: float  # that were left at its start

    def behind(self, done: float) -> float:
        """The share of the stage to catch up on. Until half of the time is gone, there is none."""
        used = 1 - self.effort.seconds() / max(self.seconds, 1e-9)
        behind = max(min((used - 0.5) / 0.4, 1) - done, 0.0)
        self.effort._whole.cut_short |= behind > 0
        return behind
