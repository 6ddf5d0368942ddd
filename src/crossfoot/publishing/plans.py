"""The tables that are asked for: their dimensions, hierarchies and populations."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from crossfoot.errors import InputError, about
from crossfoot.intake.microdata import Microdata
from crossfoot.publishing.asked import AskedTable, default_name
from crossfoot.publishing.populations import Population, make_population
from crossfoot.tables.frames.codebook import Categories
from crossfoot.tables.hierarchies import Hierarchy
from crossfoot.tables.labels import own_name
from crossfoot.tables.spelling import text

Dimensions = tuple[tuple[str, ...], ...]  # the columns of each, coarse to fine


@dataclass(frozen=True)
class TablePlan:
    """One table to publish or to reserve, in the data's own names."""

    name: str
    dimensions: Dimensions
    hierarchies: Mapping[str, Hierarchy] = field(default_factory=dict)  # by column
    listed: frozenset[str] = frozenset()  # the columns whose labels come from their hierarchy
    population: Population = field(default_factory=Population)
    title: str = ""
    notes: tuple[str, ...] = ()
    run: int = 0  # the run that first had it, counted from 0
    # By column: labels that its file or type declares, which are listed even if nobody has them.
    declared: Mapping[str, Sequence[str]] = field(default_factory=dict)

    @property
    def columns(self) -> list[str]:
        """The columns whose labels the table lists."""
        return [column for dimension in self.dimensions for column in dimension]

    @property
    def all_columns(self) -> list[str]:
        """Those, and any others that decide who is in its population."""
        return list(dict.fromkeys([*self.columns, *self.population.columns]))

    def describe(self) -> str:
        """Its name, dimensions and population, for a summary."""
        where = f" where {self.population.describe()}" if self.population else ""
        return f"{self.name}: {' x '.join(map('/'.join, self.dimensions))}{where}"

    def spelt_as(self, columns: Sequence[str]) -> "TablePlan":
        """The same table in the spelling of these columns, which may differ in case and spaces."""
        own = partial(own_name, names=columns)
        return replace(
            self,
            dimensions=tuple(tuple(map(own, names)) for names in self.dimensions),
            hierarchies={own(name): tree for name, tree in self.hierarchies.items()},
            listed=frozenset(map(own, self.listed)),
            population=self.population.spelt_as(columns),
            declared={own(name): labels for name, labels in self.declared.items()},
        )

    @property
    def key(self) -> Hashable:
        """The same for two tables that have the same entries."""
        trees = ((name, frozenset(t.parents.items())) for name, t in self.hierarchies.items())
        return frozenset(self.dimensions), frozenset(trees), self.population.key


@dataclass(frozen=True)
class EarlierPlans:
    """The tables of all earlier runs."""

    published: Sequence[TablePlan] = ()
    reserved: Sequence[TablePlan] = ()
    reserve_ways: int = 0  # k, if every table of k columns was reserved
    runs: int = 0


def all_dimensions(
    asked: Sequence[Mapping[str, AskedTable]], earlier: EarlierPlans | None
) -> list[Sequence[Any]]:
    """The columns of every dimension of these tables and of earlier ones, coarse to fine."""
    plans = [*earlier.published, *earlier.reserved] if earlier else []
    now = [names for tables in asked for table in tables.values() for names in table.by]
    return [*now, *(names for plan in plans for names in plan.dimensions)]


def checked_hierarchies(given: Any) -> dict[Any, Hierarchy]:
    """The user's `hierarchies`, each as a `Hierarchy` of labels."""
    if not isinstance(given, Mapping | None):
        raise InputError("hierarchies must be a dict from a column to its hierarchy.")
    trees = {}
    for name, tree in (given or {}).items():
        if not isinstance(tree, Hierarchy) and not hasattr(tree, "items"):
            raise InputError(
                f"The hierarchy of {name!r} must name its labels, as {{child: parent}} or "
                "{parent: children}. A list of groups would depend on the order of the records."
            )
        trees[name] = tree if isinstance(tree, Hierarchy) else Hierarchy.of(dict(tree.items()))
    return trees


def make_plans(tables: Mapping[str, AskedTable] | None, microdata: Microdata) -> list[TablePlan]:
    """Put the tables in the data's own names. Without any, the whole of the data is one."""
    tables = tables or {default_name(microdata.dimensions): AskedTable(microdata.dimensions)}
    own = partial(own_name, names=[name for names in microdata.dimensions for name in names])
    listed = {own(name): tree for name, tree in microdata.given_hierarchies.items()}
    found = microdata.found_hierarchies
    trees, plans = {name: _as_text(tree) for name, tree in {**found, **listed}.items()}, []
    for name, asked in tables.items():
        dimensions = tuple(tuple(map(own, dimension)) for dimension in asked.by)
        used = TablePlan(name, dimensions).columns
        if twice := [column for column in used if used.count(column) > 1]:
            raise InputError(f"Table {name!r} has the column {twice[0]!r} twice. Use it once.")
        if both := [c for d in dimensions for c in d if len(d) > 1 and c in listed]:
            raise InputError(
                f"In table {name!r}, {both[0]!r} has a hierarchy and is also nested with other "
                "columns. Give either nested columns or a hierarchy."
            )
        kept = {d[0]: trees[d[0]] for d in dimensions if len(d) == 1 and d[0] in trees}
        with about(f"Table {name!r}"):
            population = make_population(
                asked.where, microdata.columns, trees, microdata.categories
            )
        given = frozenset(kept.keys() & listed.keys())
        plan = TablePlan(name, dimensions, kept, given, population, asked.title, asked.notes)
        # Among nested columns or in a hierarchy, a label that nobody has would have no place.
        flat = (d[0] for d in dimensions if len(d) == 1 and d[0] not in kept)
        declared = {c: microdata.categories.get(c, Categories()).declared for c in flat}
        plans.append(replace(plan, declared={c: own for c, own in declared.items() if own}))
    return plans


def _as_text(tree: Hierarchy) -> Hierarchy:
    """The hierarchy with its codes spelt as the labels of inner cells are."""
    spelt: dict[str, object] = {}
    for code in [*tree.parents, *tree.parents.values()]:
        if code is not None and (twin := spelt.setdefault(text(code), code)) != code:
            raise InputError(
                f"{twin!r} and {code!r} in {tree.source} would be printed alike. Give each its "
                "own code."
            )

    def spell(code: object) -> str | None:
        return None if code is None else text(code)

    parents = {spell(child): spell(parent) for child, parent in tree.parents.items()}
    return Hierarchy(dict(parents.items()), spell(tree.total), tree.source)
