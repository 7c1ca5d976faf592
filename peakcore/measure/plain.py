"""The short way of `locate`, for small frames that hold one Gaussian on a plane, in white noise.

That model is fitted to the whole frame, and its residuals are tested for all that `survey` would
find. A frame that fails only goes the long way, as a few plain ones in a thousand do by chance.
"""

from collections import Counter

import numpy as np

from peakcore.estimators import Fit, Window
from peakcore.estimators.stencil import decay
from peakcore.measure.columns import Columns
from peakcore.measure.estimate import _LEAST_RESPONSE, _covering_bar, _grid
from peakcore.measure.noise import LEAST_COUNTS
from peakcore.measure.notes import COUNTS, EVEN_NOISE
from peakcore.measure.task import SQUARES, WHOLE_FRAME, Task
from peakcore.model.noise import Noise
from peakcore.model.shapes import Gaussian, Shape
from peakcore.model.shapes.gaussian import FWHM_PER_SIGMA
from peakcore.support.arrays import Bools, Floats, Ints
from peakcore.support.compiled import inner_kernel, kernel

# The rows of a table of terms. G is the bell, U and V are in widths from its centre, and X and Y
# are in samples from the frame's middle.
G, GU, GUU, GV, GVV, SKEW_X, SKEW_Y, WINGS, OVAL, STEP, U, V, RESIDUAL, WEIGHT = range(14)
ONE, X, Y, XX, YY, XY, XXX = range(14, 21)
# For a trace and an image: the terms of the line, of its plane, and of what must not be there.
_LINE, _PLANE = {1: [G, GU, GUU], 2: [G, GU, GUU, GV, GVV]}, {1: [ONE, X], 2: [ONE, X, Y]}
_ODD = {1: [SKEW_X, WINGS, STEP, XX, XXX], 2: [SKEW_X, SKEW_Y, WINGS, OVAL, XX, YY, XY]}
# In widths: a longer step is not nearly linear, and after a shorter one, one more round will do.
_LONGEST_STEP, _SETTLED, _MOST_ROUNDS = 0.4, 3e-3, 12
# In samples. Fewer leave too little to test, and in more the ground is seldom one plane.
_FEWEST, _MOST, _LEAST_WIDTH = 21, 4096, 1.15
# In widths, the room on each side. In standard errors, the height from which errors are linear.
_ROOM, _LEAST_SNR = 2.5, 10.0
# A test fails from this many σ. With the window, baseline and noise all given, a slight fault
# changes neither the answer nor its bar, so only one that could earn a flag counts.
# A skew moves the position most, so it fails from this share of that χ², as in `fitting.py`.
_SIGMAS, _VOUCHED_SIGMAS, _SKEW_PRICE = 3.5, 5.0, 0.8
# If this share of samples equal their neighbour or the lowest, they were rounded or cut off. Noise
# under this share of the height may be the arithmetic's.
_MOST_TIES, _LEAST_NOISE = 0.2, 1e-5
# A given window is put on the largest sample where the bell is over this.
_TOP = 0.1
_FULL_SCALES, _WHOLE = [255, 4095, 16383, 32767, 65535], (WHOLE_FRAME, WHOLE_FRAME)


@np.errstate(all="ignore")  # NaN fails every test
def plain_rows(
    task: Task, place: tuple[float, float] | None, told: Shape | None, chunk: slice
) -> tuple[Floats, Counter[str]]:
    """For each frame: x, its error, y and its error, or NaN if it is not plain. Then the notes."""
    rows, tally = np.full((len(task.frames[chunk]), 4), np.nan), Counter[str]()
    is_even = np.abs(task.axis.steps - np.arange(len(task.axis.steps))).max() < 1e-6
    is_white = task.sigma is None and not (task.noise and task.noise.correlation)
    if task.from_residuals or not (
        is_even and is_white and _FEWEST <= task.frames[0].size <= _MOST
    ):
        return rows, tally
    values, sign = task.values(chunk), task.sign
    # The noises to try, by their note: the least variance, and a constant and two gains for it.
    trials: dict[str, list[float]]
    trials = {COUNTS: [LEAST_COUNTS, 0, sign, sign], EVEN_NOISE: [1, 1, 0, 0]}
    if task.noise:
        read, gain = task.noise.read**2, task.noise.gain
        trials = {"": [max(LEAST_COUNTS * gain**2, 0.01 * read), read, sign * gain, 0]}
    for note, noise in trials.items():
        is_open = np.isnan(rows[:, 0])
        if note == COUNTS:
            is_open &= np.all(values == sign * np.abs(np.rint(values)), axis=(1, 2))
        if is_open.any():
            frames = values if is_open.all() else values[is_open]
            lines, table = _plain_lines(task, frames, np.array(noise, np.float64))
            if place is not None:
                lines = lines[np.hypot(*((lines.centre - place) / lines.width).T) < FWHM_PER_SIGMA]
            found = _positions(task, lines, table, told or Gaussian(), noise[2] != 0)
            found[~np.isfinite(found.sum(axis=1))] = np.nan
            rows[np.flatnonzero(is_open)[lines.frame]] = found
            tally[note] += int(np.isfinite(found[:, 0]).sum())
    return rows, tally


def _plain_lines(task: Task, frames: Floats, noise: Floats) -> tuple[Columns, Floats]:
    """The line of each frame that passes every test, and the `table` of `_fit` for all frames."""
    (count, *shape), size, dims = frames.shape, frames[0].size, task.dims
    level, middle = task.family.baseline, (np.array(shape[::-1]) - 1) / 2
    y, x = np.indices(shape).reshape(2, -1) - middle[::-1, None]
    terms = np.zeros((XXX + 1, -(-size // 16) * 16))  # padded, so that sums vectorise to the end
    terms[ONE:, :size] = x**0, x, y, x * x, y * y, x * y, x**3
    fitted = _LINE[dims] + _PLANE[dims] * (level is None)
    odd = _ODD[dims] if level is None else _ODD[dims][: 2 * dims] + _PLANE[dims]
    free, used, frames = len(fitted), np.array([*fitted, RESIDUAL, *odd]), frames.reshape(count, -1)
    amounts, sums, residuals, table = _fit(frames, level or 0.0, noise, terms, used, free)
    height, centre, width = amounts[:, G], amounts[:, [GU, GV]], amounts[:, [GUU, GVV]]

    is_measured, freedom = not (task.noise or noise[2]), size - free
    unit = sums[:, free, free] / freedom if is_measured else np.ones(count)
    sigmas = _VOUCHED_SIGMAS if task.noise and task.half_window and level is not None else _SIGMAS
    prices = sigmas**2 + np.array([0, 2 * np.log(size)])  # in χ², of a term and of any one box
    if is_measured:  # with the suspect still in the residuals
        prices = -freedom * np.expm1(-prices / (freedom - 1.5))
    room = np.minimum((middle + 0.5 - np.abs(centre)) / width / _ROOM, width / _LEAST_WIDTH)
    is_plain = (room[:, 0] > 1) & (room[:, dims - 1] > 1)
    is_plain &= height > _LEAST_SNR * np.sqrt(-sums[:, 0, 0] * unit)
    for term in range(free + 1, len(used)):
        price = prices[0] * (_SKEW_PRICE if used[term] in (SKEW_X, SKEW_Y) else 1)
        is_plain &= sums[:, free, term] ** 2 < price * unit * sums[:, term, term]

    top = frames[np.arange(count), frames.argmax(axis=1)]
    is_plain &= ((frames == top[:, None]).sum(axis=1) < 3) & ~np.isin(top, _FULL_SCALES)
    if is_measured:
        ties = (frames[:, 1:] == frames[:, :-1]) | (frames[:, 1:] == frames.min(axis=1)[:, None])
        is_plain &= (ties.mean(axis=1) < _MOST_TIES) & (unit > (_LEAST_NOISE * height) ** 2)
        residuals /= np.sqrt(unit)
    # Few counts have a long upper tail.
    skew = np.abs(noise[2]) / np.sqrt(np.maximum(noise[0], noise[1] + noise[3] * amounts[:, ONE]))
    is_plain &= _are_white(
        residuals.reshape(*shape, -1), freedom, prices[1], sigmas, skew, is_measured
    )
    # The noise must be as assumed on the line, where the fit takes up some, and in each half.
    light, half = np.prod(np.sqrt(2 * np.pi) * width[:, :dims], axis=1), freedom / 2
    parts = [(table[..., G].T, light - 1 - dims, 2 ** (dims / 2) * light - 1 - 2 * dims)]
    parts += [((1 + np.sign(each[:, None])) / 2, half, half) for each in (x, -x, y)[: 1 + dims]]
    for weights, expected, number in () if task.noise else parts:
        ratio = np.einsum("in,in,in->n", residuals, residuals, weights) / expected
        variance = (2 + skew**2) / 9 * (1 / number - is_measured / freedom)  # of a χ²'s cube root
        is_plain &= (np.cbrt(ratio) - 1 + variance) ** 2 < _SIGMAS**2 * variance

    lines = Columns(frame=np.arange(count), height=height, centre=centre + middle, width=width)
    lines.unit = unit * (1 + is_measured * 0.55 / freedom) ** 2  # so that Student's t covers 68%
    lines.covariance = sums[:, :free, :free] * -(lines.unit / height**2)[:, None, None]
    lines.last_step = sums[:, GU : 2 * dims : 2, free] / height[:, None] * width[:, :dims]
    return lines[is_plain], table


def _are_white(
    boxes: Floats, freedom: int, price: float, sigmas: float, skew: Floats, is_scaled: bool
) -> Bools:
    """Sum residuals (rows, columns, frames) in sliding boxes that double in size, and in stripes.

    One high box is a spike or another peak. High boxes throughout are correlated noise or a misfit.
    """
    (rows, columns, count), side = boxes.shape, 1
    dims, is_white, left = 1 + (rows > 1), np.ones(count, bool), freedom / (rows * columns)

    def is_calm(sums: Floats, expected: float, overlap: float) -> Bools:
        root: Floats = np.cbrt(np.einsum("in,in->n", sums, sums) / (len(sums) * expected))
        return root < 1.001 + sigmas * np.sqrt((2 * overlap + skew**2) / len(sums)) / 3

    for axis in (0, 1) if dims == 2 else ():
        is_white &= is_calm(boxes.sum(axis=axis), boxes.shape[axis] * left**2, 1)
    while side <= (columns / 4 if dims == 1 else min(rows, columns) / 3):
        flat, area = boxes.reshape(-1, count), side**dims
        is_white &= flat.max(axis=0) < (price * area) ** 0.5 + skew * price / 6
        is_white &= flat.min(axis=0) > -((price * area) ** 0.5)
        overlap = ((2 * side**2 + 1) / (3 * side)) ** dims - is_scaled
        is_white &= is_calm(flat, area * left ** min(side, 2), overlap)
        boxes = boxes[:, side:] + boxes[:, :-side]
        boxes, side = boxes[side:] + boxes[:-side] if dims == 2 else boxes, 2 * side
    return is_white


def _positions(task: Task, lines: Columns, table: Floats, shape: Shape, has_gain: bool) -> Floats:
    """x, its error, y and its error: the fit's own where the method would only repeat that."""
    found, shift, dims = np.zeros((len(lines), 2, 2)), lines.last_step, task.dims
    variance = lines.covariance.diagonal(0, 1, 2)[:, GU : 2 * dims : 2] * lines.width[:, :dims] ** 2
    is_fit = task.method == Fit() and isinstance(shape, Gaussian) and not has_gain
    is_repeated = is_fit and task.half_window in (None, _WHOLE)
    if len(lines) and (task.method or task.half_window) and not is_repeated:
        shift, variance = _by_method(task, lines, table, shape, variance)
    found[:, :dims, 0], found[:, :dims, 1] = lines.centre[:, :dims] + shift, np.sqrt(variance)
    return found.reshape(-1, 4)


def _by_method(
    task: Task, lines: Columns, table: Floats, shape: Shape, by_fit: Floats
) -> tuple[Floats, Floats]:
    """The method's shift from the fit, and its variance, by the rules of `estimate.py`."""
    count, dims, lengths = len(lines), task.dims, np.array(task.frames.shape[:0:-1])
    method, height, widths = task.method or SQUARES, lines.height[:, None], lines.width[:, :dims]
    middle, half = np.rint(lines.centre), np.maximum(method.usual_range * lines.width + 0.3, 2)
    if task.half_window:
        bell, rest = table[lines.frame, :, G], table[lines.frame, :, -2] / height
        top = np.where(bell > _TOP, np.round(bell + rest, 12), 0).argmax(axis=1)  # ties stay ties
        middle, half = np.column_stack(np.divmod(top, lengths[0])[::-1]), np.array(task.half_window)
    half = np.minimum(half, np.minimum(middle, lengths - 1 - middle)).astype(np.int64)
    corner, size = middle.astype(np.int64) - half, 2 * half + 1
    if task.half_window == _WHOLE:
        corner[:], size[:] = 0, lengths
    (frame, row, column), inside = _grid(lines.frame, corner, size, task.frames.shape)
    index = ((frame * lengths[1] + row) * lengths[0] + column).reshape(count, -1)
    terms = table.reshape(-1, table.shape[2]).take(index, axis=0)
    variance = lines.unit[:, None] / height**2 / terms[..., -1]
    start = corner - lines.centre
    x, results = start[:, :1] + np.arange(inside.shape[2]), []
    for samples in (terms[..., G] + terms[..., -2] / height, terms[..., G]):
        window = Window(
            samples.reshape(inside.shape) * inside, x, size, centres=middle - corner, shape=shape,
            widths=widths * FWHM_PER_SIGMA / shape.fwhm,
        )  # fmt: skip
        if "noise" in method.needs:
            window.noise = Noise._of_windows(np.sqrt(variance).reshape(inside.shape))
        answer, influences = method.linearise(window)
        influences = influences.reshape(count, dims, -1)
        moves = (influences @ terms)[..., :-2]  # how the amount of each term moves the answer
        response = moves[:, range(dims), [GU, GV][:dims]] / widths
        square = np.einsum("nai,nai,ni->na", influences, influences, variance)
        results.append((answer + (start * [0, 1])[:, :dims], square, moves, response))
    (answer, on_data, data_moves, noisy_response), (pull, on_model, moves, response) = results
    kept = np.clip(noisy_response / response, 0.3, 1) if method.overcount > 0 else 1.0
    pull = pull + (1 - kept) * ((start + (size - 1) / 2)[:, :dims] - pull)
    square, response = (on_data + kept**2 * on_model) / 2, kept * response
    if not task.half_window:
        explained = kept**2 * np.einsum("nak,nak->na", moves @ lines.covariance, moves)
        response = np.where(response > _LEAST_RESPONSE, response, np.nan)
        return (answer - pull) / response, by_fit + np.maximum(square - explained, 0) / response**2
    data_moves[..., : len(_LINE[dims])] = 0.0  # which leaves the ground's
    square += np.einsum("nak,nak->na", data_moves @ lines.covariance, data_moves)
    square += np.maximum((1 - response**2) * by_fit, -square / 2)
    return answer, _covering_bar(np.abs(pull), np.sqrt(square)) ** 2


@kernel
def _fit(
    frames: Floats, level: float, noise: Floats, terms: Floats, used: Ints, free: int
) -> tuple[Floats, Floats, Floats, Floats]:
    """Gauss–Newton steps for the first `free` terms in `used`, which the residual follows.

    Returns, for each frame: every term's amount, but the centre and width in place of GU and GUU;
    the normal equations of the used terms, with the free ones swept out; the residuals in σ, as
    (samples, frames); and a table with each sample's free terms, residual and weight.
    """
    (count, size), is_image = frames.shape, terms[Y, 0] != 0
    amounts, sums = np.zeros((count, len(terms))), np.zeros((count, len(used), len(used)))
    residuals, table = np.empty((size, count)), np.empty((count, size, free + 2))
    for n in range(count):
        line, longest = amounts[n], 1.0
        line[ONE] = level
        _start(frames[n], terms, line, is_image, used[free - 1] > ONE)
        for _ in range(_MOST_ROUNDS):
            is_last, longest = longest < _SETTLED, 0.0
            _draw(frames[n], terms, line, noise, is_image or is_last)
            _sweep(terms, used, free, len(used) if is_last else free + 1, sums[n])
            if is_last:
                break
            for a in range(free):
                step = sums[n, a, free]
                if G < used[a] <= GVV:
                    step = min(max(step / line[G], -_LONGEST_STEP), _LONGEST_STEP)
                    longest, step = max(longest, abs(step)), step * line[GUU if a < GV else GVV]
                line[used[a]] += step
        else:
            line[G] = np.nan
        for a in range(free + 2):
            term = terms[used[a] if a <= free else WEIGHT]
            for i in range(size):
                table[n, i, a] = term[i]
        for i in range(size):
            residuals[i, n] = terms[RESIDUAL, i] * np.sqrt(terms[WEIGHT, i])
    return amounts, sums, residuals, table


@inner_kernel
def _start(frame: Floats, terms: Floats, line: Floats, is_image: bool, has_plane: bool) -> None:
    """A first guess, from the samples that are over half as high as the highest."""
    rest, ones, size = terms[RESIDUAL], terms[ONE], len(frame)
    top = foot = area = x = y = 0.0
    for term in range(ONE, (Y + is_image) * has_plane):
        line[term] = _dot(frame, terms[term], ones) / _dot(terms[term], terms[term], ones)
    for i in range(size):
        rest[i] = frame[i] - line[ONE] - line[X] * terms[X, i] - line[Y] * terms[Y, i]
        top, foot = max(top, rest[i]), foot + min(rest[i], 0.0) * 1.4 * has_plane / size
    for i in range(size):
        is_high = 1.0 if rest[i] > (top + foot) / 2 else 0.0
        area, x, y = area + is_high, x + is_high * terms[X, i], y + is_high * terms[Y, i]
    line[G], line[GU], line[GV], line[ONE] = top - foot, x / area, y / area, line[ONE] + foot
    line[GUU] = line[GVV] = (np.sqrt(area * 4 / np.pi) if is_image else area) / FWHM_PER_SIGMA


@inner_kernel
def _draw(frame: Floats, terms: Floats, line: Floats, noise: Floats, is_all: bool) -> None:
    """Fill in the terms. A loop that writes more rows than these do would not vectorise."""
    height, x, y, sharp_x, sharp_y = line[G], line[GU], line[GV], 1 / line[GUU], 1 / line[GVV]
    level, slope_x, slope_y = line[ONE], line[X], line[Y]
    least, constant, on_line, on_ground = noise[0], noise[1], noise[2], noise[3]
    for i in range(terms.shape[1]):
        terms[U, i], terms[V, i] = (terms[X, i] - x) * sharp_x, (terms[Y, i] - y) * sharp_y
    for i in range(terms.shape[1]):
        u, g = terms[U, i], decay(0.5 * (terms[U, i] ** 2 + terms[V, i] ** 2))
        terms[G, i], terms[GU, i], terms[GUU, i] = g, g * u, g * u * u
    for i in range(len(frame)):
        light, ground = height * terms[G, i], level + slope_x * terms[X, i] + slope_y * terms[Y, i]
        terms[RESIDUAL, i] = frame[i] - light - ground
        terms[WEIGHT, i] = 1 / max(least, constant + on_line * light + on_ground * ground)
    for i in range(terms.shape[1] * is_all):
        g, u, v = terms[G, i], terms[U, i], terms[V, i]
        terms[GV, i], terms[GVV, i], terms[OVAL, i] = g * v, g * v * v, g * u * v
    for i in range(terms.shape[1] * is_all):
        g, u, v = terms[GUU, i] + terms[GVV, i], terms[U, i], terms[V, i]
        terms[SKEW_X, i], terms[SKEW_Y, i], terms[WINGS, i] = g * u, g * v, g * (u * u + v * v)
        terms[STEP, i] = min(max(u, -1.5), 1.5)


@inner_kernel
def _dot(first: Floats, second: Floats, weights: Floats) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i] * weights[i]
    return total


@inner_kernel
def _sweep(terms: Floats, used: Ints, free: int, count: int, matrix: Floats) -> None:
    """The tested terms, after the residual, need no products with one another."""
    for a in range(count):
        for b in range(a, count if a <= free else a + 1):
            matrix[a, b] = matrix[b, a] = _dot(terms[used[a]], terms[used[b]], terms[WEIGHT])
    for k in range(free):
        pivot = 1 / matrix[k, k]
        for a in range(count):
            share = matrix[a, k] * pivot * (a != k)
            for b in range(count):
                matrix[a, b] -= share * matrix[k, b]
            matrix[a, k] = share if a != k else -pivot
        for a in range(count):
            matrix[k, a] = matrix[a, k]
