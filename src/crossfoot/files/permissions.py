"""Who may read what is written. On Windows, the folder's permissions hold instead."""

import os
import stat
import sys
from contextlib import suppress
from pathlib import Path

ACCESS_LIST = "system.posix_acl_access"


def make_folder(path: Path, *, private: bool) -> None:
    # Windows would turn 0o700 into a list of its own, in place of the parent folder's.
    path.mkdir(0o700 if private and sys.platform != "win32" else 0o777)


def inherit(new: Path, old: Path, *, private: bool) -> None:
    """Give a draft the owner, group and permissions of what it replaces, and never more readers."""
    if sys.platform == "win32":
        return
    was = old.stat()
    for owner, group in (-1, was.st_gid), (was.st_uid, -1):
        with suppress(OSError):
            os.chown(new, owner, group)
    mode = stat.S_IMODE(was.st_mode)
    # With an access list, the group's bits stand for other users and groups too.
    if new.stat().st_gid != was.st_gid or _has_list(old) or (private and _has_list(new)):
        mode = mode & ~0o2070 | (0 if private else mode << 3 & mode & 0o070)
    with suppress(OSError):  # some file systems have no permissions
        new.chmod(mode & ~0o007 if private else mode)


def close_like_folder(folder: Path) -> None:
    """So that a file which is moved out of a private folder stays private."""
    mode = folder.stat().st_mode & 0o660
    for path in folder.iterdir():
        with suppress(OSError):
            path.chmod(mode if path.stat().st_gid == folder.stat().st_gid else mode & 0o600)


def _has_list(path: Path) -> bool:
    if sys.platform == "linux":
        with suppress(OSError):
            return ACCESS_LIST in os.listxattr(path)
    return False
