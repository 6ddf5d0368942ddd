"""Run jobs on a Dask cluster."""

import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from crossfoot.errors import CrossfootError, InputError
from crossfoot.version import __version__

PATIENCE = 30  # seconds, for the scheduler to answer and for a worker to join


class Cluster:
    """An executor whose jobs carry their own data, so that a lost worker's are simply run again."""

    def __init__(self, client: Any) -> None:
        self._client = client

    def submit(self, job: Callable[[], Any], /) -> Any:
        checked = partial(_run, job, __version__)
        return self._client.submit(checked, key=f"crossfoot-{uuid.uuid4().hex}")


def _run(job: Callable[[], Any], version: str) -> Any:
    if __version__ != version:
        raise InputError(
            f"A worker has Crossfoot {__version__}, but this is {version}. Install the "
            "same version everywhere."
        )
    return job()


@contextmanager
def cluster(address: str) -> Iterator[Cluster]:
    """Connect to a scheduler for the length of a command."""
    try:
        import dask
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install Crossfoot with its extra `dask`: in its folder, "
            'run pip install ".[dask]".'
        ) from None
    try:
        client = distributed.Client(address, timeout=PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address} ({error}). Start one with "
            "`dask scheduler`, and give the address that it prints."
        ) from None
    with client, dask.config.set({"distributed.admin.large-graph-warning-threshold": "4GB"}):
        try:
            client.wait_for_workers(1, timeout=PATIENCE)
        except TimeoutError:
            raise InputError(
                f"The scheduler at {address} has no workers. Start some with `dask worker`."
            ) from None
        try:
            yield Cluster(client)
        except distributed.KilledWorker:
            raise CrossfootError(
                "One job killed several workers in turn, probably for lack of memory. Give the "
                "workers more, or split the input into smaller files."
            ) from None
        except distributed.client.FutureCancelledError as error:
            raise CrossfootError(f"The cluster dropped a job: {error}") from None
