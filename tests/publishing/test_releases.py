"""Later runs keep what was published, from a result or from a file."""

import json
import os
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from crossfoot import InputError, publish
from tests.publishing.oracles import METHODS, TRIANGLE, figures, made_up, rounded_cells, run

STORED = Path(__file__).parent / "stored"
CELLS = made_up((3, 3, 3, 2), 0)
FIRST = "a0", "b0", "c0", "d0"


def stored(method):
    """The data, options and tables of the run that saved this release, after a correction."""
    record = json.loads((STORED / "published.json").read_text())
    options = {**record["options"], "method": method, "earlier": STORED / f"{method}.release"}
    return record["data"], options, record["tables"][method]


@pytest.mark.parametrize("method", METHODS)
def test_a_release_of_format_1_keeps_its_figures(method):
    data, options, tables = stored(method)
    result = publish(data, 3, **options)
    assert result.tables == tables["corrected"]
    assert "averaged" not in result.summary()
    data["n"][0] -= 1
    assert publish(data, 3, **options).tables == tables["first"]


@pytest.mark.parametrize("method", METHODS)
def test_a_release_of_format_1_goes_on_with_a_population(method, tmp_path):
    data, options, tables = stored(method)
    name, by = next(iter(options["tables"].items()))
    column = list(tables["corrected"][name])[-2]
    label = data[column][0]
    part = publish(data, 3, **options | {"tables": {name: {"by": by, "where": {column: label}}}})
    rows = [
        {row for row in zip(*own[name].values(), strict=True) if row[-2] == label}
        for own in (part.tables, tables["corrected"])
    ]
    assert rows[0] == rows[1] != set()
    part.release.save(path := tmp_path / "second.release")
    assert publish(data, 3, **options | {"earlier": path}).tables == tables["corrected"]


def test_a_release_of_format_2_keeps_its_figures_populations_and_reserve():
    record = json.loads((STORED / "format2.json").read_text())
    result = publish(record["data"], 3, **record["options"], earlier=STORED / "format2.release")
    assert result.tables == record["tables"]
    assert "In reserve for later runs: 4 tables." in result.summary()
    plans = {plan.name: plan for plan in result.release._history.plans}
    assert (plans["old"].title, plans["old"].notes) == ("Élèves", ("A note.",))
    assert plans["old"].population.describe() == "a is near and c is c1"


@pytest.mark.parametrize(
    ("method", "base", "cells"),
    [
        ("unbiased", 3, CELLS),
        ("unbiased", 100, made_up((3, 3, 3, 2), 0, range(-90, 300))),
        ("unbiased", 0.5, made_up((3, 3, 3, 2), 0, np.random.default_rng(0).normal(0, 3, 50))),
        ("closest", 5, CELLS),
        ("closest", 2.5, made_up((3, 3, 3, 2), 0, [0, 0.5, 1.25, -3, 7])),
        ("small-counts", 3, made_up((3, 3, 3, 2), 0, [0, 3, 4, 5]) | {("a9", *FIRST[1:]): 1}),
    ],
)
def test_a_chain_of_releases_keeps_every_figure(method, base, cells, tmp_path):
    published, earlier = {}, None
    for at, tables in enumerate([["ab"], ["ac", "bc"], ["ad"], ["ab", "ac", "bc", "ad"]]):
        result = run(cells, base, tables, method, earlier=earlier, rng=at, time_limit=0.2)
        for key, figure in figures(result).items():
            assert published.setdefault(key, figure) == figure
        result.release.save(earlier := tmp_path / f"{at}.release")
    assert "averaged" not in result.summary()


@pytest.mark.parametrize("method", METHODS)
def test_corrections_touch_only_their_entries_and_can_be_undone(method):
    first = run(CELLS, 3, ["abcd"], method)
    gone = max(CELLS, key=CELLS.get)
    changes = {FIRST: CELLS[FIRST] + 1, ("a9", *FIRST[1:]): 4}
    corrected = {cell: n for cell, n in (CELLS | changes).items() if cell != gone}
    second = run(corrected, 3, ["abcd"], method, earlier=first, rng=2)
    after = figures(second)
    for key, figure in figures(first).items():
        assert after[key] == figure or any(key <= set(cell) for cell in [gone, *changes])
    assert after[frozenset(gone)] == 0
    assert "averaged" in second.summary()

    undone = run(CELLS, 3, ["abcd"], method, earlier=second, rng=3)
    assert undone.tables == first.tables
    again = run(corrected, 3, ["abcd"], method, earlier=undone.release, rng=4)
    assert again.tables == second.tables


@pytest.mark.parametrize("method", ["unbiased", "closest"])
def test_an_earlier_zero_stays_when_it_is_split_into_both_signs(method):
    cells = {("a0", "b0"): 1, ("a0", "b1"): -1, ("a1", "b0"): 1, ("a1", "b1"): 1}
    for seed in range(10):
        first = run(cells, 3, ["a"], method, rng=seed)
        later = rounded_cells(run(cells, 3, ["b"], method, earlier=first, rng=seed))
        assert later["a0", "b0"] == -later["a0", "b1"]


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"base": 5}, "in base 3, and not 5"),
        ({"method": "closest"}, "use the method 'unbiased'"),
        ({"cells": made_up((3, 3), 0)}, "has the column 'c', which this data lacks"),
        ({"cells": {cell: n + 1 for cell, n in CELLS.items()}}, "more than a correction"),
    ],
)
def test_a_release_of_another_job_is_refused(changes, said):
    first = run(CELLS, 3, TRIANGLE, time_limit=0.01)
    with pytest.raises(InputError, match=said):
        run(**{"cells": CELLS, "base": 3, "tables": ["ab"], "earlier": first, **changes})


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such permissions")
def test_only_its_owner_can_read_a_release(tmp_path):
    (path := tmp_path / "first.release").touch(0o644)
    run(CELLS, 3, ["a"]).release.save(path)
    assert path.stat().st_mode & 0o777 == 0o600


def test_damaged_bytes_are_refused_or_do_no_harm(tmp_path):
    data, options, tables = stored("unbiased")
    content, path = options["earlier"].read_bytes(), tmp_path / "damaged.release"
    options["earlier"] = path
    for at in range(0, len(content), 17):
        path.write_bytes(content[:at])
        with pytest.raises(InputError):
            publish(data, 3, **options)
        path.write_bytes(content[:at] + bytes([content[at] ^ 6]) + content[at + 1 :])
        with suppress(InputError):
            assert publish(data, 3, **options).tables == tables["corrected"]


def edited(tmp_path, method, edit):
    """The options of a later run, with a stored release whose header and arrays were edited."""
    data, options, _ = stored(method)
    return data, {**options, "earlier": edited_file(tmp_path, options["earlier"], edit)}


def edited_file(tmp_path, release, edit):
    with np.load(release) as saved:
        arrays = dict(saved)
    header = json.loads(arrays["header"].tobytes())
    edit(header, arrays)
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    np.savez(path := tmp_path / "edited.npz", **arrays)
    return path


EDITS = {
    "no layers": lambda h, a: h.update(layers=[]),
    "no tables": lambda h, a: h.update(tables=[]),
    "base": lambda h, a: h.update(base="-3"),
    "drawn": lambda h, a: h.update(drawn=9),
    "step": lambda h, a: h["layers"][0].update(step=10**30),
    "labels": lambda h, a: h["layers"][0]["labels"].update(a=[[], [], []]),
    "twin labels": lambda h, a: h["layers"][0]["labels"].update(a=["a0"] * 3),
    "no dimensions": lambda h, a: h["tables"][0].update(dimensions=[]),
    "empty dimension": lambda h, a: h["tables"][0].update(dimensions=[[]]),
    "parents": lambda h, a: h["tables"][0]["hierarchies"]["a"].update(parents=["a0"]),
    "a parent": lambda h, a: h["tables"][0]["hierarchies"]["a"].update(parents={"a0": []}),
    "an array": lambda h, a: a.pop("rest_0"),
    "twin cells": lambda h, a: a["codes_0"].fill(0),
    "all up": lambda h, a: a["steps_0"].fill(1),
    "all exact": lambda h, a: a["steps_0"].fill(-1),
    "all down": lambda h, a: a["steps_0"].fill(0),
}


FORMAT_2_EDITS = {
    "column": lambda h, a: h["tables"][0]["where"][0].update(column="z"),
    "leaves": lambda h, a: h["tables"][0]["where"][0].update(leaves=[]),
    "labels": lambda h, a: h["tables"][0]["where"][0].update(labels="near"),
    "title": lambda h, a: h["tables"][0].update(title=None),
    "run": lambda h, a: h["tables"][0].update(run=2),
    "reserve": lambda h, a: h["reserve"][0].update(dimensions=[["z"]]),
    "ways": lambda h, a: h.update(reserve_ways=-1),
    "log": lambda h, a: h.update(log=[]),
}


@pytest.mark.parametrize("edit", FORMAT_2_EDITS)
def test_a_population_or_reserve_that_makes_no_sense_is_refused(edit, tmp_path):
    path = edited_file(tmp_path, STORED / "format2.release", FORMAT_2_EDITS[edit])
    with pytest.raises(InputError, match="no release, or it is damaged"):
        publish({}, 3, earlier=path)


@pytest.mark.parametrize("edit", EDITS)
def test_a_release_that_makes_no_sense_is_refused(edit, tmp_path):
    data, options = edited(tmp_path, "unbiased", EDITS[edit])
    with pytest.raises(InputError, match="no release, or it is damaged"):
        publish(data, 3, **options)


def test_a_later_format_asks_for_an_upgrade(tmp_path):
    data, options = edited(tmp_path, "closest", lambda header, _: header.update(format_version=3))
    with pytest.raises(InputError, match=r"format 3.*Upgrade"):
        publish(data, 3, **options)
