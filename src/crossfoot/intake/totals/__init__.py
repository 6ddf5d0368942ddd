"""Recognise the totals that stand among a table's lines."""
