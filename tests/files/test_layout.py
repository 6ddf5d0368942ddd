"""Titles, headers, footnotes and label columns."""

import pytest

from crossfoot import InputError
from tests.files.views import cells, labels

BODY = "a,11,4\nb,24,17\n"
CLEAN = "area,men,women\n" + BODY
CELLS = [[11, 4], [24, 17]]

TITLES = [
    "",
    "People by area\n",
    "People by area,,\n,,\n",
    "People by area, sex and year, 2020\n",
    "Table 1: people,by area,2020\n\n",
    "# made by a program, version 2\n",
    "Title\n\npopulation,All residents\ndate,2011\nunits,Persons\n\n",
    "2020\n",
]
FOOTNOTES = [
    "",
    "Source: a census\n",
    "Source: a census, 2020,\n",
    "\nProvisional\n",
    ",,\n* provisional,,\nUpdated,2021,\n",
    "____\n(C) an office\n",
    '\nFootnotes:\n1,"At the end of the year"\n2,"Or at its start"\n',
    "These figures are provisional and may be revised.\n",
]
AROUND = [*zip(TITLES, FOOTNOTES, strict=True), *zip(TITLES, FOOTNOTES[::-1], strict=True)]


@pytest.mark.parametrize(("title", "footnote"), AROUND)
def test_titles_and_footnotes_are_skipped_and_reported(read, title, footnote):
    table = read(title + CLEAN + footnote)
    assert (cells(table), labels(table), labels(table, 1)) == (CELLS, ["a", "b"], ["men", "women"])
    assert ("above the table" in table.summary()) == bool(title)
    assert ("below the table" in table.summary()) == bool(footnote)


@pytest.mark.parametrize(("title", "footnote"), [p for p in AROUND if p[0] not in TITLES[3:5]])
def test_the_same_around_one_column(read, title, footnote):
    table = read(title + "area,n\na,11\nb,24\nc,3\nd,9\n" + footnote)
    assert (cells(table), table.value_name) == ([11, 24, 3, 9], "n")


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("area,men,women\n,Persons,\n" + BODY, "of units"),
        ("area,men,women\nunit,1000 t,1000 t\n" + BODY, "of units"),
        ("area,men,women\n(name),(number),(number)\n" + BODY, "of units"),
        ("area,men,women\na,11,4\n,Persons,\nb,24,17\n", "of units"),
        ("area,men,women\n,-,-\n" + BODY, "of units"),
        ("area,men,women\na,11,4\n,,\nb,24,17\n", "1 empty row"),
        (",area,,men,women\n,a,,11,4\n,b,,24,17\n", "1 empty column"),
        ("area,men,women,Notes\na,11,4,revised\nb,24,17,\n", "'Notes'"),
        (",Sex,\narea,men,women\n" + BODY, "above the table"),
        (",men,women\n" + BODY, "2 row x 2 column"),
    ],
)
def test_what_is_no_part_of_the_table(read, content, note):
    table = read(content)
    assert (cells(table), labels(table, 1)) == (CELLS, ["men", "women"])
    assert note in table.summary()


ROWS = "a,1,20,300,4\nb,50,6,7,81\n"


@pytest.mark.parametrize(
    ("header", "upper", "lower"),
    [
        (",Men,,Women,\narea,young,old,young,old\n", "Men", "young"),
        ("area,Men,Men,Women,Women\n,young,old,young,old\n", "Men", "young"),
        ("area,Men,,Women,\n,2020,2021,2020,2021\n", "Men", "2020"),
        (",2020,,2021,\narea,Men,Women,Men,Women\n", "2020", "Men"),
        (",Men,,Women,\narea,1,2,1,2\n", "Men", "1"),
        ("sex,M,M,F,F\nage,young,old,young,old\narea,,,,\n", "M", "young"),
        (",People,,,\n,Men,,Women,\narea,young,old,young,old\n,n,n,n,n\n", "Men", "young"),
    ],
)
def test_header_rows_are_further_dimensions(read, header, upper, lower):
    table = read(header + ROWS)
    assert cells(table) == [[[1, 20], [300, 4]], [[50, 6], [7, 81]]]
    assert (table.axes[0].name, labels(table, 1)[0], labels(table, 2)[0]) == ("area", upper, lower)


def test_header_rows_are_levels_where_they_do_not_cross(read):
    table = read(",Goods,,Services,\narea,food,cars,trade,care\n" + ROWS)
    assert table.shape == (2, 4)
    assert table.axes[1].levels[1].of_leaf.tolist() == [0, 0, 1, 1]


@pytest.mark.parametrize(
    "content",
    [
        "region,sex,u,v\nN,m,1,20\n,f,300,4\nS,m,50,6\n,f,7,81\n",
        "region,sex,u,v\nN,m,1,20\n,f,300,4\nS,m,50,6\n,f,7,81\n,Total,358,111\n",
        "who,u,v\nN,,\nm,1,20\nf,300,4\nS,,\nm,50,6\nf,7,81\nTotal,358,111\n",
        "region,year,u,v\nN,2020,1,20\nN,2021,300,4\nS,2020,50,6\nS,2021,7,81\n",
    ],
)
def test_labels_given_once_per_group(read, content):
    table = read(content)
    assert (cells(table), labels(table)) == ([[[1, 20], [300, 4]], [[50, 6], [7, 81]]], ["N", "S"])


def test_a_filter_sees_labels_given_once(read):
    content = "region,sex,n\nN,m,1\n,f,300\nS,m,50\n,f,7\n"
    assert cells(read(content, by="sex", value="n", where={"region": "s"})) == [50, 7]


def test_an_unknown_label_in_records_is_not_filled(read):
    with pytest.raises(InputError, match="line 4: 'region' has no label"):
        read("region,sex\nN,m\nN,f\n,m\nS,f\n", by=["region", "sex"])


def test_a_code_and_its_name_are_one_dimension(read):
    table = read("code,name,u,v\n10,North,11,4\n20,South,24,17\n")
    assert (cells(table), table.axes[0].top) == (CELLS, 1)


@pytest.mark.parametrize(
    "first",
    [
        ("year", "2020", "2021"),
        ("region", "01", "02"),
        ("", "7", "9"),
        ("age", "0", "1"),
        ("size", "1", "2+"),
        ("industry", "111CA", "4A0"),
    ],
)
def test_numbers_that_are_clearly_labels(read, first):
    table = read("{},men,women\n{},11,4\n{},24,17\n".format(*first))
    assert (cells(table), labels(table)) == (CELLS, list(first[1:]))


@pytest.mark.parametrize("stray", ["35", "x", "..", "3S", "", "<5", "12*"])
def test_a_first_column_that_could_be_figures_is_asked(read, stray):
    content = f"boys,men,women\n12,11,4\n{stray},24,17\n9,1,1\n15,2,2\n7,3,3\n8,5,5\n"
    with pytest.raises(InputError, match=r"--labels 1.*--labels 0"):
        read(content)


def test_the_answer_settles_it(read):
    content = "boys,men,women\n12,11,4\n35,24,17\n"
    assert cells(read(content, labels=1)) == CELLS
    assert cells(read(content, labels=0)) == [[12, 11, 4], [35, 24, 17]]


@pytest.mark.parametrize("name", ["Working age", "Last year", "All categories: Age"])
def test_figures_are_not_labels_by_a_word_in_their_name(read, name):
    table = read(f"area,{name},women\n" + BODY, totals="none")
    assert cells(table) == CELLS


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("11,4\n24,17\n", CELLS),
        ("a,11,4.5\nb,24,17\n", [[11, 4.5], [24, 17]]),
        ("2020,2021\n11,4\n24,17\n", CELLS),
        ("area,2020,2021\n" + BODY, CELLS),
        (",7,9\n" + BODY, CELLS),
        ("area,men,women\na,11,4\n", [[11, 4]]),
        ("area,n\na,11\n", [11]),
        ("area,2020\na,11\nb,24\n", [11, 24]),
        (",n\na,11\nb,24\n", [11, 24]),
        ("n\n11\n24\n", [11, 24]),
        ("r,n\na,11\n\nPopulation,24\n", [11, 24]),
        (CLEAN + ",35,21\n", CELLS),
        ("11\n24\n", [11, 24]),
        ("r,a,a\nu,11,4\nv,24,17\n", CELLS),
        ("r,x,y\nx,11,4\ny,24,17\n", CELLS),
    ],
)
def test_tables_without_a_header_or_labels_or_with_one_line(read, content, expected):
    assert cells(read(content)) == expected


def test_a_first_row_that_could_be_figures_is_asked(read):
    content = "c,5,9\n" + BODY
    with pytest.raises(InputError, match="--header 1 or --header 0"):
        read(content)
    assert cells(read(content, header=1)) == CELLS
    assert cells(read(content, header=0)) == [[5, 9], *CELLS]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("r,a,b\nu,one,two\nv,1,2\nw,3,4\n", "line 2, column 'a': 'one'"),
        ("r,a\nu,one\nv,1\nw,3\n", "line 2, column 'a': 'one'"),
        ("r,a\nu,1\nv,3\nw,one\n", "line 4, column 'a': 'one'"),
        ("r,a,b\nu,1,2\nv,3,4\nw,,\n", "line 4, column 'a'"),
        ("r,a,b\nu,,\nv,3,4\nw,1,2\n", "line 2, column 'a'"),
        ("r,a,b\nu,1,2\nv,3,4\nw\n", "line 4, column 'a'"),
        ("r,a,b\nu,1,2\nv,3,4\n\nw,5,\n", "line 5, column 'b'"),
        ("r,a,b\nu,1,2\nv,3,4\n\nw,five,six\n", "line 5, column 'a'"),
        ("r,a,b\nu,1,2\n,3,4\nw,5,7\n", "line 3: 'r' has no label"),
        ("r,a,b\nu,<5,2\nv,13,4\nw,14,6\n", "line 2, column 'a': '<5'"),
        ("r,a,b\nu,12 (m),2\nv,13 (m),4\n", "line 2, column 'a'"),
        ("r a b\nu 1 2\nv 3 4\n", "--separator"),
        ("r,a,\nu,1,2\nv,3,4\n", "figures but no name"),
        ("r,a\nu,1,2\nv,3,4\n", "line 2: 3 fields, but the header has 2"),
        ("n\n1,5\n2,5\n", "--header"),
        ("r,a,b,id\nu,1,2,7\nv,3,4,8\n", '--drop "id"'),
        ("r,wave,n\nu,1,20\nu,2,40\nv,1,7\nv,2,9\n", "--labels 2"),
        ("r,2020,2021\nu,1,2\nv,3,4\n\nr,2022,2023\nu,1,2\n", "line 5.*--range 1:4"),
    ],
)
def test_no_figure_is_skipped_or_taken_for_something_else(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize("area", ["B2:D4", "b2:$D$4"])
def test_a_range_of_a_text_file(read, area):
    content = "9,9,9,9,9\n9,area,men,women,9\n9,a,11,4,9\n9,b,24,17,9\n9,9,9,9,9\n"
    assert cells(read(content, range=area)) == CELLS


def test_long_tables(read):
    content = "Sex,age/band,N\nm,y,1\nm,y,2\nf,y,4\nf ,o,8\n"
    table = read(content, by=[" sex", "Age/Band"], value="n")
    assert cells(table) == [[3, 0], [4, 8]]
    for note in ("Summed 4 rows into 3", "1 combination is absent", "differ only by spaces"):
        assert note in table.summary()
    nested = read(content, by="sex/age/band", value="n")
    assert nested.axes[0].columns == ("Sex", "age/band")


def test_a_child_under_two_parents_is_two_children(read):
    table = read("state,county,n\nA,Lake,1\nA,Hill,20\nB,Lake,4\n", by="state/county", value="n")
    assert (cells(table), labels(table)) == ([1, 20, 4], ["Lake", "Hill", "Lake"])


def test_a_heading_that_spans_the_label_columns(read):
    text = "Details,,Values\ntown,sex,amount\nA,f,12\nA,m,8\nB,f,23\nB,m,9\n"
    table = read(text, by=["town", "sex"], value="amount")
    assert table.cells.plain().tolist() == [12, 8, 23, 9]
