"""Few rows on many axes are refused before their totals are built."""

import itertools
import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import crossfoot
from crossfoot import InputError, TimeLimitError
from crossfoot.engines.deadline import Deadline
from crossfoot.memory import cgroup_limits
from crossfoot.tables import table_system

NAMES = [f"c{at}" for at in range(24)]
ROWS = pl.DataFrame(np.random.default_rng(0).choice(["a", "b"], (20, 24)), NAMES, orient="row")
TARGETS = {"c0": {"a": 30, "b": 40}}


@pytest.fixture
def built(monkeypatch):
    """The margins that are made, on a machine with 3 GB."""
    made, make = [], table_system.Margin.__init__

    def counting(self, *arguments):
        made.append(self)
        assert len(made) < 20_000
        make(self, *arguments)

    monkeypatch.setattr(table_system.Margin, "__init__", counting)
    monkeypatch.setattr(table_system, "memory", lambda: 3 << 30)
    return made


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: crossfoot.round_table(ROWS, 3, by=NAMES), "16,777,215 margins"),
        (lambda: crossfoot.selection_design(ROWS, by=NAMES), "16,777,215 margins"),
        (lambda: crossfoot.rake(ROWS, TARGETS, by=NAMES).table, "rake-records"),
        (
            lambda: crossfoot.publish(ROWS, 3, tables=[NAMES[:15]], time_limit=1, omit_zeros=True),
            "at least 17 seconds",
        ),
    ],
)
def test_too_many_margins_are_refused_unbuilt(call, message, built):
    with pytest.raises(InputError, match=message):
        call()
    assert len(built) < 10


def test_an_unbiased_draw_on_many_axes_finds_no_total_before_it_refuses(built):
    with pytest.raises(InputError, match="needs a table that is a network"):
        crossfoot.round_table(ROWS, 3, by=NAMES[:9], method="unbiased")
    assert not any("_sparse" in vars(margin) for margin in built)


def test_raking_on_many_axes_needs_only_its_targets(built):
    raked = crossfoot.rake(ROWS, TARGETS, by=NAMES, base=1)
    assert raked.values["count"].sum() == 70
    assert "rake-records" in raked.summary()
    assert len(built) < 10


def test_the_time_limit_ends_the_building_of_totals(built, monkeypatch):
    looks = itertools.count()
    monkeypatch.setattr(Deadline, "left", lambda *_: next(looks) < 5)
    with pytest.raises(TimeLimitError, match="1,023 margins were being built"):
        crossfoot.round_table(ROWS, 3, by=NAMES[:10])
    assert sum("_sparse" in vars(margin) for margin in built) < 10


@pytest.mark.parametrize(
    ("groups", "files", "least"),
    [
        ("0::/a/b", {"memory.max": "max", "a/memory.max": 5, "a/b/memory.max": 9}, 5),
        ("0::/a/b", {"a/b/memory.max": 4, "other/memory.max": 1}, 4),
        ("3:cpu:/x\n2:memory:/a", {"memory/a/memory.limit_in_bytes": 7, "x/memory.max": 1}, 7),
        ("2:memory:/unseen/b", {"memory/memory.limit_in_bytes": 6}, 6),
    ],
)
def test_the_limits_of_control_groups_are_read_along_the_path(groups, files, least, tmp_path):
    for name, text in {"../../../proc/self/cgroup": groups, **files}.items():
        path = Path(tmp_path, "sys/fs/cgroup", name).resolve()
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"{text}\n")
    assert min(cgroup_limits(tmp_path)) == least


@pytest.mark.skipif(sys.platform != "linux", reason="others have no such limit, or ignore it")
def test_a_limit_on_the_address_space_counts():
    code = (
        "import resource; from crossfoot.memory import memory;"
        "resource.setrlimit(resource.RLIMIT_AS, (2**28, 2**28)); print(memory())"
    )
    assert int(subprocess.check_output([sys.executable, "-c", code])) == 2**28
