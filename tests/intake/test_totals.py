"""Totals and subtotals in the file are never counted twice."""

import numpy as np
import pytest

from crossfoot import InputError, round_table
from tests.files.views import cells, groups, labels

FIGURES = {"a": (1207, 431), "b": (2411, 1709), "c": (353, 977), "d": (820, 64), "e": (95, 1318)}
CELLS = [list(row) for row in FIGURES.values()]
GROUPS = {"N": ["a", "b"], "S": ["c", "d", "e"]}


def text(*rows, header="area,men,women"):
    """Each row is a label and the leaves that it adds up, or a leaf alone."""
    lines = [header]
    for row in rows:
        label, leaves = (row, row.strip()) if isinstance(row, str) else row
        lines.append(",".join([label, *map(str, np.sum([FIGURES[k] for k in leaves], axis=0))]))
    return "\n".join(lines) + "\n"


def transposed(content):
    return "\n".join(
        map(",".join, zip(*(line.split(",") for line in content.split("\n")[:-1]), strict=True))
    )


@pytest.mark.parametrize(
    "name", ["Total", "All ages", "Insgesamt", "Ensemble", "Utopia", "All homes"]
)
@pytest.mark.parametrize("position", [0, 2, 5])
def test_a_total_under_any_name_in_any_place(read, name, position):
    rows = list("abcde")
    rows.insert(position, (name, "abcde"))
    table = read(text(*rows))
    assert (cells(table), labels(table, 0, 1)) == (CELLS, [name])
    assert "Recognised 2 totals" in table.summary()
    assert cells(read(transposed(text(*rows)))) == np.transpose(CELLS).tolist()


N, S, ALL = ("N", "ab"), ("S", "cde"), ("Utopia", "abcde")


@pytest.mark.parametrize(
    "rows",
    [
        ["a", "b", N, "c", "d", "e", S],
        ["a", "b", N, "c", "d", "e", S, ALL],
        [ALL, N, "a", "b", S, "c", "d", "e"],
        [ALL, "a", "b", N, "c", "d", "e", S],
        [N, "a", "b", S, "c", "d", "e", ("Total", "abcde")],
        [*"abcde", N, S, ("Total", "abcde")],
        [*"abcde", N, S, ALL],
        [ALL, N, S, *"abcde"],
        [N, "  a", "  b", S, "  c", "  d", "  e"],
        ["  a", "  b", N, "  c", "  d", "  e", S, ("    Total", "abcde")],
    ],
)
def test_subtotals_in_between(read, rows):
    table = read(text(*rows))
    assert (cells(table), groups(table)) == (CELLS, GROUPS)
    assert groups(read(transposed(text(*rows))), 1) == GROUPS


@pytest.mark.parametrize(
    "names", [("Total", "Total"), ("Subtotal", "Subtotal"), ("N total", "Total S")]
)
@pytest.mark.parametrize("last", ["", "Total,15\n", "Grand total,15\n"])
def test_small_subtotals_are_known_by_name(read, names, last):
    table = read("r,n\na,1\nb,2\n{},3\nc,3\nd,4\ne,5\n{},12\n".format(*names) + last)
    assert cells(table) == [1, 2, 3, 4, 5]
    assert table.axes[0].levels[1].of_leaf.tolist() == [0, 0, 1, 1, 1]


@pytest.mark.parametrize(
    "content",
    [
        "r,n\nN,3\n  a,1\n  b,2\nS,12\n  c,3\n  d,4\n  e,5\n",
        "code,r,n\n1,N,3\n11,a,1\n12,b,2\n2,S,12\n21,c,3\n22,d,4\n23,e,5\n",
        "level,r,n\n1,N,3\n2,a,1\n2,b,2\n1,S,12\n2,c,3\n2,d,4\n2,e,5\n",
        "r,level,n\nN,1,3\na,2,1\nb,2,2\nS,1,12\nc,2,3\nd,2,4\ne,2,5\n",
    ],
)
def test_outlines_need_no_large_figures(read, content):
    table = read(content)
    assert cells(table) == [1, 2, 3, 4, 5]
    assert table.axes[0].levels[1].of_leaf.tolist() == [0, 0, 1, 1, 1]
    exceeding = content.replace(",12\n", ",19\n").replace(",3\n", ",5\n", 1)
    with pytest.raises(InputError, match="is 19, but its cells add up to 12"):
        read(exceeding)
    rest = read(exceeding, totals="remainder")
    assert cells(rest) == [1, 2, 3, 4, 5, 2, 7]
    assert rest.axes[0].levels[1].of_leaf.tolist() == [0, 0, 1, 1, 1, 0, 1]
    assert round_table(rest, 1).table["n"].to_list() == [5, 1, 2, 2, 19, 3, 4, 5, 7, 24]


def test_an_outline_that_the_figures_deny_can_be_insisted_on(read):
    content = "r,n\nN,1\n  a,5\n  b,7\nS,2\n  c,30\n  d,4\n"
    assert "--outline 'r'" in read(content).summary()
    assert groups(read(content, outline="r", totals="recompute")) == {
        "N": ["a", "b"],
        "S": ["c", "d"],
    }


def test_a_label_may_recur_in_an_outline(read):
    content = "r,n\nN,3\n  m,1\n  f,2\nS,9\n  m,4\n  f,5\n"
    assert cells(read(content)) == cells(read(content, by="r", value="n")) == [1, 2, 4, 5]


@pytest.mark.parametrize(
    "content",
    [
        "r,n\na,1\nb,2\nc,3\n",
        "r,n\na,1000\nb,2000\nc,3000\n",
        "r,u,v,w\na,1,2,3\nb,4,5,9\nc,5,7,12\n",
        "r,u,v,w,z\na,113,257,411,79\nb,226,514,822,158\nc,339,771,1233,237\n",
        "r,n\na,1\nb,1\nc,2\nd,3\ne,5\nf,8\n",
        "r,n\na,0\nb,0\nc,0\n",
        "r,n\na,71234\nb,71234\nc,0\n",
        "id,n\n1,90\n10,3\n11,4\n2,5\n3,8\n",
        "r,n\nbig,90\n stray,3\nother,5\n",
        "r,Total men,Total women\na,1,2\nb,4,7\n",
    ],
)
def test_chance_is_no_total(read, content):
    rows = [list(map(int, line.split(",")[1:])) for line in content.splitlines()[1:]]
    assert np.ravel(cells(read(content))).tolist() == np.ravel(rows).tolist()


@pytest.mark.parametrize("width", [1, 2, 5])
@pytest.mark.parametrize("top", [3, 30, 3000])
def test_random_tables_have_no_totals(read, width, top):
    rng = np.random.default_rng(width * top)
    for height in (3, 5, 8, 20, 60, 400):
        figures = rng.integers(0, top, (height, width))
        rows = "".join(f"r{at}," + ",".join(map(str, row)) + "\n" for at, row in enumerate(figures))
        table = read("r," + ",".join(f"c{at}" for at in range(width)) + "\n" + rows)
        assert table.cells.plain().tolist() == figures.ravel().tolist()


@pytest.mark.parametrize("step", [1, -1])
def test_many_small_subtotals_in_one_column_convince_together(read, step):
    blocks = np.random.default_rng(1).integers(100, 900, (30, 40)).tolist()
    figures = [figure for block in blocks for figure in [*block, sum(block)]][::step]
    table = read("r,n\n" + "".join(f"r{at},{figure}\n" for at, figure in enumerate(figures)))
    assert cells(table) == np.ravel(blocks).tolist()[::step]


def test_a_doubtful_total_is_asked_and_a_weak_one_can_be_named(read):
    content = "r,n\na,120\nb,253\nc,311\nd,684\n"
    with pytest.raises(InputError, match=r"--total 'd'.*--totals none"):
        read(content)
    assert cells(read(content, total="D")) == [120, 253, 311]
    assert cells(read(content, totals="none")) == [120, 253, 311, 684]
    assert "Kept 'c'" in read("r,n\na,1\nb,2\nc,3\n").summary()


@pytest.mark.parametrize("name", ["Total", "Utopia", "Total homes"])
def test_a_total_that_is_off_is_an_error_with_both_figures(read, name):
    content = text(*"abcde") + f"{name},4886,4502\n"
    with pytest.raises(InputError, match=r"line 7, column 'women'.* 4,502, .* 4,499"):
        read(content)
    assert cells(read(content, totals="recompute")) == CELLS


def test_a_blank_total_is_only_unstated(read):
    assert cells(read("r,a,b,Total\nu,1,2,3\nv,4,8,12\nTotal,5,10,\n")) == [[1, 2], [4, 8]]


@pytest.mark.parametrize("name", ["Total", "Utopia"])
@pytest.mark.parametrize("totals", ["check", "recompute"])
def test_a_row_that_is_no_part_of_the_sum(read, name, totals):
    content = text((name, "abcde"), *"abcde") + "Median age,41.5,43.1\n"
    with pytest.raises(InputError, match='--drop "Median age"'):
        read(content, totals=totals)
    assert cells(read(content, drop="median AGE")) == CELLS


def test_a_column_that_is_no_part_of_the_sum(read):
    content = "r,men,women,rate\na,11,4,0.5\nb,24,17,0.7\nTotal,35,21,0.6\n"
    with pytest.raises(InputError, match='--drop "rate"'):
        read(content)
    assert cells(read(content, drop="rate")) == cells(read(content, value=["men", "women"]))


@pytest.mark.parametrize("by", [["s", "a"], "s/a"])
def test_a_total_row_may_leave_its_other_labels_blank(read, by):
    content = "s,a,n\nm,y,1\nm,o,2\nf,y,4\nf,o,8\nTotal,,15\n"
    assert np.ravel(cells(read(content, by=by, value="n"))).tolist() == [1, 2, 4, 8]
    with pytest.raises(InputError, match="is 16, but"):
        read(content.replace("15", "16"), by=by, value="n")


def test_totals_in_long_tables(read):
    rows = [(k, s, FIGURES[k][at]) for k in FIGURES for at, s in enumerate("mf")]
    rows += [(k, "both", sum(FIGURES[k])) for k in FIGURES]
    content = "area,sex,n\n" + "".join("{},{},{}\n".format(*row) for row in rows)
    assert cells(read(content, by=["area", "sex"], value="n")) == CELLS
    with pytest.raises(InputError, match=r"'both'.*counted twice.*--where"):
        read(content, by="area", value="n")


@pytest.mark.parametrize("inner", ["N", "000", "Total", "N total", ""])
def test_subtotals_in_nested_columns(read, inner):
    rows = [
        (f"N,{inner}", "ab"),
        ("N,a", "a"),
        ("N,b", "b"),
        (f"S,{inner.replace('N', 'S')}", "cde"),
    ]
    table = read(text(*rows, *((f"S,{k}", k) for k in "cde"), header="region,area,men,women"))
    assert cells(table) == CELLS
    assert table.axes[0].levels[1].of_leaf.tolist() == [0, 0, 1, 1, 1]


def test_one_chance_match_makes_no_column_of_levels(read):
    counts = [20, 9, 3, 7, 13, 118, 154, 387, 5, 11, 13, 14, 18, 61, 14, 75]
    ages = (["Child"] * 5 + ["Adult"] * 3) * 2
    rows = [f"{at},{age},{n}" for at, (age, n) in enumerate(zip(ages, counts, strict=True), 1)]
    assert read("\n".join(["rownames,Age,Freq", *rows])).cells.plain().tolist() == counts
