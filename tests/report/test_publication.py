import html
import json
import re
import shlex
import shutil
from collections import Counter
from pathlib import Path

import numpy as np
import polars as pl
import pytest

PEOPLE = Path(__file__).parents[2] / "examples" / "people.csv"
LINE = ["publish", "people.csv", "--table", "t=town,job", "-b", "3"]


@pytest.fixture(autouse=True)
def people(cli):
    shutil.copy(PEOPLE, ".")


def test_quality_and_risk_are_those_of_the_printed_table(cli):
    printed = pl.read_csv(cli(*LINE, "--seed", 4, "--report", "r.json").out.encode())["count"]
    true = pl.read_csv(cli(*LINE[:-1], 1).out.encode())["count"]
    result = json.loads(Path("r.json").read_text())["result"]
    pairs = Counter(pair for pair in zip(printed, true, strict=True) if pair[0] <= 6)
    assert {(r["published"], r["true_to"]): r["entries"] for r in result["risk"]} == pairs
    printed, true = printed.filter(true > 0).to_numpy(), true.filter(true > 0).to_numpy()
    change = np.abs(printed - true)
    distance = np.linalg.norm(np.sqrt(printed) - np.sqrt(true)) / np.sqrt(2)
    expected = {
        "largest_change": change.max(),
        "mean_change": change.mean(),
        "rmse": np.sqrt((change**2).mean()),
        "hellinger_utility": 1 - distance / np.sqrt(true.sum()),
        "share_exact": (change == 0).mean(),
    }
    assert {name: result["tables"][0][name] for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize("method", ["unbiased", "closest", "small-counts"])
def test_the_page_draws_both_and_repeats_the_run(cli, method):
    first = cli(*LINE, "--table", "<b>my table=age,sex", "--method", method, "--report", "r.html")
    page = Path("r.html").read_text("utf-8")
    titles = re.findall(r'aria-label="(.*?)"', page)
    assert titles[:2] == ["Changes by table", "Entries left exact"]
    assert "True figures behind a published 3" in titles
    assert not re.search(r"<script|<b>|src=|href=|\bnan\b", page)
    assert ("the mean of every entry" in page) == (method == "unbiased")
    assert ("peeling" in page) == (method == "small-counts")
    line = html.unescape(re.sub("</?span>", "", re.search(r"<pre>(.*?)</pre>", page)[1]))
    assert cli(*shlex.split(line)[1:]).out == first.out


@pytest.mark.parametrize("amounts", [(0, 0), (-0.4, 12.5), (7000, 9000)])
def test_amounts_of_any_kind_have_a_page(cli, amounts):
    Path("t.csv").write_text("firm,n\na,{}\nb,{}\n".format(*amounts))
    done = cli(*shlex.split("publish t.csv --table firm --value n -b 2.5 --report r.html"))
    assert done.status == 0, done.err
    assert "Changes by table" in Path("r.html").read_text("utf-8")
