import math

import pytest

from peakcore import (
    Centroid,
    Corrected,
    Fit,
    Setup,
    Thresholded,
    bound,
    coefficient,
    predict,
    recommend,
    simulate,
)
from peakcore.model.setup import half_windows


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
        ("beta", 0),
        ("tail", -1),
        ("neighbour", -0.1),
        ("separation", math.nan),
        ("slope", "steep"),
        ("correlation", 1),
    ],
)
def test_a_bad_field_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        Setup(**{name: value})


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("shape", lambda: Setup("tailed", dims=2)),
        ("shape", lambda: coefficient(Fit(), 3, "moffat")),
        ("shape", lambda: coefficient(Fit(), 3, "lorentzian", dims=2)),
        ("level", lambda: Thresholded(1)),
        ("p", lambda: Corrected(0.5)),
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
