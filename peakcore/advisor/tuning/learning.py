"""Learning a line from its repeats, by turns: fit each frame, then the noise, then the shape."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from peakcore.advisor.tuning import shape
from peakcore.advisor.tuning import slots as k
from peakcore.advisor.tuning.finding import CannotTuneError, Rival, Sighting, cutouts, sample_noise
from peakcore.advisor.tuning.kernel import SPIKE
from peakcore.advisor.tuning.line import Line, LineNoise, spline_through
from peakcore.advisor.tuning.locator import Locator, Pair
from peakcore.advisor.tuning.noise import learn_noise, learn_variance
from peakcore.advisor.tuning.shape import Formula, Points
from peakcore.support.arrays import Bools, Floats, Ints

# For a trace and for an image: the reach of the fit, in half widths, and the knots in each.
_REACH, _KNOTS = {1: 6.0, 2: 3.5}, {1: 6.0, 2: 3.0}
# Learning looks this many half widths further, to see the neighbours that reach in.
_BEYOND = {1: 2.0, 2: 1.5}
_MOST_NEIGHBOURS = 4
# Frames whose positions agree to this many half widths are averaged, which blurs by under 0.1%.
# On a brighter line they must agree more closely, to keep that blur under the noise.
_ALIKE = 0.1
# A frame is left out if its misfit is this many times the median, or its line this much dimmer.
_ODD_MISFIT, _ODD_HEIGHT = 4.0, 0.1
# A shape is skewed, and so is placed by its summit, if its sides differ by this much.
_SKEWED = 0.04


def reach_of(widths: Floats | tuple[float, float], dims: int, extra: float = 0.0) -> Pair:
    x, y = (math.ceil((_REACH[dims] + extra) * width + 1.5) for width in widths)
    return x, y * (dims == 2)


def neighbours_of(seen: Sighting) -> tuple[list[Rival], Ints]:
    """The rivals that are fitted with the line, and how far the others leave room for that fit.

    The room is (2, 2), with a row of (x, y) for before the line and one for after it.
    """
    dims = 2 if seen.widths[1] else 1
    reach, room = (
        reach_of(seen.widths, dims),
        np.tile(reach_of(seen.widths, dims, _BEYOND[dims]), (2, 1)),
    )
    close = [rival for rival in seen.rivals if np.all(np.abs(rival.offset) <= reach)]
    fitted = close[:_MOST_NEIGHBOURS]
    for rival in seen.rivals:
        if not any(rival is each for each in fitted) and np.all(
            np.abs(rival.foot) <= room.max(axis=0)
        ):
            side = int(rival.offset[rival.axis] > 0), rival.axis
            room[side] = min(room[side], max(abs(rival.foot[rival.axis]), 2))
    return fitted, room


def box_of(widths: Floats | tuple[float, float]) -> Pair:
    """About half the peak's top: enough to quieten the noise, but not to reach a neighbour."""
    return int(0.6 * widths[0]), int(0.6 * widths[1])


@dataclass(frozen=True)
class Repeats:
    """Upright cutouts around the line, and the places of their columns and rows in the patch."""

    values: Floats
    x: Floats
    y: Floats
    sign: float

    @classmethod
    def around(cls, frames: Floats, places: Floats, seen: Sighting, sign: float) -> "Repeats":
        dims, centres = 2 if frames.shape[1] > 1 else 1, seen.centres
        reach = reach_of(seen.widths, dims, _BEYOND[dims])
        (left, top), (right, bottom) = neighbours_of(seen)[1] * [[-1], [1]] + reach
        values = np.full((len(frames), 2 * reach[1] + 1, 2 * reach[0] + 1), np.nan)
        clear = ..., slice(top, bottom + 1), slice(left, right + 1)
        values[clear] = cutouts(frames, centres, reach)[clear]
        columns = centres[:, :1] + np.arange(-reach[0], reach[0] + 1)
        inside = columns.clip(0, len(places) - 1)
        y = centres[:, 1:] + np.arange(-reach[1], reach[1] + 1.0)
        return cls(values, places[inside] + (columns - inside), y, sign)

    def take(self, chosen: slice | Bools) -> "Repeats":
        return Repeats(self.values[chosen], self.x[chosen], self.y[chosen], self.sign)

    @property
    def reach(self) -> Pair:
        return self.x.shape[1] // 2, self.y.shape[1] // 2


@dataclass(frozen=True)
class _Fits:
    """The frames that could be fitted, with their levels and their (count, parts, 3) parts."""

    repeats: Repeats
    levels: Floats
    parts: Floats
    errors: Floats


def first_guess(repeats: Repeats, seen: Sighting) -> tuple[Line, Formula]:
    """Gaussians of the width that was seen."""
    reach, dims = np.array(repeats.reach), 2 if repeats.y.shape[1] > 1 else 1
    step = np.array([np.median(np.diff(repeats.x[:, reach[0] - 1 : reach[0] + 2])), 1.0])
    close = neighbours_of(seen)[0]
    parts = np.array([[1.0, 0, 0], *([rival.height, *(rival.offset * step)] for rival in close)])
    widths = seen.widths * step
    spacing = np.where(widths > 0, widths / _KNOTS[dims], 1.0)
    columns, rows = 2 * np.ceil((reach * step + 1) / spacing).astype(int) + 3
    line = Line(
        tables=np.zeros((len(parts), rows if dims == 2 else 1, columns)),
        spacing=(float(spacing[0]), float(spacing[1])),
        parts=parts,
        widths=(float(widths[0]), float(widths[1])),
        position=(
            float(np.median(repeats.x[:, reach[0]])),
            float(np.median(repeats.y[:, reach[1]])),
        ),
        height=seen.height,
        level=0.0,
        slope=(0.0, 0.0),
        noise=LineNoise(max(sample_noise(repeats.values), 1e-3 * seen.height) ** 2),
    )
    return line, Formula("gaussian", False, 0.0, np.tile([*widths, 0.0], (len(parts), 1)))


def learn(
    repeats: Repeats, line: Line, formula: Formula, choose: bool = True
) -> tuple[Line, Formula]:
    """Refine a guess, and on request choose the kind of formula too."""
    line = replace(
        line, tables=formula.tables(line), noise=LineNoise(line.noise.variance, line.noise.gain)
    )
    # A line on two or three samples says so little in each frame that the turns settle slowly.
    is_narrow = min(line.widths[: line.dims]) < 1
    choosing = ["gaussian", "gaussian", "choose"] + ["formula", "formula", "choose"] * is_narrow
    for turn in choosing * choose + ["formula", "correct", "correct", "correct"]:
        fits = _fit_each(repeats, line, is_strict=turn == "correct")
        if turn != "gaussian":
            line = replace(
                line, noise=learn_variance(*_leftovers(fits, line, True), line.noise, repeats.sign)
            )
        points, is_moving = _grouped(fits, line)
        parts = np.median(fits.parts, axis=0)
        if turn == "correct":
            tables, baseline = shape.corrected(points, line, formula, is_moving)
        else:
            if turn == "choose":
                penalty = (
                    partial(_unsteadiness, fits, line) if is_narrow and is_moving else lambda _: 0.0
                )
                _, formula, changes, baseline = shape.best_formula(points, line, formula, penalty)
            else:
                _, formula, changes, baseline = shape.fit_formula(points, line, formula)
            tables = formula.tables(line)
            parts[:, 0] *= changes[:, 0]
            parts[:, 1:] += changes[:, 1:]
        slope = (float(baseline[1]), float(baseline[2]) if line.dims == 2 else 0.0)
        line = _with_parts(replace(line, tables=tables, slope=slope), parts)
    line = _standardised(line)
    fits = _fit_each(repeats, line, is_strict=True)
    line = _with_parts(line, np.median(fits.parts, axis=0))
    fits = _fit_each(repeats, line, is_strict=True)
    noise = learn_noise(*_leftovers(fits, line, False), line.noise, repeats.sign)
    return replace(line, noise=noise, level=float(np.median(fits.levels))), formula


def _unsteadiness(fits: _Fits, line: Line, formula: Formula) -> float:
    """−2 log likelihood of the heights that this formula gives, if they scatter about one value.

    A wrong shape can fit each frame of a narrow line, but only with a height that follows the line
    across a sample.
    """
    try:
        heights = _fit_each(fits.repeats, replace(line, tables=formula.tables(line)), False).parts[
            :, 0, 0
        ]
    except CannotTuneError:
        return math.inf
    return len(fits.levels) * math.log(heights.var() / heights.mean() ** 2 + 1e-300)


def _with_parts(line: Line, parts: Floats) -> Line:
    """With these heights and positions. A neighbour's height stays above zero."""
    height, x, y = parts[0].tolist()
    if not height > 0:
        raise _no_steady_line()
    relative = np.column_stack([np.maximum(parts[:, 0] / height, 1e-3), parts[:, 1:] - (x, y)])
    return replace(line, parts=relative, height=height, position=(x, y))


def _no_steady_line() -> CannotTuneError:
    return CannotTuneError(
        "The line cannot be found in most single frames: it is too faint, or it jumps about or "
        "changes its shape. Record with a longer exposure, or add up several frames into each."
    )


def _fit_each(repeats: Repeats, line: Line, is_strict: bool) -> _Fits:
    reach = np.array(repeats.reach)
    play = np.minimum(np.ceil(line.widths), reach // 4).astype(int)
    first, last = (tuple(each.tolist()) for each in (reach - play, reach + play))
    # The rows of a cutout count from 0, which moves the baseline only by a constant.
    tops = repeats.y[:, 0]
    locator = Locator(line, first, last, box_of(line.widths), repeats.reach, None, repeats.reach)
    results = locator.run(repeats.values, repeats.x)
    parts = results[:, k.PARTS :].reshape(len(results), -1, 3).copy()
    parts[:, :, 2] += tops[:, None]
    good = np.isfinite(results[:, k.X])
    if good.sum() < max(len(good) / 2, 3):
        raise _no_steady_line()
    heights, misfits = parts[:, 0, 0], results[:, k.MISFIT]
    usual = np.median(heights[good])
    # What a shape misses grows with the light, so a bright frame may misfit more.
    allowed = np.maximum(heights / usual, 1)
    good &= heights > _ODD_HEIGHT * usual
    good &= misfits < _ODD_MISFIT * np.median(misfits[good]) * allowed**2
    if is_strict:
        good &= results[:, k.WORST] < max(SPIKE, 2 * np.median(results[good, k.WORST]))
    levels = results[:, k.LEVEL] - line.slope[1] * tops
    return _Fits(
        repeats.take(good), levels[good], parts[good], results[good, k.X_ERROR : k.Y_ERROR + 1]
    )


def _leftovers(fits: _Fits, line: Line, is_rough: bool) -> tuple[Floats, Floats, Floats]:
    """The residuals, the fit's derivatives and the light.

    While the shape is rough, what all the frames have in common is its fault and not noise.
    """
    repeats = fits.repeats
    light = line.light(repeats.x, repeats.y, fits.parts)
    residuals = (
        repeats.values - fits.levels[:, None, None] - line.tilt(repeats.x, repeats.y) - light
    )
    if is_rough:
        known = np.isfinite(residuals).sum(axis=0)
        residuals = residuals - np.nansum(residuals, axis=0) / np.maximum(known, 1)
    basis = [np.ones_like(light[:, None]), line.derivatives(repeats.x, repeats.y, fits.parts)]
    return residuals, np.concatenate(basis, axis=1), light


def _grouped(fits: _Fits, line: Line) -> tuple[Points, bool]:
    """The means of frames in which the line lies alike, and whether it moves across a sample."""
    repeats, parts = fits.repeats, fits.parts.copy()
    # Lining frames up by their noise would distort the shape, so only real movement is followed.
    usual = np.median(parts[:, :, 1:], axis=0)
    moves = parts[:, :, 1:] - usual
    own = moves - moves[:, :1]
    noise = np.mean(fits.errors**2, axis=0)
    real = np.maximum(1 - 1.3 * noise / (moves[:, 0].var(axis=0) + 1e-300), 0)
    own_noise = noise * (1 + 1 / np.minimum(line.parts[:, :1], 1) ** 2)
    own *= np.maximum(1 - 2 * own_noise / (own.var(axis=0) + 1e-300), 0)
    parts[:, :, 1:] = (
        parts[:, :, 1:].mean(axis=0)
        + (moves[:, :1] - moves[:, :1].mean(axis=0)) * real
        + own
        - own.mean(axis=0)
    )
    alike = min(_ALIKE, math.sqrt(math.sqrt(line.noise.floor) / line.height))
    cells = np.rint((parts[:, :, 1:] - usual) / (alike * np.maximum(line.widths, 1e-9)))
    keys = np.column_stack([cells.reshape(len(parts), -1), repeats.x[:, 0], repeats.y[:, 0]])
    _, first, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    members = (group.ravel() == np.arange(len(first))[:, None]).astype(np.float64)
    flat = repeats.values - fits.levels[:, None, None]
    values = np.tensordot(members, np.nan_to_num(flat), 1)
    counts = np.tensordot(members, np.isfinite(flat), 1)
    sizes = members.sum(axis=1)[:, None, None]
    heights = np.tensordot(members, parts[:, :, :1], 1)
    places = np.tensordot(members, parts[:, :, 1:] * fits.parts[:, :1, :1], 1) / heights[:, :1]
    means = np.concatenate([heights / sizes, places], axis=2)
    x, y = repeats.x[first], repeats.y[first]
    weights = counts / line.noise.weighting(line.light(x, y, means))
    phases = np.abs(np.exp(2j * np.pi * parts[:, 0, 1 : 1 + line.dims]).mean(axis=0))
    return Points(values / np.maximum(counts, 1), weights, x, y, means), bool(phases.max() < 0.6)


def _standardised(line: Line) -> Line:
    """With a table that is 1 high, has its true width, and, if skewed, has its summit at 0."""
    u, v = line.knots
    try:
        summit = np.array([*line.shape.summit, 0.0][:2]) * line.spacing + (u[0], v[0])
    except ValueError:
        raise _no_steady_line() from None
    widths = [*line.shape_widths.tolist(), 0.0]
    if np.any(np.abs(summit) > 1.5 * np.array(widths[:2]) + 1e-9):
        raise _no_steady_line()
    values = line.value(0, u[None], v[None])[0]
    core = values > 0.2
    if np.abs(values - values[::-1, ::-1])[core].max(initial=0) < _SKEWED:
        summit[:] = 0
    top = float(line.value(0, summit[None, :1], summit[None, 1:]).item())
    tables, parts = line.tables.copy(), line.parts.copy()
    if summit.any():
        tables[0] = spline_through(line.value(0, u[None] + summit[0], v[None] + summit[1])[0])
    tables[0] /= top
    parts[1:, 0] /= top
    parts[1:, 1:] -= summit
    return replace(
        line, tables=tables, parts=parts, height=line.height * top, widths=(widths[0], widths[1])
    )
