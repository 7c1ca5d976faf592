"""The layout of Explore."""

import dataclasses
import math
from typing import Any

from dash import html

from peakcore.dashboard import controls, figures
from peakcore.dashboard.explore.lessons import LESSONS, lesson_text
from peakcore.dashboard.explore.state import FIELDS, FIXED_METHODS, SLIDER_POWER
from peakcore.dashboard.fields import Field, Query, Settings, as_text, link, parse
from peakcore.dashboard.setup_fields import setup_values

_FOLDS = {
    "Peak": ["shape", "eta", "dims", "width_y", "step_y", "unit"],
    "Detector": ["offset", "photons", "background", "fill", "baseline_error"],
    "Simulation": ["trials", "seed"],
}


def layout(query: Query) -> html.Div:
    if set(query) == {"lesson"} and query["lesson"] in LESSONS:
        query = {name: as_text(value) for name, value in _scene(query["lesson"]).items()}
    settings = parse(FIELDS, query)
    fields = _fitted_sliders(settings)
    return html.Div(
        [
            _side_panel(fields, settings),
            html.Div(
                [
                    controls.link_problems(settings),
                    _lesson_card(settings["lesson"]),
                    html.H1("Computing…", id="sentence", **controls.attributes(aria_live="polite")),
                    _results(settings),
                ],
                className="content",
            ),
            controls.settings_store("explore", fields, settings),
        ],
        className="workbench explore",
    )


def _scene(name: str) -> dict[str, object]:
    lesson = LESSONS[name]
    return {**setup_values(lesson.setup), "k": lesson.k, **lesson.view, "lesson": name}


def _fitted_sliders(settings: Settings) -> dict[str, Field]:
    """Move the width and step sliders by whole decades if the link's lengths are outside them."""
    fields = dict(FIELDS)
    for name in ("width", "step"):
        slider = FIELDS[name].slider
        if slider and not slider.low <= settings[name] <= slider.high:
            factor = 10.0 ** round(math.log10(settings[name] / float(FIELDS[name].default)))
            moved = dataclasses.replace(slider, low=slider.low * factor, high=slider.high * factor)
            fields[name] = dataclasses.replace(FIELDS[name], slider=moved)
    return fields


def _side_panel(fields: dict[str, Field], settings: Settings) -> html.Section:
    lessons = [
        html.Li(html.A(lesson.title, href=link("", _scene(name), FIELDS.values())))
        for name, lesson in LESSONS.items()
    ]
    return html.Section(
        [
            *(
                controls.control(fields[name], settings)
                for name in ("k", "p", "snr", "width", "step")
            ),
            html.Dl(id="readout", className="readout"),
            controls.switch(fields["centering"]),
            controls.fold("Lessons", [html.Ol(lessons, className="lessons")]),
            *(
                controls.folded_controls(title, names, fields, settings)
                for title, names in _FOLDS.items()
            ),
            html.Div(
                [
                    controls.action("Copy link", "link"),
                    controls.action("Copy as Python", "script"),
                    html.A("Ask the advisor", id="to-advisor", href="advisor", className="button"),
                    html.A("Reset", href="./", className="button"),
                ],
                className="actions",
            ),
        ],
        className="panel",
        **controls.attributes(aria_label="Settings"),
    )


def _lesson_card(name: str) -> html.Section | None:
    if not name:
        return None
    number = list(LESSONS).index(name) + 1
    following = [
        html.A("Next lesson", href=link("", _scene(each), FIELDS.values()))
        for each in list(LESSONS)[number : number + 1]
    ]
    return html.Section(
        [
            html.Div(
                [
                    html.Strong(f"Lesson {number} of {len(LESSONS)}: {LESSONS[name].title}"),
                    html.Div(
                        [
                            *following,
                            controls.action("Close", "close-lesson", "quiet"),
                        ]
                    ),
                ],
                className="card-head",
            ),
            controls.formula(lesson_text(name)),
        ],
        className="lesson",
        id="lesson",
    )


def _method_chips() -> html.Div:
    def chip(style: figures.Style, label: Any) -> list[Any]:
        colour = style.colour.replace("@ink", "var(--ink)")
        return [
            html.Span(
                style.glyph, style={"color": colour}, **controls.attributes(aria_hidden="true")
            ),
            label,
        ]

    content = {
        key: chip(
            figures.style_of(method),
            method._label if key == "p1" else method._label.removeprefix("Centroid "),
        )
        for key, method in FIXED_METHODS.items()
    }
    content[SLIDER_POWER] = chip(figures.ANY_POWER, "Your p")
    return controls.buttons(FIELDS["methods"], "chips", content)


def _results(settings: Settings) -> html.Div:
    options = html.Div(
        [
            controls.control(FIELDS["metric"], settings),
            controls.control(FIELDS["axis"], settings),
            controls.buttons(FIELDS["scale"]),
            controls.switch(FIELDS["paper"]),
            controls.action(
                "Pin curves", "pin", hint="Keep these curves to compare with the next setting"
            ),
        ],
        className="options",
    )
    key = html.Div(
        [
            html.Span([html.I(className="key-line"), "theory"]),
            html.Span([html.I(className="key-point"), "simulation, 95% interval"], id="key-points"),
            html.Span(
                [html.I(className="key-bound"), "Cramér–Rao bound (the limit)"], id="key-bound"
            ),
            html.Span(id="key-pinned"),
            html.Span(id="progress", className="progress"),
        ],
        className="key",
    )
    main = controls.plot_card(
        "main-plot",
        controls.buttons(FIELDS["view"], "tabs"),
        "uncertainty of each method",
        [options, _method_chips()],
        [key],
    )
    example_head = html.Div(
        [html.H2("One trial"), controls.action("New noise", "reseed")], className="heading"
    )
    return html.Div(
        [
            html.Div(
                [
                    main,
                    html.Section(
                        controls.table("table", "Results at the chosen window"), className="card"
                    ),
                ],
                className="column wide",
            ),
            html.Div(
                [
                    controls.plot_card(
                        "power-plot",
                        "Against p, at this k",
                        "uncertainty against the centroid's power",
                    ),
                    controls.plot_card(
                        "example-plot",
                        example_head,
                        "one noisy trial with its window and estimates",
                    ),
                    html.Section(
                        html.Ul(id="notes"),
                        className="notes",
                        tabIndex=0,
                        **controls.attributes(aria_label="Notes on the plot"),
                    ),
                ],
                className="column narrow",
            ),
        ],
        className="results",
    )
