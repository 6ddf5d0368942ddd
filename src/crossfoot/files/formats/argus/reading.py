"""Tell τ-Argus's files from others, and find those that belong together."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from crossfoot.errors import InputError
from crossfoot.files.formats.argus.jj import read_jj
from crossfoot.files.formats.argus.metadata import read_metadata
from crossfoot.files.formats.argus.tabular import read_tabular
from crossfoot.files.formats.argus.text import beside
from crossfoot.option_names import flag_and_argument
from crossfoot.tables.table import Table
from crossfoot.tables.totals import Totals

File: TypeAlias = str | os.PathLike[str]


def is_argus(path: File) -> bool:
    """Whether this is a .jj or .rda file, or a .tab file with an .rda beside it."""
    suffix = Path(path).suffix.lower()
    return suffix in (".jj", ".rda") or (suffix == ".tab" and bool(_twin(Path(path), ".rda")))


def read_argus(
    path: File,
    *,
    metadata: File | None = None,
    value: Any = None,
    hierarchies: Mapping[Any, Any] | None = None,
    totals: Totals = "check",
    encoding: str | None = None,
    **others: Any,
) -> Table:
    """Read a JJ file, or a data file with its .rda. `others` are options that must be unset."""
    if _is_jj(path):
        others |= {"metadata": metadata, "value": value, "hierarchies": hierarchies}
    unfit = [name for name, option in others.items() if option not in (None, False, {}, [], ())]
    if totals not in ("check", "recompute"):
        unfit.append(f"totals={totals}")
    if unfit:
        raise InputError(
            f"{os.fspath(path)} is a τ-Argus file, which says itself how it is laid out. Leave "
            f"out the option {unfit[0]!r}."
        )
    if _is_jj(path):
        return read_jj(Path(path), totals)
    data, description = _pair(Path(path), metadata)
    return read_tabular(data, read_metadata(description, encoding), value, hierarchies, totals)


def amounts_column(path: File, metadata: File | None = None) -> str | None:
    """The first column of amounts, to which any statuses apply. None if the file has no choice."""
    if _is_jj(path):
        return None
    columns = read_metadata(_pair(Path(path), metadata)[1]).columns
    return next((column.name for column in columns if column.is_value), None)


def read_with_statuses(path: File) -> Table:
    """A table with the figures that its statuses are for. Its totals need not add up."""
    return read_argus(path, value=amounts_column(path), totals="recompute")


def read_unchecked(path: File, value: str) -> Table:
    """A rounded table, with its totals as they stand in the file."""
    if _is_jj(path):
        return read_jj(Path(path), "check", as_written=True)
    return read_argus(path, value=value, totals="recompute")


def argus_files(path: File, metadata: File | None = None) -> list[Path]:
    """The other files that a τ-Argus table is read from."""
    if _is_jj(path) or (metadata is None and not is_argus(path)):
        return []
    data, description = _pair(Path(path), metadata)
    described = read_metadata(description)
    files = [data, description, *map(described.hierarchy_file, described.columns)]
    return [file for file in dict.fromkeys(files) if file and file != Path(path)]


def _is_jj(path: File) -> bool:
    return Path(path).suffix.lower() == ".jj"


def _twin(path: Path, suffix: str) -> Path | None:
    return beside(path, path.stem + suffix)


def _pair(path: Path, metadata: File | None) -> tuple[Path, Path]:
    """The data file and its description, given either."""
    if path.suffix.lower() != ".rda":
        return path, Path(metadata or _twin(path, ".rda") or path.with_suffix(".rda"))
    if metadata is None and (data := _twin(path, ".tab")):
        return data, path
    read_metadata(path)  # say first if it is absent, or R's data file of the same suffix
    raise InputError(
        f"{path} only describes a table. Put its data beside it as {path.stem}.tab, or name the "
        f"data file as the input and this one with {flag_and_argument('metadata', ...)}."
    )
