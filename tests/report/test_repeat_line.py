import json
import re
import shlex
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from crossfoot.report import shells


def through_cmd(line):
    """What cmd.exe hands to the program. It must find nothing to expand, redirect or run."""
    for name in line.split("%")[1:-1]:
        assert name.endswith("^")
        assert name[0] in '"^\\ '  # so no variable's name, with or without a ":"
    kept, quoted = "", False
    while line:
        sign, line = line[0], line[1:]
        if sign == "^" and not quoted:
            line = line.removeprefix("\n")
            sign, line = line[0], line[1:]
        else:
            assert sign != "\n"
            assert quoted or sign not in "&|<>()"
            quoted ^= sign == '"'
        kept += sign
    return kept


def through_c_runtime(line):
    """The arguments that a Windows program makes of its command line."""
    words, quoted = [""], False
    for slashes, quotes, sign in re.findall(r'(\\*)("+)|(.)', line, re.S):
        if quotes:
            escaped = len(slashes) % 2
            words[-1] += "\\" * (len(slashes) // 2) + '"' * escaped
            assert not quoted or len(quotes) - escaped < 2  # runtimes differ over that
            quoted ^= (len(quotes) - escaped) % 2 == 1
        elif sign in " \t" and not quoted:
            words.append("")
        else:
            words[-1] += sign
    return words


@given(st.lists(st.text("aé &|<>^%!\"'\\=(),;\t\n", max_size=6), min_size=1, max_size=4))
@example(["sector=R&D", ">65", "^", "%PATH%", "5%", "a b", 'say "x" & y', "C:\\my files\\", ""])
def test_the_windows_line_gives_the_same_arguments(words):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(shells, "sys", SimpleNamespace(platform="win32"))
        line = shells.command_line(["crossfoot", *words])
    assert through_c_runtime(through_cmd(line)) == ["crossfoot", *words]


def test_the_report_names_its_shell(cli, monkeypatch):
    monkeypatch.setattr(shells, "sys", SimpleNamespace(platform="win32"))
    Path("R&D.csv").write_text("r,n\na,11\nb,4\n")
    for name in "r.json", "r.html":
        cli("round", "R&D.csv", "-b", 5, "--report", name)
        assert "cmd.exe" in Path(name).read_text("utf-8")
    repeat = json.loads(Path("r.json").read_text())["repeat"]
    assert repeat == 'crossfoot round "R&D.csv" -b 5 --report r.json'


@pytest.mark.skipif(sys.platform == "win32", reason="splits the line as a POSIX shell does")
@pytest.mark.parametrize(
    "command", ["round {} -- --seed", "-- round {} t.csv", "round {} --drop -- t.csv"]
)
def test_the_seed_is_added_among_the_options(cli, command):
    for name in "t.csv", "--seed":
        Path(name).write_text("r,n\n--,1\n" + "".join(f"a{at},{at}\n" for at in range(60)))
    first = cli(*command.format("-b 5 --unbiased --report r.json").split())
    again = cli(*shlex.split(json.loads(Path("r.json").read_text())["repeat"])[1:])
    assert (again.status, again.out) == (0, first.out)
