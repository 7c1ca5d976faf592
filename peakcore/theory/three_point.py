"""Theory of the three-point log-parabola: its formula, integrated over its three samples."""

import numpy as np

from peakcore.estimators import ThreePoint
from peakcore.estimators.three_point import vertex
from peakcore.support.arrays import Floats, Ints
from peakcore.theory.scene import Outcomes, Scene

_AROUND = np.array([-1, 0, 1])[:, None]
_PLACES = _AROUND.astype(np.float64)
_GRID = np.mgrid[-4.2:4.2:15j, -4.2:4.2:15j, -4.2:4.2:15j].reshape(3, -1)
_GRID_WEIGHTS = np.exp(-0.5 * np.sum(_GRID**2, axis=0))
_GRID_WEIGHTS /= _GRID_WEIGHTS.sum()
# Counts are near enough to continuous from this variance, in electrons squared.
_FEWEST_ELECTRONS = 12.0
# The integral is trusted while the mean square error is known to this share of itself.
_MAX_UNCERTAINTY = 0.03


def three_point_outcomes(method: ThreePoint, scene: Scene, halves: Ints) -> Outcomes:
    steps = [(0 * _AROUND, _AROUND), (_AROUND, 0 * _AROUND)][: scene.setup.dims]
    if scene.searched:
        contest = scene.contest
        rows, columns, weights = contest.rows, contest.columns, contest.weights
        top, left = (span.start for span in contest.core)
        noise = [
            contest.noise[rows + down - top, columns + right - left, np.arange(len(weights))]
            for down, right in steps
        ]
    else:
        rows, columns = np.array(scene.middle[1:]), np.array(scene.middle[:1])
        weights = _GRID_WEIGHTS
        noise = [_fixed_noise(scene, (rows + down, columns + right)) for down, right in steps]
    along = [
        vertex(_PLACES, scene.levels[rows + down, columns + right] + each)[0]
        for (down, right), each in zip(steps, noise, strict=True)
    ]
    answered = np.isfinite(along[0])
    survived = float(np.prod([weights @ np.isfinite(each) for each in along]))
    shares = weights * answered / (weights @ answered)
    errors = np.where(answered, along[0] + (columns - scene.truth), 0.0)
    bias = shares @ errors
    squares = (errors - bias) ** 2
    variance = shares @ squares
    # Where rare, large errors carry the variance, the nodes are too few to hold them.
    uncertainty = np.sqrt(
        shares**2 @ (squares - variance) ** 2 if scene.searched else shares @ squares**2 / 20_000
    )
    usual = scene.wander.row, int(np.round(np.sum(weights * columns))) + _AROUND
    response = np.sum(vertex(_PLACES, scene.levels[usual])[1] * scene.slope[usual])
    electrons = scene.noise.photons**2 * scene.variance[usual].min()
    sparse = bool(scene.noise.photons and electrons < _FEWEST_ELECTRONS)
    coarse = bool(scene.searched and scene.contest.coarse)
    strained = coarse or sparse or uncertainty > _MAX_UNCERTAINTY * (variance + bias**2)
    each = np.ones((1, len(halves)))
    return Outcomes(
        chance=each,
        bias=bias * each,
        variance=variance * each,
        response=response * each,
        failed=(1 - survived) * each,
        strained=each * strained > 0,
    )


def _fixed_noise(scene: Scene, places: tuple[Ints, Ints]) -> Floats:
    """The noise of three samples in a row, at each node of the grid."""
    detector, variance = scene.detector, scene.variance[places] + 1e-200
    shot = variance - detector.read**2
    covariance = detector.read**2 * scene.correlation ** np.abs(_AROUND - _AROUND.T)
    noise = np.linalg.cholesky(covariance + np.diag(shot[:, 0])) @ _GRID
    lean = detector.gain * shot / (6 * np.maximum(variance, detector.gain**2) ** 2)
    return np.asarray(noise + lean * (noise**2 - variance))
