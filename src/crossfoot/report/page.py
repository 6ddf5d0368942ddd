"""The report as one self-contained page."""

from importlib.resources import files
from typing import Any, NamedTuple

import jinja2

from crossfoot.report.charts import WIDTH
from crossfoot.report.kinds import KINDS
from crossfoot.results import Result

# The page cuts long tables, lists and texts short. The JSON report has them whole.
MOST_ROWS, MOST_ITEMS, LONGEST_TEXT = 60, 20, 400
CUT_SHORT = "The clock cut a search short, so the same command may give another result."
SHOWN_ELSEWHERE = {"seed", "notes", "errors_by_iteration", "changes", "widths", "assumptions"}


class FactTable(NamedTuple):
    """A table on the page, with every value as text."""

    title: str
    columns: list[str]
    rows: list[list[str]]
    more: int


def page(record: dict[str, Any], result: Result, command: str) -> str:
    """The HTML of the report. `record` comes from `run_record`."""
    kind, details = KINDS[command], record["result"]
    cut_short = [CUT_SHORT] if not record["repeat_is_exact"] else []
    shown = {
        _words(name): value
        for name, value in _flattened(kind.readable(details)).items()
        if name not in SHOWN_ELSEWHERE and value not in (None, [])
    }
    listed = {name for name, value in shown.items() if _is_listing(value)}
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
    )
    template = files("crossfoot.report").joinpath("page.html").read_text("utf-8")
    return environment.from_string(template).render(
        record=record,
        title=": ".join(filter(None, [record.get("title"), kind.title])),
        width=WIDTH,
        charts=list(kind.pictures(result, details)),
        promises=[*kind.promises, *kind.more_promises(details), *cut_short],
        facts={name: _text(value) for name, value in shown.items() if name not in listed},
        listings=[_listing(name, value) for name, value in shown.items() if name in listed],
    )


def _flattened(details: dict[str, Any]) -> dict[str, Any]:
    """The details, with those of a result inside this one brought to the top."""
    flat: dict[str, Any] = {}
    for name, value in details.items():
        if isinstance(value, dict) and "notes" in value:
            inner = {key: item for key, item in value.items() if key not in SHOWN_ELSEWHERE}
            flat |= {f"{name}: {key}": item for key, item in inner.items()}
        else:
            flat[name] = value
    return flat


def _is_listing(value: Any) -> bool:
    return isinstance(value, list) and isinstance(value[0], dict)


def _listing(title: str, items: list[dict[str, Any]]) -> FactTable:
    names = list(dict.fromkeys(name for item in items[:MOST_ROWS] for name in item))
    rows = [[_text(item.get(name)) for name in names] for item in items[:MOST_ROWS]]
    return FactTable(title, list(map(_words, names)), rows, len(items) - len(rows))


def _words(name: str) -> str:
    return name.replace("_", " ").capitalize().replace("Rmse", "RMSE")


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return _text([f"{name}: {_text(item)}" for name, item in value.items()])
    if isinstance(value, list):
        more = f"; and {len(value) - MOST_ITEMS:,} more" if len(value) > MOST_ITEMS else ""
        return "; ".join(map(_text, value[:MOST_ITEMS])) + more
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        if isinstance(value, int):
            return f"{value:,}"
        return f"{value:,.0f}" if 1e9 <= abs(value) < 1e18 else f"{value:,.10g}"
    text = "" if value is None else str(value)
    return text if len(text) <= LONGEST_TEXT else text[:LONGEST_TEXT] + "…"
