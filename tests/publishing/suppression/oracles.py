"""Every reader of suppressed tables, played by SciPy's linear programs from the raw records.

Nothing here comes from Crossfoot but the rows of the tables. The rules are worked out in fractions.
"""

import itertools
from collections import defaultdict
from fractions import Fraction

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

OUTSIDER = None
FAR = 1e5  # times the protection needed: no cell has to fall further than this
CLOSE = 1e-6  # of the protection needed: the solver's tolerance


def exact(number):
    return Fraction(str(number))


class Records:
    """Columns of records, with the options of `suppress`. An entry is a frozenset of cell numbers.

    `slivers` are tables that nobody is shown, but whose entries must be protected too.
    """

    def __init__(self, data, options, slivers=()):
        self.options, self.counts = options, "value" not in options
        self.tables = {name: _as_dict(own) for name, own in options["tables"].items()}
        self.insiders = not self.counts and options.get("readers") != "outsiders"
        used = [own for table in self.tables.values() for own in (*table["by"], *table["where"])]
        self.columns = sorted({name for own in used for name in _listed(own)})
        figures, shares = defaultdict(Fraction), defaultdict(lambda: defaultdict(Fraction))
        for number, values in enumerate(zip(*data.values(), strict=True)):
            row = dict(zip(data, values, strict=True))
            amount, weight, times = (
                exact(row.get(options.get(role), 1)) for role in ("value", "weight", "frequency")
            )
            cell = tuple(row[name] for name in self.columns)
            for copy in range(int(times)):
                figures[cell] += weight * amount
                shares[cell][row.get(options.get("contributor"), (number, copy))] += amount
        self.cells = [dict(zip(self.columns, cell, strict=True)) for cell in figures]
        self.figures, self.shares = list(figures.values()), list(shares.values())
        found = [self._structure(table) for table in self.tables.values()]
        self.entries = sorted({own for nodes, _ in found for own in nodes}, key=sorted)
        self.sums = {own for _, sums in found for own in sums}
        unshown = {own for table in slivers for own in self._structure(_as_dict(table))[0]}
        self.slivers = sorted(unshown - set(self.entries), key=sorted)
        # How often the cost counts each: once in all tables, but a parent and its only child twice.
        self.copies = {own: max(nodes.count(own) for nodes, _ in found) for own in self.entries}
        self.sensitive = [own for own in self.entries + self.slivers if self.is_sensitive(own)]

    def _path(self, dimension, cell):
        """The labels above a cell on one dimension, from the top down."""
        path = [cell[name] for name in _listed(dimension)]
        parents = self.options.get("hierarchies", {}).get(_listed(dimension)[0], {})
        while path[0] in parents:
            path.insert(0, parents[path[0]])
        return tuple(path)

    def _inside(self, table):
        wanted = table["where"].items()
        return [
            (number, cell)
            for number, cell in enumerate(self.cells)
            if all(cell[name] in labels for name, labels in wanted)
        ]

    def _structure(self, table):
        """A table's entries, and each total with its parts along each dimension."""
        nodes, parts = defaultdict(set), defaultdict(list)
        for number, cell in self._inside(table):
            paths = [self._path(own, cell) for own in table["by"]]
            for node in itertools.product(*([p[:n] for n in range(len(p) + 1)] for p in paths)):
                nodes[node].add(number)
        for node, cells in nodes.items():
            for at, path in enumerate(node):
                if path:
                    parts[(*node[:at], path[:-1], *node[at + 1 :]), at].append(frozenset(cells))
        sums = [(frozenset(nodes[node]), frozenset(own)) for (node, _), own in parts.items()]
        return list(map(frozenset, nodes.values())), sums

    def shown(self, result):
        """The entry and the figure of each row of the result's tables. A hidden one has None."""
        for name, frame in result.tables.items():
            table, (*columns, value) = self.tables[name], frame
            for at, figure in enumerate(frame[value]):
                labels = [(own, frame[own][at]) for own in columns if frame[own][at] != "Total"]
                cells = self._inside(table)
                for column, label in labels:
                    cells = [own for own in cells if label in self._path(column, own[1])]
                yield frozenset(number for number, _ in cells), figure

    def hidden(self, result):
        return {entry for entry, figure in self.shown(result) if figure is None}

    def figure(self, entry):
        return sum(self.figures[cell] for cell in entry)

    def amounts(self, entry):
        found = defaultdict(Fraction)
        for cell in entry:
            for respondent, amount in self.shares[cell].items():
                found[respondent] += amount
        return found

    def is_sensitive(self, entry):
        return self.protection(entry)[0] > 0

    def protection(self, entry, reader=OUTSIDER):
        """How far an entry must be able to rise, and to fall."""
        figure, amounts, options = self.figure(entry), self.amounts(entry), self.options
        top = [*sorted(amounts.values(), reverse=True), 0]
        minimum = options.get("min_count", 0)
        needs = [figure / 10 if len(amounts) < minimum else 0]
        if self.counts:
            if figure < minimum:
                return minimum - figure, 0
            need = needs[0] * ("contributor" in options)
            return need, min(need, figure - len(entry))
        if not figure and len(amounts) < minimum:
            return Fraction(min(filter(None, self.figures), default=1), 10), 0
        if "p" in options:
            target = top[1] if amounts.get(reader) == top[0] else top[0]
            needs.append(exact(options["p"]) * target / 100 - (figure - top[0] - top[1]))
        needs += [100 * sum(top[:n]) / exact(k) - figure for n, k in options.get("dominance", [])]
        return max(needs), min(max(needs), figure)

    def cost(self, hidden):
        """The value of the secondary entries."""
        return sum(self.figure(own) * self.copies[own] for own in set(hidden) - set(self.sensitive))

    def _matrix(self, entries):
        rows = [[cell in entry for cell in range(len(self.cells))] for entry in entries]
        return np.array(rows, float).reshape(len(entries), len(self.cells))

    def worked_out(self, hidden):
        """The hidden entries that are sums and differences of published ones."""
        published, hidden = self._matrix([e for e in self.entries if e not in hidden]), list(hidden)
        wanted = self._matrix(hidden)
        rest = np.abs(wanted - wanted @ np.linalg.pinv(published, 1e-9) @ published).sum(axis=1)
        return {entry for entry, left in zip(hidden, rest, strict=True) if left < 1e-6}

    def sensitive_unions(self, hidden):
        """The hidden parts of each published total, where together they fail the rules."""
        unions = {
            frozenset().union(*(parts & hidden))
            for total, parts in self.sums
            if self.insiders and total not in hidden and parts & hidden
        }
        return [own for own in unions if self.is_sensitive(own)]

    def _knowledge(self, reader):
        """The least that each cell can be for a reader, and the cells that it knows exactly."""
        lone = {at for at, own in enumerate(self.shares) if list(own) == [reader]}
        shares = zip(self.figures, self.shares, strict=True)
        return [x if list(own) == [reader] else own.get(reader, 0) for x, own in shares], lone

    def exposed(self, hidden):
        """Each sensitive entry with a reader who can narrow it down too far.

        There is one program for each entry, direction and reader, and all are solved as one. The
        variables are the changes of the cells, in units of the protection that is needed.
        """
        readers = dict.fromkeys(who for own in self.shares for who in own if self.insiders)
        published = [own for own in self.entries if own not in hidden]
        fixed = {cell for own in published if len(own) == 1 for cell in own}
        free = [cell for cell in range(len(self.cells)) if cell not in fixed]
        # An empty entry is shown as 0, so a hidden count is at least 1.
        counts = [own for own in hidden if self.counts]
        spare = np.array([self.figure(own) - 1 for own in counts], float)
        cases, bounds, limits = [], [], []
        for reader in OUTSIDER, *readers:
            least, lone = self._knowledge(reader)
            falls = np.array([self.figures[cell] - least[cell] for cell in free], float)
            rises = np.array([0 if cell in lone else np.inf for cell in free])
            for entry in self.sensitive:
                up, down = self.protection(entry, reader)
                down = min(down, self.figure(entry) - sum(least[cell] for cell in entry))
                for way, need in (1, float(up)), (-1, float(down)):
                    if need > 0 and not entry <= lone:
                        cases.append((entry, reader, way))
                        bounds.append(np.column_stack([-np.minimum(falls / need, FAR), rises]))
                        limits.append([1, *np.minimum(spare / need, FAR)])
        if not cases or not free:
            return {(entry, reader) for entry, reader, _ in cases}
        moves = self._matrix([own[0] for own in cases])[:, free] * [own[2:] for own in cases]
        floors, each = -self._matrix(counts)[:, free], sparse.identity(len(cases))
        equal = np.unique(self._matrix([*published, set()])[:, free], axis=0)
        solution = linprog(
            -moves.ravel(),
            A_ub=sparse.block_diag([sparse.coo_array(np.vstack([move, floors])) for move in moves]),
            b_ub=np.ravel(limits),
            A_eq=sparse.kron(each, sparse.csr_matrix(equal)),
            b_eq=np.zeros(len(cases) * len(equal)),
            bounds=np.vstack(bounds),
        )
        assert solution.success
        reached = (moves * solution.x.reshape(moves.shape)).sum(axis=1)
        return {own[:2] for own, far in zip(cases, reached, strict=True) if far < 1 - CLOSE}

    def is_safe(self, hidden):
        """An entry that can be worked out is as good as published."""
        hidden = hidden - self.worked_out(hidden)
        shown = set(self.sensitive) - set(self.slivers) - hidden
        return not (shown or self.sensitive_unions(hidden) or self.exposed(hidden))

    def cheaper_patterns(self, cost):
        """All patterns below this cost to which no entry can be added without reaching it.

        Hiding more never does harm, so if none of these is safe, then no cheaper pattern is.
        """
        forced = set(self.entries) & set(self.sensitive)
        prices = [(self.cost([own]), own) for own in self.entries if own not in forced]
        for flags in itertools.product([False, True], repeat=len(prices)):
            left = cost - sum(price for price, _ in itertools.compress(prices, flags))
            if left > 0 and all(f or own[0] >= left for f, own in zip(flags, prices, strict=True)):
                yield forced | {own for _, own in itertools.compress(prices, flags)}


def audit(records, result):
    """Fail unless the result's figures are exact, and no reader learns too much from them."""
    hidden = records.hidden(result)
    for entry, figure in records.shown(result):
        assert (figure is None) == (entry in hidden)
        assert figure is None or abs(figure - records.figure(entry)) <= 1e-15 * figure
    assert set(records.sensitive) <= hidden | set(records.slivers)
    assert not records.worked_out(hidden)
    assert not records.sensitive_unions(hidden)
    assert not records.exposed(hidden)
    statuses = zip(records.shown(result), result.entries["status"], strict=True)
    marked = {entry for (entry, _), status in statuses if status == "sensitive"}
    assert marked == set(records.sensitive) - set(records.slivers)


def _listed(dimension):
    return [dimension] if isinstance(dimension, str) else dimension


def _as_dict(table):
    return {"where": {}} | (table if isinstance(table, dict) else {"by": table})
