"""How long tuning takes, and one call of `tuned.locate` against one well-started `curve_fit`."""

import ctypes
import subprocess
import tempfile
import time

import numpy as np
from harness import report, side_by_side
from scipy.optimize import curve_fit

from peakcore import Centroid, Matched, locate, to_code, tune

CALLS = 300
X = np.arange(61.0)


def gaussian(x, height, centre, width, level):
    return level + height * np.exp(-0.5 * ((x - centre) / width) ** 2)


LOOP = """
void each(const float *frames, int count, int size) {
    float position;
    for (int n = 0; n < count; n++) peak_locate(frames + n * size, size, 100.0f, &position);
}
"""


def in_c(tuned, frames):
    """A call that runs the exported C on every frame."""
    with tempfile.TemporaryDirectory() as folder:
        command = ["cc", "-O2", "-shared", "-fPIC", "-xc", "-", "-o", f"{folder}/peak.so", "-lm"]
        subprocess.run(command, input=to_code(tuned) + LOOP, text=True, check=True)
        each, floats = ctypes.CDLL(f"{folder}/peak.so").each, frames.astype(np.float32)
    return lambda: each(floats.ctypes.data_as(ctypes.c_void_p), *floats.shape)


def main() -> None:
    rng, start = np.random.default_rng(0), (1000, 30.3, 3, 100)
    frames = rng.normal(gaussian(X, *start), 10, (CALLS, len(X)))
    exported = []
    for method in (Matched(), Centroid(2)):
        tuned = tune(frames[:100], methods=[method])
        exported.append(in_c(tuned, frames))
        fitted = [curve_fit(gaussian, X, frame, start)[0][1] for frame in frames]
        assert np.std(tuned.locate(frames).x - fitted) < 0.3 * tuned.error
        ours, theirs = side_by_side(
            lambda tuned=tuned: [tuned.locate(frame) for frame in frames],
            lambda: [curve_fit(gaussian, X, frame, start) for frame in frames],
        )
        report(
            f"`tuned.locate`, one trace of 61 samples, {method.label}",
            f"{1e6 * ours / CALLS:.1f} µs, {theirs / ours:.0f}× `curve_fit`",
            "≥ 15×",
            theirs >= 15 * ours,
        )
        ours, theirs = side_by_side(
            lambda tuned=tuned: tuned.locate(frames), lambda: locate(frames)
        )
        report(
            f"`tuned.locate`, a stack, {method.label}",
            f"{1e6 * ours / CALLS:.1f} µs a trace, {theirs / ours:.1f}× `locate`",
        )
    matched, centroid = side_by_side(*exported)
    report(
        "exported C: a centroid with its check",
        f"{1e6 * centroid / CALLS:.1f} µs, {centroid / matched:.2f} of the matched filter's time",
        "≤ 1",
        centroid <= matched,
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
