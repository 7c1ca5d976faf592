"""Notes that explain whatever is odd in the main plot."""

import numpy as np
from dash import Output, html

from peakcore.dashboard.explore import theory
from peakcore.dashboard.explore.page import PAGE, Explore
from peakcore.dashboard.explore.scale import view_limits
from peakcore.dashboard.explore.state import State
from peakcore.dashboard.shared import parts, setup_fields
from peakcore.dashboard.shared.phrases import listed
from peakcore.dashboard.shared.terms import explained
from peakcore.model.setup import coarsest_sampling, shape_of
from peakcore.plots import figures
from peakcore.theory.closed_forms import has_closed_form

# A curve is seen to be under the bound if the gap is this share of the plot's height.
_VISIBLE_GAP = 0.03
_FAILURES = {
    **dict.fromkeys(
        ("centroid", "thresholded", "weighted"), "a centroid's weights summed to nearly zero"
    ),
    **dict.fromkeys(
        ("quadratic", "three-point"), "the parabola opened upward or peaked outside the window"
    ),
    **dict.fromkeys(("fit", "matched", "likelihood"), "the fit did not converge inside the window"),
    "corrected": "no position in the window gives that centroid",
}


def layout() -> html.Section:
    return html.Section(html.Ul(id="notes"), className="notes", **parts.region("Notes on the plot"))


@PAGE.callback(Output("notes", "children"))
def update(state: Explore) -> list[html.Li]:
    said = [*state.notes, *_on_conditions(state), *_on_sampling(state)]
    if state.view == "trials":
        return parts.items(map(explained, said))
    if state.sampled:
        low, high = view_limits(state)
        said += [_on_view(state), _under_the_bound(state, low, high)]
        said += [_on_faded(state, high), _on_hollow(state, high)]
    if not state.sampled or (state.settings["paper"] == "1" and state.view != "offset"):
        said.append(_on_paper(state))
    return parts.items(map(explained, filter(None, said)))


def _on_sampling(state: State) -> list[str]:
    said, finest = [], setup_fields.finest_for(state.setup)
    if not state.affordable:
        said.append(
            f"For such a peak the server simulates up to {finest.trace} samples a width in 1D, and "
            f"{finest.square} × {finest.square} in 2D. For finer sampling, use the Python "
            "library. The trial shown has its samples summed in groups."
        )
    if state.view != state.settings["view"]:
        said.append("That view needs a window that can be simulated, so this plot is against k.")
    if state.is_drawn_off_k:
        said.append(
            "Windows hold whole samples, so k is plotted at the outer edge of the last sample."
        )
    if coarsest_sampling(state.setup) < 1.001:
        said.append(
            "The step is as wide as the peak, or wider. Few samples see it, the error depends on "
            "where it falls between them, and the paper's integrals do not apply."
        )
    return said


def _on_conditions(state: State) -> list[str]:
    setup, said = state.setup, []
    if not shape_of(setup).symmetric:
        said.append(
            "The peak is skewed, so each method misses its summit by a constant. That counts in "
            "the bias and the RMSE here. A calibration removes it, so the advisor leaves it out."
        )
    causes = ["the neighbour"] * (setup.neighbour > 0) + ["the slope"] * (setup.slope != 0)
    if causes and state.settings["metric"] != "rmse" and state.view in ("k", "snr"):
        said.append(f"Scatter leaves out the bias from {listed(causes)}. Show “RMSE” to see it.")
    return said


def _on_view(state: State) -> str:
    if state.view == "offset":
        return (
            "A method that is pulled towards its window's centre reports positions that cluster "
            "on whole samples. That is called pixel locking."
        )
    if state.setup.centering == "known":
        return ""
    if state.settings["metric"] == "gain":
        return (
            "The response is worked out for a window that stays put. This one follows the peak, "
            "so RMSE is the figure to act on."
        )
    if state.view != "k":
        return ""
    return (
        "Noise moves the largest sample, and the window with it. That costs most in small windows."
        + " Choose “Log” to tell the low curves apart." * (not state.is_log)
    )


def _under_the_bound(state: State, low: float, high: float) -> str:
    """Names the curve that is seen furthest under it, if a valid one is."""
    if state.view == "offset":
        return ""
    sweep = state.dense
    limit = theory.floor(state, sweep.jobs)
    place = np.log if state.is_log else np.asarray
    gaps = {}
    for method, curve in theory.main_curves(state).items():
        seen = curve.valid & (curve.values > low) & (limit <= high)
        gap = (place(limit[seen]) - place(curve.values[seen])) / (place(high) - place(low))
        gaps[method] = max(zip(gap.tolist(), sweep.x[seen].tolist(), strict=True), default=(0, 0))
    method = max(gaps, key=lambda each: gaps[each])
    widest, where = gaps[method]
    if widest < _VISIBLE_GAP:
        return ""
    quantity = "k" if state.view == "k" else "SNR"
    start = f"Near {quantity} = {round(where, 1):g}, {method.phrase} is under the grey limit"
    if "width" in method.needs and not shape_of(state.setup).symmetric:
        return f"{start}. It is told the peak's width, which the limit takes as unknown."
    if state.settings["metric"] == "gain":
        return f"{start}, as the limit also allows for an unknown width and for trials that fail."
    if state.setup.centering == "max":
        return (
            f"{start}. The limit counts only the samples in the window, but the window was "
            "placed with the help of all the others."
        )
    return (
        f"{start}, but that does not make it better. It is pulled towards the window's centre, so "
        "it scatters little and also under-reads a shift. “Scatter ÷ response” corrects for that."
    )


def _on_faded(state: State, high: float) -> str:
    in_plot = any(
        np.any(curve.values[~curve.valid] <= high) for curve in theory.main_curves(state).values()
    )
    chosen = theory.at_chosen(state)
    in_table = state.has_window and not all(chosen[method].valid[0] for method in state.methods)
    return (
        "Where a curve is faded or a number is in brackets, the theory breaks down, or over 1% of "
        "trials would fail."
    ) * (in_plot or in_table)


def _on_hollow(state: Explore, high: float) -> str:
    if not state.points:  # the note stays as long as the earlier points do
        return str(state.request.kept.get("hollow", {}).get(state.revision, ""))
    kinds = dict.fromkeys(
        method.name
        for method, (values, _, _, failed) in state.points.swept.items()
        if np.any((failed > figures.FAILURE_LIMIT) & (values <= high))
    )
    causes = ", or ".join(dict.fromkeys(_FAILURES.get(kind, "a method gave up") for kind in kinds))
    text = (
        f"A point is hollow if over 1% of its trials had no answer, because {causes}. The trials "
        "that are left can look too good."
    ) * bool(kinds)
    state.keep["hollow"] = {state.revision: text}
    return text


def _on_paper(state: State) -> str:
    setup = state.setup
    if not any(has_closed_form(method, setup) for method in state.methods):
        return "The paper has no closed form for these methods on this shape."
    is_broken = {
        "a known centre": setup.centering == "max" or setup.offset != 0,
        "weak noise": setup.snr < (20 if setup.dims == 1 else 50),
        "no shot noise": setup.photons is not None,
        "fine sampling": setup.width < 2 * setup.step,
        "point samples": setup.fill > 0,
        "an exact baseline": setup.baseline_error != 0 or setup.slope != 0,
        "a lone peak": setup.neighbour > 0,
        "independent noise": setup.correlation != 0,
    }
    broken = ", ".join(assumption for assumption, answer in is_broken.items() if answer)
    return "Dashed lines are the paper's closed forms for the scatter." + (
        f" They assume what this setup does not have: {broken}." if broken else ""
    )
