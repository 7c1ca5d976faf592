"""A method with nothing but `_respond` gets simulation, theory, advice and `locate`."""

from dataclasses import dataclass

import numpy as np
import pytest

from peakcore import Setup, coefficient, locate, predict, recommend, simulate
from peakcore.estimators import Method


@dataclass(frozen=True)
class Balance(Method):
    """The plain centroid of a trace, in numpy."""

    _name = "balance"

    def _respond(self, stamps, x, sizes, model):
        inside = np.arange(x.shape[1]) < sizes[:, :1]
        total = np.sum(stamps[:, 0] * inside, axis=1, keepdims=True)
        position = np.sum(stamps[:, 0] * inside * x, axis=1, keepdims=True) / total
        return np.hstack([position, 0 * position]), (inside * (x - position) / total)[:, None, None]


def test_a_new_method_works_everywhere():
    setup = Setup(step=0.25, snr=100, centering="max")
    low, high = simulate(setup, Balance(), 3, trials=5000).std_interval
    assert low < predict(setup, Balance(), 3).std < high
    assert recommend(setup, methods=[Balance()]).method == Balance()
    trace = np.exp(-((np.arange(60) - 30.3) ** 2) / 18)
    assert locate(trace, method=Balance()).x == pytest.approx(30.3, abs=1e-3)
    with pytest.raises(ValueError, match="no closed form"):
        coefficient(Balance(), 3)
