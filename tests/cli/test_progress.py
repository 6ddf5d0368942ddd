"""Writing a workbook shows how far it is, but only on a terminal."""

import shutil
from pathlib import Path

import pytest

from crossfoot.cli import progress

EXAMPLES = Path(__file__).parents[2] / "examples"
LINES = [
    "round employment.csv --base 5 -o out.xlsx",
    "round census.csv --each year --by town --by age --value people -b 5 --workers 1 -o out.XLSX",
    "round-records firms.csv --value turnover --by region -b 100 -o out.csv --table sums.xlsx",
    "publish people.csv --table region,sex --table age --base 3 --method closest -o out.xlsx",
]


@pytest.mark.parametrize("line", LINES)
def test_a_workbook_shows_its_progress(cli, monkeypatch, line):
    shutil.copytree(EXAMPLES, ".", dirs_exist_ok=True)
    monkeypatch.setattr("crossfoot.files.formats.xlsx_rows.PART", 4)
    monkeypatch.setenv("TERM", "xterm")
    shown, show = [], progress._Line.show

    def record(self, text, **counts):
        shown.append(text)
        show(self, text, **counts)

    monkeypatch.setattr(progress._Line, "show", record)
    assert cli(*line.split()).status == 0
    monkeypatch.setattr("crossfoot.cli.streams.Outlet.isatty", lambda _: True)
    assert cli(*line.split(), "--quiet").status == 0
    assert not shown

    run = cli(*line.split())
    shares = [int(text.split()[-1][:-1]) for text in shown if text.endswith("%")]
    assert len(shares) > 1
    assert shares == sorted(set(shares))
    assert (run.status, run.out) == (0, "")
    assert ": 100%" in run.err
