import numpy as np
import pytest

from peakcore.plots.axes import log_axis
from peakcore.plots.styling import Screen, styled


@pytest.mark.parametrize("span", [1.6, 2.5, 5, 12, 2000, 3001, 1e6])
def test_a_log_axis_always_has_ticks_to_read_by(span):
    for low in np.geomspace(1e-4, 1e-3, 40):
        ticks = np.array(log_axis("", low, low * span)["tickvals"])
        assert 3 <= np.sum((low <= ticks) & (ticks <= low * span)) <= 11


def test_ticks_have_no_more_decimals_than_the_error_bars_need():
    trace = {"x": [541.37, 541.37002], "y": [0, 1], "error_x": {"array": [0.002, None]}}
    axis = styled({"data": [trace]}, Screen(), {})["layout"]["xaxis"]
    assert axis["tickformatstops"][0]["value"] == ".3f"
