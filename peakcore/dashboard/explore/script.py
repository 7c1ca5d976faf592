"""Python that reproduces the main plot's numbers."""

import textwrap
from typing import Any

from peakcore.dashboard.explore.state import State
from peakcore.model.setup import half_windows, paper_scale

_NAMES = {
    "std": "{0}.std",
    "rmse": "{0}.rmse",
    "gain": "{0}.std / theory.response",
    "bias": "{0}.bias",
}


def script(state: State) -> str:
    if not state.sampled:
        return "# Nothing is simulated at this sampling, so there are no numbers to reproduce.\n"
    settings, sweep = state.settings, state.sparse
    quantity = _NAMES[state.plotted]
    swept = "k" if state.view == "trials" else state.view
    kinds = {type(each).__name__ for each in (*state.methods, state.setup.shape)} - {"str"}
    values = sweep.x.tolist()
    case, window = ("setup", "k") if swept == "k" else (f"replace(setup, {swept}={swept})", state.k)
    if state.view == "k":
        # Each window's own k' selects it, and is where the plot shows it. In 2D k' could add a row.
        ranges = sweep.x.tolist() if state.setup.dims == 1 else list(sweep.jobs[0].k)
        if state.has_window and state.half_x not in half_windows(state.setup, sweep.x)[:, 0]:
            ranges = sorted([*ranges, state.chosen_x if state.setup.dims == 1 else state.k])
        values = [float(f"{k:.12g}") for k in ranges]
    divisors = ""
    if settings["axis"] == "paper" and state.view != "trials":
        scales = [paper_scale(job.setup) for job in sweep.jobs] * (len(values) // len(sweep.jobs))
        divisors = _listing("scales", scales) + "  # of the paper's √C\n"
    loop = f"for {swept}, scale in zip(values, scales):" if divisors else f"for {swept} in values:"
    scaled = " / scale" * bool(divisors)
    printed = ", ".join(quantity.format(source) + scaled for source in ("theory", "points"))
    noise = f"trials={settings['trials']}, seed={settings['seed']}"
    imports = "from dataclasses import replace\n\n" * (swept != "k")
    return f"""\
{imports}from peakcore import {", ".join(sorted([*kinds, "Setup"]))}, predict, simulate

setup = {state.setup!r}
{_listing("methods", list(state.methods))}
{_listing("values", values)}
{divisors}
print("method", "{swept}", "theory", "simulation", sep="\\t")
for method in methods:
    {loop}
        case = {case}
        theory = predict(case, method, {window})
        points = simulate(case, method, {window}, {noise})
        print(method, {swept}, {printed}, sep="\\t")
"""


def _listing(name: str, items: list[Any]) -> str:
    return textwrap.fill(
        f"{name} = {items!r}", 88, subsequent_indent="    ", break_on_hyphens=False
    )
