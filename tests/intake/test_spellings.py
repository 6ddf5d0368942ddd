"""One table of spellings, against every argument that takes a second table or labels."""

import csv
import unicodedata
from datetime import date, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import crossfoot as cf
from crossfoot import InputError

PLAIN = ["North", "South", "West"]
DAYS = [date(2024, 1, 1), date(2024, 2, 1), date(2024, 3, 1)]

# The first table's labels, and how a second table spells them.
SAME = {
    "as written": (PLAIN, PLAIN),
    "case": (PLAIN, ["north", "SOUTH", "West"]),
    "stray spaces": (["North", "Far South", "West"], [" North ", "Far  South", "West\xa0"]),
    "numbers as text": ([7, 8, 9], ["7", "8", "9"]),
    "text as numbers": (["7", "8", "9"], [7, 8, 9]),
    "floats": (["7", "8", "9"], [7.0, 8.0, 9.0]),
    "floats as text": ([7, 8, 9], ["7.0", "8.0", "9.0"]),
    "accents": (["Zürich", "Genève"], [unicodedata.normalize("NFD", "Zürich"), "GENÈVE"]),
    "booleans as numbers": ([True, False], [1, 0]),
    "numbers as booleans": ([1, 0], [True, False]),
    "booleans as text": ([True, False], ["true", "FALSE"]),
    "timestamps": (DAYS, list(map(pd.Timestamp, DAYS))),
    "dates as text": (list(map(pd.Timestamp, DAYS)), list(map(str, DAYS))),
    "times": ([datetime(2024, 1, 1, 6), DAYS[0].isoformat()], ["2024-01-01T06:00", DAYS[0]]),
    "apart by case": (["ab", "AB", "West"], ["ab", "AB", "west"]),
    "apart by a zero": (["7", "07", "9"], [7, "07", 9]),
}
# The second table's first label is not the first table's, nor any other.
OTHER = {
    "unknown": (PLAIN, ["Nord", "South", "West"]),
    "leading zero": ([7, 8, 9], ["07", "8", "9"]),
    "another decimal": (["1.1", "2.1", "3.1"], ["1.10", "2.1", "3.1"]),
    "either of two": (["ab", "AB", "West"], ["Ab", "AB", "West"]),
    "another time": (DAYS, [datetime(2024, 1, 1, 6), *DAYS[1:]]),
}


def long(labels, **columns):
    """A row for each label, with its own figures, in the opposite order."""
    rows = {"area": labels, **{name: own[: len(labels)] for name, own in columns.items()}}
    return {name: own[::-1] for name, own in rows.items()}


def by_label(labels, figures):
    return dict(reversed(list(zip(labels, figures, strict=False))))


def one_way(labels, figures):
    return {"area": labels, "n": figures[: len(labels)]}


def two_way(labels, figures):
    """Each label with the kinds x and y."""
    areas = [label for label in labels for _ in "xy"]
    return {"area": areas, "kind": ["x", "y"] * len(labels), "n": figures[: len(areas)]}


def wide(labels, rows):
    index = pd.Index(labels, dtype=object, name="area")
    return pd.DataFrame(rows[: len(labels)], index, ["x", "y"])


ONE, TWO = {"by": "area", "value": "n"}, {"by": ["area", "kind"], "value": "n"}
SIZES, COSTS = [400, 700, 900], [[1, 9], [8, 2], [3, 5]]


def rake_targets(own, given):
    return cf.rake(one_way(own, [1, 1, 1]), [long(given, t=[10, 20, 40])], **ONE).values["n"]


def rake_dict(own, given):
    targets = {"area": by_label(given, [10, 20, 40])}
    return cf.rake(one_way(own, [1, 1, 1]), targets, **ONE).values["n"]


def rake_prior(own, given):
    seed, prior = one_way(own, [9, 0 if len(own) > 2 else 1, 4]), long(given, p=[1, 5, 2])
    return cf.rake(seed, {(): 100}, zeros="smooth", prior=prior, **ONE).values["n"]


def rake_zeros(own, given):
    seed, zeros = two_way(own, [0, 5, 0, 7, 3, 4]), [(given[0], "x")]
    return cf.rake(seed, {(): 100}, zeros="smooth", structural_zeros=zeros, **TWO).values["n"]


def rake_each(own, given):
    targets = two_way(given[::-1], [1, 2, 3, 5, 8, 13])
    return cf.rake(two_way(own, [1] * 6), [targets], each="area", by="kind", value="n").values["n"]


def round_weights(own, given):
    weights = long(given, w=[50, 1, 2])
    return cf.round_table(one_way(own, [12, 22, 41]), 5, weights=weights, **ONE).values["n"]


def round_fixed(own, given):
    return cf.round_table(one_way(own, [11, 23, 41]), 5, fixed={given[0]: 15}, **ONE).values["n"]


def round_mask(own, given):
    table, mask = wide(own, [[0, 4], [3, 3], [2, 8]]), wide(given, [[1, 0], [0, 0], [0, 0]])
    rounding = cf.round_table(table, 5, structural_zeros=mask[::-1], zero_restricted=False)
    return rounding.values.to_numpy().tolist()


def check_rounded(own, given):
    if not (verdict := cf.check(one_way(own, [11, 24, 40]), long(given, n=[10, 25, 40]), 5, **ONE)):
        raise InputError(repr(verdict))
    return verdict.entries


def audit_known(own, given):
    return cf.audit(one_way(own, [10, 25, 40]), 5, known={given[0]: 12}, **ONE).low.tolist()


def transport_supply(own, given):
    plan = cf.transport(by_label(given, [3, 4, 5]), [6, 6], wide(own, COSTS), allow_slack=True)
    return plan.values.to_numpy().tolist()


def transport_demand(own, given):
    plan = cf.transport([6, 6], by_label(given, [3, 4, 5]), wide(own, COSTS).T, allow_slack=True)
    return plan.values.to_numpy().tolist()


def transport_capacity(own, given):
    most = wide(given, [[1, 9], [9, 2], [9, 9]])[::-1]
    plan = cf.transport([4] * len(own), [9, 9], wide(own, COSTS), capacity=most, allow_slack=True)
    return plan.values.to_numpy().tolist()


def allocation(own, sds=1, **options):
    return cf.allocate(one_way(own, SIZES), sds, by="area", size="n", **options).values["n"]


def allocate_sds(own, given):
    return allocation(own, long(given, sd=[9, 1, 3]), n=90)


def allocate_cost(own, given):
    return allocation(own, cost=by_label(given, [1, 9, 4]), budget=300)


def allocate_bounds(own, given):
    least, most = by_label(given, [60, 2, 2]), by_label(given, [90, 5, 90])
    return allocation(own, minimum=least, maximum=most, n=80)


def allocate_targets(own, given):
    return allocation(own, row_n=by_label(given, [10, 20, 40]))


def select_allocation(own, given):
    frame = {"area": own * 5, "id": list(range(5 * len(own)))}
    sample = cf.select_sample(frame, long(given, k=[1, 2, 4]), by="area", rng=1)
    return np.asarray(sample.probabilities).tolist()


def hierarchy(own, given):
    tree = {"area": by_label(given, ["G", "H", "H"])}
    return cf.round_table(one_way(own, [10, 20, 40]), 5, hierarchies=tree, **ONE).table["n"]


def earlier_release(own, given):
    first = cf.publish(one_way(given[::-1], [41, 22, 13][-len(own) :]), 5, **RELEASE, rng=1)
    later = cf.publish(one_way(own, [13, 22, 41]), 5, **RELEASE, earlier=first, rng=2)
    figures = [sorted(each.tables["t"]["n"]) for each in (first, later)]
    return figures[0] == figures[1], [x for x in later.summary().splitlines() if "Earlier" in x]


RELEASE = {"tables": {"t": "area"}, "value": "n"}
# Those that need every label once.
COMPLETE = [
    *(rake_targets, rake_dict, rake_prior, rake_each, check_rounded, select_allocation, hierarchy),
    *(transport_supply, transport_demand, transport_capacity),
    *(allocate_sds, allocate_cost, allocate_bounds, allocate_targets),
]
PARTIAL = [rake_zeros, round_weights, round_fixed, round_mask, audit_known]


@pytest.mark.parametrize("spelling", SAME)
@pytest.mark.parametrize("call", [*COMPLETE, *PARTIAL, earlier_release])
def test_another_spelling_gives_the_same_result(call, spelling):
    own, given = SAME[spelling]
    plain = PLAIN[: len(own)]
    assert call(own, given) == call(plain, plain)


@pytest.mark.parametrize("spelling", OTHER)
@pytest.mark.parametrize("call", [*COMPLETE, *PARTIAL])
def test_another_label_is_refused_by_name(call, spelling):
    own, given = OTHER[spelling]
    with pytest.raises(InputError) as refusal:
        call(own, given)
    assert any(form(x[0]) in str(refusal.value) for x in (own, given) for form in (str, repr))


@pytest.mark.parametrize("call", COMPLETE)
def test_a_missing_label_is_refused_by_name(call):
    with pytest.raises(InputError, match="West"):
        call(PLAIN, PLAIN[:2])


@pytest.mark.parametrize("twin", ["north", "North "])
@pytest.mark.parametrize("call", COMPLETE)
def test_one_label_in_two_spellings_does_not_stand_in_for_another(call, twin):
    with pytest.raises(InputError):
        call(PLAIN, ["North", "South", twin])


def write(name, columns):
    with Path(name).open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([columns, *zip(*columns.values(), strict=True)])
    return name


def commands(own, given):
    """Each flag that takes labels, in a command that prints figures."""
    table = write("t.csv", one_way(own, [11, 24, 47])), "--by", "area", "--value", "n"
    rounding, strata = ("round", *table, "--base", 5), ("t.csv", "--by", "area", "--size", "n")
    tree = {"child": given, "parent": ["G", "H", "H"][: len(own)]}
    summed = write("sum.csv", one_way(own, [sum([20, 15][: len(own) - 1]), 20, 15]))
    return {
        "--target": ("rake", *table, "--target", write("a.csv", long(given, t=[10, 20, 40]))),
        "--weights": (*rounding, "--weights", write("b.csv", long(given, w=[1, 1, 50]))),
        "--fixed": (*rounding, "--fixed", write("c.csv", long(given[:1], n=[15]))),
        "--hierarchy": (*rounding, "--hierarchy", "area=" + write("d.csv", tree)),
        "--where": (*rounding, "--where", f"area={given[0]}"),
        "--drop": (*rounding, "--drop", given[0]),
        "--total": ("round", summed, *table[1:], "--base", 5, "--total", given[0]),
        "check": ("check", "t.csv", write("e.csv", long(given, n=[10, 25, 45])), *rounding[2:]),
        "--row-n": ("allocate", *strata, "--sd", 1, *rules("--row-n", given, [3, 5, 7])),
    }


def rules(flag, labels, figures):
    return [part for x, n in zip(labels, figures, strict=False) for part in (flag, f"{x}={n}")]


FLAGS = ["--target", "--weights", "--fixed", "--hierarchy", "--where", "--drop", "--total", "check"]
IN_FILES = ["case", "floats", "accents", "booleans as numbers", "dates as text", "apart by case"]


@pytest.mark.parametrize("flag", [*FLAGS, "--row-n"])
def test_the_command_line_has_the_same_rule(cli, flag):
    for own, given in map(SAME.get, IN_FILES):
        plain, spelt = cli(*commands(own, own)[flag]), cli(*commands(own, given)[flag])
        assert (plain.status, spelt.status, spelt.out) == (0, 0, plain.out), (given, spelt.err)
    for own, given in map(OTHER.get, ["unknown", "leading zero", "either of two"]):
        refused = cli(*commands(own, given)[flag])
        assert refused.status
        assert any(repr(str(x[0])) in refused.err + refused.out for x in (own, given))
