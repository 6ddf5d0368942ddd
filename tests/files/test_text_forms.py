"""Encodings, dialects and number formats."""

import codecs
import gzip

import pytest

from crossfoot import InputError
from tests.files.views import cells, labels

CLEAN = "area,men,women\nZürich,11,4\nSão Paulo,24,17\n"
CELLS = [[11, 4], [24, 17]]


@pytest.mark.parametrize("separator", ",;\t|")
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_every_dialect_gives_the_same_table(read, separator, line_end, encoding):
    table = read(CLEAN.replace(",", separator).replace("\n", line_end).encode(encoding))
    assert (cells(table), labels(table)) == (CELLS, ["Zürich", "São Paulo"])
    assert labels(table, 1) == ["men", "women"]


@pytest.mark.parametrize(
    "content",
    [
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.rstrip(),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace(",", ", "),
        CLEAN.replace("\n", "\n\n"),
        CLEAN + "\x1a",
        'area, "men", "women"\n"a, b", "11", "4"\n"c", "24", "17"\n',
        'area,men,women\n"two\nlines",11,4\n5" pipe,24,17\n',
        "area,men,women\na;b,11,4\nc;d,24,17\n",
        "area;men;women\na, b, c;11;4\nd, e, f;24;17\n",
        gzip.compress(CLEAN.encode()),
        codecs.BOM_UTF32_LE + CLEAN.encode("utf-32-le"),
    ],
)
def test_other_ways_to_save_it(read, content):
    table = read(content)
    assert (cells(table), labels(table, 1)) == (CELLS, ["men", "women"])


def test_other_code_pages(read):
    names = ["Московская область", "Новосибирская область", "Республика Татарстан"]
    text = "регион,мужчины,женщины\n" + "".join(f"{n},{i},7\n" for i, n in enumerate(names, 5))
    guessed = read(text.encode("cp1251"))
    assert labels(guessed) == names
    assert "--encoding" in guessed.summary()
    with pytest.raises(InputError, match="--encoding"):
        read("a,b\nТверь,1\nx y,2".encode("cp1251"))
    assert labels(read("a,b\nŁódź,1\nx y,2".encode("cp1250"), encoding="cp1250"))[0] == "Łódź"


@pytest.mark.parametrize(
    ("separator", "figures", "expected"),
    [
        (",", ['"1,234"', "5"], [1234, 5]),
        (",", ["1.234", "5"], [1.234, 5]),
        (",", ['"1.234,5"', "2.000"], [1234.5, 2000]),
        (",", ['"1,5"', '"1,234"'], [1.5, 1.234]),
        (",", ['"12,34,567"', "5"], [1234567, 5]),
        (";", ["1.234,5", "1,234"], [1234.5, 1.234]),
        (";", ["1.234.567", "1.234"], [1234567, 1234]),
        (";", ["0,125", "1,234"], [0.125, 1.234]),
        (";", ["1.5", "1.234"], [1.5, 1.234]),
        (";", ["1 234", "1\u00a0234,5"], [1234, 1234.5]),
        (";", ["1\u202f234", "12\u2009345"], [1234, 12345]),
        (";", ["1'234", "1’234.50"], [1234, 1234.5]),
        (",", ["−5", "(5)"], [-5, -5]),
        (",", ["1e3", "+2.5E-1"], [1000, 0.25]),
        (",", ["12%", "0.5 %"], [12, 0.5]),
        (",", ["$5", '"-$1,000"'], [5, -1000]),
        (",", ["($5)", "7"], [-5, 7]),
        (";", ["5,50 €", "1.000 €"], [5.5, 1000]),
        (",", ["-", "–"], [0, 0]),
        (",", [" 7 ", "9007199254740993"], [7, 9007199254740993]),
    ],
)
def test_number_formats(read, separator, figures, expected):
    rows = [("area", "n"), ("a", figures[0]), ("b", figures[1])]
    assert cells(read("\n".join(map(separator.join, rows)))) == expected


def test_the_format_is_decided_for_the_whole_table(read):
    table = read("area;a;b\nu;1.234;2,5\nv;2.000;-\n")
    assert cells(table) == [[1234, 2.5], [2000, 0]]
    assert "like 1.234,5" in table.summary()
    assert "1 nil mark" in table.summary()


@pytest.mark.parametrize(
    ("figure", "point", "comma"), [("1,234", 1234, 1.234), ("1.234", 1.234, 1234)]
)
@pytest.mark.parametrize("separator", ";\t")
def test_what_could_be_either_is_asked(read, separator, figure, point, comma):
    content = f"area{separator}n\na{separator}{figure}\nb{separator}5\n"
    with pytest.raises(InputError, match=r"line 2.*--decimal"):
        read(content)
    assert cells(read(content, decimal="."))[0] == point
    assert cells(read(content, decimal="comma"))[0] == comma


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("r;n\na;1,5\nb;2.5\nc;3.5\n", "line 2.*'1,5' and '2.5'"),
        ('r,n\na,"1,234"\nb,"2,345"\nc,"1,23"\n', "--decimal"),
        ("r,n,share\na,12,30%\nb,28,70%\n", "column 'share'.*--drop"),
        ("r,n\na,$5\nb,€6\n", "another unit"),
        ("r,n\na,1 2\nb,3\n", "'1 2' is not a number"),
        ("r,n\na,inf\nb,3\n", "infinite"),
        ("r,a,b\nu,1,234,5\nv,2,3\nw,4,5\n", "line 2: 4 fields, but the header has 3"),
        ('r,a\n"u,1\nv,2\n', "line 2: a quotation mark"),
        ('r,a\n"u,1\n"v",2\nw,3\n', "line 2: a quotation mark"),
        ('r,a\n"two\nlines",1\nv,oops\nw,3\n', "line 4"),
        ("r,a\nZürich,1\nGenève,2\nKöln,4\n".encode() + b"\xe9,3\n", "line 5.*--encoding"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a CSV"),
    ],
)
def test_what_cannot_be_read_is_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize("mark", ["", ".", "..", "x", "N/A", " "])
def test_missing_figures(read, mark):
    content = f"r,a,b\nu,1,{mark}\nv,3,4\n"
    with pytest.raises(InputError, match=r"line 2, column 'b'.*--empty zero"):
        read(content)
    assert cells(read(content, empty="zero")) == [[1, 0], [3, 4]]
    assert read(content, empty="absent").cells.plain().tolist() == [1, 3, 4]


def test_labels_stay_text(read):
    names = ["01001", "NA", "2021", " spaced ", "東京", "1e3", "x"]
    table = read("code,n\n" + "".join(f"{name},{7 * at + 3}\n" for at, name in enumerate(names)))
    assert labels(table) == names
