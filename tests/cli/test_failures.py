"""However a command fails, it says so plainly, with the right status, and nothing is lost."""

import io
import itertools
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import polars as pl
import pytest
import typer

from crossfoot.cli import main
from crossfoot.errors import ensure

TABLE = "r,u,v\na,11,4\n東京,23,16\n"
RECORDS = "r,s,n\na,x,11\na,y,4\nb,x,23\nb,y,16\n"
ROUND = ["round", "t.csv", "-b", "5"]
PUBLISH = "publish p.csv --table r,s --value n -b 5"
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell")
full_device = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")


@pytest.fixture(autouse=True)
def inputs(cli):
    Path("t.csv").write_text(TABLE, "utf-8")
    Path("p.csv").write_text(RECORDS)
    Path("parts").mkdir()
    pl.read_csv("p.csv").write_parquet("parts/1.parquet")


def everything():
    return {p: (p.is_file() and p.read_bytes(), p.stat().st_mode) for p in Path().rglob("*")}


def shell(line):
    command = f'"{sys.executable}" -m crossfoot {line}'
    return subprocess.run(command, shell=True, capture_output=True, text=True, timeout=50)


def in_use():
    raise PermissionError(13, "Permission denied")


def no_links(*_):
    raise OSError(95, "Operation not supported")


@pytest.mark.parametrize("links", [True, False])
@pytest.mark.parametrize("fault", ["in use", "Ctrl-C"])
@pytest.mark.parametrize(
    "command",
    [
        "round-records p.csv -b 5 --value n --by r -o old.csv --table new.csv",
        "round-records parts -b 5 --value n --by r -o more --table old.csv --workers 1",
        f"{PUBLISH} -o old.csv --release old.release",
        f"{PUBLISH} -o empty --release new.release",
    ],
)
def test_a_failure_at_any_rename_leaves_all_as_it_was(cli, monkeypatch, command, fault, links):
    cli(*f"{PUBLISH} -o old.csv --release old.release --report old.json".split())
    Path("empty").mkdir()
    before, replace = everything(), os.replace

    def failing(source, target):
        fails = next(calls) == failing_at
        if fails and fault == "in use":
            in_use()
        replace(source, target)
        if fails:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(os, "replace", failing)
    if not links:
        monkeypatch.setattr(os, "link", no_links)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        for failing_at in range(20):  # noqa: B007
            calls = itertools.count()
            if not (run := cli(*command.split(), "--report", "old.json")).status:
                break
            assert run.status == (2 if fault == "in use" else 130), run.err
            assert everything() == before
    finally:
        signal.signal(signal.SIGINT, handler)
    assert (run.status, failing_at >= 3) == (0, True)
    assert not list(Path().rglob(".*"))


def test_an_old_file_that_cannot_go_back_is_kept_and_named(cli, monkeypatch):
    def once(*paths):
        monkeypatch.setattr(os, "replace", lambda *_: in_use())
        replace(*paths)

    Path("o.csv").write_text("old")
    replace = os.replace
    monkeypatch.setattr(os, "replace", once)
    run = cli(*ROUND, "-o", "o.csv", "--report", "r.json")
    [kept] = Path().glob(".*/o.csv")
    assert (run.status, kept.read_text(), str(kept) in run.err) == (2, "old", True)


@pytest.mark.parametrize("option", ["-o", "--report"])
def test_redirected_standard_input_is_an_input(cli, monkeypatch, option):
    before = everything()
    with open("t.csv") as stream:
        monkeypatch.setattr(sys, "stdin", stream)
        run = cli("round", "-", "-b", 5, option, "t.csv")
    assert (run.status, "would change an input" in run.err, everything()) == (2, True, before)


def test_so_is_a_file_that_came_through_a_pipe(cli, monkeypatch):
    before = everything()
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path("t.csv").read_bytes())))
    assert (cli("round", "-", "-b", 5, "-o", "t.csv").status, everything()) == (2, before)


@pytest.mark.parametrize(
    ("name", "file", "command"),
    [
        ("stdout", "t.csv", "inspect t.csv"),
        ("stdout", "p.csv", PUBLISH),
        ("stderr", "t.csv", "round t.csv -b 5"),
        ("stdout", "p.csv", "round t.csv -b 5 --report p.csv"),
    ],
)
def test_a_stream_may_not_go_to_an_input_or_an_output(cli, monkeypatch, name, file, command):
    before = everything()
    with open(file, "a") as stream, monkeypatch.context() as patch:
        patch.setattr(sys, name, stream)
        assert main(command.split()) == 2
    assert everything() == before


@full_device
@pytest.mark.parametrize(
    "command",
    ["--help", "--version", "round --help", "inspect t.csv", "round t.csv -b 5", PUBLISH],
)
@pytest.mark.parametrize("closed", [False, True])
def test_standard_output_that_cannot_be_written(cli, monkeypatch, command, closed):
    Path("r.json").write_text("old")
    before, report = everything(), ["--report", "r.json"] * (".csv" in command)
    with open("/dev/full", "w") as full, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", None if closed else full)
        run = cli(*command.split(), *report)
    assert (run.status, everything()) == (2, before)
    assert run.err.startswith("Error: Cannot write to standard output")
    assert run.err.count("\n") == 1


@full_device
@pytest.mark.parametrize("line", ["--help >/dev/full", "--help >&-", "nothing 2>/dev/full"])
def test_the_process_ends_with_that_status_too(line):
    run = shell(line)
    assert (run.returncode, run.stdout, run.stderr.count("\n")) == (2, "", int("2>" not in line))


@posix
def test_without_standard_error_the_summary_stays_out_of_the_table():
    run = shell("round t.csv -b 5 2>&-")
    assert (run.returncode, run.stdout.splitlines()[-1]) == (2, "Total,35,20,55")


@pytest.mark.parametrize("command", [["--help"], ROUND])
def test_a_reader_that_has_had_enough_is_no_failure(cli, monkeypatch, command):
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        assert cli(*command).status == 0


@posix
def test_a_named_pipe_is_written_and_not_replaced(cli):
    os.mkfifo("pipe")
    heard = []
    reader = threading.Thread(target=lambda: heard.append(Path("pipe").read_bytes()), daemon=True)
    reader.start()
    assert cli(*ROUND, "-o", "pipe").status == 0
    reader.join(10)
    assert (heard[0].endswith(b"Total,35,20,55\n"), Path("pipe").is_fifo()) == (True, True)


@pytest.mark.parametrize("encoding", ["ascii", "cp1252", "cp932"])
def test_small_code_pages(cli, monkeypatch, encoding):
    def run(*arguments):
        streams = [io.TextIOWrapper(io.BytesIO(), encoding) for _ in range(2)]
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", streams[0])
            patch.setattr(sys, "stderr", streams[1])
            return main(arguments), *(stream.buffer.getvalue() for stream in streams)

    status, _, err = run("audit", "t.csv", "-b", "5", "--original", "t.csv")
    assert status == 2
    assert ("τ-Argus" if encoding == "cp932" else "tau-Argus") in err.decode(encoding)
    assert run("audit", "--help")[0] == 0
    assert run("inspect", "t.csv")[0] == 0
    assert "東京,25,15,40" in run(*ROUND)[1].decode()
    for wrong in ("--τ😀",), ("--drop", "😀\udcff"):
        status, _, err = run(*ROUND, *wrong)
        assert (status, b"\\U0001f600" in err) == (2, True)


@pytest.mark.parametrize(
    "fault",
    [
        KeyError,
        EOFError,
        BrokenPipeError,
        typer.Abort,
        MemoryError,
        pl.exceptions.PanicException,
        None,
    ],
)
def test_a_crash_does_not_pass_for_no_solution(cli, monkeypatch, fault):
    def crash(*_, **__):
        ensure(fault, "a sum")
        raise fault()

    monkeypatch.delenv("CROSSFOOT_TRACEBACK")
    monkeypatch.setattr("crossfoot.rounding.problem.RoundingProblem.verify", crash)
    run = cli(*ROUND)
    assert (run.status, run.out, run.err[:7], run.err.count("\n")) == (3, "", "Error: ", 1)
