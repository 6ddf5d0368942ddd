"""What holds originals or a seed stays with its owner, out of logs, and is not lost."""

import json
import os
import shlex
import shutil
import stat
import sys
from pathlib import Path

import polars as pl
import pytest

from crossfoot.files.drafts import whole_file

ROUND = "round employment.csv -b 5"
RECORDS = "-b 5 --value n --by r"
PUBLISH = "publish p.csv --table r,s --value n -b 5"
posix = pytest.mark.skipif(sys.platform == "win32", reason="the folder's permissions hold")


@pytest.fixture(autouse=True)
def inputs(cli):
    for name in "employment.csv", "expected.csv":
        shutil.copy(Path(__file__).parents[2] / "examples" / name, name)
    Path("p.csv").write_text("r,s,n\na,x,11\na,y,1\nb,x,23\nb,y,16\nc,x,1\n")
    Path("parts").mkdir()
    pl.read_csv("p.csv").write_parquet("parts/1.parquet")
    before = os.umask(0o022)
    yield
    os.umask(before)


def mode(path):
    return stat.S_IMODE(os.stat(path).st_mode)


@posix
@pytest.mark.parametrize(
    ("command", "public", "private"),
    [
        (f"{ROUND} --long -o o.csv --report r.html", "o.csv", "r.html"),
        ("inspect employment.csv --report r.json", "", "r.json"),
        (f"round-records p.csv {RECORDS} -o o.csv --table t.csv", "t.csv", "o.csv"),
        (f"round-records parts {RECORDS} -o o --workers 1", "", "o o/part-000000.parquet"),
        (f"round parts {RECORDS} --each s -o o --workers 1", "o o/part-000000.parquet", ""),
        ("select expected.csv --draw -o o.csv --design d.csv", "", "o.csv d.csv"),
        ("audit rounded.csv -b 5 -o o.csv", "", "o.csv"),
        (f"{PUBLISH} -o o.xlsx --release a --report r.json", "o.xlsx", "a r.json"),
    ],
)
def test_only_tables_for_publication_can_be_read_by_others(cli, command, public, private):
    cli(*ROUND.split(), "-o", "rounded.csv")
    assert cli(*command.split()).status == 0
    assert all(mode(name) & 0o044 == 0o044 for name in public.split())
    assert all(mode(name) & 0o077 == 0 for name in private.split())


@posix
def test_drafts_and_backups_are_private_too(cli, monkeypatch):
    def watched(function):
        def run(*arguments):
            seen.extend(mode(path) for path in Path().glob(".r.json*"))
            return function(*arguments)

        return run

    Path("r.json").write_text("old")
    seen = []
    monkeypatch.setattr(os, "fsync", watched(os.fsync))
    monkeypatch.setattr(os, "replace", watched(os.replace))
    cli(*ROUND.split(), "--report", "r.json")
    assert (seen[0], sorted(seen[1:])) == (0o600, [0o640, 0o700])  # at last, with the old group


@posix
@pytest.mark.parametrize(
    ("private", "group_kept", "old", "new"),
    [
        (True, True, 0o664, 0o660),
        (True, False, 0o664, 0o600),
        (False, True, 0o664, 0o664),
        (False, False, 0o664, 0o644),
        (False, False, 0o640, 0o600),
    ],
)
def test_a_replaced_file_gets_no_new_readers(monkeypatch, private, group_kept, old, new):
    def refuse(*_):
        raise PermissionError

    others = {4321} if os.geteuid() == 0 else set(os.getgroups()) - {os.getegid()}
    if not others:
        pytest.skip("needs a second group")
    (path := Path("o")).write_text("old")
    os.chown(path, -1, min(others))
    path.chmod(old)
    if not group_kept:
        monkeypatch.setattr(os, "chown", refuse)
    with whole_file(path, private=private) as file:
        file.write(b"new")
    assert (mode(path), path.stat().st_gid == min(others)) == (new, group_kept)


@pytest.mark.parametrize(
    "command", [ROUND, f"round-records p.csv {RECORDS}", f"round p.csv {RECORDS} --each s"]
)
def test_a_summary_with_losses_says_that_it_is_confidential(cli, command):
    loud, quiet = cli(*command.split()), cli(*command.split(), "--quiet")
    assert "This summary is confidential" in loud.err
    assert (quiet.status, quiet.out) == (0, loud.out)
    assert all(line.startswith("Warning: ") for line in quiet.err.splitlines())


def test_quiet_keeps_errors_and_warnings(cli):
    assert cli(*ROUND.split(), "--quiet").err == ""
    assert cli("round", "none.csv", "-b", 5, "--quiet").err.startswith("Error: ")
    assert "Warning: a further run" in cli(*PUBLISH.split(), "--quiet").err
    counts = cli("round", "p.csv", "--by", "r", "--by", "s", "-b", 5, "--quiet")
    assert counts.err.startswith("Warning: only combinations that occur")


def test_quiet_warns_of_unprotected_cells_without_naming_them(cli):
    cells = "0 1 1 u 0 99 1 20 0\n1 9 1 s 0 99 0 0 0\n2 10 1 s 0 99 0 0 0\n"
    Path("t.jj").write_text(f"0\n3\n{cells}1\n0 3 : 2 (-1) 0 (1) 1 (1)\n")
    assert cli("round", "t.jj", "-b", 5, "--quiet").err == (
        "Warning: not every unsafe cell gets the protection that it asks for.\n"
    )


def test_quiet_shows_no_progress_on_a_terminal(cli, monkeypatch):
    monkeypatch.setattr("crossfoot.cli.streams.Outlet.isatty", lambda _: True)
    command = [*PUBLISH.split(), "--method", "closest", "-o", "o.csv", "--release", "a"]
    quiet = cli(*command, "--quiet").err
    assert all(line.startswith("Warning: ") for line in quiet.splitlines())
    assert len(cli(*command).err) > len(quiet)


def test_a_release_that_would_be_lost_is_kept(cli):
    def publish(*more):
        run = cli(*PUBLISH.split(), "--release", "a.release", "--quiet", *more)
        assert run.status == 0
        return Path("a.release").read_bytes(), run.err

    first, _ = publish("--seed", 1, "--table", "r")
    second, told = publish("--seed", 2)
    assert "kept as a.1.release" in told
    third, told = publish("--seed", 3, "--table", "s", "--report", "r.json")
    assert "kept as a.2.release" in told
    assert sys.platform == "win32" or mode("a.1.release") == 0o600
    # Neither the same run again, nor one that builds on the release, loses anything.
    assert cli(*shlex.split(json.loads(Path("r.json").read_text())["repeat"])[1:]).status == 0
    shutil.copy("a.release", "copy")
    assert publish("--earlier", "copy")[0] != third
    kept = {path.name: path.read_bytes() for path in Path().glob("a.*.release")}
    assert kept == {"a.1.release": first, "a.2.release": second}
