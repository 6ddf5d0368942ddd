"""Options that take a number, or else the name of a column or a file."""

from contextlib import suppress


def number_or_text(given: str | None) -> float | str | None:
    """A flag's value as a whole number or a float if it reads as one, and else as it is."""
    for kind in int, float:
        with suppress(ValueError):
            return kind(given or "")
    return given
