"""What every result offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from html import escape
from typing import Any


class Caution(str):
    """A line of a summary that is a warning. It begins with "Warning: "."""


def cautions(lines: Iterable[str]) -> list[str]:
    """The warnings among the lines of a summary."""
    return [str(line) for line in lines if isinstance(line, Caution)]


class Result(ABC):
    """Subclasses are frozen dataclasses with `repr=False`, so that they show their summary."""

    @abstractmethod
    def summary(self) -> str:
        """A few lines for a person."""

    @abstractmethod
    def details(self) -> dict[str, Any]:
        """The facts of the run, as plain values that JSON can hold. They are confidential."""

    @property
    def warnings(self) -> list[str]:
        """The lines of the summary that call for action. They tell no secret, so logs get them."""
        return []

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return f"<pre>{escape(self.summary())}</pre>"
