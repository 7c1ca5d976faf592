import numpy as np
import pytest

from peakcore import Centroid, Fit, Noise, Quadratic, locate2d

METHODS = [Centroid(1), Centroid(2), Quadratic(), Fit()]
ROW, COLUMN = np.indices((40, 56))
X, Y = 30.3, 17.6


def spot(x=X, y=Y, width_x=2.6, width_y=1.9):
    return np.exp(-(((COLUMN - x) / width_x) ** 2 + ((ROW - y) / width_y) ** 2) / 2)


def noisy(signal, noise=0.01):
    return signal + np.random.default_rng(0).normal(0, noise, np.shape(signal))


def pixel(x, y):
    return (x == COLUMN) & (y == ROW)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shot", [False, True])
def test_error_bars_cover_68_percent(method, shot):
    rng = np.random.default_rng(1)
    x, y = rng.uniform(-1, 1, (2, 3000, 1, 1)) + np.reshape([X, Y], (2, 1, 1, 1))
    images = noisy(rng.poisson(500 * spot(x, y)) if shot else 100 * spot(x, y), 3)
    found = locate2d(images + 50, method=method, noise=Noise(3, 1) if shot else None)
    assert np.mean(found.status == "ok") > 0.99
    inside = [
        np.abs(found.x - x.ravel()) < found.x_error,
        np.abs(found.y - y.ravel()) < found.y_error,
    ]
    assert np.mean(inside) == pytest.approx(0.68, abs=0.03)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("image", "options"),
    [
        pytest.param(noisy(200 * spot() + 20, 2).astype(np.uint8), {}, id="unsigned"),
        pytest.param(
            noisy(900 - 700 * spot(), 7).astype(np.uint16), {"dips": True}, id="dark spot"
        ),
        pytest.param(noisy(spot()) * 1e-30, {}, id="tiny"),
        pytest.param(noisy(spot()) + 0.1 * COLUMN - 0.05 * ROW + 1e5, {}, id="tilted"),
        pytest.param(noisy(spot() + 3 * spot(8, 30)), {"near": (28, 19)}, id="the fainter spot"),
        pytest.param(
            noisy(spot() + 9 * pixel(3, 3) + 5 * pixel(50, 0)), {}, id="hot pixels elsewhere"
        ),
        pytest.param(np.where(pixel(5, 5), np.nan, noisy(spot())), {}, id="gap elsewhere"),
        pytest.param(np.asfortranarray(noisy(spot()).astype(">f4")), {}, id="as FITS gives it"),
    ],
)
def test_untidy_images_give_the_right_position(method, image, options):
    found = locate2d(image, method=method, **options)
    assert found.status == "ok"
    assert abs(found.x - X) < 4 * found.x_error < 0.1 and abs(found.y - Y) < 4 * found.y_error < 0.1


@pytest.mark.parametrize(
    ("image", "status"),
    [
        (np.where(pixel(31, 18), np.nan, noisy(spot())), "missing"),
        (noisy(spot(y=1)), "edge"),
        (np.minimum(noisy(spot()), 0.7), "saturated"),
        (noisy(spot() + 2 * pixel(33, 18)), "hot pixel"),
        (noisy(spot() + 0.5 * pixel(35, 20)), "hot pixel"),
        (noisy(spot() + 0.5 * pixel(32, 19)), "hot pixel"),
        (noisy(spot() * (COLUMN != 32)), "hot pixel"),
        (noisy(0.0 * ROW), "no peak"),
        (0 * ROW, "no peak"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_trouble_is_named(image, status):
    assert locate2d(image).status == status


@pytest.mark.parametrize("widths", [3, 4])
@pytest.mark.parametrize("width", [2, 2.6])
def test_a_neighbour_along_a_row_is_fitted_too(widths, width):
    pair = spot(width_x=width) + 0.6 * spot(X + width * widths, width_x=width)
    stack = noisy(np.tile(pair, (100, 1, 1)))
    found = locate2d(stack)
    assert set(found.status) == {"ok"} and np.all(np.abs(found.x - X) < 4.5 * found.x_error)
    assert set(locate2d(stack, half_window=12).status) == {"neighbour"}


def test_a_tilted_ellipse_is_one_spot():
    along, across = (COLUMN - X + ROW - Y) / 2**0.5, (COLUMN - X - ROW + Y) / 2**0.5
    found = locate2d(noisy(np.exp(-((along / 4) ** 2 + (across / 2) ** 2) / 2)))
    assert found.status == "ok" and (found.x, found.y) == pytest.approx(
        (X, Y), abs=4 * found.x_error
    )


def test_a_given_window_gives_the_plain_centroid():
    image = noisy(spot())
    row, column = np.unravel_index(image.argmax(), image.shape)
    weights = image**2 * (np.abs(COLUMN - column) <= 5) * (np.abs(ROW - row) <= 3)
    found = locate2d(image, half_window=(5, 3), baseline=0)
    assert (found.x, found.y) == pytest.approx(
        (np.average(COLUMN, weights=weights), np.average(ROW, weights=weights)), abs=1e-10
    )


@pytest.mark.parametrize("method", METHODS)
def test_a_stack_equals_its_frames_and_transposing_swaps_the_axes(method):
    stack = noisy(
        np.array([spot(), spot(10, 10, 1.2, 1.2), 0 * spot(), spot(width_x=5) + 7 * pixel(1, 1)])
    )
    original = stack.copy()
    batch, singles = (
        locate2d(stack, method=method),
        [locate2d(image, method=method) for image in stack],
    )
    assert batch.status.tolist() == [each.status for each in singles]
    assert batch.y == pytest.approx([each.y for each in singles], rel=1e-12, nan_ok=True)
    assert locate2d(stack.swapaxes(1, 2), method=method).x == pytest.approx(
        batch.y, abs=1e-3, nan_ok=True
    )
    assert np.array_equal(stack, original)


@pytest.mark.parametrize("shape", [(3, 3), (3, 9), (4, 5), (7, 3), (6, 6)])
def test_tiny_images_give_a_position_inside_or_a_status(shape):
    images = np.random.default_rng(0).exponential(size=(300, *shape)) ** 3
    for method in METHODS:
        for half_window in (None, 1, "all"):
            found = locate2d(images, method=method, half_window=half_window)
            ok = found.status == "ok"
            inside = np.abs(found.x - (shape[1] - 1) / 2) <= shape[1] / 2
            assert np.all(inside | ~ok) and ok.mean() < 0.1


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("image", {"image": np.ones(9)}),
        ("image", {"image": np.ones((1, 9))}),
        ("near", {"near": 3}),
        ("near", {"near": (3, 99)}),
    ],
)
def test_a_bad_argument_is_named(name, arguments):
    with pytest.raises(ValueError, match=rf"^{name}\b"):
        locate2d(**{"image": spot()} | arguments)
