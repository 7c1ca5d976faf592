"""The one test of the residuals, which stands behind "ok" and steers the choice of the model.

The residuals around each line are summed in cells one width across, where noise averages away and
misfit does not. They are also projected on each feature that the model lacks.
"""

import math

import numpy as np

from peakcore.measure.background import background_at
from peakcore.measure.fit.solver import (
    FEATURE,
    PARAMETER,
    PICKED,
    dot,
    evaluate,
    form_normal,
    list_columns,
    load_matrix,
    sweep,
)
from peakcore.measure.fit.workspace import (
    AT_X,
    AT_Y,
    OTHERS,
    OWN,
    RESIDUAL,
    ROOT_WEIGHT,
    VALUE,
    Work,
    first_of,
)
from peakcore.measure.noise.spectrum import power_for_height
from peakcore.measure.noise.variance import variance
from peakcore.measure.records import (
    COUNTS,
    GROUND_SIZE,
    HEIGHT,
    LINE_SIZE,
    SCALE_X,
    SHEAR,
    STRETCH,
    UNLIKE,
    WAVY,
    WIDTH,
    Record,
    X,
    Y,
)
from peakcore.support.compiled import inner_kernel, stage_kernel

# Cells reach this many widths from a line's centre (trace, image).
_CELLS = (4, 3)
# A line passes unless its cells' χ² is this many σ too high, which is once in 10,000.
_MISFIT_SIGMAS = 4.3
# The skewness of a line's height over that of a sample, for a width of 1 (trace, image).
_SKEWNESS_KEPT = (0.61, 0.38)
# A line that is not centred on a cell turns this share of any even misfit into odd.
_EVEN_LEAK = 0.1


@inner_kernel
def implied(feature: int) -> int:
    """A feature and those that come with it: a polynomial has all its lower terms."""
    return 2 * feature - 1 if feature <= WAVY else feature


@stage_kernel
def _form(work: Work, picked: int, sign: float) -> float:
    """bᵀM⁻¹b, where M is `sign` times the block of the matrix in the `picked` columns.

    b is in the last column of the spare normal equations.
    """
    block, columns = work.normal, work.columns[PICKED]
    last = block.shape[1] - 1
    for a in range(picked):
        for b in range(picked):
            block[a, b] = sign * work.matrix[columns[a], columns[b]]
        block[a, picked] = block[picked, a] = block[a, last]
        block[a, last] = block[a, a]
    block[picked, picked] = 0.0
    for a in range(picked):
        sweep(block, picked, a, block[a, last])
    return float(-block[picked, picked])


@stage_kernel
def examine(work: Work, slot: int, noise: Record, request: Record, lacking: int) -> None:
    """Judge a finished fit, and find what it would gain from each of the `lacking` features.

    The covariance is left in the matrix, with the number of its columns in the region.
    """
    fit, members, region, dims = work.fits[slot], work.members[slot], work.region[0], request.dims
    listed, last = work.columns, work.normal.shape[1] - 1
    active = region.terms = list_columns(work, fit, request, fit.features, 0)
    size = list_columns(work, fit, request, lacking, active) if lacking else active
    fit.cost = evaluate(work, fit, dims, fit.features | lacking)
    form_normal(work, size)
    load_matrix(work, size)
    for column in range(active):
        sweep(work.matrix, size, column, work.normal[column, column])
        if column + 1 == active or listed[PARAMETER, column + 1] == 0:
            _note_background_free(work, slot, column + 1, active)
    for bit in range(len(fit.worth)):
        feature, picked = 1 << bit, 0
        has_it = fit.features & feature != 0
        for column in range(
            0 if has_it else active, active if has_it else size if lacking & feature else 0
        ):
            if listed[FEATURE, column] & (feature if has_it else implied(feature)):
                listed[PICKED, picked] = column
                work.normal[picked, last] = (
                    fit.theta[listed[PARAMETER, column]] if has_it else work.matrix[column, size]
                )
                picked += 1
        fit.worth[bit] = _form(work, picked, -1.0 if has_it else 1.0) if picked else 0.0
        if picked == 1 and not has_it and work.matrix[listed[PICKED, 0], size] < 0:
            fit.worth[bit] *= -1  # it would have to be negative
    fit.excess, fit.bump_height, fit.worst = 0.0, -np.inf, 0
    highest = worst = -np.inf
    for index in range(fit.count):
        line, peak, picked = fit.theta[first_of(index) :], members[index], 0
        for column in range(active):
            kind = listed[PARAMETER, column] - first_of(index)
            own = 0 <= kind < LINE_SIZE
            shared = (
                GROUND_SIZE <= listed[PARAMETER, column] < first_of(1) and not fit.features & UNLIKE
            )
            if own or (shared and listed[FEATURE, column]):
                listed[PICKED, picked] = column
                work.normal[picked, last] = line[HEIGHT] if kind == HEIGHT else 0.0
                picked += 1
        # The height over its error, with the line's place and shape held and all else free.
        square = _form(work, picked, -1.0)
        shape = work.rows[first_of(index) + HEIGHT]
        square = min(square, line[HEIGHT] ** 2 * dot(shape, shape, region.count))
        cells, highest = _test_cells(work, slot, index, dims, highest)
        if cells > worst:
            worst, fit.worst = cells, index
        peak.significance = _significance(work, slot, index, noise, dims, max(square, 0.0))
        peak.clarity = (
            math.sqrt(max(square, 0.0) / (region.power * cells)) if peak.misfit else np.inf
        )


@stage_kernel
def _significance(
    work: Work, slot: int, index: int, noise: Record, dims: int, square: float
) -> float:
    """The σ of Gaussian noise that would be as unlikely as a line whose height has this χ²."""
    theta, region = work.fits[slot].theta, work.region[0]
    height, width = theta[first_of(index) + HEIGHT], theta[first_of(index) + WIDTH] / region.step
    sigmas = math.sqrt(square / (region.local * power_for_height(noise, width, dims)))
    # The fit was weighted by the noise with the line there. Without it, its light would be spread
    # over the region. Between those two noises, counts are about as unlikely as Gaussian noise.
    spread_out = height * min((2.5 * width) ** dims / (region.columns * region.rows), 0.7)
    ground = max(theta[0], 0.0) if noise.kind == COUNTS and noise.gain > 0 else theta[0]
    sigmas *= 2 / (
        1 + math.sqrt(variance(noise, spread_out, ground) / variance(noise, 0.7 * height, ground))
    )
    skewness = noise.skewness * _SKEWNESS_KEPT[dims - 1] / width ** (dims / 2)
    if skewness > 0:  # Wilson and Hilferty's cube root, as for a gamma distribution
        sigmas = 6 / skewness * ((1 + skewness * sigmas / 2) ** (1 / 3) - 1) + skewness / 6
    return sigmas


@stage_kernel
def _note_background_free(work: Work, slot: int, swept: int, active: int) -> None:
    """Called before and after the background is swept. The difference is its part in each bar.

    That part is kept as the error of a slope that would do the same, which any estimator can use.
    """
    fit, listed = work.fits[slot], work.columns[PARAMETER]
    level = swept if swept < active else -1
    for column in range(active):
        if listed[column] == 0:
            level = column
    for column in range(active):
        index, kind = divmod(listed[column] - GROUND_SIZE, LINE_SIZE)
        if index < 0 or kind not in (X, Y):
            continue
        peak, axis = work.members[slot, index], int(kind == Y)
        spread, slope = -work.matrix[column, column], 0.0
        if (
            swept == active
            and level >= 0
            and level + 1 + axis < active
            and listed[level + 1 + axis] == 1 + axis
        ):
            added = spread - (peak.y_error if axis else peak.x_error) ** 2
            shift = work.normal[column, level + 1 + axis] / work.normal[column, column]
            slope = math.sqrt(max(added, 0.0)) / (abs(shift) * fit.theta[SCALE_X + axis] + 1e-300)
        if axis:
            peak.y_error, peak.slope_error_y = math.sqrt(spread), slope
        else:
            peak.x_error, peak.slope_error_x = math.sqrt(spread), slope
            peak.level_error = (
                math.sqrt(-work.matrix[level, level]) if swept == active and level >= 0 else 0.0
            )


@stage_kernel
def _test_cells(
    work: Work, slot: int, index: int, dims: int, highest: float
) -> tuple[float, float]:
    """Test one line. Returns its cells' mean χ², and the highest residual bump so far."""
    fit, peak, region, samples = (
        work.fits[slot],
        work.members[slot, index],
        work.region[0],
        work.samples,
    )
    line, shape = fit.theta[first_of(index) :], work.rows[first_of(index) + HEIGHT]
    reach = _CELLS[dims - 1]
    side, squeeze = 2 * reach + 1, 1 - line[STRETCH] ** 2 - line[SHEAR] ** 2
    least = region.step * region.block
    cell_x = max(line[WIDTH] * math.sqrt((1 - line[STRETCH]) / squeeze), least)
    cell_y = max(line[WIDTH] * math.sqrt((1 + line[STRETCH]) / squeeze), least)
    count = side * side if dims == 2 else side
    sums, weights = work.normal[0], work.normal[1]
    sums[:count] = 0.0
    weights[:count] = 0.0
    light = plain = shared = foreign = 0.0
    for i in range(region.count):
        unweighted = shape[i] / (samples[ROOT_WEIGHT, i] ** 2 + 1e-300)
        light += shape[i] * shape[i]
        foreign += unweighted * samples[OTHERS, i] * samples[ROOT_WEIGHT, i]
        plain, shared = plain + unweighted * shape[i], shared + unweighted * samples[OWN, i]
    left = right = np.inf
    for i in range(region.count if peak.inferred else 0):
        if samples[ROOT_WEIGHT, i] > 0:
            before = samples[AT_X, i] < line[X]
            left = min(left, samples[VALUE, i] if before else np.inf)
            right = min(right, np.inf if before else samples[VALUE, i])
    if peak.inferred:
        top = line[HEIGHT] + background_at(fit.theta, line[X], line[Y], dims)
        peak.prominence = (top - max(left, right)) / line[HEIGHT]
    for i in range(region.count):
        u = (samples[AT_X, i] - line[X]) / cell_x + reach + 0.5
        v = (samples[AT_Y, i] - line[Y]) / cell_y + reach + 0.5 if dims == 2 else 0.0
        if 0 <= u < side and 0 <= v < side:
            cell, root = np.uint64(int(u) + side * int(v)), samples[ROOT_WEIGHT, i]
            sums[cell] += samples[RESIDUAL, i] * root
            weights[cell] += root * root
    total = odd = used = 0.0
    for at in range(count):
        if weights[at] > 0:
            score = sums[at] / math.sqrt(weights[at])
            total, used, opposite = total + score**2, used + 1, count - 1 - at
            if weights[opposite] > 0:
                difference = sums[at] / weights[at] - sums[opposite] / weights[opposite]
                odd += difference**2 / (1 / weights[at] + 1 / weights[opposite]) / 2
            if score > highest:
                highest, fit.bump_height = score, sums[at] / weights[at]
                fit.bump_x = line[X] + (at % side - reach) * cell_x
                fit.bump_y = line[Y] + (at // side - reach) * cell_y * (dims - 1)
    total, odd, used = total / region.power, odd / region.power, max(used, 1.0)
    # The noise was itself measured, and its error adds to that of χ².
    allowed = used * math.exp(
        _MISFIT_SIGMAS * 0.75 * math.sqrt(2 / (used + 3) + 2 / region.freedom)
    )
    excess = total - used if total > allowed else 0.0
    light *= line[HEIGHT]
    peak.misfit = math.sqrt(excess * region.power / (light * line[HEIGHT] + 1e-300))
    peak.odd_misfit = math.sqrt(max(odd - used - _EVEN_LEAK * excess, 0.0)) if excess else 0.0
    peak.noise_scale = 1 + excess / 3
    peak.overlap = shared / (plain * line[HEIGHT] + 1e-300) - 1
    peak.under = foreign / (plain * line[HEIGHT] + 1e-300)
    fit.excess += excess
    return total / used, highest
