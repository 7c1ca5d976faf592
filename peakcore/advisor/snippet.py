"""Python that applies a recommendation. It holds numbers only, never text that a user typed."""

import math
import textwrap

import numpy as np

from peakcore.advisor.search import Recommendation
from peakcore.model.setup import Setup, half_windows, samples_per_width, shape_of

# Where a shape with no short formula is sampled, in half widths: densely on the peak.
_SAMPLED_AT = "np.sinh(np.linspace(-3, 3, 61))"


def snippet(best: Recommendation) -> str:
    setup, shape = best.setup, shape_of(best.setup)
    half_x, half_y = (int(half) for half in half_windows(setup, best.k)[0])
    reach_x, reach_y = (
        half + int(8 * per_width) + 8
        for half, per_width in zip((half_x, half_y), samples_per_width(setup), strict=True)
    )
    height = setup.photons or setup.snr
    read = height / setup.snr
    names = [type(best.method).__name__, "locate" if setup.dims == 1 else "locate2d"]
    lines = [
        "# A stand-in for your data, with the peak at x = 0.",
        "rng = np.random.default_rng(0)",
    ]
    if not shape.blend:
        names.append("MeasuredShape")
        lines += _sampled_shape(setup)
    if setup.dims == 1:
        lines += [
            f"x = {setup.step:.6g} * (np.arange(-{reach_x}, {reach_x + 1}) + 0.3)",
            f"u = x / {setup.width:.6g}",
            f"signal = {height:.6g} * {_profile(setup)}",
        ]
        arguments = ["data", "x", f"method={best.method!r}", f"half_window={half_x}"]
        if "shape" in best.needs and not shape.blend:
            arguments.append("shape=shape")
        elif "shape" in best.needs and shape.name != "gaussian":
            arguments.append(f'shape="{shape.name}", eta={setup.eta:.6g}')
        constant = round(best.bias, 1 - math.floor(math.log10(best.rmse)))
        calibration = f" {'-' if constant > 0 else '+'} {abs(constant):g}" if constant else ""
        report = f"print(peak.x{calibration}, peak.x_error, peak.status)"
    else:
        width_x, width_y = samples_per_width(setup)
        lines[0] = f"# A stand-in for your image, with the spot at x = {reach_x}.3, y = {reach_y}."
        lines += [
            f"y, x = np.indices(({2 * reach_y + 1}, {2 * reach_x + 1}))",
            f"u = np.hypot((x - {reach_x}.3) / {width_x:.6g}, (y - {reach_y}) / {width_y:.6g})",
            f"signal = {height:.6g} * {_profile(setup)}",
        ]
        arguments = ["data", f"method={best.method!r}", f"half_window=({half_x}, {half_y})"]
        report = "print(peak.x, peak.x_error, peak.y, peak.y_error, peak.status)  # in pixels"
    imports = ["import numpy as np"]
    electronics = f"rng.normal(0, {read:.6g}, signal.shape)"
    correlation = setup.correlation * read**2 / (read**2 + setup.background) if read else 0.0
    if correlation:
        imports.append("from scipy.signal import lfilter")
        fresh = math.sqrt(1 - setup.correlation**2)
        lines.append(f"noise = {electronics}")
        lines += [
            f"noise = lfilter([{fresh:.4g}], [1, {-setup.correlation:.4g}], noise, {axis})"
            for axis in range(setup.dims)
        ]
        electronics = "noise"
    light = f"signal + {setup.background:.6g}" if setup.background else "signal"
    light = f"rng.poisson({light if shape.blend else f'np.maximum({light}, 0)'})"
    lines.append(f"data = {light if setup.photons else 'signal'}{f' + {electronics}' * bool(read)}")
    if setup.photons or correlation:
        names.append("Noise")
        known = f"read={(read**2 + setup.background) ** 0.5:.4g}" + ", gain=1" * bool(setup.photons)
        arguments.append(
            f"noise=Noise({known}{f', correlation={correlation:.3g}' * bool(correlation)})"
        )
    call = f"peak = {names[1]}({', '.join(arguments)})"
    imports += [f"from peakcore import {', '.join(sorted(names))}", ""]
    return "\n".join([*imports, *lines, "", call, report, ""])


def _sampled_shape(setup: Setup) -> list[str]:
    shape = shape_of(setup)
    u = np.sinh(np.linspace(-3, 3, 61)) * shape.fwhm / 2
    values = shape.profile(u) if setup.dims == 1 else shape.spot(u, 0 * u)
    listed = textwrap.wrap(", ".join(f"{value:g}" for value in values.round(5) + 0.0), 84)
    return ["shape = MeasuredShape([", *(f"    {line}" for line in listed), f"], {_SAMPLED_AT})"]


def _profile(setup: Setup) -> str:
    shape = shape_of(setup)
    if not shape.blend:
        return "shape.profile(u)" if shape.fwhm == 2 else f"shape.profile(u / {shape.fwhm / 2:.6g})"
    if setup.shape == "gaussian":
        return "np.exp(-0.5 * u**2)"
    if setup.shape == "lorentzian":
        return "1 / (1 + u**2)"
    return f"({1 - setup.eta:.6g} * 0.5 ** u**2 + {setup.eta:.6g} / (1 + u**2))"
