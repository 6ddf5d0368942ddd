"""Controlled rounding of tables and records."""
