"""The separator gives a table of figures, and a header or labels may stand more than once."""

import random
from pathlib import Path

import pytest

from crossfoot import InputError
from crossfoot.files.formats.separators import likely_separator
from tests.files.views import cells, labels

AMOUNTS = "\nNorth;4 780,96\nSouth;5 120,15\nEast;7 003,40\n"
NOTES = ",Lorries,Vans\nKind,Stock,Stock\nBasis,Original,Original\n{}Key,K101X,K102X\n"
NOTES += "2021-03,4120,9033\n2021-06,4177,9101\n2021-09,4203,9188\n"


@pytest.mark.parametrize("header", ["region;income, EUR", "region;income", "In EUR, net\n\nr;x"])
def test_decimal_commas_do_not_separate(read, header):
    table = read(header + AMOUNTS)
    assert (cells(table), labels(table)) == ([4780.96, 5120.15, 7003.4], ["North", "South", "East"])


def test_the_separator_is_found_in_any_number_format():
    forms = ["4 780,96", "4\u00a0780,96 €", "1,234,567", "1,234,567.5", "(4'780,9)", "−1.234,5"]
    forms += ["kr 4 780,96", "12,5 %", "12,5 p", "<0,5", "7,25", "12,34,567", "7"]
    rng = random.Random(0)
    for _ in range(400):
        sign, form, width = rng.choice(";\t|"), rng.choice(forms), rng.randint(1, 3)
        label = rng.choice(["North", "North, upper", "2021", "Age 5", "01"])
        header = sign.join(["area", *[rng.choice(["pay", "pay, EUR"])] * width])
        rows = [sign.join([label, *[form] * width])] * rng.randint(1, 9)
        text = "\n".join([*["Pay, by area"] * rng.randint(0, 1), header, *rows])
        assert likely_separator(text.encode()) == sign, text


@pytest.mark.parametrize("row", ["Men; age 5,12", "x|12345678|y,5,6,7", "1,N,2;3,34", '"a;1,5",7'])
def test_other_signs_in_labels_do_not_separate(row):
    header = ",".join("abcd"[: row.count(",") + 1 - row.startswith('"')])
    assert likely_separator("\n".join([header, *[row] * 6]).encode()) == ","


def test_a_lone_column_with_decimal_commas_is_offered_the_separator(read):
    text = "income\n4 780,96\n5 120,15\n"
    with pytest.raises(InputError, match='give --separator ";"'):
        read(text)
    assert cells(read(text, separator=";")) == [4780.96, 5120.15]


@pytest.mark.parametrize(("more", "rows"), [("", 4), ("Observations,3,3\n", 5)])
def test_notes_under_the_header_are_offered_as_header(cli, read, more, rows):
    Path("t.csv").write_text(NOTES.format(more))
    advice = f"If the header goes down to line {rows}, give --header {rows}."
    assert advice in cli("round", "t.csv", "--base", 5).err
    table = read(NOTES.format(more), header=rows)
    assert cells(table) == [[4120, 9033], [4177, 9101], [4203, 9188]]
    with pytest.raises(InputError) as refusal:  # where that would not help
        read(NOTES.format(more).replace("9101", "many"))
    assert "--header" not in str(refusal.value)


@pytest.mark.parametrize("figure", ["about 4780", "#DIV/0!", "４７８０"])
def test_a_spoilt_figure_is_not_offered_as_header(read, figure):
    with pytest.raises(InputError, match=r"not a number.*'North'\.$"):
        read(f"region,income\nNorth,{figure}\nSouth,5120\nEast,7003\n")


@pytest.mark.parametrize("names", [("Ash", "Birch", "Cedar"), (2019, 2021, 2022)])
def test_labels_that_stand_again_are_skipped(read, names):
    rows = "{0},12,33,{0},27,8\n{1},41,18, {1},9,22\n{2},7,16,{2},52,11\n".format(*names)
    table = read(f"year,Ash,Birch,year,Cedar,Dale\n{rows}")
    assert cells(table) == [[12, 33, 27, 8], [41, 18, 9, 22], [7, 16, 52, 11]]
    assert "where the labels repeat" in table.summary()


def test_other_labels_and_figures_that_equal_codes_are_not_skipped(read):
    assert cells(read("code,a,b\n1,1,9\n2,2,5\n")) == [[1, 9], [2, 5]]
    with pytest.raises(InputError, match="not a number"):
        read("from,a,from,b\nAsh,12,Ash,27\nBirch,41,Elm,9\nCedar,7,Fir,52\n")


@pytest.mark.parametrize("header", ["Parish,Sheep,Goats\n", ",Stock,Stock\nParish,Sheep,Goats\n"])
def test_a_repeated_header_is_skipped_once_it_is_stated(read, header):
    text = f"{header}Ash,412,37\nBirch,233,51\n{header}Cedar,518,22\nDale,197,64\n"
    rows = header.count("\n")
    with pytest.raises(InputError, match=f"--range 1:{rows + 2}. .*give --header {rows}"):
        read(text)
    assert cells(read(text, header=rows)) == [[412, 37], [233, 51], [518, 22], [197, 64]]
    with pytest.raises(InputError, match=r"second table.*delete"):
        read(text.replace("Cedar", "Ash"), header=rows)
