"""Each method's error against the length of the window."""

from dash import Output, html

from peakcore.dashboard.advisor.page import PAGE, Advisor
from peakcore.dashboard.shared import parts
from peakcore.dashboard.shared.fields import Json
from peakcore.plots.advice import errors


def layout() -> html.Section:
    return parts.plot_card(
        "advice-plot",
        "Error against window length",
        "each method's error against window length",
        below=[html.Div(id="advice-key", className="key")],
    )


@PAGE.callback(Output("advice-plot", "figure"), Output("advice-key", "children"))
def update(state: Advisor) -> tuple[Json, list[html.Span]]:
    advice = state.advice
    key = [
        *parts.method_key(each.method for each in state.ranking),
        *[parts.key("bound", "the limit")] * advice.has_limit,
        html.Span("Shaded windows are nearly as good. The large marker is a check by simulation."),
    ]
    return errors(advice.search, state.ranking, advice), key
