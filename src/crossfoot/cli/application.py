"""Choose the command."""

import pkgutil
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

import crossfoot
from crossfoot.cli import commands
from crossfoot.cli.options.groups import Call, with_groups

FIRST = ["round", "publish", "round-records", "inspect", "check", "audit"]


class DisguisedError(Exception):
    """Carries its cause past Typer, which would end with the status of "no solution"."""


class _Commands(TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except (EOFError, BrokenPipeError, typer.Abort) as error:
            raise DisguisedError from error


def application(arguments: list[str]) -> typer.Typer:
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback(cls=_Commands)(_crossfoot)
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

    Exit status: 0 done, 1 no solution or a failed check, 2 bad input or usage,
    3 the run broke down.
    """
