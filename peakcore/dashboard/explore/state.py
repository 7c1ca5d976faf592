"""Explore's settings, and what they ask to be computed."""

import dataclasses
import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeVar, cast

import numpy as np

from peakcore.dashboard.explore.lessons import LESSONS
from peakcore.dashboard.shared.fields import SWITCH, Field, Settings, Slider, choice, with_help
from peakcore.dashboard.shared.setup_fields import (
    SETUP_FIELDS,
    is_affordable,
    of_setup,
    setup_arguments,
)
from peakcore.dashboard.shared.terms import TERMS
from peakcore.estimators import ALL_METHODS, PAPER_METHODS, Centroid, Corrected, Method, Thresholded
from peakcore.model.setup import (
    Setup,
    Windows,
    half_windows,
    paper_scale,
    shape_of,
    spanned_range,
    window_choices,
)
from peakcore.plots.axes import titled
from peakcore.support.arrays import Floats
from peakcore.support.lazy import lazy
from peakcore.support.wording import capital

Result = TypeVar("Result")

MAX_K = 6.0
MAX_TRIALS = 100_000
_VISIBLE_K = 0.11
PAPER_CHOICES = {
    "p1": "Centroid p = 1",
    **{f"p{p}": f"p = {p}" for p in (2, 3, 4)},
    "p": "Your p",
    **{name: kind().label for name, kind in PAPER_METHODS.items() if kind is not Centroid},
}
FURTHER_CHOICES = {name: name.capitalize() for name in ALL_METHODS if name not in PAPER_METHODS}
# For a kind of method that has a parameter: the setting that holds it, and its attribute.
_PARAMETERS: dict[type[Method], tuple[str, str]] = {
    Centroid: ("p", "p"),
    Thresholded: ("level", "level"),
    Corrected: ("corrected_p", "p"),
}

_HELP = {
    "k": "The window is k widths to each side.",
    "p": "A sample's weight is its value to this power.",
    "centering": "Off: the window sits on the true centre, which a real instrument cannot know.",
    "offset": "How far the peak is from the middle sample, in samples, or “random”.",
    "trials": "How many noisy peaks are simulated for each point.",
}
_WHEN_ON = "On: the window sits on the largest sample, as in a real instrument."
_VIEWS = {"k": "Window", "snr": "SNR", "offset": "Pixel locking", "trials": "Trials"}
_METRICS = {"std": "Scatter", "rmse": "RMSE", "gain": "Scatter ÷ response"}
_METRICS_HINT = " ".join(
    f"{capital(name)}: {TERMS[name]}" for name in ("scatter", "RMSE", "response")
)


def _of_method(kind: type[Method], label: str, default: str, limits: tuple[float, float]) -> Field:
    """A method's parameter, which shows while that method does."""
    name = _PARAMETERS[kind][0]
    return Field(name, label, default, limits, applies=lambda now: kind.name in now["methods"])


FIELDS = with_help(
    _HELP,
    Field("k", "Half-window k", "3", (0.1, MAX_K), slider=Slider(0.1, MAX_K, 0.1)),
    Field("p", "Centroid power p", "2.5", (1, 8), slider=Slider(1, 6, 0.05)),
    *SETUP_FIELDS.values(),
    choice("centering", "Centre on the maximum", {"known": "", "max": ""}, help_when_on=_WHEN_ON),
    of_setup("offset", "Sub-sample offset", (-0.5, 0.5), words=("random",), fold="Detector"),
    Field("trials", "Trials", "2000", (10, MAX_TRIALS), whole=True, fold="Simulation"),
    Field(
        "methods",
        "Methods shown",
        "p1,p2,p3,p4,p,quadratic,fit",  # links that name none rely on these
        choices=PAPER_CHOICES | FURTHER_CHOICES,
        several=True,
    ),
    _of_method(Thresholded, "Threshold", "0.1", (0, 0.9)),
    _of_method(Corrected, "Corrected p", "2", (1, 8)),
    choice("view", "Plot against", _VIEWS),
    choice("metric", "Show", _METRICS, hint=_METRICS_HINT),
    choice(
        "axis", "in", {"unit": "your unit", "paper": "the paper's √C"}, hint=f"√C: {TERMS['√C']}"
    ),
    choice(
        "scale", "Scale", {"linear": "Linear", "log": "Log"}, applies=lambda now: now["view"] == "k"
    ),
    choice(
        "paper",
        "Paper's curves",
        SWITCH,
        hint="The paper's formulas for the scatter, as dashed lines.",
        applies=lambda now: now["view"] != "offset",
    ),
    choice("present", "Presenting", SWITCH),
    choice("lesson", "Lesson", {"": ""} | {name: lesson.title for name, lesson in LESSONS.items()}),
)


def method_of(name: str, settings: Settings) -> Method:
    """The method that one of the choices of "methods" stands for."""
    if name not in ALL_METHODS:
        return Centroid(float(name.removeprefix("p") or settings["p"]))
    kind = ALL_METHODS[name]
    return kind(*(settings[each] for each in _PARAMETERS.get(kind, ())[:1]))


def values_showing(methods: Iterable[Method]) -> dict[str, object]:
    """The settings that show the paper's methods and these, of which the first of a kind counts."""
    values: dict[str, object] = {}
    choices = set(PAPER_CHOICES)
    for method in methods:
        choices.add(method.name)
        if parameter := _PARAMETERS.get(type(method)):
            values.setdefault(parameter[0], getattr(method, parameter[1]))
    return values | {"methods": tuple(filter(choices.__contains__, FIELDS["methods"].choices))}


@dataclass(frozen=True)
class Job:
    """One setup, and the windows wanted of it."""

    setup: Setup
    k: tuple[float, ...]


@dataclass(frozen=True)
class Sweep:
    """What the main plot runs over. The jobs' windows, in order, match `x`."""

    x: Floats
    jobs: list[Job]


class State:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        arguments, self.notes = setup_arguments(self.settings)
        self.setup = Setup(**arguments)
        self.k: float = self.settings["k"]
        self.view: str = self.settings["view"]
        self.unit: str = self.settings["unit"] or "x units"
        self.power = Centroid(self.settings["p"])
        shown = [method_of(name, settings) for name in settings["methods"]]
        self.methods = tuple(dict.fromkeys(shown))
        self.half_x, self.half_y = (int(half) for half in half_windows(self.setup, self.k)[0])
        self.affordable = is_affordable(self.setup)
        self.has_window = bool(len(Windows(self.setup, self.k).halves))
        # Otherwise there is nothing to sum or simulate, and only the closed forms are drawn.
        self.sampled = self.affordable and bool(len(Windows(self.setup, MAX_K).halves))
        self.has_estimates = self.sampled and self.has_window  # at the chosen k
        if not self.has_estimates:
            self.view = "k"
        # The quantity of the main plot. The table and the small plots keep to the chosen metric.
        self.plotted = {"offset": "bias", "trials": "std"}.get(self.view, settings["metric"])
        self.memo: dict[object, Any] = {}  # for `once_a_request`
        self.is_log = self.settings["scale"] == "log" or self.view == "snr"

    @property
    def is_heavy(self) -> bool:
        return (
            self.setup.dims == 2
            or self.view in ("snr", "offset")
            or self.setup.width > 30 * self.setup.step
            or self.settings["trials"] > 5000
            or self.setup.correlation != 0
            or not shape_of(self.setup).blend
            or not FURTHER_CHOICES.keys().isdisjoint(self.settings["methods"])
        )

    @property
    def chosen(self) -> Job:
        return Job(self.setup, (self.k,))

    @property
    def chosen_x(self) -> float:
        """Where the chosen window stands on the k axis."""
        return float(spanned_range(self.setup, self.half_x)) if self.has_estimates else self.k

    @property
    def is_drawn_off_k(self) -> bool:
        """Whether the chosen window stands visibly away from its k on that axis."""
        return self.view == "k" and abs(self.chosen_x - self.k) > _VISIBLE_K

    def powers(self, dense: bool) -> list[Centroid]:
        """Those of the plot against p."""
        powers = {1, 1.5, 2, 2.5, 3, 4, 5, 6, self.power.p} | ({1.2, 1.75} if dense else set())
        return [Centroid(p) for p in sorted(powers)]

    @lazy
    def dense(self) -> Sweep:
        """Where the main plot's curves are worked out."""
        return self._sweep(dense=True)

    @lazy
    def sparse(self) -> Sweep:
        """Where its points are simulated."""
        return self._sweep(dense=False)

    def _sweep(self, dense: bool) -> Sweep:
        setup, heavy = self.setup, self.setup.dims == 2
        if self.view == "k":
            k = window_choices(setup, MAX_K, (26 if heavy else 40) if dense else 15)
            x = spanned_range(setup, half_windows(setup, k)[:, 0])
            return Sweep(x, [Job(setup, tuple(k.tolist()))])
        if self.view == "trials":
            return Sweep(np.array([self.k]), [self.chosen])
        if self.view == "snr":
            values: list[float] = [2, 3, 5, 7, 10, 20, 50, 100, 300, 1000]
            values = sorted(values + [4, 14, 30, 170, 550] * (dense and not heavy))
        else:
            values = [-0.5, -0.4, -0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3, 0.4, 0.5]
            values = sorted(values + [-0.48, -0.45, 0.45, 0.48] * (dense and not heavy))
        jobs = [Job(dataclasses.replace(setup, **{self.view: x}), (self.k,)) for x in values]  # type: ignore[arg-type]
        return Sweep(np.array(values, float), jobs)

    @property
    def typical_error(self) -> float:
        """That of a good method, on the chosen axis."""
        return paper_scale(self.setup) / self.divisor(self.setup)

    def divisor(self, setup: Setup) -> float:
        """What an error is divided by to stand on the chosen axis."""
        return paper_scale(setup) if self.settings["axis"] == "paper" else 1.0

    def quantity(self, bias: bool = False) -> str:
        return "Bias" if bias else _METRICS[self.settings["metric"]]

    def axis_title(self, bias: bool = False) -> str:
        if self.settings["axis"] == "paper":
            return f"{self.quantity(bias)}, as √C"
        return titled(self.quantity(bias), self.unit)

    @property
    def revision(self) -> str:
        """Plots with the same revision have the same axes, so zoom and points carry over."""
        return f"{self.view} {self.settings['metric']} {self.settings['axis']}"


def once_a_request(work: Callable[[State], Result]) -> Callable[[State], Result]:
    """For what several panels ask for. They share the result, so none may change it."""

    @functools.wraps(work)
    def remembered(state: State) -> Result:
        if work not in state.memo:
            state.memo[work] = work(state)
        return cast(Result, state.memo[work])

    return remembered
