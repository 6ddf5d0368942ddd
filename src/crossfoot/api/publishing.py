"""`publish`, with the files that its arguments may name."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from crossfoot.engines.deadline import TIME_LIMIT, Deadline
from crossfoot.errors import InputError
from crossfoot.files.release import Release, read_release
from crossfoot.intake.microdata import Microdata, MicrodataRequest, PartedRecords
from crossfoot.intake.microdata_reading import read_microdata
from crossfoot.option_names import option
from crossfoot.publishing import job as publish_job
from crossfoot.publishing.asked import asked_reserve, named_tables, wanted_columns
from crossfoot.publishing.history import History
from crossfoot.publishing.layout import lay_out
from crossfoot.publishing.methods import DEFAULT_METHOD, MethodName
from crossfoot.publishing.plans import all_dimensions, checked_hierarchies
from crossfoot.publishing.progress import current_follower
from crossfoot.publishing.respelling import respelt
from crossfoot.publishing.result import Published
from crossfoot.results import Result
from crossfoot.tables.hierarchies import Hierarchy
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
    method: MethodName = DEFAULT_METHOD,
    earlier: Earlier | None = None,
    reserve: int | Mapping[str, Any] | Sequence[Any] | None = None,
    omit_zeros: bool = False,
    time_limit: float = TIME_LIMIT,
    rng: Any = None,
) -> Publication:
    """Make rounded tables from records or counts, each with all its subtotals and totals.

    The tables add up, agree wherever they share an entry, and keep true zeros. There is always a
    result, and its summary bounds the changes in whole bases.

    Args:
        data: A frame of records or of counts, or any table that `round_table` takes.
        base: Any positive number. Decimals are taken as typed.
        tables: Each table's dimensions by its name, as {"people": [["region", "town"], "sex"]}.
            An inner list is a hierarchy, coarse to fine. By default, the whole of a table.
            A table may also be a dict: its dimensions as "by", and any of "where", "title" and
            "notes". With "where": {"activity": ["Employed"]}, it counts only that population.
        value: The column of figures. Without it, rows are counted.
        hierarchies: For a column: {child: parent}, {parent: children}, or the name of a file.
            All its labels are then listed, in its order, whether or not the data has them.
        totals: With `value`, whether rows named like totals are checked, recomputed, or ("none")
            taken as ordinary categories.
        method: "unbiased" is right on average. "closest" has the least change. "small-counts"
            changes only small counts, and publishes nothing between 1 and the base.
        earlier: An earlier result, its release, or the file that this was saved in. Its figures
            are kept. It must have the same base and method.
        reserve: Tables to keep close without publishing them, so that a later run can: a list of
            tables, or k for every table of k of the columns used, or a list of both. Later runs
            keep the reserve, unless they give 0.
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
    rules = checked_options(base, method, earlier, time_limit)
    history, follower = rules.earlier, current_follower()
    trees = load_hierarchies(hierarchies)
    named = None if tables is None else named_tables(tables)
    reserved = asked_reserve(reserve)
    columns = None if named is None else wanted_columns(named, reserved.tables)
    before, known = (history.earlier_plans, history.columns) if history else (None, [])
    nested = all_dimensions([named or {}, reserved.tables], before)
    microdata = load_microdata(
        data, MicrodataRequest(columns, known, value, trees, totals, nested=nested)
    )
    if history:
        rules = replace(rules, earlier=(history := respelt(history, microdata)))
        before = history.earlier_plans

    follower.stage("Laying out the tables")
    layout = lay_out(microdata, named, before, reserve=reserved, omit_zeros=omit_zeros)
    job = publish_job.prepare(layout, rules)
    if job.kept.revised:
        follower.revised()
    follower.laid_out(layout)

    follower.stage("Rounding")  # and no more: how a search is going depends on the true figures
    return Publication._of(publish_job.run(job, Deadline.after(time_limit), rng))


def checked_options(
    base: Base, method: str, earlier: Earlier | None, time_limit: float
) -> publish_job.PublishRules:
    """Check those arguments of `publish` that need no data, so that a slip costs no reading."""
    Deadline.after(time_limit)
    return publish_job.publish_rules(base, method, _history(earlier))


def load_microdata(data: Any, request: MicrodataRequest) -> Microdata:
    """The inner cells of a frame, an array, a `Table`, `FileRecords` or `FolderRecords`."""
    if isinstance(data, PartedRecords):
        return data.microdata(request)
    return read_microdata(data, request)


def load_hierarchies(given: Mapping[Any, Any] | None) -> dict[Any, Hierarchy]:
    """The argument `hierarchies`, with any files that it names read."""
    if isinstance(given, Mapping) and any(map(_is_path, given.values())):
        from crossfoot.files.reading import read_hierarchy_files

        given = read_hierarchy_files(given)
    return checked_hierarchies(given)


def _is_path(given: object) -> bool:
    return isinstance(given, str | os.PathLike)


def _history(earlier: Earlier | None) -> History | None:
    history = None if earlier is None else load_release(earlier, "publish")._history
    if not isinstance(history, History | None):
        raise other_release("suppress", "rounded figures could give away what it hides")
    return history


def load_release(earlier: object, function: str) -> Release:
    """The release that the argument `earlier` of this function has, names or is."""
    if isinstance(earlier, str | os.PathLike):
        return read_release(earlier)
    release = getattr(earlier, "release", None) if isinstance(earlier, Result) else earlier
    if not isinstance(release, Release):
        raise InputError(
            f"earlier must be a result of {function}, its release, or the name of a saved release. "
            f"Its type is {type(earlier).__name__}."
        )
    return release


def other_release(maker: str, danger: str) -> InputError:
    """The error for a release of the other kind of protection."""
    return InputError(
        f"The earlier release ({option('earlier')}) was made by {maker}, and {danger}. For more "
        f"tables of the same figures, use {maker} again."
    )
