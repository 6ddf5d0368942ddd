"""Statuses and protection levels survive reading, and microdata are told from tables."""

from pathlib import Path

import numpy as np
import pytest

from crossfoot import InputError, audit, read_table, round_table

RDA = """<SEPARATOR> ";"
<UNSAFE> "k"
Town
  <RECODEABLE>
Pay
  <NUMERIC>
Firms
  <FREQUENCY>
Status
  <STATUS>
Low
  <NUMERIC> <LOWERPL>
High
  <NUMERIC> <UPPERPL>
"""
TAB = """Total;118;31;P;0;0
d;41;9;M;0;0
a;52;2;U;1,5;12
b;-;-;E;-;-
c;22;1;K;1;1
e;3;19;s;0;0
"""


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("t.rda").write_text(RDA)
    Path("t.tab").write_text(TAB)


def test_a_table_keeps_each_line_s_status_and_levels():
    table = read_table("t.rda", value="Pay")
    own = table.statuses
    assert table.axes[0].node_labels[0][own.nodes[0]].tolist() == ["Total", *"dabce"]
    assert own.status.tolist() == ["fixed", "secondary", "unsafe", "empty", "unsafe", "safe"]
    np.testing.assert_array_equal(own.lower, [0, 0, 1.5, np.nan, 1, 0])
    np.testing.assert_array_equal(own.upper, [0, 0, 12, np.nan, 1, 0])
    assert own.measure == read_table("t.rda").statuses.measure == "Pay"
    assert "levels apply to 'Pay', not 'Firms'" in read_table("t.rda").summary()


def test_an_unknown_status_is_unsafe():
    Path("t.tab").write_text(TAB.replace(";s;0;0", ";Q;NA;0"))
    table = read_table("t.rda")
    assert table.statuses.status[-1] == "unsafe"
    assert "Took the status 'Q' as unsafe" in table.summary()
    assert "lack a protection level" in table.summary()


def test_the_audit_compares_ranges_with_the_levels(cli):
    # The 52 of a is known to be below 60, but asks for 64. The 22 of c asks only for 21 to 23.
    table = read_table("t.rda", value="Pay")
    result = round_table(table, 10)
    shuffled = result.table.sort("Town", descending=True)
    for found in audit(result, 10), audit(shuffled, 10, original=table):
        assert found.flagged.select("Town", "flag").rows() == [("a", "unprotected")]
    for name in "o.csv", "o.tab":
        assert cli("round", "t.rda", "--value", "Pay", "--base", 10, "-o", name).status == 0
        run = cli("audit", name, "--original", "t.rda", "--value", "Pay", "--base", 10)
        assert (run.status, "unprotected" in run.out + run.err) == (1, True)
    Path("t.tab").write_text(TAB.replace(";U;", ";S;"))
    assert audit(round_table(read_table("t.rda", value="Pay"), 10), 10).ok


def test_levels_are_for_frequencies_only_if_there_are_no_amounts():
    table = read_table("t.rda")
    found = audit(round_table(table, 5).table, 5, original=table)
    assert (found.ok, "levels apply to 'Pay', not 'Firms'" in found.summary()) == (True, True)
    Path("t.rda").write_text(RDA.replace("Pay\n  <NUMERIC>", "Pay\n  <NUMERIC> <SHADOW>"))
    found = audit(round_table(read_table("t.rda"), 5), 5)
    assert found.flagged.select("Town", "flag").rows() == [("a", "unprotected")]


def test_a_jj_file_keeps_its_statuses_and_those_of_sdctable():
    values = [20, 7, 2, 1, 4, 6]
    cells = [f"{at} {values[at]} 9 {s} 0 100 1 {at} 0,5\n" for at, s in enumerate("zxuwMs")]
    terms = " ".join(f"{at} (1)" for at in range(1, 6))
    Path("t.jj").write_text(f"0\n6\n{''.join(cells)}1\n0.0 6 : 0 (-1) {terms}\n")
    table = read_table("t.jj")
    own = table.statuses
    assert table.cells.plain().tolist() == values
    assert " ".join(own.status) == "fixed secondary unsafe unpublished secondary safe"
    assert (own.upper.tolist(), set(own.lower), set(own.sliding)) == ([*range(6)], {1}, {0.5})


@pytest.mark.parametrize("more", ["", "<CKM> N\n", "Key 6\n<RECORDKEY>\n", '<PFILE_FREQ> "p"\n'])
def test_microdata_are_named_as_such(more):
    Path("t.rda").write_text('<SEPARATOR> ";"\nTown 1\n<RECODEABLE>\nPay 4\n<NUMERIC>\n' + more)
    Path("t.tab").write_text("1;210\n1;340\n2;125\n")
    with pytest.raises(InputError, match=r"describes microdata. Crossfoot reads tables"):
        read_table("t.rda")
