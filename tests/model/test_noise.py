import numpy as np
import pytest

from peakcore.model.noise import Noise


@pytest.mark.parametrize("shape", [(1, 7), (4, 5), (1, 300)])
def test_covariance_and_draws_agree_with_the_dense_matrix(shape):
    rng = np.random.default_rng(0)
    read, signal, first, second = rng.uniform(0.5, 2, (4, *shape))
    noise = Noise(read, gain=0.5, correlation=0.6)
    lags = sum(np.abs(each.ravel() - each.ravel()[:, None]) for each in np.indices(shape))
    matrix = np.outer(read, read) * 0.6**lags + np.diag(0.5 * signal.ravel())
    assert noise.variance(signal).ravel() == pytest.approx(np.diag(matrix))
    assert noise.covariance(first, second, signal) == pytest.approx(
        first.ravel() @ matrix @ second.ravel()
    )
    count = 4000
    draws = noise.draw(np.broadcast_to(signal, (count, *shape)), rng).reshape(count, -1)
    scale = np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))
    assert np.abs((np.cov(draws.T) - matrix) / scale).max() < 5 * np.sqrt(2 / count)


def test_noise_is_a_value():
    assert Noise(2, 1) == Noise(2.0, gain=1.0) != Noise(2, 1, 0.5)
    assert len({Noise([1, 2]), Noise(np.array([1.0, 2.0])), Noise([1, 3])}) == 2
    assert repr(Noise(2, 1)) == "Noise(read=2.0, gain=1.0)"


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("read", (-1,)),
        ("read", ([1, -1],)),
        ("read", (None,)),
        ("read", (0,)),
        ("gain", (1, -1)),
        ("correlation", (1, 0, 1)),
    ],
)
def test_a_bad_argument_is_named(name, arguments):
    with pytest.raises(ValueError, match=name):
        Noise(*arguments)
