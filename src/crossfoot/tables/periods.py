"""Labels for months, quarters and other periods, which files store as running numbers.

They are spelt as pandas prints them, so that a file and a frame give the same tables.
"""

from collections.abc import Callable
from contextlib import suppress
from datetime import date, datetime, timedelta

import numpy as np

Naming = Callable[[int], str]  # from a period's number to its label

WEEKDAYS = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")
EPOCH = date(1970, 1, 1)  # pandas counts from here
# The seconds in each of pandas' short periods, under its present and former names.
SECONDS = {"h": 3600, "H": 3600, "min": 60, "T": 60, "s": 1, "S": 1}


def within_year(unit: str, year: int, number: int) -> str:
    """The label of a month, quarter, half or week, counted from 0 at the start of `year`."""
    count, form = {
        "month": (12, "{}-{:02}"),
        "quarter": (4, "{}Q{}"),
        "half": (2, "{}H{}"),
        "week": (52, "{}w{:02}"),  # Stata's last week of a year takes the days that are left
    }[unit]
    return form.format(year + number // count, number % count + 1)


def containing(unit: str, day: date) -> str:
    """The label of the day, week, month, quarter or year that has this day."""
    if unit == "week":
        return f"{day.year}w{(day.timetuple().tm_yday + 6) // 7:02}"
    if unit in ("month", "quarter"):
        return within_year(unit, day.year, (day.month - 1) // (3 if unit == "quarter" else 1))
    return str(day.year if unit == "year" else day)


def period_label(naming: Naming, number: float) -> str:
    """The period's label, or the number itself if no calendar has it."""
    with suppress(OverflowError, ValueError):
        return naming(int(number // 1))
    return str(number)


def pandas_naming(frequency: str) -> Naming | None:
    """For a frequency such as "M" or "Q-DEC". None if it is unknown."""
    kind, _, end = frequency.lstrip("0123456789").partition("-")
    if kind in ("M", "Q"):
        return lambda n: within_year("month" if kind == "M" else "quarter", EPOCH.year, n)
    if kind in ("Y", "A"):
        return lambda n: str(EPOCH.year + n)
    if kind == "D":
        return lambda n: str(EPOCH + timedelta(n))
    if kind == "B":
        return lambda n: str(np.busday_offset(EPOCH, n))
    if kind == "W" and end in WEEKDAYS:
        last = date(1969, 12, 28) + timedelta((WEEKDAYS.index(end) + 1) % 7)  # of week 0
        return lambda n: f"{last + timedelta(7 * n - 6)}/{last + timedelta(7 * n)}"
    if kind in SECONDS:
        start, shown = datetime(1970, 1, 1), "seconds" if SECONDS[kind] == 1 else "minutes"
        return lambda n: (start + timedelta(seconds=n * SECONDS[kind])).isoformat(" ", shown)
    return None
