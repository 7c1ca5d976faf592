"""The advice as code: a function to download, and a call of the library."""

from dash import Output, dcc, html
from dash.exceptions import PreventUpdate

from peakcore.advisor.export import LANGUAGES, to_code
from peakcore.dashboard.advisor.page import PAGE, Advisor
from peakcore.dashboard.shared import parts
from peakcore.dashboard.shared.fields import Json
from peakcore.support import wording

_SUFFIXES = {"python": "py"}  # any other language's is its name
_CHOICES = ("best", "simplest")


def layout() -> html.Section:
    rows = []
    for choice in _CHOICES:
        files = [
            parts.download(f"Download {each.title()}", f"{choice} {each}") for each in LANGUAGES
        ]
        row = [html.Span(id=f"code-{choice}-name"), *files]
        rows.append(html.Div(row, id=f"code-{choice}", className="actions", hidden=True))
    about = html.P("One function, which does not need peakcore.", className="help")
    copy = parts.copier("Copy", "snippet")
    library = [
        html.Div([html.H2("With the peakcore library"), copy], className="card-head"),
        html.Pre(id="snippet", **parts.region("Python snippet")),
    ]
    return parts.card(
        html.H2("Code for your instrument"),
        about,
        *rows,
        *library,
        dcc.Download("code-file"),
        id="code",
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


@PAGE.callback(Output("code-file", "data"))
def download(state: Advisor) -> Json:
    if not state.wanted:
        raise PreventUpdate
    (choice, language), best = state.wanted.split(), state.advice.best
    text = to_code(best if choice == "best" else best.simplest, language)
    return {"filename": f"peak_locate.{_SUFFIXES.get(language, language)}", "content": text}
