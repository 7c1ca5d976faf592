"""Find values that sit at a detector's ceiling."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from peakcore.io.messages import counted
from peakcore.support.arrays import Bools

# Converters of 8 to 20 bits, and those of 10 to 14 bits shifted to fill 16.
CEILINGS = {2**bits - 1 for bits in (8, 10, 12, 14, 15, 16, 18, 20)} | {65472, 65520, 65532}
SURE_CEILING = 65535


def at_ceiling(values: NDArray[Any], stated: float | None = None) -> Bools:
    """Mark values at the stated ceiling, at that of their type, or piled up at a usual one."""
    highest = np.fmax.reduce(values, axis=None).item()
    if stated is not None and highest >= stated:
        return np.asarray(values >= stated)
    ends_type = values.dtype.kind in "iu" and highest == np.iinfo(values.dtype).max
    if ends_type or highest in CEILINGS:
        top = np.asarray(values == highest)
        count = np.count_nonzero(top)
        # A lone maximum can be 4095 by chance, and a constant column is a placeholder.
        if ends_type or (count < top.size and (count > 1 or highest == SURE_CEILING)):
            return top
    return np.zeros(values.shape, bool)


def saturation_notes(saturated: Bools) -> list[str]:
    count = int(np.count_nonzero(saturated))
    return [f"Found {counted(count, 'value')} at the detector's ceiling."] if count else []
