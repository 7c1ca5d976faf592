"""The settings that describe a `Setup`, which Explore and the advisor share."""

import dataclasses
import math
from typing import Any, NamedTuple

from peakcore.dashboard.shared.fields import (
    Field,
    Fields,
    Settings,
    Slider,
    as_text,
    choice,
    folded,
    with_help,
)
from peakcore.dashboard.shared.shape_links import shape_as_text, shape_from_text
from peakcore.model.noise import MAX_CORRELATION
from peakcore.model.setup import Setup, samples_per_width, shape_parameters
from peakcore.model.shapes import ALL_SHAPES, MeasuredShape, Shape

LENGTHS = (1e-15, 1e15)


class Finest(NamedTuple):
    """The finest sampling that the server works on, in samples a width."""

    trace: int
    axis: int  # along either axis of an image
    square: int  # the side of the finest image with square pixels, which bounds the product


_USUAL, _SLOW = Finest(500, 100, 32), Finest(100, 40, 12)
_SHAPES = {name: name.title() for name in (*ALL_SHAPES, MeasuredShape.name)}
_HELP = {
    "width": "A Gaussian's σ; otherwise the half width.",
    "step": "The distance between samples.",
    "snr": "Peak height ÷ the noise of one sample.",
    "eta": "At 0 the peak is Gaussian, and at 1 Lorentzian.",
    "beta": "At 1 the peak is Lorentzian, and at a large β Gaussian.",
    "tail": "The tail dies away over this many widths, towards larger x.",
    "width_y": "For an elongated spot.",
    "step_y": "For pixels that are not square.",
    "neighbour": "A second peak of the same shape, as a share of this one's height.",
    "separation": "In widths, towards larger x.",
    "photons": "The peak's height in photoelectrons, which adds shot noise. “Signal to noise” then "
    "counts read noise alone, and may be “inf”.",
    "background": "Photoelectrons in each sample. Their mean is subtracted, but not their noise.",
    "fill": "The share of a pixel that collects light. At 0, a sample is a point.",
    "baseline_error": "Baseline that was not subtracted, as a share of the peak's height.",
    "slope": "How much the baseline rises over one width, as a share of the peak's height.",
    "correlation": "How alike the read noise of adjacent samples is. Smoothing raises it.",
    "dims": "For an image, errors are those along x.",
    "unit": "The unit of all lengths, such as nm.",
    "seed": "The same seed gives the same noise.",
}
_SNR_SLIDER = Slider(2, 1000, math.log10(500) / 135, log=True)


def of_setup(name: str, label: str, limits: tuple[float, float], **more: Any) -> Field:
    """A number of `Setup`, with the default that it has there."""
    return Field(name, label, as_text(getattr(Setup, name)), limits, **more)


def _of_shape(name: str, label: str, limits: tuple[float, float]) -> Field:
    shapes = [shape for shape in ALL_SHAPES if name in shape_parameters(shape)]
    return of_setup(name, label, limits, applies=lambda now: now["shape"] in shapes)


def _along_y(name: str, label: str) -> Field:
    return of_setup(
        name, label, LENGTHS, placeholder="as x", applies=lambda now: now["dims"] == "2"
    )


_PEAK = (
    choice("shape", "Peak shape", _SHAPES),
    _of_shape("eta", "Lorentzian share η", (0, 1)),
    _of_shape("beta", "Moffat exponent β", (0.5, 1000)),
    _of_shape("tail", "Tail length", (0, 20)),
    choice("dims", "Data", {"1": "1D trace", "2": "2D image"}),
    _along_y("width_y", "Width along y"),
    _along_y("step_y", "Step along y"),
    of_setup("neighbour", "Neighbour's height", (0, 100)),
    of_setup(
        "separation",
        "Neighbour's distance",
        (-1000, 1000),
        applies=lambda now: now["neighbour"] > 0,
    ),
    Field("unit", "Unit", ""),
)
_DETECTOR = (
    of_setup("photons", "Photons", (0.1, 1e10)),
    of_setup("background", "Background", (0, 1e10)),
    of_setup("fill", "Pixel fill", (0, 1)),
    of_setup("baseline_error", "Baseline error", (-0.5, 0.5)),
    of_setup("slope", "Baseline slope", (-1, 1)),
    of_setup("correlation", "Noise correlation", (-MAX_CORRELATION, MAX_CORRELATION)),
)
SETUP_FIELDS = with_help(
    _HELP,
    of_setup("width", "Width w", LENGTHS, slider=Slider(0.1, 10, 0.02, log=True)),
    of_setup("step", "Sampling step Δx", LENGTHS, slider=Slider(0.01, 10, 0.02, log=True)),
    of_setup("snr", "Signal to noise", (0.1, 1e6), words=("inf",), slider=_SNR_SLIDER),
    *folded("Peak", *_PEAK),
    *folded("Detector", *_DETECTOR),
    Field("seed", "Seed", "0", (0, 2**32 - 1), whole=True, fold="Simulation"),
    Field("profile", "Measured shape", "", unpack=shape_from_text),
)


def offered(fields: Fields, settings: Settings) -> dict[str, Field]:
    """The fields for a page's controls: a measured shape is a choice only if the link has one."""
    if settings["profile"] or settings["shape"] == MeasuredShape.name:
        return dict(fields)
    named = {name: _SHAPES[name] for name in ALL_SHAPES}
    return {**fields, "shape": dataclasses.replace(fields["shape"], choices=named)}


def setup_arguments(settings: Settings) -> tuple[dict[str, Any], list[str]]:
    """The settings as arguments of `Setup`, and a note for each that had to give way."""
    names = [field.name for field in dataclasses.fields(Setup)]
    arguments = {name: settings[name] for name in names if name in settings.values}
    arguments["dims"] = int(arguments["dims"])
    arguments["shape"], notes = _shape(settings, arguments["dims"])
    if arguments["dims"] == 1:
        arguments |= {"width_y": None, "step_y": None}
    if arguments["photons"] is None:
        if arguments["background"]:
            notes.append("The background is ignored until you give a number of photons.")
            arguments["background"] = 0.0
        if arguments["snr"] == math.inf:
            notes.append("An infinite SNR needs photons, or there is no noise. SNR 1000 is used.")
            arguments["snr"] = 1000.0
    return arguments, notes


def _shape(settings: Settings, dims: int) -> tuple[str | Shape, list[str]]:
    shape = settings["shape"]
    if shape != MeasuredShape.name:
        dimensions = ALL_SHAPES[shape]().dimensions
    elif settings["profile"]:
        shape = shape_from_text(settings["profile"])
        dimensions = shape.dimensions
    else:
        return "gaussian", ["This link holds no measured shape, so a Gaussian is used."]
    if dims in dimensions:
        return shape, []
    reason = "A skewed trace has no 2D form" if dims == 2 else "This shape was measured in 2D"
    return "gaussian", [f"{reason}, so a Gaussian is used."]


def finest_for(setup: Setup) -> Finest:
    """Correlated noise, and any spot but a Gaussian, take about ten times the work."""
    is_slow = setup.correlation or (setup.dims == 2 and setup.shape != "gaussian")
    return _SLOW if is_slow else _USUAL


def is_affordable(setup: Setup) -> bool:
    return can_afford(finest_for(setup), *samples_per_width(setup))


def can_afford(finest: Finest, per_width_x: float, per_width_y: float) -> bool:
    """Whether the server works on so many samples a width. A trace has none along y."""
    along_x, along_y = per_width_x * (1 - 1e-9), per_width_y * (1 - 1e-9)
    if not along_y:
        return along_x <= finest.trace
    return (
        max(along_x, along_y) <= finest.axis
        and max(along_x, 1) * max(along_y, 1) <= finest.square**2
    )


def binned(setup: Setup) -> tuple[Setup, str]:
    """The setup with samples summed until the server can afford it, and words for that binning."""
    if is_affordable(setup):
        return setup, ""
    wanted = _SLOW.trace if setup.dims == 1 else _SLOW.square
    along_x, along_y = (
        max(math.ceil(per_width / wanted), 1) for per_width in samples_per_width(setup)
    )
    count = along_x * along_y
    excess = math.prod(_variance_of_sum(setup.correlation, each) for each in (along_x, along_y))
    # A peak this wide feels only the slowest noise, so the sums keep the strength of that.
    slowest = (1 + setup.correlation) / (1 - setup.correlation) / excess ** (1 / setup.dims)
    coarser = dataclasses.replace(
        setup,
        step=setup.step * along_x,
        step_y=(setup.step_y or setup.step) * along_y if setup.dims == 2 else None,
        snr=setup.snr * math.sqrt(count / excess),
        correlation=(slowest - 1) / (slowest + 1),
        photons=setup.photons and setup.photons * count,
        background=setup.background * count,
    )
    return coarser, f"{along_x} samples" if setup.dims == 1 else f"{along_x} × {along_y} pixels"


def _variance_of_sum(correlation: float, count: int) -> float:
    """That of so many adjacent samples, over what it would be without correlation."""
    ends = 2 * correlation * (1 - correlation**count) / (count * (1 - correlation) ** 2)
    return (1 + correlation) / (1 - correlation) - ends


def setup_values(setup: Setup, digits: int = 6) -> dict[str, object]:
    """A setup as values for a link. A shape that has no name goes in as samples."""
    values: dict[str, object] = {
        name: float(f"{value:.{digits}g}") if isinstance(value, float) else value
        for name, value in vars(setup).items()
    }
    if isinstance(setup.shape, Shape):
        values |= {"shape": MeasuredShape.name, "profile": shape_as_text(setup.shape, setup.dims)}
    return values
