"""What a tuning found: error against window, the measured shape, and the line's stability."""

from dash import Output, html

from peakcore.dashboard.data import showing
from peakcore.dashboard.data.page import PAGE, Data
from peakcore.dashboard.shared import parts
from peakcore.dashboard.shared.fields import Json
from peakcore.plots import tuning

_ERRORS = (
    "Lines are promised from the learnt shape and noise. Points were observed on your frames, "
    "without their drift. The best few methods are shown, with the default."
)
_DRIFT = (
    "The band is the mean ± the error of one frame, and a slope is drift. This follows the summit "
    "of the measured shape, so it can differ from the list by a constant."
)


def layout() -> html.Div:
    errors = parts.plot_card(
        "repeats-plot",
        "Error against window",
        "promised and observed error against window length",
        above=[html.Div(id="repeats-key", className="key")],
        below=[html.P(_ERRORS, className="help")],
    )
    key = _key(chosen="your line", dash="a Gaussian as wide")
    shape = parts.plot_card("shape-plot", "The measured shape", "the line's measured shape", key)
    drift = parts.plot_card(
        "drift-plot",
        "Position in each frame",
        "the line's position in each frame",
        below=[html.P(_DRIFT, className="help")],
    )
    allan = parts.plot_card(
        "allan-plot",
        "How long should I average?",
        "the Allan deviation against the number of frames averaged",
        above=_key(point="Allan deviation", dash="with noise alone"),
        below=[html.P(id="stability", className="help")],
    )
    return html.Div([errors, shape, drift, allan], id="tuning-plots", className="grid", hidden=True)


def _key(**meanings: str) -> list[html.Div]:
    return [html.Div([parts.key(*pair) for pair in meanings.items()], className="key")]


def _own(state: Data, figure: Json) -> Json:
    """Another line's plot does not keep this one's zoom."""
    figure["layout"]["uirevision"] = f"{state.revision} {state.tuned.tuning.position}"
    return figure


showing.plot("repeats-plot")(lambda state: _own(state, tuning.errors(state.tuned.tuning)))
showing.plot("shape-plot")(lambda state: _own(state, tuning.shape(state.tuned.tuning)))
showing.plot("drift-plot")(lambda state: _own(state, tuning.drift(state.tuned.tuning)))
showing.plot("allan-plot")(lambda state: _own(state, tuning.allan(state.tuned.stability)))


@PAGE.callback(Output("repeats-key", "children"), Output("stability", "children"))
def update(state: Data) -> tuple[list[html.Span], str]:
    return parts.method_key(tuning.shown(state.tuned.tuning)), state.tuned.stability.sentence
