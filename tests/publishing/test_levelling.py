import numpy as np

from tests.publishing.oracles import hidden_tables, made_up, run, sums


def test_no_table_that_may_be_drawn_is_much_worse_than_the_others():
    cells, tables = made_up((14, 9, 2), 1, range(1, 30)), ["abc"]
    true = sums(cells, tables)
    changes = [
        [float(figure - true[key]) for key, figure in sums(rounded, tables).items()]
        for rounded in hidden_tables(run(cells, 5, tables, time_limit=15))
    ]
    assert np.abs(changes).max() < 5
    errors = np.sqrt(np.mean(np.square(changes), axis=1))
    assert errors.max() < 1.015 * errors.mean()
