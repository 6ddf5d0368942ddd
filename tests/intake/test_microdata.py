"""Inner cells and each respondent's amounts, against a plain group-by of the repeated rows."""

from collections import Counter, defaultdict
from contextlib import nullcontext
from fractions import Fraction

import numpy as np
import polars as pl
import pytest

from crossfoot import InputError
from crossfoot.api.publishing import load_microdata
from crossfoot.batch.microdata import FolderRecords
from crossfoot.batch.partitions import partitions
from crossfoot.files.loading import read_frame
from crossfoot.intake.contributions import RespondentColumns
from crossfoot.intake.microdata import FileRecords, MicrodataRequest
from crossfoot.intake.table_options import TableOptions

BY = ["town", "trade"]
ROLES = [
    RespondentColumns(),
    RespondentColumns("firm"),
    RespondentColumns(None, "w", "n"),
    RespondentColumns("firm", "w", "n"),
]


def records(rows=120):
    rng = np.random.default_rng(1)
    return pl.DataFrame(
        {
            "town": rng.choice(["Ash", "Elm", "Oak"], rows),
            "trade": rng.choice(["farm", "shop"], rows),
            "firm": rng.integers(12, size=rows),
            "sales": rng.choice([0, 1, 250, 99_999_999_901], rows) / 100,
            "staff": rng.integers(3, size=rows),
            "w": rng.choice([1, 1.5, 12.25], rows),
            "n": rng.integers(4, size=rows),
            "computed": rng.random(rows) * 10.0 ** rng.integers(9, size=rows),
        }
    )


def as_file(frame, place):
    frame.write_csv(path := place / "records.csv")
    return FileRecords(read_frame(path), TableOptions())


def as_folder(frame, place):
    for at, part in enumerate(frame.iter_slices(50)):
        part.write_parquet(place / f"{at}.parquet")
    return FolderRecords(partitions(place, {}), TableOptions(), lambda: nullcontext(1))


FORMS = [
    lambda frame, _: frame,
    lambda frame, _: frame.to_dict(as_series=False),
    as_file,
    as_folder,
]


def read(data, value, roles):
    return load_microdata(data, MicrodataRequest(BY, value=value, respondents=roles))


def exact(numbers):
    return [Fraction(unit, 10**numbers.decimals) for unit in numbers.units().tolist()]


def cell_labels(microdata):
    return list(zip(*(c.distinct[c.codes] for c in microdata.columns.values()), strict=True))


def grouped(frame, value, roles):
    """The amount and weighted amount by cell and respondent, one record at a time."""
    sums = defaultdict(lambda: np.array([Fraction(0), Fraction(0)]))
    for at, row in enumerate(frame.iter_rows(named=True)):
        amount, weight = Fraction(str(row.get(value, 1))), Fraction(row.get(roles.weight, 1))
        for copy in range(row.get(roles.frequency, 1)):
            who = row.get(roles.contributor, (at, copy))
            sums[(row["town"], row["trade"]), who] += [amount, amount * weight]
    return sums


def by_respondent(items):
    """Each respondent's cells and amounts, without its name."""
    found = defaultdict(set)
    for who, *item in items:
        found[who].add(tuple(item))
    return Counter(map(frozenset, found.values()))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("roles", ROLES)
@pytest.mark.parametrize("values", [[], ["sales", "staff"]])
def test_contributions_and_cells_are_those_of_a_group_by(form, roles, values, tmp_path):
    frame = records()
    microdata = read(form(frame, tmp_path), values or None, roles)
    cells, own = cell_labels(microdata), microdata.contributions
    assert cells == sorted(set(frame[BY].iter_rows()))
    assert microdata.counted == (not values)
    assert set(microdata.unused) == set(frame.columns) - {*BY, *values, *roles.names}
    for name in values or ["count"]:
        totals = Counter()
        for (cell, _), (_, weighted) in grouped(frame, name, roles).items():
            totals[cell] += weighted
        assert exact(microdata.values[name]) == [totals[cell] for cell in cells]
    items = zip(
        own.respondent, own.cell, exact(own.amounts), exact(own.weighted), own.copies, strict=True
    )
    found = [
        ((who, copy), cells[cell], amount, weighted)
        for who, cell, amount, weighted, copies in items
        for copy in range(copies)
    ]
    wanted = grouped(frame, microdata.value_name, roles)
    assert len(found) == len(wanted)
    assert by_respondent(found) == by_respondent((w, c, *s) for (c, w), s in wanted.items())
    assert own.weights * own.amounts.floats() == pytest.approx(own.weighted.floats())


@pytest.mark.parametrize("roles", ROLES)
@pytest.mark.parametrize("value", ["sales", "computed"])
def test_neither_the_order_of_rows_nor_their_files_change_a_bit(roles, value, tmp_path):
    def arrays(data):
        microdata = read(data, value, roles)
        own = microdata.contributions
        figures = (n.floats() for n in (microdata.figures, own.amounts, own.weighted))
        return [array.tolist() for array in (own.cell, own.respondent, own.copies, *figures)]

    frame = records().with_columns(pl.col("w") * np.pi)
    shuffled = frame.sample(fraction=1, shuffle=True, seed=2)
    assert arrays(frame) == arrays(shuffled) == arrays(as_folder(shuffled, tmp_path))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("value", [None, "sales"])
def test_the_cells_are_the_same_without_respondents(form, value, tmp_path):
    plain = read(form(records(), tmp_path), value, None)
    full = read(records(), value, RespondentColumns())
    assert plain.contributions is None
    assert (cell_labels(plain), exact(plain.figures)) == (cell_labels(full), exact(full.figures))
    assert plain.summary() == full.summary()


@pytest.mark.parametrize("form", [FORMS[0], as_file, as_folder])
@pytest.mark.parametrize(
    ("column", "wrong", "said"),
    [
        ("firm", None, "respondent is missing"),
        ("sales", None, "missing"),
        ("w", 0.5, "below 1"),
        ("n", -1, "whole number from 0"),
        ("n", 1.5, "whole number from 0"),
        ("town", "Total", "names a total"),
    ],
)
def test_a_bad_record_is_refused(form, column, wrong, said, tmp_path):
    spoilt = pl.when(pl.int_range(pl.len()) == 70).then(pl.lit(wrong)).otherwise(column)
    with pytest.raises(InputError, match=said):
        read(form(records().with_columns(spoilt.alias(column)), tmp_path), "sales", ROLES[-1])


@pytest.mark.parametrize("form", [FORMS[0], as_folder])
def test_a_column_of_figures_has_one_purpose(form, tmp_path):
    with pytest.raises(InputError, match="'staff' is named for two purposes"):
        read(form(records(), tmp_path), "staff", RespondentColumns(weight="staff"))
