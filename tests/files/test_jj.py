"""JJ files: reading, rounding, checking and auditing them."""

import itertools
from fractions import Fraction

import numpy as np
import pytest

from crossfoot import InfeasibleError, InputError, audit, check, rake, read_table, round_table
from tests.oracles import window

# Two tables of the same people, with no cells in common but the total.
VALUES = [13, 4, 9, 1, 5, 7]
RELATIONS = [[0, 1, 2], [0, 3, 4, 5]]


def jj_text(values=VALUES, relations=RELATIONS, statuses=None, levels="0 0 0"):
    statuses = statuses or "s" * len(values)
    cells = [f"{at} {v} 1 {statuses[at]} 0 3 {levels}" for at, v in enumerate(values)]
    sums = [
        f"0 {len(parts) + 1} : {total} (-1) " + " ".join(f"{part} (1)" for part in parts)
        for total, *parts in relations
    ]
    return "\n".join(["0", str(len(cells)), *cells, str(len(sums)), *sums, ""])


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "t.jj").write_text(text)
        return read_table(tmp_path / "t.jj", **options)

    return read


def adding_up(choices, relations):
    return [
        figures
        for figures in itertools.product(*choices)
        if all(figures[total] == sum(figures[at] for at in parts) for total, *parts in relations)
    ]


@pytest.mark.parametrize("count_totals", [False, True])
@pytest.mark.parametrize("zero_restricted", [True, False])
def test_the_least_loss_of_all_roundings(read, count_totals, zero_restricted):
    rng, relations = np.random.default_rng(3), [*RELATIONS, [6, 1, 3]]
    counted = np.array([count_totals, 1, 1, 1, 1, 1, count_totals])
    for _ in range(12):
        total = rng.integers(5, 20)
        first, second = (rng.multinomial(total, [1 / n] * n).tolist() for n in (2, 3))
        values = [int(total), *first, *second, first[0] + second[0]]
        statuses = "".join(rng.choice(list("szm"), 7))
        windows = [
            window(v, 3, zero_restricted or s == "z") for v, s in zip(values, statuses, strict=True)
        ]
        losses = {
            r: counted @ np.abs(np.subtract(r, values)) for r in adding_up(windows, relations)
        }
        table, rules = (
            read(jj_text(values, relations, statuses)),
            {"zero_restricted": zero_restricted},
        )
        result = round_table(table, 3, norm=1, count_totals=count_totals, **rules)
        assert result.loss == losses[tuple(result.values)] == min(losses.values())
        assert check(table, result.values, 3, **rules).ok


@pytest.mark.parametrize("relations", [RELATIONS, [[0, 1, 2], [2, 3, 4]], [[0, 1, 2], [2, 1, 3]]])
def test_the_audit_agrees_with_all_originals(read, relations):
    rng, methods = np.random.default_rng(4), set()
    blank = read(jj_text([0] * 6, relations))
    candidates = adding_up([(0, 2, 4)] * 6, relations)
    for at in rng.choice(len(candidates), 6):
        figures = np.array(candidates[at])
        originals = np.array(adding_up([range(max(y - 1, 0), y + 2) for y in figures], relations))
        found = audit(figures, 2, original=blank)
        assert (found.low == originals.min(0)).all()
        assert (found.high == originals.max(0)).all()
        methods.add(found.method)
    assert methods == {"windows" if relations[1] == [2, 3, 4] else "integer programs"}


def test_an_impossible_table_is_proved_so(read):
    table = read(jj_text([1, 1, 1, 2, 2, 2], [[3, 0, 1], [4, 1, 2], [5, 0, 2]]))
    with pytest.raises(InfeasibleError, match="--unrestricted"):
        round_table(table, 2)
    assert len(round_table(table, 2, max_steps=1).moved_further) == 1


def test_statuses_are_reported(read):
    table = read(jj_text(statuses="szuuss", levels="2 3 0"))
    result = round_table(table, 5)
    assert result.values.tolist() == [15, 5, 10, 0, 5, 10]
    assert "status z had to move, being no multiple of the base: 1." in result.summary()
    assert result.details()["unprotected"] == []
    result = round_table(read(jj_text(statuses="ssuuss", levels="2 4 0")), 5)
    assert result.details()["unprotected"] == [3]  # 1 became 0, which hides no more than 4
    assert "1 unsafe cell asks for more protection" in result.summary()
    assert audit(result, 5).flagged.select("cell", "flag").rows() == [("3", "unprotected")]


def test_check_finds_what_is_wrong(read):
    table = read(jj_text(statuses="sssszs"))
    verdict = check(table, [15, 5, 5, 0, 10, 5], 5, zero_restricted=False)
    assert [(v.kind, v.place) for v in verdict.violations] == [
        ("does not add up", "cell 0"),
        ("fixed entry moved", "cell 4"),
    ]
    with pytest.raises(InputError, match="lacks cell 1"):
        check(table, {"cell": [0], "value": [15]}, 5)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\n0 3 :", "\n0.0 3:"),
        ("0 (-1) 1 (1) 2 (1)", "1(-1.0) 0(1) 2(-1)"),
        ("\n2\n0 3", "\n3\n0 3 : 0 (-1) 1 (1) 2 (1)\n0 3"),
        ("0 13 1 s", "0\t1.3e+01\t1\tS"),
        ("\n", " \r\n\r\n"),
    ],
)
def test_ordinary_variations(read, old, new):
    table = read(jj_text().replace(old, new))
    assert table.cells.plain().tolist() == VALUES
    assert table.summary().startswith("Linked table: 5 cells, 1 total, 2 relations.")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0\n6\n", "2\n6\n", "line 1: .* another layout"),
        ("0\n6\n", "0\n7\n", "line 9: '2' should be cell 6"),
        ("0\n6\n", "0\n5\n", "line 8: .* should be the number of relations"),
        ("0\n6\n", "0\n99999999999\n", "only 9 lines follow"),
        ("\n2\n0 3", "\n1\n0 3", "line 11: the file goes on"),
        ("1 4 1 s", "1 4 1 q", "line 4: cell 1 has the status 'q'"),
        ("1 4 1 s", "1 NA 1 s", "line 4: 'NA' is not a number"),
        ("1 4 1 s", "1 5 1 s", r"t.jj, line 10: cell 0 is 13, but its parts sum to 14"),
        ("2 (1)", "6 (1)", "line 10: there is no cell 6"),
        ("2 (1)", "2 (2)", "line 10: cell 2 .* coefficient"),
        ("2 (1)", "2 (1", "line 10: .* is not a relation"),
        ("0 3 :", "0 4 :", "4 terms are announced, but 3 follow"),
        ("0 3 :", "5 3 :", "must add up to 0"),
    ],
)
def test_bad_files(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(jj_text().replace(old, new))


def test_totals_are_recomputed_from_the_cells_up(read):
    text = jj_text([0, 0, 0.1, 0.2, 4], [[0, 1, 4], [1, 2, 3]])
    assert read(text, totals="recompute").cells.plain().tolist() == [4.3, 0.3, 0.1, 0.2, 4]
    with pytest.raises(InputError, match="the cells disagree"):
        read(jj_text([13, 5, 9, 1, 5, 7]), totals="recompute")


def test_what_a_linked_table_cannot_do(read):
    table = read(jj_text())
    for options in {"method": "unbiased"}, {"margins": []}, {"by": "cell"}:
        with pytest.raises(InputError, match="JJ file"):
            round_table(table, 5, **options)
    with pytest.raises(InputError, match="JJ file"):
        rake(table, {0: [1] * 6})


def test_the_published_file(data):
    table = read_table(data / "argus" / "pp.jj")
    result = round_table(table, 5)
    assert (result.status, result.details()["unprotected"]) == ("optimal", [132])
    lines = (data / "argus" / "pp.jj").read_text().splitlines()
    for line, figure in zip(lines[2:164], result.values, strict=True):
        assert figure in window(Fraction(line.split()[1]), 5)
    for line in lines[165:]:
        total, *parts = map(int, line.split()[3::2])
        assert result.values[total] == result.values[parts].sum()


@pytest.mark.parametrize("parents", [{5: [0, 1, 2, 3, 4]}, {5: [0, 1], 6: [5, 2], 7: [6, 3, 4]}])
@pytest.mark.parametrize("options", [{}, {"norm": np.inf}, {"count_totals": True, "norm": 1}])
def test_a_network_needs_no_search(read, monkeypatch, parents, options):
    monkeypatch.delattr("crossfoot.rounding.jj.round_problem")
    rng = np.random.default_rng(len(parents))
    cells = rng.integers(0, 30, (5, 3))
    rows = np.column_stack([cells, cells.sum(axis=1)]).tolist()
    for children in parents.values():
        rows.append(np.sum([rows[child] for child in children], axis=0).tolist())
    at = np.arange(4 * len(rows)).reshape(-1, 4)
    relations = [[row[3], *row[:3]] for row in at]
    relations += [at[[parent, *own], c] for parent, own in parents.items() for c in range(4)]
    relations = [relations[k] for k in rng.permutation(len(relations))]
    result = round_table(read(jj_text(np.ravel(rows), relations)), 5, **options)
    tree = {child if child < 5 else f"p{child}": f"p{p}" for p in parents for child in parents[p]}
    tree = {child: None if up == f"p{max(parents)}" else up for child, up in tree.items()}
    assert result.status == "optimal"
    assert result.loss == pytest.approx(
        round_table(cells, 5, hierarchies={0: tree}, **options).loss
    )
