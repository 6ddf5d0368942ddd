"""The bytes of an input, whether it is a file, a pipe or standard input."""

import hashlib
import os
import sys
from gzip import GzipFile
from pathlib import Path
from typing import BinaryIO

from crossfoot.errors import InputError
from crossfoot.limits import FILE_BYTES

STANDARD_INPUT = "-"
CHUNK = 1 << 20  # bytes read at a time, so that an endless input stops near the limit

_streamed: dict[str, str] = {}  # the digests of inputs that cannot be read a second time


def source_name(path: Path) -> str:
    """What messages call this input."""
    return "standard input" if str(path) == STANDARD_INPUT else str(path)


def read_bytes(path: Path) -> bytes:
    name = source_name(path)
    try:
        if str(path) == STANDARD_INPUT:
            if sys.stdin is None or sys.stdin.isatty():
                raise InputError("Nothing is piped to standard input. Name a file instead of -.")
            content = read_at_most(sys.stdin.buffer, FILE_BYTES.most)
        elif path.is_file():
            FILE_BYTES.require(path.stat().st_size, name)
            return path.read_bytes()
        else:
            with path.open("rb") as file:
                content = read_at_most(file, FILE_BYTES.most)
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror or error}.") from None
    FILE_BYTES.require(len(content), name)
    _streamed[str(path)] = hashlib.sha256(content).hexdigest()
    return content


def read_at_most(stream: "BinaryIO | GzipFile", most: int) -> bytes:
    """The stream's bytes, stopping soon after there are too many."""
    chunks, size = [], 0
    while size <= most and (chunk := stream.read(CHUNK)):
        chunks.append(chunk)
        size += len(chunk)
    return b"".join(chunks)


def folder_files(folder: Path) -> list[Path]:
    """The data files of a partitioned folder, without the markers that writers leave there."""
    files, waiting, seen = [], [folder], dict[Path, Path]()
    try:
        above = folder.resolve()
        while "=" in above.name or above.name == "data":  # perhaps a part of a larger table
            _refuse_versioned(above := above.parent)
        while waiting:
            if (first := seen.setdefault((own := waiting.pop()).resolve(), own)) != own:
                raise InputError(
                    f"{first} and {own} are one folder, which would be read twice. Remove the link."
                )
            _refuse_versioned(own)
            for path in sorted(own.iterdir()):
                is_data = path.suffix.lower() in (".parquet", ".parq", ".pq")
                if path.name.startswith(("_", ".")):
                    continue
                if is_data or "=" in path.name:
                    path.stat()  # a link that leads nowhere is a lost partition
                if path.is_dir():
                    waiting.append(path)
                elif is_data and path.is_file():
                    files.append(path)
    except OSError as error:
        raise InputError(
            f"Cannot read {error.filename or folder}: {error.strerror or error}. Make it "
            f"readable, or move it out of {folder}."
        ) from None
    return sorted(files, key=Path.as_posix)


def _refuse_versioned(folder: Path) -> None:
    """Such a table keeps the files that it has replaced, and only its log tells which count."""
    if os.path.isdir(folder / "_delta_log"):
        kind, reader = "a Delta", "read_delta"
    elif os.path.isdir(folder / "metadata") and any(folder.glob("metadata/*.metadata.json*")):
        kind, reader = "an Iceberg", "scan_iceberg"
    else:
        return
    raise InputError(
        f"{folder} is {kind} table, whose folder also holds its earlier versions. Export it as "
        f"plain Parquet, or read it in Python with polars.{reader}."
    )


def digest(path: Path) -> str:
    """The SHA-256 of an input that was read. A folder's is that of its files' digests and names."""
    if str(path) == STANDARD_INPUT or not (path.is_file() or path.is_dir()):
        return _streamed[str(path)]
    if path.is_dir():
        lines = (f"{digest(p)}  {p.relative_to(path).as_posix()}\n" for p in folder_files(path))
        return hashlib.sha256("".join(lines).encode()).hexdigest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
