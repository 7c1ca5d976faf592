"""The six figures."""

from dash import Output, html

from peakcore.dashboard.explore.state import FIELDS as EXPLORE_FIELDS
from peakcore.dashboard.paper.page import PAGE, Paper
from peakcore.dashboard.shared import parts
from peakcore.dashboard.shared.fields import Json, link
from peakcore.plots.paper import study_figure
from peakcore.study.conclusions import departure
from peakcore.study.protocol import FIGURES, METHODS, Figure
from peakcore.study.results import shipped


def layout() -> list[html.Div]:
    key = [
        *parts.method_key(METHODS),
        parts.key("point", "simulation (hollow if over 1% failed)"),
        parts.key("dash", "the paper's closed form"),
        parts.key("line", "our theory"),
    ]
    cards = [_card(figure) for figure in FIGURES]
    return [html.Div(key, className="key"), html.Div(cards, className="gallery")]


@PAGE.callback(*(Output(f"figure-{figure.number}", "figure") for figure in FIGURES))
def update(state: Paper) -> list[Json]:
    return [study_figure(figure, shipped(figure)[0]) for figure in FIGURES]


def _card(figure: Figure) -> html.Section:
    # The coarse, noisy sets dominate the paper's fit, so Explore opens on one like them.
    values = {"shape": figure.shape, "dims": figure.dims, "centering": figure.centering}
    like_the_paper = {"step": 0.25, "snr": 30, "p": 2, "axis": "paper", "paper": 1}
    opener = html.A(
        "Open in Explore",
        href=link("", values | like_the_paper, EXPLORE_FIELDS),
        **parts.attributes(aria_label=f"Open in Explore: figure {figure.number}"),
    )
    text = departure(figure, shipped(figure)[0]).replace(" = ", "\N{NBSP}=\N{NBSP}")
    return parts.plot_card(
        f"figure-{figure.number}",
        f"Figure {figure.number}: {figure.title}",
        f"figure {figure.number}",
        below=[html.P([text, " ", opener], className="help")],
    )
