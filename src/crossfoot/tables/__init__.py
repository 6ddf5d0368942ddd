"""Cells, labels, hierarchies, controls and exact numbers. Nothing here knows a method."""
