"""The scatter of repeats against window size, observed and predicted."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from peakcore.estimators import Method
from peakcore.io import Measurement
from peakcore.measure.analysis import Analysis
from peakcore.measure.peak import Peak
from peakcore.support.arrays import Floats, Ints

_SYNTHETIC_VALUES, _MOST_SYNTHETIC = 300_000, 200


def scatter_by_window(
    analysis: Analysis, peak: Peak, methods: Sequence[Method], halves: Ints
) -> dict[Method, Floats]:
    """For each method, rows of: the observed scatter, the frames behind it, and the prediction.

    The prediction adds the noise model to the mean frame, so it holds for any line shape.
    """
    columns, rows = peak.surroundings(12, 24)
    mean, noise = analysis.mean[rows, columns], analysis.noise(peak)
    count = min(max(_SYNTHETIC_VALUES // mean.size, 20), _MOST_SYNTHETIC)
    spread = np.sqrt(np.maximum(noise.read**2 + noise.gain * (mean - peak.baseline), 0))
    synthetic = mean + spread * np.random.default_rng(0).standard_normal((count, *mean.shape))
    options = replace(analysis.options, noise=noise.read, gain=noise.gain, excluded=())

    def scatters(frames: Floats) -> Floats:
        if analysis.x is None:
            near = (peak.centre[0] - columns.start, peak.centre[1] - rows.start)
            part = Analysis(Measurement(frames, dims=2), options)
        else:
            near, part = (
                peak.centre,
                Analysis(Measurement(frames[:, 0], analysis.x[columns]), options),
            )
        same, table = part.peak_near(near), np.zeros((len(methods), 2, len(halves)))
        for (row, column), _ in np.ndenumerate(table[:, 0]):
            x = part.series(same, methods[row], int(halves[column]))["x"] if same else np.empty(0)
            x = x[np.isfinite(x)]
            table[row, :, column] = np.std(x, ddof=1) if len(x) > 1 else np.nan, len(x)
        return table

    both = np.hstack([scatters(analysis.frames[:, rows, columns]), scatters(synthetic)[:, :1]])
    return dict(zip(methods, both, strict=True))
