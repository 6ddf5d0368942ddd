"""What `suppress` shows, what it keeps to itself, and what it refuses."""

import io
import json
import pickle
import re
from dataclasses import FrozenInstanceError
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

from crossfoot import InputError, publish, suppress
from crossfoot.files.linked_tables import plain_style, workbook
from tests.publishing.suppression.reading import (
    firms,
    grid,
    hidden,
    is_protected,
    needs,
    place,
    rows,
    shown,
)

LINKED = {"one": ["town", "trade"], "two": ["town", "size"]}
SAFE = [20, 20, 20]
LINE = grid([[[90, 5], SAFE, [30] * 4]])


def run(data, tables=(("trade",),), **options):
    return suppress(data, tables=tables, **{"value": "sales", "p": 15, **options})


def true_figure(data, where):
    return sum(row["sales"] for row in rows(data) if where <= place(row))


@pytest.mark.parametrize("seed", range(2))
def test_figures_are_exact_and_hidden_in_every_table(seed):
    result = run(data := firms(seed, 24), LINKED)
    for where, figure in shown(result):
        assert figure == (None if where in hidden(result) else true_figure(data, where))
    entries = rows(result.entries)
    assert [place(row) for row in entries] == [where for where, _ in shown(result)]
    assert all(row["sales"] == true_figure(data, place(row)) for row in entries)
    assert {place(row) for row in entries if row["status"] != "published"} == hidden(result)
    secondary = {place(row): row["sales"] for row in entries if row["status"] == "secondary"}
    assert 0 < result.bound <= result.cost == sum(secondary.values())
    assert all(is_protected(where, *own, result) for where, own in needs(result).items())
    assert rows(result.exposed) == []


def test_the_order_of_the_records_changes_nothing():
    data = pl.DataFrame(firms(3, 14, (2, 2, 2)))
    one, other = (run(own, LINKED) for own in (data, data.reverse()))
    assert one.entries.equals(other.entries)


def test_the_entries_have_status_and_protection():
    entries = run(LINE, {"t": ["trade"]}).entries
    assert entries == {
        "table": ["t"] * 4,
        "trade": ["trade0", "trade1", "trade2", "Total"],
        "sales": [95, 60, 120, 275],
        "status": ["sensitive", "secondary", "published", "published"],
        "protection": pytest.approx([13.5, 0, 0, 0]),
    }


def all_that_is_shown(result):
    book = workbook(result.listing, plain_style(result.listing, None))
    return result.tables, result.summary(), repr(result), result.warnings, book


def test_nothing_shown_tells_the_rules_or_which_entry_is_sensitive():
    results = [
        run(LINE),
        run(LINE, p=33),
        run(LINE, p=None, dominance=(1, 71), min_count=3, cost="log"),
        run(grid([[SAFE, [90, 5], [30] * 4]])),  # the two have changed places
        run(grid([[[35.25, 35], [42.75, 42], [30] * 4]])),  # both are sensitive, with decimals
    ]
    assert len({result.cost for result in results}) == 3
    for result in results[1:]:
        assert all_that_is_shown(result) == all_that_is_shown(results[0])
        assert isinstance(result.tables["trade"]["sales"][-1], int)
    assert re.findall(r"\d+", results[0].summary()) == ["1", "4", "2"]  # tables, entries, hidden


@pytest.mark.parametrize("kind", [pl.DataFrame, pd.DataFrame])
def test_a_frame_keeps_nothing_under_a_missing_value(kind):
    result = run(kind(grid([[[90_001, 5], [20_003] * 3, [30_000] * 4]])))
    table = result.tables["trade"]
    assert isinstance(table, kind)
    assert isinstance(result.entries, kind)
    assert pl.DataFrame(table)["sales"].to_list() == [None, None, 120_000, 270_015]
    stored = pickle.dumps(table)
    assert np.int64(120_000).tobytes() in stored
    assert not any(np.int64(secret).tobytes() in stored for secret in (90_006, 60_009))


def test_further_columns_get_the_first_ones_pattern():
    data = LINE | {"profit": [-1.5, 2, 3, 4, 5, 6, 7, 8, -9]}
    result = run(data, value=["sales", "profit"])
    assert result.tables["trade"]["sales"] == [None, None, 120, 275]
    assert result.tables["trade"]["profit"] == [None, None, 12, 24.5]
    assert result.entries["profit"] == [0.5, 12, 12, 24.5]
    assert "The proof is for 'sales'" in result.summary()
    book = workbook(result.listing, plain_style(result.listing, None))
    sheets = pl.read_excel(io.BytesIO(book), sheet_id=0, has_header=False)
    assert list(sheets) == ["trade sales", "trade profit"]
    assert sheets["trade profit"][:, 1].to_list()[-5:-1] == ["x", "x", "12", "24.5"]


def test_rows_of_zeros_can_be_left_out_and_hidden_ones_stay():
    data = grid([[[90, 5], SAFE, []], [SAFE, SAFE, [0, 0, 0]]])
    data["staff"] = [1] * len(data["sales"])
    full, short = (run(data, [["town", "trade"]], omit_zeros=own) for own in (False, True))
    assert shown(short) == [(where, figure) for where, figure in shown(full) if figure != 0]
    assert len(rows(short.entries)) == len(shown(short)) == 9
    both = run(data, [["town", "trade"]], omit_zeros=True, value=["sales", "staff"])
    assert len(shown(both)) == 11


def test_respondents_weights_and_frequencies():
    data = {"trade": [*"aaabbbccc"], "sales": [10] * 6 + [30] * 3, "id": [*"xxxdefghi"]}
    assert not hidden(run(data))
    grouped = run(data, contributor="id")
    assert grouped.tables["trade"]["sales"] == [None, None, 90, 150]
    assert "Rows with the same 'id' are one respondent." in grouped.summary()
    weighted = run(data | {"w": [2] * 9}, contributor="id", weight="w")
    assert weighted.tables["trade"]["sales"] == [60, 60, 180, 300]
    counts = suppress({"trade": [*"abc"], "n": [1, 5, 9]}, frequency="n", min_count=3)
    assert counts.tables == {"trade": {"trade": [*"abc", "Total"], "count": [None, None, 9, 15]}}


def test_ids_that_look_alike_are_warned_of_but_not_named():
    result = run(LINE | {"id": ["Acme", "ACME ", *"abcdefg"]}, contributor="id").as_saved()
    assert "differ only in case or spacing" in result.warnings[0]
    assert "acme" not in result.summary().lower()


@pytest.mark.parametrize(
    ("pair", "alike"),
    [
        (["007", "7"], True),
        (["7.0", "7"], True),
        (["1e+05", "100000"], True),
        (["Acme Ltd.", "Acme Ltd"], True),
        (["1e2", "100"], False),
        (["12345678901234567890", "12345678901234567891"], False),
    ],
)
def test_an_id_in_two_spellings_is_warned_of(pair, alike):
    result = run(LINE | {"id": [*pair, *"abcdefg"]}, contributor="id").as_saved()
    assert ("spell them alike" in result.summary()) == alike


def test_a_later_run_may_add_a_further_column():
    data = LINE | {"wages": [1] * 9}
    first = run(data)
    later = run(data, value=["sales", "wages"], earlier=first)
    assert later.tables["trade"]["sales"] == first.tables["trade"]["sales"]


def test_a_population_and_the_whole_do_not_give_away_their_difference():
    data = {"town": [*"aaaabbbbbb"], "size": [*"SSSLSSSLLL"], "sales": [10] * 10}
    tables = {"all": ["town"], "small": {"by": ["town"], "where": {"size": ["S"]}}}
    whole, part = (table["sales"] for table in run(data, tables).tables.values())
    assert None in (whole[0], part[0])
    assert None in (*whole[1:], *part[1:])


def test_amounts_from_cents_to_trillions_stay_exact():
    huge, cents = [Decimal("999999999999.99")] * 3, [Decimal("0.01")] * 3
    result = run(grid([[[Decimal("0.07")], cents, huge, cents]]))
    assert result.tables["trade"]["sales"][-1] == 3000000000000.1
    assert result.tables["trade"]["sales"][2] == 2999999999999.97
    assert result.cost == pytest.approx(0.03)


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        ([SAFE, SAFE], {}, [60, 60, 120]),
        ([SAFE], {}, [60, 60]),
        ([[5]], {}, [None, None]),
        ([[0], [0, 0]], {}, [0, 0, 0]),
        ([[0], [0, 0, 0]], {"min_count": 3}, [None, 0, None]),
        ([[5], [700]], {}, [None, None, None]),
        ([[5], [7], [9]], {"min_count": 50}, [None] * 4),
        ([[5], [7]], {"frequency": "none"}, [0, 0, 0]),
    ],
)
def test_degenerate_tables(cells, options, expected):
    data = grid([cells])
    result = run(data | {"none": [0] * len(data["sales"])}, **options)
    assert result.tables["trade"]["sales"] == expected
    assert json.dumps(result.details(), allow_nan=False)
    again = run(data | {"none": [0] * len(data["sales"])}, **options, earlier=result)
    assert again.tables == result.tables


def test_the_result_is_frozen():
    with pytest.raises(FrozenInstanceError):
        run(LINE).cost = 0


def changed(column, row, figure):
    data = LINE | {"id": list(range(9)), "w": [1.0] * 9}
    return data | {column: [*data[column][:row], figure, *data[column][row + 1 :]]}


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (LINE, {"p": None}, "No rule says.*p=15.*min_count=3"),
        (LINE, {"value": None}, "Rows are counted, and this rule is for amounts.*value"),
        (LINE, {"p": 0}, "above 0"),
        (LINE, {"p": 0.15}, "0.15 looks like a share. For 15%, give 15"),
        (LINE, {"dominance": (2, 0.85)}, "0.85 looks like a share. For 85%, give 85"),
        (LINE, {"dominance": (85, 2)}, "number of respondents first"),
        (LINE, {"dominance": (2, 100)}, "such as 2 and 85"),
        (LINE, {"dominance": (10**9, 90)}, "at most at 100 respondents"),
        (LINE, {"min_count": 1}, "from 2 up"),
        (LINE, {"readers": "all"}, "no 'all'.*'respondents', 'outsiders'"),
        (LINE, {"cost": ["value"]}, "Choose from 'value', 'entries'"),
        (LINE, {"time_limit": 0}, "positive number of seconds"),
        (LINE, {"value": "turnover"}, "no column 'turnover'"),
        (LINE, {"value": ["sales", "sales"]}, "two purposes"),
        (LINE, {"earlier": 3}, "a result of suppress"),
        (changed("sales", 2, -1), {}, "Row 2.*'sales'.*negative.*naming that first"),
        (changed("sales", 2, None), {}, "Row 2.*'sales'"),
        (changed("sales", 2, np.inf), {}, "Row 2.*'sales'"),
        (changed("id", 2, None), {"contributor": "id"}, "Row 2.*respondent is missing"),
        (LINE | {"id": [*"ab", "NA", *"cdefgh"]}, {"contributor": "id"}, "Row 2.*such as NA"),
        (changed("w", 2, 3), {"tables": None}, "No table is named, and column 'id' holds numbers"),
        (changed("w", 2, 0.5), {"weight": "w"}, "Row 2.*weight is below 1"),
        (changed("w", 2, 0.5), {"frequency": "w"}, "Row 2.*whole number"),
        (changed("trade", 2, None), {}, "Row 2.*'trade'"),
        ({"trade": [*"ab", "Total"], "sales": [1, 2, 3]}, {}, "names a total.*totals='none'"),
        ({"trade": [], "sales": []}, {}, "no rows"),
        (rows(LINE), {}, "list of records. Make it a frame"),
        (np.ones((2, 2)), {}, "does not show its respondents"),
    ],
)
def test_bad_input_is_refused_with_its_remedy(data, options, message):
    with pytest.raises(InputError, match=message):
        run(data, **options)


def test_a_job_that_is_too_large_is_refused_before_it_is_built(monkeypatch):
    data = {f"c{at}": [*"ab"] for at in range(30)} | {"sales": [1, 2]}
    with pytest.raises(InputError, match=r"memory.*fewer dimensions"):
        run(data, None)
    monkeypatch.setattr("crossfoot.publishing.layout.memory", lambda: 40_000)
    assert publish(firms(0), 5, tables=[["town", "trade"]], value="sales").tables
    with pytest.raises(InputError, match="memory"):  # patterns take more than rounding does
        run(firms(0), [["town", "trade"]])
