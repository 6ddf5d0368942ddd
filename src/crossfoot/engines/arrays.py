"""Names for the array types that the engines take."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Bools: TypeAlias = NDArray[np.bool_]
Bytes: TypeAlias = NDArray[np.int8]
Indices: TypeAlias = NDArray[np.int32]
Ints: TypeAlias = NDArray[np.int64]
Floats: TypeAlias = NDArray[np.float64]


def index_type(count: int) -> type[np.int32 | np.int64]:
    """int32 if it can hold `count`, and otherwise int64.

    The smaller type saves time too, since getting fresh memory costs more than most sums on it.
    """
    return np.int32 if count < 2**31 else np.int64
