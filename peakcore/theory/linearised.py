"""First-order theory for any method, from its influences on the noiseless frame.

This is the theory of the fits and of the weighted centroid, and the default for a method with
none of its own.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from peakcore.estimators import Method, Window
from peakcore.model.noise import smooth
from peakcore.model.setup import samples_per_width, spanned_range
from peakcore.support.arrays import Bools, Floats, Ints
from peakcore.theory.information import parameter_noise
from peakcore.theory.scene import Outcomes, Scene

# First order holds while the data pin these down: the width to a share of itself where it is
# fitted, and otherwise the height to a share of itself and the position to a share of the width.
_MAX_WIDTH_NOISE, _MAX_HEIGHT_NOISE, _MAX_POSITION_NOISE = 0.08, 0.1, 0.13
_MAX_WIDTH_NOISE_ON_CAP = 0.07  # where the window holds only the peak's cap
_MAX_SHARE_OF_WINDOW = 0.15  # for the position, as a share of the half-window
# With a neighbour this high in the window, one wide peak may fit as well as a narrow one.
_RIVAL_HEIGHT = 0.6
_DARK = 0.03  # the variance of a dark ring, as a share of that at the top
_MAX_STRAY = 3.0  # in standard deviations of a dark sample
_BATCH_VALUES = 400_000
# Pairs of opposite noise frames that try a method out, and the share by which they may change
# the mean square error.
_PROBES, _FEW_PROBES, _MAX_CHANGE = 64, 8, 0.05


def free_width_outcomes(method: Method, scene: Scene, halves: Ints) -> Outcomes:
    setup, noise = scene.setup, parameter_noise(scene, halves, True)[:, 2::2].max(axis=1)
    reach = spanned_range(setup, halves[:, 0])
    sound = noise <= np.where(reach < 1, _MAX_WIDTH_NOISE_ON_CAP, _MAX_WIDTH_NOISE)
    if setup.neighbour > _RIVAL_HEIGHT:
        sound &= reach < abs(setup.separation) - 1
    return _first_order(method, scene, halves, _probes_needed(method, scene), sound)


def known_width_outcomes(method: Method, scene: Scene, halves: Ints) -> Outcomes:
    noise, dims = parameter_noise(scene, halves, False), scene.setup.dims
    reach = (halves[:, :dims] + 0.5) / samples_per_width(scene.setup)[:dims]
    allowed = np.minimum(_MAX_POSITION_NOISE, _MAX_SHARE_OF_WINDOW * reach)
    sound = (noise[:, 0] <= _MAX_HEIGHT_NOISE) & np.all(noise[:, 1:] <= allowed, axis=1)
    return _first_order(method, scene, halves, _probes_needed(method, scene), sound)


def linearised_outcomes(method: Method, scene: Scene, halves: Ints) -> Outcomes:
    """For a method of which nothing is known, so that it must be tried out."""
    return _first_order(method, scene, halves, _PROBES, np.ones(len(halves), bool))


def _probes_needed(method: Method, scene: Scene) -> int:
    """A fit to data that its model does not describe can be far less steady than it seems."""
    setup = scene.setup
    trusts_wings = "noise" in method.needs and setup.photons
    misfit = setup.neighbour or (trusts_wings and (setup.slope or setup.baseline_error))
    return _FEW_PROBES if misfit else 0


def _leans_on_a_dark_ring(method: Method, scene: Scene, halves: Ints) -> Bools:
    """Shot noise gives a dark ring a huge weight. Stray signal there gives the fit many roots."""
    dark, bright = scene.detector.variance(np.array([0.0, 1.0]))
    if "noise" not in method.needs or dark > _DARK * bright:
        return np.zeros(len(halves), bool)
    peak, level = scene.basis[0, scene.middle[1]], scene.levels[scene.middle[1]]
    rings = 1 + np.flatnonzero((peak[1:-1] < peak[:-2]) & (peak[1:-1] < peak[2:]))
    stray = (level - peak)[rings]
    rings = rings[stray**2 > _MAX_STRAY**2 * dark]
    nearest = np.abs(rings - scene.truth).min(initial=np.inf)
    return np.asarray(math.sqrt(scene.setup.dims) * (halves[:, 0] + 1) >= nearest)


def _first_order(method: Method, scene: Scene, halves: Ints, probes: int, sound: Bools) -> Outcomes:
    """Expand about the mean frame given each column. The response is that of the plain frame."""
    wander, frames = scene.wander, scene.levels[None]
    columns, count = wander.columns, len(wander.columns)
    if wander.shifts is not None:
        columns = np.append(columns, columns[np.argmax(wander.chances)])
        frames = np.concatenate([frames + wander.shifts, frames])
    position, variance = np.zeros((2, count, len(halves)))
    response = np.zeros(len(halves))
    strained = ~sound | _leans_on_a_dark_ring(method, scene, halves) | wander.coarse
    for batch in _batches(halves, len(columns)):
        cut = _Cut(scene, frames, columns, halves[batch])
        found, influences = method.linearise(cut.window)
        influence, plain = influences[:, 0], np.flatnonzero(cut.cases == len(columns) - 1)
        scatter = scene.detector.covariance(influence, influence, cut(scene.light))
        response[batch] = np.einsum("nrc,nrc->n", influence[plain], cut(scene.slope, plain))
        if probes:
            expected = found[plain, 0], influence[plain], scatter[plain]
            strained[batch] |= _is_unsteady(method, scene, cut, plain, *expected, probes)
        if wander.shifts is not None:
            modes, rest = wander.explained
            for part in (np.concatenate([rest, rest[:1]]), *modes):
                scatter -= np.einsum("nrc,nrc->n", influence, cut(part)) ** 2
        position[:, batch] = found[:, 0].reshape(len(columns), -1)[:count]
        variance[:, batch] = scatter.reshape(len(columns), -1)[:count]
    room = halves[:, 0] + 0.5 - np.abs(position - wander.columns[:, None])
    escaped = special.ndtr(-room / np.sqrt(np.maximum(variance, 1e-300)))
    return Outcomes(
        chance=wander.chances[:, None],
        bias=position - scene.truth,
        variance=variance,
        response=response,
        failed=np.where(np.isnan(position), 1.0, escaped),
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

    def __init__(self, scene: Scene, frames: Floats, columns: Ints, halves: Ints) -> None:
        self.cases = np.repeat(np.arange(len(columns)), len(halves))
        every = np.tile(halves, (len(columns), 1))
        width, height = 2 * halves[-1] + 1
        x = (columns[self.cases] - every[:, 0])[:, None] + np.arange(width)
        y = (scene.wander.row - every[:, 1])[:, None] + np.arange(height)
        rows, self._size = scene.signal.shape[1], scene.signal.size
        self._places = np.minimum(y[:, :, None] * rows + x[:, None, :], self._size - 1)
        self.window = Window._of_setup(scene.setup, self(frames), x, 2 * every + 1)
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
        shot *= np.sqrt(np.maximum(scene.variance - detector.read**2, 0))
        scene.memo["probes", count] = detector.read * smooth(read, scene.correlation) + shot
    return np.asarray(scene.memo["probes", count])
