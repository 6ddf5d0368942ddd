"""The table of the methods of `publish`: one for each file in this folder.

The file's name gives the method's name, the first line of its docstring gives the command's
help, and its `METHOD` is a `PublishMethod`. A file is imported only when its method runs, so that
`--help` loads no engine.
"""

import ast
import pkgutil
from functools import cache
from importlib import import_module, util
from typing import TYPE_CHECKING, Literal, TypeAlias

from crossfoot.errors import InputError

if TYPE_CHECKING:
    from crossfoot.publishing.method import PublishMethod

# For type checkers alone, which cannot look into a folder.
MethodName: TypeAlias = Literal["unbiased", "closest", "small-counts"]
DEFAULT_METHOD: MethodName = "unbiased"


def method_names() -> list[str]:
    """The default, and then the others in the order of the alphabet."""
    return sorted(_files_in(*__path__), key=lambda name: (name != DEFAULT_METHOD, name))


def method_named(name: object) -> "PublishMethod":
    names = method_names()
    if not isinstance(name, str) or name not in names:
        choices = ", ".join(map(repr, names[:-1]))
        raise InputError(f"method must be {choices} or {names[-1]!r}. It is {name!r}.")
    method: PublishMethod = import_module(_module(name)).METHOD
    return method


def method_help(name: str) -> str:
    """The method's name and purpose, read without running its file."""
    spec = util.find_spec(_module(name))
    read_source = getattr(spec and spec.loader, "get_source", lambda _: None)
    docstring = ast.get_docstring(ast.parse(read_source(_module(name)) or ""))
    if not docstring:  # as where only compiled files are installed
        return f"{name}."
    purpose = docstring.splitlines()[0]
    return f"{name}: {purpose[0].lower()}{purpose[1:]}"


@cache
def _files_in(*folders: str) -> tuple[str, ...]:
    return tuple(module.name.replace("_", "-") for module in pkgutil.iter_modules(folders))


def _module(name: str) -> str:
    return f"{__name__}.{name.replace('-', '_')}"
