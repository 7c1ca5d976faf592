"""Which samples are data: gaps, blank borders, clipped tops and hot pixels."""

import math

import numpy as np

from peakcore.measure.noise.variance import variance
from peakcore.measure.numerics import mirrored, next_reaching, row_of, span_of
from peakcore.measure.records import ABSENT, BORDER, CLIPPED, GOOD, SPIKE, Frame, Record
from peakcore.support.arrays import Floats
from peakcore.support.compiled import inner_kernel, stage_kernel
from peakcore.support.lanes import LANES, load, some
from peakcore.support.prefetch import prefetch

# Data without noise still get this much, as a share of their range: about single precision.
_LEAST_NOISE = 1e-6
# So many differences between samples are enough to tell whether they are rounded.
_ROUNDING_EVIDENCE, _LEAST_ROUNDING_EVIDENCE = 500, 8
# Noise puts no sample of a trace or a megapixel this many σ above its neighbours.
_SPIKE_SIGMAS = 6.5
# A spike's neighbours stand this little above theirs. A Gaussian is then under half a sample wide.
_SPIKE_SKIRT = 0.2
_MISFIT_A_CURVATURE, _MISFIT_A_HEIGHT = 2.0, 0.1
# A zero border ends in a jump this many times larger than the steps that follow.
_BORDER_JUMP = 4.0
# A smooth top that stays within a tolerance falls by four of them as far again; this is well over.
_PLATEAU_FALL = 14.0
# Of 12-, 14- and 16-bit converters.
FULL_SCALES = (4095.0, 16383.0, 65535.0)
_NEARLY_FULL = 0.96
# Noisy samples that are equal by a chance smaller than this were clipped.
_CHANCE_TIE = 1e-4


@stage_kernel
def inspect(frame: Frame, noise: Record) -> tuple[float, float]:
    """Mark gaps and borders, and find the rounding. Returns the lowest and the highest value."""
    values, state = frame.values, frame.state
    rows, columns = values.shape
    lowest, highest = np.inf, -np.inf
    for row in range(rows):
        line, weight, marks, model = (
            values[row],
            row_of(frame.weight, row),
            state[row],
            frame.model[row],
        )
        absent = 0
        for i in range(columns):
            present = (abs(line[i]) < np.inf) & (weight[i] > 0)
            marks[i], model[i], absent = GOOD if present else ABSENT, 0.0, absent + (not present)
        if absent:
            for i in range(columns):
                if marks[i] == GOOD:
                    lowest, highest = min(lowest, line[i]), max(highest, line[i])
        else:
            low, high = span_of(line)
            lowest, highest = min(lowest, low), max(highest, high)
    noise.quantum = _quantum(frame, highest - lowest)
    noise.floor = max(noise.quantum**2 / 12, (_LEAST_NOISE * (highest - lowest)) ** 2)
    never_zero = lowest < 0 < highest and noise.quantum < _LEAST_NOISE * (highest - lowest)
    if _zero_runs(frame, noise.quantum, False) > 0 or never_zero:
        _zero_runs(frame, noise.quantum, True)
    return lowest, highest


@inner_kernel
def _quantum(frame: Frame, span: float) -> float:
    """The step to which all values are rounded, or 0."""
    values = frame.values
    least, whole, seen = np.inf, True, 0
    for checking in range(2):
        seen = 0
        for row in range(len(values)):
            for i in range(values.shape[1] - 1):
                change = abs(values[row, i + 1] - values[row, i])
                if not 0 < change < np.inf:
                    continue
                seen += 1
                if not checking:
                    least, whole = min(least, change), whole and change == np.rint(change)
                elif abs(change / least - np.rint(change / least)) > 0.01:
                    return 1.0 * whole
                if seen == _ROUNDING_EVIDENCE:
                    break
            if seen == _ROUNDING_EVIDENCE:
                break
    certain = seen >= _LEAST_ROUNDING_EVIDENCE and least > 1e-9 * span
    return least if certain else 1.0 * (whole and seen > 0)


@stage_kernel
def _zero_runs(frame: Frame, quantum: float, mark: bool) -> int:
    """Follow zeros in from each side. Returns how many more runs end in a jump than do not."""
    values = frame.values
    rows, columns = values.shape
    votes = 0
    for side in range(4 if rows > 1 else 2):
        lines, length = (rows, columns) if side < 2 else (columns, rows)
        for line in range(lines):
            run, first, steps = 0, 0.0, quantum
            for place in range(length):
                at = length - 1 - place if side % 2 else place
                value = values[line, at] if side < 2 else values[at, line]
                if place == run and value == 0:
                    run += 1
                elif run == 0 or place > run + 2:
                    break
                elif place == run:
                    first = value
                else:
                    steps = max(steps, abs(value - first) / (place - run))
            if 0 < run < length:
                votes += 1 if abs(first) > _BORDER_JUMP * steps else -1
            for place in range(run if mark else 0):
                at = length - 1 - place if side % 2 else place
                frame.state[line if side < 2 else at, at if side < 2 else line] = BORDER
    return votes


@inner_kernel
def _lone_excess(frame: Frame, row: int, column: int, down: int, fitted: float) -> float:
    """How far a sample sticks out along a row or `down` a column, if it does so alone."""
    rows, columns = frame.values.shape
    middle = near = far = product = 0.0
    for offset in (0, -1, 1, -2, 2):
        at = mirrored(row + offset * down, rows), mirrored(column + offset * (1 - down), columns)
        if frame.state[at] > SPIKE:
            return 0.0
        value = frame.values[at] - fitted * frame.model[at]
        if offset == 0:
            middle, product = value, 1.0
        elif abs(offset) == 1:
            near, product = near + value / 2, product * (middle - value)
        else:
            far += value / 2
    alone = product > 0 and abs(near - far) < _SPIKE_SKIRT * abs(middle - near)
    return middle - near if alone else 0.0


@inner_kernel
def _least_weight(frame: Frame, row: int, column: int) -> float:
    """That of the noisiest sample next to this one, which sets the scale for a spike."""
    rows, columns = frame.values.shape
    weight = np.inf
    for r in range(max(row - 1, 0), min(row + 2, rows)):
        for c in range(max(column - 1, 0), min(column + 2, columns)):
            weight = min(weight, row_of(frame.weight, r)[c] or np.inf)
    return weight


@stage_kernel
def _is_spike(frame: Frame, noise: Record, row: int, column: int, fitted: float) -> bool:
    """Whether a sample sticks out on its own, or with the row or the column that it is in."""
    rows, columns = frame.values.shape
    agreeing = 0
    for down in range(2 if rows > 1 else 1):
        along_line = 0.0
        for beside in (0, -1, 1):
            at = (
                mirrored(row + beside * (1 - down), rows),
                mirrored(column + beside * down, columns),
            )
            excess = _lone_excess(frame, at[0], at[1], down, fitted)
            signal = frame.model[at] + abs(excess) / 2
            spread = variance(noise, signal, frame.values[at] - excess - frame.model[at])
            if excess and excess**2 * _least_weight(frame, row, column) > _SPIKE_SIGMAS**2 * spread:
                agreeing += beside == 0
                along_line += math.copysign(1.0, excess)
            if not along_line or rows == 1:
                break
        if abs(along_line) == 3:
            return True
    return agreeing == (2 if rows > 1 else 1)


@inner_kernel
def _misfit_reach(model: Floats, column: int) -> float:
    """The largest second difference that a real line's departure from its model would give."""
    most = 0.0
    for i in range(max(column - 3, 1), min(column + 4, len(model) - 1)):
        curve = abs(2 * model[i] - model[i - 1] - model[i + 1])
        most = max(most, _MISFIT_A_CURVATURE * curve + _MISFIT_A_HEIGHT * model[i])
    return most


@inner_kernel
def _next_suspect(frame: Frame, row: int, start: int, least: float) -> int:
    """Skip the samples from `start` whose residuals bend by less than `least` along both axes."""
    rows, columns = frame.values.shape
    above, below = mirrored(row - 1, rows), mirrored(row + 1, rows)
    values, model = frame.values[row], frame.model[row]
    while 0 < start < columns - LANES:
        prefetch(values, start + 2 * columns)
        prefetch(model, start + 2 * columns)
        twice = 2 * (load(values, start) - load(model, start))
        across = load(values, start - 1) + load(values, start + 1)
        across -= load(model, start - 1) + load(model, start + 1)
        down = load(frame.values[above], start) + load(frame.values[below], start)
        down -= load(frame.model[above], start) + load(frame.model[below], start)
        if some((abs(twice - across) > least) | (abs(twice - down) > least)):
            break
        start += LANES
    return start


@stage_kernel
def _judge_sample(frame: Frame, noise: Record, row: int, i: int, least: float) -> bool:
    """Whether a sample is a spike."""
    values, model = frame.values, frame.model
    rows, columns = values.shape
    above, below = mirrored(row - 1, rows), mirrored(row + 1, rows)
    before, after = mirrored(i - 1, columns), mirrored(i + 1, columns)
    here = 2 * (values[row, i] - model[row, i])
    across = (
        here - values[row, before] - values[row, after] + model[row, before] + model[row, after]
    )
    down = here - values[above, i] - values[below, i] + model[above, i] + model[below, i]
    bend = max(abs(across), abs(down))
    if not (bend > least or frame.state[row, i] == SPIKE):
        return False
    spread = variance(noise, model[row, i], values[row, i] - model[row, i])
    spike = bend**2 * row_of(frame.weight, row)[i] > (2 * _SPIKE_SIGMAS) ** 2 * spread
    spike = spike and _is_spike(frame, noise, row, i, 1.0)
    # A poor model leaves residuals that look like spikes, most of all on a narrow line.
    if spike and bend < _misfit_reach(model[row], i):
        spike = _is_spike(frame, noise, row, i, 0.0)
    return bool(spike)


@stage_kernel
def mark_spikes(frame: Frame, noise: Record) -> bool:
    """Judge every sample afresh against the frame's model. Returns whether any mark changed."""
    rows, columns = frame.values.shape
    # The second difference of the least spike, allowing for a variance that is lower in places.
    least = 2 * _SPIKE_SIGMAS * math.sqrt(noise.read if noise.gain == 0 else noise.floor)
    changed, had_spikes, noise.spikes = False, noise.spikes > 0, 0
    for row in range(rows if columns >= 5 else 0):
        state, marked, start = frame.state[row], 0, 0
        for i in range(columns if had_spikes else 0):
            marked += state[i] == SPIKE
        while start < columns:
            start = start if marked else _next_suspect(frame, row, start, least)
            stop = min(start + LANES, columns) if start else 1
            for i in range(start, stop):
                if state[i] in (GOOD, SPIKE):
                    spike = _judge_sample(frame, noise, row, i, least)
                    changed |= spike != (state[i] == SPIKE)
                    state[i] = SPIKE if spike else GOOD
                    noise.spikes += spike
            start = stop
    return changed


@stage_kernel
def mark_clipped(frame: Frame, noise: Record, request: Record) -> None:
    """Mark the samples at the detector's ceiling, if the frame's top shows one."""
    values, state = frame.values, frame.state
    rows, columns = values.shape
    top = -np.inf
    for row in range(rows):
        at = next_reaching(values[row], 0, columns, top)
        while at < columns:
            top = values[row, at] if state[row, at] == GOOD else top
            at = next_reaching(values[row], at + 1, columns, top)
    # A dark frame may have been taken off since the clipping, which leaves its noise on the top.
    for tolerance in (3 * math.sqrt(noise.read), 0.0):
        clipped = tolerance == 0 and (top == request.ceiling or top in FULL_SCALES)
        fall = _PLATEAU_FALL * max(tolerance, noise.quantum)
        fall += 4 * math.sqrt(noise.total * variance(noise, top - noise.level, noise.level))
        tops = ties = 0
        for row in range(rows):
            run, i = 0, -1
            while True:
                i = i + 1 if run else next_reaching(values[row], i + 1, columns, top - tolerance)
                if i == columns:
                    break
                if values[row, i] >= top - tolerance and state[row, i] == GOOD:
                    run += 1
                    continue
                left, right = i - run - run // 2, i - 1 + run // 2
                tops += run > 0
                # Where every sample comes twice, as after resampling, a tie means nothing.
                if run > 1 and values[row, i] != values[row, min(i + 1, columns - 1)]:
                    ties = max(ties, run)
                if run >= 3 and left >= 0 and right < columns:
                    clipped |= max(values[row, left], values[row, right]) < top - fall
                run = 0
        if tolerance:  # lines too narrow for a plateau then share a level just under full scale
            full_scale = 4.0 ** math.ceil(math.log2(max(top, 4000.0)) / 2)
            clipped |= (
                tops > 1
                and rows == 1
                and top > max(_NEARLY_FULL * full_scale, 50 * tolerance)
                and full_scale < 1e5
            )
        elif ties > 1 and noise.read > 4 * noise.floor:
            sigma = math.sqrt(variance(noise, top - noise.level, noise.level))
            clipped |= (noise.quantum / sigma) ** (ties - 1) < _CHANCE_TIE
        if clipped:
            for row in range(rows):
                for i in range(columns):
                    if state[row, i] == GOOD and values[row, i] >= top - tolerance:
                        state[row, i] = CLIPPED
            return
