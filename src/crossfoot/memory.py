"""How much memory this process may use.

Methods compare their estimates with this figure, and refuse a job that would not fit.
"""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

ASSUMED_MEMORY = 16 << 30  # bytes (16 GiB), where the system does not say


@cache
def memory() -> int:
    """The bytes that the machine has, or that its container or an address-space limit allows."""
    found = ASSUMED_MEMORY
    if sys.platform == "win32":
        status = (ctypes.c_uint64 * 8)(64)  # MEMORYSTATUSEX: its size, then the physical memory
        if ctypes.windll.kernel32.GlobalMemoryStatusEx(status):
            found = status[1]
    else:
        import resource

        with suppress(OSError, ValueError):
            found = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        if (space := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            found = min(found, space)
        found = min([found, *cgroup_limits(Path("/"))])
    return found


def cgroup_limits(root: Path) -> Iterator[int]:
    """The memory limits, in bytes, that Linux control groups put on this process.

    Containers are limited in this way. The process's own group and each one above it are read, in
    version 1 or 2. `root` is the root of the file system.
    """
    lines = ["0::/"]
    with suppress(OSError, ValueError):
        lines += (root / "proc/self/cgroup").read_text().splitlines()
    for line in lines:
        controllers, _, path = line.partition(":")[2].partition(":")
        if controllers and "memory" not in controllers.split(","):
            continue
        name = "memory.limit_in_bytes" if controllers else "memory.max"
        own = PurePosixPath(path.lstrip("/"))
        for group in own, *own.parents:  # a container sees only the upper ones
            with suppress(OSError, ValueError):  # "max" is no limit
                yield int((root / "sys/fs/cgroup" / controllers / group / name).read_text())
