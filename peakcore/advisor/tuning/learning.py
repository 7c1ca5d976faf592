"""Learning a line from its repeats, by turns: fit each frame, then the noise, then the shape."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from peakcore.advisor.tuning import shape
from peakcore.advisor.tuning.finding import CannotTuneError, Rival, Sighting, cutouts, sample_noise
from peakcore.advisor.tuning.line import NO_PATTERN, Line, spline_through
from peakcore.advisor.tuning.locator import SPIKE, Locator, Results
from peakcore.advisor.tuning.noise import Leftovers, LineNoise
from peakcore.advisor.tuning.portable.window import MOST_PARTS
from peakcore.advisor.tuning.shape import Formula, Pooled
from peakcore.measure.profile import WIDTH
from peakcore.measure.solver import LEVEL
from peakcore.support.arrays import Bools, Floats, Ints

# For a trace and for an image: the reach of the fit, in half widths, and the knots in each.
_REACH, KNOTS = {1: 6.0, 2: 3.5}, {1: 6.0, 2: 3.0}
# Learning looks this many half widths further, to see the neighbours that reach in.
_BEYOND = {1: 2.0, 2: 1.5}
# A turn fits a Gaussian, or any formula, or that and its correction.
_PLAIN, _ANY, _CORRECTED = range(3)
# Turns end when the formula changes by less than this. A narrow line says so little in each frame
# that it may need many. The correction always takes its few.
_SETTLED, _MOST_TURNS, _CORRECTING_TURNS = 1e-3, 24, 2
# A frame is left out if its misfit is this many times the median, or its line this much dimmer.
_ODD_MISFIT, _ODD_HEIGHT = 4.0, 0.1
# A shape is skewed, and so is placed by its summit, if its sides differ by this much.
_SKEWED = 0.04
# A sample's mean residual is a fixed pattern at this many σ, or if most are at this many.
_LONE_FLAW, _COMMON_FLAW = 5.0, 1.2
_SMOOTH_WIDTH = 3.0  # samples of half width


def reach_of(widths: Floats, to_learn: bool = False) -> Ints:
    dims = 2 if widths[1] else 1
    reach = np.ceil((_REACH[dims] + _BEYOND[dims] * to_learn) * widths + 1.5)
    return np.asarray(reach * (widths > 0), int)


def box_of(widths: Floats) -> Ints:
    """About half the peak's top: enough to quieten the noise, but not to reach a neighbour."""
    return (0.6 * widths).astype(int)


def neighbours_of(seen: Sighting) -> tuple[list[Rival], Ints]:
    """The rivals that are fitted with the line, and how far the others leave room for that fit.

    The room is (2, 2), with a row of (x, y) for before the line and one for after it.
    """
    fitted: list[Rival] = []
    room = np.tile(reach_of(seen.widths, to_learn=True), (2, 1))
    for rival in seen.rivals:
        if len(fitted) + 1 < MOST_PARTS and np.all(np.abs(rival.offset) <= reach_of(seen.widths)):
            fitted.append(rival)
            continue
        foot = np.abs(rival.foot)
        if np.all(foot <= room.max(axis=0)):
            side = int(rival.offset[rival.axis] > 0), rival.axis
            room[side] = min(room[side], max(foot[rival.axis], 2))
    # A shoulder of a peak that is left out goes with that peak.
    return [each for each in fitted if np.all((-each.offset, each.offset) <= room)], room


@dataclass(frozen=True)
class Repeats:
    """Upright cutouts around the line, from patches of the shape `patch`.

    Their columns and rows lie at `x` and `y`, and `numbers` counts each sample along its patch.
    """

    values: Floats
    x: Floats
    y: Floats
    numbers: Ints
    patch: tuple[int, ...]
    sign: float

    @classmethod
    def around(
        cls, frames: Floats, places: Floats, centres: Ints, seen: Sighting, sign: float
    ) -> "Repeats":
        size, room = np.array(frames.shape[:0:-1]), neighbours_of(seen)[1]
        reach = np.maximum(centres, size - 1 - centres).max(axis=0)
        reach = np.minimum(reach, reach_of(seen.widths, to_learn=True))
        across, down = (np.arange(-each, each + 1) for each in reach)
        values = cutouts(frames, centres, reach)
        values[:, :, (across < -room[0, 0]) | (across > room[1, 0])] = np.nan
        values[:, (down < -room[0, 1]) | (down > room[1, 1])] = np.nan
        columns, rows = centres[:, :1] + across, centres[:, 1:] + down
        inside = columns.clip(0, size[0] - 1)
        numbers = rows.clip(0, size[1] - 1)[:, :, None] * size[0] + inside[:, None]
        x = places[inside] + (columns - inside)
        return cls(values, x, rows.astype(np.float64), numbers, frames.shape[1:], sign)

    def take(self, chosen: slice | Bools) -> "Repeats":
        values, x, y = self.values[chosen], self.x[chosen], self.y[chosen]
        return replace(self, values=values, x=x, y=y, numbers=self.numbers[chosen])

    def without(self, pattern: Floats) -> "Repeats":
        return replace(self, values=self.values - pattern.flat[self.numbers])

    @property
    def reach(self) -> Ints:
        return np.array([size // 2 for size in self.values.shape[:0:-1]])


def learn(repeats: Repeats, seen: Sighting) -> tuple[Line, Formula]:
    """Start from Gaussians of the widths that were seen."""
    (column, row), dims, close = repeats.reach, 2 if seen.widths[1] else 1, neighbours_of(seen)[0]
    step = np.array([np.median(np.diff(repeats.x[:, column - 1 : column + 2])), 1.0])
    parts = np.array([[1.0, 0, 0], *([rival.height, *(rival.offset * step)] for rival in close)])
    widths = np.array([seen.widths, *(rival.widths for rival in close)]) * step
    spacing = np.where(widths[0] > 0, widths[0] / KNOTS[dims], 1.0)
    columns, rows = 2 * np.ceil((reach_of(seen.widths, True) * step + 1) / spacing).astype(int) + 3
    line = Line(
        np.zeros((len(parts), rows if dims == 2 else 1, columns)), spacing, parts, widths[0],
        np.median([repeats.x[:, column], repeats.y[:, row]], axis=1), seen.height, 0.0, np.zeros(2),
        LineNoise(max(sample_noise(repeats.values), 1e-3 * seen.height) ** 2),
    )  # fmt: skip
    if not shape.is_narrow(line):
        return refined(repeats, *_turned(repeats, line, Formula.of_gaussians(widths), _PLAIN)[:2])
    plain = [
        _turned(repeats, line, Formula.of_gaussians(widths, is_averaged), _PLAIN)[:2]
        for is_averaged in (True, False)
    ]
    others = [_turned(repeats, *each, _ANY)[:2] for each in plain]
    noise = min((each.noise for each, _ in others), key=lambda each: each.variance)
    return refined(repeats, *min(plain + others, key=lambda each: _cost(repeats, noise, *each)))


def refined(repeats: Repeats, line: Line, formula: Formula) -> tuple[Line, Formula]:
    """Learn the rest from a formula that is near. Of `line`, only the sizes serve as a start."""
    line, formula, _ = _turned(repeats, line, formula, _ANY)
    line, formula, hot = _turned(repeats, line, formula, _CORRECTED)
    line = _standardised(line)
    kept, fits = _fit_each(repeats.without(hot), line, is_strict=True)
    line = _with_parts(line, np.median(fits["parts"], axis=0))
    leftovers, pattern, _ = _leftovers(kept, fits, line)
    pattern = pattern + hot if (pattern + hot).any() else NO_PATTERN
    noise = leftovers.correlated(leftovers.independent(repeats.sign), repeats.sign)
    return replace(line, noise=noise, level=np.median(fits["level"]), pattern=pattern), formula


def _turned(
    repeats: Repeats, line: Line, formula: Formula, turn: int
) -> tuple[Line, Formula, Floats]:
    """After turns of one kind, with the patch of hot and cold pixels, which are no part of it."""
    noise, hot = LineNoise(line.noise.variance, line.noise.gain), np.zeros(repeats.patch)
    line = replace(line, tables=formula.tables(line), noise=noise, pattern=NO_PATTERN)
    for _ in range(_CORRECTING_TURNS if turn == _CORRECTED else _MOST_TURNS):
        kept, fits = _fit_each(repeats.without(hot), line, is_strict=turn == _CORRECTED)
        line = _with_parts(line, np.median(fits["parts"], axis=0))
        if turn != _PLAIN:
            leftovers, _, spikes = _leftovers(kept, fits, line)
            line = replace(line, noise=leftovers.independent(repeats.sign))
            if turn == _CORRECTED:
                kept, hot = kept.without(spikes), hot + spikes
        pooled, before = _pooled(kept, fits, line), formula.parts
        formula = shape.best_fit(pooled, line, formula, is_plain=turn == _PLAIN)
        tables, slope = formula.tables(line), formula.parts[0, LEVEL + 1 : LEVEL + 3]
        if turn == _CORRECTED:
            tables, slope = shape.corrected(pooled, line, formula)
        line = replace(line, tables=tables, slope=line.slope + slope * line.height)
        line = _with_parts(line, formula.parts[:, :3] * (line.height, 1, 1) + (0, *line.position))
        if turn != _CORRECTED and np.abs(formula.parts - before)[0, WIDTH:LEVEL].max() < _SETTLED:
            break
    return line, formula, hot


def _cost(repeats: Repeats, noise: LineNoise, line: Line, formula: Formula) -> float:
    """The formula's price, and −2 log likelihood of the frames if their heights are steady.

    A wrong shape can fit each frame of a narrow line, but only with a height that follows the line
    across a sample.
    """
    fits = _fit_each(repeats, replace(line, noise=noise), False)[1]
    heights = fits["parts"][:, 0, 0]
    each = fits["misfit"].mean() + math.log(heights.var() / heights.mean() ** 2 + 1e-300)
    return float(len(repeats.values) * each + formula.price)


def _with_parts(line: Line, parts: Floats) -> Line:
    """With these heights and positions. A neighbour's height stays above zero."""
    height, position = float(parts[0, 0]), parts[0, 1:]
    if not height > 0:
        raise _no_steady_line()
    relative = np.column_stack([np.maximum(parts[:, 0] / height, 1e-3), parts[:, 1:] - position])
    return replace(line, parts=relative, height=height, position=position)


def _no_steady_line() -> CannotTuneError:
    return CannotTuneError(
        "The line cannot be found in most single frames: it is too faint, or it jumps about or "
        "changes its shape. Record with a longer exposure, or add up several frames into each."
    )


def _fit_each(repeats: Repeats, line: Line, is_strict: bool) -> tuple[Repeats, Results]:
    """The frames that are like the rest, and their fits."""
    reach, tops = repeats.reach, repeats.y[:, 0]
    play = np.minimum(np.ceil(line.widths), reach // 4).astype(int)
    box = np.minimum(box_of(line.widths), reach - play)
    fits = Locator(line, reach - play, reach + play, box, reach, reach).unjudged(
        repeats.values, repeats.x
    )
    # The rows of a cutout count from 0, which moves the baseline only by a constant.
    fits["parts"][:, :, 2] += tops[:, None]
    fits["level"] -= line.slope[1] * tops
    good = np.isfinite(fits["position"][:, 0])
    if good.sum() < max(len(good) / 2, 3):
        raise _no_steady_line()
    heights = fits["parts"][:, 0, 0] / np.median(fits["parts"][good, 0, 0])
    good &= heights > _ODD_HEIGHT
    # What a shape misses grows with the light, so a bright frame may misfit more.
    allowed = _ODD_MISFIT * np.median(fits["misfit"][good]) * np.maximum(heights, 1) ** 2
    good &= fits["misfit"] < allowed
    if is_strict:
        good &= fits["worst"] < max(SPIKE**2, 4 * np.median(fits["worst"][good]))
    return repeats.take(good), fits[good]


def _leftovers(repeats: Repeats, fits: Results, line: Line) -> tuple[Leftovers, Floats, Floats]:
    """The residuals without what each sample shows in every frame.

    Then two patches of that: where it is a fixed pattern, and where it is a hot or a cold pixel.
    """
    x, y, numbers = repeats.x, repeats.y, repeats.numbers
    light = line.light(x, y, fits["parts"])
    residuals = repeats.values - fits["level"][:, None, None] - line.tilt(x, y) - light
    known = np.isfinite(residuals)
    counts, totals, lights = (
        np.bincount(numbers[known], each[known], math.prod(repeats.patch)).reshape(repeats.patch)
        for each in (1.0 * known, residuals, light)
    )
    counts[counts < max(len(fits) / 4, 2)] = np.inf
    means, shine = totals / counts, lights / counts
    doubt = np.sqrt(line.noise.weighting(shine) / np.where(np.isinf(counts), 1, counts))
    is_common = np.median((np.abs(means) / doubt)[np.isfinite(counts)]) > _COMMON_FLAW
    pattern = means * (is_common | (np.abs(means) > _LONE_FLAW * doubt))
    # A single sample that stands out is no part of a shape, unless the line is about as narrow.
    smooth = ndimage.median_filter(means, (1, 5))
    spikes, steps = means - smooth, ndimage.morphological_gradient(smooth, (1, 5))
    spikes *= np.abs(spikes) > np.maximum(_LONE_FLAW * doubt, 2 * steps)
    spikes *= (line.widths[0] > _SMOOTH_WIDTH) | (shine < np.abs(spikes))
    basis = np.concatenate([np.ones_like(light[:, None]), line.derivatives(x, y, fits["parts"])], 1)
    noise = (residuals - means.flat[numbers]) / np.sqrt(1 - 1 / counts.flat[numbers])
    return Leftovers(noise, basis, light, line.noise), pattern, spikes


def _pooled(repeats: Repeats, fits: Results, line: Line) -> Pooled:
    """A point for each knot, so that the rest costs the same for any width and any count."""
    parts, x, y = fits["parts"].copy(), repeats.x, repeats.y
    # Lining frames up by their noise would distort the shape, so only real movement is followed.
    middle, noise = parts[:, :, 1:].mean(axis=0), np.mean(fits["error"] ** 2, axis=0)
    shared = (parts[:, :, 1:] - middle)[:, :1]
    own, own_noise = parts[:, :, 1:] - middle - shared, 1 + np.minimum(line.parts[:, :1], 1) ** -2
    moves = shared * np.maximum(1 - 1.3 * noise / (shared.var(axis=0) + 1e-300), 0)
    moves = moves + own * np.maximum(1 - 2 * noise * own_noise / (own.var(axis=0) + 1e-300), 0)
    parts[:, :, 1:] = middle + moves
    light, (height, at_x, at_y) = line.light(x, y, parts), parts[:, 0].T[:, :, None, None]
    residuals = (repeats.values - fits["level"][:, None, None] - line.tilt(x, y) - light) / height
    weights = np.isfinite(residuals) * height**2 / line.noise.weighting(light)
    u, v = x[:, None] - at_x, y[:, :, None] - at_y
    columns, rows = np.rint(u / line.spacing[0]), np.rint(v / line.spacing[1])
    cells = (columns - columns.min() + (rows - rows.min()) * (np.ptp(columns) + 1)).astype(int)
    sums = np.array([
        np.bincount(cells.ravel(), (weights * each).ravel())
        for each in (1.0, u, v, np.nan_to_num(residuals))
    ])  # fmt: skip
    sums = sums[:, sums[0] > 0]
    u, v, left = sums[1:] / sums[0]
    # The residuals are smooth, so their mean is not blurred as that of the values would be.
    values = left + line.light(u[:, None], v[:, None], line.parts[None]).ravel()
    phases = np.abs(np.exp(2j * np.pi * moves[:, 0, : line.dims]).mean(axis=0))
    return Pooled(u, v, values, np.sqrt(sums[0]), bool(phases.max() < 0.6))


def _standardised(line: Line) -> Line:
    """With a table that is 1 high, has its true width, and, if skewed, has its summit at 0."""
    try:
        summit, widths = line.summit, np.append(line.shape_widths, 0.0)[:2]
    except ValueError:
        raise _no_steady_line() from None
    if np.any(np.abs(summit) > 1.5 * widths + 1e-9):
        raise _no_steady_line()
    (u, v), tables, parts = line.knots, line.tables.copy(), line.parts.copy()
    values = line.value(0, u, v)[0]
    if np.abs(values - values[::-1, ::-1])[values > 0.2].max(initial=0) >= _SKEWED:
        values = line.value(0, u + summit[0], v + summit[1])[0]
        parts[1:, 1:] -= summit
    top = values[len(values) // 2, values.shape[1] // 2]
    tables[0], parts[1:, 0] = spline_through(values) / top, parts[1:, 0] / top
    return replace(line, tables=tables, parts=parts, height=line.height * top, widths=widths)
