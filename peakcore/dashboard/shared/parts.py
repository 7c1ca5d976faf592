"""What panels are built from: cards with a plot, tables, keys and buttons.

Every component on a page adds to the cost of every change in the browser, so these use few.
"""

import json
from collections.abc import Iterable, Sequence
from typing import Any

from dash import dcc, html

from peakcore.dashboard.shared.fields import Json
from peakcore.estimators import Method
from peakcore.plots import figures, styling

_PLOT_CONFIG: Any = {"displayModeBar": False, "doubleClick": "autosize", "showTips": False}


def attributes(**values: object) -> dict[str, Any]:
    """data-* and aria-* attributes, spelt with underscores."""
    return {name.replace("_", "-"): str(value) for name, value in values.items()}


def hint(text: str) -> dict[str, Any]:
    """The properties of a word that shows this text on hover or focus."""
    return {"tabIndex": 0, "data-hint": text}


def region(label: str) -> dict[str, Any]:
    """The properties of a box that may scroll, so that the keyboard can reach it."""
    return {"tabIndex": 0, "role": "region", "aria-label": label}


def action(label: str, name: str, class_name: str = "", **props: Any) -> html.Button:
    """A button for one of the script's `actions`."""
    return html.Button(label, className=class_name, **props, **attributes(data_action=name))


def setter(label: str, values: dict[str, str], class_name: str = "", **props: Any) -> html.Button:
    """A button that changes settings."""
    return action(label, "set", class_name, **props, **attributes(data_values=json.dumps(values)))


def download(label: str, name: str, **props: Any) -> html.Button:
    """A button that asks the server once for the file of this name."""
    return action(label, "once", **props, **attributes(data_name=name))


def copier(label: str, source: str) -> html.Button:
    """A button that copies the text of the element with this id."""
    return action(label, "copy", **attributes(data_source=source))


def headline(text: str, below: str = "") -> html.Div:
    """The answer in a sentence, with the ids "sentence" and "sentence-more"."""
    return html.Div(
        [html.H1(text, id="sentence"), html.P(below, id="sentence-more")],
        className="headline",
        **attributes(aria_live="polite"),
    )


def card(*children: Any, **props: Any) -> html.Section:
    return html.Section(list(children), className="card", **props)


def plot_card(
    name: str, heading: Any, description: str, above: Sequence[Any] = (), below: Sequence[Any] = ()
) -> html.Section:
    """A `dcc.Graph` with the id `name`, under its heading and its download buttons."""
    downloads = []
    for kind in ("SVG", "PNG", "CSV"):
        label = f"Download as {kind}: {description}"
        marks = attributes(data_download=kind.lower(), data_plot=name, aria_label=label)
        downloads.append(action(kind, "download", "quiet download", **marks))
    title = html.H2(heading, id=f"{name}-title") if isinstance(heading, str) else heading
    graph = dcc.Graph(name, figure=styling.BLANK, config=_PLOT_CONFIG, responsive=True)
    inside = [graph, action("Rescale", "unzoom", "unzoom")]
    plot = html.Div(inside, className="plot", role="figure", **attributes(aria_label=description))
    head = html.Div([title, *downloads], className="card-head")
    return card(head, *above, plot, *below, id=f"{name}-card")


def table_holder(name: str, label: str) -> html.Div:
    """A table with the id `name`, for `table` to fill. It scrolls if it must."""
    return html.Div(html.Table(id=name), className="scroll", **region(label))


def table(head: Sequence[str | html.Th], rows: Iterable[Sequence[Any]]) -> list[Any]:
    """The children of a table. A cell is text, or an `html.Td` or `html.Th` of its own."""
    top = [html.Th(each, scope="col") if isinstance(each, str) else each for each in head]
    body = [
        html.Tr([html.Td(cell) if isinstance(cell, str) else cell for cell in row]) for row in rows
    ]
    return [html.Thead(html.Tr(top)), html.Tbody(body)]


def marked(style: figures.Style) -> Json:
    """The properties that put a method's marker before a component's text."""
    colour = "var(--ink)" if style.colour == figures.INK else style.colour
    return {"style": {"--colour": colour}, **attributes(data_glyph=style.glyph)}


def method_cell(method: Method) -> html.Th:
    return html.Th(method.label, scope="row", **marked(figures.style_of(method)))


def method_key(methods: Iterable[Method]) -> list[html.Span]:
    return [html.Span(method.label, **marked(figures.style_of(method))) for method in methods]


def key(mark: str, meaning: str, more: str = "") -> html.Span:
    """An entry of a plot's key. `mark` is line, dash, dots, pin, bound or point."""
    return html.Span(meaning, className=f"key-{mark}", **(hint(more) if more else {}))


def terms(pairs: Iterable[Sequence[Any]]) -> list[html.Div]:
    """The children of an `html.Dl`."""
    return [html.Div([html.Dt(term), html.Dd(value)]) for term, value in pairs]


def items(texts: Iterable[Any]) -> list[html.Li]:
    return [html.Li(text) for text in texts]


def formula(markdown: str) -> dcc.Markdown:
    """Our own text, never a visitor's, typeset by the MathJax that Dash bundles."""
    return dcc.Markdown(markdown, mathjax=True)
