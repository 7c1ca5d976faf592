import numpy as np
import pytest

from peakcore.dashboard.axes import log_axis


@pytest.mark.parametrize("span", [1.6, 2.5, 5, 12, 2000, 3001, 1e6])
def test_a_log_axis_always_has_ticks_to_read_by(span):
    for low in np.geomspace(1e-4, 1e-3, 40):
        ticks = np.array(log_axis("", low, low * span)["tickvals"])
        assert 3 <= np.sum((low <= ticks) & (ticks <= low * span)) <= 11
