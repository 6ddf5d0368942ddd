"""A real scheduler and worker processes, on loopback."""

import shutil
from pathlib import Path

import pytest

from crossfoot import round_table
from crossfoot.batch import folder_groups, running
from crossfoot.batch.cluster import Cluster
from tests.batch.folders import people, write_folder

distributed = pytest.importorskip("distributed")

EXAMPLES = Path(__file__).parents[2] / "examples"
BY = ["--by", "sex", "--by", "age"]


@pytest.fixture(scope="module")
def local():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        yield cluster


@pytest.fixture
def inputs(cli, monkeypatch):
    monkeypatch.setattr(folder_groups, "SHARE_ROWS", 100)
    monkeypatch.setattr(running, "PART_ROWS", 100)
    write_folder(people(1200), "in", 6)
    people(1200).write_csv("in.csv")
    shutil.copy(EXAMPLES / "redesign.csv", ".")


def contents(name):
    files = sorted(Path(name).iterdir()) if Path(name).is_dir() else [Path(name)]
    return [file.read_bytes() for file in files]


@pytest.mark.parametrize(
    ("command", "suffix"),
    [
        (["round", "in.csv", "--each", "area", *BY, "-b", 5, "--unbiased", "--seed", 1], ".csv"),
        (["round", "in", *BY, "-b", 5], ".parquet"),
        (["round-records", "in", *BY, "--value", "pay", "-b", 5], ""),
        (["round-records", "in", *BY, "--value", "pay", "-b", 5, "--unbiased", "--seed", 1], ""),
        (["select", "in", "--each", "area", *BY, "-n", 5, "--seed", 1], ""),
        (["overlap", "redesign.csv", "--seed", 1], ".csv"),
        (["suppress", "in", "--table", "sex,age", "--value", "pay", "--p", 15], ".csv"),
    ],
)
def test_a_cluster_writes_the_same_bytes(cli, local, inputs, command, suffix):
    here = cli(*command, "--workers", 1, "-o", "here" + suffix)
    there = cli(*command, "--scheduler", local.scheduler_address, "-o", "there" + suffix)
    assert here.status == there.status == 0, there.err
    assert contents("there" + suffix) == contents("here" + suffix)


def test_python_takes_a_client(local, inputs):
    shape = {"each": "area", "by": ["sex", "age"], "method": "unbiased", "rng": 2}
    with distributed.Client(local) as client:
        there = round_table(people(900), 5, **shape, workers=client)
    assert there.table.equals(round_table(people(900), 5, **shape).table)


def test_a_worker_killed_in_mid_run_changes_nothing(cli, local, inputs, monkeypatch):
    command = ["round", "in", "--each", "area", *BY, "-b", 5, "--unbiased", "--seed", 1]
    assert cli(*command, "-o", "here").status == 0
    submit, futures, killed = Cluster.submit, [], []

    def submit_and_kill(self, job):
        futures.append(submit(self, job))
        if len(futures) == 6 + 5:  # the files are counted, and several shares are under way
            futures[6].result()
            holder = self._client.who_has([futures[6]])[futures[6].key][0]
            nanny = next(w for w in local.workers.values() if w.worker_address == holder)
            killed.append(nanny.pid)
            psutil.Process(nanny.pid).kill()
        return futures[-1]

    psutil = pytest.importorskip("psutil")
    monkeypatch.setattr(Cluster, "submit", submit_and_kill)
    run = cli(*command, "--scheduler", local.scheduler_address, "-o", "there")
    assert run.status == 0, run.err
    assert len(killed) == 1
    assert contents("there") == contents("here")
