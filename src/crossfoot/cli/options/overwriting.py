"""Refuse an output that would destroy an input or another output, under whatever name."""

import os
import stat
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from crossfoot.errors import InputError
from crossfoot.files.sources import STANDARD_INPUT, digest, source_name
from crossfoot.files.writing import overlaps


def refuse_overwriting(outputs: Sequence[Path], inputs: Sequence[Path]) -> None:
    """Refuse an output that is also an input, or another output."""
    for path in inputs:
        _refuse_streams(path)
    for at, output in enumerate(outputs):
        if any(_changes(output, path) for path in inputs):
            raise InputError(f"{output} would change an input. Choose another name.")
        if any(overlaps(output, path) for path in outputs[:at]):
            raise InputError(f"{output} is another output too. Choose another name.")


def refuse_redirecting(outputs: Sequence[Path]) -> None:
    """For a command that prints its result."""
    for output in outputs:
        if _same(_file(sys.stdout), _file(output)):
            raise InputError(f"Standard output goes to {output} too. Choose another name for one.")


def refuse_piped(outputs: Sequence[Path], inputs: Sequence[Path]) -> None:
    """A pipe does not say which file fed it, but once it is read its bytes do."""
    piped = {digest(path) for path in inputs if not _read_from(path) and not path.is_dir()}
    for output in outputs if piped else []:
        if output.is_file() and os.access(output, os.R_OK) and digest(output) in piped:
            raise InputError(
                f"{output} holds just what was piped in, so it would change an input. Choose "
                "another name."
            )


def _changes(output: Path, path: Path) -> bool:
    if str(path) == STANDARD_INPUT:
        return _same(_read_from(path), _file(output))
    return overlaps(output, path)


def _refuse_streams(path: Path) -> None:
    read = _read_from(path)
    for name, stream in ("error", sys.stderr), ("output", sys.stdout):
        if read and _same(read, _file(stream)):
            if stream is sys.stderr:  # even the refusal would change it
                with open(os.devnull, "wb") as nowhere:
                    os.dup2(nowhere.fileno(), stream.fileno())
            emptied = " The shell has emptied it already: restore it." * (not read.st_size)
            raise InputError(
                f"Standard {name} goes to the same file as {source_name(path)}, and would change "
                f"an input.{emptied} Send it to another file."
            )


def _read_from(path: Path) -> os.stat_result | None:
    return _file(sys.stdin if str(path) == STANDARD_INPUT else path)


def _file(place: Any) -> os.stat_result | None:
    """The ordinary file, if any, behind a path or a stream."""
    try:
        found = place.stat() if isinstance(place, Path) else os.fstat(place.fileno())
    except (OSError, ValueError, AttributeError):
        return None
    return found if stat.S_ISREG(found.st_mode) else None


def _same(one: os.stat_result | None, other: os.stat_result | None) -> bool:
    # Some network drives number every file 0.
    return bool(one and other and one.st_ino and os.path.samestat(one, other))
