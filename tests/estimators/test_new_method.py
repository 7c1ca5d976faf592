"""A method with nothing but `estimate` gets simulation, theory, advice and `locate`."""

import numpy as np
import pytest

from peakcore import Method, Setup, coefficient, locate, predict, recommend, simulate


class Balance(Method):
    def estimate(self, window):
        return window.centroid(window.samples)


def test_a_new_method_works_everywhere():
    setup = Setup(step=0.25, snr=100, centering="max")
    low, high = simulate(setup, Balance(), 3, trials=5000).std_interval
    assert low < predict(setup, Balance(), 3).std < high
    assert isinstance(recommend(setup, methods=[Balance()]).method, Balance)
    trace = np.exp(-((np.arange(60) - 30.3) ** 2) / 18)
    assert locate(trace, method=Balance()).x == pytest.approx(30.3, abs=1e-3)
    with pytest.raises(ValueError, match="no closed form"):
        coefficient(Balance(), 3)


def test_an_answer_of_the_wrong_shape_is_explained():
    class Careless(Method):
        def estimate(self, window):
            return 0.0

    with pytest.raises(ValueError, match="one position for each window"):
        simulate(Setup(), Careless(), 3)


def test_first_order_theory_is_not_trusted_for_a_method_that_jumps():
    class Largest(Method):
        def estimate(self, window):
            return window.x[range(len(window)), window.samples[:, 0].argmax(axis=1)]

    assert not predict(Setup(snr=50), Largest(), 2).valid
    assert predict(Setup(snr=50), Balance(), 2).valid
