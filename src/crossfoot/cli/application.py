"""Choose the command."""

import inspect
import pkgutil
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

import crossfoot
from crossfoot.cli import commands
from crossfoot.cli.options.groups import Invocation, with_groups

JOBS = {
    "Round figures for publication": ["round", "publish", "round-records", "check", "audit"],
    "Hide what would give a respondent away": ["suppress"],
    "Make a whole publication from one job file": ["run"],
    "Adjust to known totals": ["rake", "rake-records"],
    "Design and draw a sample": ["allocate", "select", "overlap"],
}
JOB_OF = {name: job for job, names in JOBS.items() for name in names}
STATUS = (
    "The exit status is 0 if the job is done, 1 if there is no solution or a check failed, 2 if "
    "the input or an option is wrong, and 3 if the run broke down."
)
EXAMPLES = "The files of the examples are in the folder examples/ of Crossfoot's source."


class DisguisedError(Exception):
    """Carries its cause past Typer, which would end with the status of "no solution"."""


def _with_bare_switches(params: list[Any]) -> list[Any]:
    """Typer would show <bool> after a switch, as if it took a value."""
    for param in params:
        if getattr(param, "is_flag", False):
            param.metavar = ""
    return params


class _Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_switches(super().get_params(ctx))


class _Commands(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_switches(super().get_params(ctx))

    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except (EOFError, BrokenPipeError, typer.Abort) as error:
            raise DisguisedError from error


def application(arguments: list[str]) -> typer.Typer:
    """The Typer application for these arguments of the command line."""
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback(cls=_Commands, help=_help(_crossfoot), epilog=STATUS)(_crossfoot)
    names = [module.name.replace("_", "-") for module in pkgutil.iter_modules(commands.__path__)]
    names = [*JOB_OF, *sorted(set(names) - JOB_OF.keys())]
    # Only the command that runs is loaded.
    for name in arguments[:1] if arguments and arguments[0] in names else names:
        module = import_module(f"{commands.__name__}.{name.replace('-', '_')}")
        job = JOB_OF.get(name, "Other jobs")
        add = app.command(
            name, cls=_Command, help=_help(module.run), no_args_is_help=True, rich_help_panel=job
        )
        add(with_groups(module.run, Invocation(arguments)))
    return app


def _help(command: object) -> str:
    """A command's docstring has its purpose, and then examples that each fit on one line."""
    return f"{inspect.getdoc(command) or ''}\n\n{EXAMPLES}"


def _show_version(asked: bool) -> None:
    if asked:
        print(f"crossfoot {crossfoot.__version__}")
        raise typer.Exit


def _crossfoot(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Round or suppress tables for publication, rake, allocate and select samples.

    \b
    Example: round a table to multiples of 5, then see the options for that.
      crossfoot round employment.csv --base 5
      crossfoot round --help
    """
