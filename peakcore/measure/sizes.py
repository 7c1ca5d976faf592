"""A fitted line's widths, area and skew, with the errors that all its parameters give them."""

import numpy as np

from peakcore.measure import profile as p
from peakcore.measure.columns import Columns
from peakcore.measure.shape import Family, doubted_wings
from peakcore.measure.solver import PARAMETERS
from peakcore.support.arrays import Floats

# In half widths. A spot's area is counted to five FWHM, since that of a Lorentzian has no end.
_SPOT_REACH = 10.0
_RAYS = {1: np.pi * np.arange(2), 2: np.pi / 4 * (np.arange(8) + 0.5)}
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
# A step of the wings beyond this many σ is a misfit, and no measure of them.
_BELIEVABLE = 3.5
# A Voigt and a pseudo-Voigt that look alike differ by up to this share of area, in their far wings.
_VOIGT_DOUBT = 0.04


def covariances(lines: Columns, kinds: int = PARAMETERS) -> Floats:
    """Of each line's first parameters, for a χ² that counts as one."""
    swept = lines.swept[:, :kinds]
    return np.asarray(-lines.matrix[:, :kinds, :kinds] * (swept[:, :, None] & swept[:, None, :]))


def sizes_of(lines: Columns, scale: Floats, family: Family, dims: int) -> dict[str, Floats]:
    """The columns of size, in steps. `scale` is the χ² that counts as one."""
    values, covariance = (
        lines.values[:, : p.SIZE],
        covariances(lines, p.SIZE) * scale[:, None, None],
    )
    half, oval, tilt = np.exp(values[:, p.WIDTH]), values[:, p.OVAL], values[:, p.OVAL_TILT]
    # All shapes are measured round, and at a half width of 1. Many lines have the same one.
    unit = values * np.arange(p.SIZE).__ge__(p.WINGS)
    unit[:, p.HEIGHT], is_odd = (
        1.0,
        np.any(values[:, p.WINGS :] != family.start[p.WINGS : p.SIZE], axis=1),
    )
    shapes = np.vstack([np.append([1, 0, 0, 0], family.start[p.OWN : p.SIZE]), unit[is_odd]])
    which = np.cumsum(is_odd) * is_odd
    fwhm, by_fwhm, asymmetry = (each[which] for each in _widths(shapes, family.table))
    area, by_area = (each[which] for each in _areas(shapes, family, dims))
    by_fwhm[:, p.WIDTH], by_area[:, p.WIDTH] = 1.0, dims
    by_area[:, p.HEIGHT] = 1 / values[:, p.HEIGHT]

    def error(gradient: Floats) -> Floats:
        return np.asarray(
            np.sqrt(np.abs(np.einsum("na,nab,nb->n", gradient, covariance, gradient)))
        )

    sizes = {"height": values[:, p.HEIGHT], "height_error": np.sqrt(np.abs(covariance[:, 0, 0]))}
    roundness = np.sqrt(1 + oval**2 + tilt**2)
    for name, sign in (("fwhm", -1), ("fwhm_y", 1))[:dims]:
        stretch, gradient = roundness + sign * oval, by_fwhm.copy()
        gradient[:, p.OVAL] = (oval / roundness + sign) / (2 * stretch)
        gradient[:, p.OVAL_TILT] = tilt / roundness / (2 * stretch)
        sizes[name] = half * fwhm * np.sqrt(stretch)
        sizes[f"{name}_error"] = sizes[name] * error(gradient)
    area *= values[:, p.HEIGHT] * half**dims
    change, doubt = _by_unseen_wings(lines, scale, by_area, doubted_wings(family))
    doubt = np.hypot(
        doubt,
        _VOIGT_DOUBT * 4 * values[:, p.WINGS] * (1 - values[:, p.WINGS]) * (family.name == "auto"),
    )
    sizes |= {
        "area": area * (1 + change),
        "area_error": np.abs(area) * np.hypot(error(by_area), doubt),
    }
    if dims == 2:
        ratio = np.sqrt(roundness + np.hypot(oval, tilt))
        sizes |= {"fwhm_major": half * fwhm * ratio, "fwhm_minor": half * fwhm / ratio}
        sizes["angle"] = np.degrees(np.arctan2(0.0 - tilt, 0.0 - oval)) / 2
    return sizes | {"asymmetry": asymmetry if dims == 1 else np.abs(asymmetry)}


def middles_of(lines: Floats, table: Floats) -> Floats:
    """How far the middle of each line, at half its height, lies from its summit."""
    shapes = lines[:, : p.SIZE].copy()
    shapes[:, : p.OWN] = 1, 0, 0, 0
    if not len(shapes):
        return np.zeros(0)
    fwhm, _, asymmetry = _widths(shapes, table)
    return np.asarray(np.exp(lines[:, p.WIDTH]) * fwhm * asymmetry / 2)


def _widths(shapes: Floats, table: Floats) -> tuple[Floats, Floats, Floats]:
    """The FWHM, the gradient of its logarithm, and the half widths' difference over their sum."""
    shapes = shapes.copy()
    shapes[:, p.TAIL] = np.copysign(
        np.hypot(shapes[:, p.TAIL], shapes[:, p.TAIL_Y]), shapes[:, p.TAIL]
    )
    shapes[:, p.TAIL_Y] = 0.0
    inside, outside = np.zeros((len(shapes), 2)), np.tile([-16.0, 16.0], (len(shapes), 1))
    for _ in range(24):
        middle = (inside + outside) / 2
        is_inside = p.light_at(shapes, table, middle, np.zeros(1))[0] > 0.5
        inside, outside = np.where(is_inside, middle, inside), np.where(is_inside, outside, middle)
    slopes = p.light_at(shapes, table, middle, np.zeros(1), p.SIZE)
    moves, fwhm = slopes / slopes[p.X], middle[:, 1] - middle[:, 0]
    gradient = ((moves[..., 1] - moves[..., 0]) / fwhm).T
    gradient[:, : p.WINGS] = 0.0
    return fwhm, gradient, middle.sum(axis=1) / fwhm


def _areas(shapes: Floats, family: Family, dims: int) -> tuple[Floats, Floats]:
    """The area, and the gradient of its logarithm. Nodes at tangents follow wings to any length."""
    if family.table.size:
        return np.full(len(shapes), family.area), np.zeros((len(shapes), p.SIZE))
    end = np.pi / 2 if dims == 1 else np.arctan(_SPOT_REACH)
    radius = np.tan(end * (_NODES + 1) / 2)
    weights = end / 2 * _WEIGHTS * (1 + radius**2) * (1 if dims == 1 else radius * np.pi / 4)
    x, y = (
        np.tile(np.outer(way(_RAYS[dims]), radius).ravel(), (len(shapes), 1))
        for way in (np.cos, np.sin)
    )
    sums = p.light_at(shapes, family.table, x, y * (dims - 1), p.SIZE) @ np.tile(
        weights, len(_RAYS[dims])
    )
    gradient = (sums / sums[p.HEIGHT]).T
    gradient[:, : p.WINGS] = 0.0
    return sums[p.HEIGHT], gradient


def _by_unseen_wings(
    lines: Columns, scale: Floats, gradient: Floats, kind: int
) -> tuple[Floats, Floats]:
    """The share by which the area would change if the wings were free, and the error of that.

    Wings that are too faint to be asked for can still hold a quarter of the area.
    """
    row = lines.matrix[:, kind]
    is_held = ~lines.swept[:, kind] & (row[:, kind] > 0)
    response = gradient[:, kind] - np.sum(
        gradient * row[:, : p.SIZE] * lines.swept[:, : p.SIZE], axis=1
    )
    information = row[:, kind] + scale / lines.wings_doubt**2
    step, error = row[:, -1] / information, np.sqrt(scale / information)
    step[(lines.excess > 1) | (np.abs(step) > _BELIEVABLE * error)] = 0.0
    step[(step < 0) & (np.abs(response * error) > _VOIGT_DOUBT)] = (
        0.0  # no line has less than no wings
    )
    return np.where(is_held, response * step, 0), np.where(is_held, response * error, 0)
