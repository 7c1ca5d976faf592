"""The fit of many traces in step, against the fit of one at a time."""

import numpy as np
import pytest

from peakcore import Fit, Setup
from peakcore.estimators import gaussian_batch, separable_fit
from peakcore.estimators.stencil import stencil_of
from peakcore.model.setup import Windows, frame_reach
from peakcore.model.shapes import Gaussian
from peakcore.simulation.frames import draw_frames


def drawn(setup):
    halves = Windows(setup, np.array([0.1, 0.3, 1, 3, 45])).halves
    frames = draw_frames(setup, frame_reach(setup, halves), 0, 0)
    return frames.values, frames.centres, halves


@pytest.mark.parametrize("snr", [1, 5, 50, 1e9])
@pytest.mark.parametrize("step", [0.02, 0.1, 1, 2])
@pytest.mark.parametrize("more", [{"offset": "random"}, {"neighbour": 0.8, "separation": 2.5}])
def test_answers_and_failures_are_the_same(snr, step, more):
    setup = Setup(snr=snr, step=step, centering="max", **more)
    frames = drawn(setup)
    expected = np.full((len(frames[2]), len(frames[0])), np.nan)
    separable_fit.scan(*frames, stencil_of(Gaussian(), 1, 0.0, (1.0,)), expected)
    assert np.isfinite(expected).any()
    assert Fit().scan(*frames, setup) == pytest.approx(expected, abs=1e-8 / step, nan_ok=True)


def test_it_answers_nearly_every_ordinary_trial_itself():
    assert np.isfinite(gaussian_batch.scan(*drawn(Setup()))[2:]).mean() > 0.95
