"""All that exported code must know, in no language: its functions, constants, tables and header."""

import math
from collections.abc import Iterator
from dataclasses import fields
from typing import Any

import numpy as np

from peakcore.advisor.export.entry import locate
from peakcore.advisor.export.methods import ESTIMATORS, formula
from peakcore.advisor.export.program import program_of
from peakcore.advisor.report import Advice
from peakcore.advisor.search import Recommendation
from peakcore.advisor.tuning.layout import order_of
from peakcore.advisor.tuning.learning import KNOTS
from peakcore.advisor.tuning.line import Line, spline_through
from peakcore.advisor.tuning.locator import Locator, by_axis
from peakcore.advisor.tuning.noise import LineNoise
from peakcore.advisor.tuning.portable.window import window_type
from peakcore.advisor.tuning.report import noise_note
from peakcore.advisor.tuning.tuned import Tuning
from peakcore.estimators import ALL_METHODS
from peakcore.estimators.weighted_fit import LEAST_READ
from peakcore.model import frame
from peakcore.model import setup as setups
from peakcore.model.shapes.gaussian import FWHM_PER_SIGMA
from peakcore.support import wording
from peakcore.support.arrays import Floats, Ints

# A neighbour this high could be taken for the peak, so the search must keep away from it.
_TALL_NEIGHBOUR = 0.6
# A peak of this many σ always stands clear of the noise.
_SCREENED_SNR = 11.0
# Advice knows a real peak's shape only roughly. So its check forgives these shares of the height,
# in any one sample and as a root mean square, and so many σ of the noise, for a dimmer peak.
_WORST_FLAW, _USUAL_FLAW, _WORST_SIGMAS, _USUAL_SIGMAS = 0.2, 0.1, 12.0, 2.5
_ADVICE_REACH = 3.0  # half widths
_MEANINGS = {
    "SIZE_X": "of the frames that it was tuned on",
    "MARGIN_X": "the first sample of the patch, from which the next four count",
    "END_X": "the patch's last sample",
    "FIRST_X": "the search for the peak starts here",
    "LAST_X": "the search ends here",
    "HOME_X": "the sample on which the peak usually is",
    "BOX_X": "the search takes the largest mean over this many samples on each side",
    "PROBE_X": "other peaks are looked for with this many",
    "HALF_X": "samples on each side of the window's middle",
    "REACH_X": "samples on each side that are checked",
    "CORE_X": "samples on each side that must be numbers",
    "ROOM_X": "samples on each side that must be in the frame",
    "WIDTH_X": "the peak's half width at half maximum, in samples",
    "SLOPE_X": "of the baseline, in counts for each sample",
    "OFFSET_X": "what the method reads for a peak on the window's middle",
    "RESPONSE_X": "how far the method follows a shift of 1",
    "BAR_X": "the method's error over that of the fit",
    "HEIGHT": "the peak's usual height, in counts",
    "LEAST": "noise alone can reach this share of the height",
    "CEILING": "the detector clips here",
    "VARIANCE": "of a sample on the baseline, in peak heights squared",
    "GAIN": "the variance that the peak adds at its top",
    "LINK_X": "the correlation of adjacent samples",
    "MOST_MISFIT": "the largest chi-square that passes",
    "MOST_FROM_ONE": "the largest from one sample",
}


class Recipe:
    """The portable functions for one estimator. `told` adds to the settings of its locator."""

    def __init__(
        self, found: Locator, places: Floats, told: dict[str, Any], header: list[str]
    ) -> None:
        method, line, dims = found.method, found.line, found.line.dims
        assert method is not None
        if ALL_METHODS.get(method.name) is not type(method) or method.name not in ESTIMATORS:
            raise ValueError(f"Only peakcore's own methods can be written as code, not {method!r}.")
        power, fits_widths = float(getattr(method, "p", 1)), method.name in ("fit", "likelihood")
        is_linked = method.name == "matched" and found.told.is_linked
        told = vars(found.told) | by_axis({"sigma": line.widths * 2 / FWHM_PER_SIGMA}, float) | {
            "estimator": ESTIMATORS[method.name], "power": power,
            "negative": round(math.cos(math.pi * power), 9),
            "is_thresholded": method.name == "thresholded",
            "threshold": getattr(method, "level", 0.0),
            "unknowns": 3 * dims if method.name == "quadratic" else 1 + dims + dims * fits_widths,
            "fits_widths": fits_widths, "fit_is_linked": is_linked,
            "fit_is_weighted": method.name != "fit" and not is_linked,
        } | told  # fmt: skip
        self.header, self.is_image = header, dims == 2
        answers = {"w.x", "w.x_error", *["w.y", "w.y_error", "w.rows"] * self.is_image}
        self.program = program_of(locate, told, answers)
        self._terms, self._columns = max(told["terms"], told["unknowns"]), 2 * told["reach_x"] + 1
        self._tables = {
            "PLACES": (places, "Where the patch's samples lie, in mean steps."),
            "SHAPES": (line.tables, "A cubic B-spline of each part, centred on its middle knot."),
            "USUAL_PARTS": (line.parts, "The height, x and y of the peak and of each neighbour."),
            "LANDMARKS": (found.marks, "Each peak's x and y from this one, and its contrast."),
            "PATTERN": (line.pattern, "The counts that each sample adds in every frame."),
        }

    def constants(self) -> Iterator[tuple[str, float, str]]:
        """Each one's name, value and meaning."""
        for name in sorted(self.program.names & set(self.program.constants)):
            yield name, self.program.constants[name], _MEANINGS.get(name, "")

    def tables(self) -> Iterator[tuple[str, Floats, str]]:
        used = self.program.names
        return ((name, *table) for name, table in self._tables.items() if name in used)

    def members(self) -> Iterator[tuple[str, type, tuple[int, ...]]]:
        """The name, the type and the shape of each that the window needs, beside its frame."""
        used, record = self.program.names, window_type(self._terms)
        for name in record.names or ():
            if f"w.{name}" in used:
                yield name, int if record[name].kind == "i" else float, record[name].shape
        if "w.above" in used:
            yield "above", float, (self._columns, self._terms + 1)


def recipe_of(given: object) -> Recipe:
    if isinstance(given, Tuning):
        return _of_tuning(given)
    if isinstance(given, Advice):
        return _of_advice(given.best, given.unit)
    if isinstance(given, Recommendation):
        return _of_advice(given, "")
    raise ValueError(
        f"to_code needs what recommend, tune or load_tuning returned, not a {type(given).__name__}"
    )


def _of_advice(best: Recommendation, unit: str) -> Recipe:
    setup, shape, noise = best.setup, setups.shape_of(best.setup), setups.noise_of(best.setup)
    half = setups.half_windows(setup, best.k)[0]
    widths = np.resize(setups.samples_per_width(setup)[: setup.dims], 2)
    half_widths = widths * shape.fwhm / 2 * (1, setup.dims - 1)
    reach = np.maximum(half, np.ceil(_ADVICE_REACH * half_widths).astype(int) + (half_widths > 0))
    variance, zeros = noise.read**2 + noise._sky, np.zeros(2, np.int64)
    parts = np.array([[1.0, 0, 0], [setup.neighbour, setup.separation * widths[0], 0]])
    line = Line(
        *_spline_of(setup, widths, reach), parts[: 1 + bool(setup.neighbour)], half_widths,
        np.zeros(2), 1.0, 0.0, np.zeros(2),
        LineNoise(noise.read**2, 0.0, ((noise.correlation * bool(noise.read),),) * 2),
    )  # fmt: skip
    offset = np.array([best.bias / setup.step, 0.0])
    top = float(frame.peak(setup, (0, 0), np.full((1, 2), 0.5)).item())  # between samples
    is_bright = top > _SCREENED_SNR * math.sqrt(variance + setup.baseline_error**2)
    search = setups.half_windows(setup, setups.SEARCH_WIDTHS)[0]
    errors = best.rmse / setup.step * widths / widths[0]
    told = by_axis({"core": half, "room": half, "search": search}, int)
    told |= by_axis({"sharpness": widths**-2.0, "error": errors, "summit": zeros}, float)
    told |= {
        "is_matched": False, "is_uneven": False, "is_linked": False,
        "is_advice": True, "fit_variance": variance, "fit_gain": noise.gain,
        "fit_floor": max(noise.read, LEAST_READ * noise.gain) ** 2 + noise._sky,
        "keeps_to_middle": setup.neighbour > _TALL_NEIGHBOUR,
        "screens": is_bright and not setup.slope,
        "is_checked": top > _SCREENED_SNR * math.sqrt(variance + noise.gain),
    }  # fmt: skip
    if shape.name in ("gaussian", "lorentzian") and not setup.fill:
        told |= {"own_shape": formula, "is_gaussian": shape.name == "gaussian"}
    tests = "The peak is too faint to test its shape, so a spike or a clipped top may pass."
    if told["is_checked"]:
        tests = _add_rough_check(told, setup, variance, reach, widths)
    elif not told["screens"]:
        tests += " It cannot tell noise alone from a peak."
    described = [f"{shape.name} shape"] + [
        f"{each.name} {getattr(setup, each.name):.6g}"
        for each in fields(setup)
        if each.name in ("width", "step", "snr")
        or (
            each.name not in ("shape", "dims", "centering", "offset")
            and getattr(setup, each.name) != each.default
        )
    ]
    where = "near the middle of the frame" if told["keeps_to_middle"] else "of the frame"
    in_unit = wording.with_unit(best.rmse, unit or "in the unit of the step", 3)
    header = [
        f"Locates a peak with {best.method.phrase} over {wording.window_size(*half)}.",
        f"Setup: {', '.join(described)}.",
        f"Expected error: ±{wording.rounded(best.rmse / setup.step)} samples along x (root mean "
        f"square), which is ±{in_unit}.",
        f"The window is put on the largest sample {where}, after baseline is taken off. The "
        "samples may be in any unit.",
        f"{tests} It does not know the peak's height or place, so it takes any taller peak of this "
        "shape for the right one. Its error is that of the setup, enlarged only where a frame "
        "misfits. Code from tune tests for all of these.",
    ]
    found = Locator(line, zeros, zeros, zeros, reach, np.array(half), best.method, offset)
    return Recipe(found, np.zeros(0), told, header)


def _spline_of(setup: setups.Setup, widths: Floats, reach: Ints) -> tuple[Floats, Floats]:
    """The shape as a table, and the distance between its knots. `widths` are in samples."""
    shape, fill = setups.shape_of(setup), setup.fill / widths
    spacing = widths * shape.fwhm / 2 / KNOTS[setup.dims]
    # The peak may lie off the window's middle, and a fit may find it narrower than it is.
    counts = np.ceil((1.2 * reach + 1 + widths) / spacing).astype(int) + 2
    u, v = (np.arange(-n, n + 1) * step for n, step in zip(counts, spacing / widths, strict=True))
    if setup.dims == 1:
        return spline_through(shape.value(u, fill[0])[None])[None], spacing
    return spline_through(shape.image(u[None], v[:, None], (fill[0], fill[1])))[None], spacing


def _add_rough_check(
    told: dict[str, Any], setup: setups.Setup, variance: float, reach: Ints, widths: Floats
) -> str:
    """Test each frame against the setup's shape. Returns what the header says of that."""
    tallest, count = max(setup.neighbour, 1.0), int(np.prod(2 * reach + 1))
    noise = math.sqrt(variance + setups.noise_of(setup).gain * tallest)
    tilt = abs(setup.slope) * reach[0] / widths[0]
    worst = math.hypot(_WORST_FLAW * tallest + tilt, _WORST_SIGMAS * noise)
    usual = math.hypot(_USUAL_FLAW * tallest + tilt, _USUAL_SIGMAS * noise)
    unit = math.hypot(_USUAL_FLAW * tallest / 4, noise)
    told |= {
        "variance": unit**2, "least_variance": unit**2, "flaw": 0.0,
        "usual_misfit": count * (noise**2 + tilt**2 / 3) / unit**2,
        "most_misfit": count * (usual / unit) ** 2, "most_from_one": (worst / unit) ** 2,
        "chance_ties": 2**setup.dims,  # so many samples of a symmetric peak may be the highest
    }  # fmt: skip
    return (
        "It refuses a frame that is far from the setup's shape, as with no peak, a flat top or a "
        f"tall spike. It cannot see a fault of under {worst:.0%} of the peak's height."
    )


def _of_tuning(tuned: Tuning) -> Recipe:
    found, layout, line = tuned._locator, tuned._layout, tuned._locator.line
    if not isinstance(order_of(layout.x), slice):
        raise ValueError(
            "Code needs samples in the order of x: sort the frames by x, and tune again."
        )
    ends = {"size": layout.size, "margin": layout.start, "end": layout.stop - layout.start - 1}
    variance = (line.detector.read / line.height) ** 2
    told = by_axis(ends, int) | by_axis({"summit": line.summit}, float) | {
        "is_uneven": not layout.is_even, "ceiling": found.ceiling,
        "fit_variance": variance, "fit_floor": variance,
        "fit_gain": line.detector.gain / line.height,
    }  # fmt: skip
    return Recipe(found, layout.places[0], told, _tuning_header(tuned))


def _tuning_header(tuned: Tuning) -> list[str]:
    found, layout, line = tuned._locator, tuned._layout, tuned._locator.line
    columns = np.arange(layout.start[0], layout.stop[0])
    usual = np.interp(line.position[0], layout.places[0], columns)
    size = " × ".join(map(str, layout.size[: line.dims]))
    in_unit = f", which is ±{wording.with_unit(tuned.error, tuned.unit, 3)}" if tuned.unit else ""
    return [
        f"Locates a {'dip' if found.sign < 0 else 'peak'} with {tuned.method.phrase} over "
        f"{tuned.window}.",
        f"Setup: tuned on {len(tuned.positions)} frames of {size} samples, with the line near "
        f"x = {usual:.1f} and a FWHM of {wording.rounded(2 * line.widths[0])} samples. "
        + noise_note(line),
        f"Expected error: ±{wording.rounded(tuned.error / abs(tuned._step))} samples along x "
        f"(standard deviation){in_unit}.",
        "Pass whole frames, in the counts that it was tuned on. It fits the level under the line "
        "itself, so baseline need only be rough: it was "
        f"{wording.rounded(found.sign * line.level, 4)}.",
        "It tests each frame against the learnt shape and noise, and fails if they do not match. A "
        "dimmer line passes with a larger error, which the function ending in _with_error gives.",
    ]
