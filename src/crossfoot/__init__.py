"""Round tables so that they still add up, rake, allocate and select samples, exactly."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from crossfoot.errors import CrossfootError, InfeasibleError, InputError, TimeLimitError
from crossfoot.version import __version__ as __version__

if TYPE_CHECKING:
    from crossfoot.api.publishing import Publication as Publication
    from crossfoot.api.publishing import publish as publish
    from crossfoot.api.raking import rake as rake
    from crossfoot.api.rounding import round_table as round_table
    from crossfoot.api.selection import select_sample as select_sample
    from crossfoot.api.selection import selection_design as selection_design
    from crossfoot.files.reading import read_table as read_table
    from crossfoot.publishing.auditing import audit as audit
    from crossfoot.rounding.checking import check as check
    from crossfoot.rounding.records import round_records as round_records
    from crossfoot.sampling.allocation import allocate as allocate
    from crossfoot.sampling.overlap import plan_overlap as plan_overlap
    from crossfoot.transportation import transport as transport

# Loaded on first use, so that a small job pays only for what it needs.
_HOMES = {
    "round_table": "api.rounding",
    "publish": "api.publishing",
    "Publication": "api.publishing",
    "round_records": "rounding.records",
    "check": "rounding.checking",
    "audit": "publishing.auditing",
    "read_table": "files.reading",
    "selection_design": "api.selection",
    "select_sample": "api.selection",
    "allocate": "sampling.allocation",
    "plan_overlap": "sampling.overlap",
    "rake": "api.raking",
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
