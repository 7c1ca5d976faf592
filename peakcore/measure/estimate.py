"""Running an estimator on the fitted lines, and carrying the noise through to its answer.

The estimator is also run on the fitted line, whose position is known. That shows how the window, a
skew, an uneven axis or a coarse grid pull on it, whatever the method.
"""

from typing import Any

import numpy as np

from peakcore.estimators import Fit, Method, Window
from peakcore.estimators.fit import textbook_errors
from peakcore.measure import notes
from peakcore.measure import profile as p
from peakcore.measure.columns import Columns
from peakcore.measure.grid import ranges
from peakcore.measure.groups import drawn
from peakcore.measure.pipeline import Survey
from peakcore.measure.samples import ABSENT, CLIPPED, GOOD, SPIKE
from peakcore.measure.shape import nearest_shapes
from peakcore.measure.sizes import covariances
from peakcore.measure.solver import LEVEL, ground_basis
from peakcore.measure.task import SQUARES, WHOLE_FRAME, Task
from peakcore.model.noise import Noise
from peakcore.model.shapes import Gaussian, Shape
from peakcore.model.shapes.gaussian import FWHM_PER_SIGMA
from peakcore.support.arrays import Floats, Ints

# Windows are padded to the largest of their batch, so a batch spans this factor in size at most.
_SIZE_SPREAD, _BATCH_VALUES = 3, 200_000
# A window that is left to us has at least so many samples a side, and is rounded up from 0.7.
_LEAST_HALF, _ROUNDED_UP = 2, 0.3
# The largest sample is sought within this share of the FWHM (alone, in a blend).
_TOP_REACH, _BLEND_TOP_REACH = 0.8, 0.3
# In a window that the caller names, a neighbour matters from this share of the squared light.
# In a blend, it does from this share of the light.
_INTRUSION, _SHARED = 0.25, 0.05
# A window that follows less than this share of the peak's movement measures nothing.
_LEAST_RESPONSE = 0.02
# In half widths: how far from its summit the top of a line reaches.
_ON_TOP = 0.5
# A lesser tail may only stand in for an uneven ground.
_SKEWED = 0.2


def tops_of(lines: Columns, found: Survey) -> Ints:
    """The column and row of each line's largest sample, over the slope of its ground."""
    samples = found.samples
    middle, tops = (
        _middles(lines, samples.axis, samples.values.shape),
        np.empty((len(lines), 2), np.int64),
    )
    reach = (
        np.where(lines.is_blended, _BLEND_TOP_REACH, _TOP_REACH)[:, None] * _in_samples(lines) + 1
    )
    reach[:, samples.dims :] = 0
    for batch in _batches(np.zeros(len(lines), int), 2 * reach.astype(np.int64) + 1):
        half = reach[batch].astype(np.int64)
        at, inside = _grid(
            lines.frame[batch], middle[batch] - half, 2 * half + 1, samples.values.shape
        )
        slope = lines.values[batch, LEVEL + 1 : LEVEL + 3] / lines.place[batch, 1:4:2]
        level = (
            samples.values[at]
            - slope[:, :1, None] * samples.axis[at[2]]
            - slope[:, 1:, None] * at[1]
        )
        best = (
            np.where(inside & (samples.state[at] <= CLIPPED), level, -np.inf)
            .reshape(len(batch), -1)
            .argmax(axis=1)
        )
        row, column = np.divmod(best, inside.shape[2])
        each = np.arange(len(batch))
        tops[batch] = np.column_stack([at[2][each, 0, column], at[1][each, row, 0]])
    return tops


@np.errstate(all="ignore")  # a hopeless window comes out as NaN
def estimated(task: Task, found: Survey, rows: Ints, shape: Shape | None = None) -> Columns:
    """These lines, with the method's position wherever it applies. `shape` is what it is told."""
    lines, method, samples = found.lines[rows], task.method or SQUARES, found.samples
    lines.row, lines.samples = rows, lines.box[:, 1] - lines.box[:, 0]
    # A fit can do without clipped samples, and can share out a blend, which an estimator cannot.
    is_sound = (
        ~lines.is_blended
        & ~lines.is_held
        & (lines.trouble & (notes.SATURATED | notes.LOPSIDED | notes.FAINT | notes.BACKGROUND) == 0)
    )
    lines.is_windowed = (is_sound & (task.method is not None)) | (task.half_window is not None)
    chosen = np.flatnonzero(lines.is_windowed)
    if not len(chosen):
        return lines
    windows, lengths = lines[chosen], np.array(samples.values.shape[:0:-1])
    middle = _middles(windows, samples.axis, samples.values.shape)
    half = np.maximum(
        method.usual_range * _in_samples(windows) / FWHM_PER_SIGMA + _ROUNDED_UP, _LEAST_HALF
    )
    if task.half_window:
        is_clipped = (windows.trouble & notes.SATURATED > 0)[:, None]
        middle, half = (
            np.where(is_clipped, middle, tops_of(windows, found)),
            np.array(task.half_window),
        )
    # At the end of the data, a window shrinks on both sides.
    half = np.minimum(half, np.minimum(middle, lengths - 1 - middle)).astype(np.int64)
    windows.corner, windows.size, windows.middle = middle - half, 2 * half + 1, middle
    if task.half_window == (WHOLE_FRAME, WHOLE_FRAME):
        windows.corner[:], windows.size[:] = 0, lengths
    windows.samples = windows.size[:, 0]
    shapes, kinds = [shape or Gaussian()], np.zeros(len(windows), int)
    if shape is None and "shape" in method.needs:
        shapes, kinds = nearest_shapes(windows.values, task.family)
    # Each ground was fitted beside the other groups as they were before that fit.
    light = drawn(
        Columns(frame=found.lines.frame, values=found.lines.before, step=found.lines.step),
        found.lines.box,
        task.family.table,
        samples,
    )
    for batch in _batches(kinds, windows.size):
        part = windows[batch]
        _run(task, found, light, part, method, shapes[kinds[batch[0]]])
        lines.is_windowed[chosen[batch]] = part.is_windowed
        for name in ("x", "y", "x_error", "y_error", "trouble", "samples"):
            getattr(lines, name)[chosen[batch][part.is_windowed]] = getattr(part, name)[
                part.is_windowed
            ]
    return lines


def _in_samples(lines: Columns) -> Floats:
    return np.asarray(lines.extent / np.column_stack([lines.step, np.ones(len(lines))]))


def _middles(lines: Columns, axis: Floats, shape: tuple[int, ...]) -> Ints:
    column = np.interp(lines.aim[:, 0], axis, np.arange(len(axis)))
    row = lines.aim[:, 1].clip(0, shape[1] - 1)
    return np.asarray(np.rint(np.column_stack([column, row])), np.int64)


def _batches(kinds: Ints, sizes: Ints) -> list[Ints]:
    classes = (np.log(sizes.prod(axis=1)) / np.log(_SIZE_SPREAD)).astype(np.int64)
    keys, batches = kinds * 100 + classes, []
    for key in np.unique(keys):
        members = np.flatnonzero(keys == key)
        count = 1 + len(members) * _SIZE_SPREAD ** (key % 100) // _BATCH_VALUES
        batches += np.array_split(members, min(count, len(members)))
    return batches


def _grid(frame: Ints, corner: Ints, size: Ints, shape: tuple[int, ...]) -> tuple[Any, Any]:
    """The index of some windows' samples, padded to one size, and which are not padding."""
    along, down = (np.arange(each) for each in size.max(axis=0))
    column, row = corner[:, :1, None] + along, corner[:, 1:, None] + down[:, None]
    inside = (along < size[:, :1, None]) & (down[:, None] < size[:, 1:, None])
    return (frame[:, None, None], row.clip(0, shape[1] - 1), column.clip(0, shape[2] - 1)), inside


def _run(
    task: Task, found: Survey, light: Floats, lines: Columns, method: Method, shape: Shape
) -> None:
    samples, count, dims, table = found.samples, len(lines), task.dims, task.family.table
    at, inside = _grid(
        lines.frame, lines.corner, np.maximum(lines.size, [2, dims]), samples.values.shape
    )
    inside &= (at[2] - lines.corner[:, :1, None] < lines.size[:, :1, None]) & (
        at[1] - lines.corner[:, 1:, None] < lines.size[:, 1:, None]
    )
    x, y = (
        np.broadcast_to(each, inside.shape).reshape(count, -1) * 1.0
        for each in (samples.axis[at[2]], at[1])
    )
    height = np.abs(lines.values[:, p.HEIGHT, None, None])
    terms = ground_basis(lines.place, dims == 2, x, y)
    slopes = np.concatenate(
        [p.light_at(lines.values, table, x, y, p.SIZE).swapaxes(0, 1), terms], axis=1
    )
    own = height * slopes[:, p.HEIGHT].reshape(inside.shape)
    ground = np.einsum("nt,nti->ni", lines.values[:, LEVEL:], terms).reshape(inside.shape)
    mates, mates_before = (
        _light_of_mates(found.lines, each, lines.row, table, x, y).reshape(own.shape)
        for each in (found.lines.values, found.lines.before)
    )
    own_before = p.light_at(lines.before, table, x, y)[0].reshape(own.shape)
    others, state = light[at] - own_before - mates_before + mates, samples.state[at]
    # In a window that the caller names, the neighbours stay, as they would for the plain estimator.
    kept = 0 * own
    if task.half_window:
        near = np.where(lines.under[:, None, None] > 0, mates, others)
        overlap, square = (
            np.sum(inside * each, axis=(1, 2)) for each in (near * (own + near), own**2)
        )
        is_intruded = overlap > _INTRUSION * square
        kept = np.where(is_intruded[:, None, None], near, mates)
        kept = kept if task.family.baseline is None else others
        is_shared = np.sum(inside * (kept - _SHARED * own), axis=(1, 2)) > 0
        lines.trouble |= notes.NEIGHBOUR * (is_intruded | (lines.is_blended & is_shared))
    data = np.where(state <= CLIPPED, samples.values[at] - ground - others, own) + kept
    variance = found.noise.variance(at[0], at[1], at[2], ground + own + others, ground) / height**2
    variance[(state != GOOD) & ~np.isfinite(variance)] = 1.0
    _flag_window(task, lines, inside * state, method)

    along = (samples.axis[at[2]][:, 0] - lines.values[:, p.X, None]) / lines.step[:, None]
    along += np.maximum(np.arange(along.shape[1]) + lines.corner[:, :1] + 1 - len(samples.axis), 0)
    both = np.concatenate([data, own + kept]) * np.tile(inside / height, (2, 1, 1))
    widths = _in_samples(lines)[:, :dims] / shape.fwhm
    places, sizes, centres, widths = (
        np.tile(each, (2, 1)) for each in (along, lines.size, lines.middle - lines.corner, widths)
    )
    window = Window(both, places, sizes, centres=centres, shape=shape, widths=widths)
    if "noise" in method.needs:
        window.noise = Noise._of_windows(np.tile(np.sqrt(variance), (2, 1, 1)))
    answers, influences = method.linearise(window)
    if task.from_residuals:
        sigma, textbook = textbook_errors(window._take(np.arange(count)))
        variance[:], lines.scale = sigma[:, None, None] ** 2, np.ones(count)
    covariance = covariances(lines)
    for axis, name in enumerate("xy"[:dims]):
        step, origin = (1.0, lines.values[:, p.Y] - lines.corner[:, 1]) if axis else (lines.step, 0)
        pulls = influences[:, axis].reshape(2, count, -1)
        # How each of the fit's parameters moves the answer, on the data and on the model.
        moves = np.einsum("kni,nai->kna", pulls, slopes) / height[:, 0]
        noises = np.einsum("kni,ni->kn", pulls**2, variance.reshape(count, -1))
        ends = along[:, 0] + along[np.arange(count), lines.size[:, 0] - 1]
        middle = (lines.size[:, 1] - 1) / 2 - origin if axis else ends / 2
        given = answers[:, axis].reshape(2, count) - origin
        shift, error = _quoted(task, lines, axis, given, middle, noises, moves, covariance, method)
        if task.from_residuals and isinstance(method, Fit):
            error = textbook[:, axis]  # the caller vouches for the model
        setattr(lines, name, lines.values[:, p.X + axis] + shift * step)
        setattr(lines, f"{name}_error", error * step)
    has_failed = ~np.isfinite(
        lines.x + lines.x_error + (lines.y + lines.y_error if dims == 2 else 0)
    )
    # In a window that was left to us, the fit's answer stands in for one that failed.
    lines.is_windowed = ~has_failed | (task.half_window is not None)
    lines.trouble |= notes.FAILED * (has_failed & lines.is_windowed)
    for column in (lines.x, lines.y, lines.x_error, lines.y_error):
        column[has_failed] = np.nan


def _light_of_mates(
    lines: Columns, values: Floats, rows: Ints, table: Floats, x: Floats, y: Floats
) -> Floats:
    """At each window's points, the light of the other lines of its group."""
    first = np.flatnonzero(
        (np.diff(lines.group, prepend=-1) != 0) | (np.diff(lines.frame, prepend=-1) != 0)
    )
    group = np.searchsorted(first, rows, "right")
    window, mate = ranges(first[group - 1], np.append(first, len(lines))[group])
    window, mate = window[mate != rows[window]], mate[mate != rows[window]]
    light = np.zeros(x.shape)
    np.add.at(light, window, p.light_at(values[mate], table, x[window], y[window])[0])
    return light


def _flag_window(task: Task, lines: Columns, state: Ints, method: Method) -> None:
    lines.trouble |= notes.MISSING * np.any(state == ABSENT, axis=(1, 2))
    lines.trouble |= notes.EDGE * (lines.size[:, 0] < 3)
    if task.half_window:
        lines.trouble |= notes.HOT_PIXEL * np.any(state == SPIKE, axis=(1, 2))
        is_whole = np.all(
            (lines.size == 2 * np.array(task.half_window) + 1)[:, : task.dims], axis=1
        )
        # A whole window on a baseline that was given needs nothing outside it.
        lines.trouble &= ~(notes.EDGE * (is_whole & (task.family.baseline is not None)))
    if task.axis.is_uneven and not isinstance(method, Fit):  # only a sum needs even steps
        passed = np.concatenate([[0], np.cumsum(task.axis.gaps())])
        left = lines.corner[:, 0]
        lines.trouble |= notes.MISSING * (passed[left + lines.size[:, 0] - 1] > passed[left])


def _quoted(
    task: Task, lines: Columns, axis: int, answers: Floats, middle: Floats, noises: Floats,
    moves: Floats, covariance: Floats, method: Method,
) -> tuple[Floats, Floats]:  # fmt: skip
    """The position, in samples from the fitted one, and its error.

    Each array has what holds on the data, and then on the model. In a window that the caller names,
    the answer stays the estimator's own, and its bar covers the pull.
    """
    step, is_ideal = 1.0 if axis else lines.step, lines.is_ideal
    (answer, pull), (on_data, on_model) = answers, noises
    noisy_response, response = moves[:, :, p.X + axis] * step
    if method.overcount > 0:  # noise weighs on any power as a raised baseline would
        kept = np.where(is_ideal, np.clip(noisy_response / response, 0.3, 1), 1)
        pull = pull + (1 - kept) * (middle - pull)
    else:
        kept = np.ones(len(lines))
    # Influences on the data count the noise's square twice, and on the model not at all.
    square = np.where(is_ideal & np.isfinite(pull), (on_data + kept**2 * on_model) / 2, on_data)
    is_skewed = lines.values[:, p.TAIL : p.SIZE].any(axis=1)
    by_fit = covariance[:, p.X + axis, p.X + axis] / step**2
    if not task.half_window:
        explained = kept**2 * np.einsum("na,nab,nb->n", moves[1], covariance, moves[1])
        response = np.where(kept * response > _LEAST_RESPONSE, kept * response, np.nan)
        variance = by_fit + np.maximum(square - explained, 0) / response**2
        error = np.sqrt(variance * lines.position_scale + (lines.hidden / step) ** 2)
        # On a skewed line the method's own answer stands, as it does not change with the model from
        # frame to frame, but it is kept on the top. An instrument's skew shifts all lines alike.
        top = _ON_TOP * np.exp(lines.values[:, p.WIDTH]) / step
        is_alike = lines.spread[:, p.TAIL] > 0
        is_own = is_alike | (np.abs(lines.values[:, p.TAIL + axis]) > _SKEWED)
        shift = np.where(is_own, np.clip(answer, -top, top), (answer - pull) / response)
        is_alike &= shift == answer
        return shift, np.where(is_alike, np.sqrt(on_data * lines.scale), error)
    by_ground = moves[0][:, LEVEL:]
    square = lines.scale * (
        square + np.einsum("na,nab,nb->n", by_ground, covariance[:, LEVEL:, LEVEL:], by_ground)
    )
    unfollowed = np.maximum((1 - (kept * response) ** 2) * by_fit * lines.scale, -square / 2)
    covering = _covering_bar(np.abs(pull), np.sqrt(square + unfollowed))
    # A skewed line has no one centre to be pulled from.
    has_centre = is_ideal & np.isfinite(covering) & ~is_skewed
    return answer, np.where(has_centre, covering, np.sqrt(square))


def _covering_bar(bias: Floats, scatter: Floats) -> Floats:
    """The bar that holds 68.3% of errors that have this bias and scatter, to within 1%."""
    ratio = bias / scatter
    return np.asarray(bias + scatter * (0.475 + 0.525 * np.exp(-ratio * (1.9 + 1.15 * ratio))))
