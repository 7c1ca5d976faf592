"""The stages in order: noise, summits, the list, the fit, and the flags.

The data make the list, and the model only measures. The noise is best known once the lines are, so
the list and the fit are made a second time with what the first left over.
"""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from peakcore.measure import notes
from peakcore.measure import profile as p
from peakcore.measure.blends import with_shoulders
from peakcore.measure.columns import Columns, joined
from peakcore.measure.correlation import given_power, measure_power, sample_power, without_drift
from peakcore.measure.crowds import in_crowds
from peakcore.measure.features import settle
from peakcore.measure.fitting import FEW, Fit
from peakcore.measure.grid import pairs, pyramid
from peakcore.measure.groups import drawn, grouped, in_samples, neighbours
from peakcore.measure.judge import is_believed, judged, snr_of
from peakcore.measure.listing import highest, list_peaks
from peakcore.measure.noise import FrameNoise, given_noise, measure_noise
from peakcore.measure.samples import (
    CLIPPED,
    GOOD,
    Samples,
    at_black_level,
    clipped,
    has_dips,
    inspected,
)
from peakcore.measure.shape import shared
from peakcore.measure.sketches import sketched, steered
from peakcore.measure.spikes import lone_samples, remove_spikes, spike_rows, without_narrow
from peakcore.measure.summits import find_summits
from peakcore.measure.task import Task
from peakcore.support.arrays import Bools, Floats

# A frame is fitted again while lines come or go, but no more often than this.
_MOST_ROUNDS = {1: 4, 2: 3}
# Lines of other groups within so many FWHM are worth one more round, to let them settle.
_IN_TOUCH = {1: 5.0, 2: 2.5}
# While the others are only sketches, a line keeps to its own samples for so many turns.
_SKETCH_DOUBT, _TURNS = 3.0, 3
# A line that was asked for and is under this many σ has no position or width of its own.
_ABSENT = 3.0
# A maximum of which the other lines leave less than this share is a part of their shape.
_LOBE = 0.4
# Where the noise is this many times what neighbours show, a gain is only the curve of lines.
_INTERPOLATED = 500.0
# Two sketches are of one peak within this many half widths, and this factor in width.
_SAME_PLACE, _SAME_WIDTH = 0.5, 1.6


class Survey(NamedTuple):
    """Some frames, with their fitted lines and the spikes that get a row."""

    samples: Samples
    noise: FrameNoise
    lines: Columns
    spikes: Columns
    tally: Counter[str]  # for `notes_from`


@np.errstate(all="ignore")  # what has no answer comes out as NaN, and is flagged
def survey(task: Task, chunk: Any) -> Survey:
    samples = inspected(task.values(chunk), task.axis.steps)
    noise = noise_of(task, chunk, samples)
    cleaned = remove_spikes(samples, *lone_samples(samples.values, noise))
    mark_clipped(task, samples)
    levels = pyramid(cleaned)
    noise.power = power_of(task, levels, noise, levels)
    summits = _summits(levels, noise)
    lines = _listed(task, summits, samples, noise)
    if len(lines):
        first_power, noise.power = noise.power, without_drift(noise.power)
        fit = _fitted(task, _eased(task, lines, samples, noise), samples, noise)
        lines = shared(fit.finished(), task.family, len(cleaned))
        light = drawn(lines, lines.box, task.family.table, samples)
        noise = noise_of(task, chunk, samples, light)
        residuals = remove_spikes(samples, *lone_samples(cleaned - light, noise, light))
        power = power_of(task, pyramid(residuals), noise, levels, in_samples(lines, samples))
        noise.power = np.minimum(power, first_power)  # a misfit must not hide a peak
        if task.dims == 1:  # the flanks of sharp lines passed for noise, which hid small peaks
            summits = _summits(levels, noise)
        lines = _carried_over(lines, _listed(task, summits, samples, noise))
        if (black := at_black_level(samples.values)).any():
            noise = noise_of(task, chunk, samples, light, black)
        noise.power = power
        is_smooth = sample_power(power, task.dims) > _INTERPOLATED
        if task.noise is None and task.gain is None:
            noise.gain[is_smooth], noise.at_zero[is_smooth] = 0.0, noise.least[is_smooth]
    lines = judged(_settled(task, lines, samples, noise), samples, task)
    spikes = spike_rows(samples, noise, lines)
    return Survey(
        samples, noise, lines, spikes, _tally(task, samples, noise, lines, spikes, levels)
    )


def noise_of(
    task: Task,
    chunk: Any,
    samples: Samples,
    light: Floats | None = None,
    black: Bools | None = None,
) -> FrameNoise:
    if task.noise:
        sigma = None if task.sigma is None else task.part(task.sigma, chunk)
        return given_noise(task.noise, sigma, samples.values, task.sign)
    rest = samples.values if light is None else samples.values - light
    if samples.state.any():
        rest = np.where(samples.state == GOOD, rest, np.nan)
    return measure_noise(samples.values, rest, samples.quantum, task.sign, task.gain, black)


def mark_clipped(task: Task, samples: Samples) -> None:
    kind = task.frames.dtype
    full_scale = np.iinfo(kind).max if kind.kind in "iu" else np.nan
    samples.state[clipped(samples, full_scale)] = CLIPPED


def power_of(
    task: Task, levels: list[Floats], noise: FrameNoise, ground: list[Floats], lines: Any = None
) -> Floats:
    if task.noise:
        power = given_power(task.noise.correlation, len(levels), task.dims)
        return np.tile(power, (len(levels[0]), 1))
    return measure_power(levels, noise, ground, lines)


def _summits(levels: list[Floats], noise: FrameNoise) -> Columns:
    summits = find_summits(levels, noise)
    summits.is_crowded = in_crowds(summits, levels, noise)
    return summits


def _listed(task: Task, summits: Columns, samples: Samples, noise: FrameNoise) -> Columns:
    peaks = list_peaks(summits, noise, task.dims, task.min_snr)
    # In a frame that is too short to show its noise, only a fit can tell whether there is a peak.
    untried = np.setdiff1d(np.flatnonzero(noise.freedom < FEW), peaks.frame)
    peaks = without_narrow(joined([highest(samples.values, untried), peaks]), samples)
    peaks.given = np.full(len(peaks), -1)
    if task.peaks is not None:
        peaks = steered(peaks, task.peaks, samples)
    return sketched(peaks, samples, task.family)


def _carried_over(fitted: Columns, listed: Columns) -> Columns:
    """The new list, in which a peak that has been fitted starts from there."""
    one, other = (
        Columns(frame=each.frame, x=each.centre[:, p.X], y=each.centre[:, p.Y])
        for each in (listed, fitted)
    )
    new, old, _ = pairs(one, _SAME_PLACE * np.exp(listed.centre[:, p.WIDTH]), other)
    is_same = np.abs(listed.centre[new, p.WIDTH] - fitted.centre[old, p.WIDTH]) < np.log(
        _SAME_WIDTH
    )
    new, old = new[is_same], old[is_same]
    for name in ("values", "centre", "spread", "loose", "usual", "wings_doubt"):
        getattr(listed, name)[new] = getattr(fitted, name)[old]
    return listed


def _fitted(task: Task, lines: Columns, samples: Samples, noise: FrameNoise) -> Fit:
    fit = Fit(lines, samples, noise, task.family, max(task.half_window or [0]))
    settle(fit, task.family.features)
    return fit


def _eased(task: Task, lines: Columns, samples: Samples, noise: FrameNoise) -> Columns:
    """Fit groups that touch in turns, so that none takes the sketch of another for a feature."""
    lines = grouped(lines, task.dims)
    one, other, _ = neighbours(lines, _IN_TOUCH[task.dims])
    is_touched = np.isin(lines.frame, lines.frame[one[lines.group[one] != lines.group[other]]])
    touched = lines[is_touched]
    for _ in range(_TURNS if len(touched) else 0):
        fit = Fit(touched, samples, noise, task.family, 0, _SKETCH_DOUBT)
        fit.run()
        touched = fit.lines
    return joined([lines[~is_touched], touched])


def _settled(task: Task, lines: Columns, samples: Samples, noise: FrameNoise) -> Columns:
    """Fit, drop the doubtful peaks that the fit does not bear out, and add any that it demands."""
    done = []
    for round_number in range(rounds := _MOST_ROUNDS[task.dims]):
        fit = _fitted(task, lines, samples, noise)
        lines, again = fit.finished(), np.zeros(len(samples.values), bool)
        is_kept, is_last = is_believed(lines, task.min_snr), round_number == rounds - 1
        if task.family.table.size:  # a shape that was given may have side lobes
            is_kept &= (lines.values[:, p.HEIGHT] > _LOBE * lines.centre[:, p.HEIGHT]) | (
                lines.given >= 0
            )
        is_absent = (lines.given >= 0) & ~lines.is_held & ~(snr_of(lines) > _ABSENT) & (not is_last)
        lines.values[is_absent, p.X : p.OWN] = lines.centre[is_absent, p.X : p.OWN]
        lines.is_held |= is_absent
        one, other, _ = neighbours(lines, _IN_TOUCH[task.dims])
        is_moving = ~is_kept[other] | (
            (lines.group[one] != lines.group[other]) & (round_number == 0)
        )
        again[lines.frame[one[is_moving]]] = again[lines.frame[is_absent]] = not is_last
        lines, gained = with_shoulders(fit, is_kept, task.min_snr, not is_last, round_number == 0)
        again[gained] = True
        if round_number == 0:  # a shape that no line quite has is only now settled on
            odd = np.isin(lines.frame, lines.frame[lines.usual > 0])
            lines[odd], again[lines.frame[odd]] = shared(lines[odd], task.family, len(again)), True
        done.append(lines[~again[lines.frame]])
        lines = lines[again[lines.frame]]
        if not len(lines):
            break
    return joined(done[::-1])


def _tally(
    task: Task, samples: Samples, noise: FrameNoise, lines: Columns, spikes: Columns, levels: Any
) -> Counter[str]:
    is_measured = task.noise is None and not task.from_residuals
    is_shot = (noise.gain != 0) & ~noise.is_counts
    holds = {
        notes.DIPS_NOTE: has_dips(levels[min(1, len(levels) - 1)], noise) & (task.sign > 0),
        notes.EVEN_NOISE: is_measured & (noise.gain == 0),
        notes.COUNTS: is_measured & noise.is_counts,
        notes.SHOT_NOISE: is_measured & is_shot,
        notes.CORRELATED: is_measured & (sample_power(noise.power, task.dims) > 2),
        notes.ROUNDED: is_measured & noise.is_rounded,
        notes.COMMON_SHAPE: np.isin(
            np.arange(len(noise.gain)), lines.frame[lines.spread[:, p.OWN :].any(axis=1)]
        ),
    }
    tally = Counter({note: int(np.sum(frames)) for note, frames in holds.items()})
    tally[notes.SPIKES] = sum(map(len, samples.spikes)) - len(spikes)
    return tally
