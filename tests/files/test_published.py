"""Tables as statistical offices publish them."""

import json
from pathlib import Path

import pytest

from crossfoot import InputError, read_table

ONS, STATCAN = "ons_nomis_QS103EW.csv", "statcan_1710000501-eng.csv"
GERMAN, CENSUS = "regionalstatistik_661-31-4.csv", "co-est2023-alldata.csv"
INSEE = "insee_estim-pop-dep-sexe-gca-1975-2023.xls"


@pytest.fixture
def published(data):
    return data / "published"


def test_ons_needs_only_the_base(cli, published):
    table = read_table(published / ONS)
    assert (table.shape, table.cells.plain().sum()) == ((348, 101), 56_075_912)
    for loss, counting in (42_786, []), (43_452, ["--count-totals"]):
        options = ["-b", 5, "--norm", 1, *counting, "-o", "o.csv", "--report", "r.json"]
        assert cli("round", published / ONS, *options).status == 0
        assert json.loads(Path("r.json").read_text())["result"]["loss"] == loss
    assert cli("check", published / ONS, "o.csv", "-b", 5).status == 0


def test_statcan_has_a_median_row(published):
    with pytest.raises(InputError, match='--drop "Median age"'):
        read_table(published / STATCAN)
    table = read_table(published / STATCAN, drop="Median age")
    assert table.shape == (21, 5)
    assert table.dense(table.cells.plain())[:, 0].sum() == 38_239_864


def test_the_german_table_is_refused_with_its_gaps(published):
    with pytest.raises(InputError, match=r"Schleswig-Holstein.*a gap of 352\)") as refusal:
        read_table(published / GERMAN)
    assert "Thüringen" in str(refusal.value)
    assert read_table(published / GERMAN, totals="remainder").cells.plain().sum() == 7_350_679


@pytest.mark.parametrize(("sheet", "areas"), [("2023", 101), (1975, 96)])
def test_insee_is_three_way(published, sheet, areas):
    table = read_table(published / INSEE, sheet=sheet)
    assert table.shape == (areas, 2, 5)
    assert "found no gap" in table.summary()


@pytest.mark.parametrize(
    "options",
    [{}, {"by": "STNAME/CTYNAME"}, {"by": "STATE/COUNTY", "where": {"SUMLEV": "050"}}],
)
def test_states_among_counties_are_not_counted_twice(published, options):
    table = read_table(published / CENSUS, value="ESTIMATESBASE2020", **options)
    assert (table.shape, table.cells.plain().sum()) == ((3144,), 331_464_948)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "STNAME", "value": "ESTIMATESBASE2020"}, "SUMLEV.*twice"),
        ({}, "gaps are in .*RBIRTH"),
    ],
)
def test_what_cannot_be_added_in_the_county_file(published, options, message):
    with pytest.raises(InputError, match=message):
        read_table(published / CENSUS, **options)


@pytest.mark.parametrize(
    ("file", "options"),
    [
        (STATCAN, ["--drop", "Median age"]),
        (CENSUS, ["--by", "STNAME/CTYNAME", "--value", "ESTIMATESBASE2020"]),
    ],
)
def test_they_round_and_pass_their_check(cli, published, file, options):
    assert cli("round", published / file, "-b", 5, *options, "-o", "o.xlsx").status == 0
    assert cli("check", published / file, "o.xlsx", "-b", 5, *options).status == 0
