"""Choose how many units to sample in each stratum. Start reading at `allocating`.

`request` turns the user's options into a `model.Model` of plain arrays. `continuous` finds the
optimum in fractions, and `whole` the optimum in whole numbers. Throughout, N is a stratum's size, S
its standard deviation and n its sample size. A "limit" caps a variance, and a "price" is a
constraint's Lagrange multiplier.
"""

from crossfoot.sampling.allocation.allocating import allocate
from crossfoot.sampling.allocation.result import Allocation

__all__ = ["Allocation", "allocate"]
