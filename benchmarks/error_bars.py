"""How often `locate`'s bar holds the truth; and, given repeats, the bar over their scatter."""

import os
from pathlib import Path

import numpy as np

from peakcore import Centroid, Fit, Quadratic, locate
from peakcore.io import read_series
from peakcore.measure.analysis import Analysis, Options
from peakcore.model.shapes import SHAPES

METHODS = [Centroid(1), Centroid(2), Quadratic(), Fit()]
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
    print("| peak |", " | ".join(method._label for method in METHODS), "|")
    for shape, width, snr in CASES:
        truth = 100 + rng.uniform(-1, 1, TRACES)
        clean = SHAPES[shape](0.5).value((x - truth[:, None]) / width)
        traces = clean + rng.normal(3, 1 / snr, clean.shape)
        found = [locate(traces, method=method) for method in METHODS]
        shares = [f"{np.mean(np.abs(each.x - truth) < each.x_error):.0%}" for each in found]
        print(f"| {shape.title()}, {width} samples a width, SNR {snr} |", " | ".join(shares), "|")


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
            print(f"| {method._label} | {half_window or 'chosen'} | {spread} |")


if __name__ == "__main__":
    coverage()
    if real_data := os.environ.get("PEAKCORE_REAL_DATA"):
        repeats(Path(real_data) / "neon_repeats")
