"""Round the records of a folder, with one file in a worker's memory at a time.

Each file's records are summed by cell, and those few sums are rounded here. That fixes how many
records go up in each cell of each file, and the workers then choose them.
"""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from crossfoot.batch.groups import stream_digests
from crossfoot.batch.partitions import (
    Partition,
    deposit,
    distinct_rows,
    exact_series,
    require_rows,
    stacked,
)
from crossfoot.batch.thresholds import KEY_LIMIT, KeyWindow, largest_shares, tally
from crossfoot.engines.arrays import Bools, Indices, Ints
from crossfoot.engines.parallel import Workers, spread
from crossfoot.errors import counted, ensure
from crossfoot.intake.records import group_records
from crossfoot.randomness import root_seed
from crossfoot.rounding.loss import Loss
from crossfoot.rounding.records import (
    RoundedRecords,
    cell_sums,
    raise_records,
    read_amounts,
    round_records,
)
from crossfoot.tables.frames.of_files import FileFrame
from crossfoot.tables.frames.origin import Origin
from crossfoot.tables.numbers import group_sums
from crossfoot.tables.remainders import Remainders, split_figures, times_base


class FolderRounding(NamedTuple):
    """The arguments of `round_records` that every worker needs."""

    base: Fraction
    value: str
    by: list[list[str]]


class _Records(NamedTuple):
    frame: FileFrame
    cells: pl.DataFrame
    cell_of: Indices
    missing: Bools
    amounts: Remainders


def round_folder(
    parts: Sequence[Partition],
    request: FolderRounding,
    folder: Path | None,
    workers: Workers,
    **options: Any,
) -> tuple[RoundedRecords, pl.DataFrame | None]:
    """Round the amounts in a folder's files, so that the sums of the groups still add up.

    `options` are further arguments of `round_records`. Gives the result without its records, and
    the records themselves unless the workers wrote them to `folder`.
    """
    base, value, by = request
    found = list(spread(partial(_sums, request), parts, workers))
    kept = [at for at, (sums, _) in enumerate(found) if sums is not None]
    require_rows(parts, len(kept), set().union(*(met for _, met in found)))
    source, parts = parts[0].folder, [parts[at] for at in kept]
    tables, floors = zip(*(sums for sums, _ in found if sums is not None), strict=True)
    cuts = np.cumsum([len(own) for own in floors])[:-1]

    # A file's sum in a cell is itself a record of that cell.
    frame = FileFrame(stacked(tables, source), Origin(f"The sums of {source}"))
    frame = frame.noted(f"Summed the records of {counted(len(parts), 'file')}, each on its own.")
    root, seed = root_seed(options.pop("rng")) if options["method"] == "unbiased" else (None, None)
    options["rng"] = root
    outline = round_records(frame, base, value=value, by=by, **options)
    rounded = outline.values if base.denominator == 1 else np.rint(outline.values / float(base))
    wanted = (rounded // base.numerator if base.denominator == 1 else rounded).astype(np.int64)
    wanted -= np.concatenate(floors)
    if root is None:
        cell_of = group_records(frame, by, options.get("hierarchies"))[1]
        total = group_sums(wanted, cell_of, int(cell_of.max()) + 1)

        def tallies(windows: Sequence[KeyWindow]) -> Any:
            return spread(partial(_tally, request), list(zip(parts, windows, strict=True)), workers)

        wanted = np.concatenate(largest_shares(total, np.split(cell_of, cuts), tallies))
        ensure(np.array_equal(group_sums(wanted, cell_of, len(total)), total), "files that add up")

    shares = list(zip(range(len(parts)), parts, np.split(wanted, cuts), strict=True))
    done = list(spread(partial(_finish, request, folder, root), shares, workers))
    facts = {name: sum(own[name] for own, _ in done) for name in done[0][0]}
    frames = [records for _, records in done if records is not None]
    result = replace(outline, values=np.zeros(0), records=None, seed=seed, _facts=facts)
    return result, stacked(frames, source) if frames else None


def _records(request: FolderRounding, frame: FileFrame) -> _Records:
    cells, cell_of = distinct_rows(frame, [name for names in request.by for name in names])
    amounts, missing = read_amounts(frame, request.value, [])
    parts = split_figures(amounts, request.base)
    return _Records(frame, cells, cell_of, missing, parts)


def _sums(
    request: FolderRounding, part: Partition
) -> tuple[tuple[pl.DataFrame, Ints] | None, set[Any]]:
    frame, met = part.read_matching()
    if not len(frame):
        return None, met
    _, cells, cell_of, _, amounts = _records(request, frame)
    floors = group_sums(amounts.floors(), cell_of, len(cells))
    sums = exact_series(str(frame.find(request.value)), cell_sums(amounts, cell_of, floors))
    return (cells.with_columns(sums), floors), met


def _tally(request: FolderRounding, task: tuple[Partition, KeyWindow]) -> Any:
    records = _records(request, task[0].read())
    # Files may differ in their decimals, so remainders are compared as shares of the base.
    keys = records.amounts.of_entries / records.amounts.step * KEY_LIMIT
    return tally(keys.astype(np.int64), records.cell_of, task[1])


def _finish(
    request: FolderRounding,
    folder: Path | None,
    seed: int | None,
    task: tuple[int, Partition, Ints],
) -> tuple[dict[str, Any], pl.DataFrame | None]:
    number, part, wanted = task
    frame, _, cell_of, missing, amounts = _records(request, part.read())
    stream = None
    if seed is not None:
        key = (part.file.relative_to(part.folder).as_posix(),)
        stream = np.random.default_rng(int.from_bytes(stream_digests(seed, [key])))
    steps = raise_records(amounts.of_entries, amounts.step, cell_of, wanted, stream)
    rounded = np.ma.masked_array(times_base(amounts.floors() + steps, request.base), missing)
    facts = {
        "records": len(frame),
        "missing": int(missing.sum()),
        "absolute_change_records": Loss(1).of(amounts, steps),
    }
    return facts, deposit(frame.with_columns({frame.find(request.value): rounded}), folder, number)
