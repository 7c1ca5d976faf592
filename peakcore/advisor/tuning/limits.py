"""Where a tuned estimator looks for its line, and what it takes for a sound frame."""

import math
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from peakcore.advisor.tuning.finding import filled
from peakcore.advisor.tuning.learning import box_of, neighbours_of, reach_of
from peakcore.advisor.tuning.line import Line
from peakcore.advisor.tuning.locator import Locator, Results
from peakcore.advisor.tuning.patch import Patch
from peakcore.advisor.tuning.portable.search import contrast
from peakcore.advisor.tuning.portable.window import Window
from peakcore.advisor.tuning.trials import ROUGH, Trials

# A good frame must pass even if its noise is this much above what was learnt, or its line has
# become this much brighter.
_NOISE_ALLOWANCE, _BRIGHTER = 1.15, 3.0
# Noise seldom gives the flanks a larger mean χ² than this, or than so many times what nine in ten
# of the repeats stay under.
_MOST_FLANKS, _FLANKS_ALLOWANCE = 4.0, 2.5
# In an image, landmarks lie within this many patches, since all between is read for each frame.
_FARTHEST_IN_IMAGE = 1.5
# A peak with less contrast than this share of the least height is never taken for the line.
_FAINTEST_MARK = 0.2
_MUCH_TALLER = 3.0


def check_for(line: Line, patch: Patch) -> Locator:
    """The fit that checks a frame. Its search stops at the valleys before other peaks."""
    layout, rivals = patch.layout, patch.seen.rivals
    size, middle = layout.stop - layout.start, np.median(patch.centres, axis=0).astype(int)
    box = np.minimum(box_of(line.widths), (size - 1) // 2)
    # The fit must stay on samples that were learnt, though its middle is a little off theirs.
    learnt = neighbours_of(patch.seen)[1].min(axis=0)
    astray = np.abs(np.rint(line.position) - np.median(patch.centres, axis=0)).astype(int)
    reach = np.minimum(reach_of(line.widths), np.maximum(learnt - astray - 1, 2))
    # Where the patch ends inside the frame, the whole reach must still fit.
    first = np.where(layout.start > 0, reach, box)
    last = size - 1 - np.where(layout.stop < layout.size, reach, box)
    for rival in rivals:
        top, axis = middle + rival.offset, rival.axis
        # The flank of a much taller peak outshines the line long before its top is in the search.
        spread = reach if rival.height > _MUCH_TALLER else box + 1
        if np.all((first <= top + spread) & (top - spread <= last)):
            if rival.offset[axis] > 0:
                last[axis] = min(last[axis], middle[axis] + rival.valley[axis] - 1)
            else:
                first[axis] = max(first[axis], middle[axis] + rival.valley[axis] + 1)
    low, high = np.quantile(patch.centres, [0.02, 0.98], axis=0, method="nearest")
    ends = np.minimum(first, low - 1), np.maximum(last, high + 1)
    first, last = np.clip(ends, box, size - 1 - box)
    # A line that drifts past where a weaker one has been must not be mistaken for it.
    passed = [
        min(1.3 * rival.height, (1 + rival.height) / 2)
        for rival in rivals
        if rival.height < 1
        and np.all((first <= high + rival.offset) & (low + rival.offset <= last))
    ]
    least = line.height * max(passed, default=0.0) * np.any(high - low > 2)
    return Locator(line, first, last, box, reach, reach, ceiling=patch.ceiling, least=float(least))


def with_limits(check: Locator, trials: Trials, real: Results, patch: Patch) -> Locator:
    """With the thresholds of its checks. `real` holds its results on the repeats."""
    scale, rows = _BRIGHTER if patch.sign > 0 else 1.0, patch.frames.shape[1]
    brighter = Trials(check, patch.layout.places[0], rows, ROUGH, scale)
    seen = np.nanmedian(real["misfit"]) / np.nanmedian(trials.checked["misfit"])
    most = max(trials.most_misfit(), brighter.most_misfit()) * max(seen, 1) * _NOISE_ALLOWANCE
    flanks = max(_MOST_FLANKS, _FLANKS_ALLOWANCE * float(np.nanquantile(real["flanks"], 0.9)))
    least = max(check.least, trials.least_height())
    return replace(check, least=least, most_misfit=most, most_flanks=flanks)


def with_landmarks(locator: Locator, patch: Patch) -> Locator:
    """With the other peaks by which it knows its own line, the nearest clear ones first."""
    seen, farthest = patch.seen, _FARTHEST_IN_IMAGE * max(patch.frames.shape[1:])
    mean, offsets = filled(seen.mean), np.vstack([(0, 0), seen.others])
    w = Window()
    (w.rows, w.columns), w.baseline, w.height = mean.shape, 0.0, 1.0
    data: Any = SimpleNamespace(frame=mean)
    marks = np.array([[*at, contrast(locator.told, data, w, *(seen.at + at))] for at in offsets])
    is_near = np.abs(marks[:, :2]).max(axis=1) <= (farthest if len(mean) > 1 else math.inf)
    kept = is_near & (marks[:, 2] > _FAINTEST_MARK * locator.least)
    if not kept[0]:
        return locator
    marks = marks[kept] / (1, 1, marks[0, 2])
    order = np.argsort(~replace(locator, marks=marks).is_witness[1:], kind="stable")
    return replace(locator, marks=marks[[0, *order + 1]])
