"""The Dash application: the frame around the pages, and the routing between them.

The server keeps nothing about a visitor. The address holds the settings, a callback builds the
page from it, and the page's script asks the routes in `api` for numbers as the controls move.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl

import dash
from dash import ClientsideFunction, Input, Output, dcc, html

from peakcore.dashboard import api
from peakcore.dashboard.advisor import page as advisor
from peakcore.dashboard.data import page as data
from peakcore.dashboard.explore import page as explore
from peakcore.dashboard.fields import Query
from peakcore.dashboard.paper import page as paper
from peakcore.support.threads import tune_process
from peakcore.warmup import warm_up

PAGES: dict[str, tuple[str, Callable[[Query], Any]]] = {
    "": ("Explore", explore.layout),
    "advisor": ("Advisor", advisor.layout),
    "data": ("Your data", data.layout),
    "paper": ("The paper", paper.layout),
}

# Every page is one level deep, so links within the site can be relative to this base.
_INDEX = """<!DOCTYPE html>
<html lang="en">
<head><base href="{base}">{{%metas%}}<title>{{%title%}}</title>
<link rel="icon" type="image/svg+xml" href="assets/icon.svg">{{%css%}}</head>
<body>{{%app_entry%}}<noscript>peakcore needs JavaScript.</noscript>
{{%config%}}<script src="{plotly}"></script>{{%scripts%}}{{%renderer%}}</body>
</html>"""


def _assets_folder() -> Path:
    """Inside the package when installed from a wheel; at the top of a checkout."""
    installed = Path(__file__).parent / "static"
    return installed if installed.is_dir() else Path(__file__).parents[2] / "assets"


def create_app() -> dash.Dash:
    """The dashboard, with every kernel compiled."""
    warm_up()
    tune_process()
    app = dash.Dash(
        __name__,
        assets_folder=str(_assets_folder()),
        title="peakcore",
        update_title=None,
        suppress_callback_exceptions=True,
        add_log_handler=False,
        meta_tags=[{"name": "viewport", "content": "width=device-width, initial-scale=1"}],
    )
    app.index_string = _INDEX.format(
        base=app.config.requests_pathname_prefix, plotly=api.PLOTLY_PATH
    )
    app.layout = _frame()
    api.register(app.server, app.config.routes_pathname_prefix)
    app.callback(Output("page", "children"), Input("address", "data"), prevent_initial_call=True)(
        _page
    )
    start = ClientsideFunction("peakcore", "start")
    app.clientside_callback(start, Input("page", "id"))  # type: ignore[no-untyped-call]
    # Dash sets itself up on its first request, which must not race with a second.
    app.server.test_client().get(app.config.routes_pathname_prefix)
    return app


def _frame() -> html.Div:
    links = [html.A(title, href=path or "./") for path, (title, _) in PAGES.items()]
    return html.Div(
        [
            html.Header(
                [
                    html.A(
                        [html.Img(src="assets/icon.svg", alt=""), "peakcore"],
                        href="./",
                        className="brand",
                    ),
                    html.Nav(links),
                    html.Button("Dark theme", id="theme", className="quiet"),
                ],
                className="top",
            ),
            html.Div(id="trouble", className="banner", role="alert"),
            html.Main(id="page"),
            dcc.Store(id="address"),
        ],
        className="frame",
    )


def _page(address: object) -> Any:
    path, _, search = str(address).partition("#")[0].partition("?")
    if path.strip("/") not in PAGES:
        return html.Div(
            [html.H1("There is no such page"), html.A("Go to Explore", href="./")],
            className="sheet",
        )
    return PAGES[path.strip("/")][1](dict(parse_qsl(search, keep_blank_values=True)))
