"""Random setups over the range in which the theory's accuracy is promised."""

import math

import numpy as np

from peakcore import MeasuredShape, Setup

_FEWEST_PER_WIDTH = 2.0
_X = np.linspace(-8, 8, 65)
_LOPSIDED = MeasuredShape(np.exp(-(_X**2) / 2) + 0.3 * np.exp(-((_X + 1.4) ** 2) / 3), _X)
_FLAT_TOPPED = MeasuredShape(np.exp(-(np.abs(_X / 2) ** 3)), _X)
_SYMMETRIC = ["gaussian", "gaussian", "lorentzian", "pseudo-voigt", "moffat", "airy", _FLAT_TOPPED]


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def random_setup(rng: np.random.Generator) -> Setup:
    """Any shape and condition, from SNR 10 and 200 photons, to 25 samples a width (8 in 2D)."""
    dims = 2 if rng.random() < 0.25 else 1
    width = log_uniform(rng, 0.1, 10)
    per_width = log_uniform(rng, _FEWEST_PER_WIDTH, 25 if dims == 1 else 8)
    shapes = _SYMMETRIC if dims == 2 else [*_SYMMETRIC, "tailed", _LOPSIDED]
    options = {
        "shape": shapes[rng.integers(len(shapes))],
        "eta": rng.random(),
        "beta": rng.uniform(1.5, 5),
        "tail": log_uniform(rng, 0.3, 3),
        "dims": dims,
        "width": width,
        "step": width / per_width,
        "snr": log_uniform(rng, 10, 300),
        "centering": "max" if rng.random() < 0.7 else "known",
        "offset": [0.0, rng.uniform(-0.5, 0.5), "random"][rng.integers(3)],
        "fill": [0.0, rng.random(), 1.0][rng.integers(3)],
        "baseline_error": rng.uniform(-0.03, 0.05) if rng.random() < 0.2 else 0.0,
        "slope": rng.uniform(-0.02, 0.02) if rng.random() < 0.2 else 0.0,
        "correlation": rng.uniform(0.1, 0.85) if rng.random() < 0.4 else 0.0,
    }
    if rng.random() < 0.25:
        options |= {"neighbour": rng.uniform(0.05, 0.8), "separation": rng.uniform(2.5, 8)}
    if dims == 2:
        per_width_y = np.clip(per_width * log_uniform(rng, 0.5, 2), _FEWEST_PER_WIDTH, 8)
        options |= {"width_y": 1.0, "step_y": 1 / per_width_y}
    if rng.random() < 0.35:
        photons = log_uniform(rng, 200, 50_000)
        options |= {"photons": photons, "background": photons * rng.choice([0, 0.01, 0.3])}
        if rng.random() < 0.4:
            options["snr"] = math.inf
    return Setup(**options)
