"""`publish`, with the files that its arguments may name."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from crossfoot.engines.deadline import TIME_LIMIT, Deadline
from crossfoot.errors import InputError
from crossfoot.files.release import Release, read_release
from crossfoot.publishing.history import History
from crossfoot.publishing.job import prepare, run
from crossfoot.publishing.result import Published
from crossfoot.tables.remainders import Base
from crossfoot.tables.totals import Totals


@dataclass(frozen=True, eq=False, repr=False)
class Publication(Published):
    """Tables that add up and agree with each other, and what a later run needs to keep them."""

    @property
    def release(self) -> Release:
        """Give this to a later run as `earlier`, or `save` it. It holds the true figures."""
        return Release(self._outcome.history)


Earlier: TypeAlias = Publication | Release | str | os.PathLike[str]


def publish(
    data: Any,
    base: Base,
    *,
    tables: Mapping[str, Any] | Sequence[Any] | None = None,
    value: Any = None,
    hierarchies: Mapping[Any, Any] | None = None,
    totals: Totals = "check",
    method: Literal["unbiased", "closest", "small-counts"] = "unbiased",
    earlier: Earlier | None = None,
    omit_zeros: bool = False,
    time_limit: float = TIME_LIMIT,
    rng: Any = None,
) -> Publication:
    """Make rounded tables from records or counts, each with all its subtotals and totals.

    The tables add up, agree wherever they share an entry, and keep true zeros. There is always a
    result, and it says how far the furthest entry moved.

    Args:
        data: A frame of records or of counts, or any table that `round_table` takes.
        base: Any positive number. Decimals are taken as typed.
        tables: Each table's dimensions by its name, as {"people": [["region", "town"], "sex"]}.
            An inner list is a hierarchy, coarse to fine. By default, the whole of a table.
        value: The column of figures. Without it, rows are counted.
        hierarchies: For a column: {child: parent}, {parent: children}, or the name of a file.
            All its labels are then listed, in its order, whether or not the data has them.
        totals: With `value`, whether rows named like totals are checked, recomputed, or ("none")
            taken as ordinary categories.
        method: "unbiased" is right on average. "closest" has the least change. "small-counts"
            changes only small counts, and publishes nothing between 1 and the base.
        earlier: An earlier result, its release, or the file that this was saved in. Its figures
            are kept. It must have the same base and method.
        omit_zeros: Whether to leave out the rows that are published as 0.
        time_limit: The most seconds to search for.
        rng: A seed or generator. Without one, the result records its own. Keep it secret.

    Returns:
        A `Publication`: the `tables` as long frames by name, their `largest_change` and `rmse`,
        and the `release`. Only the tables and the summary are safe to show.

    >>> people = {"sex": ["f", "m", "f", "f"], "job": ["farm", "farm", "shop", "farm"]}
    >>> publish(people, 3, tables={"sexes": ["sex"]}, method="closest").tables["sexes"]
    {'sex': ['f', 'm', 'Total'], 'count': [3, 0, 3]}
    """
    deadline = Deadline.after(time_limit)
    if isinstance(hierarchies, Mapping) and any(map(_is_path, hierarchies.values())):
        from crossfoot.files.reading import read_hierarchy_files

        hierarchies = read_hierarchy_files(hierarchies)
    job = prepare(
        data,
        base,
        tables=tables,
        value=value,
        hierarchies=hierarchies,
        totals=totals,
        method=method,
        earlier=_history(earlier),
        omit_zeros=omit_zeros,
    )
    return Publication._of(run(job, deadline, rng))


def _is_path(given: object) -> bool:
    return isinstance(given, str | os.PathLike)


def _history(earlier: Earlier | None) -> History | None:
    if earlier is None:
        return None
    if isinstance(earlier, str | os.PathLike):
        return read_release(earlier)._history
    if not isinstance(earlier, Publication | Release):
        raise InputError(
            "earlier must be a result of publish, its release, or the name of a saved release. "
            f"Its type is {type(earlier).__name__}."
        )
    return (earlier.release if isinstance(earlier, Publication) else earlier)._history
