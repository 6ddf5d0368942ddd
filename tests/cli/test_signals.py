"""A command whose worker processes are in mid-job, and one of the processes is killed."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

from tests.batch.folders import people, write_folder

psutil = pytest.importorskip("psutil")
pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")

# The first share is written to the draft folder. The rest go to workers, which get stuck.
SCRIPT = """
import os, pathlib, time
from crossfoot.batch import folder_groups
from crossfoot.cli import console
from crossfoot.engines import parallel

def job(*arguments, parent=os.getpid(), run=[folder_groups._run_share]):
    if os.getpid() == parent:
        parallel.WORTH_PROCESSES = 0
        return run.pop()(*arguments)
    pathlib.Path("busy", str(os.getpid())).touch()
    time.sleep(60)

folder_groups._run_share, folder_groups.SHARE_ROWS = job, 10
console()
"""
COMMAND = "round in --each area --by sex --by age -b 5 --workers 2 -o out"


def until(condition):
    for _ in range(1000):
        if found := condition():
            return found
        time.sleep(0.04)
    pytest.fail("waited too long")


def gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.parametrize(
    ("victim", "name"), [("command", "SIGTERM"), ("command", "SIGKILL"), ("worker", "SIGKILL")]
)
def test_nothing_is_left_behind(cli, victim, name):
    write_folder(people(300), "in", 2)
    Path("busy").mkdir()
    arguments = [sys.executable, "-c", SCRIPT, *COMMAND.split()]
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True) as command:
        try:
            worker = int(until(lambda: os.listdir("busy"))[0])
            children = psutil.Process(command.pid).children(recursive=True)
            assert list(Path().glob(".*/*.parquet"))
            os.kill(worker if victim == "worker" else command.pid, getattr(signal, name))
            _, err = command.communicate(timeout=30)
        finally:
            command.kill()
    until(lambda: all(map(gone, children)))
    if victim == "worker":
        assert command.returncode == 3
        assert err.startswith("Error: A worker process ended")
        assert err.count("\n") == 1
    elif name == "SIGTERM":
        assert (command.returncode, err) == (143, "")
    else:
        return  # SIGKILL gives no time to remove a draft
    assert sorted(os.listdir()) == ["busy", "in"]
