"""Decide by a maximum flow whether two margins can be met, and repair them.

Each total is a node. A positive cell is an arc from its total in the first margin to its total in
the second, and a negative cell is the reverse. Totals that are unknown share one node, which takes
up whatever the others leave.
"""

import numpy as np

from crossfoot.engines import simplex
from crossfoot.engines.arrays import Array, Bools, Floats, Indices, Ints
from crossfoot.engines.max_flow import MaxFlow
from crossfoot.errors import InfeasibleError, ensure
from crossfoot.raking.targets import NOISE, WholeTargets, figure
from crossfoot.raking.zeros import (
    IMPOSSIBLE,
    ZeroChanges,
    ZeroOptions,
    cells_at,
    completed,
    leaves_at,
    sampling_zeros,
    with_cells,
)
from crossfoot.tables.numbers import group_sums
from crossfoot.tables.table import Nodes, Table
from crossfoot.tables.targets import Target

# Cells for each total in the sample that is tried first. If so few cells can meet the targets, the
# flow over all cells is not needed.
SAMPLE = 24
GOLDEN_SECTION = 0.6180339887  # a stride of this share of the cells spreads the sample evenly


def mend_network(
    table: Table, pair: list[Target], zeros: ZeroOptions, *, signed: bool
) -> ZeroChanges:
    """Find the cells that must become zero, and any sampling zeros that a repair must fill.

    `pair` has the two margins, and `signed` says whether the table has negative cells. Raises an
    `InfeasibleError` that names the totals at fault if the targets cannot be met.
    """
    if not signed and (vanishing := _plainly_solvable(table, pair)) is not None:
        return ZeroChanges(vanishing)
    network = _Network(pair)
    if network.solvable_by_a_sample(table):
        return ZeroChanges(np.zeros(0, np.int64))
    present = np.flatnonzero(table.cells.data != 0).astype(np.int32)
    flow = network.greatest_flow(*network.arcs(table, present))
    greatest = (flow.flow.copy(), flow.excess.copy()) if zeros.policy == "repair" else None
    if (cut := network.cut(flow)) is None:
        return ZeroChanges(network.vanishing(flow, present))
    if greatest is None:
        raise InfeasibleError(f"{network.explain(cut, table)} {zeros.advice(table)}")

    flow.flow, unsent = greatest
    found = network.pair_off(table, unsent, zeros)
    leaves, units = found or network.least_mass(table, flow, zeros)
    ends = network.ends(leaves)
    real = units > np.minimum(*(network.slack[nodes] for nodes in ends))
    # What is left for these totals comes from the flow, since subtracting would cancel digits.
    touched = np.concatenate([nodes[real] for nodes in ends])
    remaining = network.targets.copy()
    sent = group_sums(flow.flow, flow.tail, len(unsent))
    sent -= group_sums(flow.flow, flow.head, len(unsent))
    remaining[touched] = (sent * network.sides)[touched] / network.scale
    remaining[network.unknown] = 0
    vanishing = network.vanishing(flow, present)
    filled = tuple(at[real] for at in leaves)
    masses = units[real] / network.scale
    return ZeroChanges(vanishing, filled, masses, np.split(remaining, [len(pair[0])]))


def _plainly_solvable(table: Table, pair: list[Target]) -> Ints | None:
    """The cells under a zero target, if a matrix has too few zeros for others to be in doubt.

    Rows and columns that cross only in zeros are an obstacle once their targets reach the grand
    total together. Such rows lie among the zeros of one column, and the columns likewise.
    """
    if not _is_matrix(table, pair) or table.codes is not None:
        return None
    seed = table.cells.data.reshape(table.shape)
    rows, columns = (each.numbers.floats() for each in sorted(pair, key=lambda t: t.kept))
    if rows[0] and columns[0]:  # the first row and column often settle it, without a pass over all
        crossing = rows[seed[:, 0] == 0].sum() + columns[seed[0] == 0].sum()
        if crossing >= rows.sum():
            return None
    if (zeros := seed == 0).any():
        in_column = np.einsum("ij,i->j", zeros, rows)[columns > 0].max(initial=0)
        in_row = np.einsum("ij,j->i", zeros, columns)[rows > 0].max(initial=0)
        if not in_column + in_row < rows.sum() * (1 - 1e-9):
            return None
    if rows.all() and columns.all():
        return np.zeros(0, np.int64)
    return np.flatnonzero(np.logical_or.outer(rows == 0, columns == 0) & (seed != 0))


def _is_matrix(table: Table, pair: list[Target]) -> bool:
    """Whether the margins are all the rows and all the columns of a two-way table."""
    plain = all(len(t.kept) == 1 and t.levels[t.kept[0]] == 0 and t.unknown is None for t in pair)
    return len(table.axes) == 2 and plain


class _Network:
    """The totals of two margins as nodes, whose supplies are the targets in whole units."""

    def __init__(self, pair: list[Target]) -> None:
        self.pair, units = pair, WholeTargets.of(pair)
        self.scale, self.exact = units.scale, units.exact
        self.targets: Floats = np.concatenate([each.numbers.floats() for each in pair])
        self.sides = np.repeat([1, -1], list(map(len, pair)))
        self.supply: Ints = np.concatenate(units.of_targets) * self.sides
        self.slack = np.zeros(len(self.supply), np.int64)  # by which a node may be out of balance
        self.unknown = np.flatnonzero(~np.concatenate([each.known for each in pair]))
        sizes = np.abs(self.supply)
        if not units.exact:
            self.slack = (sizes * NOISE).astype(np.int64) + 2 * (sizes > 0)
        if len(self.unknown):
            self.supply[self.unknown[0]] = -self.supply.sum()
            self.slack[self.unknown[0]] = self.slack.sum()
        elif not units.exact and sizes.any():
            shares = sizes / sizes.sum(dtype=np.float64)
            self.supply -= (int(self.supply.sum()) * shares).astype(np.int64)
            self.supply[sizes.argmax()] -= self.supply.sum()

    def ends(self, leaves: Nodes) -> tuple[Indices, Indices]:
        first, second = (each.locate(leaves).astype(np.int32) for each in self.pair)
        second += np.int32(len(self.pair[0]))
        if len(self.unknown):
            for nodes in first, second:
                nodes[np.isin(nodes, self.unknown)] = self.unknown[0]
        return first, second

    def arcs(self, table: Table, cells: Array) -> tuple[Indices, Indices]:
        tail, head = self.ends(leaves_at(table, cells))
        back = np.flatnonzero(table.cells.data[cells] < 0)
        tail[back], head[back] = head[back], tail[back]
        return tail, head

    def greatest_flow(self, tail: Indices, head: Indices) -> MaxFlow:
        flow = MaxFlow(tail, head, self.supply)
        flow.push()
        return flow

    def solvable_by_a_sample(self, table: Table) -> bool:
        """Whether some of the cells meet the targets and leave room between any two totals."""
        count, wanted = len(table.cells), SAMPLE * len(self.supply)
        if count < 4 * wanted:
            return False
        cells = np.arange(wanted) * (int(count * GOLDEN_SECTION) | 1) % count
        flow = self.greatest_flow(*self.arcs(table, cells[table.cells.data[cells] != 0]))
        return not flow.excess.any() and not np.ptp(self._components(flow))

    def cut(self, flow: MaxFlow) -> Bools | None:
        """The fewer of the nodes that cannot send enough, and those that cannot receive enough."""
        if not flow.excess.any():
            return None
        cuts = []
        for sign in 1, -1:
            flow.excess -= sign * self.slack
            cuts.append(flow.push(backwards=sign < 0))
            flow.excess += sign * self.slack
        proofs = (cut for cut in cuts if cut.any() and not cut[self.unknown].any())
        return min(proofs, key=np.count_nonzero, default=None)

    def vanishing(self, flow: MaxFlow, present: Indices) -> Ints:
        """The cells that no flow can use, because they lie on no cycle of the residual graph."""
        component = self._components(flow)
        between: Bools = component[flow.tail] != component[flow.head]
        return present[between].astype(np.int64)

    def _components(self, flow: MaxFlow) -> Indices:
        if not self.exact:  # a flow within the noise of the targets stands for none
            used = np.flatnonzero(flow.flow)
            noise = np.minimum(self.slack[flow.tail[used]], self.slack[flow.head[used]]) - 2
            flow.flow[used[flow.flow[used] <= noise]] = 0
        return flow.components()

    def explain(self, cut: Bools, table: Table) -> str:
        """Say in words which totals the cut proves to be out of reach."""
        totals = [np.flatnonzero(part) for part in np.split(cut, [len(self.pair[0])])]
        whole = WholeTargets.of(self.pair).of_targets
        sums = [int(units[at].sum()) for units, at in zip(whole, totals, strict=True)]
        needy = int(sums[1] > sums[0])
        own, these = self.pair[needy], totals[needy]
        other, those = self.pair[1 - needy], totals[1 - needy]
        need, reach, short = (
            figure(units / self.scale) for units in (max(sums), min(sums), max(sums) - min(sums))
        )
        signed, one = table.cells.data.min() < 0, len(these) == 1
        needs = f"{own.listing(these)} " + (f"needs {need}" if one else f"need {need} in all")
        if not len(these):
            fault = f"{other.listing(those)} must come to {reach}, but no cell there is negative"
        elif not len(those):
            fault = f"{needs}, but no cell there is positive"
        else:
            fault = (
                f"{needs}, but can reach only {reach}, in {other.listing(those)}"
                + ", where no other negative cell makes room" * bool(signed)
            )
        return f"{IMPOSSIBLE}: {fault}. The shortfall is {short}."

    def pair_off(self, table: Table, unsent: Ints, zeros: ZeroOptions) -> tuple[Nodes, Ints] | None:
        """Try a quick repair: send what the maximum flow left straight through sampling zeros.

        No repair can add less. Returns the cells' leaves and their amounts in whole units, or None
        if the pairings that were tried need a cell that may not be filled.
        """
        left = np.split(unsent * self.sides, [len(self.pair[0])])
        if not _is_matrix(table, self.pair) or min(part.min() for part in left) < 0:
            return None
        first, second = map(np.flatnonzero, left)
        for order in second, second[::-1], np.roll(second, len(second) // 3):
            # The north-west corner rule
            bounds = np.cumsum(left[0][first]), np.cumsum(left[1][order])
            marks = np.union1d(*bounds)
            lines = (
                first[np.searchsorted(bounds[0], marks)],
                order[np.searchsorted(bounds[1], marks)],
            )
            leaves = tuple(
                at.astype(np.int32) for at in lines[:: -1 if self.pair[0].kept[0] else 1]
            )
            wider = with_cells(table, leaves)
            free = np.append(sampling_zeros(wider, zeros.structural), False)
            if free[cells_at(wider, leaves)].all():
                return leaves, np.diff(marks, prepend=0)
        return None

    def least_mass(self, table: Table, flow: MaxFlow, zeros: ZeroOptions) -> tuple[Nodes, Ints]:
        """The least repair, by the transportation problem of Causey, Cox and Ernst (1985).

        Returns the leaves of the cells to fill, and their amounts in whole units. The flow on the
        seed's own cells is left in `flow`.
        """
        table = completed(table)
        free = sampling_zeros(table, zeros.structural)
        for target in self.pair:
            free &= target.lists(table.leaves())
        cells = np.flatnonzero(free)
        tail, head = map(np.append, (flow.tail, flow.head), self.arcs(table, cells))
        if (cut := self.cut(self.greatest_flow(tail, head))) is not None:
            raise InfeasibleError(f"{self.explain(cut, table)} {zeros.advice(table)}")
        # A hub takes up the noise of the targets, at a cost above that of any path.
        noisy = np.flatnonzero(self.slack)
        hub = np.full(len(noisy), len(self.supply))
        own, count = len(flow.tail), len(tail)
        found = simplex.min_cost_flow(
            np.concatenate([tail, noisy, hub]),
            np.concatenate([head, hub, noisy]),
            np.repeat([0, 1, len(self.supply)], [own, count - own, 2 * len(noisy)]),
            np.concatenate([np.full(count, simplex.UNLIMITED), *[self.slack[noisy]] * 2]),
            np.append(self.supply, 0),
        )
        ensure(isinstance(found, simplex.Flow), "a repair wherever a flow exists")
        flow.flow, units = found.flow[:own].copy(), found.flow[own:count]
        return leaves_at(table, cells[units > 0]), units[units > 0]
