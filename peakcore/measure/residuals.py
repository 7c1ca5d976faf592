"""Whether a fit's residuals are more than noise.

They are summed in cells, where noise averages away and misfit does not.
"""

import numpy as np

from peakcore.measure import profile as p
from peakcore.measure.columns import Columns, total_by
from peakcore.measure.grid import ranges
from peakcore.support.arrays import Floats

_CELLS_A_FWHM = 3.0
# In standard errors of the cells' χ²: from here on, residuals are more than noise.
_MISFIT = 3.0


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


def weigh_misfit(
    lines: Columns, groups: Columns, patches: Columns, residual: Floats, at: Floats, weight: Floats
) -> None:
    """From weighted residuals at these (x, y), set what is known of each line's misfit.

    `excess` is the factor by which the cells' χ² exceeds the noise, or 1 if it may be chance.
    `misfit` compares single samples with the noise `sigma`, and `roughness` is the misfit as a
    share of the height. A group's `strain` is the χ² of all its cells, the far ones included.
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
    centre_x, centre_y, half = lines.values[:, p.X], lines.values[:, p.Y], lines.values[:, p.WIDTH]
    away = np.hypot((x / count)[cell] - centre_x[line], (y / count)[cell] - centre_y[line])
    # The core and the flanks count, and the far ground hardly does.
    share = 1 / (1 + (away * np.exp(-half)[line]) ** 4 / 36)
    cells = total_by(line, share, len(lines))

    def mean(values: Floats) -> Floats:
        return total_by(line, share * values, len(lines)) / cells

    unit, freedom = groups.unit[lines.group], np.maximum(groups.freedom[lines.group], 1)
    summed, chance = mean(chi2[cell]) / unit, np.sqrt(2 / 9 * (mean(share) / cells + 1 / freedom))
    lines.excess = np.where(np.cbrt(summed) > 1 + _MISFIT * chance, summed, 1.0)
    lines.misfit = np.sqrt(mean((squares / count)[cell]) / groups.sample_unit[lines.group])
    precision = (weight**2 / count)[cell]
    lines.sigma = np.sqrt(groups.sample_power[lines.group] / mean(precision / binned[cell]))
    left = np.sqrt((lines.excess - 1) * unit / mean(precision))
    lines.roughness = left / np.abs(lines.values[:, p.HEIGHT])
    logs = total_by(lines.group, np.log(lines.excess), len(groups))
    groups.excess = np.exp(logs / np.bincount(lines.group))
