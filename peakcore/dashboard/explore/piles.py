"""The view of trials: a large noisy peak, and a pile of estimates for each method.

The server draws the figure of one trial with empty piles, and sends a batch of trials along with
it. `assets/play.js` plays those, and asks for the next batch shortly before it runs out.
"""

import base64
import hashlib
from functools import lru_cache

import numpy as np

from peakcore.dashboard.explore import points, theory, trials
from peakcore.dashboard.explore.page import Explore
from peakcore.dashboard.explore.scale import held
from peakcore.dashboard.explore.state import MAX_K, MAX_TRIALS, State, once_a_request
from peakcore.dashboard.shared.fields import Json
from peakcore.dashboard.shared.live import unless_compiled
from peakcore.estimators import Method
from peakcore.model.setup import Setup, noise_of, paper_scale
from peakcore.plots import axes, figures
from peakcore.support import wording
from peakcore.support.arrays import Floats, Ints
from peakcore.support.uncompiled import NotCompiled
from peakcore.theory.distribution import densities

# A batch has so many frames, which play for 50 s, or fewer if they would hold too many values.
_MOST_FRAMES, _MOST_VALUES = 250, 200_000
_MOST_ERRORS = 5000  # trials in one answer
_REFILL = 2000  # after a change of the settings, the piles are rebuilt from up to so many trials
_BINS_A_SIGMA, _MOST_BINS = 3, 400
_SCORES = np.sinh(np.linspace(-2.7, 2.7, 201))  # where theory is drawn, in standard deviations
_FAINT = 0.004  # of a curve's height; the axis need not show what is lower
_PILE_HEIGHT = 0.66  # of a row; the words stand above it
_MOST_TALL_ROWS = {False: 7, True: 4}  # by whether presenting; more have room for only a number
_LEVELS = 30_000  # of a 16-bit sample


def figure(state: Explore) -> Json:
    setup, unit = state.setup, state.settings["unit"]
    horizontal, sides = _picture_axis(state)
    described = (setup, state.k, state.methods, state.settings["seed"], sides.tolist())
    key = hashlib.blake2b(repr((described, state.settings["profile"])).encode()).hexdigest()[:16]
    drawn, batch = _batch(state, key, sides)
    traces, shapes = trials.picture(setup, state.k, drawn)
    count, errors = len(state.methods), _error_axis(state)
    rows = np.arange(count)[::-1]
    if setup.dims == 1:
        vertical = _signal_axis(setup, traces[1]["y"])
        low, high = vertical["range"]
        heights = high - (high - low) * min(0.05, 0.22 / count) * (np.arange(count) + 0.8)
        traces[0]["marker"]["size"] = 5
    else:
        # In step with the axis of x, and in proportion unless the spot is far from round.
        aspect = (setup.width_y or setup.width) / setup.width
        reach = min(np.abs(horizontal["range"])) * aspect
        vertical = axes.axis(axes.titled("y", unit), range=[-reach, reach], constrain="domain")
        vertical |= {"scaleanchor": "x"} if 0.2 < aspect < 5 else {}
        heights = np.zeros(count)
        traces[0] |= {"zmin": -2 * _noise(setup), "zmax": 1 + 2 * _noise(setup)}
    on_piles = {"xaxis": "x2", "yaxis": "y2"}
    traces += [
        figures.estimates(state.methods, 0 * rows, heights, "estimate", 11),
        *(trace | on_piles for trace in _piles(state, errors["range"][1])),
        figures.estimates(state.methods, 0 * rows, rows, "error", 11) | on_piles,
    ]
    is_stacked, rem = state.screen.is_narrow, state.screen.rem
    first, second = ([0.68, 1], [0, 0.59]) if is_stacked else ([0, 0.38], [0.45, 1])
    along, fixed = "y" if is_stacked else "x", {"fixedrange": True, "showgrid": False}
    layout: Json = {
        "xaxis": horizontal | fixed | {"constrain": "domain"},
        "yaxis": vertical | fixed,
        "xaxis2": errors | fixed | {"anchor": "y2", "zeroline": True, "nticks": 6},
        "yaxis2": fixed | {"anchor": "x2", "visible": False, "range": [-0.1, count]},
        "shapes": [*shapes, figures.vertical_line(0)],
        "margin": {"l": 4.4 * rem, "r": 1.6 * rem, "t": 4, "b": 3.2 * rem},
        "uirevision": f"{key} {is_stacked}",
        "meta": {"batch": batch, "reach": errors["range"][1]} | state.plot_meta["main-plot"],
    }
    layout[f"{along}axis"]["domain"], layout[f"{along}axis2"]["domain"] = first, second
    return {"data": traces, "layout": layout}


def is_crowded(state: Explore) -> bool:
    return len(state.methods) > _MOST_TALL_ROWS[state.screen.is_presenting]


def _picture_axis(state: Explore) -> tuple[Json, Ints]:
    """The axis of x, and the samples that fill it."""
    setup = state.setup
    ends = np.array(trials.extent(state)) * setup.width
    rounded = [-axes.round_up(-ends[0]), axes.round_up(ends[1])]
    fresh = axes.axis(axes.titled("x", state.settings["unit"]), range=rounded)
    axis = held(state, "main-plot x", fresh, [ends - np.sign(ends) * 0.7 * setup.width])
    farthest = trials.FARTHEST if setup.dims == 1 or setup.neighbour else MAX_K + 1
    widths = np.clip(np.array(axis["range"]) / setup.width, -farthest, farthest)
    return axis, trials.picture_reach(setup, *widths)


def _noise(setup: Setup) -> float:
    return float(np.sqrt(noise_of(setup).variance(np.ones(1))).item())


def _signal_axis(setup: Setup, clean: list[float]) -> Json:
    """With room for the noise down to an SNR of 8, so that it is seen to shrink from there on."""
    room = max(0.4, axes.round_up(3 * _noise(setup)))
    ends = [round(min(*clean, 0), 1) - room, round(max(*clean, 1), 1) + 1.3 * room]
    return axes.axis("Signal", range=ends)


def _moments(state: State) -> tuple[Floats, Floats]:
    """Each method's predicted bias and scatter, or typical ones where theory has none."""
    found = theory.at_chosen(state).values()
    bias, std = np.array([[each.bias[0], each.std[0]] for each in found]).T
    # No estimate lies outside its window, whatever a strained theory says.
    most = (state.k + 3) * state.setup.width
    typical = np.where(std > 0, std, paper_scale(state.setup))
    return np.clip(np.nan_to_num(bias), -most, most), np.minimum(typical, most)


@once_a_request
def _predicted(state: State) -> tuple[Floats, Floats]:
    """For each method a row of errors, and their density."""
    bias, std = _moments(state)
    x = bias[:, None] + std[:, None] * _SCORES
    return x, np.nan_to_num(_densities(state.setup, state.methods, state.k, x.tobytes()))


@lru_cache(maxsize=64)
def _densities(setup: Setup, methods: tuple[Method, ...], k: float, x: bytes) -> Floats:
    return densities(setup, methods, k, np.frombuffer(x).reshape(len(methods), -1))


def _error_axis(state: Explore) -> Json:
    """It takes in the far humps of a window that now and then jumps."""
    bias, std = _moments(state)
    x, curves = _predicted(state)
    is_seen = curves > _FAINT * curves.max(axis=1, keepdims=True)
    reach = axes.round_up(max(np.abs(x[is_seen]).max(initial=0), np.max(np.abs(bias) + 3 * std)))
    title = axes.titled("Estimate − truth" + " in x" * (state.setup.dims == 2), state.unit)
    fresh = axes.axis(title, range=[-reach, reach])
    return held(state, "main-plot errors", fresh, [np.abs(bias) + 2 * std])


def _piles(state: Explore, reach: float) -> list[Json]:
    """For each method an empty pile and the curve of theory, then the words on the rows."""
    (bias, std), (x, curves) = _moments(state), _predicted(state)
    found, count = theory.at_chosen(state), len(state.methods)
    traces, names = [], []
    flattery = "*" if is_crowded(state) else "<br><i>under-reads</i>"
    for index, method in enumerate(state.methods):
        row, colour, each = count - 1 - index, figures.style_of(method).colour, found[method]
        tallest = float(curves[index].max())
        scale = _PILE_HEIGHT / (tallest or 0.4 / std[index])
        predicted = wording.rounded(each.std[0])
        pile = figures.line(method.label, [], [], colour, "histogram", width=0)
        pile["meta"] |= {
            "row": row,
            "scale": scale,
            # A density of several humps is taller, and needs finer bins, than its scatter says.
            "bin": max(0.4 * scale / _PILE_HEIGHT / _BINS_A_SIGMA, 2 * reach / _MOST_BINS),
            "theory": predicted if each.valid[0] else f"({predicted})",
            "isBiased": bool(abs(bias[index]) > 0.2 * std[index]),
        }
        curve = figures.line(
            method.label, x[index], row + scale * curves[index], figures.INK, "density", width=1.3
        )
        curve["meta"]["exported"] = {"y": figures.numbers(curves[index])}
        traces += [
            pile | {"fill": "toself", "fillcolor": colour, "opacity": 0.7},
            curve | {"opacity": 1 if each.valid[0] else 0.3, "showlegend": False},
        ]
        names.append(method.label + flattery * theory.is_flattered(state, method))
    for trace in traces:
        trace |= figures.UNHOVERED
    words: Json = {"type": "scatter", "mode": "text", "hoverinfo": "skip", "showlegend": False}
    words |= {"y": [row + 0.85 for row in range(count)][::-1], "text": names}
    for kind, end, side in (("names", -reach, "right"), ("summary", reach, "left")):
        meta = {"kind": kind, "exported": {"x": []}, "isBrief": is_crowded(state)}
        traces.append(words | {"x": [end] * count, "textposition": f"bottom {side}", "meta": meta})
    return traces


def _batch(state: Explore, key: str, sides: Ints) -> tuple[trials.Trials, Json]:
    """The trials that the browser lacks. During a drag, only the one that is on show."""
    asked = state.request.kept.get("trials") or {}
    is_same = asked.get("key") == key
    target = min(max(int(asked.get("target", 1)), 1), MAX_TRIALS if is_same else _REFILL)
    start = min(max(int(asked.get("have", 0)), 0), MAX_TRIALS - 1) * is_same
    setup, drawn = state.setup, None
    if state.request.stage == "refine":
        sizes = sides.sum(axis=0) + 1
        cells = np.minimum(sizes, trials.MOST_CELLS).prod() if setup.dims == 2 else sizes[0]
        frames = min(_MOST_VALUES // int(cells), _MOST_FRAMES)
        plan = [(setup, [(method, np.array([state.k])) for method in state.methods])]
        affordable = min(points.instalment(setup, plan, points.LATER_INSTALMENT), _MOST_ERRORS)
        stop = min(max(target - 1, start) + frames, start + affordable, MAX_TRIALS)
        kept = max(stop - max(target - 1, start), 1)
        try:
            with unless_compiled():  # as plain Python it would take minutes
                drawn = trials.run(state, setup, state.methods, sides, range(start, stop), kept)
            state.more = {"onward": True} if stop < target else None
        except NotCompiled:
            state.is_waiting = True
    is_preview = drawn is None
    if drawn is None:
        start = target - 1
        drawn = trials.run(state, setup, state.methods, sides, range(start, target), 1)
    values = drawn.values
    if setup.dims == 2:
        values, x, y = figures.block_means(values, drawn.x, drawn.y, trials.MOST_CELLS)
    else:
        x, y = drawn.x, drawn.y
    level = float(np.abs(values).max() or 1) / _LEVELS
    return drawn, {
        "id": state.request.id,  # so that the same batch is sent again when it is asked for again
        "key": key,
        "target": target,
        "most": MAX_TRIALS,
        "isPreview": is_preview,
        "start": start,
        "errors": [_packed(errors, "<f8") for errors in drawn.errors],
        "errorsY": figures.numbers(drawn.errors_y.T),
        "values": _packed(np.rint(values / level), "<i2"),
        "level": level,
        "x": x.tolist(),
        "y": y.tolist(),
        "truth": drawn.truth.tolist(),
        "windows": (drawn.centres - drawn.truth).tolist(),
    }


def _packed(values: Floats, kind: str) -> str:
    return base64.b64encode(values.astype(kind).tobytes()).decode()
