import os
import subprocess
import sys

KERNELS = """
from crossfoot.engines.jit import Kernel

@Kernel
def double(n):
    return 2 * n

@Kernel
def halve(n):
    return n // 2

print(double.sized(10**6)(21), halve.sized(10**6)(8))
"""


def run(folder, **environment):
    own = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA")}
    done = subprocess.run(
        [sys.executable, folder / "job.py"], capture_output=True, text=True, env=own | environment
    )
    assert done.stdout == "42 4\n", done.stderr
    return done.stderr.count("Compiling")


def test_compiling_is_announced_once_and_then_cached(tmp_path):
    (tmp_path / "job.py").write_text(KERNELS)
    assert [run(tmp_path), run(tmp_path)] == [1, 0]


def test_it_works_where_nothing_can_be_cached(tmp_path):
    (tmp_path / "job.py").write_text(KERNELS)
    blocked = tmp_path / "__pycache__"
    blocked.touch()  # a file in a folder's place stops even root
    assert run(tmp_path, XDG_CACHE_HOME=str(blocked), HOME=str(blocked)) == 1
    assert not list(tmp_path.rglob("*.nbi"))
