"""Each kind of cell system, against sets of cells that are worked out from the labels."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest

import crossfoot
from crossfoot.files.formats.argus.writing import as_jj
from crossfoot.intake.reading import as_table
from crossfoot.publishing.entries import published_entries
from crossfoot.publishing.plans import TablePlan
from crossfoot.publishing.tabulation import tabulate_all
from crossfoot.tables.hierarchies import Hierarchy
from crossfoot.tables.jj import JJSystem
from crossfoot.tables.labels import Labels, objects
from crossfoot.tables.table_system import TableSystem

CELLS = [cell for at, cell in enumerate(itertools.product("0123", "01", "012")) if at % 7]
RAGGED = Hierarchy({"G": None, "0": "G", "1": "G", "2": None, "3": None})


def linked(tables, trees):
    columns = {
        name: Labels(name, codes.astype(np.int32), objects(list(known)), np.zeros(len(known), bool))
        for name, labels in zip("abc", zip(*CELLS, strict=True), strict=True)
        for known, codes in [np.unique(labels, return_inverse=True)]
        for known in [known.tolist()]
    }
    cells = SimpleNamespace(columns=columns, categories={})  # all that is read of microdata
    plans = [TablePlan(names, tuple((name,) for name in names), trees) for names in tables]
    return published_entries(tabulate_all(plans, cells))


def matrix(relations, size):
    rows = np.zeros((relations.count, size), int)
    rows[relations.relation, relations.entry] = relations.sign
    return rows


def conserved(network, flow):
    ends = network.tail, network.head
    return np.array_equal(*(np.bincount(at, flow, network.node_count) for at in ends))


def sums_by_label(tables, groups):
    """For each total of each table and each axis, its cells and those of each of its children."""
    children = {name: {"Total": sorted({c[at] for c in CELLS})} for at, name in enumerate("abc")}
    children["a"] |= groups

    def leaves(name, label):
        below = children[name].get(label)
        return {label} if below is None else set().union(*(leaves(name, own) for own in below))

    def cells(entry):
        return frozenset(
            at
            for at, cell in enumerate(CELLS)
            if all(cell["abc".index(name)] in leaves(name, own) for name, own in entry.items())
        )

    for names in tables:
        labels = [[*children[name], *leaves(name, "Total")] for name in names]
        for entry in (dict(zip(names, own, strict=True)) for own in itertools.product(*labels)):
            for name in names:
                parts = (cells(entry | {name: own}) for own in children[name].get(entry[name], []))
                if parts := frozenset(filter(None, parts)):
                    yield cells(entry), parts


@pytest.mark.parametrize("tables", [["ab"], ["ab", "ca"], ["ab", "ac", "bc"], ["abc", "ba"]])
@pytest.mark.parametrize("ragged", [False, True])
def test_linked_totals_are_the_sums_of_their_children(tables, ragged):
    system = linked(tables, {"a": RAGGED} if ragged else {})
    member = np.array([system.sums(unit) for unit in np.eye(len(CELLS), dtype=int)]).T
    sets = [frozenset(np.flatnonzero(row).tolist()) for row in member]
    rows = matrix(system.relations(), system.size)
    assert not (rows @ member).any()
    assert len(np.unique(rows, axis=0)) == len(rows)
    found = {(sets[r.argmin()], frozenset(sets[at] for at in np.flatnonzero(r > 0))) for r in rows}
    groups = {"Total": ["G", "2", "3"], "G": ["0", "1"]} if ragged else {}
    assert found == set(sums_by_label(tables, groups))


def test_linked_entries_are_named_by_their_first_table():
    system = linked(["ab", "ac"], {})
    only_last = system.sums(np.arange(len(CELLS)) == len(CELLS) - 1)
    names = [system.describe(entry) for entry in np.flatnonzero(only_last)]
    assert len(set(names)) == len(names) == 6
    assert names[0] == "a '3', b '1'"
    assert names[4] == "a '3', c '2'"


def test_linked_tables_are_a_network_unless_three_margins_cross():
    assert linked(["ab", "ac", "bc"], {}).network() is None
    assert linked(["ab", "c"], {}).network() is None
    system = linked(["ab"], {"a": RAGGED})
    assert conserved(system.network(), system.on_arcs(np.arange(len(CELLS)) ** 2))
    assert system.arc_weights().sum() == system.size


@pytest.mark.parametrize("shape", [(5,), (3, 4), (2, 3, 2)])
def test_a_table_and_its_jj_file_are_one_system(tmp_path, shape):
    cells = np.random.default_rng(0).integers(0, 99, shape)
    table = TableSystem(as_table(cells))
    figures = table.with_totals(cells.ravel())
    (path := tmp_path / "table.jj").write_bytes(as_jj(table, figures, 0))
    jj = JJSystem(crossfoot.read_table(path))
    assert np.array_equal(table.total_flags(), jj.total_flags())
    assert np.array_equal(table.heights(), jj.heights())
    for system in table, jj:
        rows = matrix(system.relations(), system.size)
        assert not (rows @ figures).any()
        assert np.linalg.matrix_rank(rows) == system.size - cells.size  # only the cells are free
        if len(shape) < 3:
            assert conserved(system.network(), figures)
    assert (table.network() is None) == (len(shape) == 3)
