import hashlib
import html
import json
import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from crossfoot import round_table
from crossfoot.report.record import render

EXAMPLES = Path(__file__).parents[2] / "examples"
RUNS = {
    "round employment.csv -b 5": ["Changes by cell", "Sizes of the changes"],
    "round census.csv --each year --by town --value people -b 5": ["Sizes of the changes"],
    "round-records census.csv --by town --value people -b 5": [
        "Changes by cell",
        "Sizes of the changes",
    ],
    "inspect employment.csv": [],
    "check employment.csv employment.csv -b 1": [],
    "audit rounded.csv -b 5": ["What a reader can deduce"],
    "select expected.csv": [],
    "select expected.csv --draw": ["Sample counts by cell"],
    "select census.csv -n 5 --by town": ["Sample counts by cell"],
    "rake seed.csv --like goal.csv --zeros repair": [
        "Margin errors by iteration",
        "Repaired cells",
    ],
    "rake-records survey.csv --weight weight --target survey_age.csv --bounds 0.2,5 -b 1": [
        "Spread of the factors",
        "Totals before and after, in percent of the target",
    ],
    "allocate strata.csv --by region --by class --size firms --sd 1 -n 100": [
        "Allocation by stratum"
    ],
    "overlap redesign.csv": ["Units kept by stratum, on average"],
    "transport shipping.csv": [],
}


@pytest.fixture
def report(cli):
    shutil.copytree(EXAMPLES, ".", dirs_exist_ok=True)
    Path("rounded.csv").write_text("r,a,b\nx,0,5\ny,10,5\n")
    Path("seed.csv").write_text("r,a,b\nx,1,0\ny,1,1\n")
    Path("goal.csv").write_text("r,a,b\nx,1,8\ny,1,1\n")

    def make(command, name="run.html"):
        run = cli(*shlex.split(command), "--report", name)
        assert run.status == 0, run.err
        return Path(name).read_text("utf-8"), run

    return make


@pytest.mark.parametrize("command", RUNS)
def test_every_command_has_a_self_contained_page(report, command):
    page, _ = report(command)
    assert re.findall(r'aria-label="(.*?)"', page) == RUNS[command]
    assert page.partition("<body>")[2].lstrip().startswith('<p class="confidential">')
    assert hashlib.sha256(Path(command.split()[1]).read_bytes()).hexdigest() in page
    assert not re.search(r"<script|src=|href=|url\(|\bnan\b", page)
    assert json.loads(report(command, "run.json")[0])["format_version"] == 1


@pytest.mark.parametrize(
    "command",
    [
        "round census.csv --by town --by age --value people -b 7 --unbiased",
        "round census.csv --each year --by town --by age --value people -b 7 --unbiased",
        "round-records census.csv --by town --value people -b 7 --unbiased",
        "select census.csv -n 9 --by town",
        "overlap redesign.csv",
    ],
)
def test_the_command_on_the_page_repeats_a_fresh_draw(report, cli, command):
    page, first = report(command)
    repeat = shlex.split(
        html.unescape(re.sub("</?span>", "", re.search(r"<pre>(.*?)</pre>", page)[1]))
    )
    assert "--seed" in repeat
    assert cli(*repeat[1:]).out == first.out


def test_a_million_cells_make_a_small_page():
    result = round_table(np.random.default_rng(0).integers(0, 99, (1000, 1000)), 5)
    page = render(result, ["round"], {}, ".html")
    assert len(page) < 300_000
    assert b"blocks of up to 400 cells" in page


def test_a_browser_draws_the_page_and_keeps_labels_as_text(report, tmp_path):
    if not (browser := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    Path("t.csv").write_text("area,<b>men</b>,women\n<img src=x>,11,4\nÅre & Co,24,16\n", "utf-8")
    report("round t.csv -b 5")
    quiet = "gpu quic background-networking component-update sync"
    flags = ["--headless", "--no-first-run", *(f"--disable-{name}" for name in quiet.split())]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")  # Chromium does not start as root without it
    flags += [f"--user-data-dir={tmp_path / 'profile'}", "--window-size=800,900"]
    shown = subprocess.run(
        [browser, *flags, "--dump-dom", "--screenshot=shot.png", (tmp_path / "run.html").as_uri()],
        capture_output=True,
        check=True,
        timeout=60,
    ).stdout.decode()
    texts = [html.unescape(text) for text in re.findall(r"<text[^>]*>(.*?)</text>", shown)]
    assert texts[:8] == ["-1", "+1", "+1", "-1", "<img src=x>", "Åre & Co", "<b>men</b>", "women"]
    assert "<img" not in shown
    assert Path("shot.png").stat().st_size > 20_000  # a blank page takes a few thousand bytes


@pytest.mark.parametrize(
    ("cells", "base", "bars"),
    [
        ([1, 2, 2], 3, ["-1: 1", "+1: 2"]),
        ([0.5, 8], 10, ["0: 1", "+2: 1"]),
        ([0.1, 0.4], 0.5, ["-0.1: 1", "+0.1: 1"]),
        ([20_000], 100_000, ["-20,000: 1"]),
    ],
)
def test_the_histogram_names_the_changes_as_they_are(cells, base, bars):
    page = render(round_table(cells, base), ["round"], {}, ".html").decode()
    assert re.findall(r"<title>([^<]*: [1-9])</title>", page) == bars
