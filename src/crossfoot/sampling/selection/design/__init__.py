"""Controlled selection: arrays of sample counts, with probabilities, whose mean is given."""

from crossfoot.sampling.selection.design.controlled_selection import (
    selection_design as selection_design,
)
