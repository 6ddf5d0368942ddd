"""Linked tables from microdata: round the inner cells once, and add them up for every table."""
