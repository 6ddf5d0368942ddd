"""Controlled selection: designs over arrays of counts, and samples of real units."""
