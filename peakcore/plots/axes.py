"""Axes for the figures: safe titles, and ranges that keep the interesting curves in view."""

import html
import itertools
import math
from typing import Any

import numpy as np

from peakcore.plots.figures import Json
from peakcore.support.arrays import Floats

# The ticks of one decade, from sparse to dense.
_LOG_STEPS: list[list[float]] = [
    [1],
    [1, 2, 5],
    [1, 1.5, 2, 3, 5, 7],
    [1, 1.2, 1.5, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 8, 9],
    [1, 1.2, 1.4, 1.6, 1.8, 2, 2.25, 2.5, 3, 3.5, 4, 4.5, 5, 5.5, 6, 7, 8, 9],
]
# An axis whose numbers lie between these writes them all in full; any other, all with exponents.
_PLAINLY = (1e-5, 1e7)
_FULL: Json = {"tickformat": ".9~f"}
_WITH_EXPONENT: Json = {"tickformat": ".9~e", "labelalias": {"0e+0": "0"}}
# Zooming in by more decades than this is rare, and gets plotly's own choice of decimals.
_ZOOM_DECADES = 4
# A method that scatters less than this share of a good value only under-reads, and sets no scale.
_LEAST_TYPICAL = 1 / 3


def tick_format(low: float, high: float) -> Json:
    """One format for all the ticks of a linear axis: the same notation, and as many decimals."""
    size = max(abs(low), abs(high))
    if size and not 10 * _PLAINLY[0] <= size <= _PLAINLY[1]:
        return _WITH_EXPONENT
    coarsest = min(math.floor(math.log10(high - low or 1)), 0)
    stops: list[Json] = [
        {"dtickrange": [0.99 * 10.0**power, None], "value": f".{-power}f"}
        for power in range(coarsest, coarsest - _ZOOM_DECADES, -1)
    ]
    for coarser, finer in itertools.pairwise(stops):
        finer["dtickrange"][1] = coarser["dtickrange"][0]
    return {"tickformatstops": stops, "exponentformat": "none"}


def plain(text: str) -> str:
    """A visitor's text, made safe against plotly's markup."""
    return html.escape(text, quote=False)


def titled(quantity: str, unit: str) -> str:
    return f"{quantity} ({plain(unit)})" if unit else quantity


def axis(title: str, **options: Any) -> Json:
    return {"title": {"text": title}, **options}


def round_up(value: float) -> float:
    """The next round number, so that an axis holds still while its curves move."""
    decade = 10.0 ** math.floor(math.log10(value))
    return next(
        step * decade
        for step in (1, 1.3, 1.6, 2, 2.5, 3, 4, 5, 6.5, 8, 10, 13)
        if step * decade >= value
    )


def log_axis(title: str, low: float, high: float) -> Json:
    """With as few ticks as still give three in view."""
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for steps in _LOG_STEPS[0 if high >= 3000 * low else 1 :]:
        ticks = [step * 10.0**decade for decade in decades for step in steps]
        if sum(low <= tick <= high for tick in ticks) >= 3:
            break
    return axis(
        title,
        type="log",
        range=[math.log10(low), math.log10(high)],
        tickvals=ticks,
        **(_FULL if _PLAINLY[0] <= low and high <= _PLAINLY[1] else _WITH_EXPONENT),
    )


def error_axis(
    title: str,
    curves: list[Floats],
    reference: float,
    log: bool,
    keep: float = 0.0,
    reach: float = 0.0,
) -> Json:
    """An axis for errors on which a diverging curve cannot flatten the others.

    `reference` is a typical good value. Each curve's best stretch is shown if that is possible, and
    so is `keep`. The axis goes up to `reach` in any case.
    """
    present = [curve[np.isfinite(curve) & (curve > 0)] for curve in curves]
    present = [curve for curve in present if len(curve)] or [np.array([reference])]
    lows, highest = (
        [float(curve.min()) for curve in present],
        max(float(curve.max()) for curve in present),
    )
    typical = min(float(np.median(curve)) for curve in present)
    if log:
        top = min(1.3 * highest, max(40 * typical, 3 * max(lows)))
        return log_axis(
            title, round_up(max(min(lows), typical / 30) / 1.6), round_up(max(top, 1.1 * reach))
        )
    typical = max(typical, _LEAST_TYPICAL * reference)
    top = min(max(2.8 * typical, 1.5 * max(lows)), 8 * typical, max(1.1 * highest, 1.3 * typical))
    top = max(top, 1.15 * keep) if keep < 8 * typical else top
    return axis(title, range=[0, round_up(max(top, 1.03 * reach))])
