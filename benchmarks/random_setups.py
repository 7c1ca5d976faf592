"""Random setups over the range in which the theory's accuracy is promised."""

import math

import numpy as np

from peakcore import Setup


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def random_setup(rng: np.random.Generator) -> Setup:
    """2 to 25 samples a width, SNR from 10, 200 photons or more, and every detector effect."""
    dims = 2 if rng.random() < 0.25 else 1
    width = log_uniform(rng, 0.1, 10)
    per_width = log_uniform(rng, 2, 25)
    options = {
        "dims": dims,
        "width": width,
        "step": width / per_width,
        "snr": log_uniform(rng, 10, 300),
        "centering": "max" if rng.random() < 0.7 else "known",
        "offset": [0.0, rng.uniform(-0.5, 0.5), "random"][rng.integers(3)],
        "fill": [0.0, rng.random(), 1.0][rng.integers(3)],
        "baseline_error": rng.uniform(-0.03, 0.05) if rng.random() < 0.25 else 0.0,
    }
    if dims == 1:
        options |= {"shape": str(rng.choice(["gaussian", "lorentzian", "pseudo-voigt"]))}
        options |= {"eta": rng.random()}
    else:
        options |= {
            "width_y": 1.0,
            "step_y": 1 / np.clip(per_width * log_uniform(rng, 0.5, 2), 2, 25),
        }
    if rng.random() < 0.35:
        photons = log_uniform(rng, 200, 50_000)
        options |= {"photons": photons, "background": photons * rng.choice([0, 0.01, 0.3])}
        if rng.random() < 0.4:
            options["snr"] = math.inf
    return Setup(**options)
