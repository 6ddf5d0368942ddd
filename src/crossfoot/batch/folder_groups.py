"""Run a method on every group of a folder. A worker holds only a share of the groups at once."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from crossfoot.batch.groups import cuts
from crossfoot.batch.partitions import Partition, deposit, distinct_rows, require_rows, stacked
from crossfoot.batch.result import Facts, Overview, merged
from crossfoot.batch.running import run_groups
from crossfoot.batch.splitting import AnyTableJob, SomeGroups, arguments_by_group, seeded
from crossfoot.batch.summing import SummedColumns, categories_left_out, sum_by_cell, unused_note
from crossfoot.engines.parallel import Executor, Workers, spread
from crossfoot.errors import counted
from crossfoot.intake.totals.hidden import Tallies, refuse_hidden_totals
from crossfoot.tables.completing import label_order
from crossfoot.tables.frames.polars_names import numbered, renamed

SHARE_ROWS = 1 << 20  # about as many as a worker holds at once
FEW_SHARES = 4  # below which local cores share out each one's groups instead
ROWS, FILE = "\0rows", "\0file"

Writer = Callable[[Any], pl.DataFrame]  # from a result over some groups to their output


class FolderShare(NamedTuple):
    """The groups that one worker gathers from the files and solves."""

    number: int
    labels: pl.DataFrame  # of its groups
    parts: list[Partition]  # the files that hold them


class FolderPlan(NamedTuple):
    """What to do with the groups of a folder, and where their output goes."""

    job: AnyTableJob
    each: Sequence[str]
    writer: Writer
    folder: Path | None  # for the workers to write in
    shape: SummedColumns | None = None  # if rows may be summed as they are read


def run_folder(
    parts: Sequence[Partition], plan: FolderPlan, workers: Workers
) -> tuple[Overview, pl.DataFrame | None]:
    """Do a job for every group of a folder, whose rows may lie in any of its files.

    Gives an overview of the groups, and the output unless the workers wrote it.
    """
    job, seed = seeded(plan.job)
    found = list(spread(partial(_census, plan.each, plan.shape), parts, workers))
    counts = [
        census.with_columns(pl.lit(at).alias(FILE))
        for at, (census, _, _) in enumerate(found)
        if census is not None
    ]
    require_rows(parts, len(counts), set().union(*(met for _, met, _ in found)))
    refuse_hidden_totals(categories for _, _, categories in found)
    listing = stacked(counts, parts[0].folder)
    each = listing.columns[:-2]
    keys = [str(at) for at in range(len(each))]
    grouped = renamed(listing, [*keys, ROWS, FILE]).group_by(keys, maintain_order=True)
    groups = renamed(grouped.agg(pl.col(ROWS).sum(), pl.col(FILE)), listing.columns)
    matched = arguments_by_group(replace(job, each=each), groups[each])
    job = replace(job, arguments=job.arguments | matched)
    if job.arguments.get("complete"):
        groups = groups[label_order(groups[each].rows())]
        job = job.knowing(_dimensions(job, parts, workers), 1)
    sizes = groups[ROWS].to_numpy()
    shares = []
    for number, (start, stop) in enumerate(cuts(sizes, SHARE_ROWS, SHARE_ROWS, SHARE_ROWS)):
        own = groups[start:stop]
        files = sorted({at for ats in own[FILE].to_list() for at in ats})
        shares.append(FolderShare(number, own[each], [parts[at] for at in files]))

    run = partial(_run_share, plan._replace(job=job))
    if len(shares) < FEW_SHARES and not isinstance(workers, Executor):
        done = [run(share, workers) for share in shares]
    else:
        done = list(spread(run, shares, workers))
    frames = [frame for _, frame, _ in done if frame is not None]
    notes = [f"Read {counted(int(sizes.sum()), 'row')} of {counted(len(parts), 'file')}."]
    notes += unused_note(parts[0], plan.shape)
    notes += dict.fromkeys(note for _, _, own in done for note in own)
    facts = merged(facts for facts, _, _ in done)
    overview = Overview(job.grouped, replace(job, each=each), seed, facts, notes)
    return overview, pl.concat(frames, how="diagonal_relaxed") if frames else None


def _census(
    each: Sequence[str], shape: SummedColumns | None, part: Partition
) -> tuple[pl.DataFrame | None, set[Any], Tallies]:
    frame, met = part.read_matching()
    if not len(frame):
        return None, met, {}
    labels, group = distinct_rows(frame, each)
    census = labels.with_columns(pl.Series(ROWS, np.bincount(group)))
    return census, met, categories_left_out(frame, shape)


def _dimensions(
    job: AnyTableJob, parts: Sequence[Partition], workers: Workers
) -> list[pl.DataFrame]:
    """The labels of each dimension, over all files."""
    found = filter(None, spread(partial(_labels, job.arguments["by"]), parts, workers))
    return [stacked(list(own), parts[0].folder) for own in zip(*found, strict=True)]


def _labels(by: Sequence[Sequence[str]], part: Partition) -> list[pl.DataFrame]:
    frame = part.read_matching()[0]
    return [distinct_rows(frame, names)[0] for names in by] if len(frame) else []


def _run_share(
    plan: FolderPlan, share: FolderShare, workers: Workers = 1
) -> tuple[Facts, pl.DataFrame | None, tuple[str, ...]]:
    job, each, pieces = plan.job, share.labels.columns, []
    labels = numbered(share.labels)
    for part in share.parts:
        frame = part.read()
        own = numbered(frame.native[each]).cast(labels.schema).with_row_index(ROWS)
        rows = own.join(labels, labels.columns, "semi", maintain_order="left")[ROWS]
        frame = frame.rows(rows.to_numpy().astype(np.int64))
        pieces.append(frame.native if plan.shape is None else sum_by_cell(frame, plan.shape))
    folder = share.parts[0].folder
    frame = share.parts[0].framed(stacked(pieces, folder), f"Rows gathered from {folder}")
    if plan.shape is not None and not plan.shape.values:
        job = replace(job, arguments=job.arguments | {"value": frame.names[-1], "totals": "none"})
    result = run_groups(job, SomeGroups(frame), each, workers)
    return (
        result._facts,
        deposit(plan.writer(result), plan.folder, share.number),
        result._frame.notes,
    )
