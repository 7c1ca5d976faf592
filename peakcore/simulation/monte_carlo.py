"""Running estimators over simulated frames."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from peakcore.estimators import Method, check_method
from peakcore.model.setup import Setup, check_setup, frame_reach, windows_for
from peakcore.simulation.frames import affordable_trials, block_size, draw_frames
from peakcore.simulation.tally import TRIALS, Simulation, merge, summarise, tally_errors
from peakcore.support import checks
from peakcore.support.arrays import Floats
from peakcore.support.threads import parallel_map

_TASK_SAMPLES = 200_000


def simulate(
    setup: Setup, method: Method, k: ArrayLike, trials: int = 2000, seed: int = 0
) -> Simulation:
    """Measure a method's errors by Monte Carlo, in windows of ±k widths.

    One seed gives every method and every k the same noise, on any number of threads. A window
    of a single sample has no estimate: all its trials fail.

    Args:
        setup: the peak and the instrument.
        method: an estimator, such as `Centroid(2)`.
        k: the half-window in widths, as a number or an array of any shape.
        trials: the number of noisy frames to draw. The scatter is good to about 1/√(2·trials).
        seed: a whole number that fixes the noise.

    Returns:
        The errors, each shaped like k.

    Example:
        >>> from peakcore import Centroid, Setup
        >>> result = simulate(Setup(snr=50), Centroid(2), k=3)
        >>> round(result.std, 3), result.failed
        (0.007, 0.0)
    """
    check_setup(setup)
    check_method(method)
    ranges = checks.window_ranges(k)
    numbers = range(checks.whole("trials", trials, 2))
    (tally,) = run_trials(setup, [(method, ranges)], numbers, checks.whole("seed", seed, 0))
    return summarise(tally, setup.step, ranges)


def run_trials(
    setup: Setup, requests: Sequence[tuple[Method, Floats]], trials: range, seed: int
) -> list[Floats]:
    """Tally the numbered trials for each (method, k) request, drawing the noise only once."""
    windows = windows_for(setup, [k for _, k in requests])
    active = [index for index, each in enumerate(windows) if len(each.halves)]
    totals = [np.zeros((len(each.halves), 6)) for each in windows]
    if active:
        reach = frame_reach(setup, np.array([windows[index].halves[-1] for index in active]))
        size = block_size(setup)
        blocks = range(trials.start // size, -(-trials.stop // size))
        # Several blocks a task mean fewer kernel calls, each of which has to win the GIL back.
        together = min(max(affordable_trials(setup, 6.0, _TASK_SAMPLES) // size, 1), 4)

        def run_task(first: int) -> list[Floats]:
            drawn = draw_frames(setup, reach, seed, first, min(together, blocks.stop - first))
            wanted = slice(max(trials.start - first * size, 0), trials.stop - first * size)
            values, centres = drawn.values[wanted], drawn.centres[wanted]
            from_centre = drawn.truth[wanted, 0] - centres[:, 0]
            return [
                tally_errors(
                    requests[i][0].scan(values, centres, windows[i].halves, setup), from_centre
                )
                for i in active
            ]

        for tallies in parallel_map(run_task, blocks[::together]):
            for index, tally in zip(active, tallies, strict=True):
                totals[index] = merge(totals[index], tally)
    results = [each.spread(total, 0.0) for each, total in zip(windows, totals, strict=True)]
    for result in results:
        result[:, TRIALS] = len(trials)
    return results
