"""Choose which entries to hide, and prove that the sensitive ones cannot be narrowed down.

`problem` states the task on plain arrays, and `search.least_pattern` solves it.
"""
