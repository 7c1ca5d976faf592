"""One frame with its fitted model, to be drawn."""

from dataclasses import dataclass, field

import numpy as np

from peakcore.measure import profile as p
from peakcore.measure.columns import Columns, median_by
from peakcore.measure.groups import MUCH_WIDER, drawn
from peakcore.measure.pipeline import Survey
from peakcore.measure.samples import Samples
from peakcore.measure.solver import LEVEL, ground_basis
from peakcore.measure.task import Task
from peakcore.support.arrays import Floats, Ints


@dataclass(frozen=True)
class Drawing:
    """Arrays have the frame's shape, in ascending x, and are the way up that the data are.

    Away from every peak nothing was fitted, so there `baseline` and `model` are NaN.
    """

    x: Floats | None
    values: Floats
    baseline: Floats
    model: Floats
    _lines: list[Columns | None] = field(repr=False)
    _task: Task = field(repr=False)
    _samples: Samples = field(repr=False)

    def line(self, number: int) -> Floats:
        """The light of one row of the frame's table, without the baseline. Spikes have none."""
        line = self._lines[number]
        if line is None:
            return np.zeros(self.values.shape)
        light = drawn(line, line.box, self._task.family.table, self._samples)
        return np.asarray(self._task.sign * light.reshape(self.values.shape))


def drawing_of(task: Task, frame: int, found: Survey, rows: Ints) -> Drawing:
    """From the survey of that frame alone. `rows` has the line behind each row of its table."""
    lines, samples = found.lines, found.samples
    total, weight = np.zeros((2, *samples.values.shape[1:]))
    fwhm = 2 * np.exp(lines.values[:, p.WIDTH])
    usual = median_by(lines.frame, fwhm, 1)
    # A flagged hump that no shape fits is shown as the baseline of the lines on it.
    is_ground = (lines.trouble > 0) & (lines.excess > 1) & (fwhm > MUCH_WIDER * usual)
    light, humps = (
        drawn(part, part.box, task.family.table, samples)[0]
        for part in (lines[~is_ground], lines[is_ground])
    )
    for n in np.flatnonzero(~is_ground):
        left, right, top, bottom = lines.box[n]
        box = slice(top, bottom), slice(left, right)
        x, y = np.meshgrid(samples.axis[left:right], np.arange(top, bottom, dtype=float))
        terms = ground_basis(
            lines.place[n : n + 1], task.dims == 2, x.reshape(1, -1), y.reshape(1, -1)
        )
        ground = (lines.values[n, LEVEL:] @ terms[0]).reshape(x.shape) + humps[box]
        # Where boxes overlap, the ground of the nearest and narrowest line prevails.
        near = (1 + (np.hypot(x - lines.x[n], y - lines.y[n]) / fwhm[n]) ** 2) ** -4 / fwhm[n] ** 2
        if lines.under[n]:  # the hump under this line may have moved since the line was fitted
            ground += np.median(
                (samples.values[0][box] - light[box] - ground)[near > near.max() / 1e3]
            )
        total[box] += near * ground
        weight[box] += near
    baseline = total / np.where(weight > 0, weight, np.nan)
    shape = baseline.shape[2 - task.dims :]
    values = task.values(slice(frame, frame + 1))
    values, model, baseline = (
        task.sign * each.reshape(shape) for each in (values, baseline + light, baseline)
    )
    along = task.axis.values if task.dims == 1 else None
    own = [lines[[row]] if row >= 0 and not is_ground[row] else None for row in rows]
    return Drawing(along, values, baseline, model, own, task, samples)
