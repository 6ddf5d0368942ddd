"""The files of τ-Argus: .hrc hierarchies, tables with an .rda description, and JJ."""

from crossfoot.files.formats.argus.hierarchies import read_hierarchies
from crossfoot.files.formats.argus.reading import argus_files, is_argus, read_argus, read_unchecked

__all__ = ["argus_files", "is_argus", "read_argus", "read_hierarchies", "read_unchecked"]
