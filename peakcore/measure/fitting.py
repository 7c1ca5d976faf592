"""Fitting the groups, each on its own samples, with the light of all other groups taken off."""

import copy

import numpy as np

from peakcore.measure import profile as p
from peakcore.measure.columns import Columns, total_by
from peakcore.measure.correlation import power_at, sample_power
from peakcore.measure.grid import ranges
from peakcore.measure.groups import cut, drawn, firsts, grouped, groups_of, under
from peakcore.measure.limits import limits_of
from peakcore.measure.noise import FrameNoise
from peakcore.measure.residuals import allow_for_noise, assign_cells, weigh_misfit
from peakcore.measure.samples import Samples
from peakcore.measure.shape import Family
from peakcore.measure.solver import LEVEL, PARAMETERS, solve
from peakcore.support.arrays import Bools, Floats, Ints

# The light of other groups is known to about this share, since real lines match no model.
_OTHERS_DOUBT = 0.03
# Other groups touch this one where their light reaches this share of its height.
_TOUCHING = 0.1
# A group's feet are where its light is under this share of its height, and it is lit from this.
_FOOT, _LIT = 0.01, 0.05
# Noise that is shared over more than this part of a spot is taken up by its ground, so a spot's
# residuals limit its power.
_MOST_SHARED = 0.3
# With fewer degrees of freedom in the measured noise, the fit's own residuals tell it better.
FEW, _FEWEST_SCALES = 20.0, 5.0
# Where the model fails, a fit creeps. It may stop this much sooner in χ², at an eighth of its bar.
_ROUGHLY = 6.0
# The rows of `Fit.samples`, as `solve` takes them.
X, Y, VALUE, WEIGHT, ROUGH = range(5)


class Fit:
    """Groups of lines with their samples.

    In `lines`, `values` holds the parameters, `loose` marks the features that a line's own samples
    have asked for, and `centre` and `spread` are the shape that it is expected to have. `patches`
    says whose each sample is, and `model` has the light and the ground there.
    """

    is_anchored = True
    origin: tuple[Ints, Ints]  # of a part: its lines and samples in the whole

    def __init__(
        self, lines: Columns, samples: Samples, noise: FrameNoise, family: Family, window: int,
        doubt: float = _OTHERS_DOUBT,
    ) -> None:  # fmt: skip
        self.noise, self.family, self.dims, self.doubt = noise, family, samples.dims, doubt
        self.frame_size, self.lines = samples.values[0].size, grouped(lines, self.dims)
        lines = self.lines
        self.groups = groups = groups_of(lines, samples, window)
        for shared in (lines.values, lines.loose, lines.centre, lines.spread):
            shared[:, p.OWN :] = shared[self.first, p.OWN :][lines.group]
        lines.under, lines.before = under(lines, family.table), lines.values.copy()
        light = drawn(lines, groups.box[lines.group], family.table, samples)
        (x, y, rest, lit, column, count), groups.end = cut(groups, samples, light)
        groups.start = np.append(0, groups.end)[:-1]
        owner = np.repeat(np.arange(len(groups)), groups.end - groups.start)
        own, start, end = np.zeros(len(x)), groups.start[lines.group], groups.end[lines.group]
        p.add_lines(lines.values, family.table, start, end, x, y, own[None])
        self.samples = np.array([x, y, rest + own, count, lit - own])
        self.patches = Columns(frame=groups.frame[owner], group=owner, count=count)
        self.patches.column, self.patches.others = column.astype(np.int64), lit - own
        # The ground takes up whatever is smooth in the light of other groups.
        uneven = self._plane(lit - own, np.ones(len(x)))[1]
        self.samples[ROUGH] = np.minimum(lit - own, np.abs(uneven))
        self._start_ground(rest, own)
        self.model = np.array([own, lines.values[self.first, LEVEL][owner]])
        groups.step = lines.step[self.first]
        assign_cells(groups, self.patches, x, y, self.dims)
        groups.power = power_at(noise.power, groups.frame, groups.fwhm / groups.step)
        of_sample = sample_power(noise.power, self.dims)[groups.frame]
        of_bin = (groups.binning > 1) * power_at(noise.power, groups.frame, 2.0 * groups.binning)
        groups.sample_power = np.maximum(of_sample if noise.baseline is None else 1, of_bin)
        groups.unit, groups.excess = groups.power.copy(), np.ones(len(groups))
        groups.strain = np.zeros(len(groups))

    @property
    def first(self) -> Ints:
        return firsts(self.lines)

    def _total(self, values: Floats | Bools) -> Floats:
        return total_by(self.patches.group, values, len(self.groups))

    def _plane(self, values: Floats, used: Floats) -> tuple[Floats, Floats]:
        """The level and slopes of each group's used values, as a ground, and what they leave."""
        owner, number = self.patches.group, np.maximum(self._total(used), 1e-9)
        ground = np.zeros((len(self.groups), PARAMETERS - LEVEL))
        ground[:, 0] = self._total(used * values) / number
        values = values - ground[owner, 0]
        for axis in range(self.dims):
            centre, half = self.groups.place[:, 2 * axis : 2 * axis + 2].T
            along = (self.samples[axis] - centre[owner]) / half[owner]
            middle = self._total(used * along) / number
            along -= middle[owner]
            slope = np.nan_to_num(self._total(used * values * along) / self._total(used * along**2))
            ground[:, 1 + axis], ground[:, 0] = slope, ground[:, 0] - slope * middle
            values -= along * slope[owner]
        return ground, values

    def _start_ground(self, rest: Floats, own: Floats) -> None:
        """Set a level and a slope, and how far the feet `bend` from them."""
        groups, values, owner = self.groups, self.lines.values, self.patches.group
        height = np.abs(values[self.first, p.HEIGHT])[owner]
        is_foot = own < _FOOT * height
        feet = np.where(is_foot, np.where(self.samples[ROUGH] < _FOOT * height, 1, 0.03), 1e-4)
        for _ in range(2):  # light that no line accounts for is no part of the feet
            ground, left = self._plane(rest, feet)
            square = self._total(feet * left**2) / np.maximum(self._total(feet), 1)
            groups.bend = np.sqrt(square) + 1e-100
            feet[left > 1.5 * groups.bend[owner]] = 1e-4
        groups.is_touched = self._total(self.samples[ROUGH] > _TOUCHING * height) > 0
        if self.family.baseline is not None:
            ground[:], ground[:, 0] = 0.0, self.family.baseline
        values[:, LEVEL:] = ground[self.lines.group]

    def part(self, chosen: Ints) -> "Fit":
        """A copy of some groups, which can be fitted on its own."""
        part, wanted = copy.copy(self), np.zeros(len(self.groups), bool)
        wanted[chosen] = True
        part.lines, part.groups = self.lines[wanted[self.lines.group]], self.groups[chosen]
        part.lines.group = np.searchsorted(chosen, part.lines.group)
        owner, at = ranges(part.groups.start, part.groups.end)
        part.samples, part.model = self.samples.take(at, 1), self.model.take(at, 1)
        part.patches = self.patches[at]
        part.patches.group, part.origin = owner, (np.flatnonzero(wanted[self.lines.group]), at)
        part.groups.end = np.cumsum(part.groups.end - part.groups.start)
        part.groups.start = np.concatenate([[0], part.groups.end[:-1]])
        return part

    def finished(self) -> Columns:
        """The lines, each with what is known of its group."""
        lines = self.lines
        for name in ("unit", "freedom", "box", "place"):
            setattr(lines, name, getattr(self.groups, name)[lines.group])
        ground, height = lines.values[:, LEVEL], np.abs(lines.values[:, p.HEIGHT])
        dark = self.noise.variance(lines.frame, 0, 0, ground, ground)
        lit = self.noise.variance(lines.frame, 0, 0, ground + height, ground)
        # The noise's skew fades as samples are averaged, and as shot noise outgrows it.
        averaged = np.maximum(2 * np.exp(lines.values[:, p.WIDTH]) / lines.step, 1) ** self.dims
        skew = 0.0 if self.noise.skew is None else self.noise.skew[lines.frame]
        lines.skew = skew * np.sqrt(np.minimum(dark / lit, 1) / averaged)
        # Correlated noise is known from about as many values as the frame has room for such lines.
        lines.scales = np.maximum(self.frame_size / averaged, _FEWEST_SCALES)
        lines.quantum = (self.noise.is_rounded * self.noise.quantum)[lines.frame]
        lines.is_correlated = self.groups.power[lines.group] > 1
        return lines

    def run(self, chosen: Ints | None = None) -> None:
        """Fit all groups, or some, with the features that they have now."""
        if chosen is not None and len(chosen) < len(self.groups):
            part = self.part(chosen)
            part.run()
            rows, at = part.origin
            del part.lines.group, part.groups.start, part.groups.end
            self.lines[rows], self.groups[chosen] = part.lines, part.groups
            self.model[:, at], self.samples[WEIGHT, at] = part.model, part.samples[WEIGHT]
            return
        lines, groups, patches = self.lines, self.groups, self.patches
        row = self.samples[Y].astype(np.int64) if self.dims == 2 else 0
        level = self.model.sum(axis=0) + patches.others
        variance = self.noise.variance(patches.frame, row, patches.column, level, self.model[1])
        doubt = (self.doubt * self.samples[ROUGH]) ** 2 / groups.unit[patches.group]
        self.samples[WEIGHT] = (variance / patches.count + doubt) ** -0.5
        first = self.first
        limits, free = limits_of(lines, groups, self.family, self.dims, self.is_anchored)
        runs = np.column_stack([first, first + np.bincount(lines.group), groups.start, groups.end])
        lines.swept = np.empty(free.shape, bool)
        lines.matrix = np.empty((len(lines), PARAMETERS + 1, PARAMETERS + 1))
        scale = groups.unit * groups.excess * np.where(groups.excess > 1, _ROUGHLY, 1)
        solve(
            lines.values, limits, free, self.family.usable, self.family.table, runs, groups.place,
            scale, self.samples, self.model, lines.swept, lines.matrix,
        )  # fmt: skip
        at_bound = (lines.values == limits[:2]).any(axis=0) & free
        lines.is_stuck = at_bound[:, : p.OWN].any(axis=1)
        groups.parameters = total_by(lines.group, free[:, : p.OWN].sum(axis=1), len(groups))
        groups.parameters += free[first, p.OWN :].sum(axis=1)
        residual = (self.samples[VALUE] - self.model[0] - self.model[1]) * self.samples[WEIGHT]
        self._set_unit(residual)
        weigh_misfit(lines, groups, patches, residual, self.samples[:2], self.samples[WEIGHT])

    def _set_unit(self, residual: Floats) -> None:
        """Set each group's χ², and the χ² that counts as one."""
        groups, number = self.groups, self.groups.end - self.groups.start
        groups.chi2, spare = self._total(residual**2), np.maximum(number - groups.parameters, 0)
        if self.dims == 2:
            most = groups.chi2 / spare * _MOST_SHARED * (groups.fwhm / groups.binning) ** 2
            groups.power = np.minimum(groups.power, np.fmax(most, groups.sample_power))
        is_few = self.noise.freedom[groups.frame] < FEW
        ground, height = self.lines.values[self.first][:, [LEVEL, p.HEIGHT]].T
        known = self.noise.freedom_on(groups.frame, ground, np.abs(height))
        groups.freedom, groups.is_measured = (
            np.where(is_few, spare, known),
            np.isfinite(known) & ~is_few,
        )
        weight = self._total(self.samples[WEIGHT] ** 2) / number
        own = np.fmax(groups.chi2 / spare, self.noise.rounding[groups.frame] * weight)
        groups.unit = np.where(is_few, own, groups.power)
        groups.sample_unit = np.where(is_few, own, groups.sample_power)
        is_lit = self.model[0] > _LIT * height[self.patches.group]
        allow_for_noise(groups, self.patches, residual, is_lit)
