"""Run one method on many tables, here or on a Dask cluster. Nothing here solves."""
