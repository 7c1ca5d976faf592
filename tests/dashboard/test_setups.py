"""From a setup to a link, and back."""

from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pytest

from peakcore import Centroid, Fit, MeasuredShape, Setup, bound, predict
from peakcore.dashboard.explore.state import FIELDS, State
from peakcore.dashboard.shared.fields import link, parse
from peakcore.dashboard.shared.setup_fields import binned, setup_values
from peakcore.dashboard.shared.shape_links import shape_from_text
from peakcore.model.shapes import ALL_SHAPES

X = np.linspace(-12, 12, 97)
SKEWED = MeasuredShape(np.exp(-(X**2) / 2) + 0.3 * np.exp(-((X - 1.5) ** 2) / 4))
SPOT = MeasuredShape((1 + (X + 0.3 * X[:, None]) ** 2 / 2 + X[:, None] ** 2) ** -2.5)
# A Lorentzian, as the first release with measured shapes wrote it.
STORED = (
    "KAFpAbgBGQKPAh4DzAOeBJ4F0wZICAgKIwymDqQRLRVVGSsevyMYKjcxEDmEQWJKY1MpXEVkPmufcAZ0MH"
    "UGdJ9wPmtFZClcY1NiSoRBEDk3MRgqvyMrHlUZLRWkEaYOIwwICkgI0waeBZ4EzAMeA48CGQK4AWkBKAE"
)


def address(setup):
    return link("", setup_values(setup), FIELDS)


def query(setup):
    return dict(parse_qsl(urlsplit(address(setup)).query))


@pytest.mark.parametrize("shape", ALL_SHAPES)
def test_a_named_shape_and_every_condition_come_back_from_a_link(shape):
    setup = Setup(
        shape,
        ALL_SHAPES[shape]().dimensions[-1],
        beta=3,
        tail=2,
        neighbour=0.3,
        separation=-5,
        slope=0.01,
        correlation=0.6,
    )
    assert State(parse(FIELDS, query(setup))).setup == setup


@pytest.mark.parametrize(("shape", "dims", "longest"), [(SKEWED, 1, 300), (SPOT, 2, 3100)])
def test_a_measured_shape_fits_a_link_and_gives_the_same_errors(
    explore, advisor, shape, dims, longest
):
    setup = Setup(shape, dims, step=0.5, centering="max", offset="random")
    assert len(address(setup)) < longest
    again = State(parse(FIELDS, query(setup))).setup
    for method in (Centroid(2), Fit()):
        expected = predict(setup, method, [1, 3]).rmse
        assert predict(again, method, [1, 3]).rmse == pytest.approx(expected, rel=0.005)
    (row,) = explore(**query(setup), methods="fit", metric="rmse", trials=10).rows("table")
    assert float(row[1]) == pytest.approx(expected[1], rel=0.01)
    advice = advisor(**query(setup), max_k=2, methods="paper")
    onward = dict(parse_qsl(urlsplit(advice["to-explore.href"]).query))
    assert shape_from_text(onward["profile"]).profile(X) == pytest.approx(
        shape.profile(X), abs=3e-3
    )


def test_a_stored_shape_still_opens():
    u = np.linspace(-9, 9, 50)
    assert shape_from_text(STORED).profile(u) == pytest.approx(1 / (1 + u**2), abs=1e-4)


@pytest.mark.parametrize("text", [STORED[:-3], STORED + "AAAA", "A" * len(STORED), "é", "1,2"])
def test_a_damaged_shape_is_named_and_the_other_settings_stay(text):
    settings = parse(FIELDS, {"shape": "measured", "profile": text, "snr": "20"})
    assert "is not a whole measured shape" in settings.problems["profile"]
    assert State(settings).setup == Setup(snr=20)


@pytest.mark.parametrize("correlation", [0, 0.6, 0.9, -0.5])
def test_summing_samples_keeps_the_limit_under_correlated_noise(correlation):
    fine = Setup(step=1 / 600, correlation=correlation)
    assert bound(binned(fine)[0], 4) == pytest.approx(bound(fine, 4), rel=0.01)
    assert binned(fine)[0].step > fine.step
