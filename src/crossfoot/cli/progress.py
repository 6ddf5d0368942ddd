"""Show progress on a terminal."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

from crossfoot.engines.parallel import watching

if TYPE_CHECKING:
    from crossfoot.engines.integer.model import Listener, Progress


@contextmanager
def search_progress() -> "Iterator[Listener | None]":
    """A listener to a search, or None off a terminal."""
    with _Line(bar=False) as line:
        yield (lambda state: line.show(describe(state))) if _wanted() else None


@contextmanager
def job_progress() -> Iterator[Callable[[int, int], None] | None]:
    """A listener to how many of how many parts are done, or None off a terminal."""

    def listen(done: int, total: int) -> None:
        if total > 1:
            line.show(f"{done:,} of {total:,}", completed=done, total=total)

    with _Line(bar=True) as line:
        yield listen if _wanted() else None


@contextmanager
def stage_progress() -> Iterator[Callable[[str], None]]:
    """A way to say what is being done now, which shows only on a terminal."""
    with _Line(bar=False) as line:
        yield line.show if _wanted() else lambda _: None


@contextmanager
def counted_stage(show: Callable[[str], None], text: str) -> Iterator[None]:
    """One stage of `stage_progress`, with the share of its parts that are done."""
    show(text)
    with watching(lambda done, total: show(f"{text}: {100 * done // total}%")):
        yield


def _wanted() -> bool:
    """On a terminal, unless --quiet has turned the notices off."""
    return sys.stderr.isatty() and logging.getLogger("crossfoot").isEnabledFor(logging.WARNING)


class _Line(ExitStack):
    """One line on standard error, drawn from its first use and erased at the end."""

    def __init__(self, *, bar: bool) -> None:
        super().__init__()
        self._bar = bar
        self._display: Any = None

    def show(self, text: str, **counts: int) -> None:
        if self._display is None:
            from rich import console, progress

            lead = progress.BarColumn() if self._bar else progress.SpinnerColumn("line")
            columns = lead, progress.TimeElapsedColumn(), "{task.description}"
            terminal = console.Console(stderr=True)
            # An older Rich's stand-in for standard output says that it is no terminal.
            self._display = progress.Progress(
                *columns, console=terminal, transient=True, redirect_stdout=False
            )
            self._display.add_task(text)
            self.enter_context(self._display)
        self._display.update(self._display.task_ids[0], description=text, **counts)


def describe(state: "Progress") -> str:
    """The state of a search, as one line."""
    if state.loss is None:
        return "Searching for a valid table"
    gap = max(1 - state.bound / state.loss, 0) if state.loss else 0
    further = f", further steps: {state.further_steps:,}" if state.further_steps else ""
    return f"Improving a valid table: loss {state.loss:,.8g}, gap {gap:.2%}{further}"
