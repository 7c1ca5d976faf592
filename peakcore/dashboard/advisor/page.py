"""The layout of the advisor."""

from dash import html

from peakcore.dashboard import controls
from peakcore.dashboard.advisor.state import FIELDS, PRESETS
from peakcore.dashboard.fields import Query, as_text, link, parse

_MAIN = [
    "width",
    "width_as",
    "step",
    "unit",
    "shape",
    "eta",
    "dims",
    "snr",
    "photons",
    "read_noise",
    "fill",
    "max_samples",
    "target",
]
_MORE = ["background", "baseline_error", "width_y", "step_y", "max_k", "seed"]


def layout(query: Query) -> html.Div:
    first_preset = {name: as_text(value) for name, value in next(iter(PRESETS.values())).items()}
    settings = parse(FIELDS, query or first_preset)
    presets = [
        html.A(name, href=link("advisor", values, FIELDS.values()), className="button preset")
        for name, values in PRESETS.items()
    ]
    panel = html.Section(
        [
            html.P("Typical values, to edit into your own:", className="help"),
            html.Div(presets, className="actions"),
            *(controls.control(FIELDS[name], settings) for name in _MAIN),
            controls.folded_controls("More", _MORE, FIELDS, settings),
        ],
        className="panel",
        **controls.attributes(aria_label="Your instrument"),
    )
    facts = html.Section(
        [
            html.Dl(id="details", className="details"),
            html.Div(
                [
                    html.A("Open in Explore", id="to-explore", href="./", className="button"),
                    controls.action("Copy link", "link"),
                ],
                className="actions",
            ),
        ],
        className="card",
    )
    code = html.Section(
        [
            html.Div(
                [html.H2("In Python"), controls.action("Copy", "snippet")], className="card-head"
            ),
            html.Pre(
                id="snippet",
                tabIndex=0,
                role="region",
                **controls.attributes(aria_label="Python snippet"),
            ),
        ],
        className="card",
    )
    answer = html.Div(
        [
            controls.plot_card(
                "advice-plot",
                "Error against window length",
                "each method's error against window length",
                below=[html.Div(id="advice-key", className="key")],
            ),
            facts,
            code,
            html.Section(
                [html.H2("Runners-up"), controls.table("runners", "Runners-up")], className="card"
            ),
        ],
        className="grid",
        id="answer",
    )
    content = [
        controls.link_problems(settings),
        html.H1("Searching…", id="sentence", **controls.attributes(aria_live="polite")),
        html.P(
            "Judged by RMSE, with the window centred on the largest sample and the peak "
            "anywhere between samples.",
            className="help",
        ),
        answer,
    ]
    return html.Div(
        [
            panel,
            html.Div(content, className="content"),
            controls.settings_store("advisor", FIELDS, settings),
        ],
        className="workbench advisor",
    )
