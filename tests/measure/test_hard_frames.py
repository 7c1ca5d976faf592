"""Ordinary frames that are hard to measure honestly, each with default options.

A kind has one of three demands:
  measure  at least 85% are ok, and their bar is 0.7 to 1.5 times their true RMS error
  honest   they may be flagged; of all frames, under 2% are ok yet more than 4 bars from the truth
  empty    there is no peak, and under 2% are ok
A kind that must be measured must be honest too.
"""

import numpy as np
import pytest
from scipy import ndimage, signal, special

from peakcore import Noise, locate, locate2d

COUNT = 400
SHIFT = np.random.default_rng(1).uniform(-0.5, 0.5, COUNT)
X, WIDE = np.arange(200.0), np.arange(1000.0)
ROWS, COLUMNS = np.mgrid[:48, :48]


def widths_from(width, at=100, axis=X):
    return (axis - at - SHIFT[:, None]) / width


def line(width, at=100, axis=X):
    return np.exp(-(widths_from(width, at, axis) ** 2) / 2)


def lorentzian(width, at=100):
    return 1 / (1 + widths_from(width, at) ** 2)


def radius(x=24, y=23.3):
    return np.hypot(COLUMNS - x - SHIFT[:, None, None], ROWS - y)


def spot(width, *at):
    return np.exp(-((radius(*at) / width) ** 2) / 2)


def correlated(rng, correlation, length=200):
    white = rng.normal(size=(COUNT, length + 200))
    return signal.lfilter([(1 - correlation**2) ** 0.5], [1, -correlation], white)[:, 200:]


def interpolated(rng):
    fine = np.arange(0, 199, 0.1)
    return locate([np.interp(fine, X, row) for row in rng.normal(100 * line(4))], fine)


def padded_tone(rng):
    phase = 2 * np.pi * (40 + SHIFT[:, None]) * np.arange(256) / 256
    tone = rng.normal(np.cos(phase + rng.uniform(0, 7, (COUNT, 1))), 0.2) * np.hanning(256)
    return locate(abs(np.fft.rfft(tone, 1024)), np.arange(513) / 4)


def stepped(rng):
    step = 1 - (np.cumsum(line(4), 1) - line(4) / 2) / line(4).sum(1, keepdims=True)
    return locate(rng.poisson(50 + 20000 * line(4) + 1000 * step), noise=Noise(550**0.5, 1))


def blurred(images):
    weights = [0.25, 0.5, 0.25]
    return ndimage.convolve1d(ndimage.convolve1d(images, weights, 1), weights, 2)


def as_bytes(values):
    return values.clip(0).round().astype("u1")


GLOW = 100 * np.exp(-((COLUMNS - 14) ** 2 + (ROWS - 23) ** 2) / 288)

# By name: the truth less SHIFT, and the call.
MEASURE = {
    "counts": (100, lambda r: locate(r.poisson(1 + 1000 * line(4)))),
    "a few counts": (100, lambda r: locate(r.poisson(0.05 + 8 * line(4)))),
    "scaled counts": (100, lambda r: locate(r.poisson(20 + 5000 * line(5)) / 937.3)),
    "counts less a level": (100, lambda r: locate(r.poisson(30 + 3000 * line(5)) - 30.2)),
    "dip in counts": (100, lambda r: locate(r.poisson(2000 - 1800 * line(4)), dips=True)),
    "offset and gain": (100, lambda r: locate(r.normal(200 + 4 * r.poisson(5 + 500 * line(4)), 6))),
    "photon spot": (24, lambda r: locate2d(r.poisson(2 + 100 * spot(1.3)))),
    "camera with offset and gain": (
        24, lambda r: locate2d(r.normal(500 + 2.2 * r.poisson(3 + 400 * spot(2.5)), 3).round())),
    "quiet 8-bit image": (24, lambda r: locate2d(as_bytes(r.normal(20 + 30 * spot(2), 0.15)))),
    "black level hides the noise": (24, lambda r: locate2d(as_bytes(r.normal(50 * spot(2) - 2)))),
    "savitzky-golay": (
        500, lambda r: locate(signal.savgol_filter(r.normal(100 * line(20, 500, WIDE), 3), 21, 2))),
    "interpolated": (100, interpolated),
    "correlated": (100, lambda r: locate(100 * line(4) + correlated(r, 0.6))),
    "drifting": (
        500, lambda r: locate(
            r.normal(100 * line(5, 500, WIDE)) + r.normal(0, 0.3, (COUNT, 1000)).cumsum(1))),
    "blurred image": (24, lambda r: locate2d(blurred(r.normal(100 * spot(2), 3)))),
    "striped image": (
        24, lambda r: locate2d(r.normal(100 * spot(2)) + r.normal(size=(COUNT, 1, 48)))),
    "zero border": (24, lambda r: locate2d(r.normal(100 + 100 * spot(2)) * (COLUMNS < 33))),
    "decaying background": (100, lambda r: locate(r.normal(100 * line(4) + 500 * np.exp(-X / 60)))),
    "on a steep decay": (
        50, lambda r: locate(r.normal(60 * line(4, 50) + 2000 * np.exp(-X / 40)))),
    "noise that grows along the trace": (
        170, lambda r: locate(r.normal(100 * line(3, 170), 0.2 + X / 60))),
    "waving background": (100, lambda r: locate(r.normal(100 * line(4) + 40 * np.sin(X / 22 + 1)))),
    "step under the line": (100, stepped),
    "narrow lorentzian": (100, lambda r: locate(r.normal(300 * lorentzian(1)))),
    "voigt": (100, lambda r: locate(r.normal(1e4 * special.voigt_profile(widths_from(3), 1, 1)))),
    "moffat spot": (24, lambda r: locate2d(r.normal(300 / (1 + radius() ** 2 / 9) ** 2.5))),
    "weak shoulder": (100, lambda r: locate(r.normal(100 * line(5) + 10 * line(5, 115)))),
    "lorentzian pair": (
        100, lambda r: locate(r.normal(200 * lorentzian(4) + 120 * lorentzian(4, 111)))),
    "three in a blend": (
        100, lambda r: locate(r.normal(200 * line(4) + 150 * line(4, 110) + 120 * line(4, 90)))),
    "weak beside tall": (
        100, lambda r: locate(r.normal(15 * line(4) + 1000 * line(4, 120)), near=100)),
    "pair of spots": (24, lambda r: locate2d(r.normal(100 * spot(2) + 70 * spot(2, 28, 26)))),
    "fifteen samples": (7, lambda r: locate(r.normal(100 * line(1.5, 7, X[:15])))),
    "nine samples": (4, lambda r: locate(r.normal(100 * line(1.1, 4, X[:9]), 3))),
    "five by five": (2, lambda r: locate2d(r.normal(100 * spot(0.8)[:, 21:26, 22:27], 3))),
}  # fmt: skip
HONEST = {
    "equal pair, two widths apart": (
        100, lambda r: locate(r.normal(100 * line(4) + 100 * line(4, 108)), near=100)),
    "tall line on fringes": (
        100, lambda r: locate(
            r.normal(100 * line(4) + 2 * np.sin(X / 3 + r.uniform(0, 7, (COUNT, 1)))))),
    "padded fft": (40, padded_tone),
    "dip in decibels": (
        100, lambda r: locate(10 * np.log10(r.normal(1 - 0.99 * lorentzian(8), 0.002)), dips=True)),
    "spot on a glow": (24, lambda r: locate2d(r.normal(GLOW + 100 * spot(1.5)), near=(24, 23))),
    "ring": (
        24, lambda r: locate2d(
            r.normal(100 * np.exp(-((radius() - 8) ** 2) / 8), 3), near=(24, 23))),
    "pair too close to resolve": (
        100, lambda r: locate(r.normal(300 * line(4) + 300 * line(4, 106)), near=100)),
    "flat top": (100, lambda r: locate(r.normal(100 * np.exp(-(widths_from(8) ** 4))), near=100)),
    "step beside the line": (100, lambda r: locate(r.normal(100 * line(4) + 30 * (X > 120)))),
}  # fmt: skip
EMPTY = {
    "dark counts": lambda r: locate(r.poisson(0.02, (COUNT, 200)), noise=Noise(0.02**0.5, 1)),
    "low counts": lambda r: locate(r.poisson(0.5, (COUNT, 1000))),
    "smoothed noise": lambda r: locate(signal.savgol_filter(r.normal(size=(COUNT, 1000)), 21, 2)),
    "correlated noise": lambda r: locate(correlated(r, 0.9, 1000)),
    "power spectrum": lambda r: locate(r.exponential(size=(COUNT, 500))),
    "noise clipped at zero": lambda r: locate(r.normal(size=(COUNT, 500)).clip(0)),
    "decay": lambda r: locate(r.normal(0 * line(1) + 500 * np.exp(-X / 60))),
    "blurred noise": lambda r: locate2d(blurred(r.normal(0 * spot(1)))),
    "three samples": lambda r: locate(r.normal(size=(COUNT, 3))),
    "five samples": lambda r: locate(r.normal(size=(COUNT, 5))),
}


@pytest.mark.parametrize("name", MEASURE | HONEST)
def test_ok_means_right(name):
    centre, call = (MEASURE | HONEST)[name]
    found = call(np.random.default_rng(0))
    ok = found.status == "ok"
    miss = found.x - centre - SHIFT
    assert np.mean(ok & ~(np.abs(miss) <= 4 * found.x_error)) < 0.02
    if name in MEASURE:
        assert ok.mean() >= 0.85
        assert 0.7 <= np.median(found.x_error[ok]) / np.sqrt(np.mean(miss[ok] ** 2)) <= 1.5
    else:
        assert np.mean(found.status == "no peak") < 0.2


@pytest.mark.parametrize("name", EMPTY)
def test_noise_is_no_peak(name):
    assert np.mean(EMPTY[name](np.random.default_rng(0)).status == "ok") < 0.02


def test_a_line_on_a_hyperbola_is_found():
    # The hyperbola itself passes for noise at the line's size, so the bars are safe but large.
    found = locate(np.random.default_rng(2).normal(20 * line(5, 120) + 2e4 / (X + 10)))
    ok = found.status == "ok"
    assert ok.mean() > 0.95 and np.all(np.abs(found.x - 120 - SHIFT)[ok] < 4 * found.x_error[ok])
