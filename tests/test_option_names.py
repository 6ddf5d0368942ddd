"""Messages name options through one function, and only those that a command has."""

import ast
import re
from pathlib import Path

import pytest

import crossfoot
from crossfoot.option_names import spell_options

SOURCE = Path(crossfoot.__file__).parent
BELOW_THE_COMMAND = [
    path
    for path in sorted(SOURCE.rglob("*.py"))
    if path.relative_to(SOURCE).parts[0] not in ("cli", "option_names.py")
]


@pytest.mark.parametrize(
    ("caller", "expected"),
    [
        ("command", '--max-steps 2 --by "a b" --by "c" --complete'),
        ("frame", "max_steps=2, by=['a  b', 'c'], complete=True"),
    ],
)
def test_each_caller_gets_its_own_terms(caller, expected):
    options = {"max_steps": 2, "by": ["a  b", "c"], "complete": True}
    assert spell_options(caller, options) == expected


def test_no_message_spells_a_flag_by_hand():
    found = []
    for path in BELOW_THE_COMMAND:
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        found += [
            f"{path.name}, line {node.lineno}"
            for node in nodes
            if isinstance(node, ast.Constant) and node not in docstrings
            if re.search(r"(?<![\w-])--[a-z]", str(node.value))
        ]
    assert not found


def test_every_flag_in_a_message_belongs_to_a_command(cli):
    commands = [path.stem.replace("_", "-") for path in (SOURCE / "cli/commands").glob("[a-z]*.py")]
    known = set(re.findall(r"--[a-z-]+", "".join(cli(name, "--help").out for name in commands)))
    pattern = r"\b(?:flag|option|flag_and_argument)\(['\"](\w+)"
    named = {x for path in BELOW_THE_COMMAND for x in re.findall(pattern, path.read_text("utf-8"))}
    assert len(named) > 30
    assert {"--" + name.replace("_", "-") for name in named} <= known
