"""Tell from labels and codes which categories lie within others."""

import math
import re
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from crossfoot.engines.arrays import Ints

LEAST_WIDTH = 5  # of two classes, for bare numbers to be taken as classes at all

_AGE_CODE = re.compile(r"Y(?:(\d{1,3})(?:[-T](\d{1,3}))?|_(LT|LE|GE|GT)(\d{1,3}))")
_UNDER = r"under|less than|fewer than|below|unter|moins de|<"
_OVER = r"(?:and|or|und|et|ou) (?:over|older|more|above|up|mehr|älter|plus)|\+"
_CLASS = re.compile(
    rf"(?P<before>\D*?)(?:from |von |de |(?P<under>{_UNDER}) ?|(?P<upto>up to |≤ ?)|"
    r"(?P<above>(?:over|more than|über|plus de|>) ?)|(?P<least>(?:≥|>=) ?))?(?P<first>\d{1,4})"
    rf"(?: ?(?:-|–|to|bis|à) ?(?P<short>(?:{_UNDER}) ?)?(?P<last>\d{{1,4}}))?(?P<after>\D*)"
)
# A list of classes has one of these, which are much quicker to look for.
_MARKS = (*"-–+<>≤≥à", "to ", "bis ", "under", "unter", "below", "over", "than ")
_MEASURED = re.compile(r"(?i)(?<![a-z])(aged?s?|years?|size|alter|jahren?|âge|ans)(?![a-z])")
_FILLERS = re.compile(rf"{_OVER}|\b(?:aged?s?|old|of)\b|[sen]+\b|\W")


class ClassSpan(NamedTuple):
    """A class of ages or sizes, from `start` up to but not including `stop`."""

    stop: float
    start: int
    at: int  # its place among the labels


def overlapping_classes(
    name: str, labels: Sequence[str], groups: Sequence[Hashable]
) -> tuple[list[int], list[int]]:
    """Two ways to rid classes such as "15-24", "From 15 to 64 years" or Y_GE15 of overlaps.

    Each gives the places of the labels to leave out. The first keeps as much of the range as it
    can, and the second keeps the narrowest classes. Only labels of the same group are compared.
    """
    narrow: list[int] = []
    wide: list[int] = []
    for spans in _spans(name, labels, groups):
        reached, covers = -math.inf, [(0.0, 0, -math.inf, frozenset[int]())]
        for stop, start, at in sorted(spans, key=lambda span: (span.stop, -span.start)):
            wide += [at] * (start < reached)
            reached = reached if start < reached else stop
            # The best cover that ends with this class: the longest, and then the finest.
            length, count, _, kept = max((c for c in covers if c[2] <= start), key=lambda c: c[:2])
            covers.append((length + min(stop, 10**6) - start, count + 1, stop, kept | {at}))
        kept = max(covers, key=lambda cover: cover[:2])[3]
        narrow += [span.at for span in spans if span.at not in kept]
    return sorted(narrow), sorted(wide)


def _spans(name: str, labels: Sequence[str], groups: Sequence[Hashable]) -> list[list[ClassSpan]]:
    """The classes that can be compared, since they have the same group and the same words."""
    text = "\n".join(labels).casefold()
    if not any(mark in text for mark in _MARKS) and not _MEASURED.search(name):
        return []
    coded, worded = defaultdict(list), defaultdict(list)
    for at, (label, group) in enumerate(zip(labels, groups, strict=True)):
        if found := _AGE_CODE.fullmatch(label):
            coded[group].append(_coded(found, at))
        elif label != "0" and (found := _CLASS.fullmatch(label.casefold())):
            if found["last"] and int(found["last"]) <= int(found["first"]):
                return []  # codes, dates or seasons, such as 2020-21
            words = _FILLERS.sub("", f"{found['before']} {found['after']}")
            worded[group, words].append(_worded(found, at))
    found_spans = [*coded.values()] if _MEASURED.search(name) else []
    for spans in worded.values():
        starts = {span.start for span in spans if span.stop > span.start + 1}
        # In 0-10, 10-20 the classes only meet.
        spans = [
            span._replace(stop=span.stop - 1) if span.start < span.stop - 1 in starts else span
            for span in spans
        ]
        # Otherwise 1-2 and 1-3 may be a ward's districts.
        wide = [span for span in spans if span.stop - span.start >= LEAST_WIDTH]
        ordered = len(wide) > 1 and any(span.stop in (math.inf, *starts) for span in wide)
        if ordered or _MEASURED.search(f"{name}\n{text}"):
            found_spans.append(spans)
    return found_spans


def _coded(found: re.Match[str], at: int) -> ClassSpan:
    first, last, side, limit = found.groups()
    if not side:
        return ClassSpan(int(last or first) + 1, int(first), at)
    age = int(limit) + (side in ("LE", "GT"))
    return ClassSpan(age, 0, at) if side[0] == "L" else ClassSpan(math.inf, age, at)


def _worded(found: re.Match[str], at: int) -> ClassSpan:
    first = int(found["first"])
    if found["last"]:
        return ClassSpan(
            int(found["last"]) + (not found["short"]), first + bool(found["above"]), at
        )
    if found["under"] or found["upto"] or re.search("(and|or) (under|less)", found["after"]):
        return ClassSpan(first + (not found["under"]), 0, at)
    if found["above"] or found["least"] or re.search(_OVER, found["after"]):
        return ClassSpan(math.inf, first + bool(found["above"]), at)
    return ClassSpan(first + 1, first, at)


def nested_codes(codes: Sequence[str], units: Ints) -> list[tuple[int, int]]:
    """The places of each code that lies within another, and of that other.

    One code must continue the other, as C10 does C, and must be no larger in any of the buckets of
    `units`, which has shape (codes, buckets). A range such as C10-C12 holds the code it continues.
    """
    place, found = {code: at for at, code in enumerate(codes)}, []
    for at, code in enumerate(codes):
        shorter = next((code[:n] for n in range(len(code) - 1, 0, -1) if code[:n] in place), "")
        if not shorter or not _continues(code, shorter, place):
            continue
        other = place[shorter]
        is_range = re.fullmatch(r"[-_T][A-Z]*\d+", code[len(shorter) :]) and shorter[-1].isdigit()
        for inner, outer in [(at, other), (other, at)][: 1 + bool(is_range)]:
            if units[inner].any() and (abs(units[inner]) <= abs(units[outer])).all():
                found.append((inner, outer))
                break
    return found


def _continues(code: str, shorter: str, place: dict[str, int]) -> bool:
    """Whether this is more than spelling, as in F and FR, or counting, as in 1 and 12."""
    last, following = shorter[-1], code[len(shorter)]
    if not (last.isdigit() and following.isdigit()):
        return not following.isalpha() or (last.isdigit() and following == "T")
    stem = shorter.rstrip("0123456789")
    number = re.fullmatch(r"[1-9][0-9]{0,8}", code[len(stem) :])
    if not number:
        return True
    near = (f"{stem}{int(number[0]) + step}" for step in (-2, -1, 1, 2))
    counts = any(f"{stem}{digit}" in place for digit in "89") and any(x in place for x in near)
    counts |= number[0] in ("10", "99", "999") or set(number[0][1:]) == {"0"}
    # Numbers in their own order have the others between 1 and 12. A classification has not.
    between = [own for own, at in place.items() if place[shorter] < at < place[code]]
    return (
        not counts
        and place[shorter] < place[code]
        and all(own.startswith(shorter) for own in between)
    )
