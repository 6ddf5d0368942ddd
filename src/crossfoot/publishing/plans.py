"""The tables that are asked for: their names, dimensions and hierarchies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from crossfoot.errors import InputError
from crossfoot.intake.microdata import Microdata
from crossfoot.intake.table_options import as_list
from crossfoot.tables.frames import unique_names
from crossfoot.tables.hierarchies import Hierarchy
from crossfoot.tables.labels import own_name
from crossfoot.tables.spelling import text

Dimensions = tuple[tuple[str, ...], ...]  # the columns of each, coarse to fine

USAGE = "tables must be a dict such as {'people': [['region', 'town'], 'age', 'sex']}"


@dataclass(frozen=True)
class TablePlan:
    """One table to publish."""

    name: str
    dimensions: Dimensions
    hierarchies: Mapping[str, Hierarchy] = field(default_factory=dict)  # by column
    listed: frozenset[str] = frozenset()  # the columns whose labels come from their hierarchy

    @property
    def columns(self) -> list[str]:
        return [column for dimension in self.dimensions for column in dimension]

    def spelt_as(self, columns: Sequence[str]) -> "TablePlan":
        """The same table in the spelling of these columns, which may differ in case and spaces."""
        own = partial(own_name, names=columns)
        return replace(
            self,
            dimensions=tuple(tuple(map(own, names)) for names in self.dimensions),
            hierarchies={own(name): tree for name, tree in self.hierarchies.items()},
            listed=frozenset(map(own, self.listed)),
        )

    def same_as(self, other: "TablePlan") -> bool:
        """Whether the two have the same entries."""
        own, theirs = (
            (set(plan.dimensions), {name: t.parents for name, t in plan.hierarchies.items()})
            for plan in (self, other)
        )
        return own == theirs


def named_tables(tables: Any) -> dict[str, list[list[Any]]]:
    """Each table's dimensions by its name. Tables in a list are named by their finest columns."""
    if isinstance(tables, Mapping):
        given = [(str(name), by) for name, by in tables.items()]
    elif isinstance(tables, Sequence) and all(isinstance(by, list | tuple) for by in tables):
        given = [("", by) for by in tables]
    else:
        raise InputError(f"{USAGE}. It is {tables!r}.")
    if not given:
        raise InputError("No table is named. Name at least one, with its columns.")
    nested = [[as_list(columns) for columns in as_list(by)] for _, by in given]
    for (name, _), dimensions in zip(given, nested, strict=True):
        if not dimensions or not all(dimensions):
            which = f"Table {name!r}" if name else "A table"
            raise InputError(f"{which} has a dimension without a column. Name its columns.")
    names = (name or default_name(by) for (name, _), by in zip(given, nested, strict=True))
    return dict(zip(unique_names(list(names)), nested, strict=True))


def wanted_columns(tables: Mapping[str, Sequence[Sequence[Any]]]) -> list[Any]:
    """The columns that the inner cells must have for these tables, in order, with repeats."""
    return [name for dimensions in tables.values() for names in dimensions for name in names]


def default_name(dimensions: Sequence[Sequence[Any]]) -> str:
    return "_".join(str(columns[-1]) for columns in dimensions)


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


def make_plans(
    tables: Mapping[str, Sequence[Sequence[Any]]] | None, microdata: Microdata
) -> list[TablePlan]:
    """Put the tables in the data's own names. Without any, the whole of the data is one."""
    tables = tables or {default_name(microdata.dimensions): microdata.dimensions}
    own = partial(own_name, names=[name for names in microdata.dimensions for name in names])
    listed = {own(name): tree for name, tree in microdata.given_hierarchies.items()}
    found = microdata.found_hierarchies
    trees, plans = {name: _as_text(tree) for name, tree in {**found, **listed}.items()}, []
    for name, nested in tables.items():
        dimensions = tuple(tuple(map(own, dimension)) for dimension in nested)
        used = TablePlan(name, dimensions).columns
        if twice := [column for column in used if used.count(column) > 1]:
            raise InputError(f"Table {name!r} has the column {twice[0]!r} twice. Use it once.")
        if both := [c for d in dimensions for c in d if len(d) > 1 and c in listed]:
            raise InputError(
                f"In table {name!r}, {both[0]!r} has a hierarchy and is also nested with other "
                "columns. Give either nested columns or a hierarchy."
            )
        kept = {d[0]: trees[d[0]] for d in dimensions if len(d) == 1 and d[0] in trees}
        plans.append(TablePlan(name, dimensions, kept, frozenset(kept.keys() & listed.keys())))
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
