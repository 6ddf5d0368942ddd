import gzip

import pytest
import xlsxwriter

from crossfoot import InputError, read_table
from tests.files.views import write_xlsx

DEEP = "r,n\n" + "".join(f"{'  ' * depth}r{depth},7\n" for depth in range(5))


@pytest.mark.parametrize(
    ("variable", "content"),
    [
        ("CROSSFOOT_MAX_FILE_BYTES", DEEP),
        ("CROSSFOOT_MAX_UNPACKED_BYTES", gzip.compress(DEEP.encode())),
        ("CROSSFOOT_MAX_CELLS", DEEP),
        ("CROSSFOOT_MAX_DEPTH", DEEP),
    ],
)
def test_each_limit_can_be_set(read, monkeypatch, variable, content):
    monkeypatch.setenv(variable, "3")
    with pytest.raises(InputError, match=f"limit of 3 .*{variable}"):
        read(content)
    monkeypatch.setenv(variable, "1000")
    assert len(read(content).cells) == 1
    monkeypatch.setenv(variable, "lots")
    with pytest.raises(InputError, match="whole number"):
        read(content)


def test_a_workbook_is_measured_before_it_is_unpacked(tmp_path, monkeypatch):
    path = write_xlsx(tmp_path / "t.xlsx", {"a": [["r", "n"], ["a", 1]]})
    monkeypatch.setenv("CROSSFOOT_MAX_UNPACKED_BYTES", "1000")
    with pytest.raises(InputError, match="when unpacked"):
        read_table(path)


@pytest.mark.parametrize("stray", ["x", None])
def test_a_far_off_cell_counts_only_if_it_holds_something(tmp_path, stray):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["n", 1, 5])
        sheet.write(20_000, 16_000, stray, book.add_format({"bold": True}))
    if stray:
        with pytest.raises(InputError, match="CROSSFOOT_MAX_SHEET_CELLS"):
            read_table(tmp_path / "t.xlsx")
    else:
        assert read_table(tmp_path / "t.xlsx").shape == (2,)


def test_a_given_hierarchy_is_measured_too(read):
    chain = {f"c{at}": f"c{at + 1}" for at in range(10_000)}
    with pytest.raises(InputError, match="limit of 50 levels"):
        read("r,n\nc0,1\n", hierarchies={"r": chain})
