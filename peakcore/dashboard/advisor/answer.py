"""The advisor's answer for the page."""

import numpy as np

from peakcore.advisor.datasheet import from_datasheet, largest_range
from peakcore.advisor.report import Advice, advise
from peakcore.dashboard import axes, figures
from peakcore.dashboard.advisor.state import FIELDS
from peakcore.dashboard.explore.state import FIELDS as EXPLORE_FIELDS
from peakcore.dashboard.fields import Json, Query, link, parse
from peakcore.dashboard.setup_fields import binned, setup_arguments, setup_values
from peakcore.estimators import Centroid
from peakcore.model.setup import half_windows, spanned_range


def advisor_answer(query: Query) -> Json:
    settings = parse(FIELDS, query)
    arguments, notes = setup_arguments(settings)
    read_noise = settings["read_noise"]
    if read_noise is not None and settings["photons"] is None:
        notes.append("The read noise is set aside until photons are given.")
        read_noise = None
    setup = from_datasheet(
        is_fwhm=settings["width_as"] == "fwhm", read_noise=read_noise, **arguments
    )
    max_k = largest_range(setup, settings["max_k"], settings["max_samples"])
    setup, binning = binned(setup)
    advice = advise(setup, max_k, settings["unit"], settings["target"], settings["seed"])
    sentence = advice.sentence
    if binning:
        sentence = f"Sum every {binning} into one, then u{sentence[1:]}"
        notes.append(
            "The sampling is far finer than the peak needs. Everything below is for the binned "
            "data."
        )
    return {
        "sentence": sentence,
        "details": [*(("Note", note) for note in notes), *advice.details],
        "figure": _figure(advice),
        "table": _table(advice),
        "snippet": advice.snippet,
        "explore": _explore_link(advice, settings["seed"]),
    }


def _table(advice: Advice) -> Json:
    rows = [
        [
            figures.method_cell(each.method),
            advice.window(each.k),
            advice.error(each.rmse, 3),
            "the choice" if each is advice.best else f"{each.rmse / advice.best.rmse:.2f} ×",
        ]
        for each in (advice.best, *advice.runners_up)
    ]
    return {"head": ["Method", "Its window", "RMSE", "Compared"], "rows": rows}


def _figure(advice: Advice) -> Json:
    search, best = advice.search, advice.best
    samples = 2.0 * half_windows(search.setup, search.k)[:, 0] + 1
    traces = []
    if advice.has_limit:
        ends = samples[[0, -1]] + [-1, 1]
        traces.append(figures.bound_line("Bound", ends, [search.limit] * 2, "Cramér–Rao bound"))
    for each in (*advice.runners_up[::-1], best):
        rmse = search.rmse[search.methods.index(each.method)]
        usable, style = np.isfinite(rmse), figures.style_of(each.method)
        trace = figures.line(
            each.method._label,
            samples[usable],
            rmse[usable],
            style.colour,
            "RMSE",
            width=3.5 if each is best else 1.5,
        )
        traces.append(
            trace
            | {
                "mode": "lines+markers",
                "marker": {"symbol": style.symbol, "size": 6, "maxdisplayed": 13},
            }
        )
    check = advice.check
    point = figures.markers(
        "Monte Carlo check", figures.style_of(best.method), [best.samples],
        np.vstack([check.rmse, *check.interval, check.failed]),
    )  # fmt: skip
    point["marker"]["size"] = 15
    low, high = advice.nearly_as_good
    worst = max(each.rmse for each in (best, *advice.runners_up))
    top = axes.round_up(min(max(1.7 * best.rmse, 1.15 * worst), 5 * best.rmse))
    layout = {
        "xaxis": axes.axis(
            "Window length (samples); shaded: nearly as good", range=[1, samples[-1] + 1.5]
        ),
        "yaxis": axes.axis(axes.titled("RMSE", advice.unit or "x units"), range=[0, top]),
        "shapes": [
            figures.band(low - 0.5, high + 0.5),
            figures.vertical_line(
                best.samples, advice.window(best.k), best.samples > 0.7 * samples[-1]
            ),
        ],
    }
    return {"data": [*traces, point | {"showlegend": True}], "layout": layout}


def _explore_link(advice: Advice, seed: int) -> str:
    best, setup = advice.best, advice.search.setup
    values = setup_values(setup, 5)
    # The shortest k near the middle of the window's range that selects the same samples.
    window, middle = (
        half_windows(setup, best.k),
        min(float(spanned_range(setup, best.samples // 2)), 6.0),
    )
    guesses = [round(middle, digits) for digits in (1, 2, 3)] + [best.k * (1 + 1e-4)]
    k = next(
        (each for each in guesses if np.array_equal(half_windows(setup, each), window)), best.k
    )
    values |= {"k": min(max(k, 0.1), 6.0), "unit": advice.unit, "metric": "rmse", "seed": seed}
    if isinstance(best.method, Centroid):
        values["p"] = best.method.p
    return link("", values, EXPLORE_FIELDS.values())
