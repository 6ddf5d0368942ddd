"""The audit of suppressed tables: its verdicts, its secrets, and the ranges against SciPy's."""

import json
import math
import pickle
import re

import polars as pl
import pytest

from crossfoot import InputError, audit, suppress
from crossfoot.publishing.auditing import suppressed_checks
from tests.publishing.suppression.programs import Reader, named
from tests.publishing.suppression.reading import firms, grid, hidden, rows, shown

SAFE, LARGE = [21, 22, 23], [50] * 4
SQUARE = grid([[[917, 6], SAFE, LARGE], [SAFE, SAFE, LARGE], [LARGE, LARGE, LARGE]])
CROSS = [["town", "trade"]]
LINKED = [["town", "trade"], ["trade", "size"], ["town", "size"]]
PASSED = {"exposure": "passed", "unions": "passed", "revisions": "passed", "ranges": "listed"}


def run(data, tables=CROSS, **options):
    return suppress(data, tables=tables, **{"value": "sales", "p": 17, **options})


@pytest.mark.parametrize(
    ("seed", "tables", "factor"),
    [
        (0, CROSS, 1),
        (1, CROSS, math.pi),
        (2, LINKED, 0.01),
        (3, [["town", "trade", "size"]], math.e),
        (4, LINKED, None),
    ],
)
def test_each_hidden_entry_has_the_range_that_scipy_finds(seed, tables, factor):
    data, counts = firms(seed, 24), factor is None
    data["sales"] = [x * factor if factor != 0.01 else x / 100 for x in data["sales"] if factor]
    if counts:
        del data["sales"]
    result = (
        suppress(data, tables=tables, min_count=3) if counts else run(data, tables, time_limit=0.1)
    )
    figures = shown(result, value="count" if counts else "sales")
    reader, found = Reader(data, figures, counts), rows(audit(result).listed)
    assert {named(row["place"]) for row in found} == {at for at, x in figures if x is None} != set()
    assert not any("Not exact" in row["note"] for row in found)
    for row in found[:: 1 + len(found) // 12]:
        ends = row["low"], math.inf if row["high"] is None else row["high"]
        assert ends == pytest.approx(reader.range(named(row["place"])), abs=0.006)


def test_ranges_stay_exact_from_cents_to_trillions():
    """The eight cells of a cube are hidden. It is no network, so linear programs are used."""
    huge = [10**12 + 0.01] * 3
    data = grid([[[0.05], huge], [huge, huge]] + [[huge, huge]] * 2)
    data["size"] = [f"size{int(town[-1]) // 2}" for town in data["town"]]
    data["town"] = [f"town{int(town[-1]) % 2}" for town in data["town"]]
    found = rows(audit(run(data, [["town", "trade", "size"]])).listed)
    assert {(row["low"], row["high"], row["note"]) for row in found} == {
        (0, 3_000_000_000_000.08, "Sensitive."),
        (0, 3_000_000_000_000.08, "Secondary."),
        (2_999_999_999_999.98, 6_000_000_000_000.06, "Secondary."),
    }


def test_an_entry_under_no_published_total_has_no_upper_limit():
    found = audit(run(grid([[[90, 5]]])))
    assert set(found.listed["low"]) == {0}
    assert set(found.listed["high"]) == {None}
    assert found.listed["note"][0] == "Sensitive. It has no upper limit."
    assert json.loads(json.dumps(found.details(), allow_nan=False))["ok"]


def test_without_time_the_ranges_are_wider_and_say_so():
    result = run(data := firms(3, 24), [["town", "trade", "size"]], time_limit=0.1)
    hurried = audit(result, time_limit=1e-9)
    assert hurried.checks == PASSED
    reader, loose = Reader(data, shown(result)), 0
    for row in rows(hurried.listed)[:8]:
        low, high = reader.range(named(row["place"]))
        assert row["low"] <= low + 1e-6
        assert row["high"] >= high - 1e-6
        loose += "Not exact" in row["note"]
        assert "Not exact" in row["note"] or (row["low"], row["high"]) == pytest.approx((low, high))
    assert loose
    assert audit(result.release, time_limit=1e-9).checks["exposure"] == "incomplete"


def test_the_verdicts_of_a_result_need_no_search(monkeypatch):
    result = run(SQUARE)
    for name in "survey", "outsider_ranges":
        monkeypatch.setattr(suppressed_checks, name, None)
    found = audit(result)
    assert found.checks == PASSED
    assert found.ok
    assert not found.flagged["place"]
    assert "passed the audit" in found.summary()
    assert found.statement()["ok"]


def test_a_result_its_release_and_the_file_agree(tmp_path):
    result = run(firms(1, 24), LINKED, time_limit=0.1)
    result.release.save(path := tmp_path / "a.release")
    found = [audit(own) for own in (result, result.release, path)]
    assert len({own.summary() for own in found}) == 1
    assert found[0].findings == pickle.loads(pickle.dumps(found[2])).findings.to_dict(
        as_series=False
    )


def test_what_earlier_tables_gave_away_fails_the_audit():
    first = run(SQUARE, p=None, min_count=2)
    assert not hidden(first)
    later = run(SQUARE, earlier=first)
    for found in audit(later), audit(later.release):
        assert found.checks == PASSED | {"exposure": "failed"}
        flagged, listed = pl.DataFrame(found.flagged), pl.DataFrame(found.listed)
        assert flagged["place", "true"].rows() == [("town 'town0', trade 'trade0'", 923)]
        assert flagged["note"][0].endswith("by anybody.")
        assert listed["low", "high"].rows() == [(923, 923)]


def test_two_lone_firms_that_were_safe_from_outsiders_fail_as_a_union():
    data = grid([[[60], [70], LARGE], [SAFE, SAFE, LARGE], [LARGE, LARGE, LARGE]])
    first = run(data, readers="outsiders")
    assert audit(first).ok
    assert "A respondent, who knows its own amounts, may" in audit(first).summary()
    found = audit(run(data, earlier=first))
    assert found.checks == PASSED | {"exposure": "failed", "unions": "failed"}
    assert found.flagged["true"] == [60, 70, 130]
    assert "the respondent with 70 in" in found.flagged["note"][0]


def test_a_revision_fails_the_audit_of_every_later_run():
    revised = SQUARE | {"sales": [*SQUARE["sales"][:-1], 57]}
    second = run(revised, earlier=run(SQUARE))
    flagged = audit(second).flagged
    assert (flagged["place"], flagged["true"]) == (["town 'town2', trade 'trade2'"], [7])
    for own in second.release, run(revised, earlier=second):
        found = audit(own)
        assert found.checks == PASSED | {"revisions": "failed"}
        assert list(found.flagged["run"]) == [2]


def test_the_command_shows_no_figure_and_no_rule(cli, tmp_path):
    run(SQUARE, earlier=run(SQUARE, p=None, min_count=2)).release.save("a.release")
    done = cli("audit", "a.release", "--report", "audit.html")
    page = (tmp_path / "audit.html").read_text("utf-8").partition("<h2>")[2]
    assert done.status == 1
    for text in done.out + done.err, re.sub("<[^>]*>", "", page):
        assert "exposure" in text
        assert set(re.findall(r"\d+", text)) == {"1", "2"}  # of tables and of runs
    assert cli("audit", "a.release", "-o", "found.csv", "--quiet").status == 1
    assert pl.read_csv("found.csv")["check"].to_list() == ["exposure", "ranges"]


def test_options_for_rounded_tables_are_refused():
    with pytest.raises(InputError, match="Leave the base out"):
        audit(result := run(SQUARE), 3)
    with pytest.raises(InputError, match="signed"):
        audit(result, signed=True)
