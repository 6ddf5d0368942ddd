"""Round tables so that they still add up, rake, allocate and select samples, exactly."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from crossfoot.errors import AuditError, CrossfootError, InfeasibleError, InputError, TimeLimitError
from crossfoot.version import __version__ as __version__

if TYPE_CHECKING:
    from crossfoot.api.auditing import audit as audit
    from crossfoot.api.publishing import Publication as Publication
    from crossfoot.api.publishing import publish as publish
    from crossfoot.api.raking import rake as rake
    from crossfoot.api.rounding import round_table as round_table
    from crossfoot.api.running import run as run
    from crossfoot.api.selection import select_sample as select_sample
    from crossfoot.api.selection import selection_design as selection_design
    from crossfoot.api.suppressing import Suppression as Suppression
    from crossfoot.api.suppressing import suppress as suppress
    from crossfoot.api.weighting import rake_records as rake_records
    from crossfoot.batch.raking import GroupedRaking as GroupedRaking
    from crossfoot.batch.rounding import GroupedRounding as GroupedRounding
    from crossfoot.batch.selection import GroupedDesign as GroupedDesign
    from crossfoot.batch.selection import GroupedSample as GroupedSample
    from crossfoot.batch.weighting import GroupedRakedRecords as GroupedRakedRecords
    from crossfoot.engines.integer.model import Progress as Progress
    from crossfoot.files.reading import read_table as read_table
    from crossfoot.files.records import read_records as read_records
    from crossfoot.files.release import Release as Release
    from crossfoot.publishing.auditing.result import Audit as Audit
    from crossfoot.publishing.auditing.verdicts import PublicationAudit as PublicationAudit
    from crossfoot.raking import Raking as Raking
    from crossfoot.raking.records import RakedRecords as RakedRecords
    from crossfoot.rounding.checking import Verdict as Verdict
    from crossfoot.rounding.checking import Violation as Violation
    from crossfoot.rounding.checking import check as check
    from crossfoot.rounding.records import RoundedRecords as RoundedRecords
    from crossfoot.rounding.records import round_records as round_records
    from crossfoot.rounding.result import Rounding as Rounding
    from crossfoot.sampling.allocation import Allocation as Allocation
    from crossfoot.sampling.allocation import allocate as allocate
    from crossfoot.sampling.overlap import NewSample as NewSample
    from crossfoot.sampling.overlap import OverlapPlan as OverlapPlan
    from crossfoot.sampling.overlap import plan_overlap as plan_overlap
    from crossfoot.sampling.selection.design.result import Design as Design
    from crossfoot.sampling.selection.estimates import Estimate as Estimate
    from crossfoot.sampling.selection.result import Sample as Sample
    from crossfoot.tables.table import Table as Table
    from crossfoot.transportation import transport as transport
    from crossfoot.transportation.result import Shipment as Shipment

# Loaded on first use, so that a small job pays only for what it needs.
_NAMES = {
    "api.auditing": ["audit"],
    "api.publishing": ["Publication", "publish"],
    "api.raking": ["rake"],
    "api.rounding": ["round_table"],
    "api.running": ["run"],
    "api.selection": ["select_sample", "selection_design"],
    "api.suppressing": ["Suppression", "suppress"],
    "api.weighting": ["rake_records"],
    "batch.raking": ["GroupedRaking"],
    "batch.rounding": ["GroupedRounding"],
    "batch.selection": ["GroupedDesign", "GroupedSample"],
    "batch.weighting": ["GroupedRakedRecords"],
    "engines.integer.model": ["Progress"],
    "files.reading": ["read_table"],
    "files.records": ["read_records"],
    "files.release": ["Release"],
    "publishing.auditing.result": ["Audit"],
    "publishing.auditing.verdicts": ["PublicationAudit"],
    "raking": ["Raking"],
    "raking.records": ["RakedRecords"],
    "rounding.checking": ["Verdict", "Violation", "check"],
    "rounding.records": ["RoundedRecords", "round_records"],
    "rounding.result": ["Rounding"],
    "sampling.allocation": ["Allocation", "allocate"],
    "sampling.overlap": ["NewSample", "OverlapPlan", "plan_overlap"],
    "sampling.selection.design.result": ["Design"],
    "sampling.selection.estimates": ["Estimate"],
    "sampling.selection.result": ["Sample"],
    "tables.table": ["Table"],
    "transportation": ["transport"],
    "transportation.result": ["Shipment"],
}
_HOMES = {name: module for module, names in _NAMES.items() for name in names}

__all__ = ["AuditError", "CrossfootError", "InfeasibleError", "InputError", "TimeLimitError"]
__all__ += list(_HOMES)


if not TYPE_CHECKING:  # or else a type checker would take any misspelt name

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'crossfoot' has no attribute {name!r}")
        return getattr(import_module(f"crossfoot.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
