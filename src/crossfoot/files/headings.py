"""The former place of intake/headings.py."""

from crossfoot.intake.headings import tidied

__all__ = ["tidied"]
