"""The layout of the Paper page."""

from functools import cache

from dash import html

from peakcore.dashboard import controls, figures
from peakcore.dashboard.explore.state import FIELDS as EXPLORE_FIELDS
from peakcore.dashboard.fields import Query, Settings, link
from peakcore.dashboard.paper.plots import study_figure
from peakcore.study.conclusions import CONDITIONAL, conclusions, departure
from peakcore.study.protocol import FIGURES, METHODS, Figure
from peakcore.study.results import command, shipped

_INTRODUCTION = r"""
S. Campbell, *Comparison of the generalized centroid with Gaussian and quadratic peak localization
methods*, studies the centroid $c_p = \sum x_i s_i^p \big/ \sum s_i^p$ and writes each method's
variance as $\sigma^2 = C(k)\, w\,\Delta x / \mathrm{SNR}^2$. These are its six figures, rerun at
full size by `COMMAND`: 1,600 random peaks of 200 traces in 1D, and 600 of 60 in 2D.
"""
_CORRECTIONS = r"""
In equations 5b, 7 and 11, $\Phi\big(k(p-1)\big)$ should read $\Phi\big(k\sqrt{p-1}\big)$. In
equation 25, $\Gamma(p+\tfrac12)^2$ should read $\Gamma(p-\tfrac12)^2$, which gives the $4/\pi$ at
$p = 3$ that the paper's text states. The dashed lines use the corrected forms.
"""


def layout(query: Query) -> html.Div:
    return _layout()


@cache
def _layout() -> html.Div:
    plots = {
        f"figure-{figure.number}": study_figure(figure, shipped(figure)[0]) for figure in FIGURES
    }
    run_by = command(shipped(FIGURES[0])[1], quick=False)
    key = [
        *(
            html.Span(
                [
                    html.B(
                        style.glyph,
                        style={"color": style.colour},
                        **controls.attributes(aria_hidden="true"),
                    ),
                    method._label,
                ]
            )
            for method in METHODS
            for style in [figures.style_of(method)]
        ),
        html.Span([html.I(className="key-point"), "simulation (hollow: over 1% failed)"]),
        html.Span([html.I(className="key-dash"), "the paper's closed form"]),
        html.Span([html.I(className="key-line"), "our sampled theory"]),
    ]
    return html.Div(
        [
            html.H1("The paper's figures, reproduced"),
            controls.formula(_INTRODUCTION.replace("COMMAND", run_by)),
            html.Div(key, className="key"),
            html.Div([_card(figure) for figure in FIGURES], className="gallery"),
            html.H2("How its conclusions fare"),
            _conclusions(),
            html.H2("Corrections to its formulas"),
            controls.formula(_CORRECTIONS),
            controls.settings_store(
                "paper", {}, Settings({}, []), {"plots": plots, "command": run_by}
            ),
        ],
        className="sheet",
    )


def _card(figure: Figure) -> html.Section:
    # The coarse, noisy sets dominate the paper's fit, so Explore opens on one like them.
    values = {
        "shape": figure.shape,
        "dims": figure.dims,
        "centering": figure.centering,
        "step": 0.25,
        "snr": 30,
        "p": 2,
        "axis": "paper",
        "paper": 1,
    }
    opener = html.A(
        "Open in Explore",
        href=link("", values, EXPLORE_FIELDS.values()),
        **controls.attributes(aria_label=f"Open in Explore: figure {figure.number}"),
    )
    text = departure(figure, shipped(figure)[0]).replace(" = ", "\N{NBSP}=\N{NBSP}")
    caption = html.P([text, " ", opener], className="help")
    return controls.plot_card(
        f"figure-{figure.number}",
        f"{figure.number}. {figure.title}",
        f"figure {figure.number}",
        below=[caption],
    )


def _conclusions() -> html.Div:
    rows = [
        html.Tr(
            [
                html.Th(each.claim, scope="row"),
                html.Td(each.measured),
                html.Td(
                    [
                        html.Span(each.verdict, className="verdict " + each.verdict.split()[-1]),
                        *[html.Div(f"if {each.condition}")] * (each.verdict == CONDITIONAL),
                    ]
                ),
            ]
        )
        for each in conclusions()
    ]
    head = html.Thead(
        html.Tr(
            [
                html.Th(name, scope="col")
                for name in ("The paper concludes", "We measure", "Verdict")
            ]
        )
    )
    return html.Div(
        html.Table([head, html.Tbody(rows)], className="prose"),
        className="scroll card",
        tabIndex=0,
        role="region",
        **controls.attributes(aria_label="Conclusions"),
    )
