"""How a message names an option: as a flag for the command, and as an argument for Python.

Code below `cli/` knows an option only by its name in Python. The flag follows from that name.
"""

import re
from collections.abc import Mapping
from typing import Any, Literal, TypeAlias

# Who reads the message. "read_table" serves both, and gets "--flag (argument)". Code that
# cannot know its caller says "either", and gets "--flag, or argument".
Caller: TypeAlias = Literal["command", "frame", "read_table", "either"]

# How the shell must be given the values that may hold spaces.
QUOTED = {"drop": '"{}"', "value": '"{}"', "by": '"{}"', "total": "{!r}", "outline": "{!r}"}
QUOTED |= {"where": '"{}"', "weight": '"{}"'}


def spell_options(caller: Caller, options: Mapping[str, Any]) -> str:
    """Write options, given by their names in Python, in the caller's own terms.

    A value of None gives the bare name, and `...` shows that a value must follow. True is a
    switch, a list repeats its flag, and a dict gives KEY=VALUE.

    >>> spell_options("either", {"omit_zeros": True})
    '--omit-zeros, or omit_zeros=True'
    >>> spell_options("read_table", {"drop": ["Median age"]})
    '--drop "Median age" (drop=[\\'Median age\\'])'
    """
    flags, arguments = [], []
    for name, value in options.items():
        dashed = "--" + name.replace("_", "-")
        if value is None or value is ... or value is True:
            flags.append(dashed)
        else:
            items = value if isinstance(value, list | tuple) else [value]
            if isinstance(value, dict):
                items = [f"{key}={own}" for key, own in value.items()]
            texts = (" ".join(str(item).split()) for item in items)
            flags += [f"{dashed} {QUOTED.get(name, '{}').format(text)}" for text in texts]
        arguments.append(name if value is None else f"{name}={'' if value is ... else repr(value)}")
    command, python = " ".join(flags), ", ".join(arguments)
    return {
        "command": command,
        "frame": python,
        "read_table": f"{command} ({python})",
        "either": f"{command}, or {python}",
    }[caller]


def option(name: str, value: Any = None) -> str:
    """One option, for a message that both kinds of caller may get: "--max-steps, or max_steps"."""
    return spell_options("either", {name: value})


def flag_and_argument(name: str, value: Any = None) -> str:
    """The same within a sentence: "--allow-slack (allow_slack=True)"."""
    return spell_options("read_table", {name: value})


def flag(name: str) -> str:
    """The flag alone, for an option that only files have or that Python names otherwise."""
    return spell_options("command", {name: None})


# How a message for the other callers is put for a job file, in this order.
FLAGS = r"""(?:(?<![^ (])--[a-z][a-z-]*(?: (?:"[^"]*"|'[^']*'|[^\s,()]+))? ?)+"""
FOR_JOB_FILE = {
    r"leave out the earlier release \([^)]*\)": "name a new release and new outputs",
    r"(?<=earlier release) \(--earlier, or earlier\)": "",
    r"--report, or details\(\)": "report",
    r"[-]-empty (zero|absent)": r'empty = "\1"',
    r"-o FOLDER/": 'output = "FOLDER/"',
    rf"{FLAGS}, or (?=\w+(?:=|\)|\.|,)|a table's)": "",
    rf"{FLAGS}\((\w+(?:=[^)]*)?)\)": r"\1",
    r"(?<![^ (])--([a-z]+)-([a-z]+)": r"\1_\2",
    r"(?<![^ (])--(?=[a-z])": "",
    r"\b([a-z_]+)=True\b": r"\1 = true",
    r"(?<![^ (])([a-z_]+)=(?=['\[\d])": r"\1 = ",
    r"(?<![^ (])([a-z_]+)=(?=\))": r"\1",
}


def for_job_file(message: str) -> str:
    """A finished message, with the keys of a job file in place of flags and arguments.

    >>> for_job_file(f"Leave them out ({option('omit_zeros', True)}), or give {flag('sheet')}.")
    'Leave them out (omit_zeros = true), or give sheet.'
    """
    for pattern, key in FOR_JOB_FILE.items():
        message = re.sub(pattern, key, message)
    return message
