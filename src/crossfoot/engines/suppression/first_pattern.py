"""The first safe pattern, which must be there however short the time is."""

from functools import partial
from itertools import chain

from crossfoot.engines.suppression.kernels import REPAIR
from crossfoot.engines.suppression.pattern import Demand, PatternEditor
from crossfoot.engines.suppression.witnesses import PATIENCE, Proof, WitnessFinder
from crossfoot.engines.threads import side_by_side

LEAST_BATCH, BATCHES = 8, 150  # each thread proves so many demands, or one in so many of all
CALM, LATEST = 0.6, 0.95  # of the budget: where hurrying may begin, and where it should end
GRACE = 300_000_000  # steps without any hurry: so short a delay is better than a poor pattern
HURRY = 0.02  # to be behind by this share of the demands halves the patience
HASTY = 200  # pivots: with less patience, much more is hidden than need be

Repaired = tuple[Demand, Proof, list[int]]  # and the variables that were hidden for it


def prove_everything(editor: PatternEditor, partner: WitnessFinder) -> bool:
    """Repair the editor's pattern on two threads. Each learns what the other hid after a batch.

    Hiding more never spoils a witness. If the budget runs short, the search grows impatient and
    hides more than it would have to. Returns whether that happened.
    """
    demands, stage = editor.unproved(), partner.budget.effort.stage()
    size, hurried = max(LEAST_BATCH, len(demands) // (2 * BATCHES)), False
    for variable in editor.secondaries():
        partner.set_hidden(variable, True)

    def repair(finder: WitnessFinder, start: int, first: int) -> list[Repaired]:
        nonlocal hurried
        repaired, budget = [], finder.budget
        for at, demand in enumerate(demands[first : first + size]):
            if budget.stopped:
                break
            done, used, behind = (start + 2 * at) / len(demands), budget.steps / budget.total, 0.0
            if budget.steps > GRACE:
                behind = max(stage.behind(done), (used - CALM) / (LATEST - CALM) - done)
            finder.patience = int(PATIENCE * 0.5 ** min(behind / HURRY, 99))
            repaired.append((demand, *finder.prove(*demand, REPAIR)))
            hurried |= finder.patience < HASTY and bool(repaired[-1][2])
        return repaired

    for start in range(0, len(demands), 2 * size):
        own = partial(repair, editor.finder, start, start)
        batches = side_by_side(own, partial(repair, partner, start, start + size))
        for demand, proof, hidden in chain(*batches):
            editor.adopt(demand, proof, hidden)
            for variable in hidden:
                partner.set_hidden(variable, True)
    editor.repair()
    editor.finder.patience = partner.patience = PATIENCE
    return hurried
