"""A sum is found wherever it stands: apart from its parts, in a late group, or among records."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from crossfoot import InputError, publish, read_table, round_records, round_table


def areas(count, width, seed=0):
    """A frame with the subtotals N and S in a random order, and the sum of its true cells."""
    rng = np.random.default_rng(seed)
    cells = rng.integers(1000, 90_000, (count, width))
    rows = np.r_[cells, [cells[::3].sum(axis=0), cells[1::3].sum(axis=0)]]
    frame = pd.DataFrame(rows, columns=[f"c{at}" for at in range(width)])
    frame.insert(0, "area", [*(f"town {at}" for at in range(count)), "N", "S"])
    return frame.iloc[rng.permutation(len(rows))].reset_index(drop=True), cells.sum()


@pytest.mark.parametrize(("count", "width"), [(9, 3), (18, 4), (60, 80)])
@pytest.mark.parametrize("seed", range(3))
def test_subtotals_in_any_order(count, width, seed):
    frame, whole = areas(count, width, seed)
    with pytest.raises(InputError, match=r"is the sum of.*leave out '[NS]', '[NS]'\."):
        round_table(frame, 1)
    assert round_table(frame, 1, totals="none").table["Total"].max() > whole
    long, shape = frame.melt("area"), {"tables": {"t": ["area", "variable"]}, "value": "value"}
    with pytest.raises(InputError, match=r"area '[NS]' seem to be the sum"):
        publish(long, 5, **shape)
    rest = frame[~frame["area"].isin(["N", "S"])]
    assert round_table(rest, 1).table["Total"].max() == whole


@pytest.mark.parametrize("top", [2, 10, 1000, 10**6])
def test_chance_makes_no_subtotal(top):
    rng = np.random.default_rng(top)
    for shape in rng.integers((5, 2), 25, (8, 2)):
        sparse = rng.integers(1, top, shape) * (rng.random(shape) < 0.15)
        for cells in rng.integers(0, top, shape), sparse, np.outer(*map(np.arange, shape)) * top:
            frame = pd.DataFrame(cells).rename(index="r{}x".format, columns="c{}x".format)
            assert round_table(frame, 1).table.iloc[-1, -1] == cells.sum()


def test_no_advice_adds_separate_measures(read):
    rows = ["area,People,Violent,Murder,Old rape,Rape,Rate"]
    figures = np.random.default_rng(0).integers(1000, 9000, (5, 4))
    for name, own in zip([*"abcde", "Total"], [*figures, figures.sum(axis=0)], strict=True):
        people, murder, old, rape = own
        violent = murder + rape
        rows.append(f"{name},{people * 99},{violent},{murder},{old},{rape},{violent / people:.2f}")
    with pytest.raises(InputError) as refusal:
        read("\n".join(rows))
    assert "--drop" not in str(refusal.value)
    with pytest.raises(InputError, match='--value "Violent" --value "Murder" --value "Rape" \\('):
        read("\n".join(rows), drop="Rate")
    table = read("\n".join(rows), value=["Violent", "Murder", "Rape"])
    assert table.cells.plain().sum() == figures[:, [1, 3]].sum()


def zones(count, **last):
    """So many zones of four areas, the last of which has these further rows."""
    figures = np.random.default_rng(0).integers(1000, 90_000, (count, 4, 3))
    more = [figures[-1, own].sum(axis=0) for own in last.values()]
    frame = pl.DataFrame(np.r_[figures.reshape(-1, 3), more], ["x", "y", "z"], orient="row")
    zone = np.r_[np.arange(count).repeat(4), [count - 1] * len(more)]
    return frame.with_columns(zone=zone, area=pl.Series([*"abcd" * count, *last])), figures[-1]


SHAPE = {"by": "area", "value": ["x", "y", "z"], "each": "zone"}


def test_a_total_in_the_last_of_many_groups():
    frame, last = zones(13_000, Canada=[0, 1, 2, 3])
    assert round_table(frame, 1, **SHAPE).table["Total"][-1] == last.sum()


def test_a_subtotal_in_the_last_of_many_groups():
    with pytest.raises(InputError, match=r"'North' is the sum of 'a', 'c'.*leave out 'North'"):
        round_table(zones(13_000, North=[0, 2])[0], 1, **SHAPE)


@pytest.mark.parametrize("codes", ["abNc", "aNNc", "aNcd"])
def test_a_record_with_the_code_of_a_subtotal(codes):
    records = {"area": list(codes), "pay": [1.5, 2.5, 3.5, 4]}
    tree = {"area": {"a": "N", "b": "N", "c": "S", "d": "S"}}
    message = f"Row {codes.index('N')}: this record's code is a subtotal"
    with pytest.raises(InputError, match=message):
        round_records(records, 1, by="area", value="pay", hierarchies=tree)
    with pytest.raises(InputError, match=message):
        publish(records, 3, tables={"t": ["area"]}, hierarchies=tree)


@pytest.mark.parametrize("empty", ["error", "zero"])
def test_a_missing_figure_is_no_reason_to_drop_its_row(tmp_path, empty):
    (path := tmp_path / "t.csv").write_text(
        "Area,A,B,Total\nN,113,227,340\nS,341,..,800\nW,562,678,1240\nE,100,217,317\n"
    )
    with pytest.raises(InputError, match="a gap of 459") as refusal:
        read_table(path, empty=empty)
    assert "--drop" not in str(refusal.value)
