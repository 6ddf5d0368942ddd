"""Weights that meet given totals: `newton` finds them, and `reach` proves that there are none."""
