"""Controlled selection: arrays of sample counts, with probabilities, whose mean is given."""

from crossfoot.sampling.selection.design.building import selection_design as selection_design
