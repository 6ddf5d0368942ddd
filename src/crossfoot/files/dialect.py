"""The former place of tables/frames/dialect.py."""

from crossfoot.tables.frames.dialect import FORMULA, Dialect, Numerals

__all__ = ["FORMULA", "Dialect", "Numerals"]
