"""The bytes of an input, whether it is a file, a pipe or standard input."""

import hashlib
import sys
from gzip import GzipFile
from pathlib import Path
from typing import BinaryIO

from crossfoot.errors import InputError
from crossfoot.limits import FILE_BYTES

STANDARD_INPUT = "-"
CHUNK = 1 << 20

_streamed: dict[str, str] = {}  # the digests of inputs that cannot be read a second time


def source_name(path: Path) -> str:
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
    return sorted(
        (
            path
            for path in folder.rglob("*")
            if path.suffix.lower() in (".parquet", ".parq", ".pq") and path.is_file()
            if not any(part.startswith(("_", ".")) for part in path.relative_to(folder).parts)
        ),
        key=Path.as_posix,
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
