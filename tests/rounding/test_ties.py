"""Ties must draw no pattern: sums over blocks of neighbours are as near as in a shuffled table."""

import numpy as np
import pytest
from scipy.sparse import coo_array

from crossfoot import round_table


def block_error(changes, block):
    rows, columns = changes.shape
    sums = changes.reshape(rows // block[0], block[0], columns // block[1], block[1]).sum((1, 3))
    return np.sqrt(np.mean(sums**2.0))


def changes(table, rows, columns, fan, sparse=False, **options):
    """Of the table rounded with its lines in this order."""
    arranged = table[np.ix_(rows, columns)]
    groups = {0: rows // fan} if fan else None
    given = coo_array(arranged) if sparse else arranged
    values = round_table(given, 5, hierarchies=groups, **options).values
    found = np.empty_like(table)
    found[np.ix_(rows, columns)] = (values.toarray() if sparse else values) - arranged
    return found


@pytest.mark.parametrize(
    ("shape", "blocks", "fan", "options"),
    [
        ((1000, 200), [(125, 25), (1, 50), (250, 1)], 0, {}),
        ((400, 200), [(50, 25), (1, 50), (100, 1)], 0, {"sparse": True}),
        ((2000, 20), [(100, 5), (1, 10), (100, 1)], 0, {"norm": 3}),
        ((2000, 20), [(25, 5), (1, 10), (25, 1)], 50, {}),
        ((36, 36), [(6, 6), (1, 18), (18, 1)], 0, {}),
        ((1000, 1), [(20, 1)], 0, {}),
    ],
)
def test_the_order_given_is_no_worse_than_a_shuffled_one(shape, blocks, fan, options):
    rng = np.random.default_rng(1)
    table = rng.poisson(1, shape)
    given = changes(table, *map(np.arange, shape), fan, **options)
    shuffled = changes(table, *map(rng.permutation, shape), fan, **options)
    for block in blocks:  # by position, these were two to five times as far
        assert block_error(given, block) < 1.3 * block_error(shuffled, block)
    assert (given == changes(table, *map(np.arange, shape), fan, **options)).all()
