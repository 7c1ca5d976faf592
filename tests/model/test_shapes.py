import numpy as np
import pytest
from scipy import integrate, special, stats

from peakcore import MeasuredShape, Setup
from peakcore.model.setup import shape_of
from peakcore.model.shapes import ALL_SHAPES, Airy, Gaussian, Moffat, Tailed

X = np.linspace(-6, 14, 201)
SHAPES = [shape_of(Setup(name, eta=0.3, beta=3, tail=1.5)) for name in ALL_SHAPES]
U, H = np.array([-2.0, 0.1, 0.8]), 1e-5


@pytest.mark.parametrize("shape", SHAPES, ids=repr)
def test_a_trace_matches_its_definition(shape):
    fine = np.linspace(-4, 8, 120_001)
    values = shape.profile(fine)
    assert (fine[values.argmax()], values.max()) == pytest.approx((0, 1), abs=1e-9)
    assert np.ptp(fine[values > 0.5]) == pytest.approx(shape.fwhm, abs=3e-4)
    assert shape.symmetric == np.allclose(shape.profile(-U), shape.profile(U))
    wide = np.linspace(-3000, 3000, 60_001)
    assert shape.profile(wide).sum() / 10 == pytest.approx(shape.area(), rel=3e-4)
    averages = [integrate.quad(shape.profile, at - 0.35, at + 0.35)[0] / 0.7 for at in U]
    assert shape.value(U, 0.7) == pytest.approx(averages, abs=1e-9)
    for pixel in (0.0, 0.7):
        slope = (shape.value(U + H, pixel) - shape.value(U - H, pixel)) / (2 * H)
        wider, narrower = (shape.value(U / scale, pixel / scale) for scale in (1 + H, 1 - H))
        assert shape.slope(U, pixel) == pytest.approx(slope, abs=1e-8)
        assert shape.widening(U, pixel) == pytest.approx((wider - narrower) / (2 * H), abs=1e-8)


@pytest.mark.parametrize("shape", [each for each in SHAPES if each.symmetric], ids=repr)
def test_an_image_matches_its_definition(shape):
    assert shape.spot(*np.array([[0, 0.6], [0, 0.8]]) * shape.fwhm / 2) == pytest.approx([1, 0.5])
    u, v, pixel = np.array(0.7), np.array(-0.4), (0.6, 0.3)
    mean = integrate.dblquad(lambda a, b: shape.spot(a, b), 0.4, 1.0, -0.55, -0.25)[0] / 0.18
    assert shape.image(u, v, pixel) == pytest.approx(mean, abs=1e-5)
    changes = [
        lambda h: shape.image(u + h, v, pixel),
        lambda h: shape.image(u / (1 + h), v, (0.6 / (1 + h), 0.3)),
        lambda h: shape.image(u, v + h, pixel),
        lambda h: shape.image(u, v / (1 + h), (0.6, 0.3 / (1 + h))),
    ]
    assert shape.image_derivatives(u, v, pixel) == pytest.approx(
        [(change(H) - change(-H)) / (2 * H) for change in changes], abs=1e-8
    )
    radius = np.linspace(0, 3000, 300_001)
    volume = integrate.simpson(2 * np.pi * radius * shape.spot(radius, 0 * radius), x=radius)
    assert volume == pytest.approx(shape.area(2), rel=3e-4) or shape.area(2) == np.inf


def test_named_shapes_against_scipy():
    density = stats.exponnorm.pdf(X, 1.5)
    measured = MeasuredShape(density, X)
    summit, half = measured.summit[0], measured.widths[0]
    assert Tailed(1.5).profile(X - summit) == pytest.approx(
        density / stats.exponnorm.pdf(summit, 1.5), abs=2e-5
    )
    assert measured.profile(U) == pytest.approx(Tailed(1.5).profile(U * half), abs=2e-5)
    assert Tailed(0).profile(U) == pytest.approx(Gaussian().profile(U), abs=1e-6)
    assert Moffat(1).profile(U) == pytest.approx(1 / (1 + U**2))
    dark_ring = special.jn_zeros(1, 1) / 1.61634
    assert Airy().spot(dark_ring, np.zeros(1)) == pytest.approx(0, abs=1e-10)


def test_a_measured_image():
    y, x = np.indices((41, 51))
    shape = MeasuredShape(7 * np.exp(-(((x - 24.3) / 5) ** 2 + ((y - 19.6) / 4) ** 2) / 2))
    assert shape.summit == pytest.approx((24.3, 19.6), abs=2e-3)
    assert shape.widths == pytest.approx((5 * 1.17741, 4 * 1.17741), rel=1e-4)
    assert shape.spot(U, U[::-1]) == pytest.approx(0.5 ** (U**2 + U[::-1] ** 2), abs=3e-4)
    assert shape.area(2) == pytest.approx(np.pi / np.log(2), rel=1e-3)
    with pytest.raises(ValueError, match="dims must be 2"):
        Setup(shape)


def test_a_measured_trace_in_a_setup():
    even, skewed = MeasuredShape([0, 1, 4, 6, 4, 1, 0]), MeasuredShape([0, 5, 9, 4, 2, 1, 0])
    assert even.symmetric and not skewed.symmetric
    assert MeasuredShape([0, 1, 2, 4, 9, 5, 0], np.arange(7)[::-1]) == skewed
    setup = Setup(even, dims=2)
    assert eval(repr(setup)) == setup
    with pytest.raises(ValueError, match="dims must be 1"):
        Setup(skewed, dims=2)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([1, 2],), "at least 3"),
        (([0, np.nan, 0],), "finite"),
        ((["a", "b", "c"],), "numbers"),
        (([0, 1, 2, 3],), "below half"),
        (([0, -1, 0],), "above zero"),
        (([0, 1, 0], [1, 1, 2]), "different positions"),
    ],
)
def test_a_bad_measured_shape_is_explained(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        MeasuredShape(*arguments)
