"""First-order theory for any method, from its influences on the noiseless frame.

This is the theory of the fits and of the weighted centroid, and the default for a method with
none of its own.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from peakcore.estimators import Method, Window
from peakcore.model.noise import smooth
from peakcore.support.arrays import Bools, Floats, Ints
from peakcore.theory.information import parameter_noise
from peakcore.theory.scene import Outcomes, Scene

# First order holds while the data pin these down: the width to a share of itself where it is
# fitted, and otherwise the height to a share of itself and the position to a share of the width.
_MAX_WIDTH_NOISE, _MAX_HEIGHT_NOISE, _MAX_POSITION_NOISE = 0.08, 0.1, 0.13
_BATCH_VALUES = 400_000
# Pairs of opposite noise frames that try a method out, and the share by which they may change
# the mean square error.
_PROBES, _FEW_PROBES, _MAX_CHANGE = 64, 8, 0.05


def free_width_outcomes(method: Method, scene: Scene, halves: Ints) -> Outcomes:
    outcomes = _first_order(method, scene, halves, _probes_needed(method, scene))
    noise = parameter_noise(scene, halves, True)[:, 2::2].max(axis=1)
    return replace(outcomes, strained=outcomes.strained | ~(noise <= _MAX_WIDTH_NOISE))


def known_width_outcomes(method: Method, scene: Scene, halves: Ints) -> Outcomes:
    outcomes = _first_order(method, scene, halves, _probes_needed(method, scene))
    noise = parameter_noise(scene, halves, False)
    sound = (noise[:, 0] <= _MAX_HEIGHT_NOISE) & (noise[:, 1:].max(axis=1) <= _MAX_POSITION_NOISE)
    return replace(outcomes, strained=outcomes.strained | ~sound)


def linearised_outcomes(method: Method, scene: Scene, halves: Ints) -> Outcomes:
    """For a method of which nothing is known, so that it must be tried out."""
    return _first_order(method, scene, halves, _PROBES)


def _probes_needed(method: Method, scene: Scene) -> int:
    """A fit to data that its model does not describe can be far less steady than it seems."""
    setup = scene.setup
    trusts_wings = "noise" in method.needs and setup.photons
    misfit = setup.neighbour or (trusts_wings and (setup.slope or setup.baseline_error))
    return _FEW_PROBES if misfit else 0


def _first_order(method: Method, scene: Scene, halves: Ints, probes: int) -> Outcomes:
    wander = scene.wander
    cases = np.arange(len(wander.columns))
    position, variance, response, drift = np.zeros((4, len(cases), len(halves)))
    strained = np.full(len(halves), wander.coarse)
    for batch in _batches(halves, len(cases)):
        cut = _Cut(scene, wander.columns, halves[batch])
        found, influences = method.linearise(cut.window)
        influence = influences[:, 0]
        results = [
            found[:, 0],
            scene.detector.covariance(influence, influence, cut(scene.light)),
            np.einsum("nrc,nrc->n", influence, cut(scene.slope)),
        ]
        if wander.shifts is not None:
            results.append(np.einsum("nrc,nrc->n", influence, cut(wander.shifts)))
        for target, result in zip((position, variance, response, drift), results, strict=False):
            target[:, batch] = result.reshape(len(cases), -1)
        if probes:
            usual = np.flatnonzero(cut.cases == np.argmax(wander.chances))
            strained[batch] |= _is_unsteady(
                method,
                scene,
                cut,
                usual,
                found[usual, 0],
                influence[usual],
                results[1][usual],
                probes,
            )
    return Outcomes(
        chance=wander.chances[:, None],
        bias=position - scene.truth + drift,
        # `variance` is over all trials, so it already holds the drift between the cases.
        variance=variance - drift**2,
        response=response,
        failed=np.isnan(position).astype(np.float64),
        strained=strained,
    )


def _batches(halves: Ints, copies: int) -> Iterator[slice]:
    """Runs of windows that are alike enough in size to be padded to the largest."""
    areas, start = np.prod(2 * halves + 1, axis=1), 0
    for stop in range(1, len(halves)):
        padded = areas[stop] * (stop + 1 - start) * copies
        wasted = padded - areas[start : stop + 1].sum() * copies
        if padded > _BATCH_VALUES or wasted > 6000:
            yield slice(start, stop)
            start = stop
    yield slice(start, len(halves))


class _Cut:
    """Cuts each of some windows, on each of some columns, out of frames."""

    def __init__(self, scene: Scene, columns: Ints, halves: Ints) -> None:
        self.cases = np.repeat(np.arange(len(columns)), len(halves))
        every = np.tile(halves, (len(columns), 1))
        width, height = 2 * halves[-1] + 1
        x = (columns[self.cases] - every[:, 0])[:, None] + np.arange(width)
        y = (scene.wander.row - every[:, 1])[:, None] + np.arange(height)
        rows, self._size = scene.signal.shape[1], scene.signal.size
        self._places = np.minimum(y[:, :, None] * rows + x[:, None, :], self._size - 1)
        self.window = Window._of_setup(scene.setup, self(scene.signal), x, 2 * every + 1)
        self.window.samples += scene.noise.baseline
        self.window.samples *= self.window.inside

    def __call__(self, frames: Floats, chosen: Ints | slice = slice(None)) -> Floats:
        """From one frame, or from one for each column. The padding holds other samples."""
        places = self._places[chosen]
        if frames.ndim == 3:
            places = places + (self.cases * self._size)[chosen, None, None]
        return np.asarray(frames.take(places))


def _is_unsteady(
    method: Method, scene: Scene, cut: _Cut, chosen: Ints, positions: Floats, influences: Floats,
    variances: Floats, probes: int,
) -> Bools:  # fmt: skip
    """Whether real noise moves the answer otherwise than the influences say, in each window."""
    bias, changes, misses = positions - scene.truth, 0.0, 0.0
    window = cut.window._take(chosen)
    together = max(_BATCH_VALUES // (2 * window.samples.size), 1)
    frames = _probe_frames(scene, probes)
    for start in range(0, probes, together):
        noise = np.array([cut(each, chosen) for each in frames[start : start + together]])
        noise = np.concatenate([noise, -noise]) * window.inside
        noisy = window._take(np.tile(np.arange(len(window)), len(noise)))
        noisy.samples += noise.reshape(noisy.samples.shape)
        linear = np.einsum("knrc,nrc->kn", noise, influences)
        missed = method._positions(noisy)[:, 0].reshape(linear.shape) - positions - linear
        changes += np.sum(missed * (2 * (bias + linear) + missed), axis=0) / (2 * probes)
        misses += np.sum(missed**2, axis=0) / (2 * probes)
    return np.asarray(~(np.maximum(np.abs(changes), misses) <= _MAX_CHANGE * (variances + bias**2)))


def _probe_frames(scene: Scene, count: int) -> Floats:
    """Fixed Gaussian noise with the scene's covariance."""
    if ("probes", count) not in scene.memo:
        read, shot = np.random.default_rng(0).standard_normal((2, count, *scene.light.shape))
        detector = scene.detector
        shot *= np.sqrt(np.maximum(detector.variance(scene.light) - detector.read**2, 0))
        scene.memo["probes", count] = detector.read * smooth(read, scene.correlation) + shot
    return np.asarray(scene.memo["probes", count])
