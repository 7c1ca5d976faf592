"""How a page follows its controls.

Dash drops an answer that a newer request has overtaken, so a callback on a slider draws nothing
during a drag. Here the controls feed a gate in `assets/peakcore.js`, which writes their newest
values to the page's request store whenever no request is out. The callbacks of a page's panels
are joined into one Dash callback on that store, so that a change costs one request and the panels
always agree. Its last output, the answer store, opens the gate again.

No request waits for the compiler. Explore's light curves run as plain Python meanwhile, and any
other panel raises `NotCompiled`, stays as it is, and is asked for again.
"""

import contextlib
import hashlib
import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Generic, Literal, TypeVar

import dash
import orjson
from dash import Input, Output, dcc, html, no_update
from dash.exceptions import PreventUpdate

from peakcore.dashboard.scheduling import SCHEDULER, Busy, Queue
from peakcore.dashboard.shared import controls
from peakcore.dashboard.shared.encoding import encoded
from peakcore.dashboard.shared.fields import Fields, Json, Query, Settings, parse_typed
from peakcore.dashboard.shared.parts import attributes
from peakcore.plots.styling import Screen, alone, styled
from peakcore.support.uncompiled import NotCompiled, without_compiling
from peakcore.warmup import USUAL_SECONDS, WarmUp

WARM_UP = WarmUp()
_NEARLY_DONE = 0.95  # where the bar stops, as it shows an estimate
_FAULT = "peakcore could not work this out, so what is below is out of date. Try other settings."


@dataclass(frozen=True)
class Request:
    """What the gate sends.

    Attributes:
        values: The text of each control.
        before: The settings of the last answer, which stand in for a value that is refused.
        stage: "first" draws only the panels that must follow a drag. "all" draws every panel.
            "refine" is sent once the controls rest, and may take longer, as it can be overtaken.
        progress: For "refine", what the last answer gave as `more`.
        kept: What earlier answers asked the browser to keep, and what its buttons put there.
        digests: A hash of what each output shows now, so that it is sent only if it changes.
        is_retry: Whether the last answer to the same question was waiting for the compiler.
    """

    id: int = 0
    values: Query = field(default_factory=dict)
    before: Query = field(default_factory=dict)
    stage: Literal["first", "all", "refine"] = "all"
    progress: Any = None
    kept: Json = field(default_factory=dict)
    digests: Json = field(default_factory=dict)
    screen: Json = field(default_factory=dict)
    is_retry: bool = False


class FilesMissing(Exception):
    """This process does not hold the visitor's files, so the browser must send them again."""


class PageState:
    """What the panels of a page draw from, for one request. Heavy work belongs in lazy parts."""

    queue: Queue = "curves"
    interpret_for = 0.0  # seconds for which kernels that are not compiled yet may run as Python

    def __init__(self, settings: Settings, request: Request) -> None:
        self.settings, self.request = settings, request
        self.screen = Screen(**request.screen)
        self.keep: Json = {}  # comes back in `request.kept`
        self.more: Any = None  # unless None, the gate asks again, with this as `request.progress`
        self.is_waiting = False  # for the compiler
        self.wanted: str = request.kept.get("once", "")  # the file that a button asks for

    def about(self) -> dict[str, str]:
        """The lines at the top of a plot's CSV file."""
        return self.settings.texts

    def caption(self) -> list[str]:
        """The lines above a plot that is saved as an image."""
        return []

    def slider_reach(self) -> dict[str, tuple[float, float]]:
        """The lowest and the highest value, for sliders that must stop short of their ends."""
        return {}


State = TypeVar("State", bound=PageState)
Update = TypeVar("Update", bound=Callable[..., Any])


@dataclass(frozen=True)
class _Panel:
    outputs: tuple[Output, ...]
    update: Callable[[Any], Any]
    is_first: bool


class Page(Generic[State]):
    """A page's settings, and the callbacks of its panels."""

    def __init__(self, name: str, fields: Fields, state: type[State], in_address: bool = True):
        self.name, self.fields, self._state, self._in_address = name, fields, state, in_address
        self.request_id, self.answer_id = f"{name}-request", f"{name}-answer"
        self._panels: list[_Panel] = []

    def callback(self, *outputs: Output, first: bool = False) -> Callable[[Update], Update]:
        """Like `dash.callback`, with the page's state as the only argument.

        With `first`, the panel is drawn ahead of the others, and at every step of a drag.
        """

        def register(update: Update) -> Update:
            self._panels.append(_Panel(outputs, update, first))
            return update

        return register

    def workbench(
        self, settings: Settings, fields: Fields, side: list[Any], content: list[Any], **props: Any
    ) -> html.Div:
        """The layout of a page that has its controls on the left."""
        columns = [
            html.Section(side, className="panel", **attributes(aria_label="Settings")),
            html.Div([controls.link_problems(settings), *content], className="content"),
        ]
        stores = self.stores(settings, fields)
        return html.Div(columns + stores, className=f"workbench {self.name}", **props)

    def stores(self, settings: Settings, fields: Fields) -> list[Any]:
        """The last one tells the gate all that it needs to know."""
        start = {
            "name": self.name,
            "inAddress": self._in_address,
            "values": settings.texts,
            "looks": controls.looks(fields, Settings(settings.values)),
            "fields": {
                name: {
                    "label": each.label,
                    "default": each.default,
                    "resets": each.resets,
                    "several": each.several and list(each.choices),
                    "notches": each.slider and each.slider.notches,
                }
                for name, each in fields.items()
            },
        }
        gate = [dcc.Store(self.request_id), dcc.Store(self.answer_id)]
        return [*gate, dcc.Store("start", data=start)]

    def register(self, app: dash.Dash) -> None:
        outputs = [output for panel in self._panels for output in panel.outputs]
        app.callback(
            *outputs,
            Output(self.answer_id, "data"),
            Input(self.request_id, "data"),
            prevent_initial_call=True,
        )(self._respond)

    def _respond(self, sent: Json | None) -> list[Any]:
        if not sent:
            raise PreventUpdate
        request = Request(**sent)
        shown: dict[str, bytes] = {}
        try:
            state = self._state(parse_typed(self.fields, request.values, request.before), request)
            shown = SCHEDULER.run(state.queue, lambda: self._draw(state))
            answer = self._answer(state, shown)
        except FilesMissing:
            answer = {"missing": True}
        except Busy as error:
            answer = {"trouble": str(error)}
        except Exception:  # the gate needs an answer, whatever went wrong
            logging.getLogger("peakcore").exception("The %s page failed", self.name)
            answer = {"trouble": _FAULT}
        changed = answer.get("digests", ())
        names = [str(output) for panel in self._panels for output in panel.outputs]
        values = [orjson.loads(shown[name]) if name in changed else no_update for name in names]
        return [*values, orjson.loads(encoded(answer | {"id": request.id}))]

    def _draw(self, state: State) -> dict[str, bytes]:
        """The new value of each output as JSON, by its name."""
        request, panels = state.request, self._panels
        shown: Json = {}
        if request.stage != "refine" and any(panel.is_first for panel in panels):
            state.more = {}
            panels = [panel for panel in panels if panel.is_first or request.stage == "all"]
        with unless_compiled(0 if request.is_retry else state.interpret_for):
            for panel in panels:
                try:
                    values = panel.update(state)
                except PreventUpdate:
                    continue
                except NotCompiled:
                    state.is_waiting = True
                    continue
                several = len(panel.outputs) > 1
                pairs = zip(panel.outputs, values if several else [values], strict=True)
                shown |= {str(output): value for output, value in pairs if value is not no_update}
        if figures := [name for name in shown if name.endswith(".figure")]:
            meta = {"about": list(state.about().items()), "alone": alone(state.caption())}
            shown |= {name: styled(shown[name], state.screen, meta) for name in figures}
        return {name: encoded(value) for name, value in shown.items()}

    def _answer(self, state: State, shown: dict[str, bytes]) -> Json:
        digests = {
            name: digest
            for name, value in shown.items()
            if (digest := hashlib.blake2b(value, digest_size=8).hexdigest())
            != state.request.digests.get(name)
            or state.wanted
        }
        reach = state.slider_reach()
        return {
            "settings": state.settings.texts,
            "looks": controls.looks(self.fields, state.settings, reach) | _compiling(state),
            "reach": reach,
            "digests": digests,
            "keep": state.keep | ({"once": ""} if state.wanted else {}),
            "more": state.more,
            "isWaiting": state.is_waiting,
        }


def _compiling(state: PageState) -> Json:
    """The notice at the top of the page, for as long as something on it waits for the compiler."""
    if state.more == {}:  # only the request that follows can tell
        return {}
    if not state.is_waiting:
        return {"compiling": {"children": ""}}
    taken, usual = time.monotonic() - WARM_UP.began, USUAL_SECONDS
    outlook = f"of about {usual:.0f}" if taken < usual else "which is longer than usual"
    text = (
        f"Compiling, this time only: {taken:.0f} s so far, {outlook}. "
        "The rest will fill in by itself."
    )
    return {"compiling": {"children": text, "style": {"--done": min(taken / usual, _NEARLY_DONE)}}}


def unless_compiled(interpret_for: float = 0.0) -> contextlib.AbstractContextManager[None]:
    """While the warm-up is under way, no request waits for the compiler."""
    return contextlib.nullcontext() if WARM_UP.is_done else without_compiling(interpret_for)
