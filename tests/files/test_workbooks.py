"""xlsx, ods and Parquet as input."""

import pickle

import polars as pl
import pytest

from crossfoot import InputError, read_table
from crossfoot.files.loading import read_frame
from tests.files.views import cells, labels, write_ods, write_xlsx

ROWS = [["area", 2020, 2021], ["01", 11, 4.25], ["02", 24, 1 / 3]]
CELLS = [[11, 4.25], [24, 0.333333333333333]]


def test_a_sheet_with_titles_anywhere(tmp_path):
    rows = [["People"], [], *ROWS, [], ["Source: a census"]]
    table = read_table(write_xlsx(tmp_path / "t.xlsx", {"a": rows, "b": []}, start=(2, 3)))
    assert (cells(table), labels(table), labels(table, 1)) == (
        CELLS,
        ["01", "02"],
        ["2020", "2021"],
    )
    assert "Skipped row 3, above" in table.summary()


def test_ods(tmp_path):
    assert cells(read_table(write_ods(tmp_path / "t.ods", ROWS))) == CELLS


def test_a_choice_of_sheet_and_range(tmp_path):
    beside = [[*row, "", 9, 9] for row in ROWS]
    path = write_xlsx(tmp_path / "t.xlsx", {"2": ROWS[:2], "Two tables": beside}, start=(1, 1))
    with pytest.raises(InputError, match="--sheet: '2', 'Two tables'"):
        read_table(path)
    assert cells(read_table(path, sheet="two TABLES", range="B2:D4")) == CELLS
    assert cells(read_table(path, sheet=2)) == cells(read_table(path, sheet=1)) == CELLS[:1]
    with pytest.raises(InputError, match="no sheet 'three'"):
        read_table(path, sheet="three")


def test_merged_cells(tmp_path):
    rows = [["region", "area", "Men", "", "Women", ""], ["", "", "young", "old", "young", "old"]]
    rows += [["N", "a", 1, 20, 300, 4], ["", "b", 50, 6, 7, 81], ["S", "c", 9, 9, 2, 5]]
    merges = ["A1:A2", "B1:B2", "C1:D1", "E1:F1", "A3:A4"]
    table = read_table(write_xlsx(tmp_path / "t.xlsx", {"a": rows}, merges=merges))
    assert (table.shape, table.axes[0].columns) == ((3, 2, 2), ("region", "area"))
    assert table.axes[0].levels[1].of_leaf.tolist() == [0, 0, 1]


def test_a_number_is_not_ambiguous_but_a_text_is(tmp_path):
    def table(figure, other, **options):
        rows = [["r", "n"], ["a", figure], ["b", other], ["c", "-"]]
        return cells(read_table(write_xlsx(tmp_path / "t.xlsx", {"a": rows}), **options))

    assert table(1.234, 5) == table(1.234, 5, decimal=",") == [1.234, 5, 0]
    assert table("1.234", "2,5") == [1234, 2.5, 0]
    with pytest.raises(InputError, match=r"sheet 'a', row 2, column 'n'.*--decimal"):
        table("1.234", 5)
    with pytest.raises(InputError, match=r"'1\.234,5'"):
        table(1.234, "1.234,5")


@pytest.mark.parametrize("suffix", [".xlsx", ".parquet"])
def test_damaged_files(tmp_path, suffix):
    path = tmp_path / f"t{suffix}"
    if suffix == ".xlsx":
        write_xlsx(path, {"a": ROWS})
    else:
        pl.DataFrame({"r": ["a"], "n": [1]}).write_parquet(path)
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(InputError, match="Cannot read"):
        read_table(path)


def test_parquet_keeps_its_types(tmp_path):
    path = tmp_path / "t.parquet"
    amounts = pl.Series(["0.10", None], dtype=pl.String).cast(pl.Decimal(10, 2))
    pl.DataFrame({"zone": ["7", "9"], "u": [11, 24], "v": amounts}).write_parquet(path)
    with pytest.raises(InputError, match="row 2, column 'v'"):
        read_table(path)
    table = read_table(path, empty="zero")
    assert (cells(table), labels(table)) == ([[11, 0.1], [24, 0]], ["7", "9"])


def test_a_partitioned_folder(tmp_path):
    for state, count in ("01", 1), ("New%20York", 20):
        (folder := tmp_path / "parts" / f"state={state}").mkdir(parents=True)
        pl.DataFrame({"sex": ["m", "f"], "n": [count, 4]}).write_parquet(folder / "0.parquet")
    (tmp_path / "parts" / "_SUCCESS").touch()
    frame = pickle.loads(pickle.dumps(read_frame))(tmp_path / "parts")
    assert frame.native["state"].to_list() == ["01", "01", "New York", "New York"]
    table = read_table(tmp_path / "parts", by=["state", "sex"], value="n")
    assert cells(table) == [[1, 4], [20, 4]]


def test_a_frame_survives_pickling(tmp_path):
    (tmp_path / "t.csv").write_text("Title\n\nr;n\na;1,5\nb;x\n")
    frame = pickle.loads(pickle.dumps(read_frame(tmp_path / "t.csv")))
    assert frame.figures("N", missing=0).tolist() == [1.5, 0]
    assert frame.place(1, "n").endswith("line 5, column 'n'")
