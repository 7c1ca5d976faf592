import numpy as np
import pytest
from scipy import stats

from peakcore import Setup, bound


def jacobian(model, truth):
    return np.array(
        [
            (model(truth + step) - model(truth - step)).ravel() / 2e-6
            for step in 1e-6 * np.eye(len(truth))
        ]
    )


def test_bound_matches_a_numerical_fisher_matrix_in_2d():
    setup = Setup(
        dims=2, step=0.4, width_y=2, step_y=0.7, snr=20, photons=5000, background=300, offset=0.4
    )
    x, y = np.meshgrid(0.4 * np.arange(-2, 3), 0.7 * np.arange(-2, 3))

    def model(p):
        return 5000 * p[0] * np.exp(-(((x - p[1]) / p[2]) ** 2 + ((y - p[3]) / p[4]) ** 2) / 2)

    truth = np.array([1, 0.16, 1, 0, 2])
    slopes = jacobian(model, truth)
    fisher = slopes / (model(truth).ravel() + 300 + 250**2) @ slopes.T
    assert bound(setup, 1) == pytest.approx(np.sqrt(np.linalg.inv(fisher)[1, 1]), rel=1e-7)


def test_few_photons_with_read_noise_use_the_true_likelihood():
    x, read, values, counts = np.arange(-8, 9) / 2, 0.4, np.linspace(-4, 25, 1500), np.arange(40)
    blur = stats.norm.pdf(values, counts[:, None], read)

    def density(p):
        return stats.poisson.pmf(counts, 3 * np.exp(-((x[:, None] - p[0]) ** 2) / 2)) @ blur

    information = np.sum(jacobian(density, np.zeros(1)) ** 2 / density([0]).ravel()) * (
        values[1] - values[0]
    )
    assert bound(Setup(step=0.5, photons=3, snr=3 / read), 4) == pytest.approx(
        information**-0.5, rel=1e-3
    )
