"""A fractional table as a mixture of whole ones."""
