import math

import numpy as np
import pytest
from scipy import integrate

from peakcore import Centroid, Fit, Setup, bound, coefficient, predict, recommend, simulate
from peakcore.model.setup import half_windows
from peakcore.model.shapes import SHAPES


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("shape", "square"),
        ("shape", ["gaussian"]),
        ("dims", 3),
        ("dims", True),
        ("width", 0),
        ("width", "1"),
        ("step", -1),
        ("step", math.nan),
        ("width_y", 0),
        ("step_y", math.inf),
        ("snr", 0),
        ("snr", math.inf),
        ("snr", math.nan),
        ("centering", "middle"),
        ("offset", "any"),
        ("offset", math.inf),
        ("photons", 0),
        ("background", 5),
        ("background", -1),
        ("fill", 1.1),
        ("baseline_error", None),
        ("eta", 2),
    ],
)
def test_a_bad_field_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        Setup(**{name: value})


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("shape", lambda: Setup("lorentzian", dims=2)),
        ("p", lambda: Centroid(0.5)),
        ("p", lambda: Centroid(8.5)),
        ("k", lambda: coefficient(Fit(), -1)),
        ("k", lambda: predict(Setup(), Fit(), [1, math.nan])),
        ("k", lambda: simulate(Setup(), Fit(), math.inf)),
        ("k", lambda: bound(Setup(), "3")),
        ("k", lambda: predict(Setup(dims=2, step=1e-4), Fit(), 3)),
        ("method", lambda: predict(Setup(), "fit", 3)),
        ("method", lambda: simulate(Setup(), Fit, 3)),
        ("setup", lambda: bound(None, 3)),
        ("trials", lambda: simulate(Setup(), Fit(), 3, trials=1)),
        ("seed", lambda: simulate(Setup(), Fit(), 3, seed=-1)),
        ("max_k", lambda: recommend(Setup(), max_k=0)),
        ("methods", lambda: recommend(Setup(), methods=[])),
        ("methods", lambda: recommend(Setup(), methods="fit")),
    ],
)
def test_a_bad_argument_is_named(name, call):
    with pytest.raises(ValueError, match=rf"\b{name}\b"):
        call()


def test_rounding_does_not_lose_a_sample():
    assert half_windows(Setup(width=0.3, step=0.1), 1.0).tolist() == [[3, 0]]
    assert half_windows(Setup(dims=2, step=0.5, width_y=3), 1.2).tolist() == [[2, 7]]


@pytest.mark.parametrize("name", SHAPES)
def test_shapes_match_their_definitions(name):
    shape, u, h = SHAPES[name](0.3), np.array([-2.0, 0.1, 0.8]), 1e-5
    assert shape.value(np.array([0, shape.fwhm / 2])) == pytest.approx([1, 0.5])
    averages = [integrate.quad(shape.value, at - 0.35, at + 0.35)[0] / 0.7 for at in u]
    assert shape.value(u, 0.7) == pytest.approx(averages, rel=1e-10)
    for pixel in (0.0, 0.7):
        slope = (shape.value(u + h, pixel) - shape.value(u - h, pixel)) / (2 * h)
        wider, narrower = (shape.value(u / scale, pixel / scale) for scale in (1 + h, 1 - h))
        assert shape.slope(u, pixel) == pytest.approx(slope, rel=1e-7)
        assert shape.widening(u, pixel) == pytest.approx((wider - narrower) / (2 * h), rel=1e-6)
