"""Hide the sensitive entries of linked tables, and enough others that nobody can work them out."""
