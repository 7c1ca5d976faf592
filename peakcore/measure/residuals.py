"""What a fit's residuals show: noise that was not foreseen, a misfit, or a restless ground.

They are summed in cells, where noise averages away and misfit does not.
"""

import numpy as np

from peakcore.measure import profile as p
from peakcore.measure.columns import Columns, total_by
from peakcore.measure.grid import ranges
from peakcore.support.arrays import Bools, Floats

_CELLS_A_FWHM = 3.0
# In standard errors of a χ²: from here on, residuals are more than the noise that was expected.
_MISFIT, _NOISIER, _RESTLESS = 3.0, 2.5, 1.5
# From this FWHM in samples, a misfit is too smooth to show in fourth differences. These overlap, so
# each has only a share of a degree of freedom.
_SMOOTH, _FREEDOM = 6.0, 0.42
# In half widths: from here on, a cell shows the ground beside a line.
_BESIDE = 2.5
# A swell of the ground spans about so many cells, and pulls a line as much harder than noise does.
_SWELL = 2.5


def assign_cells(groups: Columns, patches: Columns, x: Floats, y: Floats, dims: int) -> None:
    """Set how many `cells` each group has, and each sample's `cell` among them."""
    owner, step = patches.group, groups.step * groups.binning
    size = step * np.maximum(np.rint(groups.fwhm / _CELLS_A_FWHM / step), 1)
    across = (2 * np.abs(groups.place[:, [1, 3]]) // size[:, None] + 2).astype(np.int64)
    groups.cells = across[:, :dims].prod(axis=1)
    corner = groups.place[:, [0, 2]] - groups.place[:, [1, 3]] - step[:, None] / 4
    patches.cell = ((x - corner[owner, 0]) / size[owner]).astype(np.int64)
    if dims == 2:
        patches.cell += ((y - corner[owner, 1]) / size[owner]).astype(np.int64) * across[owner, 0]


def _exceeds(ratio: Floats, sigmas: float, *freedoms: Floats) -> Bools:
    """Whether a ratio of variances is clearly over 1. Its cube root is nearly Gaussian."""
    return np.asarray(np.cbrt(ratio) > 1 + sigmas * np.sqrt(2 / 9 * sum(1 / f for f in freedoms)))


def allow_for_noise(groups: Columns, patches: Columns, residual: Floats, lit: Bools) -> None:
    """Where the `lit` samples of a group are rougher than the frame's noise, believe them."""
    owner, count = patches.group, len(groups)
    used = lit[2:-2] & (owner[4:] == owner[:-4])
    owner, squares = owner[2:-2][used], np.diff(residual, 4)[used] ** 2 / 70
    number = total_by(owner, None, count)
    ratio = (
        total_by(owner, squares, count)
        / number
        / np.where(groups.binning > 1, groups.sample_unit, 1)
    )
    ratio[(groups.fwhm < _SMOOTH * groups.step * groups.binning) | ~groups.is_measured] = 0.0
    is_noisier = _exceeds(ratio, _NOISIER, _FREEDOM * number)
    groups.wary_unit = np.fmax(groups.unit, ratio)  # for adding anything to the model
    # Noise that the samples share is known from afar, so it does not grow with their roughness.
    groups.unit = np.where(is_noisier, groups.wary_unit, groups.unit)
    groups.sample_unit = np.where(
        is_noisier, np.maximum(groups.sample_unit, ratio), groups.sample_unit
    )
    groups.freedom = np.where(is_noisier, _FREEDOM * number, groups.freedom)


def weigh_misfit(
    lines: Columns, groups: Columns, patches: Columns, residual: Floats, at: Floats, weight: Floats
) -> None:
    """From weighted residuals at these (x, y), set what is known of each line's misfit.

    `excess` is the factor by which the cells' χ² exceeds the noise, or 1 if it may be chance, and
    `unrest` is the same for the ground on both sides. `misfit` compares single samples with the
    noise `sigma`, and `roughness` is the misfit as a share of the height. A group's `strain` is the
    χ² of all its cells, the far ones included.
    """
    ends = np.cumsum(groups.cells)
    own_cell = (ends - groups.cells)[patches.group] + patches.cell
    sums = (None, patches.count, residual, residual**2, *at, weight)
    count, binned, total, squares, x, y, weight = (
        total_by(own_cell, each, groups.cells.sum()) for each in sums
    )
    owner, chi2 = np.repeat(np.arange(len(groups)), groups.cells), total**2 / np.maximum(count, 1)
    groups.strain = total_by(owner, chi2, len(groups)) / total_by(owner, count > 0, len(groups))

    line, cell = ranges((ends - groups.cells)[lines.group], ends[lines.group])
    line, cell = line[count[cell] > 0], cell[count[cell] > 0]
    sharpness = np.exp(-lines.values[:, p.WIDTH])[line]
    along = ((x / count)[cell] - lines.values[line, p.X]) * sharpness
    down = ((y / count)[cell] - lines.values[line, p.Y]) * sharpness
    # The core and the flanks count, and the far ground hardly does.
    share = 1 / (1 + (along**2 + down**2) ** 2 / 36)
    cells = total_by(line, share, len(lines))

    def mean(values: Floats) -> Floats:
        return total_by(line, share * values, len(lines)) / cells

    unit, freedom = groups.unit[lines.group], np.maximum(groups.freedom[lines.group], 1)
    summed = mean(chi2[cell]) / unit
    lines.excess = np.where(_exceeds(summed, _MISFIT, cells / mean(share), freedom), summed, 1.0)
    lines.misfit = np.sqrt(mean((squares / count)[cell]) / groups.sample_unit[lines.group])
    precision = (weight**2 / count)[cell]
    lines.sigma = np.sqrt(groups.sample_power[lines.group] / mean(precision / binned[cell]))
    left = np.sqrt((lines.excess - 1) * unit / mean(precision))
    lines.roughness = left / np.abs(lines.values[:, p.HEIGHT])
    logs = total_by(lines.group, np.log(lines.excess), len(groups))
    groups.excess = np.exp(logs / np.bincount(lines.group))

    # What stirs the ground on both sides is under the line too, where the fit has taken it up.
    beside = (np.abs(along) > _BESIDE) & (np.abs(along) < 4 * _BESIDE) & (np.abs(down) < _BESIDE)
    side = 2 * line[beside] + (along[beside] > 0)
    number, summed = (
        total_by(side, each, 2 * len(lines)).reshape(-1, 2) for each in (None, chi2[cell[beside]])
    )
    calmer = np.min(summed / number, axis=1) / unit
    is_restless = _exceeds(calmer, _RESTLESS, number.min(axis=1), freedom)
    lines.unrest = np.where(is_restless, 1 + _SWELL * (calmer - 1), 1.0)
