"""Where the chosen peak is, and what to know before quoting that."""

import math
from typing import Any

from dash import Output, html

from peakcore.dashboard.data.page import PAGE, Data
from peakcore.dashboard.data.showing import with_error
from peakcore.dashboard.data.state import FIELDS, METHODS
from peakcore.dashboard.shared import parts
from peakcore.measure.table import JOINT_FIT
from peakcore.support import wording

_DISAGREEMENT = 4  # times the sum of two methods' error bars
# These outlast a change of file, so the page keeps saying that they apply.
_OWN_SETTINGS = (
    "error_column", "exclude", "shape", "min_snr", "half_window", "baseline", "noise", "gain",
)  # fmt: skip
_PHRASES = {method.label: method.phrase for method in METHODS.values()}
# The automatic choice fits the shape that the data show, and may do two things that no method does.
_AUTOMATIC_PHRASES = _PHRASES | {
    "Fit": "a least-squares fit of its shape",
    "Likelihood": "a likelihood fit, which allows for shot noise",
    JOINT_FIT: "a joint fit with the peaks that overlap it",
    "Plateau": "the middle of its clipped top",
}
_WELCOME = (
    "Drop a spectrum or an image anywhere on this page. peakcore finds its peaks, and gives the "
    "position, height, width and area of each with an error bar. With ten or more repeats it also "
    "finds the best method for your instrument, and writes it as code."
)


def layout() -> list[Any]:
    return [
        parts.headline("Where is your peak, and how well is that known?", _WELCOME),
        html.Ul(id="cautions", className="problems"),
    ]


@PAGE.callback(
    Output("sentence", "children"),
    Output("sentence", "className"),
    Output("sentence-more", "children"),
    Output("cautions", "children"),
    Output("answer", "hidden"),
)
def update(state: Data) -> tuple[str, str, str, list[html.Li], bool]:
    if not (measured := state.outcome.measured):
        return state.outcome.refusal, "warn", "", _own_settings(state), True
    if not measured.peaks:
        is_dips = state.settings["dips"] == "1"
        sentence = (
            f"No {'dip is deeper' if is_dips else 'peak is higher'} than noise alone could be."
        )
        advice = f"Check the columns, or turn {'off' if is_dips else 'on'} “Look for dips”."
        return sentence, "", advice, _own_settings(state), False
    sentence, more = _position(state)
    assumed = html.Li(" ".join(measured.notes), className="dim")
    cautions = [assumed, *parts.items(_disagreement(state)), *_own_settings(state)]
    return sentence, "", more, cautions, False


def _position(state: Data) -> tuple[str, str]:
    measured, position = state.measured, state.positions[state.method]
    along_x, unit = position.coordinates[0], measured.unit
    noun, tallest = ("dip", "deepest") if measured.options.dips else ("peak", "tallest")
    more = [position.explanation]
    if state.settings["near_x"] is not None and not state.clicked:
        more.append(f"No {noun} stands out where you clicked, so this is the {tallest}.")
    is_as_asked = state.method is not None and state.method.label == position.method
    phrase = (_PHRASES if is_as_asked else _AUTOMATIC_PHRASES).get(position.method, "the method")
    if not math.isfinite(along_x.value):
        return f"peakcore finds no position for this {noun} by {phrase}.", " ".join(more).strip()
    where = ", y = ".join(map(with_error, position.coordinates))
    where = f"{'x = ' * (measured.x is None)}{where} {unit}".strip()
    count, number = len(measured.peaks), measured.peaks.index(state.chosen) + 1
    subject = (
        f"Peak {number:,} of {count:,}" if number > 1 else f"The {tallest} of {count:,} {noun}s"
    )
    sentence = f"{subject if count > 1 else f'The {noun}'} is at {where}"
    if along_x.frames > 1:
        sentence += f", as the mean of {along_x.frames} frames"
        more.append(
            f"One frame alone has an error of ±{wording.with_unit(along_x.frame_error, unit)}"
            f"{' along x' * (measured.x is None)}, and the frames scatter by "
            f"{wording.with_unit(along_x.scatter or 0, unit)}."
        )
    if missing := measured.frames - along_x.frames:
        more.append(
            f"In {missing} of the {measured.frames} frames it was not found or was flagged."
        )
    if position.flags:
        is_mild = position.flags == ("lopsided",)
        sentence += ", but it is lopsided" if is_mild else ", but do not rely on it"
    how = "The method is" if is_as_asked else f"The method chosen for this {noun} is"
    if state.method and not is_as_asked:
        how = f"A blended or a clipped {noun} keeps the answer of its fit, so the method is"
    more.append(f"{how} {phrase}. Each ± is one standard error.")
    return sentence + ".", " ".join(more).strip()


def _disagreement(state: Data) -> list[str]:
    """Only among answers that are not flagged, since a flag has said it already."""
    found = [each.coordinates[0] for each in state.positions.values() if not each.flags]
    gaps = [
        a.value - b.value
        for a in found
        for b in found
        if a.value - b.value > _DISAGREEMENT * (a.error + b.error)
    ]
    if not gaps:
        return []
    return [
        f"The methods differ by {wording.with_unit(max(gaps), state.measured.unit)}, far more "
        "than their error bars. The bars say how well each repeats; for a peak that is not "
        "symmetric, keep to one method."
    ]


def _own_settings(state: Data) -> list[html.Li]:
    texts = state.settings.texts
    own = [FIELDS[name] for name in _OWN_SETTINGS if texts[name] != FIELDS[name].default]
    if not own:
        return []
    said = ", ".join(f"{field.label.lower()} {texts[field.name]}" for field in own)
    undo = parts.setter("Undo these", {field.name: field.default for field in own})
    return [html.Li([f"Your own settings apply: {said}. ", undo])]
