"""How a publication is presented to its readers: its titles, labels and fixed phrases."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from crossfoot.errors import InputError, nearest

# Every word that Crossfoot puts before a reader, by the name under which it can be reworded.
PHRASES = {
    "contents": "Contents",
    "back": "Back to contents",
    "sheet": "Sheet",
    "table": "Table",
    "title": "{figures} by {variables}",
    "figures": "Figures",
    "count": "Number",
    "sum": "Sum of {value}",
    "population": "Population: {population}",
    "everybody": "all records",
    "condition": "{variable} is {labels}",
    "and": "and",
    "or": "or",
    "unit": "Unit: {unit}",
    "total": "Total",
    "notes": "Notes",
    "source": "Source: {source}",
    "rounded": "Figures are rounded to multiples of {base}, in such a way that the totals add up.",
    "small_counts": "Some small counts are rounded to 0 or {base}, which also changes the larger "
    "figures that include them. The totals add up.",
    "bound": "No figure differs from the true one by more than {bound}.",
    "exact": "Every figure shown is exact.",
    "mark": "x",
    "hidden": "Figures marked {mark} are hidden to protect confidentiality.",
    "zeros": "Rows and columns of zeros are left out.",
    "page": "Page {page} of {pages}",
}
FIELD = re.compile(r"\{(\w*)\}")
NEEDED = ("contents", "total", "mark")  # the others can be dropped, by rewording them as ""


@dataclass(frozen=True)
class Presentation:
    """What a workbook or a PC-Axis file says beside its figures. It changes no figure.

    Columns and labels go by their names in the data. A table's own title and notes are in its plan.
    """

    title: str = ""  # of the whole publication
    source: str = ""
    unit: str = ""  # of the figures, such as "Persons"
    population: str = ""  # whom the data covers, such as "Usual residents"
    language: str = "en"  # as its code of two letters
    titles: Mapping[str, str] = field(default_factory=dict)  # by column, of labels or of figures
    units: Mapping[str, str] = field(default_factory=dict)  # by column of figures, if not `unit`
    labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # by column, then label
    populations: Mapping[str, str] = field(default_factory=dict)  # by table, in the office's words
    phrases: Mapping[str, str] = field(default_factory=dict)  # by their names in PHRASES

    def __post_init__(self) -> None:
        for name, wording in self.phrases.items():
            check_phrase(name, wording)
        if not re.fullmatch(r"[a-z]{2,3}(-[A-Za-z]{2,4})?", self.language):
            raise InputError(
                f"The language is {self.language!r}. Give its code, such as 'en' or 'sv'."
            )

    def phrase(self, name: str, /, **fields: str) -> str:
        """A fixed phrase with its fields filled in. Braces within those stay as they are."""
        return FIELD.sub(lambda found: fields[found[1]], self.phrases.get(name, PHRASES[name]))


def check_phrase(name: str, wording: str) -> None:
    """Refuse a phrase that does not exist, or a wording that cannot stand for it."""
    if name not in PHRASES:
        raise InputError(f"There is no phrase {name!r}. {nearest(name, PHRASES)}")
    known = FIELD.findall(PHRASES[name])
    for unknown in (own for own in FIELD.findall(wording) if own not in known):
        raise InputError(
            f"The phrase {name!r} cannot fill in {{{unknown}}}. Word it like {PHRASES[name]!r}."
        )
    if name in NEEDED and not wording.strip():
        raise InputError(f"The phrase {name!r} is empty. Word it like {PHRASES[name]!r}.")
    if name == "mark" and re.search(r"\d", wording):
        raise InputError(f"The mark {wording!r} would look like a figure. Use one such as 'x'.")
