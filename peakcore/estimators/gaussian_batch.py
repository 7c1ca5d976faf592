"""The fit of a Gaussian to many simulated traces in step, one in each lane of a vector.

It takes the steps of `least_squares`, so it finds the same answers. But it takes only undamped
ones: a trial that needs more care is left unanswered, for `least_squares` to do from the start.
On an even grid a Gaussian needs no exponential for each sample, as the ratio of one sample to the
last falls by a constant factor.
"""

import math

import numpy as np

from peakcore.estimators import least_squares
from peakcore.estimators.stencil import decay
from peakcore.support.arrays import Floats, Ints
from peakcore.support.compiled import inner_kernel, kernel

_LANES = 64
# Where each row of the state starts. With constant offsets, the compiler sees that none overlap.
(
    _STATUS, _HEIGHT, _SHIFT, _SHARP, _COST, _LAST_SIZE, _SQUARES, _CUBES, _LEVEL, _AREA,
    _LEFT, _RIGHT, _LEFT_RATIO, _RIGHT_RATIO, _FALL, _BEFORE, _AFTER,
    _GG0, _GG1, _GG2, _GG3, _GG4, _GS0, _GS1, _GS2, _END,  # Σ g²·uⁿ and Σ g·sample·uⁿ
) = range(0, 26 * _LANES, _LANES)  # fmt: skip
_GOING, _SETTLED, _GIVEN_UP = 1.0, 2.0, 3.0
_MAX_ITERATIONS = 16
_STRAGGLERS = 16  # once under one lane in so many is going, those are quicker done one by one
# Within these, the Gaussian in the window's middle and its ratios there are far from underflow.
_MAX_SHARPNESS, _MAX_SHIFT_IN_WIDTHS = 4.0, 7.0
_NEGLIGIBLE = 1e-26  # as in `decay`; it keeps slow, subnormal numbers out
_LEAST_PIVOT = 1e-9  # under this share, rounding could send the two ways of fitting apart


@kernel
def scan(frames: Floats, centres: Ints, halves: Ints) -> Floats:
    """Positions from each window's middle, as (windows, trials), and NaN where unanswered."""
    positions = np.full((len(halves), len(frames)), np.nan)
    reach = halves[-1, 0]
    samples, state = np.empty((2 * reach + 1, _LANES)), np.empty(_END)
    for first in range(0, len(frames), _LANES):
        count = min(_LANES, len(frames) - first)
        for n in range(count):
            row = frames[first + n, centres[first + n, 1], centres[first + n, 0] - reach :]
            for i in range(len(samples)):
                samples[i, n] = row[i]
        for window in range(len(halves)):
            half = halves[window, 0]
            inside = samples[reach - half : reach + half + 1]
            _start(inside, count, state)
            for _ in range(_MAX_ITERATIONS):
                _evaluate(inside, count, state)
                if _step(half, count, state) * _STRAGGLERS < count:
                    break
            for n in range(count):
                if state[_STATUS + n] == _SETTLED and abs(state[_SHIFT + n]) <= half + 0.5:
                    positions[window, first + n] = state[_SHIFT + n]
    return positions


@inner_kernel
def _start(samples: Floats, count: int, state: Floats) -> None:
    """The guess of `least_squares.start`."""
    last = len(samples) - 1
    for i in range(_END):
        state[i] = 0.0
    for i in range(last + 1):
        for n in range(count):
            sample = samples[i, n]
            cube = (sample > 0) * sample * sample * sample
            state[_SQUARES + n] += sample * sample
            state[_CUBES + n] += cube
            state[_LEVEL + n] += cube * sample
            state[_SHIFT + n] += cube * (i - last / 2)
    for n in range(count):
        state[_LEVEL + n] /= state[_CUBES + n]
        state[_SHIFT + n] /= state[_CUBES + n]
    for i in range(last - 1):
        for n in range(count):
            state[_AREA + n] += 1.0 if samples[i + 1, n] > state[_LEVEL + n] / 2 else 0.0
    for n in range(count):
        edge = 0.5 * (samples[0, n] + samples[last, n])
        height, width = least_squares.guess_trace(
            state[_LEVEL + n], state[_AREA + n] + 0.5, edge, float(last)
        )
        state[_HEIGHT + n], state[_SHARP + n] = height, 1 / max(width, 0.5)
        state[_STATUS + n], state[_COST + n] = _GOING, np.inf


@inner_kernel
def _evaluate(samples: Floats, count: int, state: Floats) -> None:
    """The sums behind the normal equations, from the window's middle outward."""
    half = len(samples) // 2
    for n in range(count):
        shift, sharp = state[_SHIFT + n], state[_SHARP + n]
        u, rate = -shift * sharp, sharp * sharp
        g = state[_LEFT + n] = state[_RIGHT + n] = decay(0.5 * u * u)
        state[_LEFT_RATIO + n] = decay(max(rate * (0.5 + shift), -60.0))
        state[_RIGHT_RATIO + n] = decay(max(rate * (0.5 - shift), -60.0))
        state[_FALL + n] = decay(rate)
        gg, gs, uu = g * g, g * samples[half, n], u * u
        state[_GG0 + n], state[_GG1 + n], state[_GG2 + n] = gg, gg * u, gg * uu
        state[_GG3 + n], state[_GG4 + n] = gg * u * uu, gg * uu * uu
        state[_GS0 + n], state[_GS1 + n], state[_GS2 + n] = gs, gs * u, gs * uu
    for i in range(1, half + 1):
        for n in range(count):  # the next loop vectorises only if it touches a single array
            state[_BEFORE + n], state[_AFTER + n] = samples[half - i, n], samples[half + i, n]
        for n in range(count):
            g = state[_LEFT + n] * state[_LEFT_RATIO + n]
            h = state[_RIGHT + n] * state[_RIGHT_RATIO + n]
            g, h = g if g > _NEGLIGIBLE else 0.0, h if h > _NEGLIGIBLE else 0.0
            state[_LEFT + n], state[_RIGHT + n] = g, h
            state[_LEFT_RATIO + n] *= state[_FALL + n]
            state[_RIGHT_RATIO + n] *= state[_FALL + n]
            u = (-i - state[_SHIFT + n]) * state[_SHARP + n]
            v = (i - state[_SHIFT + n]) * state[_SHARP + n]
            gu, hv = g * u, h * v
            guu, hvv = gu * u, hv * v
            left, right = state[_BEFORE + n], state[_AFTER + n]
            state[_GG0 + n] += g * g + h * h
            state[_GG1 + n] += g * gu + h * hv
            state[_GG2 + n] += gu * gu + hv * hv
            state[_GG3 + n] += gu * guu + hv * hvv
            state[_GG4 + n] += guu * guu + hvv * hvv
            state[_GS0 + n] += left * g + right * h
            state[_GS1 + n] += left * gu + right * hv
            state[_GS2 + n] += left * guu + right * hvv


@inner_kernel
def _step(half: int, count: int, state: Floats) -> float:
    """One Gauss–Newton step in each lane that is still going. Returns how many then are."""
    going = 0.0
    for n in range(count):
        height, shift, sharp = state[_HEIGHT + n], state[_SHIFT + n], state[_SHARP + n]
        # The model's derivatives are g, g·u and −g·u²: by height, by shift in widths, by sharpness.
        gg0, gg1, gg2 = state[_GG0 + n], state[_GG1 + n], state[_GG2 + n]
        gg4, gs0 = state[_GG4 + n], state[_GS0 + n]
        pull0 = gs0 / height - gg0
        pull1 = state[_GS1 + n] / height - gg1 - gg1 / gg0 * pull0
        pivot1, coupling = gg2 - gg1 * gg1 / gg0, state[_GG3 + n] - gg1 * gg2 / gg0
        pull2 = state[_GS2 + n] / height - gg2 - gg2 / gg0 * pull0 - coupling / pivot1 * pull1
        pivot2 = gg4 - gg2 * gg2 / gg0 - coupling * coupling / pivot1
        sharpening = -pull2 / pivot2
        moving = (pull1 + coupling * sharpening) / pivot1
        growing = (pull0 - gg1 * moving + gg2 * sharpening) / gg0

        cost = height * (height * gg0 - 2 * gs0)
        is_sound = (
            least_squares.is_no_worse(cost, state[_COST + n], state[_SQUARES + n])
            & (pivot1 > _LEAST_PIVOT * gg2)
            & (pivot2 > _LEAST_PIVOT * gg4)
            & (sharp < _MAX_SHARPNESS)
            & (abs(shift) * sharp < _MAX_SHIFT_IN_WIDTHS)
            & (not least_squares.is_lost(shift, sharp, 2.0 * half))
        )
        size = max(abs(growing), abs(moving), abs(sharpening))
        share = 1 / least_squares.shortening(growing, abs(moving), sharpening)
        is_settled = least_squares.has_converged(size, state[_LAST_SIZE + n], 0.0)
        status = state[_STATUS + n]
        moves = (status == _GOING) & is_sound
        outcome = (_SETTLED if is_settled else _GOING) if is_sound else _GIVEN_UP
        status = state[_STATUS + n] = outcome if status == _GOING else status
        state[_HEIGHT + n] = height * (1 + (share * growing if moves else 0.0))
        state[_SHIFT + n] = shift + (share * moving / sharp if moves else 0.0)
        state[_SHARP + n] = sharp * math.sqrt(1 + (2 * share * sharpening if moves else 0.0))
        state[_COST + n], state[_LAST_SIZE + n] = cost, size
        going += 1.0 if status == _GOING else 0.0
    return going
