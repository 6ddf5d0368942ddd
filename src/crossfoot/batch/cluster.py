"""Run jobs on a Dask cluster."""

import asyncio
import logging
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from crossfoot.engines.deadline import Deadline
from crossfoot.errors import CrossfootError, InputError, counted
from crossfoot.limits import CLUSTER_WAIT
from crossfoot.option_names import flag
from crossfoot.version import __version__

TICK = 0.25  # seconds between looks at the cluster, while a job is not done
FAREWELL = 2  # seconds for closing the connection

log = logging.getLogger("crossfoot")


class Cluster:
    """An executor whose jobs carry their own data, so that a lost worker's are simply run again.

    Dask itself would wait for ever for a worker, or for a scheduler that has gone silent.
    """

    def __init__(self, client: Any, address: str, patience: int) -> None:
        self._client, self._address, self._patience = client, address, patience

    def submit(self, job: Callable[[], Any], /) -> Any:
        checked = partial(_run, job, __version__)
        try:
            return self._client.submit(checked, key=f"crossfoot-{uuid.uuid4().hex}")
        except Exception:
            self._require_scheduler()
            raise

    def result_of(self, future: Any) -> Any:
        import distributed

        try:
            return self._client.sync(self._watched, future)
        except distributed.KilledWorker:
            raise CrossfootError(
                "One job killed several workers in turn, probably for lack of memory. Give the "
                "workers more, or split the input into smaller files."
            ) from None
        except CancelledError as error:
            self._require_scheduler()
            raise CrossfootError(f"The cluster dropped a job: {error} Run it again.") from None
        except Exception:
            self._require_scheduler()
            raise

    def require_workers(self) -> None:
        if not self._client.sync(self._has_workers):
            raise InputError(self._no_workers())

    async def _watched(self, future: Any) -> Any:
        # The whole wait is watched, since a worker may also die while its result is fetched.
        fetching = asyncio.ensure_future(_fetched(future))
        try:
            while not (await asyncio.wait([fetching], timeout=TICK))[0]:
                if not await self._has_workers():
                    raise CrossfootError(self._no_workers())
        finally:
            fetching.cancel()
        result, error = fetching.result()
        if error is not None:
            raise error
        return result

    async def _has_workers(self) -> bool:
        """Whether there is a worker, or one joins in time."""
        if await self._workers():
            return True
        log.warning(
            f"The cluster has no workers. Waiting up to {counted(self._patience, 'second')} for "
            "one to join."
        )
        deadline = Deadline(self._patience)
        while deadline.left():
            await asyncio.sleep(TICK)
            if await self._workers():
                log.warning("A worker has joined.")
                return True
        return False

    async def _workers(self) -> int:
        if self._client.status == "running":
            with suppress(OSError):  # which includes running out of time
                return len(await asyncio.wait_for(self._client.nthreads(), self._patience))
        raise self._lost()

    def _require_scheduler(self) -> None:
        if self._client.status != "running":
            raise self._lost() from None

    def _lost(self) -> CrossfootError:
        return CrossfootError(
            f"The Dask scheduler at {self._address} no longer answers. Start it and its workers "
            "again, and repeat the command."
        )

    def _no_workers(self) -> str:
        return (
            f"The scheduler at {self._address} has no workers, and none joined in "
            f"{counted(self._patience, 'second')}. Start some with `dask worker`, and repeat the "
            f"command. To wait longer, set the environment variable {CLUSTER_WAIT.variable}."
        )


async def _fetched(future: Any) -> tuple[Any, Exception | None]:
    """The error is handed back, or asyncio would print it if the wait is given up."""
    try:
        return await future, None
    except Exception as error:
        return None, error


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
            f"{flag('scheduler')} needs Dask. Install Crossfoot with its extra `dask`: in its "
            'folder, run pip install ".[dask]".'
        ) from None
    patience = CLUSTER_WAIT.most
    large = {"distributed.admin.large-graph-warning-threshold": "4GB"}
    with _muted("distributed", "tornado", "asyncio"), dask.config.set(large):
        try:
            client = distributed.Client(address, timeout=patience, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"Cannot reach a Dask scheduler at {address} ({error}). Start one with "
                "`dask scheduler`, and give the address that it prints."
            ) from None
        try:
            executor = Cluster(client, address, patience)
            executor.require_workers()
            yield executor
        finally:
            with suppress(OSError):
                client.close(timeout=FAREWELL)


@contextmanager
def _muted(*names: str) -> Iterator[None]:
    """Dask logs a broken connection with tracebacks. We raise one error for it instead."""
    known = {*names, *logging.root.manager.loggerDict}
    loggers = [logging.getLogger(name) for name in known if name.partition(".")[0] in names]
    before = [(logger.handlers, logger.propagate) for logger in loggers]
    for logger in loggers:
        logger.handlers, logger.propagate = [logging.NullHandler()], False
    try:
        yield
    finally:
        for logger, state in zip(loggers, before, strict=True):
            logger.handlers, logger.propagate = state
