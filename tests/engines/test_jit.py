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


def test_damaged_cache_files_are_compiled_again_and_mended(tmp_path):
    def flipped(content):
        at = content.find(b"ELF") + 70  # in the machine code, where pickle sees nothing wrong
        return (
            content[:at] + bytes(byte ^ 0xFF for byte in content[at : at + 8]) + content[at + 8 :]
        )

    damages = [lambda _: b"", lambda content: content[: len(content) // 2], flipped]
    kinds = [(suffix, damage) for suffix in ("nbi", "nbc") for damage in damages]
    more = (
        f"@Kernel\ndef add{at}(n):\n    return n + {at}\nassert add{at}.sized(10**6)(0) == {at}\n"
        for at in range(len(kinds))
    )
    (tmp_path / "job.py").write_text(KERNELS + "".join(more))
    run(tmp_path)
    damaged = {}
    for at, (suffix, damage) in enumerate(kinds):
        [path] = tmp_path.rglob(f"*add{at}*.{suffix}")
        damaged[path] = damage(path.read_bytes())
        path.write_bytes(damaged[path])
    assert [run(tmp_path), run(tmp_path)] == [1, 0]
    assert all(path.read_bytes() != content for path, content in damaged.items())
