"""A `Setup` from the numbers that a data sheet gives."""

import math
from dataclasses import replace
from typing import Any

from peakcore.model.setup import Setup, shape_of
from peakcore.support import checks


def from_datasheet(
    *, width: float, is_fwhm: bool, snr: float | None, read_noise: float | None, **fields: Any
) -> Setup:
    """`width` and `width_y` may be full widths; `read_noise`, in electrons, stands in for `snr`."""
    photons = fields.get("photons")
    if read_noise is not None:
        if photons is None:
            raise ValueError("read_noise is in electrons, so it needs photons as well")
        read_noise = checks.number("read_noise", read_noise, 0)
        snr = checks.positive("photons", photons) / read_noise if read_noise else math.inf
    elif snr is None:
        if photons is None:
            raise ValueError("give snr, or photons and read_noise")
        snr = math.inf
    setup = Setup(width=width, snr=snr, **fields)
    if not is_fwhm:
        return setup
    fwhm = shape_of(setup).fwhm
    return replace(setup, width=width / fwhm, width_y=setup.width_y and setup.width_y / fwhm)


def largest_range(setup: Setup, max_k: float, max_samples: int | None) -> float:
    """`max_k`, cut down to a window of at most `max_samples` along x."""
    if max_samples is None:
        return max_k
    half = (checks.whole("max_samples", max_samples, 3) - 1) // 2
    return min(max_k, half * setup.step / setup.width)
