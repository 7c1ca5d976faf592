"""Python that applies a recommendation. It holds numbers only, never text that a user typed."""

from peakcore.advisor.search import Recommendation
from peakcore.estimators import Fit
from peakcore.model.setup import Setup, half_windows, samples_per_width


def snippet(setup: Setup, best: Recommendation) -> str:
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
    if setup.dims == 1:
        lines += [
            f"x = {setup.step:.6g} * (np.arange(-{reach_x}, {reach_x + 1}) + 0.3)",
            f"u = x / {setup.width:.6g}",
            f"signal = {height:.6g} * {_profile(setup)}",
        ]
        arguments = ["data", "x", f"method={best.method!r}", f"half_window={half_x}"]
        if isinstance(best.method, Fit) and setup.shape != "gaussian":
            arguments.append(f'shape="{setup.shape}", eta={setup.eta:.6g}')
        report = "print(peak.x, peak.x_error, peak.status)"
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
    if setup.photons:
        names.append("Noise")
        light = f"signal + {setup.background:.6g}" if setup.background else "signal"
        electronics = f" + rng.normal(0, {read:.6g}, signal.shape)" if read else ""
        lines.append(f"data = rng.poisson({light}){electronics}")
        arguments.append(f"noise=Noise(read={(read**2 + setup.background) ** 0.5:.4g}, gain=1)")
    else:
        lines.append("data = signal + rng.normal(0, 1, signal.shape)")
    call = f"peak = {names[1]}({', '.join(arguments)})"
    imports = ["import numpy as np", f"from peakcore import {', '.join(sorted(names))}", ""]
    return "\n".join([*imports, *lines, "", call, report, ""])


def _profile(setup: Setup) -> str:
    if setup.shape == "gaussian":
        return "np.exp(-0.5 * u**2)"
    if setup.shape == "lorentzian":
        return "1 / (1 + u**2)"
    return f"({1 - setup.eta:.6g} * 0.5 ** u**2 + {setup.eta:.6g} / (1 + u**2))"
