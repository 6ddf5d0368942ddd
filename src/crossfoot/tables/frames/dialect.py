"""How a file was written, so that the output can match it."""

from dataclasses import dataclass, field

LEVEL_JOINT = " / "  # between the header rows of a column, in its name
# A spreadsheet would run a text that starts like this, unless an apostrophe comes first.
FORMULA = r"'*[=+\-@\t\r]"


@dataclass(frozen=True)
class Numerals:
    """How a file writes its figures."""

    decimal: str | None = None  # None while no figure has shown it
    group: str = ""
    prefix: str = ""
    suffix: str = ""
    minus: str = "-"  # "(" stands for parentheses

    def example(self) -> str:
        digits = f"1{self.group}234" + (f"{self.decimal}5" if self.decimal else "")
        return self.prefix + digits + self.suffix


@dataclass(frozen=True)
class Dialect:
    """How a text file separates, encodes and heads its columns, and writes its figures."""

    separator: str = ","
    encoding: str = "utf-8"
    byte_order_mark: bool = False
    line_end: str = "\n"
    separator_line: bool = False  # Excel's "sep=;"
    numerals: Numerals = field(default_factory=Numerals)
    header_rows: int = 1
    jointed_labels: tuple[str, ...] = ()  # header labels that themselves hold LEVEL_JOINT

    def header(self, names: list[str]) -> list[list[str]]:
        """Column names as header rows. Those of label columns stand in the last."""
        if self.header_rows == 1:
            return [names]
        paths = [self._path(name) for name in names]
        first = next((at for at, path in enumerate(paths) if len(path) == self.header_rows), 0)
        if any(len(path) != self.header_rows for path in paths[first:]):
            return [names]
        paths[:first] = [[""] * (self.header_rows - 1) + [name] for name in names[:first]]
        return [list(row) for row in zip(*paths, strict=True)]

    def _path(self, name: str) -> list[str]:
        for label in sorted(self.jointed_labels, key=len, reverse=True):
            name = name.replace(label, label.replace(LEVEL_JOINT, "\0"))
        return [part.replace("\0", LEVEL_JOINT) for part in name.split(LEVEL_JOINT)]
