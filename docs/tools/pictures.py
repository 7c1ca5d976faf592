"""Draws the tutorial's pictures from the example data. `make pictures` runs it."""

from pathlib import Path

import matplotlib.pyplot as plt

from peakcore import example_path, find_peaks, read, stability, tune

FOLDER = Path(__file__).parents[1] / "pictures"
BLUE, ORANGE, GREY = "#1479c9", "#d55e00", "#526073"
STYLE = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "figure.constrained_layout.use": True,
    "figure.figsize": (8, 3),
    "legend.frameon": False,
    "savefig.dpi": 150,
}


def spectrum(repeats):
    figure, axes = plt.subplots()
    axes.plot(repeats.x, repeats.values[0], color=BLUE, linewidth=1)
    for peak in find_peaks(repeats.values[0], repeats.x):
        top = peak["x"], peak["height"] + peak["baseline"]
        axes.plot(*top, "v", color=ORANGE)
        axes.annotate(f"{peak['x']:.1f} nm", top, (7, 0), textcoords="offset points")
    axes.set(xlabel="Wavelength (nm)", ylabel="Counts", ylim=(0, None))
    return figure


def tuning(tuned):
    figure, (shape, errors) = plt.subplots(1, 2, width_ratios=(2, 3))
    shape.plot(*tuned.profile, color=BLUE)
    shape.set(title="The shape that was learnt", xlabel="Distance from the centre (nm)")
    shape.set(ylabel="Share of the height", xlim=(-1.2, 1.2))
    curves = {curve.label: curve for curve in tuned.curves}
    for label, colour, marker in [("Centroid p = 1", ORANGE, "s"), ("Centroid p = 2", BLUE, "o")]:
        curve = curves[label]
        errors.plot(curve.samples, curve.promised, color=colour, label=f"{label}, promised")
        errors.plot(curve.samples, curve.observed, marker, color=colour, ms=4, label="observed")
    errors.axvline(tuned.samples, color=GREY, linestyle=":", ymax=0.6)
    errors.set(title="The error in each window", xlabel="Samples in the window")
    errors.set(ylabel="Error of one frame (nm)", ylim=(0.0015, 0.005))
    errors.legend(loc="upper right")
    return figure


def drift(tuned):
    steady = stability(tuned.positions)
    figure, (series, allan) = plt.subplots(1, 2)
    series.plot(steady.times, steady.positions, "o", color=BLUE, ms=3)
    series.set(title="The line drifts", xlabel="Frame", ylabel="Position (nm)")
    allan.errorbar(steady.frames, steady.deviation, steady.deviation_error, fmt="o-", color=BLUE)
    noise = steady.deviation[0] / steady.frames**0.5
    allan.plot(steady.frames, noise, "--", color=GREY, label="with no drift")
    allan.set(title="So only short averages help", xlabel="Frames in each average")
    allan.set(ylabel="Allan deviation (nm)", ylim=(0, None))
    allan.legend(loc="lower left")
    return figure


if __name__ == "__main__":
    repeats = read(example_path("repeats"))
    tuned = tune(repeats, near=520.7)
    with plt.rc_context(STYLE):
        spectrum(repeats).savefig(FOLDER / "spectrum.png")
        tuning(tuned).savefig(FOLDER / "tuning.png")
        drift(tuned).savefig(FOLDER / "drift.png")
