"""Options that take a number, or else the name of a column or a file."""

from contextlib import suppress


def number_or_text(given: str | None) -> float | str | None:
    for kind in int, float:
        with suppress(ValueError):
            return kind(given or "")
    return given
