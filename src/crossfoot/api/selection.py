from crossfoot.api import with_each
from crossfoot.sampling.selection import design
from crossfoot.sampling.selection import units as selection

select_sample = with_each(selection.select_sample, "selection.SampleEach")
selection_design = with_each(design.selection_design, "selection.DesignEach")
