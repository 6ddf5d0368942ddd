"""What a reader can deduce about the originals of a rounded table."""

from crossfoot.rounding.auditing.auditing import audit
from crossfoot.rounding.auditing.result import Audit

__all__ = ["Audit", "audit"]
