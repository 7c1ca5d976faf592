"""The fitted family of shapes, against scipy and finite differences."""

import numpy as np
import pytest
from scipy import stats

from peakcore.measure import records as r
from peakcore.measure.fit.profile import profile
from peakcore.measure.fit.tailed import tailed
from peakcore.support.compiled import kernel


@kernel
def rows_of(line, x):
    rows = np.empty((r.LINE_SIZE, len(x)))
    profile(line, np.empty((3, 0)), 1, x, 0 * x, np.ones(len(x)), r.SKEWED | r.WINGED, rows)
    return rows


@pytest.mark.parametrize("tail", [0.16, 0.5, 1, 5])
def test_the_tailed_shape_is_scipys(tail):
    z = np.linspace(-9, 40, 200)
    ours = np.array([tailed(each, 1 / tail)[0] for each in z]) / (2 * tail)
    assert ours == pytest.approx(stats.exponnorm.pdf(z, tail), rel=1e-9, abs=1e-25)


@pytest.mark.parametrize("skew", [0.01, -0.3, 0.6, -0.9])
@pytest.mark.parametrize("wings", [0, 0.4])
def test_a_tailed_line_has_true_derivatives(skew, wings):
    line, x, nudge = np.zeros(r.LINE_SIZE), np.linspace(-30, 30, 240), 1e-5
    line[[r.HEIGHT, r.X, r.WIDTH, r.WINGS, r.SKEW]] = 3, 0.4, 2, wings, skew
    for kind in (r.X, r.SKEW, r.WINGS):
        higher = rows_of(line + nudge * (np.arange(r.LINE_SIZE) == kind), x)[r.HEIGHT]
        change = 3 * (higher - rows_of(line, x)[r.HEIGHT]) / nudge
        assert rows_of(line, x)[kind] == pytest.approx(change, abs=1e-3)  # its second order
