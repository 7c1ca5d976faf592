"""Known positions in files as instruments saved them."""

import numpy as np
import pytest

from peakcore import Centroid, Fit, locate, locate2d, read
from peakcore.io import read_series
from peakcore.measure.analysis import Analysis, Options


@pytest.mark.parametrize(
    ("name", "position", "status"),
    [
        *(
            (name, at, "ok")
            for name in ("spectrasuite_lamp.txt", "spectrasuite_lamp_comma.ssirrad")
            for at in (823.77, 882.34)
        ),
        ("horiba_silicon.txt", 518.75, "ok"),
        ("renishaw_calcite.txt", 1087.69, "ok"),
        ("xrd_nacl.dat", 24.722, "ok"),
        ("jcamp_nmr_plain.dx", 13817.4, "ok"),
        ("jcamp_nmr_sqz.dx", 13817.4, "ok"),
        *(("bwtek_neon_comma.txt", at, "ok") for at in (650.59, 667.78)),
        *(("bwtek_neon_comma.txt", at, "saturated") for at in (585.19, 614.29, 640.18)),
    ],
)
@pytest.mark.parametrize("method", [Centroid(2), Fit()])
def test_lines_are_within_half_a_sample(real_data, name, position, status, method):
    data = read(real_data / name)
    found = locate(data.values, data.x, near=position, method=method)
    step = abs(np.gradient(data.x)[np.argmin(np.abs(data.x - position))])
    assert (found.x, found.status) == (pytest.approx(position, abs=step / 2), status)


def test_broad_skewed_peaks_are_listed_by_their_highest_samples(real_data):
    peaks = Analysis(read(real_data / "avantes_leds_comma.txt"), Options()).peaks
    assert [peak.place[0] for peak in peaks if peak.widths[0] > 8] == pytest.approx(
        [522.80, 421.04, 732.63]
    )


def test_nist_eckerle4_certified_values(real_data):
    data = read(real_data / "nist_eckerle4.dat")
    found = locate(
        data.values, data.x, method=Fit(), baseline=0, half_window="all", noise="residual"
    )
    assert found.x == pytest.approx(451.54121844, abs=1e-6 * 4.09)
    assert (found.x_error, found.status) == (pytest.approx(0.046800518816, rel=1e-6), "ok")


def test_images(real_data):
    beads = locate2d(read(real_data / "beads_stuck_stack.tif").values, near=(17, 305))
    assert (
        (beads.status == "ok").all()
        and beads.x == pytest.approx(17, abs=0.5)
        and beads.y == pytest.approx(305, abs=0.5)
    )
    beam = locate2d(read(real_data / "laser_beam_saturated.png").values)
    assert (beam.x, beam.y, beam.status) == (
        pytest.approx(578, abs=0.5),
        pytest.approx(386, abs=0.5),
        "saturated",
    )


@pytest.fixture(scope="module")
def neon(real_data):
    return Analysis(
        read_series(
            (path.name, path.read_bytes())
            for path in sorted((real_data / "neon_repeats").iterdir())
        ),
        Options(),
    )


@pytest.mark.parametrize("method", [Centroid(2), Fit()])
@pytest.mark.parametrize("half_window", [6, None])
def test_error_bars_match_the_scatter_of_real_repeats(neon, method, half_window):
    lines = [peak for peak in neon.peaks if peak.height > 1000]
    found = [neon.position(peak, method, half_window) for peak in lines]
    ratios = np.array([each.x_error / each.repeat_std for each in found])
    assert len(lines) >= 22 and all(each.status == "ok" for each in found)
    assert 0.8 < np.median(ratios) < 1.25 and ratios.min() > 0.6 and ratios.max() < 1.6


@pytest.mark.parametrize(
    ("line", "scatter"), [(1336, 0.036), (1717, 0.017), (1653, 0.010), (1582, 0.0077)]
)
def test_known_scatter(neon, line, scatter):
    assert np.std(locate(neon.frames[:, 0], near=line, half_window=6).x) == pytest.approx(
        scatter, rel=0.05
    )
