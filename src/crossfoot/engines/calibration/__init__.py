"""Calibrate survey weights, so that their weighted sums meet given totals.

`matrix` holds the respondents' answers, and `newton` finds the weights. If that fails, `reach`
proves which bounds can be met. `swapping` chooses the weights to round up. Both of those start from
a guess by `smoothing`. A "unit" is one column of the matrix, such as a respondent.
"""
