"""All that exported code must know, in no language: features, constants, tables and a header."""

import math
from dataclasses import dataclass, field, fields

import numpy as np

from peakcore.advisor.report import Advice
from peakcore.advisor.search import Recommendation
from peakcore.advisor.tuning import fitting, kernel
from peakcore.advisor.tuning.layout import order_of
from peakcore.advisor.tuning.line import spline_through
from peakcore.advisor.tuning.report import noise_note
from peakcore.advisor.tuning.tuned import Tuning
from peakcore.estimators import ALL_METHODS, Method
from peakcore.estimators.weighted_fit import LEAST_READ
from peakcore.model import frame
from peakcore.model.setup import SEARCH_WIDTHS, half_windows, noise_of, samples_per_width, shape_of
from peakcore.model.shapes import Gaussian, Lorentzian, Shape
from peakcore.model.shapes.gaussian import FWHM_PER_SIGMA
from peakcore.support import wording
from peakcore.support.arrays import Floats

# The features of the templates that each method needs.
_FEATURES = {
    "centroid": "moments power cells",
    "corrected": "corrected moments power cells shape iterates newton",
    "thresholded": "thresholded moments cells",
    "three-point": "three_point",
    "quadratic": "quadratic solve",
    "weighted": "weighted cells iterates newton",
    "fit": "fit widths solve shape iterates",
    "likelihood": "fit widths weights solve shape iterates",
    "matched": "fit weights solve shape iterates",
}
# Knots in a half width, for a trace and for an image. A spline is then good to 1e-5 and 1e-3.
_KNOTS = {1: 6.0, 2: 3.0}
# A neighbour this high could be taken for the peak, so the search must keep away from it.
_TALL_NEIGHBOUR = 0.6
# Noise alone seldom reaches the first of these, and a peak with the second always clears it.
_CLEAR, _SCREENED_SNR = 5.0, 11.0
# In half widths: well above the rounding of a float.
_LAST_STEP = 1e-4


@dataclass
class Recipe:
    """Each constant and table comes with its meaning. The names of a pair end in _X and _Y."""

    dims: int
    header: list[str] = field(default_factory=list)
    features: set[str] = field(default_factory=set)
    constants: dict[str, tuple[float, str]] = field(default_factory=dict)
    tables: dict[str, tuple[Floats, str]] = field(default_factory=dict)

    def one(self, name: str, value: float, meaning: str) -> None:
        self.constants[name] = (value if type(value) is int else float(value), meaning)

    def pair(self, name: str, values: object, meaning: str) -> None:
        for axis, value in zip("XY"[: self.dims], np.asarray(values).tolist(), strict=False):
            self.one(f"{name}_{axis}", value, meaning if axis == "X" else "")

    def has(self, feature: str, condition: object = True) -> None:
        if condition:
            self.features.add(feature)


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


def _begin(method: Method, dims: int, half: object, half_widths: Floats) -> Recipe:
    if ALL_METHODS.get(method.name) is not type(method) or method.name not in _FEATURES:
        raise ValueError(f"Only peakcore's own methods can be written as code, not {method!r}.")
    recipe = Recipe(dims, features=set(_FEATURES[method.name].split()))
    recipe.has("image", dims == 2)
    recipe.pair("HALF", half, "samples on each side of the window's middle")
    recipe.pair("WIDTH", half_widths, "the peak's half width at half maximum, in samples")
    recipe.pair("SIGMA", half_widths * 2 / FWHM_PER_SIGMA, "of the Gaussian weight, in samples")
    power = getattr(method, "p", 1.0)
    recipe.has({1.0: "plain", 2.0: "squares", 3.0: "cubes"}.get(power, "any_power"))
    recipe.one("POWER", power, "the centroid's power")
    recipe.one(
        "NEGATIVE", round(math.cos(math.pi * power), 9), "a negative sample's share: cos(pi POWER)"
    )
    recipe.one("THRESHOLD", getattr(method, "level", 0.0), "as a share of the largest sample")
    recipe.one("MAX_ITERATIONS", fitting.MAX_ITERATIONS, "")
    recipe.one("FULL_STEPS", fitting.FULL_STEPS, "later steps are halved, which settles a swing")
    recipe.one("LONGEST_STEP", fitting.LONGEST_STEP, "in half widths")
    recipe.one("LAST_STEP", _LAST_STEP, "a shorter step ends the iteration")
    each, is_free = 1 + dims, "widths" in recipe.features
    recipe.one(
        "TERMS", 3 * dims if method.name == "quadratic" else each + dims * is_free, "the unknowns"
    )
    return recipe


def _add_shape(recipe: Recipe, shape: Shape, widths: Floats, fill: float, half: object) -> None:
    """A formula if there is a short one, and otherwise a table. `widths` are in samples."""
    recipe.pair("SCALE", 1 / widths, "one over the peak's width, in samples")
    if not fill and isinstance(shape, Gaussian | Lorentzian):
        recipe.has(shape.name)
        return
    spacing = widths * shape.fwhm / 2 / _KNOTS[recipe.dims]
    # The peak may lie off the window's middle, and a fit may find it narrower than it is.
    counts = np.ceil((1.2 * np.asarray(half)[: recipe.dims] + 1 + widths) / spacing).astype(int) + 2
    u = [
        np.arange(-count, count + 1) * step
        for count, step in zip(counts, spacing / widths, strict=True)
    ]
    if recipe.dims == 1:
        values = shape.value(u[0], fill / widths[0])[None]
    else:
        values = shape.image(u[0][None], u[1][:, None], (fill / widths[0], fill / widths[1]))
    _add_tables(recipe, spline_through(values)[None], spacing)


def _add_tables(recipe: Recipe, tables: Floats, spacing: object) -> None:
    recipe.has("table")
    recipe.pair("SPACING", spacing, "samples from one knot of the shape to the next")
    recipe.pair("KNOTS", tables.shape[:0:-1], "")
    tables = tables[:, 0] if recipe.dims == 1 else tables
    meaning = "A cubic B-spline of the peak, with its position on the middle knot"
    if len(tables) > 1:
        recipe.tables["SHAPE"] = tables, f"{meaning}, and one of each neighbour."
    else:
        recipe.tables["SHAPE"] = tables[0], f"{meaning}."


def _add_noise(
    recipe: Recipe,
    variance: float,
    gain: float,
    floor: float,
    shared: float,
    links: tuple[float, float],
) -> None:
    """All in units of the peak's height. `shared` is the variance that is correlated."""
    recipe.one("VARIANCE", variance, "of a sample on the baseline, in peak heights squared")
    recipe.one("GAIN", gain, "the variance that the peak adds at its top")
    recipe.one("LEAST_VARIANCE", floor, "so that no sample outweighs all the rest")
    recipe.one("SHARED", shared, "the part of the variance that is correlated")
    recipe.pair("LINK", links, "the correlation of adjacent samples")
    recipe.has(
        "correlated",
        any(links) and shared and "weights" in recipe.features and "widths" not in recipe.features,
    )


def _of_advice(best: Recommendation, unit: str) -> Recipe:
    setup, shape, noise = best.setup, shape_of(best.setup), noise_of(best.setup)
    half, widths = half_windows(setup, best.k)[0], np.array(samples_per_width(setup)[: setup.dims])
    recipe = _begin(best.method, setup.dims, half, widths * shape.fwhm / 2)
    if "shape" in recipe.features:
        _add_shape(recipe, shape, widths, setup.fill, half)
    variance = noise.read**2 + noise._sky
    floor = max(noise.read, LEAST_READ * noise.gain) ** 2 + noise._sky
    _add_noise(recipe, variance, noise.gain, floor, noise.read**2, (noise.correlation,) * 2)
    recipe.has("offset", best.bias)
    recipe.pair(
        "OFFSET", (best.bias / setup.step, 0.0), "by which this method reads a skewed peak too high"
    )
    recipe.features |= {"middle", "clips"} if setup.neighbour > _TALL_NEIGHBOUR else {"anywhere"}
    recipe.pair(
        "SEARCH",
        half_windows(setup, SEARCH_WIDTHS)[0],
        "samples on each side of the frame's middle",
    )
    top = float(frame.peak(setup, (0, 0), np.full((1, 2), 0.5)).item())  # between samples
    is_bright = top > _SCREENED_SNR * math.sqrt(variance + setup.baseline_error**2)
    recipe.has("screens", is_bright and not setup.slope)
    recipe.one("CLEAR", _CLEAR, "a peak must be this many times the noise")
    described = [f"{shape.name} shape"] + [
        f"{each.name} {getattr(setup, each.name):.6g}"
        for each in fields(setup)
        if each.name in ("width", "step", "snr")
        or (
            each.name not in ("shape", "dims", "centering", "offset")
            and getattr(setup, each.name) != each.default
        )
    ]
    where = "near the middle of the frame" if "middle" in recipe.features else "of the frame"
    in_unit = wording.with_unit(best.rmse, unit or "in the unit of the step", 3)
    recipe.header = [
        f"Locates a peak with {best.method.phrase} over {wording.window_size(*half)}.",
        f"Setup: {', '.join(described)}.",
        f"Expected error: ±{wording.rounded(best.rmse / setup.step)} samples along x (root mean "
        f"square), which is ±{in_unit}.",
        f"The window is put on the largest sample {where}, after baseline is taken off. The "
        "samples may be in any unit."
        + " It cannot tell noise alone from a peak."
        * ("screens" not in recipe.features),
    ]
    return recipe


def _of_tuning(tuned: Tuning) -> Recipe:
    locator, layout, line = tuned._locator, tuned._layout, tuned._locator.line
    if order_of(layout.x) is not None:
        raise ValueError(
            "Code needs samples in the order of x: sort the frames by x, and tune again."
        )
    dims, noise, height = line.dims, line.noise, line.height
    recipe = _begin(tuned.method, dims, locator.half, np.array(line.widths[:dims]))
    recipe.features |= {"level", "clips"} if locator.is_matched else {"offset", "response"}
    recipe.has("tuned")
    recipe.has("box", any(locator.box))
    recipe.has("dip", locator.sign < 0)
    recipe.has("uneven", not layout.is_even)
    recipe.has("ceiling", math.isfinite(locator.ceiling))
    recipe.has("smoothed", noise.smoothed)
    recipe.has("neighbours", locator.is_matched and len(line.parts) > 1)
    recipe.pair("SIZE", layout.size, "of the frames that it was tuned on")
    recipe.pair("FIRST", np.add(locator.first, layout.start), "the search for the peak starts here")
    recipe.pair("LAST", np.add(locator.last, layout.start), "and ends here")
    recipe.pair("BOX", locator.box, "it takes the largest sum over this many samples on each side")
    recipe.pair("MARGIN", locator.margin, "samples on each side that must be in the frame")
    recipe.one("HEIGHT", height, "the peak's usual height, in counts")
    recipe.one("LEAST_HEIGHT", locator.least / height, "noise alone can reach this share of it")
    recipe.one("CEILING", locator.ceiling * locator.sign, "the detector clips here")
    recipe.pair("SLOPE", line.slope, "of the baseline, in counts for each sample")
    recipe.pair(
        "USUAL",
        np.add(line.position, np.multiply(layout.start, (layout.is_even, 1))),
        "the peak's usual position",
    )
    recipe.pair("OFFSET", locator.offset, "what the method reads for a peak on the window's middle")
    recipe.pair("RESPONSE", locator.response, "how far it follows a shift of 1")
    recipe.one("START", layout.start[0], "the sample that PLACES starts with")
    recipe.one("PLACE_COUNT", layout.places.size, "")
    recipe.tables["PLACES"] = (
        layout.places[0],
        "Where the samples lie on their uneven axis, in mean steps.",
    )
    if locator.is_matched:
        _add_tables(recipe, line.tables, line.spacing)
        _add_noise(
            recipe,
            noise.variance / height**2,
            noise.gain / height,
            noise.floor / height**2,
            noise.variance / height**2,
            noise.links,
        )
        recipe.one("TERMS", (1 + dims) * len(line.parts) + 1, "the unknowns")
        recipe.one("PARTS", len(line.parts), "the peak and its neighbours")
        recipe.one(
            "PLAY",
            fitting.NEIGHBOUR_PLAY,
            "how far a neighbour may stray, as a share or in half widths",
        )
        recipe.tables["USUAL_PARTS"] = (
            line.parts[:, : 1 + dims],
            "The height and the position of each part, relative to the peak.",
        )
        recipe.one(
            "FORGIVEN",
            kernel.FORGIVEN_ELECTRONS * (noise.gain / height) ** 2,
            "variance that the check adds for low counts",
        )
        recipe.one(
            "FLAW", kernel.FORGIVEN_SHARE, "the share of the light by which the shape may be off"
        )
        recipe.one("MOST_MISFIT", locator.most_misfit, "the largest chi-square that noise explains")
        recipe.one("SPIKE", kernel.SPIKE**2, "and the largest from one sample")
    else:
        told = line.detector
        variance = (told.read / height) ** 2
        _add_noise(
            recipe, variance, told.gain / height, variance, variance, (told.correlation,) * 2
        )
        if "shape" in recipe.features:
            _add_shape(recipe, line.shape, line.shape_widths, 0.0, locator.half)
    recipe.header = _tuning_header(tuned)
    return recipe


def _tuning_header(tuned: Tuning) -> list[str]:
    locator, layout, line = tuned._locator, tuned._layout, tuned._locator.line
    columns = np.arange(layout.start[0], layout.stop[0])
    usual = np.interp(line.position[0], layout.places[0], columns)
    size = " × ".join(map(str, layout.size[: line.dims]))
    in_unit = f", which is ±{wording.with_unit(tuned.error, tuned.unit, 3)}" if tuned.unit else ""
    baseline = (
        "It fits the level under the line itself, so baseline need only be rough"
        if locator.is_matched
        else "Pass the level under the line as baseline"
    )
    return [
        f"Locates a {'dip' if locator.sign < 0 else 'peak'} with {tuned.method.phrase} over "
        f"{tuned.window}.",
        f"Setup: tuned on {len(tuned.positions)} frames of {size} samples, with the line near "
        f"x = {usual:.1f} and a FWHM of {wording.rounded(2 * line.widths[0])} samples. "
        + noise_note(line),
        f"Expected error: ±{wording.rounded(tuned.error / abs(tuned._step))} samples along x "
        f"(standard deviation){in_unit}.",
        f"Pass whole frames, in the counts that it was tuned on. {baseline}: it was "
        f"{wording.rounded(locator.sign * line.level, 4)}.",
    ]
