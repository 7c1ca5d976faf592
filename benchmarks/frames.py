"""Whole frames, single calls and the command, against their peers on one thread each."""

import os
import subprocess
import sys
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import sep
import trackpy
from harness import report, side_by_side
from scipy import signal
from scipy.optimize import curve_fit
from scipy.spatial import KDTree

from peakcore import find_peaks, find_spots, locate
from peakcore.support.threads import limit_threads

rng = np.random.default_rng(0)


def gaussian(x, height, centre, width):
    return height * np.exp(-(((x - centre) / width) ** 2) / 2)


def misses(truth, found):
    """The RMS distance along one axis from each true peak to the nearest that was found."""
    distances = KDTree(found).query(truth)[0]
    return float(np.sqrt(np.mean(distances**2) / truth.shape[1]))


def spots_image(side, pitch, width):
    cells = pitch * (np.indices((side // pitch,) * 2).reshape(2, -1).T + 0.5)
    truth = cells + rng.uniform(-3, 3, cells.shape)
    along_x, along_y = gaussian(np.arange(side), 1, truth.T[..., None], width)
    return truth, rng.normal(100 + 300 * along_y.T @ along_x, 3)


def megapixel():
    width = 2.0
    truth, image = spots_image(1024, 32, width)
    trackpy.quiet()

    def with_sep():
        background = sep.Background(image)
        flat = image - background
        found = sep.extract(flat, 5, err=background.globalrms)
        return np.column_stack(sep.winpos(flat, found["x"], found["y"], width)[:2])

    def with_trackpy():
        return trackpy.locate(image, 11, minmass=1000, characterize=False)[["x", "y"]].to_numpy()

    def ours():
        spots = find_spots(image)
        return np.column_stack([spots.x, spots.y])

    *theirs, taken = side_by_side(with_sep, with_trackpy, ours, rounds=3)
    found = ours()
    assert len(found) == len(truth)
    for name, peer, time in zip(("sep", "trackpy"), (with_sep, with_trackpy), theirs, strict=True):
        errors = misses(truth, found) / misses(truth, peer())
        measured = f"{time / taken:.2f}× {name} ({taken * 1e3:.0f} ms), RMSE {errors:.2f} of its"
        target = "≥ 1×" if name == "sep" else ""
        report("`find_spots`, 1,024 spots", measured, target, time >= taken and errors < 1.03)


def long_trace():
    x, width = np.arange(16384.0), 5.0
    centres = np.linspace(200, 16000, 42)
    centres = np.append(centres, centres[::5][:8] + 3.5 * width)
    y = rng.normal(10 + rng.uniform(60, 200, 50) @ gaussian(x, 1, centres[:, None], width))

    def model(x, level, *lines):
        return level + sum(gaussian(x, *line) for line in np.reshape(lines, (-1, 3)))

    def peer():
        tops, level, found = signal.find_peaks(y, prominence=8, height=30)[0], np.median(y), []
        for group in np.split(tops, np.flatnonzero(np.diff(tops) > 8 * width) + 1):
            part = slice(group[0] - 30, group[-1] + 31)
            start = [level, *(each for top in group for each in (y[top] - level, top, width))]
            found += curve_fit(model, x[part], y[part], start)[0][2::3].tolist()
        return np.array(found)

    theirs, ours = side_by_side(peer, lambda: find_peaks(y))
    peaks = find_peaks(y)
    apart = np.abs(np.sort(peaks.x) - np.sort(peer())) / peaks.x_error[np.argsort(peaks.x)]
    measured = (
        f"{theirs / ours:.2f}× scipy ({ours * 1e3:.1f} ms), "
        f"answers {np.median(apart):.2f} error bars apart"
    )
    report("`find_peaks`, 50 lines", measured, "≥ 2×", theirs >= 2 * ours)


def single_calls():
    x = np.arange(61.0)
    traces = rng.normal(gaussian(x, 1, 30 + rng.uniform(-0.5, 0.5, (200, 1)), 6), 0.02)
    theirs, ours = side_by_side(
        lambda: [curve_fit(gaussian, x, y, (y.max(), y.argmax(), 6)) for y in traces],
        lambda: [locate(y) for y in traces],
    )
    measured = f"{theirs / ours:.2f}× curve_fit ({ours / len(traces) * 1e6:.0f} µs)"
    report("one call of `locate`", measured)


def command():
    with tempfile.TemporaryDirectory() as folder:
        path, x = Path(folder, "spectrum.csv"), np.arange(200.0)
        np.savetxt(path, np.column_stack([x, rng.normal(gaussian(x, 100, 90, 4))]), "%.3f", ",")

        def run(*arguments):
            return lambda: subprocess.run(
                [sys.executable, *arguments], check=True, capture_output=True
            )

        theirs, ours = side_by_side(
            run("-c", "import numpy, numba"), run("-m", "peakcore", "locate", path)
        )
    measured = f"{ours / theirs:.1f}× importing numpy and numba ({ours:.2f} s)"
    report("`peakcore locate`, whole process", measured, "≤ 2.5×", ours <= 2.5 * theirs)


def first_call():
    def cpu_time(code):
        with tempfile.TemporaryDirectory() as empty_cache:
            before = sum(os.times()[2:4])
            subprocess.run(
                [sys.executable, "-c", code],
                check=True,
                capture_output=True,
                env=os.environ | {"NUMBA_CACHE_DIR": empty_cache},
            )
            return sum(os.times()[2:4]) - before

    theirs = np.median([cpu_time("import numpy, scipy.signal, numba") for _ in range(3)])
    ours = cpu_time(
        "import numpy as np, peakcore; x = np.arange(200.0); peakcore.find_peaks("
        "np.random.default_rng(0).normal(100 * np.exp(-((x - 90) ** 2) / 32)))"
    )
    measured = f"{ours / theirs:.1f}× importing numpy, scipy.signal and numba ({ours:.0f} s of CPU)"
    report("`find_peaks` with nothing compiled", measured, "≤ 15×", ours <= 15 * theirs)


def stack():
    images = np.array([spots_image(128, 32, 2.0)[1] for _ in range(200)]).astype(np.uint16)

    def on(threads):
        with limit_threads(threads):
            find_spots(images)

    one, two = side_by_side(lambda: on(1), lambda: on(2), rounds=3)
    report(
        "200 images on two threads",
        f"{one / two:.2f}× one ({two:.1f} s)",
        "≥ 1.7×",
        one >= 1.7 * two,
    )
    peaks = []
    for count in (20, 200):
        tracemalloc.start()
        table = find_spots(images[:count]).to_dict()
        peaks.append(
            tracemalloc.get_traced_memory()[1] - 2 * sum(each.nbytes for each in table.values())
        )
        tracemalloc.stop()
    report("  memory beside the table, against 20 images", f"{peaks[1] / peaks[0]:.2f}×")


def scaling():
    small, large = (spots_image(side, 32, 2.0)[1] for side in (512, 1536))
    short, long = side_by_side(lambda: find_spots(small), lambda: find_spots(large), rounds=3)
    report("`find_spots` on nine times the pixels and spots", f"{long / short:.1f}× the time")


if __name__ == "__main__":
    with limit_threads(1):
        megapixel()
        long_trace()
        single_calls()
        scaling()
    command()
    first_call()
    stack()
