"""Standard streams that take any letter, and whose failure is a plain error."""

import codecs
import errno
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from crossfoot.errors import InputError

SPELT_OUT = {"τ-Argus": "tau", "…": "..."}  # what the first letter becomes where it is lacking


class Outlet(io.RawIOBase):
    """Passes bytes on at once. After a failure it drops them."""

    name = "<standard stream>"

    def __init__(self, stream: Any, *, essential: bool) -> None:
        self._stream, self._essential = stream, essential
        self._open = True
        self.failed = False

    def writable(self) -> bool:
        return True

    def isatty(self) -> bool:
        return not _is_closed(self._stream) and bool(self._stream.isatty())

    def fileno(self) -> int:
        if _is_closed(self._stream):
            raise io.UnsupportedOperation("fileno")
        return int(self._stream.fileno())

    def write(self, content: Any) -> int:
        if self._open and len(content):
            try:
                self._pass_on(memoryview(content))
            except OSError as error:
                self._give_up(error)
        return len(content)

    def _pass_on(self, rest: memoryview) -> None:
        if _is_closed(self._stream):
            raise OSError(errno.EBADF, "It is closed")
        self._stream.flush()
        while rest:  # an unbuffered stream may take only a part
            rest = rest[self._stream.buffer.write(rest) or 0 :]
        self._stream.buffer.flush()

    def _give_up(self, error: OSError) -> None:
        self._open = False
        # Python would try the unwritten bytes again as it ends, and complain.
        with suppress(OSError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), self.fileno())
        if error.errno == errno.EPIPE or (sys.platform == "win32" and error.errno == errno.EINVAL):
            return  # the reader has had enough, as `head` does
        self.failed = True
        if self._essential:
            raise InputError(
                f"Cannot write to standard output: {error.strerror or error}."
            ) from None


@contextmanager
def guarded_streams() -> Iterator[list[Outlet]]:
    """Stand in for standard output and error, so that Typer and Rich write through them too."""
    codecs.register_error("crossfoot", _spell_out)
    before, outlets = {"stdout": sys.stdout, "stderr": sys.stderr}, []
    try:
        for name, stream in before.items():
            if stream is None or hasattr(stream, "buffer"):
                outlets.append(outlet := Outlet(stream, essential=name == "stdout"))
                encoding = getattr(stream, "encoding", "utf-8")
                text = io.TextIOWrapper(outlet, encoding, "crossfoot", write_through=True)
                setattr(sys, name, text)
        yield outlets
    finally:
        for name, stream in before.items():
            setattr(sys, name, stream)


def occupy_closed_descriptors() -> None:
    """Else an output file could get the number of a closed stream, and what a library prints."""
    with suppress(OSError):
        while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
            os.set_inheritable(descriptor, True)
        os.close(descriptor)


def _is_closed(stream: Any) -> bool:
    return stream is None or bool(stream.closed)


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """A code page may lack a label's letters, which is no reason to stop."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    text, at = error.object, error.start
    known = (plain for start, plain in SPELT_OUT.items() if text.startswith(start, at))
    return next(known, text[at].encode("ascii", "backslashreplace").decode()), at + 1
