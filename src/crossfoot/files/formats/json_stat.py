"""JSON-stat 1 and 2: a dataset, alone or in a bundle or collection."""

import json
from typing import Any, TypeVar

import numpy as np
import polars as pl

from crossfoot.errors import InputError, listed
from crossfoot.files.form import Input
from crossfoot.files.formats.declared import crossed_columns, distinct_labels, require_cells
from crossfoot.files.formats.decoding import decode_text
from crossfoot.intake.code_lists import with_standard_codes
from crossfoot.intake.declared_frames import Declared, DeclaredFrame
from crossfoot.option_names import flag
from crossfoot.tables.frames import unique_names
from crossfoot.tables.frames.of_files import FileFrame
from crossfoot.tables.frames.origin import Origin
from crossfoot.tables.spelling import matching

T = TypeVar("T")


class _Number(str):
    """A number as it is written, so that no digit is lost."""


def read(given: Input) -> FileFrame:
    source = given.source
    dataset = _dataset(_parsed(given), given.form.sheet, source)
    described = dataset["dimension"]
    ids, sizes, roles = (dataset.get(key, described.get(key)) for key in ("id", "size", "role"))
    ids = _texts(ids, "'id'", source)
    if not ids or len(set(ids)) < len(ids) or not all(ids):
        raise InputError(f"{source}: 'id' must name each dimension once. Correct it.")
    labels, codes, aliases, parents, titles, units = {}, {}, {}, {}, {}, {}
    for name in ids:
        dimension = _of(dict, described.get(name), f"the dimension {name!r}", source)
        if "category" not in dimension and "href" in dimension:
            raise InputError(
                f"{source} gives only an address for the dimension {name!r}. Fetch it from its "
                "href, and put it in that place."
            )
        category = _of(dict, dimension.get("category"), f"the 'category' of {name!r}", source)
        own, texts = _categories(category, name, source)
        labels[name] = distinct_labels(texts, own)
        codes[name] = dict(zip(labels[name], own, strict=True))
        aliases[name] = dict(zip(own, labels[name], strict=True))
        units[name] = _units(category.get("unit"), aliases[name])
        if category.get("child"):
            parents[name] = _parents(category["child"], aliases[name], name, source)
        if isinstance(dimension.get("label"), str):
            titles[dimension["label"]] = name
    counts = [len(own) for own in labels.values()]
    if _wholes(sizes, "'size'", source) != list(map(str, counts)):
        raise InputError(
            f"{source}: 'size' is {listed(sizes)}, but {listed(ids)} have {listed(counts)} "
            "categories. Make them agree."
        )
    figures = dataset.get("value")
    count = require_cells(counts, len(figures) if isinstance(figures, list | dict) else 0, source)
    *_, value, status = unique_names([*ids, "value", "status"])
    columns = [*crossed_columns(labels), _by_cell(figures, count, "value", source).alias(value)]
    if flags := dataset.get("status"):
        flags = flags * count if isinstance(flags, list) and len(flags) == 1 else flags
        flags = [flags] * count if isinstance(flags, str) else flags
        columns.append(_by_cell(flags, count, "status", source).alias(status))
    metrics = _of(dict, roles or {}, "'role'", source).get("metric") or []
    metrics = _texts(metrics, "the role 'metric'", source)
    declared = Declared(
        ids, [value], [status], metrics, parents=parents, units=units, normal="^[aA]?$"
    )
    return DeclaredFrame(
        pl.DataFrame(columns),
        Origin(source, row_word="value"),
        notes=("Read as JSON-stat.",),
        aliases=aliases,
        column_aliases=titles,
        declared=with_standard_codes(declared, codes),
    )


def _parsed(given: Input) -> Any:
    text = decode_text(given.content or b"", given.source, given.form.encoding)
    try:
        found = json.loads(
            text, parse_int=_Number, parse_float=_Number, parse_constant=lambda _: None
        )
        if "\\ud" in text or "\\uD" in text:  # half of a pair is no letter
            json.dumps(found, ensure_ascii=False).encode()
    except json.JSONDecodeError as error:
        raise InputError(
            f"{given.source}, line {error.lineno}, character {error.colno}: this is not valid "
            f"JSON ({error.msg}). Fetch the whole file again, or correct it."
        ) from None
    except (RecursionError, UnicodeError):
        raise InputError(f"{given.source} is not valid JSON-stat. Fetch it again.") from None
    return found


def _dataset(top: Any, sheet: object, source: str) -> dict[str, Any]:
    """A bundle's datasets are chosen as a workbook's sheets are."""
    found = {"dataset": top} if "dimension" in top else top
    if isinstance(link := top.get("link"), dict) and top.get("class") == "collection":
        items = _collected(link, source)
        names = unique_names([str(own.get("label", at)) for at, own in enumerate(items, 1)])
        found = dict(zip(names, items, strict=True))
    names = [
        n
        for n, own in found.items()
        if isinstance(own, dict) and isinstance(own.get("dimension"), dict)
    ]
    if not names and top.get("class") == "collection":
        raise InputError(f"{source} only lists datasets, and holds none. Fetch one from its href.")
    if not names:
        raise InputError(f"{source} is JSON without a JSON-stat dataset. Export the table as CSV.")
    chosen = [*range(len(names))]
    if sheet is not None:
        chosen = matching(names, sheet) or [at for at in chosen if str(at + 1) == str(sheet)]
    if len(chosen) != 1:
        raise InputError(
            f"{source}: choose a dataset with {flag('sheet')}, from {listed(names, 20)}."
        )
    dataset: dict[str, Any] = found[names[chosen[0]]]
    return dataset


def _collected(link: dict[str, Any], source: str) -> list[dict[str, Any]]:
    """A collection's items, and after them those of the collections within it."""
    items, links = [], [link]
    for own in links:
        found = [x for x in _of(list, own.get("item", []), "'item'", source) if isinstance(x, dict)]
        items += found
        inner = (x.get("link") for x in found if x.get("class") == "collection")
        links += [x for x in inner if isinstance(x, dict)]
    return items


def _of(kind: type[T], item: object, what: str, source: str) -> T:
    if not isinstance(item, kind):
        form = "an object" if kind is dict else "an array"
        raise InputError(f"{source}: {what} must be {form} in JSON-stat. Add or correct it.")
    return item


def _texts(items: object, what: str, source: str) -> list[str]:
    found = _of(list, items, what, source)
    if not all(isinstance(item, str) for item in found):
        raise InputError(f"{source}: {what} may hold only texts and numbers. Correct it.")
    return ["".join(item) for item in found]


def _wholes(items: object, what: str, source: str) -> list[str]:
    """Whole numbers as text. In JSON, 2.0 is the same number as 2."""
    return [text.removesuffix(".0") for text in _texts(items, what, source)]


def _categories(category: dict[str, Any], name: str, source: str) -> tuple[list[str], list[str]]:
    """A dimension's codes in order, and their labels."""
    labels = _of(dict, category.get("label") or {}, f"the labels of {name!r}", source)
    what = f"the 'index' of {name!r}"
    index = category.get("index", [*labels] if len(labels) == 1 else None)
    if isinstance(index, dict):
        at = dict(zip(_wholes([*index.values()], what, source), index, strict=True))
        index = [at.get(str(place), "") for place in range(len(index))]
    codes = _texts(index, what, source)
    if not codes or len(set(codes)) < len(codes) or not all(map(str.strip, codes)):
        raise InputError(f"{source}: {what} must give each code one place, from 0 on. Correct it.")
    return codes, _texts([labels.get(c) or c for c in codes], f"the labels of {name!r}", source)


def _units(given: object, label: dict[str, str]) -> dict[str, str]:
    """Each label's unit, by its name or else its symbol, with any power of ten."""
    units = {}
    for code, unit in given.items() if isinstance(given, dict) else ():
        if code in label and isinstance(unit, dict):
            name = unit.get("label") or unit.get("symbol") or unit.get("base") or ""
            power = f" x 10^{unit['multiplier']}" if unit.get("multiplier", "0") != "0" else ""
            units[label[code]] = f"{name}{power}".strip().casefold()
    return units


def _parents(child: object, label: dict[str, str], name: str, source: str) -> dict[str, list[str]]:
    parents: dict[str, list[str]] = {}
    what = f"the 'child' of {name!r}"
    for parent, children in _of(dict, child, what, source).items():
        for code in _texts(children, what, source):
            parents.setdefault(label.get(code, code), []).append(label.get(parent) or parent)
    return parents


def _by_cell(given: object, count: int, what: str, source: str) -> pl.Series:
    """One text for each cell, from an array of all or an object of some by their positions."""
    items = [*given.values()] if isinstance(given, dict) else _of(list, given, repr(what), source)
    for at, item in enumerate(items):
        if not isinstance(item, str | None):
            raise InputError(
                f"{source}: item {at + 1} of {what!r} is no number or text. Correct it."
            )
    texts = pl.Series(items, dtype=pl.String)
    if not isinstance(given, dict):
        if len(items) != count:
            raise InputError(
                f"{source}: {what!r} has {len(items):,} items, but the dimensions call for "
                f"{count:,}. Make them agree."
            )
        return texts
    keys = pl.Series([*given], dtype=pl.String)
    places = keys.cast(pl.Int64, strict=False).fill_null(-1)
    if len(odd := (~places.is_between(0, count - 1) | ~places.is_first_distinct()).arg_true()):
        raise InputError(
            f"{source}: {what!r} has the key {keys[odd[0]]!r}. Give each position, from 0 to "
            f"{count - 1}, at most once."
        )
    spots = np.full(count, len(items))
    spots[places.to_numpy()] = np.arange(len(items))
    return texts.extend_constant(None, 1).gather(spots)
