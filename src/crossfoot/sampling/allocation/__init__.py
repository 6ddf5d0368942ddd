"""Allocation of a stratified sample."""

from crossfoot.sampling.allocation.allocating import allocate
from crossfoot.sampling.allocation.result import Allocation

__all__ = ["Allocation", "allocate"]
