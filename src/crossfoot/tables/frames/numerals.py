"""Figures as people write them: separators, signs, units, and marks for nil and missing."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import NoReturn

import numpy as np
import polars as pl

from crossfoot.engines.arrays import Array, Bools
from crossfoot.errors import InputError, counted
from crossfoot.option_names import flag
from crossfoot.tables.frames.dialect import Numerals
from crossfoot.tables.numbers import Place, figures

NIL = ["-", "–", "—", "−", "‒", "--"]
MISSING = [
    *[".", "..", "...", "…", ":", "/", "*", "**", "?", "x", "(x)", "[x]", "[c]", "[z]", "(d)"],
    *["na", "n/a", "n.a.", "(na)", "#n/a", "<na>", "nan", "null", "none", "nd", "n.d.", ""],
]

_SIGN = r"[-+−–]"
_MONEY = r"(?:[A-Z]{0,2}\p{Sc}|EUR|USD|GBP|CHF)"
_SPACER = r"[\p{Zs}'’]"


def _pattern(decimal: str, group: str) -> str:
    whole = (
        rf"[0-9]+|[1-9][0-9]{{0,2}}(?:(?:{group}[0-9]{{3}})+|(?:{_SPACER}[0-9]{{3}})+)"
        rf"|[1-9][0-9]?(?:{group}[0-9]{{2}})+{group}[0-9]{{3}}"  # lakhs and crores
    )
    digits = rf"(?:(?:{whole})(?:{decimal}[0-9]*)?|{decimal}[0-9]+)(?:[eE][-+]?[0-9]+)?"
    before, after = rf"(?:{_MONEY}\s*)?", rf"(?:\s*(?:%|{_MONEY}))?"
    signed = rf"(?:{_SIGN}\s?{before}|{before}{_SIGN}?){digits}{after}"
    return rf"^(?:{signed}|{before}\({before}{digits}{after}\){after})$"


PATTERNS = {".": _pattern(r"\.", ","), ",": _pattern(",", r"\.")}
# Looser, and small enough to compile at once: for telling figures from labels.
_NUMBER_LIKE = (
    rf"^[-+−–( ]*(?:{_MONEY}[-+−–( ]*)?[.,]?[0-9](?:[0-9.,'’\p{{Zs}}]*[0-9])?\.?"
    rf"(?:[eE][-+]?[0-9]+)?[)\p{{Zs}}]*(?:%|{_MONEY})?\)?$"
)
_WORD = r"^[A-Za-z][a-z]*[a-z][ _-]?[0-9]|^[A-HJ-Za-hj-z][a-z]{4}"  # surely no figure
_DATE = r"^[0-9]{1,4}\.[0-9]{1,2}\."
# Eurostat's letters come in this order. Units such as k, m and bn are no flags.
_FLAGGED = (
    r"^(.*[0-9:.])(?:\s+(b?c?d?e?f?n?p?r?s?u?z?|[EPR])|\s*([\[(][a-jn-zEPR][\])]|[ᵖʳᵉᴱ†‡]|\*+))$"
)
_NO_FLAGS = ["bn", "fr", "rs"]
_MARKS = pl.Series(NIL + MISSING)
TEXT, NUMBER, MARK, BLANK = range(4)


@dataclass(frozen=True)
class Expectation:
    """What is known of the decimal mark before the figures are seen."""

    stated: str | None = None  # by an option, so it holds whatever the figures suggest
    likely: str | None = None  # for figures that could be read either way
    option: str = field(default="decimal", compare=False)  # with which the user states it


@dataclass(frozen=True, eq=False)
class Parsed:
    """Figures that were read from text, with those that are missing and their number format."""

    values: Array  # zero where missing
    missing: Bools
    nils: int
    numerals: Numerals
    notes: tuple[str, ...] = ()


def kinds(texts: pl.Series) -> Array:
    """Whether each text is TEXT, a NUMBER, a MARK or BLANK."""
    if texts.str.contains(_WORD).sum() == len(texts):
        return np.full(len(texts), TEXT, np.int8)
    texts = texts.str.strip_chars().fill_null("")
    found = np.full(len(texts), NUMBER, np.int8)
    plain = texts.cast(pl.Float64, strict=False).is_not_nan().fill_null(False).to_numpy()
    if len(rest := texts.filter(~plain)):
        number = rest.str.contains(r"^[^a-z]*[0-9]")  # spares most labels the costly pattern
        if number.any():
            number = rest.str.contains(_NUMBER_LIKE) & ~rest.str.contains(_DATE)
        mark = rest.str.to_lowercase().is_in(_MARKS.implode())
        cases = [(rest == "").to_numpy(), number.to_numpy(), mark.to_numpy()]
        found[~plain] = np.select(cases, [BLANK, NUMBER, MARK], TEXT)
    return found


def is_missing(texts: pl.Series) -> Bools:
    """Which texts are blank, or a mark for a missing figure. The shape is (texts,)."""
    found: Bools = (
        texts.str.strip_chars().fill_null("").str.to_lowercase().is_in(MISSING).to_numpy()
    )
    return found


def parse(texts: pl.Series, expected: Expectation, place: Place) -> Parsed:
    """Read texts as figures, with one format for them all."""
    whole = texts.cast(pl.Int64, strict=False)
    if not whole.has_nulls():
        return Parsed(whole.to_numpy(), np.zeros(len(texts), bool), 0, Numerals())
    texts = texts.str.strip_chars().fill_null("")
    texts, flags = without_flags(texts)
    nil, missing = texts.is_in(NIL).to_numpy(), is_missing(texts)
    if (marked := nil | missing).any():
        texts = texts.clone().scatter(np.flatnonzero(marked), "0")
    numerals = Numerals(decimal_mark(texts, expected, place))
    if numerals.decimal == "," or texts.cast(pl.Float64, strict=False).has_nulls():
        numerals = _described(texts, numerals, place)
        texts = _plain(texts, numerals.decimal or ".", place)
    values = texts.cast(pl.Int64, strict=False)
    values = texts.cast(pl.Float64) if values.has_nulls() else values
    return Parsed(
        figures(values.to_numpy(), place), missing, int(nil.sum()), numerals, flags_note(flags)
    )


def without_flags(texts: pl.Series) -> tuple[pl.Series, pl.Series]:
    """Stripped texts without the flags beside their figures, as in `1217 p`, and those flags."""
    spots = texts.str.contains(r"[0-9:.].*[^0-9%.]$").arg_true()
    if not len(spots):
        return texts, texts.clear()
    figure, letters, sign = texts.gather(spots).str.extract_groups(_FLAGGED).struct.unnest()
    flags = letters.fill_null(sign)
    flagged = (~flags.is_in(_NO_FLAGS)).fill_null(False) & pl.Series(kinds(figure) != TEXT)
    return texts.clone().scatter(spots.filter(flagged), figure.filter(flagged)), flags.filter(
        flagged
    )


def are_flagged(texts: pl.Series) -> Bools:
    """Which texts are figures with a flag. A year with one, such as `2022 p`, heads a column."""
    texts = texts.str.strip_chars()
    bare = without_flags(texts)[0]
    found: Bools = (bare != texts).to_numpy()
    return found & ~bare.str.contains(r"^(19|20)[0-9]{2}$").to_numpy() if found.any() else found


def flags_note(flags: pl.Series) -> tuple[str, ...]:
    """A note on the flags that stood beside the figures, or none if there were no flags."""
    counts = Counter(flags.drop_nulls().to_list())
    shown = ", ".join(f"{mark!r} on {count:,}" for mark, count in counts.most_common(8))
    more = " and others" * (len(counts) > 8)
    return (f"Set aside {counted(counts.total(), 'flag')}: {shown}{more}.",) if counts else ()


def decimal_mark(texts: pl.Series, expected: Expectation, place: Place) -> str | None:
    """The decimal mark that all the texts agree on, or None if none has a point or comma."""
    spots = texts.str.contains_any([".", ","]).arg_true()
    if not len(spots):
        return None
    if expected.stated:
        return expected.stated
    texts = texts.gather(spots)
    if expected.likely == "." and not texts.cast(pl.Float64, strict=False).has_nulls():
        return "."
    point, comma = (texts.str.contains(PATTERNS[mark]).to_numpy() for mark in ".,")

    def first(chosen: Bools) -> tuple[str, str]:
        at = int(chosen.argmax())
        return place(spots[at]), texts[at]

    either, only = point & comma, {".": point & ~comma, ",": comma & ~point}
    shown = [mark for mark, chosen in only.items() if chosen.any()]
    if len(shown) == 2:
        rare, usual = sorted(shown, key=lambda mark: only[mark].sum())
        (where, text), (_, other) = first(only[rare]), first(only[usual])
        raise InputError(
            f"{where}: {text!r} and {other!r} do not have the same decimal mark. Write all "
            "figures one way."
        )
    mark = shown[0] if shown else expected.likely
    if shown and mark != expected.likely:
        # One slip, such as 1,23 for 1,230, must not turn all the thousands into decimals.
        decimals = either & texts.str.contains(shown[0], literal=True).to_numpy()
        if decimals.sum() > only[shown[0]].sum() * (1 if expected.likely else 30):
            mark = None
    if mark is None and either.any():
        where, text = first(either)
        sign = "," if "," in text else "."
        raise InputError(
            f"{where}: {text!r} could have a decimal mark or a thousands separator. Give "
            f'{flag(expected.option)} "{sign}" for the first, or {flag(expected.option)} '
            f'"{"." if sign == "," else ","}" for the second.'
        )
    return mark


def _described(texts: pl.Series, numerals: Numerals, place: Place) -> Numerals:
    """Add the thousands separator, the unit and the minus sign that the texts use."""
    other = r"\." if numerals.decimal == "," else ","
    groups = texts.str.extract(rf"[0-9]({other}|{_SPACER})[0-9]").drop_nulls()
    signs = texts.str.extract(r"([−(])").drop_nulls()
    numerals = replace(numerals, group=groups[0] if len(groups) else "")
    numerals = replace(numerals, minus=signs[0] if len(signs) else "-")
    units = texts.str.extract(rf"(%|{_MONEY})")
    if units.count() == 0:
        return numerals
    at = int(units.is_not_null().arg_true()[0])
    # A currency sign often stands on the first row alone, but a share is never a count.
    odd = (units != units[at]).fill_null(units[at] == "%") & texts.str.contains("[1-9]")
    odd &= pl.Series(kinds(texts) == NUMBER)
    if odd.any() and kinds(texts[at : at + 1])[0] == NUMBER:
        raise InputError(
            f"{place(at)}: {texts[at]!r} is in another unit than {texts[odd.arg_true()[0]]!r}, so "
            f"they cannot be added. Leave a row or column out with {flag('drop')} LABEL."
        )
    found = re.search(rf"(\s*){re.escape(units[at])}(\s*)", texts[at])
    assert found
    if any(map(str.isdigit, texts[at][: found.start()])):
        return replace(numerals, suffix=found[1] + units[at])
    return replace(numerals, prefix=units[at] + found[2])


def _plain(texts: pl.Series, decimal: str, place: Place) -> pl.Series:
    """The texts as a program writes figures."""
    if not (valid := texts.str.contains(PATTERNS[decimal])).all():
        at = int((~valid).arg_true()[0])
        _refuse(texts[at], decimal, place(at))
    negative = texts.str.contains(r"^[^0-9]*[-−–(]")
    digits = texts.str.replace_all(rf"^[^0-9{decimal}]+|[^0-9]+$", "")
    digits = digits.str.replace_all(rf"[^-+0-9eE{decimal}]", "").str.replace(",", ".", literal=True)
    return ("-" + digits).zip_with(negative, digits)


def _refuse(text: str, decimal: str, place: str) -> NoReturn:
    shown = text if len(text) <= 60 else text[:57] + "..."
    if kinds(pl.Series([text]))[0] == NUMBER and ("," in text or "." in text):
        raise InputError(
            f"{place}: {shown!r} is not a number with the decimal mark {decimal!r}. Correct it, "
            f"or give another {flag('decimal')}."
        )
    raise InputError(
        f"{place}: {shown!r} is not a number. Correct it, or leave that row or column out."
    )


def sampled(texts: pl.Series, expected: Expectation) -> Numerals | None:
    """The format of some figures among records, if they have one. Nothing is refused yet."""
    try:
        return parse(texts.filter(kinds(texts) == NUMBER), expected, str).numerals
    except InputError:
        return None


def written(plain: pl.Series, numerals: Numerals) -> pl.Series:
    """Turn texts such as -1234.5 into the file's format."""
    parts = plain.str.extract_groups(r"^(-?)([0-9]+)(\.[0-9]+)?$").struct.unnest()
    sign, whole, fraction = parts.get_columns()
    if numerals.group:
        spaced = whole.str.reverse().str.replace_all("([0-9]{3})", "${1}" + numerals.group)
        whole = spaced.str.strip_suffix(numerals.group).str.reverse()
    fraction = fraction.fill_null("").str.replace(".", numerals.decimal or ".", literal=True)
    text = numerals.prefix + whole + fraction + numerals.suffix
    negative = numerals.minus + text + (")" if numerals.minus == "(" else "")
    return (
        negative.zip_with((sign == "-").fill_null(False), text).fill_null(plain).alias(plain.name)
    )


def stacked(columns: pl.DataFrame) -> pl.Series:
    """The columns end to end, without a name."""
    return pl.concat(columns.get_columns(), rechunk=True).alias("")
