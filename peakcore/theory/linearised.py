"""First-order theory for any method, from its response to the noiseless frame.

This is the theory of the least-squares fit, and the default for a method with none of its own.
"""

import numpy as np

from peakcore.estimators import Method
from peakcore.estimators.model import model_of
from peakcore.support.arrays import Floats, Ints
from peakcore.theory.information import width_noise
from peakcore.theory.scene import Outcomes, Scene

# First order holds while the data pin the width down to this share of itself.
_MAX_WIDTH_NOISE = 0.08


def linearised_outcomes(method: Method, scene: Scene, halves: Ints) -> Outcomes:
    columns, row, chances, shifts = _columns(scene)
    model = model_of(scene.setup)
    frames = np.array(
        [scene.signal + scene.noise.baseline, scene.noise.variance(scene.signal), scene.slope]
    )
    each = np.arange(len(columns))[:, None]
    position, variance, gain, drift = np.zeros((4, len(columns), len(halves)))
    for window, (half_x, half_y) in enumerate(halves):
        steps = np.arange(-half_x, half_x + 1)
        picked = columns[:, None] + steps
        stamps, noise, slope = frames[:, row - half_y : row + half_y + 1, picked].swapaxes(1, 2)
        found, influences = method._respond(
            np.ascontiguousarray(stamps),
            picked.astype(np.float64),
            np.full((len(columns), 2), (2 * half_x + 1, 2 * half_y + 1)),
            model,
        )
        influence = influences[:, 0]
        position[:, window] = found[:, 0]
        variance[:, window] = np.einsum("jrc,jrc,jrc->j", influence, influence, noise)
        gain[:, window] = np.einsum("jrc,jrc->j", influence, slope)
        if shifts is not None:
            shift = shifts[each, row - half_y : row + half_y + 1, picked]
            drift[:, window] = np.einsum("jrc,jcr->j", influence, shift)
    rows = np.full(len(columns), row)
    return Outcomes(
        chance=chances[:, None],
        bias=position - scene.truth + drift,
        # `variance` is over all trials, so it already holds the drift between the cases.
        variance=variance - drift**2,
        gain=gain,
        failed=np.isnan(position).astype(np.float64),
        strained=~(width_noise(scene, columns, rows, halves) <= _MAX_WIDTH_NOISE),
    )


def _columns(scene: Scene) -> tuple[Ints, int, Floats, Floats | None]:
    """The columns that the window can fall on, its usual row, and each column's probability.

    Last comes the mean noise frame given each column: a maximum on the left means that the
    noise leans left. A displacement in y matters too little to x to be worth more windows.
    """
    maximum = scene.maximum
    if maximum is None:
        return scene.centres[0], scene.middle[1], np.ones(1), None
    by_candidate = maximum.chances.sum(axis=0)
    columns, group = np.unique(maximum.columns, return_inverse=True)
    chances = np.bincount(group, by_candidate)
    member = (group == np.arange(len(columns))[:, None]) / chances[:, None]
    truncation = maximum.moment_changes(1.0)[0]
    shifts = np.zeros((len(columns), *scene.signal.shape))
    shifts[:, *maximum.core] = np.tensordot(member @ maximum.chances.T, truncation, 1)
    level = scene.signal[maximum.rows, maximum.columns] + scene.noise.baseline
    excess = maximum.values[:, None] - level - maximum.at_candidates(truncation)
    shifts[group, maximum.rows, maximum.columns] += (maximum.chances * excess).sum(
        axis=0
    ) / chances[group]
    likely = chances > 1e-5
    row = int(maximum.rows[np.argmax(by_candidate)])
    return columns[likely], row, chances[likely] / chances[likely].sum(), shifts[likely]
