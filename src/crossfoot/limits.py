"""Limits on the size of an input, so that a huge one gets a clear error.

The user can raise each limit with an environment variable.
"""

import os
from dataclasses import dataclass

from crossfoot.errors import InputError


@dataclass(frozen=True)
class Limit:
    """One limit: its environment variable, its default, and its unit as a message spells it."""

    variable: str
    default: int
    unit: str

    @property
    def most(self) -> int:
        """The limit now in force. The environment is read each time."""
        text = os.environ.get(self.variable, "").strip() or str(self.default)
        if not (text.isascii() and text.isdigit() and len(text) < 19 and int(text) > 0):
            raise InputError(f"{self.variable} must be a whole number above 0. It is {text!r}.")
        return int(text)

    def require(self, amount: int, what: str) -> None:
        """Raise an `InputError` if `amount` is over the limit. `what` names the input."""
        if amount > self.most:
            raise InputError(
                f"{what} has more than the limit of {self.most:,} {self.unit}. Split it, or raise "
                f"the limit with the environment variable {self.variable}."
            )


FILE_BYTES = Limit("CROSSFOOT_MAX_FILE_BYTES", 4_000_000_000, "bytes")
UNPACKED_BYTES = Limit("CROSSFOOT_MAX_UNPACKED_BYTES", 2_000_000_000, "bytes when unpacked")
CELLS = Limit("CROSSFOOT_MAX_CELLS", 500_000_000, "cells")
SHEET_CELLS = Limit("CROSSFOOT_MAX_SHEET_CELLS", 50_000_000, "cells")
DEPTH = Limit("CROSSFOOT_MAX_DEPTH", 50, "levels")
CLUSTER_WAIT = Limit("CROSSFOOT_MAX_WAIT_SECONDS", 30, "seconds")
