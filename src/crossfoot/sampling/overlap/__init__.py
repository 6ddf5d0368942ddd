"""Draw a new sample that keeps as many units of an old one as it can, or as few.

Start reading at `planning`, which reads both designs and makes one problem for each new stratum.
`solving` chooses a method for each: `tableau`, `priority`, `merged`, `counts` or `dependent`.

A "hit" is a unit that the new sample would like to draw: see `hits`. A "law" is a probability
distribution over samples. A "rule" gives the probability of each new sample once the hits are
known.
"""

from crossfoot.sampling.overlap.planning import plan_overlap
from crossfoot.sampling.overlap.result import NewSample, OverlapPlan

__all__ = ["NewSample", "OverlapPlan", "plan_overlap"]
