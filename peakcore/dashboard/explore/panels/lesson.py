"""The list of lessons, and the card of the one that is open."""

from typing import Any

from dash import Output, html

from peakcore.dashboard.explore.lessons import LESSONS, lesson_text
from peakcore.dashboard.explore.page import PAGE
from peakcore.dashboard.explore.state import FIELDS, State
from peakcore.dashboard.shared import parts
from peakcore.dashboard.shared.fields import Settings, link
from peakcore.dashboard.shared.setup_fields import setup_values


def scene(name: str) -> dict[str, object]:
    """A lesson's settings."""
    lesson = LESSONS[name]
    return {**setup_values(lesson.setup), "k": lesson.k, **lesson.view, "lesson": name}


def _link(text: str, name: str) -> html.A:
    return html.A(text, href=link("", scene(name), FIELDS.values()))


def contents() -> html.Details:
    links = [_link(lesson.title, name) for name, lesson in LESSONS.items()]
    return html.Details([html.Summary("Lessons"), html.Div(links, className="lessons")])


def layout(settings: Settings) -> html.Section:
    return html.Section("…" if settings["lesson"] else None, className="lesson", id="lesson")


@PAGE.callback(Output("lesson", "children"), first=True)
def update(state: State) -> list[Any] | None:
    if not (name := state.settings["lesson"]):
        return None
    number = list(LESSONS).index(name) + 1
    head = [
        html.Strong(f"Lesson {number} of {len(LESSONS)}: {LESSONS[name].title}"),
        *(_link("Next lesson", each) for each in list(LESSONS)[number : number + 1]),
        parts.setter("Close", {"lesson": ""}, "quiet"),
    ]
    return [html.Div(head, className="card-head"), parts.formula(lesson_text(name))]
