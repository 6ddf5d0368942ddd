"""The command line: choose the command, and turn its errors into an exit status."""

import gc
import logging
import os
import pkgutil
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import Annotated, NoReturn

import typer

import crossfoot
from crossfoot.cli import commands
from crossfoot.cli.options.groups import Call, with_groups
from crossfoot.errors import CrossfootError, InputError

DONE, NO_SOLUTION, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130
FIRST = ["round", "publish", "round-records", "inspect", "check", "audit"]


def console() -> NoReturn:
    """Run the process's own command, and end without waiting for solvers told to stop."""
    gc.set_threshold(50_000)  # collecting during imports would slow a small job
    status = main()
    if any(thread.name.startswith("crossfoot") for thread in threading.enumerate()):
        for stream in sys.stdout, sys.stderr:
            with suppress(OSError):
                stream.flush()
        os._exit(status)
    sys.exit(status)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    notices = logging.StreamHandler(sys.stderr)
    logging.getLogger("crossfoot").addHandler(notices)
    try:
        _application(arguments)(arguments, prog_name="crossfoot")
    except SystemExit as leaving:
        return leaving.code if isinstance(leaving.code, int) else DONE
    except CrossfootError as error:
        print(f"Error: {error}", file=sys.stderr)
        return BAD_INPUT if isinstance(error, InputError) else NO_SOLUTION
    except MemoryError:
        print("Error: There is not enough memory for this job. Split it.", file=sys.stderr)
        return NO_SOLUTION
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:  # the reader left, as `head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    finally:
        logging.getLogger("crossfoot").removeHandler(notices)
    return DONE


def _application(arguments: list[str]) -> typer.Typer:
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback()(_crossfoot)
    names = [module.name.replace("_", "-") for module in pkgutil.iter_modules(commands.__path__)]
    names.sort(key=lambda name: (FIRST.index(name) if name in FIRST else len(FIRST), name))
    # Only the command that runs is loaded.
    for name in arguments[:1] if arguments and arguments[0] in names else names:
        module = import_module(f"{commands.__name__}.{name.replace('-', '_')}")
        app.command(name, no_args_is_help=True)(with_groups(module.run, Call(arguments)))
    return app


def _show_version(asked: bool) -> None:
    if asked:
        print(f"crossfoot {crossfoot.__version__}")
        raise typer.Exit


def _crossfoot(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Round tables so that they still add up, rake, allocate and select samples.

    Exit status: 0 done, 1 no solution or a failed check, 2 bad input or usage.
    """
