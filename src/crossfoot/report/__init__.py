"""Reports of a run. Nothing here solves."""
