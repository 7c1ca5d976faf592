"""Learning the line's shape: the simplest formula that fits, plus what the data insist on.

The formula is of the family that `measure` fits. It carries the shape between the samples of a line
that is narrow and stands still. What it misses is a Gaussian process, whose size and smoothness
have the most evidence, so that a noisy mean adds no wiggles and a clean one is followed closely.
"""

from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from peakcore.advisor.tuning.line import Line, spline_through
from peakcore.measure import profile as p
from peakcore.measure.shape import BOUNDS, family_of
from peakcore.measure.solver import LEVEL, PARAMETERS, solve
from peakcore.model.shapes.shape import pixel_nodes
from peakcore.support.arrays import Bools, Floats

# Under this half width, in samples, it matters whether a pixel averages over its area, and a flat
# top or unlike sides could not be told from that.
_NARROW = 1.6
_PIXEL_NODES = pixel_nodes(1.0, 2)
# In χ²: what a feature must gain, and the head start of pixels that average, as real ones do.
_WORTH_A_FEATURE, _FOR_AVERAGING = 12.0, 2.0
# The σ of the bumps that correct the formula, in half widths, for a trace and for an image.
_BUMPS = {1: (0.3, 0.5, 0.9), 2: (0.45, 0.9)}
_BUMP_SPACING = 1.25  # in σ
# Bumps narrower than this, in samples, could hide between samples that never move.
_NARROWEST_STILL, _NARROWEST_MOVING = 0.7, 0.3
# Far from the line, a correction may be this share of one at its top.
_FAR_SHARE = 0.05
_WORTH_CORRECTING = 4.0  # in log evidence
# How far a correction reaches, in half widths: of a trace's line, of a spot, and of a neighbour.
_LINE_REACH, _NEIGHBOUR_REACH = {1: np.inf, 2: 5.0}, 4.0
_WIDTHS = np.array([0.25, 8.0])  # the limits of a part's, over the line's
_FAINTEST_PART = 1e-3


class Pooled(NamedTuple):
    """The frames, lined up on the line, as points at (u, v) from it and in units of its height.

    `roots` are those of the weights. `is_moving` says whether the line moves across a sample.
    """

    u: Floats
    v: Floats
    values: Floats
    roots: Floats
    is_moving: bool


@dataclass(frozen=True)
class Formula:
    """For each part, the solver's parameters. A pixel may average over its area, or be a point."""

    parts: Floats
    is_averaged: bool = False

    @classmethod
    def of_gaussians(cls, widths: Floats, is_averaged: bool = False) -> "Formula":
        """From the (parts, 2) half widths, which are 0 along y for a trace."""
        parts = np.tile(family_of("gaussian", 1, None).start, (len(widths), 1))
        width_x, width_y = np.where(widths > 0, widths, widths[:, :1]).T
        parts[:, p.WIDTH] = np.log(width_x * width_y) / 2
        parts[:, p.OVAL] = np.sinh(np.log(width_y[0] / width_x[0]))
        return cls(parts, is_averaged)

    @property
    def price(self) -> float:
        features = np.sum(self.parts[0, p.WINGS : p.SIZE] != p.GAUSSIAN[p.WINGS :])
        return float(_WORTH_A_FEATURE * features - _FOR_AVERAGING * self.is_averaged)

    def shapes(self, u: Floats, v: Floats) -> Floats:
        """Each part, 1 high, at (parts, points) distances from its own top."""
        parts, total = self.parts.copy(), np.zeros(u.shape)
        parts[:, : p.WIDTH] = 1, 0, 0
        along_x = _PIXEL_NODES if self.is_averaged else pixel_nodes(0.0)
        along_y = along_x if v.any() else pixel_nodes(0.0)
        for (share_x, at_x), (share_y, at_y) in product(along_x, along_y):
            total += share_x * share_y * p.light_at(parts, p.NO_TABLE, u + at_x, v + at_y)[0]
        return total

    def light(self, pooled: Pooled) -> Floats:
        height, x, y = self.parts[:, : p.WIDTH].T
        return np.asarray(height @ self.shapes(pooled.u - x[:, None], pooled.v - y[:, None]))

    def tables(self, line: Line, changes: Floats | float = 0.0) -> Floats:
        """As `line` holds them, with these changes at the knots."""
        values = (self.shapes(*_knots(line)) + changes).reshape(line.tables.shape)
        return np.array([spline_through(each) for each in values])


def is_narrow(line: Line) -> bool:
    return bool(line.widths[: line.dims].min() < _NARROW)


def _knots(line: Line) -> list[Floats]:
    """Their u and their v, as (parts, knots)."""
    return [np.tile(each.ravel(), (len(line.parts), 1)) for each in np.meshgrid(*line.knots)]


def best_fit(pooled: Pooled, line: Line, start: Formula, is_plain: bool) -> Formula:
    """A Gaussian, from the sizes of `start`. Unless it is plain, it has each feature that pays."""
    family, parts = family_of("auto", line.dims, None), start.parts.copy()
    parts[:, : p.WIDTH] = line.parts
    if start.is_averaged:
        # The solver fits points, so what a pixel's area added in the last turn is taken off.
        added = Formula(parts, True).light(pooled) - Formula(parts).light(pooled)
        pooled = pooled._replace(values=pooled.values - added)
    parts[:, p.WINGS :] = family.start[p.WINGS :]
    free = family.always & (np.arange(PARAMETERS) <= LEVEL + line.dims)
    free[[p.OVAL, p.OVAL_TILT]] = line.dims == 2
    misfit, best = _fit(pooled, line, replace(start, parts=parts), free)
    kinds = [p.WINGS, p.SKIRT, p.TAIL, *[p.FLAT, p.SPLIT] * (not is_narrow(line))]
    features = [each for each in family.features if each[kinds].any() and not is_plain]
    while features:
        fits = [_fit(pooled, line, best, free | each) for each in features]
        chosen = int(np.argmin([each[0] for each in fits]))
        if not fits[chosen][0] < misfit - _WORTH_A_FEATURE:
            break
        (misfit, best), free = fits[chosen], free | features.pop(chosen)
    return best


def _fit(pooled: Pooled, line: Line, start: Formula, free: Bools) -> tuple[float, Formula]:
    """χ² and the formula, whose ground is a level and a slope for each sample."""
    parts, count, points = start.parts.copy(), len(start.parts), len(pooled.u)
    limits = np.zeros((4, *parts.shape))
    limits[0], limits[1], limits[:2, :, : p.SIZE] = -np.inf, np.inf, np.array(BOUNDS)[:, None]
    limits[0, :, p.HEIGHT] = _FAINTEST_PART
    limits[:2, :, p.X : p.WIDTH] = line.parts[:, 1:] - line.widths, line.parts[:, 1:] + line.widths
    limits[:2, :, p.WIDTH] = np.log(_WIDTHS * line.widths[: line.dims].mean())[:, None]
    samples, model = np.array([*pooled[:4], np.zeros(points)]), np.zeros((2, points))
    solve(
        parts, limits, np.tile(free, (count, 1)), free, p.NO_TABLE,
        np.array([[0, count, 0, points]]), np.array([[0.0, 1.0] * 3]), np.ones(1), samples,
        model, np.empty(parts.shape, bool), np.empty((count, PARAMETERS + 1, PARAMETERS + 1)),
    )  # fmt: skip
    misfit = np.sum(((pooled.values - model.sum(axis=0)) * pooled.roots) ** 2)
    return float(misfit), replace(start, parts=parts)


def corrected(pooled: Pooled, line: Line, formula: Formula) -> tuple[Floats, Floats]:
    """The tables of the formula with its correction, and the slope that the ground then has."""
    height, x, y = formula.parts[:, : p.WIDTH].T[:, :, None]
    residuals = (pooled.values - formula.light(pooled)) * pooled.roots
    ground = (np.array([pooled.u**0, pooled.u, pooled.v]) * pooled.roots).T
    to_ground = np.linalg.pinv(ground)
    knots = _knots(line)
    best, changes, explained = _WORTH_CORRECTING, np.zeros(knots[0].shape), 0.0
    narrowest = _NARROWEST_MOVING if pooled.is_moving else _NARROWEST_STILL
    for sigmas in {tuple(np.maximum(each * line.widths, narrowest)) for each in _BUMPS[line.dims]}:
        bumps = _bumps(line, formula, sigmas, pooled.u - x, pooled.v - y)
        design = np.hstack([each * own for each, own in zip(bumps, height, strict=True)])
        design *= pooled.roots[:, None]
        unlike_ground = design - ground @ (to_ground @ design)
        strengths, modes = np.linalg.eigh(unlike_ground.T @ unlike_ground)
        variances = np.geomspace(1e-4, 0.3, 22)[:, None] ** 2
        strengths, pulls = np.maximum(strengths, 0), residuals @ unlike_ground @ modes
        shrunk = pulls / (strengths + 1 / variances)
        evidence = (shrunk @ pulls - np.log1p(variances * strengths).sum(axis=1)) / 2
        if evidence.max() > best:
            best, amounts = evidence.max(), modes @ shrunk[evidence.argmax()]
            by_part = np.split(
                amounts, np.cumsum([each.shape[1] for each in bumps[:-1]], dtype=int)
            )
            changes = np.array([*map(np.dot, _bumps(line, formula, sigmas, *knots), by_part)])
            explained = design @ amounts
    return formula.tables(line, changes), to_ground[1:] @ (residuals - explained)


def _bumps(
    line: Line, formula: Formula, sigmas: tuple[float, ...], u: Floats, v: Floats
) -> list[Floats]:
    """For each part, Gaussians as (points, bumps), as high as a correction may be at each point."""
    sides = [
        int(knots[0, -1] / sigma / _BUMP_SPACING)
        for knots, sigma in zip(line.knots, sigmas, strict=True)
    ]
    x, y = (
        np.arange(-side, side + 1) * sigma * _BUMP_SPACING
        for side, sigma in zip(sides, sigmas, strict=True)
    )
    distances, blocks = np.hypot(x / line.widths[0], y[:, None] / (line.widths[1] or 1)), []
    for part, size in enumerate(np.sqrt(formula.shapes(u, v) + _FAR_SHARE**2)):
        rows, columns = np.nonzero(
            distances < (_NEIGHBOUR_REACH if part else _LINE_REACH[line.dims])
        )
        along_x = np.exp(-0.5 * ((u[part, :, None] - x) / sigmas[0]) ** 2) * size[:, None]
        along_y = np.exp(-0.5 * ((v[part, :, None] - y) / sigmas[1]) ** 2)
        blocks.append(along_x[:, columns] * along_y[:, rows])
    return blocks
