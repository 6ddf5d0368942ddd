"""The audit of a whole publication, against a reader who has only the published frames."""

import inspect
import itertools
import json
import pickle
from collections import Counter
from pathlib import Path
from typing import get_type_hints

import numpy as np
import polars as pl
import pytest

from crossfoot import InputError, PublicationAudit, audit, publish, round_table
from crossfoot.api.auditing import AuditKeywords
from crossfoot.engines.deadline import Deadline
from crossfoot.publishing.auditing.checks import Check, Finding, Incomplete, Scope, run_check
from crossfoot.publishing.auditing.table import TableAuditOptions
from tests.publishing.oracles import METHODS, as_counts, made_up

STORED = Path(__file__).parent / "stored"
TABLES = {"ab": ["a", "b"], "bc": ["b", "c"]}


def people(seed, count=150, sizes=(3, 3, 2)):
    rng = np.random.default_rng(seed)
    drawn = zip("abcd", sizes, strict=False)
    return pl.DataFrame(
        {n: [f"{n}{k}" for k in rng.integers(size, size=count)] for n, size in drawn}
    )


def entries_of(result):
    """Each published figure, by the labels that are not totals."""
    return {
        frozenset(label for label in labels if label != "Total"): figure
        for frame in result.tables.values()
        for *labels, figure in frame.rows()
    }


def true_count(records, labels):
    return records.filter(True, **{label[0]: label for label in labels}).height


def found_by(result, check):
    return result.findings.filter(pl.col("check") == check)


def labels_in(place):
    return frozenset(place.split("'")[1::2]) - {"Total"}


@pytest.mark.parametrize("method", METHODS)
def test_an_ordinary_publication_passes_in_every_form(method, tmp_path):
    result = publish(people(0), 3, tables=TABLES, method=method, rng=918273645)
    result.release.save(path := tmp_path / "any name")
    audits = [audit(result), audit(result.release, 3), audit(path), audit(str(path))]
    assert {own.summary() for own in audits} == {audits[0].summary()}
    assert audits[0].checks == {
        **dict.fromkeys(["subtraction", "revisions", "labels", "later-tables"], "passed"),
        "groups": "listed",
    }
    assert all(own.ok and own.flagged.is_empty() and not own.warnings for own in audits)
    assert "918273645" not in audits[0].summary() + json.dumps(audits[0].details())


def test_where_nothing_could_be_flagged_it_says_so():
    summary = audit(publish(people(0), 3, tables=TABLES, omit_zeros=True)).summary()
    assert summary.count("Nothing could have been flagged") == 4
    assert "passed the audit, but nothing could have been flagged" in summary
    summary = audit(publish(people(0), 3, tables=TABLES, method="small-counts")).summary()
    assert summary.count("Nothing could have been flagged") == 2
    assert "The publication passed the audit." in summary


def stored_release(path):
    """The inner cells that are not 0, their true and published counts, and each table's columns."""
    with np.load(path) as saved:
        header = json.loads(saved["header"].tobytes())
        layer, base = header["layers"][0], int(header["base"])
        labels = zip(layer["labels"].values(), saved["codes_0"], strict=True)
        cells = list(zip(*(np.array(own)[codes].tolist() for own, codes in labels), strict=True))
        true = saved["floors_0"] * base + saved["rest_0"] * base // layer["step"]
        steps = saved["steps_0"][:, header["drawn"]]
        shown = np.where(steps < 0, true, (saved["floors_0"] + steps) * base)
    names = list(layer["labels"])
    tables = [[names.index(name) for (name,) in t["dimensions"]] for t in header["tables"]]
    return np.array(cells)[true > 0], true[true > 0], shown[true > 0], tables


def crossings(cells, columns):
    """For each combination of labels in these columns, which cells have it."""
    own = cells[:, list(columns)]
    return {frozenset(row): (own == row).all(axis=1) for row in map(tuple, own.tolist())}


def subtracted(path, base, *, knows_empty):
    """The crossings of labels whose small figure is a linear combination of the published ones."""
    cells, true, shown, tables = stored_release(path)
    if not knows_empty:
        empty = set(itertools.product(*map(set, cells.T.tolist()))) - set(
            map(tuple, cells.tolist())
        )
        cells = np.array([*cells.tolist(), *empty])
        true, shown = (np.pad(own, (0, len(empty))) for own in (true, shown))
    rows = np.array([row for table in tables for row in crossings(cells, table).values()], float)
    zeros = np.eye(len(cells))[rows[rows @ shown == 0].any(axis=0)]
    rows = np.vstack([rows, zeros])
    outside = np.eye(len(cells)) - np.linalg.pinv(rows) @ rows
    columns = range(cells.shape[1])
    return {
        labels: (shown @ own, true @ own, frozenset(np.flatnonzero(own & (shown > 0))))
        for size in columns
        for chosen in itertools.combinations(columns, size + 1)
        for labels, own in crossings(cells, chosen).items()
        if 0 < shown @ own < base and np.abs(outside @ own).max() < 1e-8
    }


def assert_flags_what_subtraction_gives(path, base):
    """Every finding is real. They cover each inner cell that a reader finds who knows the empty
    ones, and all that any reader finds."""
    informed, plain = (subtracted(path, base, knows_empty=knows) for knows in (True, False))
    result, columns = audit(path), stored_release(path)[0].shape[1]
    rows = found_by(result, "subtraction")[["place", "published", "true"]].rows()
    assert all(informed[labels_in(place)][:2] == (shown, true) for place, shown, true in rows)
    covered = set().union(*(informed[labels_in(place)][2] for place, _, _ in rows))
    due = [*plain.values(), *(own for key, own in informed.items() if len(key) == columns)]
    assert all(cells <= covered for _, _, cells in due)
    assert result.checks["subtraction"] == ("failed" if rows else "passed")
    return rows


def test_the_slivers_of_a_release_of_format_1_are_flagged():
    """Ash has 50 aged 0-14 and 51 aged 0-15. Oak's two are a woman and a man."""
    rows = assert_flags_what_subtraction_gives(STORED / "slivers.release", 3)
    found = {(labels_in(place) & {"Ash", "Elm", "Oak"}, true) for place, _, true in rows}
    assert found == {(frozenset(["Ash"]), 1), (frozenset(["Oak"]), 2)}


def left_exact(result, path, share=1.0):
    """Save the release, edited to leave cells exact as a weaker method would."""
    result.release.save(path)
    with np.load(path) as saved:
        arrays = dict(saved)
    arrays["steps_0"][np.random.default_rng(0).random(len(arrays["steps_0"])) < share] = -1
    np.savez(path, **arrays)
    return path


@pytest.mark.parametrize(
    ("shape", "empty", "flagged"),
    [((2, 3, 3, 2), ["a1 c2", "b1 c1", "b2 c1"], True), ((2, 2, 2, 2), ["a1 b1 c1"], False)],
)
def test_a_sum_of_inner_cells_is_flagged_if_any_reader_gets_it(shape, empty, flagged, tmp_path):
    """It is no sliver. Published zeros settle it, or else an empty cell that no table shows."""
    cells = made_up(shape, 0, [9])
    cells |= {own: 1 for own in cells if own[:3] == ("a0", "b0", "c0")}
    data = as_counts(
        {c: n for c, n in cells.items() if not any({*e.split()} < {*c} for e in empty)}
    )
    tables = [["a", "b"], ["a", "c"], ["b", "c"], ["d"]]
    result = publish(data, 3, tables=tables, value="n", method="small-counts")
    path = left_exact(result, tmp_path / "weak.npz")
    assert subtracted(path, 3, knows_empty=True)
    found = assert_flags_what_subtraction_gives(path, 3)
    assert found == [("a 'a0', b 'b0', c 'c0'", 2, 2)] * flagged


def test_subtraction_flags_what_linear_algebra_finds(tmp_path):
    leaks, path = 0, tmp_path / "weak.npz"
    for seed in range(8):
        rng = np.random.default_rng(seed)
        drawn = people(seed, 22, (3, 3, 3, 2)).unique(maintain_order=True)
        data = drawn.with_columns(n=rng.choice([1, 1, 2, 9, 14, 20], len(drawn)))
        tables = [["a", "b"], ["a", "c"], ["b", "c"], ["d"]][seed % 2 :]
        result = publish(data, 5, tables=tables, value="n", method="small-counts", time_limit=1)
        leaks += bool(assert_flags_what_subtraction_gives(left_exact(result, path, 0.7), 5))
    assert leaks > 3


@pytest.mark.parametrize("method", METHODS)
def test_a_removed_record_is_flagged_just_where_subtraction_spells_it_out(method):
    records, spelt = people(0), 0
    first = publish(records, 3, tables=TABLES, method=method, rng=1)
    before = entries_of(first)
    for gone in range(4):
        fewer = pl.concat([records[:gone], records[gone + 1 :]])
        second = publish(fewer, 3, tables=TABLES, method=method, earlier=first, rng=gone)
        moved = {key: n - before[key] for key, n in entries_of(second).items() if n != before[key]}
        result = audit(second)
        rows = found_by(result, "revisions")[["run", "place", "published", "true"]].rows()
        seen = [(2, frozenset().union(*moved), moved[frozenset()], -1)] if moved else []
        assert [(run, labels_in(place), *changes) for run, place, *changes in rows] == seen
        assert result.ok == (not moved)
        spelt += bool(moved) and seen[0][1] == set(records.row(gone))
    assert spelt


def revised(changes, method="closest", tables=TABLES):
    """The findings when counts of 30 in every cell change by so much."""
    cells = list(itertools.product(["a0", "a1"], ["b0", "b1"], ["c0", "c1"]))
    result = None
    for change in {}, changes:
        rows = [cell for cell in cells for _ in range(30 + change.get("".join(cell), 0))]
        records = pl.DataFrame(rows, ["a", "b", "c"], orient="row")
        result = publish(records, 3, tables=tables, method=method, earlier=result)
    rows = audit(result).flagged[["place", "note"]].rows()
    return {"".join(sorted(labels_in(place))): note for place, note in rows}


def test_a_batch_passes_unless_one_of_its_records_stands_out():
    batch, one = {"a0b0c1": -6, "a1b0c0": -6}, [["a", "b", "c"]]
    assert not revised(batch)
    assert "in a total" in revised({"a0b0c0": -6, "a1b1c1": -2})["a1b1c1"]
    # Every total that holds a0b0c0 has other records that moved. No table shows that cell.
    assert (
        "several tables"
        in revised({**batch, "a0b0c0": -2}, tables=[["a", "b"], ["a", "c"]])["a0b0c0"]
    )
    hidden = {"a0b0c0": -2, "a0b0c1": -6, "a0b1c0": -6, "a1b0c0": -6}
    assert not revised(hidden, tables=one)
    assert "a small count" in revised(hidden, "small-counts", one)["a0b0c0"]


@pytest.mark.parametrize("method", METHODS)
def test_runs_of_format_1_never_pass_as_unrevised(method):
    """One record was added between its two runs."""
    record = json.loads((STORED / "published.json").read_text())
    tables, path = record["tables"][method], STORED / f"{method}.release"
    moved = tables["corrected"]["ab"]["n"][0] - tables["first"]["ab"]["n"][0]
    result = audit(path)
    rows = found_by(result, "revisions")[["place", "published", "true"]].rows()
    assert rows == [("a 'a0', b 'b0', c 'c0'", moved, 1)] * bool(moved)
    assert result.checks["revisions"] == ("failed" if moved else "incomplete")
    later = publish(record["data"], 3, **record["options"], method=method, earlier=path)
    assert audit(later).checks["revisions"] != "passed"


def test_every_run_survives_saving_with_new_columns_and_spellings(tmp_path):
    records = people(2)
    first = publish(records, 3, tables=[["a", "b"]], method="closest")
    shouted = records[2:].rename({"a": "A"}).with_columns(pl.col("A").str.to_uppercase())
    part = {"by": ["A"], "where": {"c": ["c0"]}}
    second = publish(shouted, 3, tables={"part": part}, method="closest", earlier=first)
    second.release.save(path := tmp_path / "second.release")
    assert audit(path).findings.equals(audit(second).findings)
    assert "part: A where c is c0" in audit(path).summary()
    same = publish(shouted, 3, tables=[["A", "b"]], method="closest", earlier=path)
    before = {frozenset(map(str.upper, key)): n for key, n in entries_of(first).items()}
    after = {frozenset(map(str.upper, key)): n for key, n in entries_of(same).items()}
    assert audit(path).ok == (before == after)


def counts(**cells):
    return pl.DataFrame({"a": [name for name, count in cells.items() for _ in range(count)]})


def in_turn(*versions, **options):
    result = None
    for records in versions:
        result = publish(records, 3, tables=[["a"]], earlier=result, rng=1, **options)
    return audit(result)


def test_batches_pass_unless_they_nearly_cancel_out():
    versions = [counts(x=x, y=9, z=9) for x in (20, 30, 21)]
    assert in_turn(*versions[:2], method="small-counts").ok
    assert in_turn(*versions[1:], method="small-counts").ok
    flagged = in_turn(*versions, method="small-counts").flagged
    assert set(flagged[["check", "run", "true"]].rows()) == {("revisions", 3, 1)}


def test_a_record_that_is_added_to_an_empty_cell_is_flagged():
    flagged = in_turn(counts(x=9, y=9), counts(x=9, y=9, z=2), method="closest").flagged
    assert ("revisions", "a 'z'", 3, 2) in flagged[["check", "place", "published", "true"]].rows()


def test_one_revised_amount_is_flagged_however_large():
    versions = [pl.DataFrame({"a": list("xyz"), "n": [n, 70.5, 31.25]}) for n in (500.0, 900.0)]
    assert in_turn(*versions, value="n").checks["revisions"] == "failed"
    assert in_turn(versions[0], versions[0], value="n").ok


def test_a_label_is_flagged_only_where_it_was_listed_and_hides_somebody():
    data = pl.DataFrame({"a": ["x", "rare", "empty"], "n": [9, 1, 0]})
    options = {"tables": [["a"]], "value": "n", "method": "closest"}
    listed = publish(data, 3, **options)
    assert audit(listed).flagged[["check", "place"]].rows() == [("labels", "a 'rare'")]
    assert audit(publish(data, 3, **options, omit_zeros=True).release).ok
    assert audit(publish(data, 3, **options, hierarchies={"a": dict.fromkeys(data["a"], "all")})).ok
    # What the first run showed stays shown.
    assert not audit(publish(data, 3, **options, omit_zeros=True, earlier=listed)).ok


def test_a_population_whose_total_is_published_as_0_is_flagged():
    data = pl.DataFrame({"a": list("xxy"), "b": ["common", "rare", "common"], "n": [9, 1, 6]})
    tables = {name: {"by": ["a"], "where": {"b": [name]}} for name in ("common", "rare")}
    result = publish(data, 3, tables=tables, value="n", method="closest", omit_zeros=True)
    assert result.tables["rare"].is_empty()
    assert audit(result).flagged.drop("note").rows() == [("labels", 1, "rare", "b is rare", 0, 1)]


def test_a_later_table_is_flagged_at_its_furthest_entry(tmp_path):
    records = people(1, 2400, (4, 4, 10, 10))
    options = {"rng": 1, "time_limit": 1}
    first = publish(records, 3, tables=[["a", "c"], ["b", "d"]], **options)
    later = publish(records, 3, tables={"ab": ["a", "b"]}, earlier=first, **options)
    off = {key: abs(n - true_count(records, key)) for key, n in entries_of(later).items()}
    assert max(off.values()) > 12
    # It is still flagged after a further run that does not show it.
    result = audit(publish(records, 3, tables=[["a"]], earlier=later, **options))
    ((run, table, place, published, true),) = result.flagged.drop("check", "note").rows()
    assert (run, table, result.checks["later-tables"]) == (2, "ab", "failed")
    assert abs(published - true) == off[labels_in(place)] == max(off.values())

    # Format 1 does not say which table came later.
    later.release.save(path := tmp_path / "old.npz")
    with np.load(path) as saved:
        header = json.loads(saved["header"].tobytes()) | {"format_version": 1}
        arrays = {**saved, "header": np.frombuffer(json.dumps(header).encode(), np.uint8)}
    np.savez(path, **arrays)
    assert audit(path).flagged["table"].to_list() == ["ab"]

    kept = publish(records, 3, tables=[["a", "c"], ["b", "d"]], reserve=[["a", "b"]], **options)
    assert audit(publish(records, 3, tables=[["a", "b"]], earlier=kept, **options)).ok


def test_groups_are_listed_and_do_not_fail():
    records = people(3, 60, (6, 3)).filter((pl.col("a") > "a1") | (pl.col("b") == "b0"))
    result = publish(records, 3, tables=[["a", "b"]], method="closest")
    shown = entries_of(result)
    expected = {
        (labels - {category}, category)
        for labels, figure in shown.items()
        for category in labels
        if figure and true_count(records, labels) == true_count(records, labels - {category})
    }
    found = audit(result)
    rows = found.listed[["place", "note"]].rows()
    assert {(labels_in(place), *labels_in(note)) for place, note in rows} == expected != set()
    assert found.ok
    assert pickle.loads(pickle.dumps(audit(result))).listed.equals(found.listed)


def test_the_summary_is_the_same_for_all_originals_of_the_same_tables():
    summaries = {}
    for cells in itertools.product([0, 1, 2], [5, 6], [3, 4], [6]):
        keys = itertools.product(["a0", "a1"], ["b0", "b1"])
        rows = list(Counter(dict(zip(keys, cells, strict=True))).elements())
        records = pl.DataFrame(rows, ["a", "b"], orient="row")
        result = publish(records, 3, tables=[["a", "b"]], method="closest")
        tables = tuple(result.tables["a_b"]["count"])
        summaries.setdefault(tables, set()).add(audit(result).summary())
    assert len(summaries) < 12
    assert all(len(own) == 1 for own in summaries.values())


def test_a_check_that_runs_out_of_time_does_not_pass():
    result = audit(publish(people(0), 3, tables=TABLES, method="small-counts"), time_limit=1e-9)
    assert (result.ok, result.checks["subtraction"]) == (False, "incomplete")
    assert "'subtraction' is incomplete. Time ran out" in result.warnings[0]


def test_another_kind_of_release_brings_its_own_checks():
    def partly(subject, deadline):
        yield from (Finding(1, "t", place, None, 4.5, "", low=0, high=9) for place in subject)
        raise Incomplete("One table was skipped.")

    def audited(subject):
        checked = run_check(Check("own", "Is it?", partly), subject, Deadline())
        scope = Scope("with blanks", 1, ["t"], [], [], has_ranges=True)
        return PublicationAudit(scope, [checked], _new_frame=dict)

    found = audited(["secret"])
    assert found.checks == {"own": "failed"}
    assert found.flagged["high"].tolist() == [9]
    assert "skipped" in found.summary()
    assert "secret" not in found.summary()
    assert audited([]).checks == {"own": "incomplete"}


def test_options_that_would_be_ignored_are_refused(tmp_path):
    result = publish(people(0), 3, tables=TABLES)
    (table := tmp_path / "t.csv").write_text("a,n\nx,3\n")
    for arguments, options, message in [
        ((result, 5), {}, "in base 3, and not 5"),
        ((result,), {"known": np.zeros(3)}, "--known"),
        ((result,), {"max_steps": 1}, "--max-steps"),
        (([3, 6],), {}, "Give the base"),
        ((table, 3), {}, "no release"),
        ((tmp_path / "lost.release",), {}, "Cannot read"),
    ]:
        with pytest.raises(InputError, match=message):
            audit(*arguments, **options)


def test_the_overload_and_the_options_for_one_table_have_every_keyword():
    own = list(inspect.signature(audit).parameters.values())[2:]
    assert {p.name: p.annotation for p in own} == get_type_hints(AuditKeywords)
    defaults = {p.name: p.default for p in own if p.name != "time_limit"}
    assert defaults == vars(TableAuditOptions())


def test_one_table_is_told_what_its_ranges_rest_on():
    rounded = round_table([[1, 0], [7, 12]], 5)
    summary = audit(rounded).summary()
    assert "hold only if every entry moved by less than 5" in summary
    assert "nothing could have been flagged" in summary
    assert "none flagged" not in summary
    assert "less than 10" in audit([5, 10], 5, max_steps=1).summary()
    assert "none flagged" in audit(rounded, known={(1, "Total"): 19}).summary()
    assert "none flagged" in audit([20, 30], 5, small=9).summary()


def test_a_reserved_table_is_not_flagged_for_being_further_off_than_a_small_planned_one():
    data = dict(zip("abcde", np.random.default_rng(4).integers(5, size=(5, 800)), strict=True))
    fine, options = [[*"abcde"]], {"rng": 4, "time_limit": 1}
    first = publish(data, 3, tables=[["a"]], reserve=fine, **options)
    later = publish(data, 3, tables=fine, earlier=first, **options)
    assert later.largest_change > max(first.largest_change + 3, 6) or not first.repeatable
    assert "kept close" not in later.summary()
    assert audit(later).checks["later-tables"] == "passed"
