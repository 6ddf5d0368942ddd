"""How much a search may do. It counts work, so that it ends alike on every machine."""

from collections.abc import Callable

from crossfoot.engines import jit
from crossfoot.engines.linked.model import Clock

RATE = 1.2e8  # work for each second of the time limit: a third of what an office computer does
MOST_SECONDS = 1e9

Listener = Callable[[float], None]  # is told the largest change so far, in bases


class Effort:
    """The work that is left. On a slow or busy machine the clock may end the search sooner."""

    def __init__(self, clock: Clock, listener: Listener | None = None) -> None:
        self.work = min(clock.seconds, MOST_SECONDS) * RATE
        self.listener = listener
        self.cut_short = False  # by the clock, so that another run may differ
        self._clock, self._loading = clock, jit.loading_seconds()

    def seconds(self) -> float:
        """The time that is left. Compiling does not count, so a first run is like any other."""
        if loading := jit.loading_seconds() - self._loading:
            self._clock.end += loading
            self._loading += loading
        return self._clock.left()

    def spent(self) -> bool:
        if self.work > 0 and not self.seconds():
            self.cut_short = True
        return self.work <= 0 or not self.seconds()
