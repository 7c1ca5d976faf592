"""A peak's baseline, height, width and shape, as a `Setup` for the theory."""

import math
from dataclasses import dataclass

import numpy as np

from peakcore.measure.locating import Noise
from peakcore.measure.peaks import Peak
from peakcore.measure.survey import FWHM_PER_WIDTH
from peakcore.model.setup import Setup
from peakcore.model.shapes import SHAPES
from peakcore.support.arrays import Floats

# A Lorentzian share this close to 0 or 1 is called a pure shape.
_PURE = 0.15


@dataclass(frozen=True)
class Profile:
    """Lengths are in x's unit, or in pixels."""

    baseline: float
    height: float
    fwhm: tuple[float, ...]  # along x, and y in an image
    eta: float
    step: float

    @property
    def shape(self) -> str:
        return (
            "gaussian"
            if self.eta < _PURE
            else "lorentzian"
            if self.eta > 1 - _PURE
            else "pseudo-voigt"
        )

    def setup(self, noise: Noise) -> Setup:
        """The measured width includes the pixels' blur, so the fill is left at zero."""
        width, *width_y = (fwhm / SHAPES[self.shape](self.eta).fwhm for fwhm in self.fwhm)
        photons = self.height / noise.gain if noise.gain else math.inf
        shot = 1e-3 <= photons <= 1e10
        return Setup(
            shape=self.shape,
            eta=self.eta if self.shape == "pseudo-voigt" else 0.5,
            dims=len(self.fwhm),
            width=width,
            width_y=width_y[0] if width_y else None,
            step=self.step,
            snr=min(max(self.height / noise.read, 1e-3), 1e6) if noise.read else 1e6,
            photons=photons if shot else None,
            centering="max",
            offset="random",
        )


def measure_profile(frame: Floats, x: Floats, peak: Peak, dips: bool) -> Profile:
    """Fit a pseudo-Voigt, or in an image a Gaussian, to a frame in ascending `x`."""
    from scipy import optimize  # slow to import

    dims = 1 if len(frame) == 1 else 2
    columns, rows = (
        np.arange(
            max(top - int(3.3 * width + 1.5), 0),
            min(top + int(3.3 * width + 1.5) + 1, count),
            1 + int(width / 20),
        )
        for top, width, count in zip(peak.top, peak.widths, frame.shape[::-1], strict=True)
    )
    step = float(np.gradient(x)[peak.top[0]])
    along_x, along_y = (x[columns] - x[peak.top[0]]) / step, (rows - peak.top[1])[:, None]
    values = (frame[np.ix_(rows, columns)] - peak.baseline) / (
        -peak.height if dips else peak.height
    )
    present = np.isfinite(values)

    def residuals(parameters: Floats) -> Floats:
        height, centre, half_width, *rest = parameters
        model = height * SHAPES["pseudo-voigt"](rest[0] if dims == 1 else 0.0).value(
            (along_x - centre) / half_width
        )
        if dims == 2:
            model = model * SHAPES["pseudo-voigt"](0.0).value((along_y - rest[0]) / rest[1])
        return np.asarray((model - values)[present])

    half_x, half_y = (width * FWHM_PER_WIDTH / 2 for width in peak.widths)
    # Rows of (start, lowest, highest).
    limits = [(1, 0.3, 3), (0, -2 * half_x, 2 * half_x), (half_x, half_x / 3, 3 * half_x)]
    limits += (
        [(0.3, 0, 1)]
        if dims == 1
        else [(0, -2 * half_y, 2 * half_y), (half_y, half_y / 3, 3 * half_y)]
    )
    start, lowest, highest = np.array(limits).T
    height, _, half_width, *rest = optimize.least_squares(
        residuals, start, bounds=(lowest, highest)
    ).x
    return Profile(
        baseline=peak.baseline,
        height=float(height) * peak.height,
        fwhm=(2 * float(half_width) * step, *(2 * float(half) for half in rest[1:])),
        eta=float(rest[0]) if dims == 1 else 0.0,
        step=step,
    )
