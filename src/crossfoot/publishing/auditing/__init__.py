"""What a reader can deduce: from one rounded table, or from a whole publication."""
