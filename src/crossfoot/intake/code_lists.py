"""What the standard codes of SDMX and Eurostat say about totals, nesting and overlaps."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

from crossfoot.intake.declared_frames import Declared

MEASURES = {"unit", "unit_measure", "unit_mult", "freq", "frequency", "measure", "currency"}
MEASURES |= {"s_adj", "adjustment", "dataflow", "structure_id"}

_AREAS = ("geo", "ref_area")
_GROUP = re.compile(
    r"(EU|EA|EEA|EFTA|OECD|G)[0-9]+(_\w+)?|(EU|EA|EEA|EFTA|OECD|WORLD|WLD)(_\w+)?"
    r"|(European Union|Euro area|European Economic Area|European Free Trade).*"
)
_TWINS = {"FX": "FR", "DE_TOT": "DE"}  # the same country within other borders
_REGION = re.compile(r"[A-Z]{2}[0-9A-Z]{1,3}")

Codes = Mapping[str, str]  # each label's code


def with_standard_codes(
    declared: Declared, codes: Mapping[str, Codes], ids: Mapping[str, str] | None = None
) -> Declared:
    """Add what the codes of each dimension imply, where the file itself says nothing."""
    totals, parents = dict(declared.totals), dict(declared.parents)
    aggregates: dict[str, Callable[[list[str]], list[str]]] = {}
    for name, own in codes.items():
        kind = (ids or {}).get(name, name).lower()
        label_of = {code: label for label, code in own.items()}
        # Elsewhere T may be tonnes, or a section of NACE.
        for code in ("_T", "TOTAL", *["T"] * (kind in ("sex", "gender"))):
            if code in label_of:
                totals.setdefault(name, label_of[code])
        if kind in _AREAS:
            aggregates[name] = partial(_groups_of_countries, own)
        if kind == "geo" and name not in parents and (nested := _regions(label_of)):
            parents[name] = nested
    measures = [*declared.measures, *(name for name in codes if name.lower() in MEASURES)]
    return replace(
        declared,
        totals=totals,
        parents=parents,
        aggregates=aggregates,
        measures=measures,
        codes=codes,
    )


def _regions(label_of: Mapping[str, str]) -> dict[str, list[str]]:
    """A NUTS code begins with the codes of the regions, and the country, that it lies in."""
    return {
        label: above
        for code, label in label_of.items()
        if _REGION.fullmatch(code) and not _GROUP.fullmatch(code)
        if (above := [label_of[code[:n]] for n in range(2, len(code)) if code[:n] in label_of][-1:])
    }


def _groups_of_countries(codes: Codes, labels: list[str]) -> list[str]:
    own = {codes.get(label, label): label for label in labels}
    return [
        label for code, label in own.items() if _GROUP.fullmatch(code) or _TWINS.get(code) in own
    ]
