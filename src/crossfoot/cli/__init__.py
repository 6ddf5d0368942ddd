"""The command line: run a command, and turn the way it ends into an exit status."""

import gc
import logging
import os
import sys
import threading
import traceback
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

from crossfoot.cli.signals import terminable
from crossfoot.cli.streams import guarded_streams, occupy_closed_descriptors
from crossfoot.errors import AuditError, CrossfootError, InfeasibleError, InputError, TimeLimitError

DONE, NO_SOLUTION, BAD_INPUT, BROKE_DOWN, INTERRUPTED = 0, 1, 2, 3, 130


def console() -> NoReturn:
    """Run the process's own command, and end without waiting for solvers told to stop."""
    gc.set_threshold(50_000)  # collecting during imports would slow a small job
    occupy_closed_descriptors()
    status = terminable(main)
    if any(thread.name.startswith("crossfoot") for thread in threading.enumerate()):
        for stream in filter(None, [sys.stdout, sys.stderr]):
            with suppress(OSError):
                stream.flush()
        os._exit(status)
    sys.exit(status)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    log = logging.getLogger("crossfoot")
    with guarded_streams() as outlets:
        notices, level = logging.StreamHandler(sys.stderr), log.level
        log.addHandler(notices)
        try:
            status = _run(arguments)
        except KeyboardInterrupt:
            status = INTERRUPTED
        except BaseException as error:  # a panic in Polars is no Exception
            status = _explain(error)
        finally:
            log.removeHandler(notices)
            log.setLevel(level)
    return BAD_INPUT if status == DONE and any(outlet.failed for outlet in outlets) else status


def _run(arguments: list[str]) -> int:
    # Here, so that a broken installation gets its status too.
    from crossfoot.cli.application import DisguisedError, application

    try:
        application(arguments)(arguments, prog_name="crossfoot")
    except SystemExit as leaving:
        return leaving.code if isinstance(leaving.code, int) else DONE
    except DisguisedError as error:
        return _explain(error.__cause__ or error)
    return DONE


def _explain(error: BaseException) -> int:
    """Say what went wrong, and give its status."""
    if isinstance(error, CrossfootError):
        message = str(error)
    elif isinstance(error, MemoryError):
        message = "There is not enough memory for this job. Split it."
    else:
        if os.environ.get("CROSSFOOT_TRACEBACK"):
            traceback.print_exception(error)
        reason = ": ".join([type(error).__name__, *str(error)[:200].splitlines()[:1]])
        message = (
            f"Crossfoot stopped unexpectedly ({reason}). Please report this fault. For the "
            "details, set CROSSFOOT_TRACEBACK=1 and run it again."
        )
    print(f"Error: {message}", file=sys.stderr)
    if isinstance(error, InputError):
        return BAD_INPUT
    unsolved = isinstance(error, AuditError | InfeasibleError | TimeLimitError)
    return NO_SOLUTION if unsolved else BROKE_DOWN
