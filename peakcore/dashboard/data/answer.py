"""The Data page's answer. Files are read for each request, and nothing of them is kept."""

import math
from collections.abc import Iterable

from peakcore.dashboard import figures
from peakcore.dashboard.advisor.state import FIELDS as ADVISOR_FIELDS
from peakcore.dashboard.data import example, plots
from peakcore.dashboard.data.state import FIELDS
from peakcore.dashboard.explore.state import FIELDS as EXPLORE_FIELDS
from peakcore.dashboard.fields import Json, Query, Settings, as_text, link, parse
from peakcore.dashboard.setup_fields import binned, setup_values
from peakcore.estimators import Centroid
from peakcore.io import Measurement, read_series
from peakcore.measure.analysis import EXPLANATIONS, Analysis, Options, Position
from peakcore.measure.peaks import Peak, is_same
from peakcore.measure.profile import Profile
from peakcore.measure.report import describe, peak_rows, rows_as_csv
from peakcore.support import wording


def data_answer(query: Query, files: Iterable[tuple[str, bytes]]) -> Json:
    settings = parse(FIELDS, query)
    options = {
        name: settings[name]
        for name in ("x_column", "y_column", "decimal", "dims")
        if settings[name] not in (None, "")
    }
    if "dims" in options:
        options["dims"] = int(options["dims"])
    simulated = settings["example"] == "1"
    measurement = (
        example.example_measurement(**options) if simulated else read_series(files, **options)
    )
    answer: Json = {
        "columns": [name[:60] for name in measurement.columns[:300]],
        "chosen": {"x_column": measurement.x_column, "y_column": measurement.y_column},
        "source": example.NAME if simulated else "",
        "understood": [describe(measurement), *map(_in_page_words, measurement.notes)],
        "problems": list(measurement.problems),
    }
    try:
        return answer | _analysed(measurement, settings)
    except ValueError as error:  # the columns still go back, so that others can be picked
        return answer | {"error": str(error)}


def _in_page_words(note: str) -> str:
    return note.replace("x_column", "the x column").replace("y_column", "the y column")


def _analysed(measurement: Measurement, settings: Settings) -> Json:
    baseline = "auto" if settings["baseline"] is None else settings["baseline"]
    options = Options(
        settings["half_window"],
        baseline,
        settings["noise"],
        settings["gain"],
        settings["dips"] == "1",
    )
    analysis = Analysis(measurement, options)
    peaks = list(analysis.peaks)
    chosen, missed = peaks[0] if peaks else None, False
    if settings["near_x"] is not None:
        clicked = analysis.peak_near((settings["near_x"], settings["near_y"] or 0.0))
        missed = clicked is None
        if clicked:
            chosen = next((peak for peak in peaks if is_same(clicked, peak)), clicked)
            peaks += [chosen] * (chosen is clicked)
    if settings["csv"] == "1":
        return {
            "csv": rows_as_csv(peak_rows(analysis, peaks, figures.PLAIN_METHODS), measurement.unit)
        }
    answer = {
        "overview": plots.overview(analysis, peaks, chosen),
        "isImage": analysis.x is None,
        "peaks": _peak_table(analysis, peaks, chosen),
    }
    if chosen is None:
        sentence = "No peak stands out from the noise. Check the columns, or look for dips."
        return answer | {"sentence": sentence}
    measured = _chosen_peak(analysis, chosen)
    measured["sentence"] = (
        "No peak stands out there, so this is the tallest. " * missed + measured["sentence"]
    )
    return answer | measured


def _unit(analysis: Analysis) -> str:
    return "px" if analysis.x is None else analysis.measurement.unit[:24]


def _status_cell(found: Position) -> Json:
    return {"text": found.status, "warn": found.status != "ok", "hint": EXPLANATIONS[found.status]}


def _position_cells(found: Position) -> list[str]:
    pairs = [(found.x, found.x_error), (found.y, found.y_error)]
    return [
        wording.with_error(value, error).replace("± ", "±\N{NBSP}")
        for value, error in pairs
        if value is not None and error is not None
    ]


def _position_heads(analysis: Analysis) -> list[str]:
    unit = f" ({_unit(analysis)})" if _unit(analysis) else ""
    return [name + unit for name in "xy"[: analysis.measurement.dims]]


def _peak_table(analysis: Analysis, peaks: list[Peak], chosen: Peak | None) -> Json:
    rows = []
    for number, peak in enumerate(peaks, 1):
        found = analysis.position(peak, Centroid(2))
        pick = {"text": f"Peak {number}", "pick": peak.place, "current": peak is chosen}
        rows.append(
            [pick, *_position_cells(found), wording.rounded(peak.height), _status_cell(found)]
        )
    return {
        "head": [
            f"Tallest {len(rows)}" if len(rows) > 1 else "Peak",
            *_position_heads(analysis),
            "Top sample",
            "Status",
        ],
        "rows": rows,
    }


def _chosen_peak(analysis: Analysis, peak: Peak) -> Json:
    positions = {method: analysis.position(peak, method) for method in figures.PLAIN_METHODS}
    profile, unit, repeated = analysis.profile(peak), _unit(analysis), len(analysis.frames) > 2
    rows = [
        [
            figures.method_cell(method),
            *_position_cells(found),
            *[wording.rounded(found.repeat_std or float("nan"), 2)] * repeated,
            _status_cell(found),
            str(found.samples),
        ]
        for method, found in positions.items()
    ]
    head = ["Method", *_position_heads(analysis), *["Scatter"] * repeated, "Status", "Window"]
    lead = positions[Centroid(2)]
    where = ", y = ".join(_position_cells(lead))
    where = "x = " * (lead.y is not None) + where
    sentence = f"The centroid of squares puts this peak at {where} {unit}".strip()
    if lead.repeat_std is not None:
        sentence += (
            f"; over {lead.frames} frames it scatters by {wording.with_unit(lead.repeat_std, unit)}"
        )
    sentence += (
        "." if lead.status == "ok" else f", but do not rely on it. {EXPLANATIONS[lead.status]}"
    )
    setup, binning = binned(profile.setup(analysis.noise(peak)))
    values = setup_values(setup, 4) | {"unit": unit, "metric": "rmse"}
    notes = []
    if len(analysis.frames) > 1:
        notes.append(
            "Positions are means over the frames. Errors are predicted for one frame, from the "
            "noise model."
        )
    if binning:
        notes.append(f"The advisor and Explore get this peak with every {binning} summed into one.")
    return {
        "sentence": sentence,
        "closeUp": plots.close_up(analysis, peak, positions),
        "repeats": plots.repeats(analysis, peak) if repeated else None,
        "methods": {"head": head, "rows": rows},
        "profile": _profile_facts(analysis, peak, profile),
        "notes": notes,
        "cautions": _cautions(analysis, list(positions.values())),
        "advisor": link("advisor", values, ADVISOR_FIELDS.values()),
        "explore": link("", values, EXPLORE_FIELDS.values()),
    }


def _cautions(analysis: Analysis, positions: list[Position]) -> list[str]:
    """What someone should know before quoting the position."""
    cautions, options = list(analysis.notes), analysis.options
    found = [each for each in positions if math.isfinite(each.x)]
    gap = max(
        (a.x - b.x for a in found for b in found if a.x - b.x > 4 * (a.x_error + b.x_error)),
        default=0,
    )
    if gap:
        cautions.append(
            f"The methods differ by {wording.with_unit(gap, _unit(analysis))}, far more than "
            "their error bars. "
            "The bars say how well each repeats; for a peak that is not symmetric, keep to one "
            "method."
        )
    typed = {
        "half-window": options.half_window,
        "baseline": options.baseline,
        "read noise": options.noise,
        "gain": options.gain,
    }
    own = [
        f"{name} {as_text(value)}" for name, value in typed.items() if value not in (None, "auto")
    ]
    return cautions + [f"Your own settings apply: {', '.join(own)}."] * bool(own)


def _profile_facts(analysis: Analysis, peak: Peak, profile: Profile) -> list[list[str]]:
    noise = analysis.noise(peak)
    shape = profile.shape.title() + f", η = {profile.eta:.2f}" * (profile.shape == "pseudo-voigt")
    fwhm = " × ".join(map(wording.rounded, profile.fwhm))
    gain = (
        wording.rounded(noise.gain, 2)
        if noise.gain
        else "no shot noise seen"
        if analysis.detector
        else "unknown"
    )
    return [
        ["Measured baseline", wording.rounded(profile.baseline, 4)],
        ["Fitted height", wording.rounded(profile.height, 4)],
        ["FWHM", f"{fwhm} {_unit(analysis)}".strip()],
        ["Shape", shape],
        ["Read noise", wording.rounded(noise.read)],
        ["Detector gain", gain],
    ]
