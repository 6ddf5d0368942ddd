"""The options that share a job out over cores or a cluster."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Annotated

from typer import Option

from crossfoot.cli.options.groups import OptionGroup
from crossfoot.cli.progress import job_progress
from crossfoot.engines.parallel import Workers, watching
from crossfoot.errors import InputError

PANEL = "Large jobs"


@dataclass
class Cores(OptionGroup):
    """The flags --workers and --scheduler."""

    workers: Annotated[
        int | None,
        Option(
            min=1,
            metavar="N",
            help="The number of processor cores to use on this computer. By default, all.",
            rich_help_panel=PANEL,
        ),
    ] = None
    scheduler: Annotated[
        str | None,
        Option(
            metavar="ADDRESS",
            help="Share the work among the computers of the Dask cluster at this address.",
            rich_help_panel=PANEL,
        ),
    ] = None

    def prepare(self) -> None:
        if self.scheduler and self.workers:
            raise InputError("Give either --workers, for this machine, or --scheduler.")

    @contextmanager
    def running(self) -> Iterator[Workers]:
        """The workers to use, with a progress bar on a terminal."""
        with ExitStack() as stack:
            workers: Workers = self.workers
            if self.scheduler:
                from crossfoot.batch.cluster import cluster

                workers = stack.enter_context(cluster(self.scheduler))
            stack.enter_context(watching(stack.enter_context(job_progress())))
            yield workers

    def stay_here(self) -> None:
        """Say that the cluster goes unused."""
        if self.scheduler:
            logging.getLogger("crossfoot").warning(
                "This is one job, so it runs here. A cluster shares out groups (--each), and the "
                "files of a folder."
            )


@dataclass
class Each(Cores):
    """The flag --each, with those that share out its groups."""

    each: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN",
            help="Do the job separately for each value of this column, such as each year. Repeat "
            "for combinations of columns.",
            rich_help_panel=PANEL,
        ),
    ] = None
