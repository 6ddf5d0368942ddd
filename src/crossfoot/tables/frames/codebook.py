"""What a file or a column's type declares about answers, apart from the answers themselves."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

from crossfoot.engines.arrays import Ints
from crossfoot.tables.labels import is_total_name
from crossfoot.tables.spelling import match_labels, matching, text

if TYPE_CHECKING:
    import polars as pl


@dataclass(frozen=True)
class Categories:
    """The declared answers of one column. Labels are spelt as `text` spells them."""

    declared: Sequence[str] = ()  # these exist whether or not anybody has them
    order: Sequence[str] = ()  # how labels are listed; empty if the column has no order
    codes: Mapping[str, str] = field(default_factory=dict)  # each code's label
    missing: frozenset[str] = frozenset()  # the labels that are kinds of missing answer

    @classmethod
    def of(cls, levels: Sequence[object], *, ordered: bool) -> Self:
        """From the levels of a categorical type."""
        labels = tuple(dict.fromkeys(filter(None, map(text, levels))))
        return cls(labels, labels if ordered else ())

    @classmethod
    def joined(cls, parts: Sequence["Categories"]) -> Self:
        """What several parts of one column declare together."""
        declared = dict.fromkeys(label for part in parts for label in part.declared)
        order = dict.fromkeys(label for part in parts for label in part.order)
        codes = {code: label for part in parts for code, label in part.codes.items()}
        missing = frozenset[str]().union(*(part.missing for part in parts))
        return cls(tuple(declared), tuple(order), codes, missing)

    def without(self, labels: Iterable[object]) -> Self:
        """The same, but these labels are not declared."""
        gone = {at for label in labels for at in matching(self.declared, label)}
        kept = (label for at, label in enumerate(self.declared) if at not in gone)
        return replace(self, declared=tuple(kept))

    def as_labels(self, given: Sequence[Any]) -> list[Any]:
        """One column of a second table, with each code replaced by its label.

        A label may look like another's code, as 2 children may have the code 3. So all are taken
        as codes if only that explains them all. Otherwise a label goes before a code.
        """
        if not self.codes:
            return list(given)
        labels = list(self.codes.values())
        is_label = match_labels(list(dict.fromkeys(labels)), given) >= 0
        code = match_labels(list(self.codes), given)
        if all(at >= 0 or is_total_name(x) for x, at in zip(given, code, strict=True)):
            is_label &= is_label[code >= 0].all()
        found = zip(given, is_label, code, strict=True)
        return [x if known or at < 0 else labels[at] for x, known, at in found]


@dataclass(frozen=True)
class Codebook:
    """The declarations of a whole frame, by the names of its columns."""

    categories: Mapping[str, Categories] = field(default_factory=dict)
    # Each row's label, for columns that hold numbers, such as an income with a code for Refused.
    row_labels: Mapping[str, "pl.Series"] = field(default_factory=dict, compare=False)
    weight: str | None = None  # the column by which the file says that its rows are weighted

    def of_rows(self, chosen: Ints) -> Self:
        return replace(self, row_labels={k: own[chosen] for k, own in self.row_labels.items()})

    def narrowed(self, name: str, wanted: Iterable[object]) -> Self:
        """For the rows that have these labels. The others must not be listed as if nobody had."""
        if (own := self.categories.get(name)) is None:
            return self
        kept = sorted({at for label in wanted for at in matching(own.declared, label)})
        declared = tuple(own.declared[at] for at in kept)
        return replace(self, categories={**self.categories, name: replace(own, declared=declared)})

    def without(self, names: Sequence[str]) -> Self:
        """The declarations of the other columns."""
        return replace(
            self,
            categories={k: own for k, own in self.categories.items() if k not in names},
            row_labels={k: own for k, own in self.row_labels.items() if k not in names},
        )
