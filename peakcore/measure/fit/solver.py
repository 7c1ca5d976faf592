"""Damped least squares for a group's lines and background."""

import math

import numpy as np

from peakcore.measure.background import IMAGE_TERMS, LEVEL, TRACE_TERMS, step_shape
from peakcore.measure.fit.profile import profile
from peakcore.measure.fit.workspace import (
    AT_X,
    AT_Y,
    OWN,
    RESIDUAL,
    ROOT_WEIGHT,
    VALUE,
    Work,
    first_of,
)
from peakcore.measure.numerics import clamp
from peakcore.measure.records import (
    GROUND_SIZE,
    GROUND_TERMS,
    HEIGHT,
    LINE_SIZE,
    LORENTZIAN,
    ORIGIN_X,
    ORIGIN_Y,
    OVAL,
    SCALE_X,
    SCALE_Y,
    SHEAR,
    SKEW,
    SKEW_Y,
    SKEWED,
    STEP,
    STEP_WIDTH,
    STEP_X,
    STEPPED,
    STRETCH,
    UNLIKE,
    WIDTH,
    WINGED,
    WINGS,
    Record,
    X,
    Y,
)
from peakcore.support.arrays import Floats
from peakcore.support.compiled import inner_kernel, stage_kernel
from peakcore.support.lanes import LANES, load, store, summed

# The rows of `Work.columns`.
PARAMETER, FEATURE, PICKED = range(3)
# The feature that each of a line's parameters belongs to, or 0 if every line has it.
_LINE_FEATURES = (0, 0, 0, WINGED, SKEWED, 0, SKEWED, OVAL, OVAL)
_MOST_ITERATIONS = 30
# A fit ends when a step gains this little χ², which is a step of a seventh of an error bar.
_TOLERANCE = 0.02
# Or when it gains this share of a χ² that is far above the noise's.
_MISFIT_TOLERANCE = 0.003
# A pivot that has shrunk to this share of itself belongs to a parameter that the data do not fix.
_SINGULAR = 1e-11
# In samples: a narrower line is a single sample, whose position nothing fixes.
_NARROWEST = 0.35
LONE_WIDTH = 1.1 * _NARROWEST
# The skew of a tail five σ long, and the most that a cubic term can be before it cuts a trough.
_MOST_SKEW = (0.94, 0.5)
# A Moffat shape's area is finite from β = 1/2, and at the other end it is a Gaussian.
_BETAS = (0.7, 50.0)
# An oval seven times as long as it is wide.
_MOST_OVAL = 0.96


@stage_kernel
def list_columns(work: Work, fit: Record, request: Record, features: int, start: int) -> int:
    """List the parameters of these features after `start` others. Returns how many there now are.

    With none before, the list opens with what every fit has. Lines come before the background.
    """
    count = start
    for line in range(fit.count):
        for kind in range(LINE_SIZE if request.dims == 2 else Y):
            feature = _LINE_FEATURES[kind]
            shared = line > 0 and not fit.features & UNLIKE
            apart = shared and features & UNLIKE != 0 and feature & fit.features != 0
            if apart or ((feature & features != 0 and not shared) if feature else start == 0):
                work.columns[PARAMETER, count] = first_of(line) + kind
                work.columns[FEATURE, count] = UNLIKE if apart else feature
                count += 1
    for term in range(GROUND_TERMS if math.isnan(request.baseline) else 0):
        feature = TRACE_TERMS[term] if request.dims == 1 else IMAGE_TERMS[term]
        if feature & (features | (LEVEL if start == 0 else 0)):
            work.columns[PARAMETER, count], work.columns[FEATURE, count] = term, feature
            count += 1
    return count


@stage_kernel
def evaluate(work: Work, fit: Record, dims: int, wanted: int) -> float:
    """Fill in the residuals, and the derivatives of the `wanted` features. Returns χ²."""
    samples, rows, theta, count = work.samples, work.rows, fit.theta, work.region[0].count
    x, root, own, residual = (
        samples[AT_X][:count],
        samples[ROOT_WEIGHT],
        samples[OWN],
        samples[RESIDUAL],
    )
    own[:count] = 0.0
    for line in range(fit.count):
        first = first_of(line)
        profile(theta[first:], work.table, dims, x, samples[AT_Y], root, wanted, rows[first:])
        shape, height = rows[first + HEIGHT], theta[first + HEIGHT]
        for i in range(count):
            own[i] += height * shape[i]
        for kind in range(
            WINGS, LINE_SIZE if line and wanted > 0 and not fit.features & UNLIKE else 0
        ):
            shared, mine = rows[first_of(0) + kind], rows[first + kind]
            for i in range(count if _LINE_FEATURES[kind] & wanted else 0):
                shared[i] += mine[i]
    if theta[STEP] or (wanted > 0 and wanted & STEPPED):
        theta[STEP_X], theta[STEP_WIDTH] = theta[first_of(0) + X], theta[first_of(0) + WIDTH]
        for i in range(count):
            u = (x[i] - theta[STEP_X]) / theta[STEP_WIDTH]
            rows[STEP, i] = root[i] * step_shape(u)
        for i in range(count if theta[STEP] else 0):
            u = (x[i] - theta[STEP_X]) / theta[STEP_WIDTH]
            if abs(u) < 7:
                moved = theta[STEP] * root[i] * math.exp(-u * u / 2) / math.sqrt(2 * math.pi)
                rows[first_of(0) + X, i] += moved / theta[STEP_WIDTH]
                rows[first_of(0) + WIDTH, i] += moved * u
    level = theta[0]
    for i in range(count):
        residual[i] = (samples[VALUE, i] - level) * root[i] - own[i]
    for term in range(1, GROUND_TERMS):
        amount, row = theta[term], rows[term]
        for i in range(count if amount else 0):
            residual[i] -= amount * row[i]
    return dot(residual, residual, count)


@inner_kernel
def dot(first: Floats, second: Floats, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += first[i] * second[i]
    return total


@stage_kernel
def form_normal(work: Work, size: int) -> None:
    count, listed, rows = work.region[0].count, work.columns[PARAMETER], work.rows
    residual, normal = work.samples[RESIDUAL], work.normal
    store(residual, count, 0.0)  # the sums run on to a whole vector
    for a in range(size):
        store(rows[listed[a]], count, 0.0)
    for a in range(0, size, 2):  # two rows by three at a time, to read each less often
        b = min(a + 1, size - 1)
        row_a, row_b = rows[listed[a]], rows[listed[b]]
        for c in range(a, size + 1, 3):
            d, e = min(c + 1, size), min(c + 2, size)
            row_c = rows[listed[c]] if c < size else residual
            row_d = rows[listed[d]] if d < size else residual
            row_e = rows[listed[e]] if e < size else residual
            ac = ad = ae = bc = bd = be = 0.0
            for i in range(0, count, LANES):
                at_a, at_b = load(row_a, i), load(row_b, i)
                at_c, at_d, at_e = load(row_c, i), load(row_d, i), load(row_e, i)
                ac, ad, ae = ac + at_a * at_c, ad + at_a * at_d, ae + at_a * at_e
                bc, bd, be = bc + at_b * at_c, bd + at_b * at_d, be + at_b * at_e
            for one, other, total in (
                (a, c, summed(ac)), (a, d, summed(ad)), (a, e, summed(ae)),
                (b, c, summed(bc)), (b, d, summed(bd)), (b, e, summed(be)),
            ):  # fmt: skip
                normal[one, other] = normal[other, one] = total
    normal[size, size] = 0.0


@stage_kernel
def load_matrix(work: Work, size: int) -> None:
    for a in range(size + 1):
        source, target = work.normal[a], work.matrix[a]
        for b in range(0, size + 1, LANES):
            store(target, b, load(source, b))


@stage_kernel
def sweep(matrix: Floats, size: int, pivot: int, original: float) -> None:
    """Eliminate one parameter from normal equations, by the sweep operator.

    The swept parameters' block is then minus their covariance, and the last column holds their
    step. The other entries are what remains once those parameters have done their best. The
    rest of each row's last vector is overwritten.
    """
    row, diagonal = matrix[pivot], matrix[pivot, pivot]
    if not diagonal > _SINGULAR * original:
        for other in range(size + 1):
            row[other] = matrix[other, pivot] = 0.0
        row[pivot] = -1 / (_SINGULAR * original + 1e-150)
        return
    for other in range(size + 1):
        target = matrix[other]
        factor = target[pivot] / diagonal
        for b in range(0, size + 1 if other != pivot else 0, LANES):
            store(target, b, load(target, b) - factor * load(row, b))
    for other in range(size + 1):
        row[other] /= diagonal
        matrix[other, pivot] = row[other]
    row[pivot] = -1 / diagonal


@inner_kernel
def _limits(work: Work, theta: Floats, kind: int, dims: int) -> tuple[float, float]:
    span = theta[SCALE_X] if dims == 1 else max(theta[SCALE_X], theta[SCALE_Y])
    if kind == X:
        return theta[ORIGIN_X] - 1.2 * theta[SCALE_X], theta[ORIGIN_X] + 1.2 * theta[SCALE_X]
    if kind == Y:
        return theta[ORIGIN_Y] - 1.2 * theta[SCALE_Y], theta[ORIGIN_Y] + 1.2 * theta[SCALE_Y]
    if kind == WIDTH:
        return _NARROWEST * work.region[0].step * work.region[0].block, 1.5 * span
    if kind == WINGS and theta[first_of(0) + WINGS] < 0:
        return -1 / _BETAS[0], -1 / _BETAS[1]
    if kind in (HEIGHT, WINGS):
        return 0.0, np.inf if kind == HEIGHT else 1.0
    most = _MOST_SKEW[dims - 1] if kind in (SKEW, SKEW_Y) else _MOST_OVAL
    return -most, most


@stage_kernel
def _advance(work: Work, fit: Record, size: int, dims: int) -> None:
    """Take the solved step, shortened so that no line moves or changes by too much at once."""
    theta, listed, longest = fit.theta, work.columns[PARAMETER], 1.0
    for column in range(size):
        parameter, step = listed[column], work.matrix[column, size]
        kind = (parameter - GROUND_SIZE) % LINE_SIZE
        if parameter >= GROUND_SIZE and kind in (X, Y):
            longest = max(longest, min(abs(step) / theta[parameter - kind + WIDTH], 4.0))
    for column in range(size):
        parameter, step = listed[column], work.matrix[column, size]
        if not abs(step) < np.inf:  # the line has faded to nothing
            continue
        if parameter < GROUND_SIZE:
            theta[parameter] += step / (longest if parameter > 2 else 1.0)
            continue
        kind, step = (parameter - GROUND_SIZE) % LINE_SIZE, step / longest
        if kind == HEIGHT:
            moved = max(theta[parameter] + step, 0.2 * theta[parameter])
        elif kind == WIDTH:
            moved = theta[parameter] * math.exp(clamp(step, -0.5, 0.5))
        else:
            most = theta[parameter - kind + WIDTH] if kind in (X, Y) else 0.5
            moved = theta[parameter] + clamp(step, -most, most)
        low, high = _limits(work, theta, kind, dims)
        theta[parameter] = clamp(moved, low, high)
    for line in range(fit.count):
        mine = theta[first_of(line) :]
        oval = math.hypot(mine[STRETCH], mine[SHEAR]) / _MOST_OVAL
        if oval > 1:
            mine[STRETCH], mine[SHEAR] = mine[STRETCH] / oval, mine[SHEAR] / oval
    share_shape(fit)


@stage_kernel
def share_shape(fit: Record) -> None:
    """Give every line the first one's shape unless they are unlike, and clear unused parameters."""
    theta = fit.theta
    for line in range(fit.count):
        for kind in range(WINGS, LINE_SIZE):
            feature, mine = _LINE_FEATURES[kind], first_of(line) + kind
            if feature and not feature & fit.features:
                theta[mine] = 1.0 * (kind == WINGS and fit.features & LORENTZIAN != 0)
            elif feature and not fit.features & UNLIKE:
                theta[mine] = theta[first_of(0) + kind]


@stage_kernel
def minimise(work: Work, fit: Record, request: Record, power: float) -> None:
    """Bring a fit to its least χ², with the weights as they are."""
    dims, theta, used = request.dims, fit.theta, first_of(fit.count)
    size = list_columns(work, fit, request, fit.features, 0)
    fit.cost, damping = np.inf, 0.0
    for _ in range(_MOST_ITERATIONS):
        cost = evaluate(work, fit, dims, fit.features)
        # Where the model cannot match the line, the last digits of χ² are not worth having.
        enough = max(
            _TOLERANCE * power, _MISFIT_TOLERANCE * (cost - 2 * power * work.region[0].count)
        )
        if cost <= fit.cost:
            stalled, fit.cost = fit.cost - cost < enough / 4, cost
            if stalled:
                return
            damping /= 6
            for parameter in range(used):
                fit.saved[parameter] = theta[parameter]
            form_normal(work, size)
        elif fit.cost == np.inf:  # the data overflow
            return
        else:
            damping = max(10 * damping, 0.01)
            for parameter in range(used):
                theta[parameter] = fit.saved[parameter]
            if damping > 1e4:
                break
        load_matrix(work, size)
        for column in range(size):
            parameter, original = work.columns[PARAMETER, column], work.normal[column, column]
            if parameter >= GROUND_SIZE:
                work.matrix[column, column] += damping * original
                low, high = _limits(work, theta, (parameter - GROUND_SIZE) % LINE_SIZE, dims)
                pushed_up = work.normal[column, size] > 0
                if theta[parameter] >= high if pushed_up else theta[parameter] <= low:
                    original = np.inf  # held at its limit
            sweep(work.matrix, size, column, original)
        _advance(work, fit, size, dims)
        if -work.matrix[size, size] < enough and damping < 0.005:
            return
    for parameter in range(used):
        theta[parameter] = fit.saved[parameter]
    evaluate(work, fit, dims, -1)
