"""Refuse a workbook that the reader has no room for.

The reader holds a sheet as a full rectangle, and trusts the counts that a file states. If it cannot
get that memory, it aborts the process. So unless a workbook is plainly small enough, it is first
loaded in a process of its own.
"""

import io
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

from crossfoot.errors import InputError
from crossfoot.limits import SHEET_CELLS, UNPACKED_BYTES

TRIAL = Path(__file__).with_name("workbook_trial.py")
# The reader's memory, in bytes: to start, for a cell of the rectangle, for a byte of the file.
TO_START, PER_CELL, PER_BYTE = 300_000_000, 48, 40
WIDTHS = {1: 26, 2: 702, 3: 18_278}  # of a sheet whose columns have at most so many letters


def require_room(content: bytes, source: str) -> None:
    size = len(content)
    if content.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            size = sum(part.file_size for part in archive.infolist())
            UNPACKED_BYTES.require(size, source)
            if _plainly_small(archive):
                return
    _try_elsewhere(content, size, source)


def _plainly_small(archive: zipfile.ZipFile) -> bool:
    """Whether it is an xlsx whose cells all have near addresses. Its stated size may be wrong."""
    names = [name.lower() for name in archive.namelist()]
    if "xl/workbook.xml" not in names or {"xl/workbook.bin", "content.xml"} & {*names}:
        return False
    parts = (archive.read(part) for part in archive.infolist())  # a sheet may have any name
    return all(_near(part) for part in parts if b"sheetData" in part or b"niqueCount" in part)


def _near(part: bytes) -> bool:
    if re.search(rb"niqueCount(?!=\"\d{1,6}\")", part) or re.search(rb":c[\s/>]", part):
        return False
    for letters, width in WIDTHS.items():
        digits = len(str(SHEET_CELLS.most // width)) - 1
        other = rb'<c(?! r="[A-Z]{1,%d}\d{1,%d}")[\s/>]' % (letters, digits)
        if digits and not re.search(other, part):
            return True
    return False


def _try_elsewhere(content: bytes, size: int, source: str) -> None:
    if not Path(sys.executable or "").name.lower().startswith("python"):
        return  # Python is built into another program, which must not be started
    memory = TO_START + PER_CELL * SHEET_CELLS.most + PER_BYTE * size
    try:
        trial = subprocess.run(
            [sys.executable, "-S", "-P", TRIAL, str(memory)],
            input=content,
            capture_output=True,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError:  # this machine lets us start no process
        return
    said = trial.stdout.split()
    if b"ready" not in said:
        return
    if trial.returncode:
        raise InputError(
            f"{source} needs too much memory to be read. It may be damaged, or a sheet may have a "
            "stray cell far from the table: copy the table to a new workbook, or save it as CSV. "
            f"The limit is {SHEET_CELLS.most:,} cells ({SHEET_CELLS.variable})."
        )
    SHEET_CELLS.require(int(said[-1]), f"A sheet of {source}")
