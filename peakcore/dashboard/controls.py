"""The components that pages are built from. Scripts find them by their data attributes.

Entries and choices are native elements: they work by keyboard and screen reader as they are, and
changing one costs no pass through React.
"""

import dataclasses
import json
import math
from collections.abc import Mapping
from typing import Any

from dash import dcc, html

from peakcore.dashboard.fields import Field, Json, Settings, Slider, as_text


def attributes(**values: object) -> dict[str, Any]:
    """data-* and aria-* attributes, spelt with underscores."""
    return {name.replace("_", "-"): str(value) for name, value in values.items()}


def settings_store(
    page: str, fields: Mapping[str, Field], settings: Settings, extra: Json | None = None
) -> html.Div:
    """Everything that the page's script starts from."""
    described = {
        name: {
            "label": each.label,
            "placeholder": each.placeholder,
            "default": each.default,
            "limits": each.limits,
            "whole": each.whole,
            "words": each.words,
            "expected": each.expected,
            "slider": each.slider and dataclasses.asdict(each.slider),
        }
        for name, each in fields.items()
    }
    values = {name: as_text(value) for name, value in settings.values.items()}
    start = {"page": page, "fields": described, "values": values, **(extra or {})}
    return html.Div(hidden=True, **attributes(data_start=json.dumps(start)))


def link_problems(settings: Settings) -> html.Div | None:
    if not settings.problems:
        return None
    return html.Div(
        [
            html.Span(" ".join(["In this link:", *settings.problems])),
            action("Dismiss", "dismiss", "quiet"),
        ],
        className="banner",
        role="alert",
    )


def control(field: Field, settings: Settings) -> html.Div:
    """A label, an entry, a slider if the field has one, and a line of help."""
    name, value = field.name, settings[field.name]
    parts: list[Any] = [html.Label(field.label, htmlFor=f"set-{name}", id=f"label-{name}")]
    if field.choices:
        options = [html.Option(label, value=choice) for choice, label in field.choices.items()]
        parts.append(html.Select(options, id=f"set-{name}"))
    else:
        parts.append(html.Span(className="entry"))  # the script puts a native input here
    if field.slider:
        parts.append(_slider(name, field.slider, value))
    parts += [html.P(field.help, className="help"), html.P(className="error", role="alert")]
    return html.Div(parts, className="control", **attributes(data_field=name))


def _slider(name: str, slider: Slider, value: float) -> dcc.Slider:
    """Sliders count notches, which the script turns into values."""
    scale = math.log10 if slider.log else float
    notches = round((scale(slider.high) - scale(slider.low)) / slider.step)
    notch = round(
        (scale(min(max(value, slider.low), slider.high)) - scale(slider.low)) / slider.step
    )
    return dcc.Slider(
        0,
        notches,
        1,
        value=notch,
        id={"slider": name},
        marks=None,
        allow_direct_input=False,
        updatemode="drag",
    )


def switch(field: Field) -> html.Div:
    """For a field of two choices, the second being "on"."""
    off, on = field.choices
    return html.Div(
        [
            html.Label(field.label, htmlFor=f"set-{field.name}"),
            html.Button(
                id=f"set-{field.name}",
                role="switch",
                **attributes(data_on=on, data_off=off, aria_checked="false"),
            ),
            html.P(field.help, className="help"),
        ],
        className="control switch",
        **attributes(data_field=field.name),
    )


def buttons(
    field: Field, class_name: str = "segments", content: Mapping[str, Any] | None = None
) -> html.Div:
    """A field's choices side by side."""
    return html.Div(
        [
            html.Button((content or field.choices)[choice], **attributes(data_choice=choice))
            for choice in field.choices
        ],
        className=class_name,
        role="group",
        title=field.help or None,
        **attributes(
            data_field=field.name, aria_label=field.label, data_several=int(field.several)
        ),
    )


def fold(title: str, children: list[Any], is_open: bool = False) -> html.Details:
    return html.Details([html.Summary(title), *children], open=is_open)


def folded_controls(
    title: str, names: list[str], fields: Mapping[str, Field], settings: Settings
) -> html.Details:
    """A group whose heading says how many of its settings are changed."""
    return html.Details(
        [
            html.Summary([title, html.Span(className="count")]),
            *(control(fields[name], settings) for name in names),
        ]
    )


def action(label: str, name: str, class_name: str = "", hint: str | None = None) -> html.Button:
    return html.Button(label, className=class_name, title=hint, **attributes(data_action=name))


def plot_card(
    name: str,
    heading: Any,
    description: str,
    above: list[Any] | None = None,
    below: list[Any] | None = None,
) -> html.Section:
    """A plot with its heading and download buttons."""
    downloads = [
        html.Button(
            kind.upper(),
            className="quiet",
            **attributes(
                data_download=kind,
                data_plot=name,
                aria_label=f"Download as {kind.upper()}: {description}",
            ),
        )
        for kind in ("svg", "png", "csv")
    ]
    title = html.H2(heading, id=f"{name}-title") if isinstance(heading, str) else heading
    return html.Section(
        [
            html.Div([title, html.Div(downloads, className="downloads")], className="card-head"),
            *(above or []),
            html.Div(
                html.Div(id=name),
                className="plot",
                role="figure",
                **attributes(aria_label=description),
            ),
            *(below or []),
        ],
        className="card",
        id=f"{name}-card",
    )


def table(name: str, label: str) -> html.Div:
    """An empty table for a script to fill, which scrolls sideways on a narrow screen."""
    return html.Div(
        html.Table(id=name),
        className="scroll",
        tabIndex=0,
        role="region",
        **attributes(aria_label=label),
    )


def formula(markdown: str, class_name: str = "") -> dcc.Markdown:
    """Our own text, never a visitor's, typeset by the MathJax that Dash bundles."""
    return dcc.Markdown(markdown, mathjax=True, className=class_name)
