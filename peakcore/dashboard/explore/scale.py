"""The main plot's vertical axis. The notes speak only of what it shows."""

import numpy as np

from peakcore.dashboard.explore import theory
from peakcore.dashboard.explore.page import Explore
from peakcore.dashboard.explore.state import MAX_K, Job, State, once_a_request
from peakcore.dashboard.shared.fields import Json
from peakcore.plots import axes
from peakcore.support.arrays import Floats

_USUAL_K = tuple(np.linspace(1, MAX_K, 20))
# A method that diverges in small windows may leave the axis at this multiple of the typical one.
_DIVERGING = 1.5


def vertical_axis(state: Explore) -> Json:
    """Wide enough for the pinned curves too."""
    own = _axis(state)
    if not (state.pinned and state.pinned.view == state.view):
        return own
    (low, high), (other_low, other_high) = own["range"], _axis(state.pinned)["range"]
    low, high = min(low, other_low), max(high, other_high)
    if own.get("type") == "log":
        return axes.log_axis(own["title"]["text"], 10**low, 10**high)
    return own | {"range": [low, high]}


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
    x = state.sweep(dense=True).x
    # Scatter over response has no ceiling, as the response goes to zero with the window.
    small = (x < 3) & (x > (1 if state.settings["metric"] == "gain" else 0))
    highest = [
        float(values.max())
        for curve in theory.main_curves(state).values()
        if len(values := curve.values[curve.valid & small & np.isfinite(curve.values)])
    ]
    return min(max(highest), _DIVERGING * float(np.median(highest))) if highest else 0.0
