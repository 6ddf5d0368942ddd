"""Keep Polars from taking a heading for a pattern.

To Polars, `*` means every column and `^...$` is a regular expression. That holds in expressions,
in `drop`, `join` and `group_by`, and even in the methods of a Series with such a name. So work on
a column under another name, and `alias` the result. `frame[name]` and `frame[[names]]` are safe.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import polars as pl


def is_pattern(name: str) -> bool:
    return name == "*" or (name.startswith("^") and name.endswith("$"))


def workable(series: "pl.Series") -> "pl.Series":
    """The series, with a space after its name if that would be taken for a pattern."""
    return series.alias(f"{series.name} ") if is_pattern(series.name) else series


def numbered(frame: "pl.DataFrame") -> "pl.DataFrame":
    """The frame with its columns named "0", "1" and so on."""
    return renamed(frame, [str(at) for at in range(frame.width)])


def renamed(frame: "pl.DataFrame", names: list[str]) -> "pl.DataFrame":
    """The frame with these names for all its columns."""
    frame = frame.clone()
    frame.columns = names
    return frame
