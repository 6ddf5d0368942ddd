"""Write several files and folders, all or none."""

import os
import secrets
import shutil
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import BinaryIO, Self

from crossfoot.errors import InputError
from crossfoot.files import permissions

DESCRIPTORS = ("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/")


class Drafts:
    """Outputs that are written under hidden names, and take their own at the end of a `with`.

    If anything fails before that end, or Ctrl-C is pressed, all that was there before is put back.
    One that is `private` is made for its owner alone. If it replaces a file, it stays open to that
    file's group, unless it is `unshared`. That marks a release, and nothing else may replace one.
    """

    def __init__(self) -> None:
        self._drafts: list[_Draft] = []
        self._replaceable: set[Path] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        placed = False
        try:
            if failure is None:
                self.place()
                placed = True
        finally:
            with _undisturbed():
                drafts, self._drafts = self._drafts, []
                troubles = [draft.end(keep=placed) for draft in drafts]
                if any(troubles):
                    raise InputError(" ".join(["The run failed.", *filter(None, troubles)]))

    def __contains__(self, path: Path) -> bool:
        return any(draft.target == Path(os.path.realpath(path)) for draft in self._drafts)

    @contextmanager
    def file(
        self, path: Path, *, private: bool = False, unshared: bool = False
    ) -> Iterator[BinaryIO]:
        with _explained(path):
            if _is_stream(path):
                with path.open("ab") as file:
                    yield file
                return
            self._drafts.append(draft := _Draft(path, private, unshared))
            opener = partial(os.open, mode=0o600 if private or path.exists() else 0o666)
            with open(draft.new, "xb", opener=opener) as file:
                yield file
                settle(file)

    def allow_replacing(self, path: Path) -> None:
        """Let a folder take the place of this one although it is not empty. Its files are lost."""
        self._replaceable.add(path)

    @contextmanager
    def folder(self, path: Path, *, private: bool = False) -> Iterator[Path]:
        with _explained(path):
            if not (replaces := path in self._replaceable):
                require_empty(path)
            self._drafts.append(draft := _Draft(path, private, replaces=replaces))
            permissions.make_folder(draft.new, private=private)
            if path.exists():  # now, so that its files get the group that it passes on
                permissions.inherit(draft.new, path, private=private)
            yield draft.new

    def place(self) -> None:
        """Give the drafts their names now. A failure within the `with` still undoes that."""
        with _undisturbed():
            # The last first: a copy of an old file is safe before that file is replaced.
            for draft in reversed(self._drafts):
                with _explained(draft.name):
                    draft.place()


class _Draft:
    def __init__(
        self, name: Path, private: bool, unshared: bool = False, replaces: bool = False
    ) -> None:
        self.name, self.private, self.unshared, self.replaces = name, private, unshared, replaces
        self.target = Path(os.path.realpath(name))  # a link keeps pointing at it
        hidden = f".{self.target.name[:40]}.{secrets.token_hex(4)}"
        self.new = self.target.with_name(f"{hidden}.part")
        # In a private folder, since the old file keeps its own permissions in case it goes back.
        self.old = self.target.with_name(f"{hidden}.old") / self.target.name
        self.begun = False

    def place(self) -> None:
        if self.begun:
            return
        if self.new.is_dir():
            if not self.replaces:
                require_empty(self.target)
            for leftover in self.new.glob(".*.part"):  # of a worker that died while writing
                leftover.unlink()
            if self.private:
                permissions.close_like_folder(self.new)
        elif self.target.is_dir():
            raise InputError(f"Cannot write {self.name}: it is a folder. Choose another name.")
        elif self.target.exists():
            if not self.unshared:
                refuse_release(self.name)
            permissions.inherit(self.new, self.target, private=self.private)
            if self.unshared:
                self.new.chmod(0o600)
        self.new.stat()  # from here on, its absence means that it has taken its place
        self.begun = True
        if self.target.exists():
            self._set_aside()
        os.replace(self.new, self.target)

    def _set_aside(self) -> None:
        permissions.make_folder(self.old.parent, private=True)
        # A second link leaves no moment without the file. Windows cannot remove one that is in use.
        if sys.platform != "win32" and self.target.is_file():
            with suppress(OSError):
                return os.link(self.target, self.old)
        os.replace(self.target, self.old)

    def end(self, *, keep: bool) -> str:
        """Tidy up, and say what could not be undone."""
        try:
            if self.begun and not keep:
                self._undo()
        except OSError as error:
            trouble = f"{self.name} could not be put back as it was ({error.strerror or error})."
            if self.old.exists():
                return f"{trouble} What was there before is safe in {self.old}: move it back."
            return f"{trouble} Remove it."
        finally:
            _remove(self.new)
        _remove(self.old.parent)
        return ""

    def _undo(self) -> None:
        placed = not self.new.exists()
        if placed and self.target.is_dir():
            os.replace(self.target, self.new)
        elif placed and not self.old.exists():
            self.target.unlink(missing_ok=True)
        if self.old.exists() and (placed or not self.target.exists()):
            os.replace(self.old, self.target)


@contextmanager
def whole_file(path: Path, *, private: bool = False) -> Iterator[BinaryIO]:
    """A single file that takes the place of `path` only once it is complete."""
    with Drafts() as drafts, drafts.file(path, private=private) as file:
        yield file


def require_empty(path: Path) -> None:
    """Refuse an output folder that already holds something."""
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise InputError(f"{path} is not an empty folder. Remove it, or choose another name.")


def holds_release(path: Path) -> bool:
    """Whether a file is a release, whatever its name.

    Its first bytes decide, so that a damaged one or one of a later format counts too.
    """
    if not os.path.isfile(path):
        return False
    try:
        with path.open("rb") as file:
            start = file.read(64)
    except OSError:  # such as a colleague's, which only its owner can read
        return path.suffix.lower() == ".release"
    return start.startswith(b"PK") and b"header.npy" in start


def refuse_release(path: Path) -> None:
    """Refuse to write anything else over a release, which no later run could make again."""
    if holds_release(path):
        raise InputError(
            f"{path} holds a release, which later runs need to keep the published figures. It is "
            "never overwritten. Choose another name."
        )


def settle(file: BinaryIO) -> None:
    """Put what was written on the disk, so that a full one shows now."""
    file.flush()
    os.fsync(file.fileno())


def _is_stream(path: Path) -> bool:
    """A device, a pipe or a file that the shell opened must not be replaced."""
    return (path.exists() and not path.is_file()) or os.path.abspath(path).startswith(DESCRIPTORS)


def _remove(path: Path) -> None:
    if os.path.isdir(path):
        shutil.rmtree(path, ignore_errors=True)
    else:
        with suppress(OSError):
            path.unlink()


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        in_use = " If it is open in another program, close it." * isinstance(error, PermissionError)
        raise InputError(f"Cannot write {path}: {error.strerror or error}.{in_use}") from None


@contextmanager
def _undisturbed() -> Iterator[None]:
    """Hold back Ctrl-C and a request to terminate until the end."""
    held: list[int] = []
    main = threading.current_thread() is threading.main_thread()
    handlers = {
        number: signal.signal(number, lambda number, _: held.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
        if main and signal.getsignal(number) is not None
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if held:
            signal.raise_signal(held[0])
