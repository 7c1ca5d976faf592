"""The library against its peers, on the same data and one thread each."""

import tracemalloc
import warnings
from functools import partial

import numpy as np
import sep
from harness import report, side_by_side
from photutils.centroids import centroid_2dg
from scipy.optimize import curve_fit

from peakcore import Centroid, Fit, Setup, locate, locate2d, simulate
from peakcore.support.threads import limit_threads

TRACES, BATCH, SNR = 20_000, 5_000, 50
rng = np.random.default_rng(0)


def gaussian(x, height, centre, width):
    return height * np.exp(-(((x - centre) / width) ** 2) / 2)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def against_curve_fit(work, peer, few, ours, count, least):
    theirs, taken = side_by_side(peer, ours, rounds=3)
    theirs, taken = theirs / few * 1e6, taken / count * 1e6
    measured = f"{theirs / taken:.0f}× curve_fit ({taken:.1f} against {theirs:.0f} µs)"
    report(work, measured, f"≥ {least}×", theirs >= least * taken)


def fit_1d():
    x, few = np.arange(61.0), 200
    lines = gaussian(x, 1, 30 + rng.uniform(-0.5, 0.5, (TRACES, 1)), 6)
    traces, counts = rng.normal(lines, 1 / SNR), rng.poisson(20 + 1000 * lines)

    def peer(frames):
        return [curve_fit(gaussian, x, y, (y.max(), y.argmax(), 6))[0][1] for y in frames]

    same = {"method": Fit(), "half_window": "all", "baseline": 0, "noise": 1 / SNR}
    difference = np.abs(locate(traces[:few], **same).x - peer(traces[:few])).max() / 6
    assert difference < 1e-5, difference
    for label, frames, level, options, least in (
        ("the same fit", traces, 0, same, 100),
        ("a fit with nothing given", traces, 0, {"method": Fit()}, 20),
        ("default options", traces, 0, {}, 20),
        ("default options, on counts", counts, 20, {}, 20),
    ):
        works = partial(peer, frames[:few] - level), few, partial(locate, frames, **options)
        against_curve_fit(f"`locate`, {label}", *works, TRACES, least)
    report("  largest difference from curve_fit", f"{difference:.0e} widths")


def stamps():
    pixels, few, width = np.arange(15.0), 40, 2.0
    truth = 7 + rng.uniform(-0.5, 0.5, (2, BATCH))
    along_x, along_y = gaussian(pixels, 1, truth[..., None], width)
    spots = along_y[:, :, None] * along_x[:, None, :]
    images, counts = rng.normal(spots, 1 / SNR), rng.poisson(5 + 300 * spots)

    def model(at, level, height, x, y, width):
        return level + height * np.exp(-((at[1] - x) ** 2 + (at[0] - y) ** 2) / (2 * width**2))

    def peer(frames):
        at = np.indices((15, 15), float).reshape(2, -1)
        return [curve_fit(model, at, z.ravel(), (z.min(), z.max(), 7, 7, width)) for z in frames]

    for label, frames in (("default options", images), ("default options, on counts", counts)):
        works = partial(peer, frames[:few]), few, partial(locate2d, frames)
        against_curve_fit(f"`locate2d`, {label}", *works, BATCH, 20)

    def photutils():
        with warnings.catch_warnings(action="ignore"):
            return np.array([centroid_2dg(image)[0] for image in images[:few]])

    fit = partial(locate2d, method=Fit(), baseline=0)  # photutils fits no background
    theirs, ours = side_by_side(photutils, partial(fit, images), rounds=3)
    ratio = theirs / few / (ours / BATCH)
    # photutils fits a tilt too, so the answers agree only to a share of the noise.
    found = fit(images[:few])
    apart = np.median(np.abs(found.x - photutils()) / found.x_error)
    assert apart < 0.3, apart
    measured = (
        f"{ratio:.0f}× centroid_2dg ({ours / BATCH * 1e6:.1f} against {theirs / few * 1e6:.0f} "
        f"µs), answers {apart:.2f} error bars apart"
    )
    report("2D fit through `locate2d`", measured)

    def winpos():
        return sep.winpos(
            images.reshape(-1, 15), np.full(BATCH, 7.0), 7 + 15.0 * np.arange(BATCH), width
        )[0]

    # sep is told the background and the width. By default, peakcore finds both.
    for label, options in (("baseline given", {"baseline": 0}), ("default options", {})):
        theirs, ours = side_by_side(winpos, partial(locate2d, images, **options), rounds=3)
        errors = rms(locate2d(images, **options).x - truth[0]) / rms(winpos() - truth[0])
        measured = (
            f"{theirs / ours:.1f}× sep.winpos ({ours / BATCH * 1e6:.1f} against "
            f"{theirs / BATCH * 1e6:.0f} µs), RMSE {errors:.3f} of its"
        )
        report(f"2D centroid of squares, {label}", measured)


def simulation():
    setup, k, trials = Setup(), np.linspace(0.2, 6, 30), 50_000

    def run(count=trials):
        return simulate(setup, Centroid(2), k, count)

    noise, ours, tenfold = side_by_side(
        lambda: rng.standard_normal((trials, 121)), run, lambda: run(10 * trials), rounds=5
    )
    report(
        "`simulate`, one centroid, 30 windows",
        f"{ours / noise:.2f}× numpy's draw of the noise",
        "≤ 3×",
        ours <= 3 * noise,
    )
    peaks = []
    for count in (trials, 10 * trials):
        tracemalloc.start()
        run(count)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    slower, larger = tenfold / ours, peaks[1] / peaks[0]
    report(
        "ten times the trials",
        f"{slower:.1f}× the time, {larger:.2f}× the memory",
        "≤ 11×, ≤ 1.5×",
        slower <= 11 and larger <= 1.5,
    )


def long_traces():
    def trace(count):
        return gaussian(np.arange(count), 1, count / 3, 4) + rng.normal(0, 1 / SNR, count)

    usual, long = trace(200_000), trace(2_000_000)
    short_time, long_time = side_by_side(lambda: locate(usual), lambda: locate(long), rounds=3)
    report("`locate` on ten times the samples", f"{long_time / short_time:.1f}× the time")


if __name__ == "__main__":
    with limit_threads(1):
        fit_1d()
        stamps()
        simulation()
        long_traces()
