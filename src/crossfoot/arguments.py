"""What kind of value a user gave for an argument, where several packages must ask."""

from decimal import Decimal
from numbers import Integral, Real
from typing import Any


def is_number(given: Any) -> bool:
    """Whether it is a number of Python or NumPy. True and False are not, but NaN is."""
    return isinstance(given, Real | Decimal) and not isinstance(given, bool)


def is_count(given: Any) -> bool:
    """Whether it is an integer from 0 up. True and 2.0 are not."""
    return isinstance(given, Integral) and not isinstance(given, bool) and int(given) >= 0
