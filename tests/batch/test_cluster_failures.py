"""Workers and a scheduler that go away, on loopback."""

import asyncio
import os
import subprocess
import sys
import threading
import time

import pytest

from crossfoot import CrossfootError
from crossfoot.batch.cluster import Cluster, cluster
from crossfoot.engines.parallel import spread
from tests.batch.folders import people, write_folder

distributed = pytest.importorskip("distributed")

COMMAND = ["round", "in", "--each", "area", "--by", "sex", "--by", "age", "-b", "5", "-o", "out"]
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}

# A scheduler and its worker in one process, which is killed when it is given a share to round.
DOOMED = f"""
import asyncio, os, distributed
from crossfoot.batch import folder_groups

async def serve():
    async with distributed.Scheduler(port=0, dashboard=False, **{LOOPBACK}) as scheduler:
        async with distributed.Worker(scheduler.address, nthreads=1, **{LOOPBACK}):
            print(scheduler.address, flush=True)
            await asyncio.sleep(60)

folder_groups._run_share = lambda *_: os.kill(os.getpid(), 9)
asyncio.run(serve())
"""


@pytest.fixture
def local(cli, monkeypatch):
    """A scheduler with no workers yet. They are threads of this process."""
    monkeypatch.setenv("CROSSFOOT_MAX_WAIT_SECONDS", "1")
    write_folder(people(300), "in", 2)
    with distributed.LocalCluster(
        n_workers=0,
        processes=False,
        threads_per_worker=1,
        silence_logs=50,
        worker_dashboard_address=None,
        scheduler_kwargs={"dashboard": False},
        **LOOPBACK,
    ) as made:
        yield made


def scale(local, workers):
    local.scale(workers)
    local.sync(local._correct_state)


def test_there_never_was_a_worker(cli, local):
    run = cli(*COMMAND, "--scheduler", local.scheduler_address)
    notice, error = run.err.splitlines()
    assert run.status == 2
    assert "no workers. Waiting up to 1 second" in notice
    assert "`dask worker`" in error
    assert os.listdir() == ["in"]


def test_the_last_worker_goes(cli, local, monkeypatch):
    submit, count = Cluster.submit, iter(range(100))

    def lose_the_worker(self, job):
        if next(count) == 2:  # the files are counted
            scale(local, 0)
        return submit(self, job)

    scale(local, 1)
    monkeypatch.setattr(Cluster, "submit", lose_the_worker)
    run = cli(*COMMAND, "--scheduler", local.scheduler_address)
    notice, error = run.err.splitlines()
    assert run.status == 3
    assert "Waiting up to 1 second" in notice
    assert "none joined in 1 second" in error
    assert os.listdir() == ["in"]


def test_a_worker_comes_back_in_time(local, monkeypatch, caplog):
    def come_back():
        for _ in range(500):
            if "Waiting up to" in caplog.text:
                return scale(local, 1)
            time.sleep(0.02)

    monkeypatch.setenv("CROSSFOOT_MAX_WAIT_SECONDS", "20")
    scale(local, 1)
    with cluster(local.scheduler_address) as executor:
        scale(local, 0)
        (rescue := threading.Thread(target=come_back)).start()
        assert list(spread(abs, [-1, -2], executor)) == [1, 2]
        rescue.join(20)
    assert "A worker has joined" in caplog.text


def test_a_scheduler_goes_silent(local, monkeypatch):
    scale(local, 1)
    with cluster(local.scheduler_address) as executor:
        scale(local, 0)
        monkeypatch.setitem(local.scheduler.handlers, "ncores", lambda **_: _silence())
        with pytest.raises(CrossfootError, match="no longer answers"):
            list(spread(abs, [-1], executor))


async def _silence():
    await asyncio.sleep(1.5)


def test_a_killed_scheduler_gives_one_error(cli):
    write_folder(people(300), "in", 2)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with subprocess.Popen([sys.executable, "-c", DOOMED], **pipes) as scheduler:
        try:
            address = scheduler.stdout.readline().strip()
            assert address.startswith("tcp://127.0.0.1:")
            command = [sys.executable, "-m", "crossfoot", *COMMAND, "--scheduler", address]
            run = subprocess.run(command, capture_output=True, text=True, timeout=50)
        finally:
            scheduler.kill()
    assert run.returncode == 3
    assert run.stderr.startswith(f"Error: The Dask scheduler at {address} no longer answers.")
    assert run.stderr.count("\n") == 1
    assert os.listdir() == ["in"]
