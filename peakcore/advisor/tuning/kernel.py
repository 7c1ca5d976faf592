"""The compiled loop of a tuned estimator: find the line, fit it, check it, and estimate."""

import math

import numpy as np

from peakcore.advisor.tuning import flags as r
from peakcore.advisor.tuning import slots as k
from peakcore.advisor.tuning.fitting import fit, light_at, sample_at, span
from peakcore.estimators.geometry import cell_width
from peakcore.support.arrays import Floats
from peakcore.support.compiled import inner_kernel, kernel

# A check forgives this share of the light, for flaws of the learnt shape, and this many
# electrons², for the long tail of low counts.
FORGIVEN_SHARE, FORGIVEN_ELECTRONS = 0.01, 2.0
# Noise puts a sample this many σ off once in some 10⁸ samples.
SPIKE = 6.0
_OFF_THE_CORE = 2.0  # half widths
_CLIPPED = 2.0  # σ


@inner_kernel
def _brightest(frame: Floats, places: Floats, told: Floats) -> tuple[int, int, bool]:
    """The middle of the brightest box in the search, and whether a sample there was missing."""
    box_x, box_y = int(told[k.BOX]), int(told[k.BOX + 1])
    best, column, row, gaps = -np.inf, -1, -1, False
    for j in range(int(told[k.FIRST + 1]), int(told[k.LAST + 1]) + 1):
        for i in range(int(told[k.FIRST]), int(told[k.LAST]) + 1):
            total, count = 0.0, 0
            for b in range(j - box_y, j + box_y + 1):
                for a in range(i - box_x, i + box_x + 1):
                    sample = sample_at(frame, places, told, np.uint64(a), np.uint64(b))  # type: ignore[arg-type]
                    known = abs(sample) < np.inf
                    total += sample if known else 0.0
                    count += known
            gaps |= count < (2 * box_x + 1) * (2 * box_y + 1)
            if total / count > best:
                best, column, row = total / count, i, j
    return column, row, gaps


@inner_kernel
def _is_in_search(places: Floats, told: Floats, x: float, y: float) -> bool:
    """A fit that has left the search has slid onto another peak."""
    play_x, play_y = told[k.BOX] + 1, told[k.BOX + 1] + 1
    across = places[int(told[k.FIRST])] - play_x < x < places[int(told[k.LAST])] + play_x
    return bool(across and told[k.FIRST + 1] - play_y < y < told[k.LAST + 1] + play_y)


@inner_kernel
def _check(
    frame: Floats, places: Floats, tables: Floats, told: Floats, column: int, row: int,
    at: Floats, work: Floats, out: Floats,
) -> int:  # fmt: skip
    """The flags that the residuals of the fit raise."""
    left, right = span(column, told[k.REACH], frame.shape[1])
    top, bottom = span(row, told[k.REACH + 1], len(frame))
    core_x = max(told[k.HALF], _OFF_THE_CORE * told[k.WIDTH])
    core_y = max(told[k.HALF + 1], _OFF_THE_CORE * told[k.WIDTH + 1])
    misfit = worst = next_worst = flanks = steepness = shortfall = 0.0
    flags, highest, ties, is_aside = 0, -np.inf, 0, False
    for j in range(top, bottom):
        for i in range(left, right):
            sample = sample_at(frame, places, told, i, j)
            in_core = abs(i - column) <= core_x and abs(j - row) <= core_y
            if not abs(sample) < np.inf:
                flags |= r.MISSING * in_core
                continue
            light = light_at(tables, told, at, places[i], j, work[0], work[1], work[2])
            variance = max(told[k.VARIANCE] + told[k.GAIN] * max(light, 0.0), told[k.FLOOR])
            excess, pull = sample - at[0] - light, work[2, 2] ** 2 / variance
            raw = told[k.SIGN] * frame[j, i]
            if in_core and raw > highest:
                highest, ties, shortfall = raw, 0, 0.0
            if in_core and raw == highest:
                ties, shortfall = ties + 1, shortfall - excess / math.sqrt(variance)
            flanks += pull * excess * excess / variance
            steepness += pull
            variance += FORGIVEN_ELECTRONS * told[k.GAIN] ** 2 + (FORGIVEN_SHARE * light) ** 2
            square = excess * excess / variance
            misfit += square
            next_worst = max(next_worst, min(square, worst))
            if square > worst:
                u = (places[i] - at[2]) / told[k.WIDTH]
                v = (j - at[3]) / told[k.WIDTH + 1] if len(frame) > 1 else 0.0
                worst, is_aside = square, excess > 0 and u * u + v * v > _OFF_THE_CORE**2
    out[k.MISFIT], out[k.WORST], out[k.FLANKS] = misfit, math.sqrt(worst), flanks / steepness
    # Samples that share the highest value by chance lie above the fit, and clipped ones under it.
    if highest >= told[k.CEILING] or (ties > 1 and shortfall > _CLIPPED * math.sqrt(ties)):
        return int(flags | r.SATURATED)
    if misfit <= told[k.MOST_MISFIT] and worst <= SPIKE**2:
        return flags
    if ties > 1 and worst < 4 * next_worst and not is_aside:
        return int(flags | r.SATURATED)
    if worst > 3 * next_worst:
        return int(flags | r.HOT_PIXEL)
    return int(flags | (r.NEIGHBOUR if is_aside else r.LOPSIDED))


@inner_kernel
def _centroid(
    frame: Floats, places: Floats, told: Floats, column: int, row: int, level: float
) -> tuple[float, float]:
    power, left, count = told[k.POWER], column - int(told[k.HALF]), 2 * int(told[k.HALF]) + 1
    total = moment_x = moment_y = 0.0
    negative, window = math.cos(math.pi * power), places[left : left + count]
    for j in range(row - int(told[k.HALF + 1]), row + int(told[k.HALF + 1]) + 1):
        for i in range(count):
            share = (sample_at(frame, places, told, left + i, j) - level) / told[k.HEIGHT]
            weight = share * share if power == 2 else abs(share) ** power
            weight *= cell_width(window, i, count) * (1.0 if share > 0 else negative)
            total += weight
            moment_x += weight * (window[i] - places[column])
            moment_y += weight * (j - row)
    total = total if total > 0 else np.nan
    return moment_x / total, moment_y / total


@kernel
def locate(
    frames: Floats, every_places: Floats, tables: Floats, parts: Floats, told: Floats
) -> Floats:
    """A row of results for each frame. `every_places` has a row for each frame, or just one."""
    count, rows, columns = frames.shape
    dims = 2 if rows > 1 else 1
    terms = 1 + (1 + dims) * len(parts)
    results = np.full((count, k.PARTS + 3 * len(parts)), np.nan)
    at, normal = np.zeros(terms + 1), np.zeros((terms, terms + 1))
    work = np.zeros((5 + 2 * int(told[k.REACH]), max(terms + 1, 8)))
    for n in range(count):
        frame, places, out = frames[n], every_places[min(n, len(every_places) - 1)], results[n]
        column, row, gaps = _brightest(frame, places, told)
        out[k.FLAGS], out[k.COLUMN], out[k.ROW] = r.MISSING if gaps else r.NO_PEAK, column, row
        if column < 0:
            continue
        at[0] = 0.0
        for part in range(len(parts)):
            own = 1 + (1 + dims) * part
            at[own], at[own + 1] = told[k.HEIGHT] * parts[part, 0], places[column] + parts[part, 1]
            at[own + 2] = row + parts[part, 2] if rows > 1 else 0.0
        settled = fit(frame, places, tables, parts, told, column, row, k.REACH, at, normal, work)
        if not at[1] > told[k.LEAST]:
            continue
        if not _is_in_search(places, told, at[2], at[3] if rows > 1 else 0.0):
            continue
        flags = _check(frame, places, tables, told, column, row, at, work, out)
        out[k.LEVEL] = at[0]
        for part in range(len(parts)):
            for kind in range(3):
                out[k.PARTS + 3 * part + kind] = (
                    at[1 + (1 + dims) * part + kind] if kind <= dims else 0.0
                )
        if (
            min(column, columns - 1 - column) < told[k.MARGIN]
            or min(row, rows - 1 - row) < told[k.MARGIN + 1]
        ):
            flags |= r.EDGE
        # Where the window is not whole, the fit that checked it is the best that there is.
        is_whole = settled and not flags & (r.EDGE | r.MISSING)
        if is_whole and told[k.POWER] == k.MATCHED:
            settled = fit(frame, places, tables, parts, told, column, row, k.HALF, at, normal, work)
        shift_x, shift_y = at[2] - places[column], at[3] - row if rows > 1 else 0.0
        if is_whole and told[k.POWER] > 0:
            shift_x, shift_y = _centroid(frame, places, told, column, row, at[0])
            shift_x = (shift_x - told[k.OFFSET]) / told[k.RESPONSE]
            shift_y = (shift_y - told[k.OFFSET + 1]) / told[k.RESPONSE + 1]
        if (
            settled
            and abs(shift_x) <= told[k.HALF] + 0.5
            and abs(shift_y) <= told[k.HALF + 1] + 0.5
        ):
            out[k.X], out[k.X_ERROR] = (
                places[column] + shift_x,
                told[k.BAR] * math.sqrt(normal[2, 2]),
            )
            out[k.Y], out[k.Y_ERROR] = (
                row + shift_y,
                told[k.BAR + 1] * math.sqrt(normal[dims + 1, dims + 1]),
            )
        else:
            flags |= r.FAILED
        out[k.FLAGS] = flags
    return results
