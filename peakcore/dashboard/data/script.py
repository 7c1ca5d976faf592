"""The Python that gives the page's table."""

from collections.abc import Callable
from typing import Any

from peakcore.dashboard.data.page import Data
from peakcore.measure.analysis import Options

_OPTIONS = "shape", "baseline", "noise", "dips", "min_snr", "peaks"


def script_for(state: Data) -> str:
    measured, options = state.outcome.measured, state.outcome.options
    failed = {problem.partition(": ")[0] for problem in state.outcome.problems}
    files = [name for name in state.file_names if name not in failed]
    lines, reading = ["import peakcore", "", f"files = {files!r}"], dict(state.reading)
    if state.is_example:
        lines[-1] += "  # The page simulates this one. Put your own file here."
    values = {name: getattr(options, name) for name in _OPTIONS}
    given = {name: repr(value) for name, value in values.items() if value != getattr(Options, name)}
    if state.method:
        given["method"] = f"peakcore.{state.method!r}"
    if options.gain:
        is_measured = measured and not isinstance(options.noise, float)
        read = state.measured.noise(state.chosen).read if is_measured else options.noise
        given["noise"] = f"peakcore.Noise({read!r}, {options.gain!r})"
    if measured:
        data = measured.measurement
        if len(data.columns) > 2 and data.y_column is not None:  # the page may have chosen it
            reading.setdefault("y_column", data.y_column)
        lines.append(f"data = peakcore.read(files{_keywords(reading)})")
        call = "find_spots" if measured.x is None else "find_peaks"
    else:
        lines.append(f"data = [peakcore.read(name{_keywords(reading)}) for name in files]")
        given |= {"times": repr(state.times)} if state.times else {}
        call = "track"
    if options.excluded and measured:
        x = "data.x" if measured.x is not None else "np.indices(data.values.shape)[-1]"
        lines = ["import numpy as np"] * (measured.x is None) + [*lines, f"x = {x}"]
        inside = [f"(x >= {low}) & (x <= {high})" for low, high in options.excluded]
        given["mask"] = " | ".join(inside)
    elif options.excluded:
        given["excluded"] = repr(options.excluded)
    lines.append(f"peaks = peakcore.{call}(data{_keywords(given, str)})")
    if state.axis and measured and state.settings["lines"]:
        lines.append(f"axis = peakcore.calibrate(peaks{_keywords(state.calibrating)})")
    elif state.axis:
        lines.append('axis = peakcore.load_calibration("peakcore-calibration.json")')
    lines += ["peaks = axis.apply(peaks)"] * bool(state.axis)
    if options.half_window and measured:
        lines.append("# Here the window suits each peak. To set it, use peakcore.locate.")
    if measured and measured.frames > 1:
        lines.append("# This has a row for each peak in each frame. The page gives their means.")
    return "\n".join([*lines, "print(peaks)", ""])


def _keywords(given: dict[str, Any], write: Callable[[Any], str] = repr) -> str:
    return "".join(f", {name}={write(value)}" for name, value in given.items())
