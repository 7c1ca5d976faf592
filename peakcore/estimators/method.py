"""What every estimator provides. A new one needs only `estimate`."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from peakcore.estimators.window import Window
from peakcore.model.setup import Setup
from peakcore.support import checks
from peakcore.support.arrays import Floats, Ints

# A numerical derivative nudges a sample by this share of the window's largest.
_NUDGE = 1e-4
_BATCH_VALUES = 1_000_000


class Method(ABC):
    """A way to find a peak's centre from a window of samples.

    Subclass it and write `estimate`. The new method then works in `simulate`, `predict`,
    `recommend` and `locate`. All else here is optional.

    Attributes:
        name: one word, for the command line and for links.
        label: a short name, for legends and tables.
        phrase: the name within a sentence.
        needs: what it must know in advance, out of "shape", "width" and "noise".
        complexity: how much work it is to build, from 1 for a formula on three samples to 8 for
            an iterated, weighted fit.
    """

    name: ClassVar[str]
    needs: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        cls.name = cls.__dict__.get("name", cls.__name__.lower())

    @abstractmethod
    def estimate(self, window: Window) -> Floats:
        """Find the peak in each window of a batch.

        Args:
            window: the samples, and all that is known of them.

        Returns:
            The positions as (count, dims), on the window's axes. NaN is a failure.
        """

    def linearise(self, window: Window) -> tuple[Floats, Floats]:
        """The positions, and their derivative by each sample, which is that sample's influence.

        The influences are (count, dims, rows, columns), and 0 in the padding and where the
        estimate failed. They are found numerically unless a subclass knows a faster way.
        """
        positions = self._positions(window)
        influences = np.zeros((len(window), window.dims, *window.samples.shape[1:]))
        nudges = _NUDGE * np.abs(window.samples).max(axis=(1, 2))
        wanted = np.argwhere(window.inside & np.isfinite(positions[:, :1, None]))
        batch = max(_BATCH_VALUES // influences[:1, 0].size, 1) if len(window) else 1
        for start in range(0, len(wanted), batch):
            each, rows, columns = wanted[start : start + batch].T
            sides = []
            for sign in (1, -1):
                copies = window._take(each)
                copies.samples[np.arange(len(each)), rows, columns] += sign * nudges[each]
                sides.append(self._positions(copies))
            influences[each, :, rows, columns] = (sides[0] - sides[1]) / (2 * nudges[each, None])
        return settled(positions, influences)

    def scan(self, frames: Floats, centres: Ints, halves: Ints, setup: Setup) -> Floats:
        """Estimate x, from the window's centre, in each window of each frame: (windows, count).

        This is what a simulation calls. The windows, of `halves` samples on each side of
        `centres`, are nested and ascending, which a subclass can use to be faster.
        """
        reach_x, reach_y = halves[-1]
        views = np.lib.stride_tricks.sliding_window_view(
            frames, (2 * reach_y + 1, 2 * reach_x + 1), (1, 2)
        )
        widest = views[np.arange(len(frames)), centres[:, 1] - reach_y, centres[:, 0] - reach_x]
        positions = np.empty((len(halves), len(frames)))
        for index, (half_x, half_y) in enumerate(halves):
            samples = widest[
                :, reach_y - half_y : reach_y + half_y + 1, reach_x - half_x : reach_x + half_x + 1
            ]
            window = Window._of_setup(setup, samples.copy(), np.arange(-half_x, half_x + 1.0))
            positions[index] = self._positions(window)[:, 0]
        return positions

    def _positions(self, window: Window) -> Floats:
        with np.errstate(all="ignore"):  # a hopeless window comes out as NaN
            return window._accept(self.estimate(window))

    @classmethod
    def variants(cls) -> list["Method"]:
        """The settings of this method that the advisor tries."""
        return [cls()]

    @property
    def label(self) -> str:
        return self.name.capitalize()

    @property
    def phrase(self) -> str:
        return f"the {self.name} method"

    @property
    def complexity(self) -> int:
        return 5

    @property
    def usual_range(self) -> float:
        """The k to use on measured data when the caller names no window."""
        return 3.0

    @property
    def overcount(self) -> float:
        """Influences taken at noisy samples overstate a variance term by this times (σ/sample)²."""
        return 0.0


def settled(positions: Floats, influences: Floats) -> tuple[Floats, Floats]:
    """What `linearise` returns: a window fails as a whole, and then has no influences."""
    failed = ~np.isfinite(positions.sum(axis=1) + influences.sum(axis=(1, 2, 3)))
    positions[failed], influences[failed] = np.nan, 0.0
    return positions, influences


def check_method(method: object, name: str = "method") -> None:
    checks.instance(name, method, Method, "Centroid(2), Quadratic() or Fit()")
