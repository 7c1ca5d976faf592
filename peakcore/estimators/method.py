"""What every estimator provides."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from peakcore.support import checks
from peakcore.support.arrays import Floats, Ints


class Method(ABC):
    """A way to find a peak's centre from a window of samples.

    Frames are (count, rows, columns) arrays with the baseline taken off and a peak height
    near 1; a trace is a frame of one row. Pairs are always (x, y). `model` is the line shape
    from `model.line_model`, for methods that want one. A failed estimate is NaN.
    """

    _name: ClassVar[str]

    @classmethod
    def _variants(cls) -> list["Method"]:
        """The settings of this method that the advisor tries."""
        return [cls()]

    @property
    def _label(self) -> str:
        """A short name for legends and tables."""
        return self._name.capitalize()

    @property
    def _phrase(self) -> str:
        """The name within a sentence."""
        return f"the {self._name}"

    @property
    def _usual_range(self) -> float:
        """The k to use on measured data when the caller names no window."""
        return 3.0

    @property
    def _overcount(self) -> float:
        """Influences taken at noisy samples overstate a variance term by this times (σ/sample)²."""
        return 0.0

    def _pull_bound(self, edge: Floats) -> Floats:
        """About the most that 1 − gain can be, if the window ends at this share of the height."""
        return np.ones_like(edge)

    @abstractmethod
    def _respond(
        self, stamps: Floats, x: Floats, sizes: Ints, model: Floats
    ) -> tuple[Floats, Floats]:
        """Estimate positions, and their derivative by each sample.

        Window i is the first `sizes[i]` columns and rows of `stamps[i]`. Its columns lie at the
        ascending `x[i]`, about one apart (exactly so in 2D), and its rows at 0, 1, 2 and so on.
        Returns positions (count, 2) and influences (count, dims, rows, columns), which are zero
        outside the window.
        """

    def _scan(self, frames: Floats, centres: Ints, halves: Ints, model: Floats) -> Floats:
        """Estimate x, from the window's centre, in each window of each frame: (windows, count).

        The windows are nested and ascending, which an override can use to be faster.
        """
        count = len(frames)
        each = np.arange(count)[:, None, None]
        positions = np.empty((len(halves), count))
        for index, half in enumerate(halves):
            columns, rows = (np.arange(-reach, reach + 1) for reach in half)
            stamps = frames[
                each, centres[:, 1, None, None] + rows[:, None], centres[:, 0, None, None] + columns
            ]
            x = np.tile(columns.astype(np.float64), (count, 1))
            sizes = np.tile(2 * half + 1, (count, 1))
            positions[index] = self._respond(stamps, x, sizes, model)[0][:, 0]
        return positions


def check_method(method: object, name: str = "method") -> None:
    checks.instance(name, method, Method, "Centroid(2), Quadratic() or Fit()")
