"""The list of lessons, and the card of the one that is open."""

from functools import cache
from typing import Any
from urllib.parse import parse_qsl

from dash import Output, html

from peakcore.dashboard.explore.lessons import LESSONS
from peakcore.dashboard.explore.page import PAGE
from peakcore.dashboard.explore.panels.table import predicted
from peakcore.dashboard.explore.state import FIELDS, State, method_of
from peakcore.dashboard.shared import parts
from peakcore.dashboard.shared.fields import Settings, parse
from peakcore.dashboard.shared.terms import explained

_NO_PART_OF_A_SCENE = ("present", "seed", "trials")


def scene(name: str, is_tried: bool = False) -> dict[str, str]:
    """A lesson's settings, before or after what it says to try."""
    lesson = LESSONS[name]
    return dict(parse_qsl(f"{lesson.scene}&{lesson.change * is_tried}&lesson={name}"))


@cache
def lesson_text(name: str) -> tuple[str, str]:
    """The claim, and what to try."""

    def filled(text: str, is_tried: bool) -> str:
        settings = parse(FIELDS, scene(name, is_tried))
        rows = predicted(State(settings))
        cells = {key: rows[method_of(key, settings)] for key in settings["methods"]}
        return text.format(**cells).replace(" = ", "\N{NBSP}=\N{NBSP}")

    return filled(LESSONS[name].claim, False), filled(LESSONS[name].to_try, True)


def _link(text: str, name: str, is_tried: bool = False, **props: Any) -> html.A:
    """The script moves the controls to the scene, so the page need not be built again."""
    query = "&".join(f"{key}={value}" for key, value in scene(name, is_tried).items())
    return html.A(text, href=f"./?{query}", **props, **parts.attributes(data_action="scene"))


def contents() -> html.Details:
    links = [_link(lesson.title, name) for name, lesson in LESSONS.items()]
    return html.Details([html.Summary("Lessons"), html.Div(links, className="lessons")])


def invitation() -> html.A:
    return _link("watch estimates scatter", next(iter(LESSONS)))


def layout(settings: Settings) -> html.Section:
    return html.Section("…" if settings["lesson"] else None, className="lesson", id="lesson")


@PAGE.callback(Output("lesson", "children"), first=True)
def update(state: State) -> list[Any] | None:
    if not (name := state.settings["lesson"]):
        return None
    names, (claim, to_try) = list(LESSONS), lesson_text(name)
    number = names.index(name) + 1
    head = [
        html.Strong(f"Lesson {number} of {len(names)}: {LESSONS[name].title}"),
        *(_link("Previous", each) for each in names[max(number - 2, 0) : number - 1]),
        *(_link("Next lesson", each) for each in names[number : number + 1]),
        parts.setter("Close", {"lesson": ""}, "quiet"),
    ]
    given = parse(FIELDS, scene(name)).texts
    is_changed = any(
        text != given[key]
        for key, text in state.settings.texts.items()
        if key not in _NO_PART_OF_A_SCENE
    )
    button = _link("Back to the scene" if is_changed else "Show me", name, not is_changed)
    return [
        html.Div(head, className="card-head"),
        html.P(explained(claim), className="dim" * is_changed),  # its numbers are the scene's
        html.P([html.B("Try: "), to_try, " ", button]),
    ]
