"""Let a caller follow a run, and stop it once the sizes of its tables are known."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from crossfoot.publishing.layout import Layout


@dataclass(frozen=True)
class Follower:
    stage: Callable[[str], None] = lambda text: None  # is told what is being done now
    laid_out: Callable[[Layout], None] = lambda layout: None  # may raise, before any search
    revised: Callable[[], None] = lambda: None  # likewise, if true figures are not the release's


_follower: ContextVar[Follower | None] = ContextVar("follower", default=None)


@contextmanager
def followed_by(follower: Follower) -> Iterator[None]:
    """Runs within this block report to the follower."""
    token = _follower.set(follower)
    try:
        yield
    finally:
        _follower.reset(token)


def current_follower() -> Follower:
    return _follower.get() or Follower()
