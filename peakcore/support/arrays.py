"""Array types shared by the whole package."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
# A Python scalar for a scalar argument, otherwise an array of the argument's shape.
Shaped: TypeAlias = Any


def shaped_like(values: NDArray[Any], like: NDArray[Any]) -> Shaped:
    """Give flat results the shape of the argument they were computed for."""
    return values.item() if like.ndim == 0 else values.reshape(like.shape)
