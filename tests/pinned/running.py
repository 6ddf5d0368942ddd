"""Run a job in a scratch folder, and boil its output down to a digest."""

import io
import json
import time
from contextlib import chdir, contextmanager, redirect_stderr, redirect_stdout
from hashlib import sha256
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

from crossfoot.cli import main


def run(job):
    with TemporaryDirectory() as scratch, chdir(scratch):
        return job()


def command(line):
    """Run a command that must succeed, and give what it printed."""
    with redirect_stdout(printed := io.StringIO()), redirect_stderr(printed):
        status = main(line.split())
    assert status == 0, printed.getvalue()
    return printed.getvalue()


def written(line):
    """What a command writes to `out.csv`, or to the files of the folder `out`."""
    command(line)
    if Path("out.csv").exists():
        return pl.read_csv("out.csv", infer_schema=False)
    return {
        path.name: pl.read_csv(path, infer_schema=False)
        if path.suffix == ".csv"
        else pl.read_parquet(path)
        for path in Path("out").iterdir()
    }


@contextmanager
def stopped_clock():
    """A time limit also sets how much work a search may do. Leave it only that effect."""
    real, now = time.monotonic, time.monotonic()
    time.monotonic = lambda: now
    try:
        yield
    finally:
        time.monotonic = real


def digest(output):
    text = json.dumps(_plain(output), sort_keys=True)
    assert len(text) > 20, f"too little to pin a draw: {text}"
    return sha256(text.encode()).hexdigest()[:16]


def _plain(output):
    if isinstance(output, pl.DataFrame):
        return [[column.name, _plain(column)] for column in output]
    if isinstance(output, dict):
        return {str(key): _plain(part) for key, part in output.items()}
    if isinstance(output, np.ndarray | pl.Series):
        return _plain(output.tolist() if isinstance(output, np.ndarray) else output.to_list())
    if isinstance(output, list | tuple):
        return [_plain(part) for part in output]
    if isinstance(output, float):
        return f"{output:.9g}"  # the last bits may differ between machines
    return output
