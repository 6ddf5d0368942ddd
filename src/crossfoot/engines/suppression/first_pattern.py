"""The first safe pattern, which must be there however short the time is."""

from functools import partial

from crossfoot.engines.suppression.budget import Budget
from crossfoot.engines.suppression.kernels import REPAIR
from crossfoot.engines.suppression.pattern import Demand, PatternEditor
from crossfoot.engines.suppression.witnesses import PATIENCE, Proof, WitnessFinder
from crossfoot.engines.threads import side_by_side

LEAST_BATCH, BATCHES = 8, 150  # each thread proves so many demands, or one in so many of all
CALM, LATEST = 0.6, 0.95  # of the budget: where hurrying may begin, and where it should end
HURRY = 0.02  # to be behind by this share of the demands halves the patience


def prove_everything(editor: PatternEditor, partner: WitnessFinder) -> None:
    """Repair the editor's pattern on two threads. Each learns what the other hid after a batch.

    Hiding more never spoils a witness. If the budget runs short, the search grows impatient and
    hides more than it would have to.
    """
    finders, demands = (editor.finder, partner), editor.unproved()
    for variable in editor.secondaries():
        partner.set_hidden(variable, True)
    size, stage = max(LEAST_BATCH, len(demands) // (2 * BATCHES)), partner.budget.effort.stage()
    for start in range(0, len(demands), 2 * size):
        done = start / len(demands)
        behind = max(stage.behind(done), *(_behind(own.budget, done) for own in finders))
        for finder in finders:
            finder.patience = 0 if stage.effort.late() else int(PATIENCE * 0.5 ** (behind / HURRY))
        batches = demands[start : start + size], demands[start + size : start + 2 * size]
        jobs = [partial(_repair, *pair) for pair in zip(finders, batches, strict=True)]
        for demand, proof, hidden in (one for own in side_by_side(*jobs) for one in own):
            editor.adopt(demand, proof, hidden)
            for variable in hidden:
                partner.set_hidden(variable, True)
    editor.repair()
    for finder in finders:
        finder.patience = PATIENCE


def _repair(finder: WitnessFinder, demands: list[Demand]) -> list[tuple[Demand, Proof, list[int]]]:
    return [(demand, *finder.prove(*demand, REPAIR)) for demand in demands]


def _behind(budget: Budget, done: float) -> float:
    """The share of the demands to catch up on."""
    used = budget.steps / budget.total
    return max((used - CALM) / (LATEST - CALM) - done, 0.0)
