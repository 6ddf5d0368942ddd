"""Seal Numba's cache files with a checksum, so that a damaged one is compiled again.

Numba unpickles them and runs the machine code in them unchecked: damage would give an error, a
crash or a wrong answer. The checksum goes at the end, where pickle does not look.

This is apart from `jit` because it imports Numba, which small jobs never load.
"""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from hashlib import sha256
from pathlib import Path
from typing import Any

from numba.core import caching

SEAL_BYTES = sha256().digest_size

_CacheFile: Any = caching.IndexDataCacheFile


class _SealedFile(_CacheFile):  # type: ignore[misc]
    def _load_index(self) -> Any:
        return super()._load_index() if _is_intact(self._index_path) else {}

    def _load_data(self, name: str) -> Any:
        return super()._load_data(name) if _is_intact(self._data_path(name)) else None

    @contextmanager
    def _open_for_write(self, path: str) -> Iterator[io.BytesIO]:
        yield (content := io.BytesIO())
        with super()._open_for_write(path) as file:
            file.write(content.getvalue() + sha256(content.getvalue()).digest())


def seal(dispatcher: Any) -> None:
    """Make this Numba function write a checksum into its cache files, and check it on loading."""
    dispatcher._cache._cache_file.__class__ = _SealedFile


def _is_intact(path: str) -> bool:
    try:
        content = Path(path).read_bytes()
    except OSError:
        return False
    return sha256(content[:-SEAL_BYTES]).digest() == content[-SEAL_BYTES:]
