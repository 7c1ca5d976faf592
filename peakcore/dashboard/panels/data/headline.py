"""Where the chosen peak is, and what to know before quoting that."""

import math
from typing import Any

from dash import Output, html

from peakcore.dashboard import parts
from peakcore.dashboard.data.measuring import LEAD, Chosen, Measured
from peakcore.dashboard.data.page import PAGE, Data
from peakcore.dashboard.data.showing import with_error
from peakcore.dashboard.data.state import FIELDS
from peakcore.dashboard.phrases import capital
from peakcore.support import wording

_DISAGREEMENT = 4  # times the sum of two methods' error bars
_OWN_SETTINGS = ("half_window", "baseline", "noise", "gain")
_WELCOME = (
    "Drop a spectrum or an image anywhere on this page. peakcore finds its peaks, and gives the "
    "position of each with an error bar. With repeats it also measures your detector's noise, and "
    "checks the error bars against the real scatter."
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
        return state.outcome.refusal, "warn", "", [], True
    if not measured.chosen:
        is_dips = state.settings["dips"] == "1"
        sentence = (
            f"No {'dip is deeper' if is_dips else 'peak is higher'} than noise alone could be."
        )
        advice = f"Check the columns, or turn {'off' if is_dips else 'on'} “Look for dips”."
        return sentence, "", advice, [], False
    sentence, more = _position(measured, measured.chosen)
    return sentence, "", more, parts.items(_cautions(state)), False


def _position(measured: Measured, chosen: Chosen) -> tuple[str, str]:
    position, unit = chosen.positions[LEAD], measured.unit
    along_x = position.coordinates[0]
    more = ["No peak stands out where you clicked, so this is the tallest."] * measured.click_missed
    if not math.isfinite(along_x.value):
        sentence = f"{capital(LEAD.phrase)} finds no position for this peak."
        return sentence, " ".join([*more, position.explanation])
    where = ", y = ".join(map(with_error, position.coordinates))
    where = f"{'x = ' * (measured.x is None)}{where} {unit}".strip()
    sentence = f"This peak is at {where}"
    if along_x.frames > 1:
        sentence += f", as the mean of {along_x.frames} frames"
        more.append(
            f"One frame alone has an error of ±{wording.with_unit(along_x.frame_error, unit)}"
            f"{' along x' * (measured.x is None)}, and the frames scatter by "
            f"{wording.with_unit(along_x.scatter or 0, unit)}."
        )
    if position.status != "ok":
        sentence += ", but do not rely on it"
        more.insert(0, position.explanation)
    more.append(f"The method is {LEAD.phrase}; ± is one standard error.")
    return sentence + ".", " ".join(more)


def _cautions(state: Data) -> list[str]:
    cautions = list(state.measured.notes)
    found = [position.coordinates[0] for position in state.chosen.positions.values()]
    gaps = [
        a.value - b.value
        for a in found
        for b in found
        if a.value - b.value > _DISAGREEMENT * (a.error + b.error)
    ]
    if gaps:
        cautions.append(
            f"The methods differ by {wording.with_unit(max(gaps), state.measured.unit)}, far more "
            "than their error bars. The bars say how well each repeats; for a peak that is not "
            "symmetric, keep to one method."
        )
    texts = state.settings.texts
    if own := [
        f"{FIELDS[name].label.lower()} {texts[name]}" for name in _OWN_SETTINGS if texts[name]
    ]:
        cautions.append(f"Your own settings apply: {', '.join(own)}.")
    return cautions
