"""The advice as code: a function to download, and a call of the library."""

from dash import ALL, Input, Output, State, callback, ctx, dcc, html
from dash.exceptions import PreventUpdate

from peakcore.advisor.export import LANGUAGES, to_code
from peakcore.dashboard.advisor.page import PAGE, Advisor
from peakcore.dashboard.scheduling import SCHEDULER
from peakcore.dashboard.shared import parts
from peakcore.dashboard.shared.fields import Json
from peakcore.dashboard.shared.live import Request
from peakcore.support import wording

_SUFFIXES = {"python": "py"}  # any other language's is its name
_CHOICES = ("best", "simplest")


def layout() -> html.Section:
    rows = [
        html.Div(
            [
                html.Span(id=f"code-{choice}-name"),
                *(
                    html.Button(f"Download {name.title()}", id={"code": name, "of": choice})
                    for name in LANGUAGES
                ),
            ],
            id=f"code-{choice}",
            className="actions",
            hidden=True,
        )
        for choice in _CHOICES
    ]
    about = html.P("One function, which does not need peakcore.", className="help")
    copy = parts.action("Copy", "copy", **parts.attributes(data_source="snippet"))
    library = [
        html.Div([html.H2("With the peakcore library"), copy], className="card-head"),
        html.Pre(id="snippet", **parts.region("Python snippet")),
    ]
    return html.Section(
        [html.H2("Code for your instrument"), about, *rows, *library, dcc.Download("code-file")],
        id="code",
        className="card",
    )


@PAGE.callback(
    *(Output(f"code-{choice}-name", "children") for choice in _CHOICES),
    *(Output(f"code-{choice}", "hidden") for choice in _CHOICES),
    Output("snippet", "children"),
)
def update(state: Advisor) -> tuple[str, str, bool, bool, str]:
    best = state.advice.best
    names = wording.capital(best.method.phrase), f"Simpler: {best.simplest.method.phrase}"
    return *names, False, best.simplest is best, state.advice.snippet


@callback(
    Output("code-file", "data"),
    Input({"code": ALL, "of": ALL}, "n_clicks"),
    State(PAGE.request_id, "data"),
    prevent_initial_call=True,
)
def download(clicks: list[int | None], request: Json) -> Json:
    if not (any(clicks) and ctx.triggered_id):
        raise PreventUpdate
    language, state = ctx.triggered_id["code"], PAGE.state_for(Request(**request))
    best = SCHEDULER.run(state.queue, lambda: state.advice.best)
    text = to_code(best if ctx.triggered_id["of"] == "best" else best.simplest, language)
    return {"filename": f"peak_locate.{_SUFFIXES.get(language, language)}", "content": text}
