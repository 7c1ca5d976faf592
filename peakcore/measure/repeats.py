"""The scatter of repeats against window size, observed and predicted."""

from collections.abc import Sequence

import numpy as np

from peakcore.estimators import Method
from peakcore.measure.analysis import Analysis
from peakcore.measure.peaks import Peak, locate_frames
from peakcore.support.arrays import Floats, Ints

_SYNTHETIC_VALUES = 1_000_000


def scatter_by_window(
    analysis: Analysis, peak: Peak, methods: Sequence[Method], halves: Ints
) -> dict[Method, Floats]:
    """For each method, rows of: the observed scatter, the frames behind it, and the prediction.

    The prediction adds the noise model to the mean frame, so it holds for any line shape.
    """
    columns, rows = peak.surroundings(12, 24)
    observed, mean = analysis.frames[:, rows, columns], analysis.mean[rows, columns]
    x = None if analysis.x is None else analysis.x[columns]
    near = (peak.top[0] - columns.start, peak.top[1] - rows.start) if x is None else peak.place
    noise = analysis.noise(peak)
    count = min(max(_SYNTHETIC_VALUES // mean.size, 20), 500)
    spread = np.sqrt(np.maximum(noise.read**2 + noise.gain * (mean - peak.baseline), 0))
    synthetic = mean + spread * np.random.default_rng(0).standard_normal((count, *mean.shape))

    def scatter(frames: Floats, method: Method, half: int) -> tuple[float, int]:
        options = analysis.options
        found = locate_frames(
            frames,
            x,
            near,
            method=method,
            half_window=half,
            baseline=options.baseline,
            noise=noise,
            dips=options.dips,
        ).x
        found = found[np.isfinite(found)]
        return float(np.std(found, ddof=1)) if len(found) > 1 else np.nan, len(found)

    return {
        method: np.array(
            [
                (*scatter(observed, method, half), scatter(synthetic, method, half)[0])
                for half in halves.tolist()
            ]
        ).T
        for method in methods
    }
