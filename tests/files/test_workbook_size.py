"""Small workbooks that would make the reader ask for hundreds of gigabytes."""

import re
import struct
import subprocess
import zipfile

import pytest

from crossfoot import InputError, read_table
from tests.files.views import cells, write_ods, write_xlsx

ROWS = [["r", "n"], ["a", 1], ["b", 5]]
FAR = '<c r="XFD1048576"><v>1</v></c>'
pytestmark = pytest.mark.usefixtures("low_limit")


@pytest.fixture
def low_limit(monkeypatch):
    monkeypatch.setenv("CROSSFOOT_MAX_SHEET_CELLS", "1000000")


def edited(path, *changes):
    """Replace patterns in the names and texts of the parts."""

    def change(text):
        for pattern, new in changes:
            text = re.sub(pattern, new, text)
        return text

    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in parts.items():
            archive.writestr(change(name), change(text))
    return path


def with_row(row):
    return "</sheetData>", f'<row r="1048576">{row}</row></sheetData>'


def refused(path):
    with pytest.raises(InputError, match="CROSSFOOT_MAX_SHEET_CELLS"):
        read_table(path)


PREFIXED = (r"<(/?)(c|v|row|sheetData)\b", r"<\1x:\2"), ("<worksheet ", '<worksheet xmlns:x="x" ')
XLSX = {
    "a wrong dimension": [with_row(FAR)],
    "no dimension": [with_row(FAR), ("<dimension[^>]*>", "")],
    "the address last": [with_row("<c s='0' r='XFD1048576'><v>1</v></c>")],
    "no address": [with_row("<c/>" * 16_000 + "<c><v>1</v></c>")],
    "a prefix": [with_row(FAR), *PREFIXED],
    "a sheet elsewhere": [with_row(FAR), ("worksheets/sheet1.xml", "worksheets/a/b.dat")],
    "just over the limit": [("</sheetData>", '<row><c r="CV10001"><v>1</v></c></row></sheetData>')],
}


@pytest.mark.parametrize("case", XLSX)
def test_a_far_off_cell_in_xlsx(tmp_path, case):
    refused(edited(write_xlsx(tmp_path / "t.xlsx", {"a": ROWS}), *XLSX[case]))


def test_a_wrong_count_of_texts(tmp_path):
    path = write_xlsx(tmp_path / "t.xlsx", {"a": ROWS})
    edited(path, (r'uniqueCount="\d+"', 'uniqueCount="40000000000"'))
    try:
        outcome = cells(read_table(path))
    except InputError as error:
        outcome = "too much memory" in str(error)
    assert outcome in ([1, 5], True)  # whether the count is trusted depends on the version


@pytest.mark.parametrize("changes", [PREFIXED, [('ref="A1:B3"', 'ref="A1:XFD1048576"')]])
def test_unusual_but_small_workbooks_are_read(tmp_path, changes):
    path = edited(write_xlsx(tmp_path / "t.xlsx", {"a": ROWS}), *changes)
    assert cells(read_table(path)) == [1, 5]


def test_an_ordinary_xlsx_is_loaded_here_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(subprocess, "run", lambda *_, **__: pytest.fail("a process was started"))
    assert cells(read_table(write_xlsx(tmp_path / "t.xlsx", {"a": ROWS}))) == [1, 5]


def test_a_far_off_cell_in_ods(tmp_path):
    gap = '<table:table-cell table:number-columns-repeated="{}"/>'
    rows = f'<table:table-row table:number-rows-repeated="90000">{gap.format(1)}</table:table-row>'
    rows += f"<table:table-row>{gap.format(1000)}"
    rows += '<table:table-cell office:value-type="float" office:value="1"/></table:table-row>'
    refused(edited(write_ods(tmp_path / "t.ods", ROWS), ("</table:table>", rf"{rows}\g<0>")))


def write_xls(path, far, stated=(3, 1)):
    """Excel 97's records, in a compound file of one allocation table and one directory sector."""

    def record(kind, form="", *fields):
        return struct.pack(f"<HH{form}", kind, struct.calcsize(f"<{form}"), *fields)

    def start(kind):
        return record(0x809, "HH12x", 0x600, kind)

    def entry(name, kind, child, first, size):
        name = f"{name}\0".encode("utf-16-le")
        return struct.pack("<64sHBBiii36xiQ", name, len(name), kind, 1, -1, -1, child, first, size)

    stream = start(5) + record(0x85, "IHBBc", 37, 0, 1, 0, b"a") + record(10) + start(16)
    stream += record(0x200, "IIHH2x", 0, stated[0], 0, stated[1])
    for row, column in (0, 0), (1, 0), far:
        stream += record(0x203, "HHHd", row, column, 0, 7.0)
    stream = (stream + record(10)).ljust(4096, b"\0")
    header = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + struct.pack(
        "<16x5H6x10i", 62, 3, 0xFFFE, 9, 6, 0, 1, 1, 0, 4096, -2, 0, -2, 0, 0
    )
    table = struct.pack("<10i", -3, -2, *range(3, 10), -2)
    folder = entry("Root Entry", 5, 1, -2, 0) + entry("Workbook", 2, -1, 2, 4096)
    sectors = header.ljust(512, b"\xff"), table.ljust(512, b"\xff"), folder.ljust(512, b"\0")
    path.write_bytes(b"".join(sectors) + stream)
    return path


def write_xlsb(path, far):
    def record(kind, body=b""):
        return bytes([kind] if kind < 128 else [kind & 127 | 128, kind >> 7]) + bytes(
            [len(body), *body]
        )

    def text(word):
        return struct.pack("<I", len(word)) + word.encode("utf-16-le")

    sheet = record(0x81) + record(0x94, bytes(16)) + record(0x91)
    for row, column in (0, 0), (1, 0), far:
        sheet += record(0, struct.pack("<I21x", row)) + record(5, struct.pack("<I4xd", column, 7))
    book = record(0x9C, bytes(8) + text("r1") + text("a")) + record(0x90) + record(0x9D)
    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/"
    link = '<Relationships><Relationship Id="r1" Type="{}" Target="{}"/></Relationships>'
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("_rels/.rels", link.format(kind + "officeDocument", "xl/workbook.bin"))
        archive.writestr("xl/workbook.bin", book)
        archive.writestr(
            "xl/_rels/workbook.bin.rels", link.format(kind + "worksheet", "worksheets/a.bin")
        )
        archive.writestr("xl/worksheets/a.bin", sheet + record(0x92) + record(0x82))
    return path


@pytest.mark.parametrize(("write", "far"), [(write_xls, (65535, 255)), (write_xlsb, (10**6, 9000))])
def test_a_far_off_cell_in_a_binary_workbook(tmp_path, write, far):
    assert cells(read_table(write(tmp_path / "near", (2, 0)), header=0)) == [7] * 3
    refused(write(tmp_path / "far", far))
