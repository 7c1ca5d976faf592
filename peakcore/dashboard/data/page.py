"""The layout of the Data page."""

from dash import html

from peakcore.dashboard import controls
from peakcore.dashboard.data.state import FIELDS
from peakcore.dashboard.fields import Query, parse
from peakcore.io import limits

_FORMATS = "Text columns, xlsx, JCAMP-DX, npy, PNG, PGM, TIFF stacks and FITS."


def layout(query: Query) -> html.Div:
    settings = parse(FIELDS, {"example": query.get("example", "0")})
    sizes = {
        "file": limits.MAX_FILE_BYTES,
        "total": limits.MAX_UPLOAD_BYTES,
        "count": limits.MAX_FILES,
    }
    column_pickers = [
        html.Div(
            [html.Label(FIELDS[name].label, htmlFor=f"set-{name}"), html.Select(id=f"set-{name}")],
            className="control",
            **controls.attributes(data_field=name),
        )
        for name in ("x_column", "y_column")
    ]
    panel = html.Section(
        [
            html.Div(
                [
                    html.P("Drop a file here, or a series of repeats."),
                    controls.action("Choose files", "choose", "primary"),
                    html.P(
                        f"{_FORMATS} Up to {sizes['file'] // 2**20} MiB a file and "
                        f"{sizes['total'] // 2**20} MiB in all. "
                        "Nothing is kept on the server.",
                        className="help",
                    ),
                ],
                className="drop",
            ),
            html.Div(controls.action("Use a simulated example", "example"), className="actions"),
            controls.fold(
                "Paste columns",
                [
                    html.Textarea(
                        id="pasted", rows=6, **controls.attributes(aria_label="Pasted columns")
                    ),
                    html.Div(controls.action("Read these", "paste"), className="actions"),
                ],
            ),
            html.Div(column_pickers, id="columns", hidden=True),
            controls.switch(FIELDS["dips"]),
            *(
                controls.control(FIELDS[name], settings)
                for name in ("half_window", "baseline", "noise", "gain")
            ),
            controls.folded_controls("File format", ["dims", "decimal"], FIELDS, settings),
        ],
        className="panel",
        **controls.attributes(aria_label="Your data"),
    )
    content = [
        html.H1(
            "Where is your peak, and how well is that known?",
            id="sentence",
            **controls.attributes(aria_live="polite"),
        ),
        html.P(
            "Drop a spectrum or an image anywhere on this page. peakcore finds its peaks, "
            "locates the one you click "
            "by three methods, and hands its width and noise to the advisor. With repeats it "
            "also measures read noise "
            "and gain, and checks its error bars against the scatter.",
            id="welcome",
        ),
        html.Ul(id="cautions", className="problems"),
        html.Details(
            [html.Summary(id="source"), html.Ul(id="understood")],
            id="reading",
            className="card",
            hidden=True,
            open=True,
        ),
        html.Ul(id="problems", className="problems"),
        _results(),
    ]
    return html.Div(
        [
            panel,
            html.Div(content, className="content"),
            controls.settings_store("data", FIELDS, settings, {"sizes": sizes}),
        ],
        className="workbench data",
    )


def _results() -> html.Div:
    peaks = html.Section(
        [
            html.Div(
                [html.H2("Peaks"), controls.action("Download results", "results")],
                className="card-head",
            ),
            controls.table("peaks", "Peaks found"),
        ],
        className="card",
        id="peaks-card",
    )
    measured = html.Section(
        [
            html.H2("This peak"),
            html.Dl(id="profile", className="readout"),
            controls.table("methods", "Position by each method"),
            html.Ul(id="notes", className="help"),
            html.Div(
                [
                    html.A(
                        "Ask the advisor",
                        id="to-advisor",
                        href="advisor",
                        className="button primary",
                    ),
                    html.A("Open in Explore", id="to-explore", href="./", className="button"),
                ],
                className="actions",
            ),
        ],
        className="card",
        id="measured-card",
    )
    caption = html.P(
        "Points are observed, with 95% intervals. Lines are predicted by adding the measured "
        "detector noise to the mean peak. Points above them mean that the peak itself moves.",
        className="help",
    )
    return html.Div(
        [
            controls.plot_card("overview-plot", "Click a peak", "the data and its peaks"),
            peaks,
            controls.plot_card(
                "close-up-plot",
                "Each method's position",
                "the chosen peak and each method's position",
            ),
            measured,
            controls.plot_card(
                "repeats-plot",
                "Scatter of the repeats",
                "observed and predicted scatter against window length",
                below=[caption],
            ),
        ],
        className="grid",
        id="answer",
        hidden=True,
    )
