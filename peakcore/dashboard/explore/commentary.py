"""Explore in words: what it comes to, and where the plot needs explaining."""

import numpy as np
from scipy.interpolate import CubicSpline

from peakcore.advisor.search import is_whole_power
from peakcore.dashboard import setup_fields
from peakcore.dashboard.explore import theory
from peakcore.dashboard.explore.state import MAX_K, State
from peakcore.dashboard.fields import Json
from peakcore.estimators import Centroid, Fit, Method, Quadratic
from peakcore.model.setup import coarsest_sampling, samples_per_width, shape_of
from peakcore.support import wording
from peakcore.support.arrays import Floats
from peakcore.theory.scene import window_stays_put

# Text, or text with the lowest value that it is about, to be shown if the plot reaches that.
Note = str | Json

_NO_THEORY = "theory holds for none of these methods: go by the points, or raise the SNR or k"
_FAILURES: dict[type[Method], str] = {
    Centroid: "a centroid's weights summed to nearly zero",
    Quadratic: "the parabola opened upward or peaked outside the window",
    Fit: "the fit did not converge inside the window",
}


def readout(state: State) -> list[list[str]]:
    setup, unit = state.setup, state.settings["unit"]
    per_width = " × ".join(
        f"{float(f'{value:.3g}'):g}" for value in samples_per_width(setup)[: setup.dims]
    )
    window = " × ".join(f"{2 * half + 1:,}" for half in (state.half_x, state.half_y)[: setup.dims])
    fwhm = wording.with_unit(shape_of(setup).fwhm * setup.width, unit if len(unit) < 4 else "", 3)
    return [
        ["Samples/width", per_width],
        ["FWHM", fwhm],
        ["Window", window + (" sample" + "s" * (state.half_x > 0)) * (setup.dims == 1)],
    ]


def sentence(state: State) -> str:
    if not state.affordable:
        return (
            "The sampling is too fine to simulate here, so only the paper's closed forms are drawn."
        )
    if not state.has_window:
        smallest = 1 / coarsest_sampling(state.setup)
        advice = (
            f"raise k to {np.ceil(smallest * 10 - 1e-9) / 10:g} or more"
            if smallest <= MAX_K
            else "make the step smaller"
        )
        return f"This window is a single sample across, so no method has an estimate: {advice}."
    window = wording.window_size(state.half_x, state.half_y)
    return f"Over {window}, {_locking(state) if state.view == 'offset' else _ranking(state)}."


def _locking(state: State) -> str:
    divisor, unit = state.divisor(state.setup), state.settings["unit"]
    worst = {
        method: float(np.abs(curve.values).max()) * divisor
        for method, curve in theory.main_curves(state).items()
        if curve.valid.all()
    }
    if not worst:
        return _NO_THEORY
    most, least = (choose(worst, key=lambda method: worst[method]) for choose in (max, min))
    text = f"{most._phrase} is biased by up to {wording.with_unit(worst[most], unit)}"
    if worst[least] < 0.02 * worst[most]:
        return f"{text}, and {least._phrase} hardly at all"
    return text + f", and {least._phrase} by {wording.with_unit(worst[least], unit)}" * (
        least != most
    )


def _window_sits_on_truth(state: State) -> bool:
    """It is put there; or the maximum stays put, which lets some method beat the bound."""
    if state.setup.centering == "known":
        return True
    limit = float(theory.limits(state.chosen)[0])
    flattered = any(
        each.valid[0] and each.rmse[0] < 0.99 * limit for each in theory.at_chosen(state).values()
    )
    return flattered and state.setup.offset != "random" and window_stays_put(state.setup)


def _ranking(state: State) -> str:
    """By RMSE. A window that sits on the truth flatters a method that hardly follows the peak."""
    found, unit = theory.at_chosen(state), state.settings["unit"]
    rmse = {method: float(found[method].rmse[0]) for method in state.methods}
    valid = [method for method in state.methods if found[method].valid[0]]
    if not valid:
        return _NO_THEORY
    on_truth = _window_sits_on_truth(state)
    fair = [method for method in valid if not on_truth or found[method].gain[0] > 0.95]
    if not fair:
        keenest = max(valid, key=lambda method: found[method].gain[0])
        return (
            f"these errors flatter: {keenest._phrase} follows only {found[keenest].gain[0]:.0%} "
            "of a shift of the peak"
        )
    lowest = min(rmse[method] for method in fair)
    good = [method for method in fair if rmse[method] <= 1.005 * lowest]
    best = min(good, key=lambda method: (not is_whole_power(method), rmse[method]))
    ratio = rmse[best] / float(theory.limits(state.chosen)[0])
    result = f"±{wording.with_unit(rmse[best], unit)}" + f", {wording.against_limit(ratio)}" * (
        ratio > 0.95
    )
    rival, worst = (
        min(rmse, key=lambda method: np.nan_to_num(rmse[method], nan=np.inf)),
        max(fair, key=lambda method: rmse[method]),
    )
    if rival not in valid and rmse[rival] < 0.98 * lowest:
        return (
            f"{best._phrase} gives {result}; {rival._phrase} may do better, but theory does not "
            "hold for it here"
        )
    text = f"{best._phrase} {'does best:' if len(rmse) > 1 else 'gives'} {result}"
    if rmse[rival] < 0.98 * lowest:
        return (
            f"{text}; {rival._phrase} only seems better, as it follows "
            f"{found[rival].gain[0]:.0%} of a shift"
        )
    return (
        text
        + f"; {worst._phrase} is {wording.rounded(rmse[worst] / rmse[best], 2)} times worse"
        * (rmse[worst] > 1.1 * rmse[best])
    )


def power_heading(state: State) -> str:
    """Names the best power, between those that were computed."""
    if not state.has_estimates:
        return "Against p, at this k"
    found, on_truth = theory.at_chosen(state), _window_sits_on_truth(state)
    errors = {
        power.p: float(found[power].rmse[0] / (found[power].gain[0] if on_truth else 1))
        for power in state.powers(dense=True)
        if found[power].valid[0] and found[power].gain[0] > 0
    }
    if len(errors) < 4:
        return "Against p, at this k"
    fine = np.arange(min(errors), max(errors) + 0.01, 0.1)
    best = fine[np.argmin(CubicSpline(list(errors), np.log(list(errors.values())))(fine))]
    is_inside = best < max(errors) - 0.05
    plotted = min(errors, key=lambda p: found[Centroid(p)].rmse[0])
    if on_truth and found[Centroid(plotted)].gain[0] < 0.95:  # the plot's minimum is an illusion
        return f"Best p, given gain: {best:.1f}" + "+" * (not is_inside)
    return f"Against p: best {'at' if is_inside else 'past'} {best:.1f}"


def notes(state: State) -> list[Note]:
    setup = state.setup
    said: list[Note] = list(state.notes)
    if not state.affordable:
        said.append(
            f"The server simulates up to {setup_fields.MAX_PER_WIDTH} samples a width in 1D, and "
            f"{setup_fields.MAX_PER_AREA**0.5:.0f} × {setup_fields.MAX_PER_AREA**0.5:.0f} in 2D. "
            "Raise the step, or use the Python library. The example is binned."
        )
    if state.view != state.settings["view"]:
        said.append("That view needs a window that can be simulated, so this plot is against k.")
    if coarsest_sampling(setup) < 1.001:
        said.append(
            "The step is as wide as the peak, or wider. Few samples see it, the error depends on "
            "where it falls between them, and the paper's integrals do not apply."
        )
    if state.affordable and not state.has_window:
        said.append(
            "Every method needs at least three samples across: one on each side of the centre."
        )
    if state.sampled:
        said += _curve_notes(state)
    if not state.sampled or (state.settings["paper"] == "1" and state.view != "offset"):
        said.append(_paper_note(state))
    return said


def _curve_notes(state: State) -> list[Note]:
    jobs = state.sweep(dense=True).jobs
    said: list[Note] = []
    curves = theory.main_curves(state).values()
    if state.view == "offset":
        said.append(
            "A method that is pulled towards its window's centre reports positions that "
            "cluster on whole samples."
        )
    elif np.any([curve.values for curve in curves] < 0.97 * theory.floor(state, jobs)):
        if state.settings["metric"] == "gain":
            said.append(
                "A curve still dips under the bound, which also pays for not knowing the "
                "width, or for trials that fail."
            )
        else:
            said.append(
                "Under the bound is not better: a small window pulls the answer to its own centre "
                "(gain below 1), so it scatters little and follows little. Try “Scatter ÷ gain”."
            )
    if (
        state.settings["metric"] == "gain"
        and state.setup.centering == "max"
        and state.view != "offset"
    ):
        said.append(
            "Gain is for a fixed window. This one follows the peak, so RMSE is the figure to "
            "act on."
        )
    faded = np.concatenate([curve.values[~curve.valid] for curve in curves])
    chosen = theory.at_chosen(state)
    text = (
        "Faded curves and bracketed numbers: theory breaks down there, or over 1% of trials "
        "would fail."
    )
    if state.has_window and not all(chosen[method].valid[0] for method in state.methods):
        return [*said, text]
    return said + _if_in_view(text, faded)


def _if_in_view(text: str, values: Floats) -> list[Note]:
    finite = values[np.isfinite(values)]
    return [{"text": text, "lowest": float(finite.min())}] if len(finite) else []


def _paper_note(state: State) -> str:
    setup = state.setup
    broken = [
        assumption
        for assumption, is_broken in {
            "a known centre": setup.centering == "max" or setup.offset != 0,
            "weak noise": setup.snr < (20 if setup.dims == 1 else 50),
            "no shot noise": setup.photons is not None,
            "fine sampling": setup.width < 2 * setup.step,
            "point samples": setup.fill > 0,
            "an exact baseline": setup.baseline_error != 0,
        }.items()
        if is_broken
    ]
    note = "Dashed lines are the paper's closed forms for the scatter."
    return (
        f"{note} They assume what this setup does not have: {', '.join(broken)}."
        if broken
        else note
    )


def failure_notes(hollow: dict[Method, Floats]) -> list[Note]:
    """`hollow` holds the values of each method's points that failed too often."""
    kinds = dict.fromkeys(type(method) for method, values in hollow.items() if len(values))
    causes = ", or ".join(_FAILURES.get(kind, "the method gave up") for kind in kinds)
    text = (
        f"Hollow points: over 1% of trials had no answer, as {causes}. The rest can look too good."
    )
    return _if_in_view(text, np.concatenate(list(hollow.values())))
