"""Every help starts with examples that can be copied and run, and is in plain words."""

import io
import pkgutil
import re
import shutil
import subprocess
import sys
from contextlib import redirect_stdout
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Literal, get_args, get_origin
from unittest.mock import patch

import pytest
import typer

from crossfoot.cli import commands, main
from crossfoot.cli.application import application
from crossfoot.cli.options.groups import Invocation, with_groups

EXAMPLES = Path(__file__).parents[2] / "examples"
COMMANDS = [module.name.replace("_", "-") for module in pkgutil.iter_modules(commands.__path__)]
JARGON = (
    r"(?i)(?<!--)\b(networks?|zero.restricted|windows?|entry|entries|flows?|norms?|loss(es)?)\b"
)
GROUP = typer.main.get_command(application([]))
every_help = pytest.mark.parametrize("name", ["", *COMMANDS])


@cache
def shown(name):
    """The help on 80 columns in a Windows code page."""
    stream = io.TextIOWrapper(io.BytesIO(), "cp1252")
    with patch("typer.rich_utils.MAX_WIDTH", 80), redirect_stdout(stream):
        assert main([*name.split(), "--help"]) == 0
    return re.sub(r"\x1b\[[\d;]*m", "", stream.buffer.getvalue().decode("cp1252"))


def command(name):
    return GROUP.commands[name] if name else GROUP


def examples(text):
    return re.findall(r"(?m)^ +(crossfoot .*?)\s*$", text)


@every_help
def test_the_examples_come_first_and_whole_and_run(cli, name):
    opening = shown(name).partition("+-")[0]  # up to the first box
    lines = examples(opening)
    assert lines == examples(command(name).help)
    assert lines[-1].startswith(f"crossfoot {name}")
    shutil.copytree(EXAMPLES, ".", dirs_exist_ok=True)
    for line in lines:
        assert re.fullmatch(r"[\w ./,=-]+", line, re.ASCII), "shells differ on other signs"
        run = cli(*line.split()[1:])
        assert run.status == 0, f"{line}\n{run.err}"
    for file in EXAMPLES.glob("*.*"):
        assert Path(file.name).read_bytes() == file.read_bytes()


@every_help
def test_no_word_needs_the_glossary(name):
    assert not re.findall(JARGON, shown(name).replace("entries:", ""))  # a choice, explained there


@every_help
def test_nothing_is_cut_off(name):
    assert not re.findall(r"…|\w\.\.\.|\\u", shown(name))
    assert max(map(len, shown(name).splitlines())) <= 80
    for option in command(name).params:
        assert all(
            flag in shown(name)
            for flag in option.opts + option.secondary_opts
            if flag.startswith("-")
        )


@pytest.mark.parametrize("name", COMMANDS)
def test_every_option_and_choice_is_explained(name):
    run = import_module(f"{commands.__name__}.{name.replace('-', '_')}").run
    for annotation in with_groups(run, Invocation([])).__annotations__.values():
        kind, option = get_args(annotation)
        assert option.help.endswith(".")
        if get_origin(kind) is Literal:
            for choice in get_args(kind):
                assert f"{choice}:" in option.help if option.metavar else choice in shown(name)


def test_the_first_help_sorts_the_commands_by_job():
    boxes = re.findall(r"(?s)\+- (.*?) -+\+(.*?)\+--", shown(""))
    jobs = {job: re.findall(r"(?m)^\| ([a-z][\w-]+)", box) for job, box in boxes}
    assert jobs["Design and draw a sample"] == ["allocate", "select", "overlap"]
    assert sorted(name for names in jobs.values() for name in names) == sorted(COMMANDS)


def test_help_loads_no_heavy_library():
    script = (
        "import sys; from crossfoot.cli import main\n"
        f"for name in {['', *COMMANDS]}: assert main([*name.split(), '--help']) == 0\n"
        "sys.exit(' '.join({'numpy', 'polars', 'numba'} & sys.modules.keys()) or 0)"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True)
    assert (run.returncode, run.stderr) == (0, b"")


@every_help
def test_a_switch_is_shown_without_a_value(name):
    assert re.search(r"--help +Show this", shown(name))
    assert "bool" not in shown(name).lower()


def test_publish_offers_one_column_of_figures():
    assert re.search(r"--value +COLUMN +The one column", shown("publish"))
