"""Axes that stay put while the curves move, and the range that the main plot would choose."""

from collections.abc import Iterable

import numpy as np

from peakcore.dashboard.explore import theory
from peakcore.dashboard.explore.page import Explore
from peakcore.dashboard.explore.state import MAX_K, Job, State, once_a_request
from peakcore.dashboard.shared.fields import Json
from peakcore.plots import axes
from peakcore.support import wording
from peakcore.support.arrays import Floats

_USUAL_K = tuple(np.linspace(1, MAX_K, 20))
# A method that diverges in small windows may leave the axis at this multiple of the typical one.
_DIVERGING = 1.5
# Curves that need less than this share of an axis are a sliver. A fourfold SNR must not count.
_SLIVER = 1 / 6
# A curve against k has left the plot once less than this share of it is in view. Its ends diverge.
_MOST_OF_A_CURVE = 0.6


def held(
    state: Explore, name: str, fresh: Json, curves: Iterable[Floats], share: float = 1.0
) -> Json:
    """The axis of the last answer, unless the curves have left it or shrunk to a sliver of it.

    Args:
        name: the plot's id, then a word for the axis if the plot holds several.
        fresh: the axis that suits the curves best.
        share: how much must stay in view, of what `fresh` would show of each curve.
    """
    is_log, plot = fresh.get("type") == "log", name.split()[0]
    key = f"{state.revision} {is_log} {state.settings['lesson']} {state.request.kept.get('refit')}"
    before = state.request.kept.get(f"axis {name}", {}).get(key, fresh["range"])

    def in_view(curve: Floats, ends: list[float]) -> int:
        low, high = np.power(10.0, ends) if is_log else ends
        return int(np.sum((curve >= low) & (curve <= high)))

    zoom = float(np.ptp(fresh["range"]) / np.ptp(before))
    stays = zoom >= _SLIVER and all(
        in_view(curve, before) >= share * in_view(curve, fresh["range"]) for curve in curves
    )
    ends = before if stays else fresh["range"]
    state.keep[f"axis {name}"] = {key: ends}
    if ends != fresh["range"]:
        state.plot_meta[plot]["isHeld"] = True
    if not stays:
        how = f"zoomed {'out' if zoom > 1 else 'in'} {wording.rounded(max(zoom, 1 / zoom), 2)}×"
        state.plot_meta[plot]["rescaled"] = "Axis moved" if is_log else f"Axis {how}"
    return _with_range(fresh, *ends)


def _with_range(axis: Json, low: float, high: float) -> Json:
    if axis.get("type") == "log":
        axis = axis | axes.log_axis(axis["title"]["text"], 10**low, 10**high)
    return axis | {"range": [low, high]}


def vertical_axis(state: Explore) -> Json:
    """The main plot's, which is wide enough for the pinned curves too."""
    states = [each for each in (state, state.pinned) if each and each.view == state.view]
    ends = [end for each in states for end in _axis(each)["range"]]
    fresh = _with_range(_axis(state), min(ends), max(ends))
    curves = [curve for each in states for curve in _shown(each)]
    return held(state, "main-plot", fresh, curves, _MOST_OF_A_CURVE if state.view == "k" else 1)


def view_limits(state: Explore) -> tuple[float, float]:
    """The lowest and the highest value that the plot shows."""
    axis = vertical_axis(state)
    low, high = (10**end if axis.get("type") == "log" else end for end in axis["range"])
    return low, high


@once_a_request
def _axis(state: State) -> Json:
    title, reference, shown = (
        state.axis_title(state.view == "offset"),
        state.typical_error,
        _shown(state),
    )
    if state.view == "k":
        limit = theory.floor(state, [state.chosen])[0] if state.sampled else np.nan
        return axes.error_axis(title, shown, reference, state.is_log, limit, _wandering(state))
    sizes = np.abs(np.concatenate(shown))
    if state.view == "snr":
        plotted = sizes[sizes > 0] if np.any(sizes > 0) else np.array([reference])
        return axes.log_axis(title, plotted.min() / 1.5, plotted.max() * 1.5)
    top = axes.round_up(1.15 * max(float(np.nanmax(sizes, initial=0)), 0.15 * reference))
    return axes.axis(title, range=[-top, top], zeroline=True)


def _shown(state: State) -> list[Floats]:
    if not state.sampled:
        jobs = [Job(state.setup, _USUAL_K)]
        return [theory.closed_form(state, method, jobs) for method in state.methods]
    return [
        np.where(curve.valid, curve.values, np.nan)
        if curve.valid.any() and not state.is_log
        else curve.values
        for curve in theory.main_curves(state).values()
    ]


def _wandering(state: State) -> float:
    """How high errors rise in small windows that follow the maximum: the cost of doing so."""
    if state.setup.centering != "max" or not state.sampled:
        return 0.0
    x = state.dense.x
    # Scatter over response has no ceiling, as the response goes to zero with the window.
    small = (x < 3) & (x > (1 if state.settings["metric"] == "gain" else 0))
    highest = [
        float(values.max())
        for curve in theory.main_curves(state).values()
        if len(values := curve.values[curve.valid & small & np.isfinite(curve.values)])
    ]
    return min(max(highest), _DIVERGING * float(np.median(highest))) if highest else 0.0
