"""What every result offers."""

from abc import ABC, abstractmethod
from html import escape
from typing import Any


class Result(ABC):
    """Subclasses are frozen dataclasses with `repr=False`, so that they show their summary."""

    @abstractmethod
    def summary(self) -> str:
        """A few lines for a person."""

    @abstractmethod
    def details(self) -> dict[str, Any]:
        """The facts of the run, as plain values that JSON can hold. They are confidential."""

    def _warnings(self) -> list[str]:
        """The summary's lines that begin "Warning:". Logs get them, so they tell no secret."""
        return [line for line in self.summary().splitlines() if line.startswith("Warning: ")]

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return f"<pre>{escape(self.summary())}</pre>"
