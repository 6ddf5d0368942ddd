"""The record of a run, which both forms of the report show."""

import json
import platform
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from crossfoot.option_names import flag
from crossfoot.report.shells import command_line, shell_name
from crossfoot.results import Result
from crossfoot.version import __version__

FORMAT_VERSION = 1
LIBRARIES = ["numpy", "numba", "polars", "highspy"]
RULES = ["p", "dominance", "min_count"]


def render(
    result: Result,
    arguments: Sequence[str],
    inputs: Mapping[str, str],
    suffix: str,
    release: Path | None = None,
) -> bytes:
    """The report of a run: a page for ".html", and otherwise JSON.

    `inputs` gives each SHA-256. `release` is the file in which the run saves its release, if any.
    """
    record = run_record(result, arguments, inputs, release)
    return rendered(record, result, suffix, arguments[0])


def rendered(record: dict[str, Any], result: Result, suffix: str, kind: str) -> bytes:
    """A record as a page or as JSON. `kind` is the command that gives such a result."""
    if suffix.lower() in (".html", ".htm"):
        from crossfoot.report.page import page

        return page(record, result, kind).encode(errors="replace")
    text = json.dumps(record, indent=1, ensure_ascii=False, allow_nan=False)
    return f"{text}\n".encode(errors="replace")


def run_record(
    result: Result, arguments: Sequence[str], inputs: Mapping[str, str], release: Path | None = None
) -> dict[str, Any]:
    """The command, the versions, the inputs and the result's details, as values for JSON."""
    details = result.details()
    seed = details.get("seed")
    command = ["crossfoot", *arguments]
    repeat = _from_release(command, release) if release else command
    return {
        "format": "crossfoot-report",
        "format_version": FORMAT_VERSION,
        "confidential": "This report holds confidential values. Do not publish it.",
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "command": command,
        "repeat": command_line(_with_seed(repeat, seed)),
        "repeat_is_exact": repeat != command or details.get("repeatable") is not False,
        "repeat_shell": shell_name(),
        "seed": None if seed is None else str(seed),  # many JSON readers would round it
        "versions": {
            "crossfoot": __version__,
            "python": platform.python_version(),
            **{library: version(library) for library in LIBRARIES},
        },
        "inputs": [{"path": path, "sha256": digest} for path, digest in inputs.items()],
        "summary": result.summary(),
        "result": details,
    }


def job_record(result: Result, job: Path, inputs: Mapping[str, str]) -> dict[str, Any]:
    """The record of a job. The same command repeats it without a seed, from its release."""
    record = run_record(result, ["run", str(job)], inputs)
    return record | {"repeat": command_line(record["command"]), "repeat_is_exact": True}


def _from_release(command: list[str], release: Path) -> list[str]:
    """The command that takes its figures from the release, and so depends on no clock.

    That release holds any earlier one too, and the rules of `suppress`, which are secrets.
    """
    saving, continuing = flag("release"), flag("earlier")
    repeat: list[str] = []
    words, found = iter(command), False
    for word in words:
        name, joined, value = word.partition("=")
        if name not in (saving, continuing, *map(flag, RULES)):
            repeat.append(word)
            continue
        if not joined:
            value = next(words, "")
        if name == saving and Path(value) == release:
            repeat += [continuing, value]
            found = True
    return repeat if found else command


def _with_seed(command: list[str], seed: int | None) -> list[str]:
    name = 2 if command[1:2] == ["--"] else 1
    # A later "--" ends the options, or is the value of one. Straight after the name suits both.
    dashes = "--" in command[name:]
    options = command[: command.index("--", name)] if dashes else command
    if seed is None or any(option.partition("=")[0] == flag("seed") for option in options):
        return command
    at = name + 1 if dashes else len(command)
    return [*command[:at], flag("seed"), str(seed), *command[at:]]
