"""Where the chosen peak is, and what to know before quoting that."""

from typing import Any

from dash import Output, html

from peakcore.dashboard.data.page import PAGE, Data
from peakcore.dashboard.data.showing import error, explanation, places, size_cells
from peakcore.dashboard.data.state import FIELDS, METHODS
from peakcore.dashboard.shared import parts
from peakcore.measure.table import JOINT_FIT
from peakcore.series.flags import DOUBTFUL
from peakcore.series.rows import adjusted, bar, number
from peakcore.support import wording

_DISAGREEMENT = 4  # times the sum of two methods' error bars
# Most of these outlast a change of file, so the page keeps saying that they apply.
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
    "position, height, FWHM and area of each with an error bar. With ten or more repeats it also "
    "finds the best method for your instrument, and writes it as code."
)


def layout() -> list[Any]:
    return [
        parts.headline("Where is your peak, and how well is that known?", _WELCOME),
        html.Ul(id="cautions", className="problems"),
        html.Ul(id="problems", className="problems"),
    ]


@PAGE.callback(
    Output("sentence", "children"),
    Output("sentence", "className"),
    Output("sentence-more", "children"),
    Output("cautions", "children"),
    Output("answer", "hidden"),
    Output("picture", "hidden"),
)
def update(state: Data) -> tuple[str, str, str, list[html.Li], bool, bool]:
    outcome = state.outcome
    measured, is_dips, cautions = outcome.measured, outcome.options.dips, _own_settings(state)
    if is_dips and state.settings["dips"] == "auto":
        said = "The strong features point down, so these are dips. "
        undo = parts.setter("Look for peaks", {"dips": "0"})
        cautions.insert(0, html.Li([said, undo], className="dim"))
    if outcome.tracks is not None:
        return *_series(state), cautions, True, True
    if not measured:
        return outcome.refusal, "warn", "", cautions, True, True
    if outcome.change:
        follow = parts.setter("Follow each peak", {"frames": "series"})
        cautions.insert(0, html.Li([outcome.change.sentence + " ", follow]))
    if not measured.peaks:
        sentence = (
            f"No {'dip is deeper' if is_dips else 'peak is higher'} than noise alone could be."
        )
        advice = f"Check the columns, or look for {'peaks' if is_dips else 'dips'}."
        return sentence, "", advice, cautions, True, False
    sentence, more = _position(state)
    return sentence, "", more, [*parts.items(_disagreement(state)), *cautions], False, False


def _series(state: Data) -> tuple[str, str, Any]:
    tracks, change = state.tracks, state.outcome.change
    more: list[Any] = [tracks._summary()[0]]
    if change and not state.settings["frames"]:
        undo = parts.setter("Take them for repeats", {"frames": "repeats"})
        more += [f" {change.sentence} ", undo]
    if not len(tracks):
        return "No frame has a peak that stands out from the noise.", "", more
    own = tracks[tracks.track == 0]
    first, last = (", ".join(places(own[row])) for row in (own.time.argmin(), own.time.argmax()))
    which = "first" if state.outcome.options.peaks else "strongest"
    sentence = f"The {which} peak goes from {first} to {last} {tracks.unit[:24]}".strip()
    if any(DOUBTFUL in flags for flags in own.flags):
        sentence += ", but a link is doubtful"
    return sentence + ".", "", more


def _position(state: Data) -> tuple[str, str]:
    measured, raw = state.measured, state.positions[state.method]
    row, unit = adjusted(raw, None, state.axis), measured.unit
    noun, tallest = ("dip", "deepest") if measured.options.dips else ("peak", "tallest")
    more = [explanation(row)]
    if state.settings["near_x"] is not None and not state.clicked:
        more.append(f"No {noun} stands out where you clicked, so this is the {tallest}.")
    is_as_asked = state.method is not None and state.method.label == row["method"]
    phrase = (_PHRASES if is_as_asked else _AUTOMATIC_PHRASES).get(row["method"], "the method")
    if raw["x"] is None:
        return f"peakcore finds no position for this {noun} by {phrase}.", " ".join(more).strip()
    if raw["x_error"] is None and state.settings["edits"]:  # it was held where it was added
        height = size_cells(measured, state.chosen)[0]
        return f"No {noun} stands out at {raw['x']:.7g}: the height there is {height}.", more[0]
    where = ", y = ".join(places(raw))
    where = f"{'x = ' * (measured.x is None)}{where} {unit}".strip()
    if axis := state.axis:
        doubt = f"{error(row, 'calibration_error')} {axis.unit[:24]}".strip()
        more.append(f"The calibration adds a doubt of {doubt}. The file's own axis gives {where}.")
        where = f"{places(row)[0]} {axis.unit[:24]}".strip()
    count, rank = len(measured.peaks), state.chosen.number + 1
    subject = f"Peak {rank:,} of {count:,}"
    if rank == 1 and not state.settings["edits"]:
        subject = f"The {tallest} of {count:,} {noun}s"
    sentence = f"{subject if count > 1 else f'The {noun}'} is at {where}"
    if (frames := raw["frames"]) > 1:
        sentence += f", as the mean of {frames} frames"
        alone = wording.with_unit(number(raw, "x_error"), unit)
        scatter = wording.with_unit(number(raw, "repeat_std"), unit)
        seen = f", and the frames scatter by {scatter}" * ("repeat_std" in raw)
        more.append(f"One frame alone has an error of ±{alone}{' along x' * ('y' in raw)}{seen}.")
    if missing := measured.frames - frames:
        more.append(f"In {missing} of the {measured.frames} frames it was absent or flagged.")
    if row["flags"]:
        is_mild = list(row["flags"]) == ["lopsided"]
        sentence += ", but it is lopsided" if is_mild else ", but do not rely on it"
    how = "The method is" if is_as_asked else f"The method chosen for this {noun} is"
    if state.method and not is_as_asked:
        how = f"A blended or a clipped {noun} keeps the answer of its fit, so the method is"
    more.append(f"{how} {phrase}. Each ± is one standard error.")
    return sentence + ".", " ".join(more).strip()


def _disagreement(state: Data) -> list[str]:
    """Only among answers that are not flagged, since a flag has said it already."""
    found = [row for row in state.positions.values() if not row["flags"]]
    pairs = [(a["x"] - b["x"], bar(a) + bar(b)) for a in found for b in found]
    gaps = [gap for gap, bars in pairs if gap > _DISAGREEMENT * bars]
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
