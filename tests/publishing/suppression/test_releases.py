"""What was hidden stays hidden and protected, when a reader has the tables of all the runs."""

import json

import numpy as np
import pytest

from crossfoot import InputError, publish, suppress
from tests.publishing.suppression.reading import (
    firms,
    grid,
    hidden,
    is_protected,
    needs,
    rows,
    shown,
)
from tests.publishing.test_releases import STORED, edited_file

SAFE, LARGE = [20, 20, 20], [50] * 4
SQUARE = grid([[[90, 5], SAFE, LARGE], [SAFE, SAFE, LARGE], [LARGE, LARGE, LARGE]])
CROSS = {"cross": ["town", "trade"]}


def run(data, tables=CROSS, **options):
    return suppress(data, tables=tables, **{"value": "sales", "p": 15, **options})


def without(data, *unwanted):
    return {
        name: [x for at, x in enumerate(own) if at not in unwanted] for name, own in data.items()
    }


def warned(result, words):
    return any(words in line for line in result.warnings)


@pytest.mark.parametrize("seed", range(2))
def test_later_tables_keep_earlier_entries_protected(seed, tmp_path):
    first = run(data := firms(seed, 30))
    first.release.save(path := tmp_path / "first.release")
    later = run(data, {"all": ["size", "trade", "town"]}, earlier=path)
    before = dict(shown(first))
    assert all(before[where] == figure for where, figure in shown(later) if where in before)
    assert all(is_protected(where, *own, first, later) for where, own in needs(first).items())
    again = run(data, {"all": ["size", "trade", "town"], **CROSS}, p=None, earlier=later.release)
    assert again.tables == later.tables | first.tables
    assert not warned(again, "further run")


def test_without_the_release_a_reader_could_combine_two_runs():
    data = grid([[[90, 5], SAFE, [7] * 9], [SAFE, SAFE, [7] * 9], [[3] * 99] * 3])
    first = run(data)
    assert warned(first, "Save the release")
    assert not first.as_saved().warnings
    ((where, own),) = needs(first).items()
    other = {"cross": ["trade", "town"], "towns": ["town"]}
    assert not is_protected(where, *own, first, run(data, other, p=None, min_count=2))
    assert is_protected(where, *own, first, run(data, other, p=None, min_count=2, earlier=first))


def test_a_new_sensitive_entry_that_was_given_away_is_hidden_and_listed():
    data = {"town": [*"aaaabbbccc"], "size": [*"SSSLSSSSSS"], "sales": [10] * 10}
    data["id"] = [f"firm {at}" for at in range(10)]
    first = run(data, {"towns": ["town"], "all": {"by": ["size"], "where": {"town": ["b"]}}})
    assert not hidden(first)
    stricter = run(data, {"towns": ["town"]}, min_count=4, earlier=first)
    assert stricter.tables["towns"]["sales"] == [40, None, None, 100]
    exposed = {(row["table"], row["place"], row["true"]) for row in rows(stricter.exposed)}
    assert {("towns", "town 'b'", 30), ("towns", "town 'c'", 30)} <= exposed
    assert set(stricter.exposed["readers"]) == {"anybody"}
    assert warned(stricter, "earlier tables give away")
    assert "except for what earlier tables gave away" in stricter.summary()
    again = run(data, {"towns": ["town"]}, earlier=stricter)  # hiding them made them no secret
    assert (again.tables, again.exposed) == (stricter.tables, stricter.exposed)


@pytest.mark.parametrize(
    ("contributor", "reader"), [("id", "'big'"), (None, "the respondent with 90 in town 'town0'")]
)
def test_a_stricter_standard_names_the_respondent_who_can_read(contributor, reader):
    data = grid([[[90], [80], LARGE]])
    data["id"] = ["big", "next", *"abcd"]
    first = run(data, [["town", "trade"]], readers="outsiders", contributor=contributor)
    assert "A respondent may be able to" in first.summary()
    later = run(data, [["town", "trade"]], earlier=first, contributor=contributor)
    found = [row for row in rows(later.exposed) if row["true"] == 80]
    assert found
    assert all(row["readers"].startswith(reader) for row in found)
    assert "union" in later.exposed["kind"]


def test_weaker_rules_and_readers_take_no_protection_away():
    data = firms(1, 30)
    first = run(data, p=40, min_count=3)
    tables = {"all": ["town", "trade", "size"]}
    weaker = run(data, tables, p=1, readers="outsiders", earlier=first)
    assert weaker.tables == run(data, tables, p=40, min_count=3, earlier=first).tables


def test_an_entry_that_fails_stricter_rules_keeps_the_protection_that_it_had():
    data = firms(8, 36, (2, 3, 2))
    data["sales"] = np.ceil(np.random.default_rng(8).lognormal(3, 1.5, 36)).tolist()
    first = run(data, p=10, readers="outsiders")
    stricter = run(data, p=95, readers="outsiders", earlier=first)
    for earlier in first, stricter:
        later = run(data, [["town", "trade", "size"]], p=95, readers="outsiders", earlier=earlier)
        assert "town 'town1', trade 'trade2', size 'Total'" in later.exposed["place"]
        assert all(is_protected(where, *own, first, later) for where, own in needs(first).items())


def test_corrected_records_keep_the_pattern_and_the_protection():
    first = run(SQUARE)
    corrected = {name: [*own, *own[:1] * 3] for name, own in SQUARE.items()}  # no longer sensitive
    assert not hidden(run(corrected))
    later = run(corrected, earlier=first)
    assert hidden(later) == hidden(first)
    assert [need for _, need in needs(later).values()] == [
        need for _, need in needs(first).values()
    ]
    assert warned(later, "figures were revised")
    assert later.details()["revised"] == [
        {"cell": "town 'town0', trade 'trade0'", "earlier": 95, "now": 365}
    ]
    assert not run(corrected, earlier=later).warnings


def test_a_hidden_entry_that_loses_its_respondents_stays_hidden_in_every_table():
    first = run(SQUARE)
    emptied = run(without(SQUARE, 0, 1), earlier=first)
    assert hidden(emptied) == hidden(first)
    data = without(SQUARE, 0, 1)
    data["size"] = ["S"] * len(data["sales"])
    assert hidden(first) <= hidden(run(data, [["size", "trade", "town"]], earlier=emptied))
    assert hidden(run(SQUARE, earlier=emptied)) == hidden(first)


def test_final_figures_may_all_differ_from_provisional_ones():
    first = run(SQUARE)
    final = run(SQUARE | {"sales": [x + 0.5 for x in SQUARE["sales"]]}, earlier=first)
    assert hidden(final) == hidden(first)
    assert list(needs(final).values()) == [pytest.approx((96, 0.15 * 90.5))]


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (without(SQUARE, *range(0, 30, 3)), {}, "more than a correction.*population"),
        (SQUARE | {"staff": [1] * 31}, {"value": "staff"}, "not by 'staff'.*'sales' first"),
        (SQUARE, {"value": None, "p": None}, "adds up amounts"),
        (SQUARE | {"town": [x.replace("1", "9") for x in SQUARE["town"]]}, {}, "'town1'.*'town9'"),
        ({"trade": ["trade0"], "sales": [1]}, {"tables": [["trade"]]}, "column 'town'"),
    ],
)
def test_other_data_is_refused(data, options, message):
    with pytest.raises(InputError, match=message):
        run(data, earlier=run(SQUARE), **options)


def test_the_respondents_must_stay_the_same():
    data = SQUARE | {"group": list(range(31))}
    with pytest.raises(InputError, match=r"same 'group'.*contributor='group'"):
        run(data, earlier=run(data, contributor="group"))


def test_labels_may_be_spelt_in_another_case():
    first = run(SQUARE)
    loud = {name.upper(): own for name, own in SQUARE.items()}
    loud["TOWN"] = [town.upper() for town in loud["TOWN"]]
    later = run(loud, earlier=first)
    assert later.tables["cross"]["SALES"] == first.tables["cross"]["sales"]
    assert not later.warnings


def test_the_two_kinds_of_release_cannot_be_mixed_up(tmp_path):
    rounded, exact = publish(SQUARE, 5, tables=CROSS, value="sales"), run(SQUARE)
    for name, result in ("rounded", rounded), ("exact", exact):
        result.release.save(tmp_path / name)
    for earlier in rounded, rounded.release, tmp_path / "rounded":
        with pytest.raises(InputError, match=r"made by publish.*use publish again"):
            run(SQUARE, earlier=earlier)
    for earlier in exact, exact.release, tmp_path / "exact":
        with pytest.raises(InputError, match=r"made by suppress.*use suppress again"):
            publish(SQUARE, 5, tables=CROSS, value="sales", earlier=earlier)
    assert repr(exact.release) == "A confidential release of 1 table: cell suppression."


def stored():
    """The data, options and tables of the two runs that saved this release."""
    record = json.loads((STORED / "suppressed.json").read_text())
    return record["data"], record["options"], record["tables"]


def test_a_release_of_format_1_gives_its_tables_and_rules_again():
    data, options, tables = stored()
    result = suppress(data, **options, earlier=STORED / "suppressed.release")
    assert result.tables == tables
    facts = result.details()
    assert (facts["p"], facts["dominance"], facts["min_count"]) == (12.5, [[1, 80]], 3)
    assert (facts["earlier_runs"], facts["revised"]) == (2, [])


EDITS = {
    "no tables": lambda h, a: h.update(tables=[]),
    "no rule": lambda h, a: h.update(p=None, dominance=[], min_count=None),
    "readers": lambda h, a: h.update(readers="nobody"),
    "ids": lambda h, a: h.update(ids=h["ids"][:2]),
    "unit": lambda h, a: h.update(unit=0),
    "figures": lambda h, a: a.update(figures=-a["figures"]),
    "cells": lambda h, a: a.update(cell=a["cell"] + 1),
    "nodes": lambda h, a: a.update(hidden_0=a["hidden_0"] + 99),
    "needs": lambda h, a: a.update(needs_0=a["needs_0"][:, 1:]),
    "no pattern": lambda h, a: a.pop("hidden_1"),
}


@pytest.mark.parametrize("edit", EDITS)
def test_a_release_that_contradicts_itself_is_refused(edit, tmp_path):
    data, options, _ = stored()
    path = edited_file(tmp_path, STORED / "suppressed.release", EDITS[edit])
    with pytest.raises(InputError, match="damaged"):
        suppress(data, **options, earlier=path)


def test_a_later_format_asks_for_an_upgrade(tmp_path):
    path = edited_file(
        tmp_path, STORED / "suppressed.release", lambda h, a: h.update(format_version=2)
    )
    with pytest.raises(InputError, match=r"formats up to 1. Upgrade"):
        run(SQUARE, earlier=path)
