"""The keys of a job file, the kind of value that each takes, and the check against them."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, TypeAlias, get_args

from crossfoot.errors import nearest
from crossfoot.jobs.toml_files import KeyPlace
from crossfoot.publishing.methods import method_names
from crossfoot.publishing.presentation import PHRASES
from crossfoot.publishing.suppression.task import CostName, Readers
from crossfoot.tables.frames.base import Empty
from crossfoot.tables.totals import Totals

FORMAT = 1  # of job files. Every later version must run what this one runs

Test: TypeAlias = Callable[[Any], bool]


@dataclass(frozen=True)
class ValueKind:
    """The values that a key takes."""

    wanted: str  # in words, after "must be"
    fits: Test
    choices: Sequence[str] = ()
    secret: bool = False  # whether a message must not repeat the value


@dataclass(frozen=True)
class NamedSections:
    """A section whose keys are the user's own names, each with the same kind of value."""

    inner: "Shape"


Shape: TypeAlias = "ValueKind | NamedSections | Mapping[str, Shape]"


def _is_text(value: Any) -> bool:
    return isinstance(value, str)


def _is_name(value: Any) -> bool:
    return isinstance(value, str) and bool(value.strip())


def _is_count(value: Any) -> bool:
    return type(value) is int and value >= 0


def _is_number(value: Any) -> bool:
    return abs(value) < 2**63 if type(value) is int else type(value) is float and value == value


def _is_label(value: Any) -> bool:
    return _is_name(value) or isinstance(value, int | float | date)


def _list_of(fits: Test, least: int = 1) -> Test:
    return lambda value: isinstance(value, list) and len(value) >= least and all(map(fits, value))


def _several(fits: Test, least: int = 1) -> Test:
    return _either(fits, _list_of(fits, least))


def _named(fits: Test) -> Test:
    return lambda value: isinstance(value, dict) and _list_of(fits)(list(value.values()))


def _either(*tests: Test) -> Test:
    return lambda value: any(fits(value) for fits in tests)


def _is_tree(value: Any) -> bool:
    return _named(_either(_is_text, _several(_either(_is_label, _is_tree), 0)))(value)


def _is_range(value: Any) -> bool:
    return _list_of(_is_number)(value) and len(value) <= 2


def _choice(names: Sequence[str]) -> ValueKind:
    return ValueKind(" or ".join(f'"{name}"' for name in names), names.__contains__, names)


TEXT = ValueKind("a text in quotation marks", _is_text)
NAME = ValueKind("a text in quotation marks, and not an empty one", _is_name)
FILE = ValueKind("the name of a file, in quotation marks", _is_name)
COLUMN = ValueKind("the name of a column, in quotation marks", _is_name)
LABELS = ValueKind('a list of labels, such as ["Employed", "Retired"]', _several(_is_label))
SWITCH = ValueKind("true or false, without quotation marks", lambda value: isinstance(value, bool))
SECONDS = ValueKind("a number of seconds above 0", lambda value: _is_number(value) and value > 0)
DIMENSIONS = _several(_several(_is_name))

READING: dict[str, Shape] = {
    "where": NamedSections(LABELS),
    "sheet": ValueKind("a name in quotation marks, or a position", _either(_is_name, _is_count)),
    "range": NAME,
    "header": ValueKind("a number of rows", _is_count),
    "separator": TEXT,
    "decimal": _choice([".", ",", "point", "comma"]),
    "encoding": NAME,
    "empty": _choice(get_args(Empty)),
    "drop": LABELS,
    "total": LABELS,
    "outline": COLUMN,
}
TABLE: dict[str, Shape] = {
    "by": ValueKind('a list of columns, such as ["age", ["region", "town"]]', DIMENSIONS),
    "where": NamedSections(LABELS),
    "title": TEXT,
    "population": TEXT,
    "notes": ValueKind("a list of texts", _several(_is_text, 0)),
}
VARIABLE: dict[str, Shape] = {
    "from": COLUMN,
    "title": TEXT,
    "unit": TEXT,
    "bands": ValueKind(
        "where each band starts, such as [0, 15, 65], or each band's first and last value, such "
        "as { Young = [0, 14], Older = [15] }",
        _either(_list_of(_is_number), _list_of(_is_range), _named(_is_range)),
    ),
    "groups": NamedSections(ValueKind(LABELS.wanted, _several(_is_label, 0))),
    "hierarchy": ValueKind(
        'the name of a file, or groups such as { North = ["Alby", "Dale"] }',
        _either(_is_name, _is_tree),
    ),
    "labels": ValueKind(
        'a list of all the labels, or display labels such as { F = "Female", M = "Male" }',
        _either(_list_of(_is_label), _named(_is_name)),
    ),
    "missing": NAME,
    "missing_codes": LABELS,
}
SHARED: dict[str, Shape] = {
    "totals": _choice(get_args(Totals)),
    "omit_zeros": SWITCH,
    "time_limit": SECONDS,
}
PUBLISH: dict[str, Shape] = {
    "base": ValueKind("a number above 0", lambda value: _is_number(value) and 0 < value < math.inf),
    "value": COLUMN,
    "method": _choice(method_names()),
    "reserve": ValueKind(
        'a whole number, such as 2, or a list of tables, such as [["sex", "age"]]',
        _either(_is_count, _list_of(lambda x: _is_count(x) or isinstance(x, list | dict), 0)),
    ),
    **SHARED,
}
RULES: dict[str, Shape] = {
    "p": ValueKind("a percentage, such as 15", _is_number, secret=True),
    "dominance": ValueKind(
        "a number of respondents and a percentage, such as [2, 85], or a list of such",
        _several(_list_of(_is_number, 2)),
        secret=True,
    ),
    "min_count": ValueKind("a whole number, such as 3", _is_count, secret=True),
}
SUPPRESS: dict[str, Shape] = {
    "value": ValueKind("the name of a column, or a list of such", _several(_is_name)),
    "frequency": COLUMN,
    "contributor": COLUMN,
    "weight": COLUMN,
    **RULES,
    "readers": _choice(get_args(Readers)),
    "cost": _choice(get_args(CostName)),
    "given": FILE,
    **SHARED,
}
AUDIT: dict[str, Shape] = {
    "accept": ValueKind('a list of checks, such as ["labels"]', _several(_is_name, 0)),
    "report": FILE,
    "findings": FILE,
    "time_limit": SECONDS,
}
JOB: dict[str, Shape] = {
    "format": ValueKind(str(FORMAT), lambda value: type(value) is int and value == FORMAT),
    "data": FILE,
    "output": ValueKind("the name of a file or folder, or a list of such", _several(_is_name)),
    "release": FILE,
    "report": FILE,
    "secrets": FILE,
    "corrections": _choice(["stop", "apply"]),
    "title": TEXT,
    "source": TEXT,
    "unit": TEXT,
    "population": TEXT,
    "language": NAME,
    "reading": READING,
    "publish": PUBLISH,
    "suppress": SUPPRESS,
    "audit": AUDIT,
    "variables": NamedSections(VARIABLE),
    "tables": NamedSections(TABLE),
    "phrases": dict.fromkeys(PHRASES, TEXT),
}
SECRETS: dict[str, Shape] = {**RULES, "suppress": RULES}

NO_SEED = (
    "A job takes no seed, since whoever reads the file could then undo the rounding. Remove it: "
    "the release makes a run repeatable."
)
# Arguments of the functions that a job gives in another way, or not at all.
REPLACED = {
    "seed": NO_SEED,
    "rng": NO_SEED,
    "earlier": "A job continues its own release. Name that file as release, at the top.",
    "hierarchies": 'Give each hierarchy under [variables.NAME], as hierarchy = "FILE".',
}


def check(value: Any, shape: Shape, place: KeyPlace, whole: Shape = JOB) -> None:
    """Refuse an unknown key or a wrong kind of value. `whole` is the shape of the file."""
    if isinstance(shape, ValueKind):
        if not shape.fits(value):
            raise place.error(_wrong_value(value, shape))
    elif not isinstance(value, dict):
        heading = ".".join([*place.keys, *["NAME"] * _has_sections(shape)])
        raise place.error(f"This must have keys of its own. Write them under [{heading}].")
    else:
        for key, own in value.items():
            if not isinstance(shape, NamedSections) and key not in shape:
                raise (place / key).error(_unknown_key(key, shape, whole))
            check(
                own,
                shape.inner if isinstance(shape, NamedSections) else shape[key],
                place / key,
                whole,
            )


def _has_sections(shape: Shape) -> bool:
    return isinstance(shape, NamedSections) and not isinstance(shape.inner, ValueKind)


def _wrong_value(value: Any, kind: ValueKind) -> str:
    if kind.choices and isinstance(value, str):
        return f"There is no choice {value!r}. {nearest(value, kind.choices)}"
    shown = str(value).lower() if isinstance(value, bool) else f"{value!r:.80}"
    return f"This must be {kind.wanted}." + f" It is {shown}." * (not kind.secret)


def _unknown_key(key: str, shape: Mapping[str, Shape], whole: Shape) -> str:
    if key.lower() in REPLACED:
        return REPLACED[key.lower()]
    homes = [home for home, keys in _sections(whole) if key in keys]
    moved = f" It belongs {' or '.join(homes)}." if homes else ""
    return f"There is no key {key!r} here.{moved} {nearest(key, shape)}"


def _sections(whole: Any) -> Iterator[tuple[str, Mapping[str, Shape]]]:
    yield "at the top, above the first [heading]", whole
    for name, shape in whole.items():
        if _has_sections(shape):
            yield f"under [{name}.NAME]", shape.inner
        elif isinstance(shape, Mapping) and name != "phrases":
            yield f"under [{name}]", shape
