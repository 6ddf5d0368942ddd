"""The former place of tables/frames/of_files.py."""

from crossfoot.tables.frames.of_files import FileFrame

__all__ = ["FileFrame"]
