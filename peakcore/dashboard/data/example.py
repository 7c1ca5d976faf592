"""A simulated series of spectra, for visitors with no file at hand."""

from typing import Any

import numpy as np

from peakcore.io import Measurement, read_bytes
from peakcore.model.shapes import Gaussian, Lorentzian

NAME = "Simulated example (not a measurement)"
READ_NOISE, GAIN, REPEATS = 12.0, 1.5, 40
# Centre and width in nm, height in counts, and shape.
LINES = [
    (541.37, 0.22, 9000, "gaussian"),
    (552.81, 0.25, 3500, "lorentzian"),
    (561.04, 0.22, 900, "gaussian"),
]
_SHAPES = {"gaussian": Gaussian(), "lorentzian": Lorentzian()}


def example_measurement(**options: Any) -> Measurement:
    rng = np.random.default_rng(1)
    x = 535 + 0.08 * np.arange(400)
    light = sum(
        height * _SHAPES[shape].profile((x - centre) / width)
        for centre, width, height, shape in LINES
    )
    counts = (
        500
        + GAIN * rng.poisson(light / GAIN, (REPEATS, len(x)))
        + rng.normal(0, READ_NOISE, (REPEATS, len(x)))
    )
    header = ",".join(["Wavelength (nm)", *(f"Frame {number + 1}" for number in range(REPEATS))])
    rows = [",".join(f"{value:.2f}" for value in row) for row in np.vstack([x, counts]).T]
    options.setdefault("y_column", "all")
    return read_bytes("\n".join([header, *rows]).encode(), "example.csv", **options)
