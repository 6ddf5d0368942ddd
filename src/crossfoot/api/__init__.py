"""The public functions that take `each`, or whose arguments may name files."""
