"""Let commands share options, by taking a dataclass of them as one parameter."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

from crossfoot.files.drafts import Drafts


@dataclasses.dataclass
class Invocation:
    """One use of the command line. Each group of options has it as `call`."""

    arguments: list[str]
    inputs: list[Path] = dataclasses.field(default_factory=list)  # the files read so far
    outputs: list[Path] = dataclasses.field(default_factory=list)
    dialect: Any = None  # of the first input
    drafts: Drafts = dataclasses.field(default_factory=Drafts)  # of the outputs


@dataclasses.dataclass
class OptionGroup:
    """Options that several commands have. Each field is annotated for Typer."""

    call: Invocation = dataclasses.field(init=False)

    def prepare(self) -> None:
        """Check the options, once `call` is set."""


def with_groups(command: Callable[..., None], call: Invocation) -> Callable[..., None]:
    """The command with the fields of its groups as parameters of its own."""
    groups: dict[str, type[OptionGroup]] = {}
    own: list[inspect.Parameter] = []
    shared: list[inspect.Parameter] = []
    for parameter in inspect.signature(command).parameters.values():
        kind = parameter.annotation
        if inspect.isclass(kind) and issubclass(kind, OptionGroup):
            groups[parameter.name] = kind
            shared += inspect.signature(kind).parameters.values()
        else:
            own.append(parameter)

    @functools.wraps(command)
    def flat(**options: Any) -> None:
        for name, kind in groups.items():
            fields = {field: options.pop(field) for field in inspect.signature(kind).parameters}
            options[name] = kind(**fields)
            options[name].call = call
            options[name].prepare()
        with call.drafts:  # none is left behind, however the command ends
            command(**options)

    parameters = [p.replace(kind=inspect.Parameter.KEYWORD_ONLY) for p in [*own, *shared]]
    flat.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    flat.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return flat
