import math

import numpy as np
import pytest
from scipy import integrate

from peakcore import Centroid, Fit, Quadratic, coefficient
from peakcore.model.setup import Setup, shape_of


def test_every_reference_value(reference_coefficients):
    assert len(reference_coefficients) == 210
    for row in reference_coefficients:
        found = coefficient(row["method"], row["k"], row["shape"], row["dims"])
        assert found == pytest.approx(float(row["coefficient"]), rel=1e-9), row


@pytest.mark.parametrize("p", [1.001, 1.755, 2, 3, 8])
def test_centroid_limits(p):
    assert coefficient(Centroid(p), [0, math.inf]) == pytest.approx(
        [0, p**3 / (4 * math.sqrt(math.pi) * (p - 1) ** 1.5)]
    )
    assert coefficient(Centroid(p), [0, math.inf], dims=2) == pytest.approx(
        [p**2 / 12, p**4 / (8 * math.pi * (p - 1) ** 2)]
    )
    expected = math.inf
    if p > 7 / 4:
        expected = (
            math.gamma(p + 1) ** 2
            * math.gamma(2 * p - 3.5)
            / (2 * math.sqrt(math.pi) * math.gamma(p - 0.5) ** 2 * math.gamma(2 * p - 2))
        )
    assert coefficient(Centroid(p), math.inf, "lorentzian") == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    ("shape", "dims", "best"),
    [
        ("gaussian", 1, 2 / math.sqrt(math.pi)),
        ("gaussian", 2, 2 / math.pi),
        ("lorentzian", 1, 4 / math.pi),
    ],
)
def test_other_limits(shape, dims, best):
    assert coefficient(Fit(), [0, math.inf], shape, dims) == pytest.approx([math.inf, best])
    assert coefficient(Quadratic(), [0, math.inf], shape, dims).tolist() == [math.inf] * 2
    assert coefficient(Centroid(1), math.inf, shape, dims) == math.inf


@pytest.mark.parametrize("shape", ["lorentzian", "pseudo-voigt"])
@pytest.mark.parametrize("p", [1.25, 1.75, 1.76, 2.4])
@pytest.mark.parametrize("k", [0.3, 40])
def test_centroid_against_quadrature(shape, p, k):
    value = shape_of(Setup(shape, eta=0.3)).value
    noise = 2 * integrate.quad(lambda x: x * x * value(x) ** (2 * p - 2), 0, k, epsabs=0)[0]
    mass = 2 * integrate.quad(lambda x: value(x) ** p, 0, k, epsabs=0)[0]
    assert coefficient(Centroid(p), k, shape, eta=0.3) == pytest.approx(
        p * p * noise / mass**2, rel=1e-8
    )


def test_results_follow_the_shape_of_k():
    assert isinstance(coefficient(Fit(), 2), float)
    assert coefficient(Fit(), np.ones((2, 3))).shape == (2, 3)
    assert coefficient(Fit(), []).shape == (0,)
