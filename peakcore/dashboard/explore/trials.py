"""Single trials of the simulation: their frames, and what each method makes of them."""

from dataclasses import dataclass

import numpy as np

from peakcore.dashboard.explore.state import State
from peakcore.dashboard.shared.fields import Json
from peakcore.estimators import Method
from peakcore.estimators.window import Window
from peakcore.model.frame import noiseless
from peakcore.model.setup import Setup, Windows, frame_reach, half_windows
from peakcore.plots import figures
from peakcore.simulation.frames import block_size, draw_frames
from peakcore.support.arrays import Floats, Ints

MOST_CELLS = 64  # of an image, along each side
FARTHEST = 14.0  # widths; to show a neighbour beyond that would make the peak too thin to see


@dataclass(frozen=True)
class Trials:
    """Lengths are from the frame's middle sample, in the unit of the width.

    Attributes:
        errors: (methods, trials) along x, NaN for a failure.
        values: (frames, rows, columns), of the last trials only, as are the rest.
        truth, centres: (frames, 2), where the peak is and where the window is put.
        errors_y: (methods, frames).
    """

    x: Floats
    y: Floats
    errors: Floats
    values: Floats
    truth: Floats
    centres: Floats
    errors_y: Floats


def extent(state: State) -> tuple[float, float]:
    """How far to the left and the right a picture of the peak should reach, in widths."""
    setup, reach = state.setup, max(state.k + 0.7, 3.5)
    beyond = max(min(abs(setup.separation) + 2.5, FARTHEST) * (setup.neighbour > 0), reach)
    return (-reach, beyond) if setup.separation > 0 else (-beyond, reach)


def steps_of(setup: Setup) -> Floats:
    return np.array([setup.step, setup.step_y or setup.step])


def picture_reach(setup: Setup, left: float, right: float) -> Ints:
    """The samples before and after the middle one, as (2, xy), out to so many widths."""
    sides = half_windows(setup, np.array([-left, right]))
    sides[:, 1] = sides[:, 1].min()
    return np.maximum(sides, [2, 2 * (setup.dims - 1)])


def run(
    state: State, setup: Setup, methods: tuple[Method, ...], sides: Ints, trials: range, kept: int
) -> Trials:
    """The numbered trials as `simulate` draws them, with the frames of the last `kept`."""
    halves, size, steps = Windows(setup, state.k).halves, block_size(setup), steps_of(setup)
    reach = frame_reach(setup, np.vstack([sides, *halves]))
    columns, rows = (np.arange(-before, after + 1) for before, after in sides.T)
    errors, shown = [], []
    for block in range(trials.start // size, -(-trials.stop // size)):
        numbers = block * size + np.arange(size)
        wanted = (numbers >= trials.start) & (numbers < trials.stop)
        drawn = draw_frames(setup, reach, state.settings["seed"], block)
        values, centres, truth = drawn.values[wanted], drawn.centres[wanted], drawn.truth[wanted]
        found = [each.scan(values, centres, halves, setup)[0] for each in methods]
        errors.append(np.reshape(found, (-1, len(values))) + centres[:, 0] - truth[:, 0])
        is_kept = numbers[wanted] >= trials.stop - kept
        shown.append((values[is_kept], centres[is_kept], truth[is_kept]))
    values, centres, truth = map(np.concatenate, zip(*shown, strict=True))
    along_y = np.zeros((len(methods), len(values)))
    if setup.dims == 2 and methods:  # `scan` gives only x
        sizes = 2 * halves[0, ::-1] + 1
        views = np.lib.stride_tricks.sliding_window_view(values, tuple(sizes), (1, 2))
        left, top = (centres - halves[0]).T
        window = Window._of_setup(setup, views[np.arange(len(values)), top, left])
        along_y += [each._positions(window)[:, 1] + top - truth[:, 1] for each in methods]
    return Trials(
        x=columns * steps[0],
        y=rows * steps[1],
        errors=np.hstack(errors) * setup.step,
        values=values[:, rows[:, None] + reach[1], columns + reach[0]],
        truth=(truth - reach) * steps,
        centres=(centres - reach) * steps,
        errors_y=along_y * steps[1],
    )


def picture(setup: Setup, k: float, trials: Trials) -> tuple[list[Json], list[Json]]:
    """The traces and the shapes of the first frame. Its window is the first shape."""
    x, y = trials.x - trials.truth[0, 0], trials.y - trials.truth[0, 1]
    half = (half_windows(setup, k)[0] + 0.5) * steps_of(setup)
    (left, top), (right, bottom) = trials.centres[0] - trials.truth[0] + [-half, half]
    if setup.dims == 2:
        outline = {"type": "rect", "x0": left, "x1": right, "y0": top, "y1": bottom}
        outline["line"] = {"color": "#ffffff", "width": 1.5}
        return [figures.heatmap(trials.values[0], x, y, MOST_CELLS)], [outline]
    samples = figures.line("Samples", x, trials.values[0], figures.MUTED, "data", width=1)
    samples |= {"mode": "lines+markers" if len(x) < 150 else "lines", "marker": {"size": 3}}
    places = np.rint(trials.x / setup.step).astype(int)
    reach = int(np.abs(places).max())
    clean = noiseless(setup, (reach, 0), trials.truth[:1] / steps_of(setup))[0, 0, places + reach]
    model = figures.line("Without noise", x, clean, figures.INK, "model", width=1)
    return [samples, model | {"opacity": 0.5}], [figures.band(left, right)]
