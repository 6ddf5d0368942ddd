"""When two labels are the same, and when they only look alike."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import numpy as np

from crossfoot.engines.arrays import Bools, Indices
from crossfoot.tables.labels import Labels, folded

UNKNOWN, AMBIGUOUS = -1, -2  # in place of a position

_TRUTHS = {"false": "0", "true": "1"}
_WHOLE = re.compile(r"-?(0|[1-9][0-9]*)\.0")
_MOMENT = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}([T ][0-9]{2}:.*)?")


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


def loose(label: object) -> str:
    """What a label means: without case and spaces, True as 1, and a day as its midnight."""
    written = text(label)
    if _MOMENT.fullmatch(written):
        with suppress(ValueError, OverflowError):
            moment = datetime.fromisoformat(written)
            return (moment.astimezone(UTC) if moment.tzinfo else moment).isoformat()
    if _WHOLE.fullmatch(written):
        return written[:-2]
    written = folded(written)
    return _TRUTHS.get(written, written)


def spelt(name: object, spell: Callable[[object], str] = text) -> Hashable:
    """A label, or a tuple of labels, as it is compared."""
    if not isinstance(name, tuple):
        return None if name is None else spell(name)
    parts = tuple([None if label is None else spell(label) for label in name])
    return parts[0] if len(parts) == 1 else parts


def match_labels(known: Sequence[Any], given: Sequence[Any], *, loosely: bool = True) -> Indices:
    """Where each given label, or tuple of labels, is among the known ones: the one rule.

    The strictest comparison that finds it decides: equal, printed alike, the same `text`, and
    last the same when `loose`, unless that joins labels which either side keeps apart.
    """
    found = _look_up(known, given)
    for spell in (str, text, loose) if loosely else (str, text):
        if not (left := np.flatnonzero(found == UNKNOWN).tolist()):
            break
        keys = [spelt(given[at], spell) for at in left]
        more = _look_up([spelt(name, spell) for name in known], keys)
        if spell is loose and more.max() >= 0:
            meant = keys if len(left) == len(given) else [spelt(name, loose) for name in given]
            spellings = Counter(meant)
            if len(spellings) < len(given):
                spellings = Counter(dict(zip(map(spelt, given), meant, strict=True)).values())
            more[[spellings[key] > 1 for key in keys]] = UNKNOWN
        found[left] = more
    return found


def _look_up(known: Sequence[Hashable], keys: Sequence[Hashable]) -> Indices:
    place = {key: at for at, key in enumerate(known)}
    if len(place) < len(known):
        place |= {key: AMBIGUOUS for at, key in enumerate(known) if place[key] != at}
    return np.array([place.get(key, UNKNOWN) for key in keys], np.int32)


def matching(labels: Sequence[object], wanted: object) -> list[int]:
    """Every place of one label, such as an option's value, in a list that may repeat it."""
    texts, key = list(map(text, labels)), text(wanted)
    if key not in texts:
        meant = loose(wanted)
        if len(alike := {own for own in texts if loose(own) == meant}) == 1:
            key = alike.pop()
    return [at for at, own in enumerate(texts) if own == key]


def lines_with(column: Labels, wanted: Iterable[object]) -> tuple[Bools, list[object]]:
    """Which lines have one of these labels, and the labels that none has."""
    texts, chosen, unmet = column.texts(), np.zeros(len(column.distinct) + 1, bool), []
    for label in wanted:
        chosen[found := matching(texts, label)] = True
        if not found:
            unmet.append(label)
    return chosen[column.codes], unmet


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
