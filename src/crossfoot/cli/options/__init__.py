"""Options that several commands share, each group a dataclass."""
