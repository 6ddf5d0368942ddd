"""DataArrays and sparse arrays give what the same figures give as plain arrays."""

import numpy as np
import pytest
import xarray as xr
from scipy import sparse

import crossfoot as cf

CELLS = np.array([[11, 0, 24], [7, 33, 0], [0, 18, 42]])
LABELS = ["b", "c", "a"]  # on both dimensions, so that only their names tell them apart


def labelled(cells):
    return xr.DataArray(np.array(cells), [("home", LABELS), ("work", LABELS)], attrs={"unit": "t"})


def shuffled(cells):
    return labelled(cells).isel(home=[2, 0, 1], work=[1, 0, 2]).T


def margin(name, figures):
    return xr.DataArray(figures, [(name, LABELS)])[::-1]


def same(found, cells):
    xr.testing.assert_allclose(found, labelled(cells))
    assert found.attrs == {"unit": "t"}


def test_rake_goes_by_names_and_coordinates():
    seed = xr.DataArray([1, 1], [("sex", ["f", "m"])])
    assert cf.rake(seed, {"m": 70, "f": 30}, base=1).values.to_numpy().tolist() == [30, 70]
    rows, columns = [30, 50, 70], [20, 60, 70]
    found = cf.rake(labelled(CELLS), [margin("work", columns), margin("home", rows)])
    same(found.values, cf.rake(CELLS, (rows, columns)).values)


def test_round_check_and_audit():
    weights, fixed = np.arange(1, 10).reshape(3, 3) ** 3, np.full((3, 3), np.nan)
    fixed[1, 0] = 10
    given = {"weights": weights, "fixed": fixed, "structural_zeros": CELLS == 0}
    plain = cf.round_table(CELLS, 5, **given)
    found = cf.round_table(labelled(CELLS), 5, **{k: shuffled(v) for k, v in given.items()})
    same(found.values, plain.values)
    assert found.table.to_numpy().tolist() == plain.table.tolist()
    assert found.table["work"].to_numpy().tolist() == [*LABELS, "Total"]
    assert cf.check(labelled(CELLS), found.table.T, 5).ok
    assert cf.check(labelled(CELLS), shuffled(plain.values), 5).ok
    assert not cf.check(labelled(CELLS), labelled(plain.values.T), 5).ok
    assert np.array_equal(cf.audit(found.values, 5).low, cf.audit(plain.values, 5).low)


@pytest.mark.parametrize("dims", [None, ["home", "work"]])
def test_without_coordinates_positions_count(dims):
    weights = np.arange(1, 10).reshape(3, 3) ** 3
    own = xr.DataArray(weights, dims=dims)
    found = cf.round_table(xr.DataArray(CELLS, dims=dims), 5, weights=own.T if dims else own)
    assert (
        found.values.to_numpy().tolist()
        == cf.round_table(CELLS, 5, weights=weights).values.tolist()
    )
    rows, columns = xr.DataArray([30, 50, 70]), xr.DataArray([20, 60, 70])
    raked = cf.rake(xr.DataArray(CELLS, dims=dims), (rows, columns)).values
    assert np.allclose(raked, cf.rake(CELLS, (rows.data, columns.data)).values)
    assert cf.check(xr.DataArray(CELLS, dims=dims), found, 5).ok
    assert cf.check(labelled(CELLS), found.values, 5).ok


def test_each_along_a_dimension():
    found = cf.rake(labelled(CELLS + 1), [shuffled(CELLS)], each="home")
    same(found.values, CELLS)


def test_publish_adds_the_figures_and_does_not_count_the_cells():
    table = cf.publish(labelled(CELLS * 5), 5, tables={"t": "home"}, rng=1).tables["t"]
    assert dict(table.to_numpy().tolist()) == {"a": 300, "b": 175, "c": 200, "Total": 675}


def test_allocate_select_and_transport():
    sizes, sds = CELLS + 20, np.arange(1, 10).reshape(3, 3)
    allocation = cf.allocate(labelled(sizes), shuffled(sds), n=60).values
    same(allocation, cf.allocate(sizes, sds, n=60).values)
    units = {"home": LABELS * 60, "work": np.repeat(LABELS, 60).tolist()}
    sample = cf.select_sample(units, allocation.T, by=["home", "work"], rng=1)
    wanted = allocation.to_series()[list(zip(*units.values(), strict=True))] / 20
    assert np.allclose(sample.probabilities, wanted)
    supply, demand, most = [3, 5, 9], [8, 7, 2], sds % 4 + 3
    plan = cf.transport(
        margin("home", supply), margin("work", demand), labelled(CELLS).T, capacity=shuffled(most)
    )
    same(plan.values.T, cf.transport(supply, demand, CELLS, capacity=most).values)


@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.coo_array, sparse.csc_matrix])
def test_sparse_arrays_come_back_in_their_kind(kind):
    cells, targets = np.vstack([CELLS, [0, 0, 0]]), ([30, 50, 70, 0], [20, 60, 70])
    raked, rounding = cf.rake(kind(cells), targets).values, cf.round_table(kind(cells), 5)
    assert type(raked) is type(rounding.values) is type(rounding.table) is kind
    assert np.allclose(raked.toarray(), cf.rake(cells, targets).values)
    assert rounding.table.toarray().tolist() == cf.round_table(cells, 5).table.tolist()
    for rounded in rounding, rounding.values, rounding.table.toarray():
        assert cf.check(kind(cells), rounded, 5).ok
    assert cf.check(cells, rounding.values, 5).ok
    assert not cf.check(kind(cells), kind(cells * 0), 5).ok
    fixed = kind(([15], ([0], [0])), shape=cells.shape)
    assert cf.round_table(kind(cells), 5, fixed=fixed).values.toarray()[0, 0] == 15


def test_routes_that_are_not_stored_are_forbidden():
    plan = cf.transport([3, 5, 9], [8, 7, 2], sparse.csr_array(CELLS))
    assert plan.values.toarray().tolist() == [[3, 0, 0], [5, 0, 0], [0, 7, 2]]


def test_a_sparse_table_is_never_made_dense():
    size = 200_000  # 320 GB as floats
    seed = sparse.csr_array(([3.0, 9.0], ([0, size - 1], [5, 7])), shape=(size, size))
    assert cf.rake(seed, {(): 24}).values.data.tolist() == [6, 18]
    rounding = cf.round_table(seed, 5)
    assert cf.check(seed, rounding, 5).ok
