"""How long tuning takes, and one call of `tuned.locate` against one well-started `curve_fit`."""

import time

import numpy as np
from harness import report, side_by_side
from scipy.optimize import curve_fit

from peakcore import Centroid, Matched, locate, tune

CALLS = 300
X = np.arange(61.0)


def gaussian(x, height, centre, width, level):
    return level + height * np.exp(-0.5 * ((x - centre) / width) ** 2)


def main() -> None:
    rng, start = np.random.default_rng(0), (1000, 30.3, 3, 100)
    frames = rng.normal(gaussian(X, *start), 10, (CALLS, len(X)))
    for method in (Matched(), Centroid(2)):
        tuned = tune(frames[:100], methods=[method])
        fitted = [curve_fit(gaussian, X, frame, start)[0][1] for frame in frames]
        assert np.std(tuned.locate(frames).x - fitted) < 0.3 * tuned.error
        ours, theirs = side_by_side(
            lambda tuned=tuned: [tuned.locate(frame) for frame in frames],
            lambda: [curve_fit(gaussian, X, frame, start) for frame in frames],
        )
        report(
            f"`tuned.locate`, one trace of 61 samples, {method.label}",
            f"{1e6 * ours / CALLS:.1f} µs, {theirs / ours:.0f}× `curve_fit`",
            "≥ 10×",
            theirs >= 10 * ours,
        )
        ours, theirs = side_by_side(
            lambda tuned=tuned: tuned.locate(frames), lambda: locate(frames)
        )
        report(
            f"`tuned.locate`, a stack, {method.label}",
            f"{1e6 * ours / CALLS:.1f} µs a trace, {theirs / ours:.1f}× `locate`",
        )
    bell = gaussian(X[:31], 1, 15.2, 1.5, 0)
    images = rng.poisson(20 + 1000 * np.outer(bell, bell), (100, 31, 31))
    for name, stack in (("traces", frames[:100]), ("images", images)):
        tune(stack, dims=stack.ndim - 1)  # loads the kernels
        began = time.process_time()
        tune(stack, dims=stack.ndim - 1)
        report(f"`tune`, every method, 100 {name}", f"{time.process_time() - began:.1f} s")


if __name__ == "__main__":
    main()
