"""Solvers that work on plain arrays, and know nothing of labels or files.

The flow engines share these terms. Arc k runs from node `tail[k]` to node `head[k]`, and nodes are
numbered from 0. A node's supply is what must leave it less what enters, and its excess is the part
of that still to be sent. A price is a Lagrange multiplier. docs/methods.md explains how a table
becomes a flow.
"""
