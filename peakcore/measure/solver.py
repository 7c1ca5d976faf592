"""A batch of weighted least-squares fits, each of some lines of one shape on a smooth ground."""

import math

import numpy as np

from peakcore.measure.profile import HEIGHT, OWN, SIZE, Y, profile
from peakcore.support.arrays import Bools, Floats, Ints
from peakcore.support.compiled import inner_kernel, kernel

# A line's parameters are followed by those of its ground. In a trace these are Legendre polynomials
# and a step under the tallest line. In an image they are 1, x, y, x², xy and y², and a share of the
# light of other groups, which in a crowd would otherwise settle only slowly.
LEVEL, TERMS = SIZE, 7
STEP, PARAMETERS = LEVEL + TERMS - 1, SIZE + TERMS
# The lines of a group share all but their own parameters.
_SHARED = PARAMETERS - OWN
# A fit ends when a step would gain less than this in χ², which is a twentieth of a bar, or
# less than this share of a misfit.
_TOLERANCE, _MOST_STEPS = 0.0025, 40
# A parameter of which the others leave less than this share cannot be told from them.
_DEGENERATE = 1e-9


@inner_kernel
def ground_terms(place: Floats, is_image: bool, x: Floats, y: Floats, out: Floats) -> None:
    """`place` is the middle and half the size of the box along x and y, and then of the step."""
    for i in range(len(x)):
        u, v = (x[i] - place[0]) / place[1], (y[i] - place[2]) / place[3]
        out[0, i], out[1, i] = 1.0, u
        if is_image:
            out[2, i], out[3, i], out[4, i] = v, 1.5 * u * u - 0.5, u * v
            out[5, i], out[6, i] = 1.5 * v * v - 0.5, 0.0
        else:
            for n in range(2, TERMS - 1):
                out[n, i] = (2 - 1 / n) * u * out[n - 1, i] - (1 - 1 / n) * out[n - 2, i]
            beyond = (x[i] - place[4]) / place[5]
            out[6, i] = math.erf(beyond) if abs(beyond) < 4 else math.copysign(1.0, beyond)


@kernel
def ground_basis(places: Floats, is_image: bool, x: Floats, y: Floats) -> Floats:
    """The terms of each ground at its own points: (grounds, terms, points)."""
    basis = np.empty((len(places), TERMS, x.shape[1]))
    for n in range(len(places)):
        ground_terms(places[n], is_image, x[n], y[n], basis[n])
    return basis


@inner_kernel
def _sweep(matrix: Floats, size: int, pivot: int) -> None:
    """Swept rows hold minus their covariance. The others hold what the swept ones leave of them."""
    inverse = 1 / matrix[pivot, pivot]
    for a in range(size):
        if a != pivot:
            factor = matrix[a, pivot] * inverse
            for b in range(size):
                matrix[a, b] -= factor * matrix[pivot, b]
            matrix[a, pivot] = factor
    for b in range(size):
        matrix[pivot, b] *= inverse
    matrix[pivot, pivot] = -inverse


@inner_kernel
def _source(slot: int, first: int) -> tuple[int, int]:
    """The line and the parameter in a slot of a group, whose shared parameters come first."""
    if slot < _SHARED:
        return first, OWN + slot
    return first + (slot - _SHARED) // OWN, (slot - _SHARED) % OWN


@kernel
def solve(
    lines: Floats, limits: Floats, free: Bools, usable: Bools, table: Floats, runs: Ints,
    places: Floats, scales: Floats, samples: Floats, model: Floats, swept: Bools, matrices: Floats,
) -> None:  # fmt: skip
    """Fit `lines` in place, by Levenberg and Marquardt's method.

    Args:
        lines: (lines, PARAMETERS). A group's shared parameters are taken from its first line.
        limits: (4, lines, PARAMETERS): the bounds, and the centre and precision of a prior.
        free: like `lines`.
        usable: the parameters that could be free.
        table: of a shape outside the family.
        runs: (groups, 4): the first and last line, and the first and last sample.
        places: (groups, 6), for `ground_terms`.
        scales: for each group, the χ² that counts as one.
        samples: x, y, the value, the root of the weight, and the light of other groups.
        model: gets the light and the ground at each sample.
        swept: gets the parameters that were fitted, and are neither at a bound nor degenerate.
        matrices: gets each line's part of the swept normal matrix, with the gradient last.
    """
    most, longest = _SHARED, 0
    for group in range(len(runs)):
        most = max(most, _SHARED + OWN * (runs[group, 1] - runs[group, 0]))
        longest = max(longest, runs[group, 3] - runs[group, 2])
    design, rows = np.empty((most + 1, longest)), np.empty((SIZE, longest))
    terms = np.empty((TERMS, longest))
    normal, matrix = np.empty((most + 1, most + 1)), np.empty((most + 1, most + 1))
    best, slots, where = np.empty(most), np.empty(most + 1, np.int64), np.empty(most + 1, np.int64)
    done = np.empty(most + 1, np.bool_)
    for group in range(len(runs)):
        first, last, start, end = runs[group, 0], runs[group, 1], runs[group, 2], runs[group, 3]
        count, total = end - start, _SHARED + OWN * (last - first)
        x, y, value = samples[0, start:end], samples[1, start:end], samples[2, start:end]
        root, light, ground = samples[3, start:end], model[0, start:end], model[1, start:end]
        ground_terms(places[group], usable[Y], x, y, terms)
        if usable[Y]:
            for i in range(count):
                terms[TERMS - 1, i] = samples[4, start + i]
        wanted = OWN
        for kind in range(OWN, SIZE):
            wanted = SIZE if free[first, kind] else wanted
        lowest, damping, size, is_final = np.inf, 0.0, 0, False
        for attempt in range(_MOST_STEPS + 2):
            wanted = SIZE if is_final else wanted
            for i in range(count):
                light[i] = ground[i] = 0.0
            for term in range(TERMS):
                amount, row = lines[first, LEVEL + term], design[LEVEL - OWN + term]
                for i in range(count):
                    ground[i] += amount * terms[term, i]
                    row[i] = root[i] * terms[term, i]
            for n in range(first, last):
                for kind in range(OWN, PARAMETERS):
                    lines[n, kind] = lines[first, kind]
                profile(lines[n], table, x, y, wanted, rows)
                for i in range(count):
                    light[i] += lines[n, HEIGHT] * rows[HEIGHT, i]
                for kind in range(wanted):
                    row = design[kind - OWN if kind >= OWN else _SHARED + OWN * (n - first) + kind]
                    if usable[kind] and (kind < OWN or n == first):
                        for i in range(count):
                            row[i] = root[i] * rows[kind, i]
                    elif usable[kind]:
                        for i in range(count):
                            row[i] += root[i] * rows[kind, i]
            cost, residual = 0.0, design[total]
            for i in range(count):
                residual[i] = root[i] * (value[i] - light[i] - ground[i])
                cost += residual[i] ** 2
            for slot in range(total):
                at = _source(slot, first)
                cost += limits[3][at] * (lines[at] - limits[2][at]) ** 2
            if is_final and not cost < lowest + scales[group] and lowest < np.inf:
                lowest = np.inf  # the last step was untried, and went astray
                for slot in range(total):
                    lines[_source(slot, first)] = best[slot]
                continue
            if cost < lowest or is_final or attempt == 0:
                lowest, damping, size = cost, damping / 5, 0
                for slot in range(total):
                    at = _source(slot, first)
                    best[slot], where[slot] = lines[at], -1
                    if free[at] or (is_final and usable[at[1]]):
                        slots[size], where[slot], size = slot, size, size + 1
                slots[size] = total
                for a in range(size + 1):
                    for b in range(a + 1):
                        one, other, product = design[slots[a]], design[slots[b]], 0.0
                        for i in range(count):
                            product += one[i] * other[i]
                        normal[a, b] = normal[b, a] = product
                for a in range(size):
                    at = _source(slots[a], first)
                    # What holds a height near its sketch must not make it look certain.
                    precision = 0.0 if is_final and at[1] == HEIGHT else limits[3][at]
                    normal[a, a] += precision
                    normal[a, size] += precision * (limits[2][at] - lines[at])
                    normal[size, a] = normal[a, size]
            else:
                damping = max(10 * damping, 3e-4)
            for a in range(size + 1):
                for b in range(size + 1):
                    matrix[a, b] = normal[a, b]
                matrix[a, a] *= 1.0 if is_final else 1 + damping
            gain = matrix[size, size]
            for a in range(size):
                at = _source(slots[a], first)
                room = abs(limits[1 if normal[a, size] > 0 else 0][at] - best[slots[a]])
                done[a] = free[at] and room > 0 and matrix[a, a] > _DEGENERATE * normal[a, a]
                if done[a]:
                    _sweep(matrix, size + 1, a)
            if is_final:
                break
            gain -= matrix[size, size]
            # From an undamped step this small, the next would be under the tolerance.
            is_near = damping == 0 and gain < scales[group] and wanted == OWN
            misfit = max(lowest - 2 * count * scales[group], 0.0)
            # A damped step gains little in a narrow valley, however far it is from the end.
            enough = _TOLERANCE * (scales[group] + misfit) / (1 + min(3000 * damping, 10))
            is_final = is_near or not gain > enough or attempt == _MOST_STEPS - 1
            for a in range(size):
                at = _source(slots[a], first)
                step = (
                    matrix[a, size] if done[a] and (not is_final or gain < scales[group]) else 0.0
                )
                lines[at] = min(max(best[slots[a]] + step, limits[0][at]), limits[1][at])
        where[total] = size
        for n in range(first, last):
            for kind in range(PARAMETERS + 1):
                own = _SHARED + OWN * (n - first) + kind
                slots[kind] = where[
                    own if kind < OWN else kind - OWN if kind < PARAMETERS else total
                ]
            for a in range(PARAMETERS + 1):
                for b in range(PARAMETERS + 1):
                    matrices[n, a, b] = (
                        matrix[slots[a], slots[b]] if min(slots[a], slots[b]) >= 0 else 0.0
                    )
            for a in range(PARAMETERS):
                swept[n, a] = slots[a] >= 0 and done[slots[a]]
