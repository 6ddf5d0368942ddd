"""The former name of `JJTable`."""

from crossfoot.tables.jj import JJTable as LinkedTable

__all__ = ["LinkedTable"]
