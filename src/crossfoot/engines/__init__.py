"""Solvers over plain arrays. Nothing here knows a label."""
