"""Turn a file and the flags that name tables into the arguments of `publish` or `suppress`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from crossfoot.batch.microdata import FolderRecords
from crossfoot.batch.partitions import Partition
from crossfoot.cli.folders import folder_parts
from crossfoot.cli.options.inputs import TableInput
from crossfoot.cli.options.scale import Cores
from crossfoot.cli.table_flags import Vocabulary, parse_tables, split_reserve
from crossfoot.errors import InputError
from crossfoot.files.reading import is_argus_input
from crossfoot.intake.declared_frames import CodedFrame, DeclaredFrame
from crossfoot.intake.microdata import FileRecords
from crossfoot.intake.microdata_reading import axis_columns
from crossfoot.intake.reading import file_table
from crossfoot.tables.frames import Frame
from crossfoot.tables.hierarchies import Hierarchy
from crossfoot.tables.labels import folded
from crossfoot.tables.table import Table


def data_arguments(
    file: Path,
    asked: Sequence[str],
    earlier: Sequence[str],
    source: TableInput,
    cores: Cores,
    reserve: Sequence[str] = (),
    *,
    respondents: bool = False,
) -> dict[str, Any]:
    """Open the file or folder, and give `data`, `tables`, `hierarchies`, any `value` and `reserve`.

    `asked` has each --table, `earlier` the columns of the earlier release, and `reserve` each
    --reserve. With `respondents`, each row is one, and there may be several columns of amounts.
    """
    if asked and source.by:
        raise InputError("Give either --table, for each table, or --by, for the whole of one.")
    ways, reserved = split_reserve(reserve)
    options = source.table_options
    amounts = {"value": source.value} if respondents else {}  # so that none pass for counts

    def arguments(data: object, words: Vocabulary) -> dict[str, Any]:
        tables = parse_tables(asked, words) or None
        given = {"data": data, "tables": tables, "hierarchies": options.hierarchies}
        if reserve:
            given["reserve"] = [*ways, *parse_tables(reserved, words, "--reserve").values()]
        return given

    if not file.is_dir():
        cores.stay_here()
    is_table = source.labels is not None or is_argus_input(file, source.metadata)
    if is_table or (not respondents and _is_table(file, asked, earlier, source, bool(reserved))):
        table = source.table(file)
        return arguments(table, _table_words(table)) | amounts
    if len(source.value or []) > 1 and not respondents:
        raise InputError("Give one --value. Publish each column of figures in a run of its own.")
    parts = folder_parts(file, source) if file.is_dir() else []
    frame = parts[0].read(most_rows=1) if parts else source.frame(file, records=True)
    words = _frame_words(frame, parts, options.hierarchies or {})
    if isinstance(frame, DeclaredFrame):
        table = file_table(frame, replace(options, by=source.by or None, value=source.value or []))
        return arguments(table, words) | amounts
    data = FolderRecords(parts, options, cores.running) if parts else FileRecords(frame, options)
    whole = {"tables": [source.dimensions()]} if source.by else {}
    return {**arguments(data, words), **whole, "value": source.value or None}


def _is_table(
    file: Path, asked: Sequence[str], earlier: Sequence[str], source: TableInput, reserved: bool
) -> bool:
    """Whether the file is one table to read as `round` does, and not rows to count or add.

    An earlier release or a `reserved` table may need columns that --by would leave unread.
    """
    if asked or not source.by:
        return not asked
    named = {folded(name) for by in source.by for name in (by, *by.split("/"))}
    enough = named.issuperset(map(folded, earlier)) and not reserved
    return bool(source.value) and not file.is_dir() and enough


def _table_words(table: Table) -> Vocabulary:
    labels = {
        name: own.tolist()
        for names, axis in zip(axis_columns(table), table.axes, strict=True)
        for name, own in zip(names, axis.node_labels, strict=True)
    }
    return Vocabulary(list(labels), labels.__getitem__)


def _frame_words(
    frame: Frame, parts: Sequence[Partition], hierarchies: Mapping[Any, Hierarchy]
) -> Vocabulary:
    """For a folder, `frame` has only the first row of its `parts`."""

    @cache
    def labels(column: str) -> list[object]:
        found: set[object] = set()
        for own in map(Partition.read, parts) if parts else [frame]:
            found.update(own.labels(column).texts())
        for name, tree in hierarchies.items():
            if folded(name) == folded(column):
                found.update(tree.parents, tree.parents.values())
        if isinstance(frame, CodedFrame):
            found.update(frame.aliases.get(column, ()))
        return list(found)

    words = Vocabulary(frame.names, labels)
    if not isinstance(frame, CodedFrame):
        return words
    return replace(
        words,
        columns=[*(alias for alias in frame.column_aliases if not words.has(alias)), *frame.names],
        own_column=frame.find,
        own_label=lambda column, label: frame.spelt(label, [column]),
    )
