"""Show a search's progress on a terminal."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from crossfoot.engines.linked.model import Listener, Progress


@contextmanager
def search_progress() -> "Iterator[Listener | None]":
    """A listener that draws one line on standard error, from its first call until the end."""
    if not sys.stderr.isatty():
        yield None
        return
    shown: list[Any] = []

    def listen(state: "Progress") -> None:
        if not shown:
            from rich import console, progress

            columns = (
                progress.SpinnerColumn("line"),
                progress.TimeElapsedColumn(),
                "{task.description}",
            )
            line = progress.Progress(*columns, console=console.Console(stderr=True), transient=True)
            shown.extend([display.enter_context(line), line.add_task("")])
        shown[0].update(shown[1], description=describe(state))

    with ExitStack() as display:
        yield listen


def describe(state: "Progress") -> str:
    if state.loss is None:
        return "Searching for a valid table"
    gap = max(1 - state.bound / state.loss, 0) if state.loss else 0
    further = f", further steps: {state.further_steps:,}" if state.further_steps else ""
    return f"Improving a valid table: loss {state.loss:,.8g}, gap {gap:.2%}{further}"
