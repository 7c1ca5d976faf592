"""Fitting the groups, with no more features of shape and ground than their samples demand."""

import copy

import numpy as np

from peakcore.measure import profile as p
from peakcore.measure.columns import Columns, total_by
from peakcore.measure.correlation import power_at, sample_power
from peakcore.measure.grid import ranges
from peakcore.measure.groups import cut, drawn, grouped, groups_of, under
from peakcore.measure.noise import FrameNoise
from peakcore.measure.samples import Samples
from peakcore.measure.shape import BOUNDS, SPREAD, Family
from peakcore.measure.solver import LEVEL, PARAMETERS, STEP, solve
from peakcore.support.arrays import Bools, Floats, Ints

# The χ² that a feature of one parameter must gain, and each further parameter. Chance gains that
# once in about 1,000 tries.
PRICE, _PRICE_OF_MORE = 11.0, 3.0
# It is held again if it pays under this share of that.
_KEPT = 0.85
# A step or a skew that chance brings in moves a line by several bars, so each must gain this more.
_PRICE_OF_STEP, _PRICE_OF_SKEW = 15.0, 6.0
_MOST_ROUNDS = 8
# The light of other groups is known to about this share, since real lines match no model.
_OTHERS_DOUBT = 0.03
# In an image, their light is scaled to fit where it reaches this share of a spot's height.
_TOUCHING, _RESCALING = 0.1, 0.5
# Residuals are summed in this many cells a FWHM, where noise averages away and misfit does not.
_CELLS = 3.0
# In standard errors of the cells' χ²: from here on, residuals are more than noise.
_MISFIT = 3.0
# Noise that is shared over more than this part of a spot is taken up by its ground, so a spot's
# residuals limit its power.
_MOST_SHARED = 0.3
# With fewer degrees of freedom in the measured noise, the fit's own residuals tell it better.
FEW = 20.0
# Where the model fails, it must stay this close to the sketch: in FWHM, in log width, and as a
# share of its height. Without the last, a line's wings could grow while the ground sinks.
_ANCHOR, _WIDTH_ANCHOR, _HEIGHT_ANCHOR = 0.15, 0.4, 0.2
# A line never moves further than this many FWHM, or changes its width by more than this factor.
_FURTHEST, _MOST_CHANGE = 1.0, 3.0
_NARROWEST = 0.4
# A line of fewer samples in FWHM cannot show a flat top or a skew.
_SAMPLED = 3.5
# A group's feet are where its light is under this share of its height. A bend of the ground, and a
# step in it, may be so many times what a plane leaves there. More would only stand in for a shape.
_FOOT, _MOST_BEND, _MOST_STEP = 0.01, 4.0, 8.0


class Fit:
    """Groups of lines with their samples, from which the light of all other lines is taken off.

    In `lines`, `values` holds the parameters, `loose` marks the features that a line's own samples
    have asked for, and `centre` and `spread` are the shape that it is expected to have.
    """

    def __init__(
        self,
        lines: Columns,
        samples: Samples,
        noise: FrameNoise,
        family: Family,
        window: int,
        doubt: float = _OTHERS_DOUBT,
    ) -> None:
        self.noise, self.family, self.dims, self.doubt = noise, family, samples.dims, doubt
        self.is_anchored = True
        self.lines = lines = grouped(lines, self.dims)
        self.groups = groups = groups_of(lines, samples, window)
        for shared in (lines.values, lines.loose, lines.centre, lines.spread):
            shared[:, p.OWN :] = shared[self.first, p.OWN :][lines.group]
        lines.under, lines.before = under(lines, family.table), lines.values.copy()
        light = drawn(lines, groups.box[lines.group], family.table, samples)
        (x, y, rest, lit, column, count), groups.end = cut(groups, samples, light)
        groups.start = np.append(0, groups.end)[:-1]
        owner, own = (
            np.repeat(np.arange(len(groups)), groups.end - groups.start),
            np.zeros((1, len(x))),
        )
        p.add_lines(
            lines.values,
            family.table,
            groups.start[lines.group],
            groups.end[lines.group],
            x,
            y,
            own,
        )
        self.samples = np.array([x, y, rest + own[0], count, lit - own[0]])
        self.patches = Columns(
            frame=groups.frame[owner], group=owner, column=column.astype(np.int64), count=count,
            others=lit - own[0],
        )  # fmt: skip
        # The ground takes up whatever is smooth in the light of other groups.
        self.samples[4] = np.minimum(
            self.samples[4], np.abs(self._plane(self.samples[4], np.ones(len(x)))[1])
        )
        self._start_ground(rest, own[0])
        self.model = np.array([own[0], lines.values[self.first, LEVEL][owner]])
        self._sum_in_cells()
        groups.power = power_at(noise.power, groups.frame, groups.fwhm / lines.step[self.first])
        groups.sample_power = (
            sample_power(noise.power, self.dims)[groups.frame]
            if noise.baseline is None
            else np.ones(len(groups))
        )
        groups.sample_power = np.maximum(
            groups.sample_power,
            (groups.binning > 1) * power_at(noise.power, groups.frame, 2.0 * groups.binning),
        )
        groups.unit, groups.excess = groups.power.copy(), np.ones(len(groups))
        groups.strain = np.zeros(len(groups))

    @property
    def first(self) -> Ints:
        """Each group's first line."""
        return np.flatnonzero(np.diff(self.lines.group, prepend=-1))

    def _total(self, values: Floats) -> Floats:
        return total_by(self.patches.group, values, len(self.groups))

    def _plane(self, values: Floats, used: Floats) -> tuple[Floats, Floats]:
        """The level and slopes of each group's used values, as a ground, and what they leave."""
        groups, owner = self.groups, self.patches.group
        ground, number = (
            np.zeros((len(groups), PARAMETERS - LEVEL)),
            np.maximum(self._total(used), 1e-9),
        )
        ground[:, 0] = self._total(used * values) / number
        values = values - ground[owner, 0]
        for axis in range(self.dims):
            along = (self.samples[axis] - groups.place[owner, 2 * axis]) / groups.place[
                owner, 2 * axis + 1
            ]
            middle = self._total(used * along) / number
            along -= middle[owner]
            slope = np.nan_to_num(self._total(used * values * along) / self._total(used * along**2))
            ground[:, 1 + axis], ground[:, 0] = slope, ground[:, 0] - slope * middle
            values -= along * slope[owner]
        return ground, values

    def _start_ground(self, rest: Floats, own: Floats) -> None:
        """Set a level and a slope, and how far the ground may bend: as far as the feet do."""
        groups, values = self.groups, self.lines.values
        height = np.abs(values[self.first, p.HEIGHT])[self.patches.group]
        feet = np.where(own + self.samples[4] < _FOOT * height, 1, 1e-4)
        for _ in range(2):  # light that no line accounts for is no part of the feet
            ground, left = self._plane(rest, feet)
            groups.bend = (
                np.sqrt(self._total(feet * left**2) / np.maximum(self._total(feet), 1)) + 1e-100
            )
            feet[left > 1.5 * groups.bend[self.patches.group]] = 1e-4
        groups.is_touched = self._total(self.samples[4] > _TOUCHING * height) > 0
        if self.family.baseline is not None:
            ground[:] = 0.0
            ground[:, 0] = self.family.baseline
        values[:, LEVEL:] = ground[self.lines.group]

    def _sum_in_cells(self) -> None:
        groups, owner = self.groups, self.patches.group
        step = self.lines.step[self.first] * groups.binning
        size = step * np.maximum(np.rint(groups.fwhm / _CELLS / step), 1)
        across = (2 * groups.place[:, 1::2][:, :2] // size[:, None] + 2).astype(np.int64)
        across[:, 1] = 1 if self.dims == 1 else across[:, 1]
        groups.cells = across.prod(axis=1)
        corner = groups.place[:, [0, 2]] - groups.place[:, [1, 3]] - step[:, None] / 4
        self.patches.cell = ((self.samples[0] - corner[owner, 0]) / size[owner]).astype(np.int64)
        if self.dims == 2:
            down = ((self.samples[1] - corner[owner, 1]) / size[owner]).astype(np.int64)
            self.patches.cell += down * across[owner, 0]

    def part(self, chosen: Ints) -> "Fit":
        """A copy of some groups, which can be fitted on its own."""
        part, wanted = copy.copy(self), np.zeros(len(self.groups), bool)
        wanted[chosen] = True
        part.lines, part.groups = self.lines[wanted[self.lines.group]], self.groups[chosen]
        part.lines.group = np.searchsorted(chosen, part.lines.group)
        owner, at = ranges(part.groups.start, part.groups.end)
        part.patches, part.samples, part.model = (
            self.patches[at],
            self.samples.take(at, 1),
            self.model.take(at, 1),
        )
        part.patches.group, part.origin = owner, (np.flatnonzero(wanted[self.lines.group]), at)
        part.groups.end = np.cumsum(part.groups.end - part.groups.start)
        part.groups.start = np.concatenate([[0], part.groups.end[:-1]])
        return part

    def finished(self) -> Columns:
        """The lines, each with what is known of its group."""
        lines = self.lines
        for name in ("unit", "freedom", "box", "place"):
            setattr(lines, name, getattr(self.groups, name)[lines.group])
        lines.skew = (
            np.zeros(len(lines)) if self.noise.skew is None else self.noise.skew[lines.frame]
        )
        lines.skew /= np.maximum(2 * np.exp(lines.values[:, p.WIDTH]) / lines.step, 1) ** (
            self.dims / 2
        )
        dark, lit = (
            self.noise.variance(
                lines.frame, 0, 0, lines.values[:, LEVEL] + more, lines.values[:, LEVEL]
            )
            for more in (0, np.abs(lines.values[:, p.HEIGHT]))
        )
        lines.skew *= np.minimum(dark / lit, 1) ** 0.5  # shot noise has allowed for some of it
        lines.is_correlated = self.groups.power[lines.group] > 1
        lines.is_doubtful, lines.rival = np.zeros(len(lines), bool), np.zeros(len(lines))
        return lines

    def run(self, chosen: Ints | None = None) -> None:
        """Fit all groups, or some, with the features that they have now."""
        if chosen is not None and len(chosen) < len(self.groups):
            part = self.part(chosen)
            part.run()
            lines, at = part.origin
            del part.lines.group, part.groups.start, part.groups.end
            self.lines[lines], self.groups[chosen] = part.lines, part.groups
            self.model[:, at], self.samples[3, at] = part.model, part.samples[3]
            return
        lines, groups, patches = self.lines, self.groups, self.patches
        row = self.samples[1].astype(np.int64) if self.dims == 2 else 0
        variance = self.noise.variance(
            patches.frame,
            row,
            patches.column,
            self.model.sum(axis=0) + patches.others,
            self.model[1],
        )
        self.samples[3] = (
            variance / patches.count
            + (self.doubt * self.samples[4]) ** 2 / groups.unit[patches.group]
        ) ** -0.5
        first, (limits, free) = self.first, self._limits()
        runs = np.column_stack([first, first + np.bincount(lines.group), groups.start, groups.end])
        lines.swept = np.empty(free.shape, bool)
        lines.matrix = np.empty((len(lines), PARAMETERS + 1, PARAMETERS + 1))
        solve(
            lines.values, limits, free, self.family.usable, self.family.table, runs, groups.place,
            groups.unit * groups.excess, self.samples, self.model, lines.swept, lines.matrix,
        )  # fmt: skip
        lines.is_stuck = np.any(
            (lines.values == limits[:2]).any(axis=0)[:, : p.OWN] & free[:, : p.OWN], axis=1
        )
        self._test_residuals(free)

    def _limits(self) -> tuple[Floats, Bools]:
        """The bounds and priors of each parameter, and whether it is free."""
        lines, groups, family = self.lines, self.groups, self.family
        limits = np.empty((4, len(lines), PARAMETERS))
        low, high, centre, precision = limits
        low[:], high[:], centre[:] = -np.inf, np.inf, lines.centre
        low[:, : p.SIZE], high[:, : p.SIZE] = BOUNDS
        fwhm = 2 * np.exp(centre[:, p.WIDTH])
        low[:, p.HEIGHT] = np.where(lines.is_held, -np.inf, 1e-3 * centre[:, p.HEIGHT])
        for kind, room in (
            (p.X, _FURTHEST * fwhm + lines.step),
            (p.Y, _FURTHEST * fwhm + 1),
            (p.WIDTH, np.log(_MOST_CHANGE)),
        ):
            low[:, kind], high[:, kind] = centre[:, kind] - room, centre[:, kind] + room
        low[:, p.WIDTH] = np.maximum(low[:, p.WIDTH], np.log(_NARROWEST * lines.step))
        high[:, LEVEL + 1 + self.dims : STEP] = _MOST_BEND * groups.bend[lines.group, None]
        high[:, STEP] = _MOST_STEP * groups.bend[lines.group] if self.dims == 1 else np.inf
        low[:, LEVEL:] = -high[:, LEVEL:]
        np.clip(lines.values, low, high, out=lines.values)
        # What the frame's lines have shown always counts. The other priors only answer a misfit.
        unit, excess = groups.unit[lines.group, None], groups.excess[lines.group, None]
        spread = np.full(centre.shape, np.inf)
        spread[:, p.X] = spread[:, p.Y] = _ANCHOR * fwhm + 0.3 * lines.step
        spread[:, p.HEIGHT] = np.where(lines.is_held, np.inf, _HEIGHT_ANCHOR * centre[:, p.HEIGHT])
        spread[:, p.WIDTH], spread[:, p.OWN : p.SIZE] = _WIDTH_ANCHOR, SPREAD[p.OWN :]
        spread[:, LEVEL + 1 + self.dims :] = groups.bend[lines.group, None]
        is_shared = (lines.spread > 0) & ~lines.loose
        precision[:] = unit * np.where(
            is_shared, excess / lines.spread**2, (excess - 0.9) / spread**2
        )
        is_loose = (excess > 1) | lines.loose[:, LEVEL:].any(axis=1, keepdims=True)
        precision[:, : p.OWN] = (
            self.is_anchored
            * is_loose
            * np.fmax(unit * excess, groups.strain[lines.group, None])
            / spread[:, : p.OWN] ** 2
        )
        free = (family.always | lines.loose | is_shared) & family.usable
        free[:, p.X : p.OWN] &= ~lines.is_held[:, None]
        spare = (groups.end - groups.start - (2 + self.dims) * np.bincount(lines.group))[
            lines.group
        ]
        free[spare < 2 + 2 * self.dims, LEVEL + 1 :] = False
        if self.dims == 2:
            free[:, STEP] &= groups.is_touched[lines.group]
            centre[:, STEP], precision[:, STEP] = 0.0, unit[:, 0] * excess[:, 0] / _RESCALING**2
        precision *= free
        return limits, free

    def _test_residuals(self, free: Bools) -> None:
        """Set each group's χ², and by what factor its residuals and each line's exceed the noise."""
        lines, groups, patches, first = self.lines, self.groups, self.patches, self.first
        residual = (self.samples[2] - self.model[0] - self.model[1]) * self.samples[3]
        groups.chi2 = self._total(residual**2)
        groups.parameters = total_by(lines.group, free[:, : p.OWN].sum(axis=1), len(groups))
        groups.parameters += free[first, p.OWN :].sum(axis=1)
        spare = groups.end - groups.start - groups.parameters
        groups.freedom = self.noise.freedom[groups.frame]
        is_few = groups.freedom < FEW
        groups.freedom[is_few] = np.maximum(spare[is_few], 0)
        rounding = (
            self.noise.rounding[groups.frame]
            * self._total(self.samples[3] ** 2)
            / (groups.end - groups.start)
        )
        if self.dims == 2:
            most = groups.chi2 / spare * _MOST_SHARED * (groups.fwhm / groups.binning) ** 2
            groups.power = np.minimum(groups.power, np.fmax(most, groups.sample_power))
        groups.unit = np.where(
            is_few, np.fmax(groups.chi2 / np.maximum(spare, 0), rounding), groups.power
        )

        ends = np.cumsum(groups.cells)
        cell = patches_cell = (ends - groups.cells)[patches.group] + patches.cell
        count, total, x, y, weight = (
            total_by(cell, each, groups.cells.sum())
            for each in (None, residual, *self.samples[:2], self.samples[3])
        )
        squares, owner = (
            total_by(cell, residual**2, groups.cells.sum()),
            np.repeat(np.arange(len(groups)), groups.cells),
        )
        groups.strain = total_by(owner, total**2 / np.maximum(count, 1), len(groups)) / total_by(
            owner, count > 0, len(groups)
        )
        line, cell = ranges((ends - groups.cells)[lines.group], ends[lines.group])
        line, cell = line[count[cell] > 0], cell[count[cell] > 0]
        count, values = count[cell], lines.values
        distance = (x[cell] / count - values[line, p.X]) ** 2 + (
            y[cell] / count - values[line, p.Y]
        ) ** 2
        # The core and the flanks count, and the far ground hardly does.
        share = 1 / (1 + (distance * np.exp(-2 * values[:, p.WIDTH])[line] / 6) ** 2)
        cells, effective, summed, single, weights = (
            total_by(line, each, len(lines))
            for each in (share, share**2, share * total[cell] ** 2 / count, share * squares[cell] / count, share * weight[cell] ** 2 / count)
        )  # fmt: skip
        unit = groups.unit[lines.group]
        chance = np.sqrt(
            2 / 9 * (effective / cells**2 + 1 / np.maximum(groups.freedom[lines.group], 1))
        )
        summed = summed / cells / unit
        is_misfit = summed ** (1 / 3) > 1 + _MISFIT * chance
        lines.excess = np.where(is_misfit, summed, 1.0)
        lines.misfit = np.sqrt(
            single / cells / np.where(is_few, groups.unit, groups.sample_power)[lines.group]
        )
        lines.sigma = np.sqrt(
            cells
            / total_by(
                line,
                share
                * weight[cell] ** 2
                / count
                / total_by(patches_cell, patches.count, len(total))[cell],
                len(lines),
            )
            * groups.sample_power[lines.group]
        )
        lines.roughness = np.sqrt((lines.excess - 1) * unit * cells / weights) / np.abs(
            values[:, p.HEIGHT]
        )
        groups.excess = np.exp(
            total_by(lines.group, np.log(lines.excess), len(groups)) / np.bincount(lines.group)
        )

    def settle(self, features: Bools, chosen: Ints | None = None) -> None:
        """Free the feature that gains most, and hold any that no longer pays, until none changes.

        `features` has a row for each, which marks its parameters.
        """
        prices = (
            PRICE
            + _PRICE_OF_MORE * (features.sum(axis=1) - 1)
            + _PRICE_OF_STEP * features[:, STEP]
            + _PRICE_OF_SKEW * features[:, p.TAIL : p.SIZE].any(axis=1)
        )
        for round_number in range(_MOST_ROUNDS):
            excess = self.groups.excess.copy()
            self.run(chosen)
            lines, groups, first = self.lines, self.groups, self.first
            if not len(features) or round_number == _MOST_ROUNDS - 1:
                return
            values, swept, loose = lines.values[first], lines.swept[first], lines.loose[first]
            diagonal = np.einsum("nii->ni", lines.matrix)[first, :-1]
            score, departure = lines.matrix[first, :-1, -1], values - lines.centre[first]
            room = np.ones(values.shape, bool)
            room[:, : p.SIZE] = values[:, : p.SIZE] != np.where(
                score[:, : p.SIZE] > 0, BOUNDS[1], BOUNDS[0]
            )
            room[groups.fwhm < _SAMPLED * lines.step[first], p.FLAT : p.SIZE] = False
            if self.dims == 2:  # a bent ground would only stand in for the neighbours
                room[:, LEVEL:] = ~groups.is_touched[:, None]
            else:  # the lower orders come first
                room[:, LEVEL + 4 : STEP] = loose[:, LEVEL + 2, None]
                room[:, STEP] = lines.under[first] == 0
            is_shared = lines.spread[first] > 0
            # Under the frame's prior, a parameter gains by what that prior holds back.
            held_back = (
                departure**2
                / np.maximum(
                    lines.spread[first] ** 2 + diagonal * (groups.unit * groups.excess)[:, None],
                    1e-12,
                )
                * groups.unit[:, None]
                * groups.excess[:, None]
            )
            gains = np.where(swept, is_shared * held_back, room * score**2 / diagonal)
            # A misfit that is usual in the frame counts as noise.
            usual = (lines.excess - 1) * np.fmin(lines.usual / lines.roughness, 1) ** 2
            unit = (groups.unit * (1 + usual[first]))[:, None]
            gains = np.nan_to_num(gains * ~loose, posinf=0) @ features.T / unit - prices
            kept = np.nan_to_num(
                np.where(swept, -(departure**2) / diagonal, 1e30 * (departure != 0))
            )
            idle = (loose @ features.T) & (kept @ features.T < unit * prices * _KEPT)
            idle &= ((groups.excess == 1) | (usual[first] > 0))[:, None]
            is_wanted = (gains.max(axis=1) > 0) & (
                groups.end - groups.start > groups.parameters + 2 * self.dims + 4
            )
            is_idle = idle.any(axis=1) & ~is_wanted
            lines.loose |= (features[gains.argmax(axis=1)] & is_wanted[:, None])[lines.group]
            held = (
                features[np.where(idle, kept @ features.T, np.inf).argmin(axis=1)]
                & is_idle[:, None]
            )[lines.group]
            lines.loose &= ~held
            lines.values[held] = lines.centre[held]
            chosen = np.flatnonzero(
                is_wanted | is_idle | (np.abs(np.log(groups.excess / excess)) > 1)
            )
            if not len(chosen):
                return
