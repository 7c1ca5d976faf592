"""Figures for use outside the pages: in a notebook, or in a report that is one HTML file."""

import html
from collections.abc import Sequence
from typing import Any

import plotly.graph_objects as go
from plotly.io import to_html

from peakcore.plots.figures import Json
from peakcore.plots.styling import Screen, styled
from peakcore.plots.thinning import thinned
from peakcore.support.display import Summary, as_html

# A saved figure cannot ask for more when it is zoomed, so it gets more than a page does.
_POINTS, _CELLS = 200_000, 1024
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #16202e; }
body { max-width: 72rem; margin: auto; padding: 1rem; }
h1 { font-size: 1.3rem; } h1, li { overflow-wrap: anywhere; }
table { display: block; overflow: auto; margin: 1rem 0; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: 0.2rem 0.7rem; border-bottom: 1px solid #e9edf2; }
th, td { text-align: right; white-space: nowrap; }
"""


def figure(drawn: Json) -> Any:
    """The page's figure, with the key and the background that the page would put around it."""
    shown = styled(thinned(drawn, _POINTS, _CELLS), Screen(rem=15), {})
    layout = shown["layout"] | {"template": "none", "paper_bgcolor": "#ffffff", "showlegend": True}
    return go.Figure(shown["data"], layout)


def page(title: str, summary: Summary, drawn: Sequence[Json]) -> str:
    """HTML that needs no network: a sentence, figures, a table with its heading, and notes."""
    looks = {"config": {"displaylogo": False}, "full_html": False, "default_height": "30rem"}
    plots = [
        to_html(figure(each), include_plotlyjs=not at, **looks) for at, each in enumerate(drawn)
    ]
    return f"""<!doctype html><html lang="en"><meta charset="utf-8">
<meta name="viewport" content="width=device-width"><link rel="icon" href="data:,">
<title>{html.escape(title)}</title><style>{_STYLE}</style><h1>{html.escape(title)}</h1>
{as_html(summary, "".join(plots))}</html>"""
