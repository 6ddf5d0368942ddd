import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np

# Ctrl-C arrives while HiGHS, on its own thread, is stuck and does not listen.
SCRIPT = """
import _thread, signal, threading, highspy
from crossfoot.cli import console

signal.signal(signal.SIGINT, signal.default_int_handler)
highspy.Highs.run = lambda self: (_thread.interrupt_main(), threading.Event().wait())
console()
"""


def test_ctrl_c_does_not_wait_for_a_solver_and_leaves_no_file(cli):
    cells = np.indices((16, 16, 16)).reshape(3, -1)
    rows = np.c_[cells.T, np.random.default_rng(0).integers(1, 5, cells.shape[1])]
    np.savetxt("t.csv", rows, "%d", ",", header="a,b,c,n", comments="")
    command = shlex.split("round t.csv --by a --by b --by c --value n --base 5 -o out.csv")
    run = subprocess.run([sys.executable, "-c", SCRIPT, *command], capture_output=True, timeout=50)
    assert run.returncode == 130
    assert b"Traceback" not in run.stderr
    assert [path.name for path in Path().iterdir()] == ["t.csv"]
