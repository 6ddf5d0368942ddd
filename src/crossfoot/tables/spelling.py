"""When two labels are the same, and when they only look alike."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from crossfoot.tables.labels import folded

Path = tuple[str, ...]  # the labels of a line as text, coarse to fine


def text(label: object) -> str:
    """A label as it is compared: 7, 7.0 and ' 7' are the same, and '07' is another."""
    if isinstance(label, float | np.floating) and label.is_integer():
        label = int(label)
    return unicodedata.normalize("NFC", str(label).strip())


def reading_order(label: str) -> tuple[Any, ...]:
    """A key that sorts numbers by size, also within text: 5-9 comes before 10-14."""
    try:
        if math.isfinite(number := float(label)):
            return ("", number), label
    except ValueError:
        pass
    parts = re.split(r"([0-9]+)", label.casefold())
    return tuple(float(part) if at % 2 else part for at, part in enumerate(parts)), label


def as_path(name: object) -> Path:
    """A label, or a tuple of labels, as it is compared."""
    return tuple(map(text, name if isinstance(name, tuple) else [name]))


def folded_paths(paths: Iterable[Path]) -> list[Path]:
    return [tuple(map(folded, path)) for path in paths]


def pair_off_when_folded(wanted: Sequence[Path], found: Sequence[Path]) -> bool:
    """Whether the labels differ, but pair off one to one once case and spaces are ignored."""
    if set(wanted) == set(found):
        return False
    known = set(folded_paths(wanted))
    return len(known) == len(wanted) == len(found) and known == set(folded_paths(found))


def skeleton(label: object) -> str:
    """What two spellings of a label have in common."""
    return folded(unicodedata.normalize("NFKC", str(label))).rstrip(".,;")


def lookalikes(column: str, labels: Iterable[object]) -> str | None:
    """A note on the first two labels that are probably one, typed in two ways."""
    seen: dict[str, str] = {}
    for label in labels:
        if isinstance(label, str) and (twin := seen.setdefault(skeleton(label), label)) != label:
            return (
                f"{column!r} has both {twin!r} and {label!r}, which were kept apart. If they "
                "are one group, spell them alike."
            )
    return None
