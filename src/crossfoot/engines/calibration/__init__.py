"""Calibrate survey weights, so that their weighted sums meet given totals.

`matrix` holds the respondents' answers, `clusters` joins those who share a weight, and `newton`
finds the weights. If that fails, `reach` proves which bounds can be met. `drawing` and `swapping`
choose the weights to round up. `reach` and `swapping` start from a guess by `smoothing`. A "unit"
is one column of the matrix, such as a respondent or a household.
"""
