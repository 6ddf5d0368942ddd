"""Hierarchy files, and tables with an .rda."""

import shutil
from pathlib import Path

import pytest

from crossfoot import InputError, audit, check, read_table, round_table
from crossfoot.files.formats.argus.hierarchies import read_hierarchy
from tests.oracles import least_loss

EXAMPLES = Path(__file__).parents[2] / "examples" / "argus"
TREE = {"N": None, "a": "N", "b": "N", "b1": "b", "S": None}
CELLS = {("C1", "small"): 12, ("C1", "large"): 3, ("C2", "small"): 7, ("C2", "large"): 1}
CELLS |= {("I1", "small"): 22, ("I1", "large"): 8, ("I2", "small"): 4, ("I2", "large"): 0}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def write(name, text):
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return Path(name)


def edit(name, old, new):
    text = Path(name).read_text()
    assert old in text
    write(name, text.replace(old, new))


def figures(table):
    rows = round_table(table, 5).entries.drop("rounded").rows()
    return {row[:-1]: row[-1] for row in rows}


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("h.hrc", "N\n@a\n@b\n@@b1\nS\n"),
        ("h.hrc", "N \r\r\n@a\r\r\n@b\t\r\r\n\r\r\n@@b1\r\r\nS"),
        ("h.txt", "\ufeffN\r@a\r@b\r@@b1\rS\x1a"),
        ("h.hrc", "N\n@a\n@b\n@@b1\nS\n".encode("utf-16")),
        ("h.csv", "child,parent\nN,\na,N\nb,N\nb1,b\nS\n"),
        ("h.csv", 'N;N\n"a";"N"\nb;N\nb1;b\nS;\n'),
        ("h.csv", "note, child, parent\nx, N,\nx, a, N\n, b,N\nx, b1, b\nx, S\n"),
        ("h.txt", "Parent\tChild\n\tN\nN\ta\nN\tb\nb\tb1\n\tS\n"),
    ],
)
def test_forms_of_one_hierarchy(name, text):
    assert read_hierarchy(write(name, text)).parents == TREE


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("h.hrc", "N\r\r\n@@a\r\r\n", "h.hrc, line 2: 'a' .* skips a level"),
        ("h.hrc", "@a\n", "h.hrc, line 1: 'a' .* skips a level"),
        ("h.hrc", "N\n@a\nS\n@a\n", "h.hrc, line 4: 'a' is under 'S', but line 2 has it under 'N'"),
        ("h.hrc", "N\n@N\n", "line 2: 'N' is under 'N', but line 1 has it under the total"),
        ("h.hrc", "N\n@\n", "line 2: '@' has no code"),
        ("h.hrc", "\n", "h.hrc is empty"),
        ("h.csv", "a,N\na,S\n", "h.csv, line 2: 'a' is under 'S'"),
        ("h.csv", "x,a\na,b\nb,a\n", "line 2: 'a' is its own ancestor"),
        ("h.csv", "a,N,North\n", "line 1: .* two fields"),
    ],
)
def test_bad_hierarchies(name, text, message):
    with pytest.raises(InputError, match=message):
        read_hierarchy(write(name, text))


def test_a_hierarchy_file_nests_any_table():
    write("h.hrc", "N\n@ 1\n@ 2\nS\n@10\n")
    write("t.csv", "code,n\n1,3\n2,4\n10,6\n")
    options = {"by": "code", "value": "n", "hierarchies": {"code": "h.hrc"}}
    assert figures(read_table("t.csv", **options))["N",] == 7
    write("t.csv", "code,n\n1,3\n7,4\n")
    with pytest.raises(InputError, match=r"t.csv, line 3: code '7' is not in h.hrc"):
        read_table("t.csv", **options)


@pytest.mark.parametrize("name", ["firms.tab", "firms.rda"])
def test_either_file_gives_the_frequencies(name):
    table = read_table(name)
    assert figures(table).items() >= (CELLS | {("Coast", "Total"): 23}).items()
    result = round_table(table, 5)
    assert result.table.columns == ["Region", "Size", "Firms"]
    assert check(table, result.table, 5).ok
    assert audit(result.table, 5, original=table).entries.equals(audit(result, 5).entries)


def test_a_value_is_exact():
    assert figures(read_table("firms.tab", value="turnover"))["C2", "Total"] == 600.2
    assert figures(read_table("firms.tab", value="frequency"))["C2", "Total"] == 8


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("firms.rda", "<RECODEABLE>", "<recodable> // as spelt in places"),
        ("firms.rda", '"region.hrc"', r'"C:\My tables\REGION.HRC"'),
        ("firms.rda", '"region.hrc"', r"C:\My tables\region.hrc"),
        ("firms.rda", '  <TOTCODE> "Total"\n', ""),
        ("firms.rda", '";"\n', ';\n// made by hand\n<SAFE> "s" <UNSAFE> u\n'),
        ("firms.tab", '"', ""),
        ("firms.tab", '";"', '"; "'),
        ("firms.tab", '"C1"', '" C1 "'),
        ("firms.tab", "\n", ";\r\n"),
        ("firms.tab", ";0,0;0", ";-"),
        ("firms.tab", ";0,0;0", ";;"),
        ("region.hrc", "Inland\n", "Inland \r\r\n"),
    ],
)
def test_ordinary_variations(name, old, new):
    expected = figures(read_table("firms.tab"))
    edit(name, old, new)
    assert figures(read_table("firms.tab")) == expected


def test_levels_missing_codes_and_another_total():
    lines = ["<SEPARATOR> ,", 'nace "x" 9', "<RECODEABLE> <TOTCODE> T <HIERLEVELS> 2 1 0", "n"]
    write("d.rda", "\n".join([*lines, "<NUMERIC>"]))
    write("data.txt", "T,15\n10,7\n101,3\n102,4\n20,6\nx,2\n")
    table = read_table("data.txt", metadata="d.rda")
    expected = {"101": 3, "102": 4, "20": 6, "x": 2, "10": 7, "T": 15}
    assert figures(table) == {(code,): n for code, n in expected.items()}
    assert check(table, round_table(table, 5).table, 5).ok
    write("data.txt", "101,3\n1022,4\n")
    with pytest.raises(InputError, match=r"data.txt, line 2: nace '1022' has 4 characters"):
        read_table("data.txt", metadata="d.rda")


def test_only_the_declared_code_is_a_total():
    write("d.rda", '<SEPARATOR> ","\nkind\n<RECODEABLE>\n<TOTCODE> "T"\nn\n<FREQUENCY>\n')
    write("d.tab", "All,3\nsome,1\nmore,2\n")
    table = read_table("d.tab")
    assert figures(table)["T",] == 6
    assert check(table, round_table(table, 5).table, 5).ok


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("firms.tab", '"C2";"large"', '"C9";"large"', "tab, line 12: Region 'C9' is not in region"),
        ("firms.tab", '"C2";"large"', '"C2";"small"', "line 12: .* is on line 11 too"),
        ("firms.tab", '"C2";"large"', '"C2";""', "line 12: Size has no code"),
        ("firms.tab", "412,5;1\n", "412,5;2\n", "line 10: the total for Region 'C2'"),
        ("firms.tab", "412,5;1\n", "412,5;x\n", "line 12, column 'Firms': 'x' is not a number"),
        ("firms.tab", "412,5;1\n", "412,5;1,000\n", "line 12: Firms '1,000' may have a mark"),
        ("firms.tab", "412,5;1\n", "412,5\n", "line 12: 3 fields"),
        ("firms.rda", "<HIERARCHICAL>", "<HIERARCHIC>", "line 5: .* Is <HIERARCHICAL> meant"),
        ("firms.rda", "region.hrc", "gone.hrc", "line 2: the hierarchy 'gone.hrc'"),
        ("firms.rda", '<HIERCODELIST> "region.hrc"', "", "'Region' is hierarchical"),
        ("firms.rda", '<SEPARATOR> ";"', "", "needs a <SEPARATOR>"),
        ("firms.rda", "<FREQUENCY>", "<WEIGHT>", "microdata"),
        ("firms.rda", "Size\n  <RECODEABLE>", "Size", "'Size' has no role"),
        ("firms.rda", "Size", 'Size "9', "line 7: a quote is left open"),
    ],
)
def test_bad_tables(name, old, new, message):
    edit(name, old, new)
    with pytest.raises(InputError, match=message):
        read_table("firms.tab")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "Size"}, "Leave out the option 'by'"),
        ({"value": "Size"}, "'Firms', 'Turnover'"),
        ({"value": ["Firms", "Turnover"]}, "choose one of"),
    ],
)
def test_options_that_do_not_fit(options, message):
    with pytest.raises(InputError, match=message):
        read_table("firms.tab", **options)


def test_the_published_hierarchies(data):
    folder = data / "argus"
    assert list(read_hierarchy(folder / "hier_gender_ex2.hrc").parents) == ["  male", "female"]
    assert read_hierarchy(folder / "dim_age.hrc").parents["2"] == "A2"
    assert read_hierarchy(folder / "region2.hrc").parents[" 4"] == "Os"
    with pytest.raises(InputError, match=r"NUTS.hrc, line 204: '11' is under .* line 150"):
        read_hierarchy(folder / "NUTS.hrc")


def test_the_published_table(data):
    path = data / "argus" / "pp.tab"
    result = round_table(read_table(path), 5, norm=1)
    rows = result.entries.rows()
    parts = {"Nr": [1, 2, 3], "Os": [4, 5, 6, 7], "Ws": [8, 9, 10], "Zd": [11, 12]}
    parts["Total"] = [*range(1, 13), 99]
    cells = [row for row in rows if row[0] != "Total" and row[1] not in parts]
    controls = [
        [
            at
            for at, cell in enumerate(cells)
            if size in (cell[0], "Total") and int(cell[1]) in (parts.get(region) or [int(region)])
        ]
        for size, region, *_ in rows[len(cells) :]
    ]
    assert (len(rows), rows[-1][2]) == (162, 42723)
    assert result.loss == least_loss([cell[2] for cell in cells], controls, 5)
    with pytest.raises(InputError, match=r"16,847,646.84, but its cells add up to 16,847,645.84"):
        read_table(path, value="Var2")
    values = round_table(read_table(path, value="Var2", totals="recompute"), 5, norm=1)
    linked = round_table(read_table(path.with_suffix(".jj")), 5, norm=1)
    assert (values.status, linked.status) == ("optimal", "optimal")
    assert values.loss == pytest.approx(linked.loss)  # by flows, and by the search
