"""A simulated series of spectra, for visitors with no file at hand."""

from functools import cache

import numpy as np

from peakcore.model.shapes import Gaussian, Lorentzian

NAME, FILE_NAME = "Simulated example (not a measurement)", "example.csv"
OPTIONS = {"y_column": "all"}
READ_NOISE, GAIN, REPEATS = 12.0, 1.5, 100
# Centre and width in nm, height in counts, and shape.
LINES = [
    (541.37, 0.22, 9000, "gaussian"),
    (552.81, 0.25, 3500, "lorentzian"),
    (561.04, 0.22, 900, "gaussian"),
]
BLEND = [(569.20, 0.22, 800, "gaussian"), (569.85, 0.22, 560, "gaussian")]
# From the first frame to the last, in nm: enough to show in the tallest line's stability.
DRIFT = 0.006
_SHAPES = {"gaussian": Gaussian(), "lorentzian": Lorentzian()}


@cache
def example_file() -> bytes:
    rng = np.random.default_rng(1)
    x = 535 + 0.08 * np.arange(512)
    moved = x - DRIFT * np.linspace(-0.5, 0.5, REPEATS)[:, None]
    light = sum(
        height * _SHAPES[shape].profile((moved - centre) / width)
        for centre, width, height, shape in LINES + BLEND
    )
    counts = 500 + GAIN * rng.poisson(light / GAIN) + rng.normal(0, READ_NOISE, moved.shape)
    header = ",".join(["Wavelength (nm)", *(f"Frame {number + 1}" for number in range(REPEATS))])
    rows = [",".join(f"{value:.2f}" for value in row) for row in np.vstack([x, counts]).T]
    return "\n".join([header, *rows]).encode()
