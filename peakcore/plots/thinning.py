"""Figures of measurements hold whole arrays. These make them lists, of a size that can be shown."""

import numpy as np

from peakcore.plots import figures
from peakcore.plots.figures import Json
from peakcore.support.arrays import Floats, Ints


def thinned(figure: Json, points: int = 6000, cells: int = 320) -> Json:
    """With at most about so many points to a curve, and cells to an image's side.

    The layout's `meta.thinned` says whether anything was lost.
    """
    traces, is_thinned = [], False
    for trace in figure["data"]:
        if isinstance(image := trace.get("z"), np.ndarray):
            drawn = figures.heatmap(image, trace["x"], trace["y"], cells)
            is_thinned |= max(image.shape) > cells
            trace = drawn | trace | {name: drawn[name] for name in "xyz"}
        elif isinstance(trace["y"], np.ndarray):
            kept = _extremes(trace["y"], points)
            is_thinned |= len(kept) < len(trace["y"])
            trace = trace | {name: figures.numbers(trace[name][kept]) for name in "xy"}
            if bars := trace.get("error_y"):
                both = dict.fromkeys(("array", "arrayminus"), figures.numbers(bars["array"][kept]))
                trace["error_y"] = bars | both
        traces.append(trace)
    meta = figure["layout"].get("meta", {}) | {"thinned": is_thinned}
    return {"data": traces, "layout": figure["layout"] | {"meta": meta}}


def _extremes(y: Floats, most: int) -> Ints:
    """Of very many samples, each stretch's lowest and highest, so that no line is lost."""
    if len(y) <= most:
        return np.arange(len(y))
    size = 2 * len(y) // most + 1
    blocks = np.pad(y.astype(float), (0, -len(y) % size), "edge").reshape(-1, size)
    starts, absent = np.arange(len(blocks)) * size, np.isnan(blocks)
    lowest, highest = np.where(absent, np.inf, blocks), np.where(absent, -np.inf, blocks)
    return np.unique([starts + lowest.argmin(axis=1), starts + highest.argmax(axis=1)])
