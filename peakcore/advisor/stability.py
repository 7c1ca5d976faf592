"""How long to average: the overlapping Allan deviation of a series of positions."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from peakcore.support import checks, wording
from peakcore.support.arrays import Floats, Ints
from peakcore.support.display import Printable, Summary

if TYPE_CHECKING:
    from peakcore.advisor.tuning.tuned import Tuning

_FEWEST = 4
# An average counts if it holds this share of its frames. Its noise is then at most 12% too high.
_FULL_ENOUGH = 0.8
# Unless averages get this long, their gain is lost in the scatter of the deviation.
_TOO_SHORT = 5
# A pause of more frames than this many series would only fill memory.
_LONGEST_SPAN = 100


@dataclass(frozen=True, eq=False, repr=False)
class Stability(Printable):
    """The error of an average of positions, against the length of that average.

    Attributes:
        tau: each averaging time, in the unit of `times`, or in frames.
        deviation: the overlapping Allan deviation at each, in the unit of the positions.
        deviation_error: its standard error, for white noise. Under drift it is larger.
        frames: the number of frames in each average.
        best_frames: the number with the lowest deviation.
        times: the time of each position, or its frame number.
        positions: the series, with NaN where a frame was left out.
    """

    tau: Floats
    deviation: Floats
    deviation_error: Floats
    frames: Ints
    best_frames: int
    times: Floats
    positions: Floats
    _unit: str = ""
    _drifts: bool = False  # as is known from elsewhere

    @property
    def sentence(self) -> str:
        """The answer in plain words."""
        best = int(np.argmin(self.deviation))
        one, least = (f"±{wording.with_unit(self.deviation[at], self._unit)}" for at in (0, best))
        # A ratio, since the error of the last deviation grows with the very drift that is sought.
        rise = self.deviation[-1] / self.deviation[best] - 1 if self.deviation[best] else 0.0
        result = f"Averaging {self.best_frames} frames brings {one} down to {least}."
        if best and self._drifts and not rise:
            return f"{result} The line drifts, so much longer averages will gain little."
        if best and not self._drifts and rise * self.deviation[-1] < 2 * self.deviation_error[-1]:
            return f"{result} No drift shows yet, so a longer series may do better still."
        if not best and self.frames[-1] < _TOO_SHORT:
            return f"One frame gives {one}. The series is too short to show what averaging gains."
        if not best:
            return f"Averaging does not help: one frame gives {one}, and no average does better."
        return (
            f"Average {self.best_frames} frames: that brings {one} down to {least}. In longer "
            "averages, drift outweighs the noise."
        )

    def plot(self) -> Any:
        """A plotly figure of the Allan deviation against the number of frames averaged."""
        from peakcore.plots import report, tuning

        return report.figure(tuning.allan(self))

    def _summary(self) -> Summary:
        shown = (self.frames & (self.frames - 1) == 0) | (self.frames == self.best_frames)
        rows: list[tuple[str, ...]] = [("frames", "tau", "deviation")]
        rows += [
            (str(self.frames[at]), f"{self.tau[at]:.4g}", wording.rounded(self.deviation[at]))
            for at in np.flatnonzero(shown)
        ]
        return self.sentence, rows, ()


def stability(positions: Any, times: ArrayLike | None = None) -> Stability:
    """Find how many frames to average before drift outweighs the noise.

    The Allan variance at m frames is half the mean square of the difference between the averages
    of two adjacent runs of m positions, over every start. White noise falls as 1/√m, and drift
    rises. Runs go up to a quarter of the series, since longer ones are too few to trust.

    Args:
        positions: (frames,), in the order of recording, or what `locate` returned for a stack.
            Positions that are NaN, masked or flagged "no peak", "failed", "missing", "saturated",
            "hot pixel" or "edge" are left out, and keep their place in time.
        times: (frames,), rising, as numbers or as numpy dates, which give seconds. The frames are
            taken to be the median interval apart, and a pause counts as frames left out.

    Returns:
        The deviation at each length of average, and the best length.

    Example:
        >>> found = stability([892, 809, 823, 798, 671, 644, 883, 903, 677])
        >>> found.tau.tolist(), found.deviation.round(3).tolist()
        ([1.0, 2.0], [91.229, 85.953])
    """
    series = _series(positions)
    clock, slots, interval = _clock(times, len(series))
    known, centred = np.zeros(slots[-1] + 2), np.zeros(slots[-1] + 2)
    known[slots + 1] = np.isfinite(series)
    centred[slots + 1] = np.nan_to_num(series - np.nanmedian(series))
    counts, sums = np.cumsum(known), np.cumsum(centred)
    rows = []
    for run in _run_lengths(max(int(counts[-1]) // 4, 2)):
        held = counts[run:] - counts[:-run]
        means = (sums[run:] - sums[:-run]) / np.where(held >= _FULL_ENOUGH * run, held, np.nan)
        steps = means[run:] - means[:-run]
        steps = steps[np.isfinite(steps)]
        if len(steps):
            # Overlapping pairs are worth about 1.5 independent ones for each run's length.
            freedom = max(len(steps) * min(1.5 / run, 2 / 3), 1.0)
            deviation = np.sqrt(np.mean(steps**2) / 2)
            rows.append((run, deviation, deviation / np.sqrt(2 * freedom)))
    if not rows:
        raise ValueError("positions must hold some frames that follow one another without a gap")
    runs, deviations, errors = np.transpose(rows)
    frames = runs.astype(np.int64)
    best = int(frames[np.argmin(deviations)])
    return Stability(runs * interval, deviations, errors, frames, best, clock, series)


def stability_of(tuning: "Tuning") -> Stability:
    """A tuning's own test sees a drift long before the Allan deviation alone can prove one."""
    unit = "px" if tuning.dims == 2 else tuning.unit[:24]
    return replace(stability(tuning.positions), _unit=unit, _drifts=bool(tuning.drift))


def _run_lengths(longest: int) -> list[int]:
    """Round numbers and powers of two."""
    lengths = {*range(1, 11), *(2**power for power in range(40))}
    lengths |= {lead * 10**power for lead in (10, 12, 20, 25, 40, 50, 80) for power in range(10)}
    return sorted(length for length in lengths if length <= longest)


def _series(positions: Any) -> Floats:
    left_out: Any = False
    if hasattr(positions, "x") and hasattr(positions, "status"):
        # These two flags say that a position may be off by a constant, which does not matter here.
        left_out = ~np.isin(positions.status, ("ok", "lopsided", "neighbour"))
        positions = positions.x
    try:
        series = np.asarray(np.ma.filled(np.ma.asarray(positions, np.float64), np.nan))
    except (TypeError, ValueError):
        raise ValueError("positions must be numbers, one for each frame") from None
    if series.ndim != 1:
        raise ValueError(f"positions must be one for each frame, not of shape {series.shape}")
    series = np.where(np.isfinite(series) & ~np.asarray(left_out), series, np.nan)
    usable = np.count_nonzero(np.isfinite(series))
    if usable < _FEWEST:
        raise ValueError(f"positions must hold at least {_FEWEST} usable frames, not {usable}")
    return series


def _clock(times: ArrayLike | None, count: int) -> tuple[Floats, Ints, float]:
    """The times as numbers, each frame's place on an even grid, and that grid's interval."""
    if times is None:
        return np.arange(count, dtype=np.float64), np.arange(count), 1.0
    given = np.asarray(times)
    if given.dtype.kind in "mM" and given.size:
        given = (given - given.flat[0]) / np.timedelta64(1, "s")
    clock = checks.numbers("times", given)
    if clock.shape != (count,):
        raise ValueError(f"times must hold {count} values, one for each position")
    steps = np.diff(clock)
    if steps.min() <= 0:
        raise ValueError(f"times must rise, but times[{np.argmax(steps <= 0) + 1}] does not")
    interval = float(np.median(steps))
    strides = np.clip(np.rint(steps / interval), 1, count).astype(np.int64)
    if strides.sum() > _LONGEST_SPAN * count:
        raise ValueError("times are too uneven: pass one stretch of regular frames at a time")
    return clock, np.append(0, np.cumsum(strides)), interval
