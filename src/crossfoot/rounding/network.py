"""The former names of a cell system's methods."""

from crossfoot.tables.controls import Controls
from crossfoot.tables.network import Network

__all__ = ["Network", "nested_families", "rounding_network"]

nested_families, rounding_network = Controls.nested_families, Controls.network
