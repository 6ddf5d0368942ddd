"""The check of a result must refuse every proof that has been tampered with."""

from dataclasses import replace

import numpy as np
import pytest

from crossfoot import CrossfootError, suppress
from crossfoot.engines import jit
from crossfoot.engines.deadline import Deadline
from crossfoot.engines.suppression.problem import OUTSIDER
from crossfoot.engines.suppression.witnesses import Proof, Witness
from crossfoot.publishing.suppression import protection
from crossfoot.publishing.suppression.findings import ExposedUnion, Exposure, PatternFindings
from crossfoot.publishing.suppression.proof import check_proof

SAFE = [40] * 5
TABLE = [["town", "trade"]]
ALL = "a1 a2 a3 b1 b2 b3"
LEFT = {"a1": 1, "a2": -1, "b1": -1, "b2": 1}  # two boxes through the first cell
RIGHT = {"a1": 1, "a3": -1, "b1": -1, "b3": 1}


@pytest.fixture(autouse=True, params=[False, True], ids=["python", "compiled"])
def _both_forms(request):
    with jit.forced(compiled=request.param):
        yield


class Case:
    """Towns a and b by trades 1 to 3, with a proof that is written out and not searched for.

    A cell is a list of amounts, or a dict of them by firm. Cells that are not given are safe.
    """

    tasks = {}  # noqa: RUF012

    def __init__(self, cells, tables=TABLE, **options):
        rows = [
            (*name, str(firm), amount, 2 if firm == "heavy" else 1)
            for name, own in (dict.fromkeys(ALL.split(), SAFE) | cells).items()
            for firm, amount in (
                own.items()
                if isinstance(own, dict)
                else [((name, *x), x[1]) for x in enumerate(own)]
            )
        ]
        columns = "town", "trade", "firm", "sales", "weight"
        data = dict(zip(columns, map(list, zip(*rows, strict=True)), strict=True))
        options = {"value": "sales", "p": 10, "contributor": "firm", "weight": "weight"} | options
        if (key := repr((data, tables, options))) not in self.tasks:
            self.tasks[key] = suppress(data, tables=tables, **options)._outcome.job
        job = self.tasks[key]
        self.task, self.ids = job.task, list(job.layout.microdata.contributions.ids)
        self.names = sorted({town + trade for town, trade, *_ in rows})

    def sets(self, name):
        """All the sets that have just this cell, or these: "a" is a town and "1" a trade."""
        cells = np.array([name in own for own in self.names])
        sizes, inside = self.task.sets.sums(np.ones(len(cells))), self.task.sets.sums(cells)
        return np.flatnonzero((sizes == inside) & (inside == cells.sum()))

    def proof(self, *uses):
        """Each use is a witness and its scale, in the data's unit."""
        witnesses = [
            Witness(np.array([*map(self.names.index, own)]), np.array([*own.values()], float), [])
            for own, _ in uses
        ]
        return Proof(witnesses, [scale / self.task.respondents.unit for _, scale in uses], [])

    def survey(self, hidden, **uses):
        """The uses are by cell, for its rise. Turned round, they serve for its fall."""
        flags = np.zeros(self.task.sets.count, bool)
        for name in hidden.split():
            flags[self.sets(name)] = True
        proofs = {
            (self.sets(name)[0], way): self.proof(*((box, way * scale) for box, scale in own))
            for name, own in uses.items()
            for way in (1, -1)
        }
        return PatternFindings(flags[: len(self.task.system)], proofs, [], [])

    def fault(self, survey, *, earlier=False):
        """The promise that the check finds broken, or None."""
        try:
            check_proof(self.task, survey, ~survey.hidden & earlier)
        except CrossfootError as error:
            return str(error).split("(")[1].split(")")[0]
        return None

    def tried(self, hidden, **uses):
        return self.fault(self.survey(hidden, **uses))


def dominated(**cells):
    """The first cell needs 10 either way, and 5 when its largest firm is the reader."""
    return Case({"a1": {"big": 100, "second": 50}} | cells)


@pytest.mark.parametrize(
    ("hidden", "uses", "fault"),
    [
        ("a1 a2 b1 b2", [(LEFT, 10)], None),
        (ALL, [(RIGHT, 10), (LEFT, 150)], None),
        (ALL, [], "an outsider has a witness"),
        (ALL, [(LEFT, 9.9999)], "an outsider has a witness"),
        (ALL, [(LEFT, 5), (RIGHT, 5)], "an outsider has a witness"),
        (ALL, [(LEFT, -10)], "each witness moves its entry"),
        (ALL, [(LEFT, 10), (LEFT, 0)], "each witness moves its entry"),
        (ALL, [({"a2": 1, "a3": -1, "b2": -1, "b3": 1}, 10)], "each witness moves its entry"),
        ("a1 a2 b1", [(LEFT, 10)], "each witness keeps the published figures"),
        (ALL, [({"a1": 1, "a2": -1}, 10)], "each witness keeps the published figures"),
        (ALL, [(LEFT | {"b2": 1.00001}, 10)], "each witness keeps the published figures"),
        (ALL, [(LEFT, 150.01)], "no witness has a negative cell"),
        (ALL, [(LEFT, np.inf)], "each witness gives figures for inner cells"),
        (ALL, [(LEFT | {"b3": np.nan}, 10)], "each witness gives figures for inner cells"),
        ("a2 a3 b1 b2 b3", [(LEFT, 10)], "sensitive entries hidden"),
    ],
)
def test_a_witness_must_keep_the_figures_and_move_far_enough(hidden, uses, fault):
    assert dominated().tried(hidden, a1=uses) == fault


@pytest.mark.parametrize("way", [1, -1])
def test_each_direction_needs_its_own_proof(way):
    case = dominated()
    survey = case.survey(ALL, a1=[(LEFT, 10)])
    del survey.proofs[case.sets("a1")[0], way]
    assert case.fault(survey) == "an outsider has a witness"


@pytest.mark.parametrize(
    ("cells", "changes", "fault"),
    [
        ([0, 1, 3, 6], [10, -10, -10, 10], "each witness gives figures for inner cells"),
        ([0, 1, 3, -2], [10, -10, -10, 10], "each witness gives figures for inner cells"),
        ([0, 1, 1, 3, 4], [300, -150, -150, -300, 300], "no witness has a negative cell"),
        (
            [0, 1, 1, 3, 3],
            [10, 1e20, -1e20, 1e20, -1e20],
            "each witness keeps the published figures",
        ),
    ],
)
def test_odd_lists_of_cells_hide_nothing(cells, changes, fault):
    case = dominated()
    survey = case.survey(ALL, a1=[(LEFT, 10)])
    witness = Witness(np.array(cells), np.array(changes, float), [])
    survey.proofs[case.sets("a1")[0], 1] = Proof([witness], [1.0], [])
    assert case.fault(survey) == fault


def test_a_witness_that_overflows_has_no_endless_tolerance():
    with np.errstate(over="ignore"):
        assert dominated().tried(ALL, a1=[({"a1": 1e200}, 1e200)]) == "each witness moves its entry"


def test_a_shared_witness_is_checked_at_each_scale():
    case = dominated()
    survey, entry = case.survey(ALL, a1=[(LEFT, 10)]), case.sets("a1")[0]
    survey.proofs[entry, -1] = survey.proofs[entry, 1]._replace(scales=[-151.0])
    assert case.fault(survey) == "no witness has a negative cell"


def test_a_respondent_rules_out_a_cell_below_its_own_amount():
    case = dominated(a2={"x": 30, "y": 3, "z": 3})  # which x knows cannot fall by more than 6
    assert case.tried(ALL, a1=[(LEFT, 10)]) == "every respondent has a witness"
    assert case.tried(ALL, a1=[(LEFT, 10), (RIGHT, 9)]) == "every respondent has a witness"
    assert case.tried(ALL, a1=[(LEFT, 10), (RIGHT, 10)]) is None
    usual = Case({"a1": [100, 50], "a2": [30, 3, 3]}, readers="outsiders")
    assert usual.tried(ALL, a1=[(LEFT, 10)]) is None


def test_a_respondent_who_is_not_the_largest_of_its_cells_is_tried_too():
    uses = [(LEFT, 10), (RIGHT, 10)]
    for other, fault in ("y", "every respondent has a witness"), ("v", None):
        case = dominated(a2={"x": 6, "y": 5, "z": 1}, a3={"u": 6, other: 5, "w": 1})
        assert case.tried(ALL, a1=uses) == fault


def test_one_respondent_must_believe_all_of_one_witness():
    cells = {"a2": {"x": 30, "y": 3, "z": 3}, "a3": {"x": 30, "u": 3, "v": 3}}
    case = dominated(**cells)
    assert case.tried(ALL, a1=[(LEFT, 10), (RIGHT, 10)]) == "every respondent has a witness"
    halves = {"a1": 2, "a2": -1, "a3": -1, "b1": -2, "b2": 1, "b3": 1}
    assert case.tried(ALL, a1=[(halves, 5)]) is None


def test_a_lone_respondent_knows_its_cell_whatever_its_weight():
    case = dominated(b2={"heavy": 100})  # which is not sensitive, at a figure of 200
    assert case.tried(ALL, a1=[(LEFT, 10)]) == "every respondent has a witness"
    assert case.tried(ALL, a1=[(LEFT, 10), (RIGHT, 10)]) is None


def test_the_largest_respondent_needs_only_the_protection_of_the_second():
    case = dominated(b2={"big": 30, "y": 3, "z": 3})
    assert case.tried(ALL, a1=[(LEFT, 10), (LEFT, 5)]) is None
    assert case.tried(ALL, a1=[(LEFT, 10), (LEFT, 4.99)]) == "every respondent has a witness"
    case = dominated(b2={"second": 30, "y": 3, "z": 3})
    assert case.tried(ALL, a1=[(LEFT, 10), (LEFT, 5)]) == "every respondent has a witness"


def test_an_entry_need_not_fall_below_the_readers_own_amount():
    case = Case({"a1": {"big": 100, "second": 2}}, dominance=(2, 85))  # which needs 18
    survey = case.survey(ALL, a1=[(LEFT, 18)])
    for fall, fault in (2, None), (1.99, "every respondent has a witness"):
        survey.proofs[case.sets("a1")[0], -1] = case.proof((LEFT, -18), (LEFT, -fall))
        assert case.fault(survey) == fault


def test_a_lone_respondent_needs_no_witness_for_its_own_entry():
    assert Case({"a1": [100]}).tried(ALL, a1=[(LEFT, 10)]) is None


def test_cents_are_checked_beside_trillions():
    case = Case({"a1": [0.2, 0.1], "a2": [1e12] * 3, "b1": [1e12] * 3, "b2": [1e12] * 3})
    assert case.tried(ALL, a1=[(LEFT, 0.02)]) is None
    assert case.tried(ALL, a1=[(LEFT, 0.0199)]) == "an outsider has a witness"
    off = [(LEFT | {"b2": 1.0001}, 0.02)]
    assert case.tried(ALL, a1=off) == "each witness keeps the published figures"


@pytest.mark.parametrize("weight", [None, "sales"])
def test_a_hidden_count_stays_at_1_or_more(weight):
    cells = {"a1": [1], "a2": [1] * 3, "a3": [1.25] * 4}
    case = Case(cells, value=None, p=None, min_count=3, contributor=None, weight=weight)
    assert case.task.sensitivity.sensitive.sum() == 1
    survey = case.survey(ALL)
    for box, scale, fault in (
        (LEFT, 2, None),
        (LEFT, 1.99, "an outsider has a witness"),
        (LEFT, 2.01, "no witness has a hidden count below 1"),
        (RIGHT, 3, None),
    ):
        survey.proofs[case.sets("a1")[0], 1] = case.proof((box, scale))
        assert case.fault(survey) == fault


def test_entries_with_the_same_cells_are_hidden_alike():
    case = dominated(c1=SAFE)  # the town's total is its only cell
    survey = case.survey(f"{ALL} c1", a1=[(LEFT, 10)])
    assert case.fault(survey) is None
    for entry in case.sets("c1"):
        hidden = survey.hidden & (np.arange(len(survey.hidden)) != entry)
        fault = case.fault(replace(survey, hidden=hidden))
        assert fault == "entries with the same cells hidden alike"


def test_a_sliver_needs_its_proof():
    tables = [["town"], {"by": ["town"], "where": {"trade": ["2", "3"]}}]
    case = Case({"a1": [100, 50]}, tables)
    assert case.sets("a1")[0] >= len(case.task.system)
    assert case.tried("a b") == "an outsider has a witness"
    assert case.tried("a b", a1=[({"a1": 1, "b1": -1}, 10)]) is None


def test_the_hidden_parts_of_a_total_pass_the_rules_together():
    # The group can be estimated from its two cells together, though each can move far enough.
    cells = {"a1": {"group": 100, "x": 1}, "a2": {"group": 100, "y": 1}}
    case, back = Case(cells), {name: -change for name, change in LEFT.items()}
    uses = {"a1": [(LEFT, 10), (LEFT, 1)], "a2": [(back, 10), (back, 1)]}
    assert case.tried(ALL, **uses) is None
    survey = case.survey("a1 a2 b1 b2", **uses)
    assert case.fault(survey) == "the hidden parts of each published total pass the rules"
    union = ExposedUnion(case.sets("a")[0], [case.sets("a1")[0], case.sets("a2")[0]])
    assert case.fault(replace(survey, unions=[union])) == "nothing exposed"
    assert case.fault(replace(survey, unions=[union]), earlier=True) is None
    other = replace(survey, unions=[union._replace(parts=[union.parts[0], case.sets("b1")[0]])])
    assert case.fault(other, earlier=True) is not None


@pytest.mark.parametrize(
    ("second", "options", "passes"),
    [
        ({"y": 4, "z": 3, "w": 3}, {}, True),
        ({"y": 4, "z": 3, "w": 2.99}, {}, False),
        ({"y": 4, "z": 3, "w": 2.99}, {"readers": "outsiders"}, True),
    ],
)
def test_a_union_at_a_tie_passes(second, options, passes):
    case = Case({"a1": {"big": 100, "second": 50}, "a2": second}, **options)
    survey = case.survey("a1 a2 b1 b2")
    survey.exposed.append(Exposure(case.sets("a1"), [OUTSIDER]))
    assert (case.fault(survey, earlier=True) is None) == passes


@pytest.mark.parametrize(("other", "passes"), [("x", False), ("z", True)])
def test_a_union_needs_enough_respondents(other, passes):
    case = Case({"a1": {"x": 50, "y": 50}, "a2": {other: 50, "y": 50}}, p=None, min_count=3)
    survey = case.survey("a1 a2 b1 b2")
    survey.exposed.extend(Exposure(case.sets(name), [OUTSIDER]) for name in ("a1", "a2"))
    assert (case.fault(survey, earlier=True) is None) == passes


def test_only_those_listed_may_lack_a_witness_and_only_after_earlier_tables():
    case = dominated(a2={"x": 30, "y": 3, "z": 3})
    survey = case.survey(ALL, a1=[(LEFT, 10)])

    def listing(name, reader):
        return replace(survey, exposed=[Exposure(case.sets(name), [case.ids.index(reader)])])

    assert case.fault(listing("a1", "x"), earlier=True) is None
    assert case.fault(listing("a1", "x")) == "nothing exposed"
    assert case.fault(listing("a1", "y"), earlier=True) == "every respondent has a witness"
    assert case.fault(listing("a2", "x"), earlier=True) == "every respondent has a witness"
    with pytest.raises(CrossfootError, match="earlier figures kept"):
        check_proof(case.task, survey, survey.hidden)


def test_a_faulty_search_gives_no_result(monkeypatch):
    task, search = dominated().task, protection.least_pattern

    def careless(*arguments):
        found = search(*arguments)
        found.pattern.hidden[np.flatnonzero(found.pattern.hidden)[-1]] = False
        return found

    monkeypatch.setattr(protection, "least_pattern", careless)
    with pytest.raises(CrossfootError, match="own check failed"):
        protection.protect(task, Deadline())
