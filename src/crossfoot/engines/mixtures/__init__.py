"""Write a fractional table as whole tables with probabilities, whose mean is that table.

This is the design of a controlled selection. `flow_decomposition` does it for a network, and
`column_generation` for any small table. `mixture` stores the result.
"""
