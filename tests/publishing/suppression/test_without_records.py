"""`suppress` on a τ-Argus table or a JJ file alone, and patterns written back to them."""

import itertools
import math
import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import linprog

from crossfoot import InfeasibleError, InputError, audit, read_table, suppress
from tests.publishing.suppression.programs import named
from tests.publishing.suppression.reading import firms, grid, hidden, needs, rows

EXAMPLES = Path(__file__).parents[3] / "examples"
SAFE, LARGE = [21, 22, 23], [50] * 4
LONE = grid([[[60], [70], LARGE], [SAFE, SAFE, LARGE], [LARGE, LARGE, LARGE]])
CROSS = [["town", "trade"]]
SQUARE = {named(f"town town{i}, trade trade{j}") for i in (0, 1) for j in (0, 1)}


def jj(path, cells, relations):
    """A cell is its value, status and three levels. Each relation starts with its total."""
    lines = [f"{at} {x} 7 {s} 0 9999 {a} {b} {c}" for at, (x, s, a, b, c) in enumerate(cells)]
    sums = [
        f"0 {1 + len(parts)} : {total} (-1) {' '.join(f'{part} (1)' for part in parts)}"
        for total, *parts in relations
    ]
    path.write_text("\n".join(map(str, [0, len(lines), *lines, len(sums), *sums])), "utf-8")
    return path


def crossed(inner):
    """The figures of an array with all its totals, and their relations."""
    for axis in range(inner.ndim):
        inner = np.concatenate([inner.sum(axis, keepdims=True), inner], axis)
    numbers = np.arange(inner.size).reshape(inner.shape)
    along = (np.moveaxis(numbers, axis, -1) for axis in range(inner.ndim))
    return inner.ravel().tolist(), [row for own in along for row in own.reshape(-1, own.shape[-1])]


def jj_range(values, relations, blank, cell):
    """By a linear program over the file's own relations."""
    matrix = np.zeros((len(relations), len(values)))
    for row, (total, *parts) in zip(matrix, relations, strict=True):
        row[parts], row[total] = 1, -1
    bounds = [(0, None) if at in blank else (x, x) for at, x in enumerate(values)]
    wanted = np.eye(len(values))[cell]
    low, high = (linprog(s * wanted, None, None, matrix, 0 * matrix[:, 0], bounds) for s in (1, -1))
    return low.fun, -high.fun if high.success else math.inf


def blanks(result):
    return set(np.flatnonzero(result.tables["cells"]["value"].is_null()).tolist())


@pytest.mark.parametrize("shape", [(3, 4), (3, 2, 3)])
def test_a_jj_file_gets_its_levels_and_keeps_its_fixed_cells(shape, tmp_path):
    rng = np.random.default_rng(len(shape))
    values, relations = crossed(rng.integers(10, 90, shape) * (rng.random(shape) > 0.1))
    first, second = np.flatnonzero(values)[[-1, -7]].tolist()
    special = {0: ("z", 0, 0, 0), first: ("u", 4, 30, 0), second: ("u", 2, 2, 25)}
    cells = [(x, *special.get(at, ("s" if x else "z", 0, 0, 0))) for at, x in enumerate(values)]
    result = suppress(jj(tmp_path / "t.jj", cells, relations))
    blank, table = blanks(result), result.tables["cells"]
    assert table["value"].to_list() == [None if at in blank else x for at, x in enumerate(values)]
    assert all(cells[at][1] != "z" for at in blank)
    assert result.cost == sum(values[at] for at in blank - {first, second})
    for cell in first, second:
        true, _, lower, upper, sliding = cells[cell]
        low, high = jj_range(values, relations, blank, cell)
        assert min(true - low - lower, high - true - upper, high - low - sliding) > -1e-6
    found = audit(result)
    assert found.ok
    for place, low, high in found.listed["place", "low", "high"].rows()[:6]:
        expected = jj_range(values, relations, blank, int(place.removeprefix("cell ")))
        assert (low, high or math.inf) == pytest.approx(expected, abs=0.99)
    assert "the only reader is an outsider" in result.summary()
    assert not result.warnings
    result.save_pattern(back := tmp_path / "back.jj")
    lines = [line.split() for line in back.read_text("utf-8").splitlines()[2 : 2 + len(cells)]]
    assert [line[:6] for line in lines] == [
        [str(at), str(x), "7", "m" if s == "s" and at in blank else s, "0", "9999"]
        for at, (x, s, *_) in enumerate(cells)
    ]
    again = suppress(read_table(back))
    assert blanks(again) == blank
    assert "left nothing exposed" in again.summary()
    assert os.name == "nt" or back.stat().st_mode & 0o077 == 0


def test_the_pattern_of_a_small_jj_file_has_the_least_cost(tmp_path):
    values, relations = crossed(np.array([[5, 40, 9], [30, 8, 20]]))
    cells = [(x, *(("u", 3, 12, 0) if at == 5 else ("s", 0, 0, 0))) for at, x in enumerate(values)]
    result = suppress(jj(tmp_path / "t.jj", cells, relations))
    others = itertools.combinations(set(range(len(values))) - {5}, 3)  # no fewer can protect it
    for blank in sorted(others, key=lambda own: sum(values[at] for at in own)):
        terms = (len({5, *blank}.intersection(own)) for own in relations)
        if 1 not in terms and jj_range(values, relations, {5, *blank}, 5)[1] >= 17:
            break
    assert result.bound <= result.cost == sum(values[at] for at in blank)


def test_a_pattern_in_the_file_is_checked_and_completed(tmp_path):
    cells = [(30, "s", 0, 0, 0), (10, "u", 5, 5, 0), (1, "m", 0, 0, 0), (19, "s", 0, 0, 0)]
    result = suppress(jj(tmp_path / "t.jj", cells, [[0, 1, 2, 3]]))
    assert result.exposed.rows() == [("cells", "cell 1", "entry", 10, "anybody", "given")]
    assert blanks(result) == {1, 2, 3}


def test_an_unsafe_cell_without_levels_is_still_protected(tmp_path):
    cells = [(130, "s", 0, 0, 0), (100, "u", 0, 0, 0), (9, "s", 0, 0, 0), (21, "s", 0, 0, 0)]
    assert blanks(suppress(jj(tmp_path / "t.jj", cells, [[0, 1, 2, 3]]))) == {1, 3}


def test_a_minimum_count_makes_the_figures_counts(tmp_path):
    cells = [(x, "s", 0, 0, 0) for x in (9, 1, 1, 7)]
    result = suppress(jj(tmp_path / "t.jj", cells, [[0, 1, 2, 3]]), min_count=2)
    assert blanks(result) == {1, 2, 3}  # two hidden counts that add up to 2 are both 1


@pytest.mark.parametrize(
    ("statuses", "relations", "options", "error", "message"),
    [
        ("usss", [[0, 1, 2], [0, 3]], {}, InputError, "Cell 0 is not the sum of one set of inner"),
        ("usss", [[0, 3], [3, 0]], {}, InputError, "not the sum of one set .* give their records"),
        ("zuzs", [[0, 1, 2]], {}, InfeasibleError, "No pattern protects cell 1"),
        ("ssss", [[0, 1, 2]], {}, InputError, "marks nothing as unsafe"),
        ("suss", [[0, 1, 2]], {"p": 10}, InputError, "no contributions"),
        ("suss", [[0, 1, 2]], {"cost": "respondents"}, InputError, "another cost"),
        ("suss", [[0, 1, 2]], {"contributor": "id"}, InputError, "no records.*contributor"),
    ],
)
def test_what_a_jj_file_cannot_give_is_refused(
    statuses, relations, options, error, message, tmp_path
):
    cells = [(x, s, 1, 1, 0) for x, s in zip((9, 4, 5, 9), statuses, strict=True)]
    with pytest.raises(error, match=message):
        suppress(jj(tmp_path / "t.jj", cells, relations), **options)


TAGS = {"sales": "<NUMERIC>", "n": "<FREQUENCY>", "x1": "<MAXSCORE>", "x2": "<MAXSCORE>"}
TAGS |= {"status": "<STATUS>"}


def table(folder, data, columns, edit=lambda text: text, totals=True):
    """A τ-Argus table of these records. An entry with one respondent is unsafe."""
    lines, records = [], rows(data)
    labels = [[*sorted(set(data[name])), *["Total"] * totals] for name in ("town", "trade")]
    for town, trade in itertools.product(*labels):
        own = {}
        for at, row in enumerate(records):
            if town in (row["town"], "Total") and trade in (row["trade"], "Total"):
                own[row.get("id", at)] = own.get(row.get("id", at), 0) + row["sales"]
        x1, x2, *_ = [*sorted(own.values(), reverse=True), 0, 0]
        fields = {"sales": sum(own.values()), "n": len(own), "x1": x1, "x2": x2}
        fields["status"] = "EUS"[min(len(own), 2)]
        lines.append(";".join([town, trade, *(str(fields[name]) for name in columns.split())]))
    (folder / "t.tab").write_text(edit("\n".join(lines)), "utf-8")
    described = ["town <RECODEABLE>", "trade <RECODEABLE>"]
    described += [f"{name} {TAGS[name]}" for name in columns.split()]
    (folder / "t.rda").write_text("\n".join(['<SEPARATOR> ";"', *described]), "utf-8")
    return folder / "t.rda"


def plain(result):
    """Its frames as dicts, as the helpers take them."""
    tables = {name: own.to_dict(as_series=False) for name, own in result.tables.items()}
    return SimpleNamespace(tables=tables, entries=result.entries.to_dict(as_series=False))


@pytest.mark.parametrize(("seed", "totals"), [(0, True), (1, False)])
def test_frequencies_and_largest_contributions_protect_as_the_records_do(seed, totals, tmp_path):
    data, rules = firms(seed, 18, (2, 4, 1)), {"p": 25, "dominance": (1, 60), "min_count": 3}
    result = suppress(table(tmp_path, data, "sales n x1 x2", totals=totals), **rules)
    expected = suppress(data, tables=CROSS, value="sales", **rules)
    assert needs(plain(result)) == needs(expected) != {}
    assert "no outsider or respondent" in result.summary()
    assert "left nothing exposed" in (
        suppress(data, tables=CROSS, value="sales", given=result, **rules).summary()
    )
    result.save_pattern(tmp_path / "back.tab")
    assert plain(suppress(tmp_path / "back.tab")).tables == plain(result).tables


def test_the_readers_are_those_that_the_file_shows(tmp_path):
    alone = suppress(table(tmp_path, LONE, "sales status"))
    assert hidden(plain(alone)) == SQUARE
    assert "does not show its respondents, so the only reader is an outsider" in alone.summary()
    counted = suppress(table(tmp_path, LONE, "sales n status"))
    assert hidden(plain(counted)) != SQUARE
    assert "no outsider or lone respondent" in counted.summary()
    assert "A respondent who shares its cell" in audit(counted).summary()
    groups = LONE | {"id": ["a", "a", *range(len(LONE["town"]) - 2)]}
    spread = suppress(table(tmp_path, groups, "sales n x1 x2"), dominance=(1, 39))
    assert "respondents in several cells, so the only reader is an outsider" in spread.summary()
    assert named("town town0") in needs(plain(spread))  # the group has 130 of its 330


def test_a_table_of_frequencies_is_counts(tmp_path):
    result = suppress(table(tmp_path, LONE, "n"), min_count=3)
    expected = suppress(LONE, tables=CROSS, min_count=3)
    assert [*plain(result).tables["town_trade"].values()] == [
        *expected.tables["town_trade"].values()
    ]


@pytest.mark.parametrize(
    ("columns", "edit", "options", "message"),
    [
        ("sales n x1", "", {"p": 10}, "need the 2 largest .* has 1"),
        ("sales n x1 x2", "", {"dominance": (3, 90)}, "need the 3 largest"),
        ("sales status", "", {"min_count": 3}, "<FREQUENCY>"),
        ("sales n", "", {}, "marks nothing as unsafe"),
        ("sales n x1 x2", "60;1;60>60;1;65", {"p": 10}, "line 1: the largest contributions"),
        ("sales n x1 x2", "60;1;60;0>60;1;-;-", {"p": 10}, "line 1: the largest contributions"),
        ("sales n status", "60;1>60;0", {}, "line 1: n '0' is not the number of respondents"),
        ("sales status", "60;U>-60;U", {"totals": "recompute"}, "line 1: the figure -60 is neg"),
        ("sales status", "60;U>60;", {}, "line 1: the figure 60 is marked as empty"),
        ("sales n status", "", {"value": "n"}, "statuses are for 'sales'"),
        ("sales n status", "", {"tables": CROSS}, "no records"),
    ],
)
def test_what_a_table_cannot_give_is_refused(columns, edit, options, message, tmp_path):
    old, new, *_ = [*edit.split(">"), ""]
    path = table(tmp_path, LONE, columns, lambda text: text.replace(old, new, 1))
    with pytest.raises(InputError, match=message):
        suppress(path, **options)


def test_a_pattern_of_records_is_written_for_argus_and_read_back(tmp_path):
    data = firms(2, 30)
    wanted = {"one": [["size", "town"], "trade"], "two": ["town"]}
    result = suppress(data, tables=wanted, value="sales", p=20, time_limit=0.1)
    with pytest.raises(InputError, match="several tables"):
        result.save_pattern(tmp_path / "back.jj")
    result.save_pattern(tmp_path / "back.rda")
    names = "back_1.rda back_1.tab back_1_1.hrc back_2.rda back_2.tab"
    assert sorted(os.listdir(tmp_path)) == names.split()
    single = suppress(data, tables=CROSS, value="sales", p=20)
    for name in "one.tab", "one.jj":
        single.save_pattern(tmp_path / name)
        statuses = read_table(tmp_path / name).statuses
        words = {"unsafe": "sensitive", "secondary": "secondary"}
        assert [words.get(own, "published") for own in statuses.status] == single.entries["status"]
        assert statuses.upper == pytest.approx(single.entries["protection"], abs=1e-4)
    again = suppress(data, tables=wanted, value="sales", p=20, given=[*tmp_path.glob("back*.tab")])
    assert again.tables == result.tables
    assert not again.exposed["place"]


def test_the_command_takes_a_file_alone_and_writes_its_pattern(cli):
    shutil.copytree(EXAMPLES / "argus", "in")
    flags = "--min-count 3 -o t.xlsx --pattern back.tab --report run.html"
    done = cli("suppress", "in/firms.tab", *flags.split())
    assert not done.status, done.err
    assert "Also wrote back.rda." in done.err
    assert "release" not in done.err
    lines = Path("back.tab").read_text("utf-8").splitlines()
    assert lines[11] == '"C2";"large";412.5;1;U;41.25;41.25'
    assert lines[-1] == '"I2";"large";0.0;0;E;0;0'
    done = cli("suppress", "in/firms.jj", "--pattern", "back.jj", "--report", "jj.html")
    assert "\n11,\n" in done.out
    refusals = {
        "--release a.release": "A release needs records",
        "--pattern new.tab": "no dimensions to describe",
        "--pattern new.csv": "End the name in",
        "--pattern in/firms.jj": "in/firms.jj",
        "--given t.xlsx": "(--given)",
    }
    before = sorted(os.listdir())
    for flags, words in refusals.items():
        done = cli("suppress", "in/firms.jj", *flags.split())
        assert done.status == 2
        assert words in done.err.replace(os.sep, "/")
    assert sorted(os.listdir()) == before


def test_the_sample_of_argus_has_the_same_sensitive_cells_in_both_formats(data):
    results = [
        suppress(data / "argus" / name, totals="recompute", time_limit=0.1)
        for name in ("pp.rda", "pp.jj")
    ]
    sensitive = [own.entries.filter(status="sensitive")[own.entries.columns[-3]] for own in results]
    assert sorted(sensitive[0]) == sorted(sensitive[1])
    assert all(audit(own).ok for own in results)
