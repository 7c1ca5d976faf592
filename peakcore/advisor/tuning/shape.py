"""Learning the line's shape: the simplest formula that fits, plus what the data insist on.

The formula carries the shape between the samples of a line that is narrow and stands still. What
it misses is a Gaussian process, whose size and smoothness have the most evidence, so that a noisy
mean adds no wiggles and a clean one is followed closely.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, sparse

from peakcore.advisor.tuning.line import Line, spline_matrix, spline_through
from peakcore.model.shapes import Moffat, PseudoVoigt, Tailed
from peakcore.support.arrays import Floats

# Under this half width, in samples, it matters whether a pixel averages over its area.
_NARROW = 1.6
_PIXEL_NODES = np.array([[-0.3872983346, 5 / 18], [0.0, 8 / 18], [0.3872983346, 5 / 18]])
# A formula with one more parameter must lower χ² by this much.
_WORTH_A_PARAMETER = 12.0
# The σ of the bumps that correct the formula, in half widths, for a trace and for an image.
_BUMPS = {1: (0.3, 0.5, 0.9), 2: (0.45, 0.9)}
# Bumps narrower than this, in samples, could hide between samples that never move.
_NARROWEST_STILL, _NARROWEST_MOVING = 0.7, 0.3
# Far from the line, a correction may be this share of one at its top.
_FAR_SHARE = 0.05
# Each frame's height and position came from the last shape, and would hold the next one to it.
# So this share of what they could take up is left out of the fit.
_LET_GO = 0.9
_WORTH_CORRECTING = 4.0  # in log evidence
_NEIGHBOUR_REACH = 4.0  # half widths
_WIDEST = 8.0  # times the line's width


@dataclass(frozen=True)
class Points:
    """Frames, or means of like frames, without their level.

    `values` and `weights` are (count, rows, columns), and 0 where a sample is missing. `x` and `y`
    are (count, columns) and (count, rows). `parts` holds each part's height, x and y in each.
    """

    values: Floats
    weights: Floats
    x: Floats
    y: Floats
    parts: Floats


def _tailed(u: Floats, tail: float) -> Floats:
    shape = Tailed(abs(tail))
    return shape.profile(u * math.copysign(shape.fwhm / 2, tail))


# Profiles with a half width of 1, and the start and limits of their one parameter.
_PROFILES: dict[str, tuple[Callable[[Floats, float], Floats], float, float, float]] = {
    "gaussian": (lambda u, _: np.exp2(-u * u), 0.0, -1.0, 1.0),
    "pseudo-voigt": (lambda u, eta: PseudoVoigt(eta).profile(u), 0.3, 0.0, 1.0),
    "moffat": (lambda u, inverse: Moffat(1 / inverse).profile(u), 0.3, 0.01, 1.2),
    "tail right": (_tailed, 1.0, 0.05, 15.0),
    "tail left": (_tailed, -1.0, -15.0, -0.05),
}


@dataclass(frozen=True)
class Formula:
    """A profile for all the parts. `sizes` is (parts, 3): the half widths, and a spot's shear."""

    name: str
    is_averaged: bool
    parameter: float
    sizes: Floats

    def value(self, part: int, u: Floats, v: Floats) -> Floats:
        """At distances u, (count, columns), and v, (count, rows)."""
        profile, (width_x, width_y, shear) = _PROFILES[self.name][0], self.sizes[part]
        nodes = _PIXEL_NODES if self.is_averaged else np.array([[0.0, 1.0]])
        if v.shape[1] == 1:
            values = profile(np.add.outer(u[:, None], nodes[:, 0]) / width_x, self.parameter)
            return np.asarray(values @ nodes[:, 1])
        total = np.zeros((len(u), v.shape[1], u.shape[1]))
        for at_y, share_y in nodes:
            for at_x, share_x in nodes:
                a, b = (u[:, None] + at_x) / width_x, (v[:, :, None] + at_y) / width_y
                radius = np.sqrt(a * a + b * b + 2 * shear * a * b)
                total += share_x * share_y * profile(radius, self.parameter)
        return total

    def tables(self, line: Line) -> Floats:
        parts = range(len(self.sizes))
        return np.array([spline_through(self.value(part, *line.knots)[0]) for part in parts])


def _ground(points: Points, line: Line) -> Floats:
    """The baseline's terms, as (samples, 1 + dims)."""
    x, y = points.x[:, None] - line.position[0], points.y[:, :, None] - line.position[1]
    terms = [np.broadcast_to(each, points.values.shape).ravel() for each in (1.0, x, y)]
    return np.column_stack(terms[: 1 + line.dims])


def _own_freedom(points: Points, line: Line) -> Floats:
    """What the line's height and position can take up in each frame, as orthonormal columns."""
    terms = (
        line.derivatives(points.x, points.y, points.parts[:, :1]) * np.sqrt(points.weights)[:, None]
    )
    return np.linalg.qr(terms.reshape(*terms.shape[:2], -1).swapaxes(1, 2))[0]


def _fit(points: Points, line: Line, start: Formula) -> tuple[float, Formula, Floats, Floats]:
    """χ², the formula, each part's change as (parts, 3) of scale, x and y, and the slope."""
    count, roots = len(start.sizes), np.sqrt(points.weights).ravel()
    ground, own = _ground(points, line), _own_freedom(points, line)
    # For each part: its half widths, its shear and its shift, with their units and their limits.
    table = np.hstack([start.sizes, np.zeros((count, 2))])
    units = np.array([*line.widths, 1.0, *line.widths])
    limits = np.array([[0.25, 0.25, -0.9, -1, -1], [_WIDEST, _WIDEST, 0.9, 1, 1]])
    free = [0, 3] if line.dims == 1 else [0, 1, 2, 3, 4]

    def solved(vector: Floats) -> tuple[Floats, Formula, Floats]:
        table[:, free] = vector[: count * len(free)].reshape(count, -1) * units[free]
        formula = replace(start, parameter=float(vector[-1]), sizes=table[:, :3].copy())
        lights = []
        for part, each in enumerate(points.parts.swapaxes(0, 1)):
            x, y = (each[:, 1:] + table[part, 3:]).T[:, :, None]
            lights.append(each[:, :1, None] * formula.value(part, points.x - x, points.y - y))
        both = np.column_stack([*map(np.ravel, lights), ground, points.values.ravel()])
        by_frame = (both * roots[:, None]).reshape(len(own), -1, both.shape[1])
        both = np.concatenate(by_frame - _LET_GO * (own @ (own.swapaxes(1, 2) @ by_frame)))
        norms = np.linalg.norm(both[:, :-1], axis=0) + 1e-300
        design, target = both[:, :-1] / norms, both[:, -1]
        linear = np.linalg.lstsq(design.T @ design, design.T @ target, rcond=1e-12)[0]
        return design @ linear - target, formula, linear / norms

    first, bounds = (table[:, free] / units[free]).ravel(), np.tile(limits[:, free], count)
    if start.name != "gaussian":
        first = np.append(first, start.parameter)
        bounds = np.column_stack([bounds, _PROFILES[start.name][2:]])
    found = optimize.least_squares(
        lambda vector: solved(vector)[0], first.clip(*bounds), bounds=bounds, ftol=1e-5, xtol=1e-5,
        max_nfev=15,
    )  # fmt: skip
    _, formula, linear = solved(found.x)
    changes = np.column_stack([linear[:count], table[:, 3:]])
    return 2 * found.cost, formula, changes, linear[count + 1 :]


def rivals_of(formula: Formula, line: Line) -> list[Formula]:
    """Every kind of formula that might fit, with the sizes of this one."""
    return [
        Formula(name, is_averaged, _PROFILES[name][1], formula.sizes)
        for is_averaged in ((True, False) if min(line.widths[: line.dims]) < _NARROW else (False,))
        for name in _PROFILES
        if line.dims == 1 or not name.startswith("tail")
    ]


def best_fit(
    points: Points, line: Line, formulas: list[Formula], penalty: Callable[[Formula], float]
) -> tuple[Formula, Floats, Floats]:
    """The rest of what `_fit` gives for the simplest that fits. `penalty` is added to each χ²."""

    def cost(misfit: float, formula: Formula) -> float:
        # Real pixels average, so that is the choice when the data cannot tell.
        price = _WORTH_A_PARAMETER * (formula.name != "gaussian") - 2 * formula.is_averaged
        return misfit + price + penalty(formula)

    return min((_fit(points, line, each) for each in formulas), key=lambda fit: cost(*fit[:2]))[1:]


def corrected(
    points: Points, line: Line, formula: Formula, is_moving: bool
) -> tuple[Floats, Floats]:
    """The tables of the formula with its correction, and the baseline's slope."""
    tables = formula.tables(line)
    design = sparse.hstack([_design(points, line, part) for part in range(len(tables))]).tocsr()
    roots = np.sqrt(points.weights).ravel()
    residuals = (points.values.ravel() - design @ tables.ravel()) * roots
    design = sparse.diags_array(roots) @ design
    ground, triangle = np.linalg.qr(_ground(points, line) * roots[:, None])
    # The baseline is free, so it is taken out of both sides.
    overlap = design.T @ ground
    normal, score = design.T @ design, design.T @ residuals - overlap @ (ground.T @ residuals)
    best, change = _WORTH_CORRECTING, np.zeros(tables.size)
    narrowest = _NARROWEST_MOVING if is_moving else _NARROWEST_STILL
    for sigmas in {
        tuple(np.maximum(share * np.array(line.widths), narrowest)) for share in _BUMPS[line.dims]
    }:
        bumps = _bumps(line, tables, sigmas)
        shared = bumps.T @ overlap
        strengths, modes = np.linalg.eigh(bumps.T @ (normal @ bumps) - shared @ shared.T)
        strengths, pulls = np.maximum(strengths, 0), modes.T @ (bumps.T @ score)
        for variance in np.geomspace(1e-4, 0.3, 22) ** 2:
            shrunk = pulls / (strengths + 1 / variance)
            evidence = (pulls @ shrunk - np.log1p(variance * strengths).sum()) / 2
            if evidence > best:
                best, change = evidence, bumps @ (modes @ shrunk)
    baseline = np.linalg.solve(triangle, ground.T @ (residuals - design @ change))
    return tables + change.reshape(tables.shape), baseline[1:]


def _design(points: Points, line: Line, part: int) -> sparse.csr_array:
    """The matrix that takes one part's table to its light on every sample."""
    height, x, y = points.parts[:, part].T
    _, rows, columns = line.tables.shape
    along_x = spline_matrix(points.x - x[:, None], line.spacing[0], columns)
    weights = along_x.data.reshape(len(x), 1, -1, 1, 4) * height[:, None, None, None, None]
    knots = along_x.indices.reshape(weights.shape)
    if line.dims == 2:
        along_y = spline_matrix(points.y - y[:, None], line.spacing[1], rows)
        weights = weights * along_y.data.reshape(len(x), -1, 1, 4, 1)
        knots = knots + columns * along_y.indices.reshape(len(x), -1, 1, 4, 1)
    starts = np.arange(0, weights.size + 1, 4**line.dims)
    return sparse.csr_array(
        (weights.ravel(), knots.ravel(), starts), (points.values.size, rows * columns)
    )


def _bumps(line: Line, tables: Floats, sigmas: tuple[float, ...]) -> Floats:
    """Gaussian bumps as (knots of all parts, bumps), each as high as a correction may be there."""
    along, middles = [], []
    for (knots,), sigma in zip(line.knots, sigmas, strict=True):
        each_side = int(knots[-1] / (1.25 * sigma))
        middles.append(1.25 * sigma * np.arange(-each_side, each_side + 1))
        along.append(np.exp(-0.5 * ((knots[:, None] - middles[-1]) / sigma) ** 2))
    every = np.kron(along[1], along[0])
    distances = np.hypot(
        middles[0] / line.widths[0], middles[1][:, None] / (line.widths[1] or 1)
    ).ravel()
    blocks = [
        every[:, distances < (_NEIGHBOUR_REACH if part else np.inf)]
        * np.sqrt(np.abs(table) + _FAR_SHARE**2).reshape(-1, 1)
        for part, table in enumerate(tables)
    ]
    return np.asarray(sparse.block_diag(blocks).toarray())
