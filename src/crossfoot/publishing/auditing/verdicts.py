"""The result of auditing a whole publication, whatever protected its tables."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Array
from crossfoot.errors import counted
from crossfoot.option_names import flag
from crossfoot.publishing.auditing.checks import Checked, CheckVerdict, Finding, Scope
from crossfoot.publishing.auditing.result import MOST_LISTED
from crossfoot.results import Caution, Result, cautions
from crossfoot.tables.frames.base import Columns
from crossfoot.tables.labels import Labels
from crossfoot.tables.to_frame import labelled_columns


@dataclass(frozen=True, eq=False, repr=False)
class PublicationAudit(Result):
    """The verdicts on all the tables and runs of a publication.

    The summary and the `statement` are safe to show. The findings hold true figures.
    """

    _scope: Scope
    _checked: Sequence[Checked]
    _new_frame: Callable[[Columns], Any] = field(kw_only=True)

    @property
    def checks(self) -> dict[str, CheckVerdict]:
        """Each check's verdict by its name. One that only lists things is always "listed"."""
        return {own.check.name: own.verdict for own in self._checked}

    @property
    def ok(self) -> bool:
        """Whether every check was completed, and none failed."""
        return not self._names("failed") and not self._names("incomplete")

    @cached_property
    def flagged(self) -> Any:
        """A confidential frame of what made checks fail.

        Its columns are `check`, `run`, `table`, `place`, `published`, `true` and `note`.
        """
        return self._frame(self._rows(fails=True))

    @cached_property
    def listed(self) -> Any:
        """A frame like `flagged`, of what is worth a look but fails no check."""
        return self._frame(self._rows(fails=False))

    @cached_property
    def findings(self) -> Any:
        """The rows of `flagged`, and then those of `listed`."""
        return self._frame([*self._rows(fails=True), *self._rows(fails=False)])

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What the reader is taken to know."""
        return tuple(self._scope.assumptions)

    @property
    def warnings(self) -> list[str]:
        return cautions(self._remarks())

    def summary(self) -> str:
        """What was checked, and each verdict. It does not even say how much was found."""
        scope = self._scope
        return "\n".join(
            [
                f"{self._heading()}:",
                *(f"  {table}" for table in scope.tables),
                "Checks:",
                *self._verdict_lines(),
                self._conclusion(),
                *self._remarks(),
                f"The reader knows: {'; '.join(scope.assumptions)}.",
                *scope.limits,
                f"The findings are confidential. To see them, give {flag('output')} FILE, or read "
                "the result's findings.",
            ]
        )

    def details(self) -> dict[str, Any]:
        return {
            **self.statement(),
            "flagged_count": sum(1 for _ in self._rows(fails=True)),
            "flagged": list(islice(self._rows(fails=True), MOST_LISTED)),
            "listed": list(islice(self._rows(fails=False), MOST_LISTED)),
        }

    def statement(self) -> dict[str, Any]:
        """What the summary says, as plain values. Unlike `details`, it is safe to show."""
        return {
            "ok": self.ok,
            "audited": self._heading(),
            "conclusion": self._conclusion(),
            "tables": list(self._scope.tables),
            "checks": [
                {"name": check.name, "asks": check.asks, "verdict": verdict, "remark": remark}
                for check, verdict, remark, _ in self._checked
            ],
            "assumptions": list(self._scope.assumptions),
            "limits": list(self._scope.limits),
        }

    def _heading(self) -> str:
        scope = self._scope
        tables, runs = counted(len(scope.tables), "table"), counted(scope.runs, "run")
        return f"Audited {tables} from {runs}, published {scope.treatment}"

    def _verdict_lines(self) -> Iterator[str]:
        for check, verdict, remark, _ in self._checked:
            yield f"  {check.name}: {verdict}. {check.asks}"
            if verdict == "passed" and remark:
                yield f"    {remark}"

    def _conclusion(self) -> str:
        if self.ok and all(own.remark for own in self._checked if own.check.fails):
            return "The publication passed the audit, but nothing could have been flagged."
        if self.ok:
            return "The publication passed the audit."
        parts = [
            f"{verdict.capitalize()}: {', '.join(names)}."
            for verdict in ("failed", "incomplete")
            if (names := self._names(verdict))
        ]
        return " ".join(["The publication did not pass the audit.", *parts])

    def _names(self, verdict: str) -> list[str]:
        return [name for name, own in self.checks.items() if own == verdict]

    def _remarks(self) -> Iterator[str]:
        for check, verdict, remark, _ in self._checked:
            if verdict in ("failed", "incomplete"):
                ending = "failed" if verdict == "failed" else "is incomplete"
                yield Caution(f"Warning: the check {check.name!r} {ending}. {remark}")

    @cached_property
    def _columns(self) -> list[str]:
        unused = () if self._scope.has_ranges else ("low", "high")
        return ["check", *(name for name in Finding._fields if name not in unused)]

    def _rows(self, *, fails: bool) -> Iterator[dict[str, Any]]:
        for own in self._checked:
            for finding in own.findings() if own.check.fails == fails else ():
                yield dict(zip(self._columns, (own.check.name, *finding), strict=False))

    def _frame(self, rows: Iterable[dict[str, Any]]) -> Any:
        records = list(rows)
        columns: dict[Any, Array | Labels]
        columns = {name: _column(name, [row[name] for row in records]) for name in self._columns}
        return self._new_frame(labelled_columns([], columns))


def _column(name: str, values: Sequence[Any]) -> Array | Labels:
    """Texts, or else figures: whole if all are, and missing where they are None."""
    if name in ("check", "table", "place", "note"):
        return Labels.of(name, values)
    figures = np.array(values, float)
    missing = np.isnan(figures)
    figures[missing] = 0
    if not (figures % 1).any() and np.abs(figures).max(initial=0) < 2**53:
        figures = figures.astype(np.int64)
    return np.ma.masked_array(figures, missing) if missing.any() else figures
