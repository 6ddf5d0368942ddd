"""Linked tables from microdata: protect the inner cells once, and add them up for every table.

Every protection shares `plans` (the tables that are asked for), `tabulation` (one table's axes),
`layout` (all of them over the inner cells), `entries`, `listing` (their rows) and `progress`.

Rounding adds `inner` (cells divided by the base), `history` (earlier runs), `job` (the steps of
a run), `methods/`, `figures`, `quality` and `result`.
"""
