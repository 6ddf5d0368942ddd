"""Controlled selection: arrays of sample counts, with probabilities, whose mean is given."""
