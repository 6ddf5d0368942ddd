"""Bands, groups and missing answers. In base 1, the published figures are the true ones."""

from pathlib import Path

import polars as pl
import pytest

import crossfoot
from crossfoot.jobs.arguments import prepare_call
from crossfoot.jobs.job_file import read_job
from tests.jobs.conftest import HEAD

EXACT = "[publish]\nbase = 1\n"


def counts(office, lines, **parts):
    rest = f'[variables.v]\n{lines}\n[tables.t]\nby = ["v"]'
    *rows, _ = crossfoot.run(office.write(rest, **{"method": EXACT} | parts)).tables["t"].rows()
    return rows


@pytest.mark.parametrize(
    ("column", "lines", "expected"),
    [
        ("age", "bands = [0, 15, 65, 100]", {"0-14": 11, "15-64": 27, "65-99": 16, "100+": 0}),
        (
            "age",
            "bands = [-inf, 4, 14.5, inf]",
            {"Under 4": 0, "4 to under 14.5": 7, "14.5+": 47},
        ),
        ("age", "bands = { Old = [65], Young = [0, 64] }", {"Old": 16, "Young": 38}),
        (
            "age",
            'bands = [0, 65]\nmissing = "?"\nmissing_codes = [90, 999]',
            {"0-64": 38, "65+": 11, "?": 5},
        ),
        (
            "activity",
            'groups = { Work = ["employed", "Self-employed"], Army = [] }',
            {"Work": 27, "Army": 0, "Child": 11, "Retired": 16},
        ),
        (
            "town",
            'groups = { S = ["Dale"], N = ["Alby"], Isles = ["Holm"] }\nmissing = "N"',
            {"S": 25, "Isles": 0, "N": 29},
        ),
        ("town", 'missing = "Abroad"', {"Alby": 24, "Dale": 25, "Abroad": 5}),
        (
            "town",
            'labels = ["Dale", "Holm", "Alby"]\nmissing = "?"',
            {"Dale": 25, "Holm": 0, "Alby": 24, "?": 5},
        ),
        (
            "activity",
            'labels = { Retired = "Pensioners" }\nmissing = "?"',
            {"Child": 11, "Employed": 18, "Retired": 16, "Self-employed": 9, "?": 0},
        ),
        (
            "town",
            'hierarchy = { Total = { S = ["Dale"], N = ["Alby"] } }\nmissing = "?"',
            {"Dale": 25, "S": 25, "Alby": 24, "N": 24, "?": 5},
        ),
        (
            "town",
            'hierarchy = { Land = ["Dale", "Alby"] }\nmissing = "?"',
            {"Dale": 25, "Alby": 24, "Land": 49, "?": 5},
        ),
    ],
)
def test_every_label_is_listed_in_order_with_its_count(office, column, lines, expected):
    assert counts(office, f'from = "{column}"\n{lines}') == list(expected.items())


def test_a_variable_may_group_the_bands_of_another(office):
    rest = """[variables.band]\nfrom = "age"\nbands = [0, 15, 65]
[variables.stage]\nfrom = "band"\ngroups = { Dependent = ["0-14", "65+"] }
[tables.t]\nby = ["stage"]\nwhere = { band = ["0-14", "15-64"] }"""
    result = crossfoot.run(office.write(rest, method=EXACT))
    assert result.tables["t"].rows() == [("Dependent", 11), ("15-64", 27), ("Total", 38)]
    assert "Not used: 'town', 'activity'." in result.summary()


def test_the_reading_options_apply_to_bands_and_amounts(office):
    rows = ["year|size|n", "1|1,5|2", "1|1.000,5|4", "1|NA|8", "2|1|16"]
    Path("people.csv").write_text("\n".join(rows))
    reading = '[reading]\nseparator = "|"\ndecimal = ","\nwhere = { year = 1 }\n'
    lines, method = 'from = "size"\nbands = [0, 10]\nmissing = "?"', f'{reading}{EXACT}value = "n"'
    assert counts(office, lines, method=method) == [("0-9", 2), ("10+", 4), ("?", 8)]


def test_a_folder_of_typed_columns(office):
    Path("parts").mkdir()
    for at, ages in enumerate([[3, None], [70, 71]]):
        pl.DataFrame({"age": ages}).write_parquet(f"parts/{at}.parquet")
    lines, head = (
        'from = "age"\nbands = [0, 65]\nmissing = "?"',
        HEAD.replace("people.csv", "parts"),
    )
    assert counts(office, lines, head=head) == [("0-64", 1), ("65+", 2), ("?", 1)]


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ('missing = "?"', {"Low": 2, "Mid": 0, "High": 1, "?": 2}),
        ("groups = { Some = [2, 3] }\nmissing = '?'", {"Some": 1, "Low": 2, "?": 2}),
        ("bands = [1, 3]\nmissing = '?'", {"1-2": 2, "3+": 1, "?": 2}),
    ],
)
def test_value_labels_and_their_codes(office, in_process, lines, expected):
    pyreadstat, pandas = map(pytest.importorskip, ["pyreadstat", "pandas"])
    pyreadstat.write_sav(
        pandas.DataFrame({"v": [1, 1, 3, 9, None]}),
        "a.sav",
        variable_value_labels={"v": {1: "Low", 2: "Mid", 3: "High", 9: "Refused"}},
        missing_ranges={"v": [9]},
    )
    assert counts(office, lines, head=HEAD.replace("people.csv", "a.sav")) == [*expected.items()]


def test_titles_and_display_labels_reach_the_writer(office):
    Path("towns.csv").write_text("label,child,parent\nThe north,N,\nAlby town,Alby,N\nx,Dale,N\n")
    rest = """[variables.TOWN]\ntitle = "Town"
hierarchy = "towns.csv"\nlabels = { dale = "Dale town" }
[variables.age]\nunit = "Years"
[tables.t]\nby = ["town"]\npopulation = "All of us"
[phrases]\ntotal = "Summa" """
    shown = prepare_call(read_job(office.write(rest, top='title = "T"')), []).presentation
    assert shown.labels["town"] == {"N": "The north", "Alby": "Alby town", "Dale": "Dale town"}
    assert (shown.title, shown.titles, shown.units) == ("T", {"town": "Town"}, {"age": "Years"})
    assert (shown.populations, shown.phrase("total")) == ({"t": "All of us"}, "Summa")


def test_a_file_of_counts_may_have_its_total(office):
    Path("people.csv").write_text("v,n\nx,1\ny,2\nz,4\nTotal,7\n")
    method = EXACT + 'value = "n"'
    assert counts(office, 'labels = ["z", "y", "x"]', method=method) == [
        ("z", 4),
        ("y", 2),
        ("x", 1),
    ]


def test_a_label_whose_rows_are_not_read_is_not_listed_as_zero(office):
    method = EXACT + '[reading]\nwhere = { town = "Dale" }'
    assert counts(office, 'from = "town"\nlabels = ["Alby", "Dale"]', method=method) == [
        ("Dale", 25)
    ]


def test_missing_answers_may_be_words_and_outnumber_the_others(office):
    Path("people.csv").write_text("v,w\nDK,a\nDK,a\nDK,a\nNA,a\n3,a\n")
    lines = 'bands = [0]\nmissing = "?"\nmissing_codes = ["DK"]'
    assert counts(office, lines) == [("0+", 1), ("?", 4)]
