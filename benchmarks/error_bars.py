"""How often `locate`'s bar holds the truth; and, given repeats, the bar over their scatter."""

import os
from pathlib import Path

import numpy as np

from peakcore import Centroid, Fit, Quadratic, Setup, bound, find_peaks, find_spots, locate
from peakcore.io import read_series
from peakcore.measure.analysis import Analysis, Options
from peakcore.model.shapes import ALL_SHAPES

METHODS = [Centroid(1), Centroid(2), Quadratic(), Fit(), "auto"]
TRACES = 10_000
# Shape, samples a width, and SNR.
CASES = [
    ("gaussian", 2, 20),
    ("gaussian", 2, 500),
    ("gaussian", 5, 50),
    ("gaussian", 10, 10),
    ("gaussian", 10, 5),
    ("lorentzian", 4, 100),
    ("lorentzian", 4, 1000),
]


def coverage():
    rng, x = np.random.default_rng(0), np.arange(200)
    print("| peak |", " | ".join(getattr(method, "label", method) for method in METHODS), "|")
    for shape, width, snr in CASES:
        truth = 100 + rng.uniform(-1, 1, TRACES)
        clean = ALL_SHAPES[shape]().value((x - truth[:, None]) / width)
        traces = clean + rng.normal(3, 1 / snr, clean.shape)
        found = [locate(traces, method=method) for method in METHODS]
        shares = [f"{np.mean(np.abs(each.x - truth) < each.x_error):.0%}" for each in found]
        print(f"| {shape.title()}, {width} samples a width, SNR {snr} |", " | ".join(shares), "|")


def false_peaks():
    rng = np.random.default_rng(0)
    for find, size in (
        (find_peaks, (5000, 200)),
        (find_peaks, (1000, 5000)),
        (find_spots, (2000, 48, 48)),
    ):
        for name, frames in (("white", rng.normal(size=size)), ("counts", rng.poisson(2, size))):
            share = len(set(find(frames).frame)) / size[0]
            print(f"| {name} noise, {size[1:]} | {share:.2%} give a peak |")


def photon_spots():
    rng, pixels, width, dark = np.random.default_rng(0), np.arange(21.0), 1.3, 0.2
    for photons in (300, 1000, 5000):
        x, y = 10 + rng.uniform(-0.5, 0.5, (2, 4000, 1, 1))
        height = photons / (2 * np.pi * width**2)
        light = height * np.exp(-((pixels - x) ** 2 + (pixels[:, None] - y) ** 2) / (2 * width**2))
        spots = find_spots(rng.poisson(dark + light))
        spots = spots[np.hypot(spots.x - 10, spots.y - 10) < 2]
        miss = spots.x - x.ravel()[spots.frame]
        setup = Setup(dims=2, width=width, step=1, snr=np.inf, photons=height, background=dark)
        ratio, covered = (
            np.sqrt(np.mean(miss**2)) / bound(setup, 6),
            np.mean(abs(miss) < spots.x_error),
        )
        print(f"| {photons} | {len(spots)} found | {ratio:.2f} of the bound | {covered:.0%} |")


def repeats(folder):
    files = ((path.name, path.read_bytes()) for path in sorted(folder.iterdir()))
    analysis = Analysis(read_series(files), Options())
    lines = [peak for peak in analysis.peaks if peak.height > 1000]
    print(analysis.detector, f"{len(lines)} lines")
    for method in (Centroid(2), Fit()):
        for half_window in (None, 6):
            found = [analysis.position(peak, method, half_window) for peak in lines]
            ratios = [each.x_error / each.repeat_std for each in found]
            spread = f"{np.median(ratios):.2f} | {min(ratios):.2f} to {max(ratios):.2f}"
            print(f"| {method.label} | {half_window or 'chosen'} | {spread} |")


if __name__ == "__main__":
    coverage()
    false_peaks()
    photon_spots()
    if real_data := os.environ.get("PEAKCORE_REAL_DATA"):
        repeats(Path(real_data) / "neon_repeats")
