"""Job files: one TOML file that describes a publication, for `publish` or `suppress`.

This package turns a job into the arguments of those functions, and writes what they return. It has
no rule of its own about tables. `api/running.py` makes the calls.
"""
