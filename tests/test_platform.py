"""What has broken on some version of Python or of a library."""

import csv
import subprocess
import sys
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from crossfoot import read_table
from tests.files.views import cells, labels


@pytest.mark.parametrize("label", ["plain", "<r>a & b</r>", "<r><t>a</t></r>"])
def test_our_own_workbook_is_well_formed_and_reads_back(cli, label):
    Path("t.csv").write_text(f"r,{label},v\n{label},5,20\nb,15,45\n")
    assert cli("round", "t.csv", "-b", 5, "-o", "t.xlsx").status == 0
    with zipfile.ZipFile("t.xlsx") as book:
        strings = ElementTree.fromstring(book.read("xl/sharedStrings.xml"))
    assert label in ["".join(string.itertext()) for string in strings]
    table = read_table("t.xlsx")
    assert (labels(table), labels(table, 1)) == ([label, "b"], [label, "v"])
    assert cells(table) == [[5, 20], [15, 45]]


def test_the_solver_prints_nothing_into_the_table(tmp_path):
    codes = np.indices((4, 4, 4)).reshape(3, -1)
    rows = np.c_[codes.T, np.random.default_rng(0).integers(1, 5, 64)]
    np.savetxt(tmp_path / "t.csv", rows, "%d", ",", header="a,b,c,n", comments="")
    arguments = "-X importtime -m crossfoot round t.csv --by a --by b --by c --value n -b 5 -o -"
    run = subprocess.run(
        [sys.executable, *arguments.split()], cwd=tmp_path, capture_output=True, text=True
    )
    assert "highspy" in run.stderr
    header, *body = csv.reader(run.stdout.splitlines())
    assert header == ["a", "b", "c", "n"]
    assert [len(row) for row in body] == [4] * 5**3
