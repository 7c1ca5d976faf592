"""The control of each kind of setting. The script finds them by their data attributes.

Choices are plain buttons and selects, since Dash's own lists do not pass an accessibility audit.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from dash import dcc, html

from peakcore.dashboard.shared.fields import Field, Fields, Json, Settings
from peakcore.dashboard.shared.parts import action, attributes

_NEAR_THE_STOP = 1.06  # a little more than a notch of a logarithmic slider


def looks(fields: Fields, settings: Settings, reach: Json | None = None) -> Json:
    """By id, the properties of the controls that depend on the settings."""
    found: dict[str, Json] = {}
    for name, each in fields.items():
        found[f"hint-{name}"] = _hint(each, settings)
        if each.applies:
            found[f"control-{name}"] = {"hidden": not each.applies(settings)}
    for name, (low, high) in (reach or {}).items():
        is_lowest = settings[name] <= low * _NEAR_THE_STOP
        if (is_lowest or settings[name] >= high / _NEAR_THE_STOP) and name not in settings.problems:
            way = "lower" if is_lowest else "higher"
            found[f"hint-{name}"]["children"] = f"Any {way}, and nothing can be simulated."
    folded = [each for each in fields.values() if each.fold]
    changed = Counter(each.fold for each in folded if settings.texts[each.name] != each.default)
    for title in {each.fold for each in folded}:
        found[f"fold-{title}"] = {"data-count": f"{changed[title]} changed" * bool(changed[title])}
    return found


def _hint(field: Field, settings: Settings) -> Json:
    """A line of help, or in its place what is wrong with the value typed."""
    if problem := settings.problems.get(field.name):
        return {"children": problem, "className": "error", "role": "alert"}
    is_on = field.help_when_on and settings[field.name] != next(iter(field.choices))
    text = field.help_when_on if is_on else field.help
    return {"children": text, "className": "help", "role": "note"}


def _frame(field: Field, settings: Settings, parts: list[Any], class_name: str) -> html.Div:
    hint = html.P(id=f"hint-{field.name}", **_hint(field, Settings(settings.values)))
    return html.Div(
        [html.Label(field.label, htmlFor=f"set-{field.name}"), *parts, hint],
        id=f"control-{field.name}",
        className=class_name,
        hidden=bool(field.applies and not field.applies(settings)),
        **attributes(data_field=field.name, **{"data_hint": field.hint} if field.hint else {}),
    )


def control(field: Field, settings: Settings) -> html.Div:
    """A label, a box or a list of choices, a slider if the field has one, and a line of help."""
    name = field.name
    if field.choices:
        return select(field, settings, field.choices.items())
    empty = "" if field.default else field.placeholder
    typing: Json = {"debounce": True, "placeholder": empty, "spellCheck": False}
    parts: list[Any] = [dcc.Input(settings.texts[name], id=f"set-{name}", **typing)]
    if field.slider:
        slider = dcc.Slider(
            0,
            len(field.slider.notches) - 1,
            1,
            value=field.slider.nearest(settings[name]),
            id={"slider": name},
            marks=None,
            allow_direct_input=False,
            updatemode="drag",
        )
        parts.append(slider)
    return _frame(field, settings, parts, "control")


def select(field: Field, settings: Settings, choices: Iterable[tuple[str, str]]) -> html.Div:
    options = [html.Option(label, value=choice) for choice, label in choices]
    return _frame(field, settings, [html.Select(options, id=f"set-{field.name}")], "control")


def switch(field: Field, settings: Settings) -> html.Div:
    """For a field of two choices, the second being "on"."""
    off, on = field.choices
    button = html.Button(
        id=f"set-{field.name}", role="switch", **attributes(data_on=on, data_off=off)
    )
    return _frame(field, settings, [button], "control switch")


def buttons(
    field: Field,
    settings: Settings,
    class_name: str = "segments",
    only: Mapping[str, Json] | None = None,
) -> html.Div:
    """A field's choices side by side, or `only` some, with further properties of their buttons."""
    shown = only or {choice: {} for choice in field.choices}
    return html.Div(
        [
            html.Button(field.choices[choice], **props, **attributes(data_choice=choice))
            for choice, props in shown.items()
        ],
        id=f"control-{field.name}" + f"-{next(iter(shown))}" * bool(only),
        className=class_name,
        hidden=bool(field.applies and not field.applies(settings)),
        role="group",
        **attributes(data_field=field.name, aria_label=field.label),
    )


def folds(fields: Fields, settings: Settings) -> list[html.Details]:
    """The controls that fold away, in groups whose headings say how many are changed."""
    counts = looks(fields, settings)
    return [
        html.Details(
            [
                html.Summary(title, id=f"fold-{title}", **counts[f"fold-{title}"]),
                *(control(each, settings) for each in fields.values() if each.fold == title),
            ]
        )
        for title in dict.fromkeys(each.fold for each in fields.values() if each.fold)
    ]


def link_problems(settings: Settings) -> html.Div | None:
    if not settings.problems:
        return None
    text = " ".join(["In this link:", *settings.problems.values()])
    return html.Div([text, action("Dismiss", "dismiss", "quiet")], className="banner", role="alert")
