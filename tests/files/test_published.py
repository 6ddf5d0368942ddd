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
        ({}, "'NETMIG2020' is the sum of.*--value .ESTIMATESBASE2020. "),
        ({"value": ["BIRTHS2021", "RBIRTH2021"]}, "gaps are in .*RBIRTH"),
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


def test_ons_areas_of_many_kinds(published):
    table = read_table(published / "ons_mid2019.xls", sheet="MYE2 - Persons")
    assert (table.shape, table.cells.plain().sum()) == ((379, 91), 66_796_807)


def test_canada_is_the_total_of_most_quarters(published):
    path, shape = published / "statcan_17100009.csv", {"by": ["REF_DATE", "GEO"], "value": "VALUE"}
    with pytest.raises(InputError, match=r"(?s)^23 totals do not add up.*GEO 'Canada'"):
        read_table(path, **shape)
    table = read_table(path, **shape, where={"REF_DATE": "2024-07"})
    assert table.cells.plain().sum() == 41_288_599


def test_a_state_above_some_of_its_places(published):
    path = published / "acs_B25003.csv"
    with pytest.raises(InputError, match=r"(?s)2,785,042.*2,022,025.*--totals remainder"):
        read_table(path)
    assert read_table(path, totals="remainder").cells.plain().sum() == 2_785_042


def test_india_crosses_place_and_sex(published):
    table = read_table(published / "india_C13.xls")
    figures = table.dense(table.cells.plain())
    assert (figures.sum(), figures[..., 0].sum()) == (1_210_854_977, 623_270_258)


@pytest.mark.parametrize(("file", "sheet"), [("fbi_crime.xlsx", 1), ("abs_industry.xlsx", 2)])
def test_no_advice_doubles_or_overwrites_a_total(published, file, sheet):
    with pytest.raises(InputError) as refusal:
        read_table(published / file, sheet=sheet, empty="zero")
    for advice in str(refusal.value).split("give ")[1:]:
        assert "--totals none" not in advice
        assert "--drop" not in advice or advice.count("--value") == 1
        assert "--totals" not in advice or advice.count("--value") == 1
