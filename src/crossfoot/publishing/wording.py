"""The words that stand beside one table's figures, whatever the file that they go into."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from crossfoot.engines.arrays import Array
from crossfoot.publishing.listing import ListedTables
from crossfoot.publishing.plans import TablePlan
from crossfoot.publishing.presentation import Presentation
from crossfoot.tables.axes import Axis
from crossfoot.tables.frames import unique_names
from crossfoot.tables.labels import TOTAL


@dataclass(frozen=True, eq=False)
class Wording:
    """A presentation, applied to some tables. All that it says is safe to show."""

    tables: ListedTables
    presentation: Presentation

    def heading(self, column: str) -> str:
        return self.presentation.titles.get(column) or column

    def figures(self, value: str) -> str:
        """What a column of figures holds, as in "Persons" or "Sum of sales"."""
        own = self.presentation
        if self.tables.layout.microdata.counted:
            return own.titles.get(value) or own.unit or own.phrase("count")
        return own.titles.get(value) or own.phrase("sum", value=value)

    def unit(self, value: str) -> str:
        return self.presentation.units.get(value) or self.presentation.unit or self.figures(value)

    def title(self, plan: TablePlan, values: Sequence[str]) -> str:
        """The title of a table that shows these columns of figures."""
        figures = self._joined(map(self.figures, values), "and")
        if plan.title:
            return plan.title + f": {figures}" * (len(values) < len(self.tables.value_names))
        variables = self._joined(map(self.heading, plan.columns), "and")
        return self.presentation.phrase("title", figures=figures, variables=variables)

    def population(self, plan: TablePlan) -> str:
        """The line that says whom a table counts."""
        own = self.presentation
        conditions = [
            own.phrase(
                "condition",
                variable=self.heading(condition.column),
                labels=self._joined(
                    (self.label(condition.column, x) for x in condition.labels), "or"
                ),
            )
            for condition in plan.population.conditions
        ]
        whom = own.populations.get(plan.name) or "; ".join(
            filter(None, [own.population, *conditions])
        )
        return own.phrase("population", population=whom or own.phrase("everybody"))

    def treatment(self, mark: str) -> str:
        """What was done to the figures. `mark` stands in the file for a hidden one."""
        own = self.presentation
        # In many languages 2,000 is two.
        group = "," if own.language.startswith("en") else "\N{NO-BREAK SPACE}"
        sentences = [
            own.phrase(name, **{key: text.replace(",", group) for key, text in fields.items()})
            for name, fields in self.tables.phrases.items()
        ]
        if self.tables.legend:
            sentences.append(own.phrase("hidden", mark=mark))
        if self.tables.layout.omit_zeros:
            sentences.append(own.phrase("zeros"))
        return " ".join(filter(None, sentences))

    def label(self, column: str, label: str) -> str:
        return self.presentation.labels.get(column, {}).get(label) or label

    def node_labels(self, axis: Axis, at: int, nodes: Array) -> dict[str, str]:
        """How these nodes' labels in the axis's column `at` are shown. No two are shown alike."""
        column, labels = axis.columns[at], axis.node_labels[at]
        shown = {label: self.label(column, label) for label in map(str, labels[nodes])}
        total = str(labels[-1])
        if shown.get(total) == total and re.fullmatch(rf"{TOTAL}( \(all\))*", total):
            shown[total] = self.presentation.phrase("total") + total.removeprefix(TOTAL)
        hints = [label if label != text else "" for label, text in shown.items()]
        return dict(zip(shown, told_apart([*shown.values()], hints), strict=True))

    def _joined(self, words: Iterable[str], conjunction: str) -> str:
        *others, last = words
        joint = f" {word} " if (word := self.presentation.phrase(conjunction)) else ", "
        return joint.join(filter(None, [", ".join(others), last]))


def told_apart(texts: Sequence[str], hints: Sequence[str]) -> list[str]:
    """The texts, with its hint after each that occurs twice, as in "Newport (0412)"."""
    counts = Counter(texts)
    pairs = zip(texts, hints, strict=True)
    return unique_names(
        [f"{own} ({hint})" if counts[own] > 1 and hint else own for own, hint in pairs]
    )
