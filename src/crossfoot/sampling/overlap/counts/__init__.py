"""Overlap of equal-probability samples, by the numbers of units in place of the sets.

The units of one old stratum are then alike, and form a class. A coupling draws each class's new
count D from its count of hits H. The class then takes its hits first, at random, and so keeps
min(H, D). The new sample is simple random as long as the D are multivariate hypergeometric.
"""
