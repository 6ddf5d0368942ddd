"""What a reader can deduce about the originals of a rounded table."""

from crossfoot.publishing.auditing.auditing import audit
from crossfoot.publishing.auditing.result import Audit

__all__ = ["Audit", "audit"]
