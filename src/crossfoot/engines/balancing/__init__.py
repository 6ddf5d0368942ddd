"""Round fractions at random so that each keeps its mean, and many totals of them stay close.

`totals` has a row for each fraction and a column for each margin. It holds the number of the total
that the fraction belongs to there, or -1. The last column is the grand total, whose number is last.

This draws the counts of a sample on three or more stratifiers. A total's window is the whole
numbers next to its mean. Start at `drawing`, which calls `halving`, `flight` and `landing`.
"""
