"""Data goes one way: reading changes no frame, and intake/ runs no code of files/."""

import copy
import sys
from dataclasses import FrozenInstanceError, fields
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import crossfoot
from crossfoot.files.loading import read_frame
from crossfoot.intake.reading import as_table
from crossfoot.tables.frames import as_frame

EXAMPLES = Path(__file__).parents[2] / "examples"
PACKAGE = Path(crossfoot.__file__).parent
COLUMNS = {"town": ["A", "A ", "B", "B"], "sex": ["f", "m", "f", "m"], "pay": [12, 14, 0, 28]}
RECORDS = "town;sex;pay\nA;f;1.200,50\nA;m;14\nB;f;-\nB;m;28\n"
NIL = "Read 1 nil mark as zero."


@pytest.fixture
def records(tmp_path):
    (tmp_path / "pay.csv").write_text(RECORDS)
    return read_frame(tmp_path / "pay.csv")


def state(frame):
    held = {own.name: getattr(frame, own.name) for own in fields(frame)}
    held |= {"native": [frame.column(name).tolist() for name in frame.names]}
    return copy.deepcopy(held | {"origin": repr(frame.origin), "names": frame.names})


def test_a_frame_cannot_be_changed(records):
    others = [as_frame(kind(COLUMNS)) for kind in (dict, pl.DataFrame, pd.DataFrame)]
    for frame in [records, read_frame(EXAMPLES / "boats.px"), *others]:
        for name in [*(own.name for own in fields(frame)), "place"]:
            with pytest.raises(FrozenInstanceError):
                setattr(frame, name, None)
    with pytest.raises(FrozenInstanceError):
        records.origin.dialect = None
    with pytest.raises(ValueError, match="read-only"):
        records.origin.lines[0] = 9


@pytest.mark.parametrize("kind", [dict, pl.DataFrame, pd.DataFrame])
def test_reading_leaves_a_frame_as_it_was(kind):
    frame = as_frame(kind(COLUMNS))
    before = state(frame)
    table = as_table(frame, by="town", value="pay")
    assert any("differ only by spaces" in note for note in table.notes)
    assert state(frame) == before
    assert as_table(frame, by="town", value="pay").notes == table.notes


@pytest.mark.parametrize(
    "job",
    [
        lambda f: as_table(f, by=["town", "sex"], value="pay"),
        lambda f: crossfoot.round_table(f, 5, by="sex", value="pay", each="town"),
        lambda f: crossfoot.round_records(f, 5, by="town", value="pay"),
        lambda f: crossfoot.rake_records(f, {"town": {"A": 9, "B": 5}}, weight="pay"),
        lambda f: crossfoot.rake_records(f, {"sex": {"m": 5, "f": 0}}, weight="pay", each="town"),
        lambda f: crossfoot.allocate(f, n=4, by="town", variables="pay"),
        lambda f: crossfoot.plan_overlap(
            f,
            unit="pay",
            old_stratum="town",
            new_stratum="sex",
            old_size="pay",
            new_size="pay",
            old_n=1,
            new_n=1,
        ),
    ],
)
def test_notes_end_in_the_result_and_not_in_the_frame(records, job):
    before = state(records)
    assert NIL in job(records).summary()
    assert state(records) == before
    assert NIL not in records.notes


def test_chosen_rows_keep_their_lines(records):
    part = records.rows(np.array([3, 1]), "Chose two.")
    assert part.place(0, "pay").endswith("pay.csv, line 5, column 'pay'")
    assert (part.notes[-1], len(records)) == ("Chose two.", 4)
    assert "Chose two." not in records.notes


@pytest.mark.parametrize(
    "content",
    [
        "region,town,a,b\nNorth,A,1,-\n,B,3,4\nSouth,C,5,6\n,D,7,9\n",
        "freq,geo\\TIME_PERIOD\t2020\t2021\nA,DE\t1 p\t2\nA,FR\t3\t7\n",
    ],
)
def test_intake_runs_no_code_of_files(tmp_path, content):
    (tmp_path / "t.csv").write_text(content)
    calls = set()

    def package(frame):
        path = Path(frame.f_code.co_filename)
        return path.relative_to(PACKAGE).parts[0] if path.is_relative_to(PACKAGE) else None

    def watch(frame, event, _):
        if event == "call" and frame.f_code.co_filename.startswith(str(PACKAGE)):
            calls.add((package(frame.f_back), package(frame)))

    crossfoot.read_table(tmp_path / "t.csv")  # so that no import is watched
    sys.setprofile(watch)
    try:
        crossfoot.read_table(tmp_path / "t.csv")
    finally:
        sys.setprofile(None)
    assert ("files", "intake") in calls
    assert not calls & {("intake", "files"), ("tables", "files")}
