"""Explore as its panels see it: the settings, with the simulated points and the pinned curves."""

import math
from collections import defaultdict
from functools import lru_cache

from dash.exceptions import PreventUpdate

from peakcore.dashboard.explore import points
from peakcore.dashboard.explore.state import FIELDS, State
from peakcore.dashboard.shared.fields import Json, Settings, parse
from peakcore.dashboard.shared.live import Page, PageState, Request, unless_compiled
from peakcore.dashboard.shared.setup_fields import Finest, can_afford, finest_for
from peakcore.plots import figures
from peakcore.support.lazy import lazy
from peakcore.support.uncompiled import NotCompiled

_AXES = ("view", "metric", "axis", "scale")
_INCIDENTAL = (*_AXES, "lesson", "methods", "seed", "trials", "paper", "present")
_ALWAYS_IN_CAPTION = ("k", "snr", "width", "step", "centering")
_INTERPRET_SECONDS = 3.0  # the default curves need a tenth of this


class Explore(State, PageState):
    def __init__(self, settings: Settings, request: Request) -> None:
        State.__init__(self, settings)
        PageState.__init__(self, settings, request)
        self.pinned = self._pinned()
        self.plot_meta: dict[str, Json] = defaultdict(dict)  # what the script is told of each plot
        is_refining = request.stage == "refine"
        if self.is_heavy or (self.pinned and self.pinned.is_heavy):
            self.queue = "heavy points" if is_refining else "heavy curves"
        else:
            self.queue = "points" if is_refining else "curves"
            self.interpret_for = _INTERPRET_SECONDS

    def skip_if_hidden(self) -> None:
        """For the panels that give way when the main plot has the page to itself."""
        if self.view == "trials" or self.settings["present"] == "1":
            raise PreventUpdate

    @lazy
    def points(self) -> points.Points | None:
        """The simulation so far. It runs once the controls rest."""
        if self.request.stage != "refine" or not self.sampled or self.view == "trials":
            return None
        try:
            with unless_compiled():  # as plain Python it would take minutes
                found = points.simulate(self, self.request.progress)
        except NotCompiled:
            self.is_waiting = True
            return None
        self.more = found.progress
        return found

    def or_earlier(self, name: str, fresh: list[Json] | None) -> list[Json]:
        """A plot's points. Until there are fresh ones, those from before stay, faded."""
        if fresh is not None:
            self.keep[name] = {self.revision: [figures.faded(fresh)]}
            return fresh
        earlier: list[Json] = self.request.kept.get(name, {}).get(self.revision, [])
        return earlier if self.sampled else []

    def _pinned(self) -> State | None:
        """The settings that were pinned, on today's axes."""
        if not (pinned := self.request.kept.get("pinned")):
            return None
        return State(parse(FIELDS, pinned | {name: self.settings.texts[name] for name in _AXES}))

    @property
    def pinned_differences(self) -> str:
        ignored = (*_INCIDENTAL, "k") if self.view == "k" else _INCIDENTAL
        return ", ".join(
            f"{name} = {text or 'none'}"
            for name, text in (self.pinned.settings.texts.items() if self.pinned else ())
            if text != self.settings.texts[name] and name not in ignored
        )

    def about(self) -> dict[str, str]:
        return self.settings.texts | {
            "trials done": str(self.points.done if self.points else 0),
            "pinned curves had": self.pinned_differences,
        }

    def caption(self) -> list[str]:
        dashes = ", dashes the paper's closed forms" * (self.settings["paper"] == "1")
        unusual = [
            f"{name} = {text}"
            for name, text in self.about().items()
            if text and name not in ("methods", "lesson", "profile", "present")
            if self.view != "trials" or name != "trials done"
            if name in _ALWAYS_IN_CAPTION or name not in FIELDS or text != FIELDS[name].default
        ]
        key = f"Lines are theory{dashes}; points are simulation, with 95% intervals"
        if self.view == "trials":
            key = "Bars are the estimates of the trials, and lines are theory"
        return [key, "; ".join(unusual)]

    def slider_reach(self) -> dict[str, tuple[float, float]]:
        if not self.has_estimates:
            return {}
        lengths = (self.k, self.setup.width, self.setup.step)
        along_y = (self.setup.width_y, self.setup.step_y) if self.setup.dims == 2 else None
        return _reach(lengths, along_y, finest_for(self.setup))


@lru_cache(maxsize=64)
def _reach(
    lengths: tuple[float, float, float],
    along_y: tuple[float | None, float | None] | None,
    finest: Finest,
) -> dict[str, tuple[float, float]]:
    """How far each of k, width and step can go alone. `along_y` has an image's width and step."""
    now = dict(zip(("k", "width", "step"), lengths, strict=True))

    def has_estimates(k: float, width: float, step: float) -> bool:
        per_width_y = (along_y[0] or width) / (along_y[1] or step) if along_y else 0
        coarsest = min(width / step, per_width_y or math.inf)
        return can_afford(finest, width / step, per_width_y) and k * coarsest > 1 - 1e-9

    def edge(name: str, direction: int) -> float:
        value = now[name]
        for halving in range(1, 37):  # a bisection over four decades
            further = value * math.pow(1e4, direction / 2**halving)
            if has_estimates(**now | {name: further}):
                value = further
        return value * (1 + direction * 1e-9)

    return {name: (edge(name, -1), edge(name, 1)) for name in now}


PAGE = Page("explore", FIELDS, Explore)
