"""Round tables so that they still add up, rake, allocate and select samples, exactly."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from crossfoot.errors import CrossfootError, InfeasibleError, InputError, TimeLimitError

if TYPE_CHECKING:
    from crossfoot.files.reading import read_table as read_table
    from crossfoot.rounding.checking import check as check
    from crossfoot.rounding.tables import round_table as round_table
    from crossfoot.transportation import transport as transport

__version__ = "0.1.0"

# Loaded on first use, so that a small job pays only for what it needs.
_HOMES = {
    "round_table": "rounding.tables",
    "round_records": "rounding.records",
    "check": "rounding.checking",
    "audit": "rounding.auditing",
    "read_table": "files.reading",
    "selection_design": "sampling.design",
    "select_sample": "sampling.selection",
    "allocate": "sampling.allocation",
    "plan_overlap": "sampling.overlap",
    "rake": "raking",
    "transport": "transportation",
}

__all__ = ["CrossfootError", "InfeasibleError", "InputError", "TimeLimitError"]
__all__ += list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'crossfoot' has no attribute {name!r}")
    return getattr(import_module(f"crossfoot.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
