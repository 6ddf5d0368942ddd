from crossfoot.api import with_each
from crossfoot.sampling import design, selection

select_sample = with_each(selection.select_sample, "selection.SampleEach")
selection_design = with_each(design.selection_design, "selection.DesignEach")
