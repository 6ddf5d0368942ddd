"""Read and write files. Nothing here solves."""
