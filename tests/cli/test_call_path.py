"""Commands use only what is public of a result."""

import ast
from pathlib import Path

import pytest

from crossfoot import cli

FILES = sorted(Path(cli.__file__).parent.rglob("*.py"))


def private_attributes(source):
    """Those that the code reads of anything but `self`, with a dot or with `getattr`."""
    found = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Attribute):
            found.append((ast.unparse(node.value), node.attr))
        elif isinstance(node, ast.Call) and ast.unparse(node.func) == "getattr":
            found.append((ast.unparse(node.args[0]), str(getattr(node.args[1], "value", ""))))
    return [
        f"{owner}.{name}"
        for owner, name in found
        if name.startswith("_") and not name.endswith("__") and owner not in ("self", "os")
    ]


def test_the_search_finds_private_attributes():
    source = "result._steps, self.plan._old, getattr(x, '_facts'), self._own, x.__name__, x.table"
    assert private_attributes(source) == ["result._steps", "self.plan._old", "x._facts"]


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.stem)
def test_the_command_line_reads_no_private_attribute(file):
    assert private_attributes(file.read_text("utf-8")) == []
