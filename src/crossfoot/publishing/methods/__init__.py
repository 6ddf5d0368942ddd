"""The methods of `publish`, one in each file."""
