"""The record of a run, as JSON."""

import hashlib
import json
import platform
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import crossfoot
from crossfoot.results import Result

FORMAT_VERSION = 1


def render(result: Result, arguments: Sequence[str], inputs: Sequence[Path], suffix: str) -> bytes:
    """The report of a run, in the form that the file name's suffix asks for."""
    return as_json(run_record(result, arguments, inputs))


def run_record(result: Result, arguments: Sequence[str], inputs: Sequence[Path]) -> dict[str, Any]:
    return {
        "format": "crossfoot-report",
        "format_version": FORMAT_VERSION,
        "confidential": "This report may hold original values and the seed. Do not publish it.",
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "command": ["crossfoot", *arguments],
        "versions": {"crossfoot": crossfoot.__version__, "python": platform.python_version()},
        "inputs": [{"path": str(path), "sha256": _digest(path)} for path in inputs],
        "summary": result.summary(),
        "result": result.details(),
    }


def as_json(record: dict[str, Any]) -> bytes:
    return (json.dumps(record, indent=1, ensure_ascii=False, allow_nan=False) + "\n").encode()


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
