"""The record of a run, which both forms of the report show."""

import json
import platform
import shlex
import subprocess
import sys
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

from crossfoot.results import Result
from crossfoot.version import __version__

FORMAT_VERSION = 1
LIBRARIES = ["numpy", "numba", "polars", "highspy"]


def render(
    result: Result, arguments: Sequence[str], inputs: Mapping[str, str], suffix: str
) -> bytes:
    """The report of a run: a page for ".html", and otherwise JSON. `inputs` gives each SHA-256."""
    record = run_record(result, arguments, inputs)
    if suffix.lower() in (".html", ".htm"):
        from crossfoot.report.page import page

        return page(record, result).encode(errors="replace")
    text = json.dumps(record, indent=1, ensure_ascii=False, allow_nan=False)
    return f"{text}\n".encode(errors="replace")


def run_record(
    result: Result, arguments: Sequence[str], inputs: Mapping[str, str]
) -> dict[str, Any]:
    details = result.details()
    seed = details.get("seed")
    command = ["crossfoot", *arguments]
    seeded = any(argument.partition("=")[0] == "--seed" for argument in arguments)
    end = command.index("--") if "--" in command else len(command)  # of the options
    added = [] if seed is None or seeded else ["--seed", str(seed)]
    repeat = [*command[:end], *added, *command[end:]]
    return {
        "format": "crossfoot-report",
        "format_version": FORMAT_VERSION,
        "confidential": "This report holds confidential values. Do not publish it.",
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "command": command,
        "repeat": (subprocess.list2cmdline if sys.platform == "win32" else shlex.join)(repeat),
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
