"""The Dash application: the frame around the pages, and the routing between them."""

from functools import cache
from typing import Any
from urllib.parse import parse_qsl

import dash
from dash import ClientsideFunction, Input, Output, callback, clientside_callback, dcc, html

from peakcore.dashboard import routes
from peakcore.dashboard.advisor import layout as advisor
from peakcore.dashboard.data import layout as data
from peakcore.dashboard.explore import layout as explore
from peakcore.dashboard.paper import layout as paper
from peakcore.dashboard.shared import export, parts
from peakcore.dashboard.shared.live import WARM_UP
from peakcore.manual import ROOT
from peakcore.support.threads import tune_process

# By path. Each module has a TITLE, its page of HELP, a PAGE, and a layout for a query.
PAGES: dict[str, Any] = {"": explore, "advisor": advisor, "data": data, "paper": paper}

# Every page is one level deep, so links within the site can be relative to this base.
_INDEX = """<!DOCTYPE html>
<html lang="en">
<head><base href="{base}">{{%metas%}}<title>{{%title%}}</title>
<link rel="icon" type="image/svg+xml" href="assets/icon.svg">{{%css%}}</head>
<body>{{%app_entry%}}<noscript>peakcore needs JavaScript.</noscript>
<div id="hint" role="tooltip" hidden></div><input id="chooser" type="file" multiple hidden>
<dialog id="to-copy"><form method="dialog"><p>Press Ctrl-C, or ⌘C, to copy this.</p>
<textarea readonly rows="16" aria-label="Text to copy"></textarea>
<button>Close</button></form></dialog>
{{%config%}}<script src="{plotly}"></script>{{%scripts%}}{{%renderer%}}</body>
</html>"""


@cache  # Dash gives the callbacks of `dash.callback` to a process's first application only
def create_app() -> dash.Dash:
    """The dashboard. It compiles its kernels in the background, from its first request on."""
    tune_process()
    app = dash.Dash(
        __name__,
        assets_folder=str(ROOT / "assets"),
        title="peakcore",
        update_title=None,
        suppress_callback_exceptions=True,
        add_log_handler=False,
        hooks={"request_post": "(_, response) => dash_clientside.peakcore.received(response)"},
        meta_tags=[{"name": "viewport", "content": "width=device-width, initial-scale=1"}],
    )
    app.index_string = _INDEX.format(
        base=app.config.requests_pathname_prefix, plotly=routes.PLOTLY_PATH
    )
    app.layout = _frame()
    for module in PAGES.values():
        module.PAGE.register(app)
    routes.register(app.server, app.config.routes_pathname_prefix)
    # Not now: a thread that is started before a WSGI server forks is lost to its workers.
    app.server.before_request(WARM_UP.start)
    return app


def _frame() -> html.Div:
    links = [
        html.A(module.TITLE, href=path or "./", **parts.attributes(data_help=module.HELP))
        for path, module in PAGES.items()
    ]
    header = [
        html.A("peakcore", href="./", className="brand"),
        html.Nav([*links, html.A("Help", href="help/", target="_blank")]),  # files stay loaded
        html.Div(id="compiling", className="progress", role="status"),
        parts.action(" theme", "theme", "quiet", id="theme"),
    ]
    return html.Div(
        [
            html.Header(header, className="top"),
            html.Div(id="trouble", className="banner", role="alert"),
            html.Main(id="page"),
            dcc.Store("address"),
            *export.layout(),
        ],
        className="frame",
    )


@callback(Output("page", "children"), Input("address", "data"), prevent_initial_call=True)
def show_page(address: object) -> Any:
    """Not `dcc.Location`, which would rebuild the page whenever a control writes the address."""
    path, _, search = str(address).partition("#")[0].partition("?")
    if path.strip("/") not in PAGES:
        return html.Div(
            [html.H1("There is no such page"), html.A("Go to Explore", href="./")],
            className="sheet",
        )
    return PAGES[path.strip("/")].layout(dict(parse_qsl(search, keep_blank_values=True)))


clientside_callback(ClientsideFunction("peakcore", "showAddress"), Input("page", "id"))
# Dash calls this for a new page only if it has an output there, which it leaves alone.
clientside_callback(
    ClientsideFunction("peakcore", "start"), Output("start", "clear_data"), Input("start", "data")
)
