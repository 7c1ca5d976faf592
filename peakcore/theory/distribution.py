"""The whole distribution of a method's errors, of which `predict` gives the mean and the spread."""

from collections.abc import Sequence

import numpy as np

from peakcore.estimators import Method
from peakcore.model.setup import Setup, half_windows
from peakcore.support.arrays import Floats
from peakcore.theory.prediction import outcomes_of
from peakcore.theory.scene import Scene

# A random offset is taken at so many places, evenly. The nodes that serve for moments leave gaps.
_OFFSETS = 16
_NEGLIGIBLE = 1e-5


def densities(setup: Setup, methods: Sequence[Method], k: float, errors: Floats) -> Floats:
    """The probability density of each method at its row of `errors`, in the unit of the width.

    Each place on which the window can fall adds one Gaussian, so the sum may have several humps.
    """
    halves, is_random = half_windows(setup, k), setup.offset == "random"
    offsets = (np.arange(_OFFSETS) + 0.5) / _OFFSETS - 0.5 if is_random else [float(setup.offset)]
    total, answered = np.zeros_like(errors), np.zeros((len(methods), 1))
    with np.errstate(all="ignore"):  # hopeless cases overflow, and are left out
        for offset in offsets:
            scene = Scene(setup, halves, (offset, 0.25 * (is_random and setup.dims == 2)))
            for row, method in enumerate(methods):
                each = outcomes_of(method, scene, halves)
                # Half of the step in bias from one offset to the next joins their humps.
                blur = np.nan_to_num(1 - each.response) / (2 * _OFFSETS) * is_random
                chance, bias, variance = np.broadcast_arrays(
                    each.chance * (1 - each.failed), each.bias, each.variance + blur**2
                )
                kept = (chance > _NEGLIGIBLE) & (variance > 0) & np.isfinite(bias + variance)
                std = np.sqrt(variance[kept]) * setup.step
                scores = (errors[row, :, None] - bias[kept] * setup.step) / std
                total[row] += np.exp(-(scores**2) / 2) @ (chance[kept] / std)
                answered[row] += chance[kept].sum()
        return np.asarray(total / answered / np.sqrt(2 * np.pi))
