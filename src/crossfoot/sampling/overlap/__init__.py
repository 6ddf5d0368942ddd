"""The overlap between a survey's old sample and its new one."""

from crossfoot.sampling.overlap.planning import plan_overlap
from crossfoot.sampling.overlap.result import NewSample, OverlapPlan

__all__ = ["NewSample", "OverlapPlan", "plan_overlap"]
