"""What `publish` and `suppress` do alike: open the earlier release, show progress, and write."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from crossfoot.cli.options.inputs import TableInput
from crossfoot.cli.options.output import TablesFlags
from crossfoot.cli.progress import counted_stage, stage_progress
from crossfoot.errors import InputError
from crossfoot.files.writing import overlaps

if TYPE_CHECKING:
    from crossfoot import Publication, Release, Suppression

Protected = TypeVar("Protected", "Publication", "Suppression")


def open_earlier(earlier: Path | None, source: TableInput, output: TablesFlags) -> "Release | None":
    """The release that --earlier names, which no output may replace."""
    from crossfoot.files.release import read_release

    if earlier is None:
        return None
    if output.release and overlaps(output.release, earlier):
        raise InputError(
            f"--release would replace {earlier}, which is needed to repeat this run. Choose a new "
            "name: the new release holds the earlier one too."
        )
    source.claim(earlier)
    return read_release(earlier)


def run_and_write(
    protect: Callable[[], Protected],
    output: TablesFlags,
    earlier: Path | None,
    add_more: Callable[[Protected], None] = lambda _: None,
) -> None:
    """Call the public function with a line of progress, and write its tables and release.

    `add_more` adds any further files, which are written with those or not at all.
    """
    from crossfoot.files.linked_tables import require_sheets
    from crossfoot.publishing.progress import Follower, followed_by

    with ExitStack() as progress:
        show = progress.enter_context(stage_progress())
        follower = Follower(show, require_sheets) if output.suffix == ".xlsx" else Follower(show)
        with followed_by(follower):
            result = protect()
        result = result.as_saved() if output.release else result
        with counted_stage(show, "Writing"), output.writing(result):
            output.add_tables(result.listing)
            if output.release:
                output.add_release(output.release, result.release, earlier)
            add_more(result)
            progress.close()  # erase the line before anything is printed
