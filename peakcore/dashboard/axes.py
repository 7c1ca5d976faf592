"""Axes for the figures: safe titles, and ranges that keep the interesting curves in view."""

import html
import math
from typing import Any

import numpy as np

from peakcore.dashboard.fields import Json
from peakcore.support.arrays import Floats

# The ticks of one decade, from sparse to dense.
_LOG_STEPS: list[list[float]] = [
    [1],
    [1, 2, 5],
    [1, 1.5, 2, 3, 5, 7],
    [1, 1.2, 1.5, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 8, 9],
    [1, 1.2, 1.4, 1.6, 1.8, 2, 2.25, 2.5, 3, 3.5, 4, 4.5, 5, 5.5, 6, 7, 8, 9],
]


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
    """Ticks written out in full, as few as still give three in view."""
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
        tickformat="~g",
    )


def error_axis(
    title: str, curves: list[Floats], reference: float, log: bool, keep: float = 0.0
) -> Json:
    """An axis for errors on which a diverging curve cannot flatten the others.

    `reference` is a typical good value. Each curve's best stretch is shown if that is possible, and
    so is `keep`.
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
        return log_axis(title, round_up(max(min(lows), typical / 30) / 1.6), round_up(top))
    top = min(max(2.8 * typical, 1.5 * max(lows)), 8 * typical, max(1.1 * highest, 1.3 * typical))
    top = max(top, 1.15 * keep) if keep < 8 * typical else top
    return axis(title, range=[0, round_up(top)])
