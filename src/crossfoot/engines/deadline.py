"""The time limit of a method, as one clock that all of its steps share."""

import math
import time
from typing import Any, Self

from crossfoot.arguments import is_number
from crossfoot.errors import InputError
from crossfoot.option_names import option

TIME_LIMIT = 60  # seconds, unless the user says otherwise


class Deadline:
    """A moment so many seconds after this object is made. By default it never comes.

    A method makes one, and passes it down. A long loop stops when `left()` is 0.
    """

    def __init__(self, seconds: float = math.inf) -> None:
        self.seconds, self._end = seconds, time.monotonic() + seconds

    @classmethod
    def after(cls, time_limit: Any, *, may_be_zero: bool = False) -> Self:
        """The deadline for a user's time limit, which is checked."""
        seconds = float(time_limit) if is_number(time_limit) else math.nan
        if seconds > 0 or (may_be_zero and seconds == 0):
            return cls(seconds)
        wanted = "seconds, 0 or more" if may_be_zero else "a positive number of seconds"
        raise InputError(
            f"The time limit must be {wanted} ({option('time_limit')}). It is {time_limit!r}."
        )

    def left(self, overtime: float = 0.0) -> float:
        """The seconds until it comes, or until so much later. They are 0 from then on."""
        return max(self._end + overtime - time.monotonic(), 0.0)

    def require_time(self) -> None:
        """Raise `TimeoutError` if it has come, for a caller that then reports unfinished work."""
        if not self.left():
            raise TimeoutError

    def share(self, part: float) -> "Deadline":
        """A new deadline for one step, which may use this fraction of the time that is left."""
        return Deadline(self.left() * part)

    def extend(self, seconds: float) -> None:
        """Give back time that does not count, such as that spent on compiling."""
        self._end += seconds
