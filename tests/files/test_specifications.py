"""What the specifications of SDMX-CSV 2, PC-Axis and JSON-stat allow beside the usual form."""

import itertools
import json

import pytest

from crossfoot import InputError
from tests.files.test_formats import CELLS, json_stat
from tests.files.views import cells, groups, labels

FIGURES = [[101, 113], [207, 219]]
COLUMNS = {
    "REF_AREA": ["AA", "AA", "BB", "BB"],
    "SEX": ["F", "M", "F", "M"],
    "KIND": ["K1", "K2", "K1", "K2"],
    "TIME_PERIOD": ["2020"] * 4,
    "OBS_VALUE": ["101", "113", "207", "219"],
    "PERSONS": ["101", "113", "207", "219"],
    "TITLE": ["A", "A", "B", "B"],
    "ATTR_1": ["X", "X", "Y", "Y"],
    "ATTR_2": ["see note 1", "see note 2", "see note 3", "see note 4"],
    "ATTR_3": ["", "P", "", ""],
    "ATTR_4": ["P", "Q", "P", "Q"],
    "UNIT_MULT": [""] * 4,
    "VALID_FROM": ["2024-01-01T09:00:00Z"] * 3 + ["2024-02-01T09:00:00Z"],
}


def message(names, *more):
    names = names.split(",") if isinstance(names, str) else names
    rows = [",".join(row) for row in zip(*(COLUMNS[name] for name in names), strict=True)]
    rows = [f"dataflow,ZZ:DF(2.0),M,{row}" for row in (*rows, *more)]
    return "\n".join([f"STRUCTURE,STRUCTURE_ID,ACTION,{','.join(names)}", *rows, ""])


def test_sdmx_components_in_any_order(read):
    orders = itertools.permutations(["REF_AREA", "KIND", "TIME_PERIOD", "OBS_VALUE", "TITLE"])
    for names in list(orders)[::13]:
        table = read(message(names))
        assert sorted(table.label_columns) == ["KIND", "REF_AREA"], names
        assert sorted(table.cells.data) == [101, 113, 207, 219]


@pytest.mark.parametrize(
    "names",
    [
        "TIME_PERIOD,REF_AREA,OBS_VALUE,SEX",
        "TITLE,REF_AREA,TIME_PERIOD,OBS_VALUE,SEX",
        "REF_AREA,SEX,TIME_PERIOD,ATTR_1,OBS_VALUE",
        "ATTR_2,ATTR_3,TITLE,REF_AREA,SEX,TIME_PERIOD,OBS_VALUE",
        "VALID_FROM,REF_AREA,SEX,TIME_PERIOD,OBS_VALUE",
        "REF_AREA,SEX,TIME_PERIOD,PERSONS,ATTR_1",
    ],
)
def test_sdmx_attributes_are_no_dimensions(read, names):
    table = read(message(names))
    assert (table.label_columns, cells(table)) == (["REF_AREA", "SEX"], FIGURES)


def test_sdmx_dimensions_that_nothing_shows_are_asked_for(read):
    text = message("TIME_PERIOD,REF_AREA,OBS_VALUE,ATTR_4,KIND")
    with pytest.raises(InputError, match="--by"):
        read(text)
    assert cells(read(text, by=["REF_AREA", "KIND"])) == FIGURES


def test_sdmx_versions_of_a_cell_are_not_added(read):
    with pytest.raises(InputError, match="has a figure already"):
        read(message("REF_AREA,SEX,TIME_PERIOD,OBS_VALUE,TITLE", "AA,F,2020,102,Revised"))


@pytest.mark.parametrize(
    "row", ["AA,,,,About AA,", "AA,~,~,,About AA,", "AA, , , ,About AA,", ",,,,About all,3"]
)
def test_sdmx_rows_of_attributes_are_skipped(read, row):
    table = read(message("REF_AREA,SEX,TIME_PERIOD,OBS_VALUE,TITLE,UNIT_MULT", row))
    assert cells(table) == FIGURES
    assert "Skipped 1 row of attributes" in table.summary()


def test_sdmx_rows_of_attributes_hide_no_unit_and_no_missing_figure(read):
    names = "REF_AREA,SEX,TIME_PERIOD,OBS_VALUE,UNIT_MULT"
    text = message(names, "AA,,,,3", "BB,,,,6")
    with pytest.raises(InputError, match="UNIT_MULT"):
        read(text)
    assert cells(read(text, where={"UNIT_MULT": 6})) == [207, 219]
    with pytest.raises(InputError, match=r"'CC'.*missing"):
        read(message(names, "CC,F,2020,,"))


def test_sdmx_separator_periods_and_a_message_that_replaces_all(read):
    rows = [f"dataflow,Z:D,R,202{n}: Year {n},1{n},1;2;3;4;5" for n in (1, 2)]
    text = "STRUCTURE[;],STRUCTURE_ID,ACTION,TIME_PERIOD: Time,OBS_VALUE: Value,ATTR: List\n"
    text += "\n".join(["dataflow,Z:D,D,,,", *rows])
    assert cells(read(text)) == [11, 12]
    assert cells(read(text, where={"TIME_PERIOD": 2022})) == [12]
    with pytest.raises(InputError, match="deletes figures"):
        read(text.replace("D,D,,", "D,D,2020,"))


PX = 'STUB="area";\nHEADING="time";\nVALUES("area")="Ash","Birch";\n'
YEARS, DATA = 'VALUES("time")="2020","2021";\n', "DATA=\n11 22\n14 25;"


@pytest.mark.parametrize(
    "text",
    [
        PX + YEARS + 'LAST.UPDATED="20240105";\n',
        'AXIS.VERSION="2013";LAST_UPDATED="1";' + PX + YEARS,
        'TITLE="One; two";' + PX + YEARS,
        PX + YEARS + 'NOTE="A line; and\nanother";\n',
        'LANGUAGE="en";'
        + PX
        + YEARS.replace("S(", "S[sv](").replace("20", "19")
        + YEARS.replace("S(", "S[en] ("),
        PX + 'TIMEVAL("time")=TLIST(A1),"2020","2021";',
        PX + 'TIMEVAL("time")=TLIST(A1, "2020"-"2021");',
    ],
)
def test_px_keywords(read, text):
    table = read(text + DATA)
    assert (cells(table), labels(table, 1)) == ([[11, 22], [14, 25]], ["2020", "2021"])


@pytest.mark.parametrize(("kind", "ends"), [("Q1", "20204-20211"), ("M1", "202012-202101")])
def test_px_periods_run_into_the_next_year(read, kind, ends):
    table = read(f'{PX}TIMEVAL("time")=TLIST({kind}, "{ends}");{DATA}')
    assert labels(table, 1) == ends.split("-")


def test_px_codes_of_variables_and_of_hierarchies(read):
    text = 'STUB="a";VARIABLECODE("a")="A1";VALUES("a")="2","3","1","4";CODES("a")="1","2","3","4";'
    text += 'HIERARCHIES("a")="1","1":"2","1":"3";DATA=5 2 3 9;'
    assert groups(read(text)) == {"2": ["3", "1"]}
    assert cells(read(text, where={"A1": "4"})) == [9]


@pytest.mark.parametrize("encoding", ["cp850", "cp1252"])
def test_px_without_a_charset_may_come_from_dos(read, encoding):
    text = PX.replace("Ash", "Malmö").replace("Birch", "Västerås") + YEARS + DATA
    assert labels(read(text.encode(encoding))) == ["Malmö", "Västerås"]


def test_json_stat_whole_numbers_with_a_point(read):
    dataset = json_stat(size=[3.0, 2.0])
    dataset["dimension"]["geo"] = {"category": {"index": {"BB": 1.0, "AA": 0.0}}}
    assert cells(read(json.dumps(dataset))) == CELLS


def test_json_stat_collections_and_links(read):
    def collection(*items):
        return {"version": "2.0", "class": "collection", "link": {"item": items}}

    link = {"class": "dataset", "href": "people.json"}
    assert cells(read(json.dumps(collection(link, collection(json_stat()))))) == CELLS
    with pytest.raises(InputError, match="only lists datasets"):
        read(json.dumps(collection(link)))
    dataset = json_stat()
    dataset["dimension"]["geo"] = {"href": "geo.json"}
    with pytest.raises(InputError, match="only an address for the dimension 'geo'"):
        read(json.dumps(dataset))
