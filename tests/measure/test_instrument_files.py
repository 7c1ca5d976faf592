"""Known positions in files as instruments saved them."""

import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from peakcore import Centroid, Fit, find_peaks, find_spots, locate, locate2d, read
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
    assert [peak.place[0] for peak in peaks if peak.height > 100] == pytest.approx(
        [522.80, 421.04, 732.63]
    )


def test_nist_eckerle4_certified_values(real_data):
    data = read(real_data / "nist_eckerle4.dat")
    found = locate(
        data.values, data.x, method=Fit(), baseline=0, half_window="all", noise="residual"
    )
    assert found.x == pytest.approx(451.54121844, abs=1e-6 * 4.09)
    assert (found.x_error, found.status) == (pytest.approx(0.046800518816, rel=1e-6), "ok")


@pytest.mark.parametrize("number", [1, 2, 3])
def test_nist_gaussians_are_within_one_certified_sigma(real_data, number):
    path = real_data / f"nist_gauss{number}.dat"
    rows = [line.split() for line in path.read_text().splitlines()]
    centres, errors = np.array(
        [row[-2:] for row in rows if row[:2] in (["b4", "="], ["b7", "="])], float
    ).T
    data = read(path)
    peaks = find_peaks(data.values, data.x)
    assert peaks.status.tolist() == ["ok", "ok"] and np.all(np.abs(peaks.x - centres) < errors)
    assert peaks.x_error == pytest.approx(errors, rel=0.2)


@pytest.mark.parametrize(
    ("name", "channels", "tolerance"),
    [
        ("gamma_pottery.Spe", [666.6, 6421.1, 7292.5], 0.5),
        ("gamma_pottery.Spe", [6637.7, 7994.3], 1.5),  # weak lines, with bars of half a channel
        ("gamma_soil.Spe", [3860.1], 0.5),
        ("xrf_steel.spe", [537.1, 454.2, 591.8], 0.5),
    ],
)
def test_crowded_spectra(real_data, name, channels, tolerance):
    peaks = find_peaks(read(real_data / name).values)
    nearest = peaks[np.abs(peaks.x[:, None] - channels).argmin(axis=0)]
    assert nearest.x == pytest.approx(channels, abs=tolerance)
    assert np.diff(np.sort(peaks.x)).min() > 1


def test_a_chromatogram_has_six_main_peaks(real_data):
    data = read(real_data / "hplc_blend.txt")
    peaks = find_peaks(data.values, data.x)
    main = np.sort(peaks.x[peaks.height > 0.02 * peaks.height[0]])
    assert main == pytest.approx([10.97, 13.5, 14.1, 15.7, 16.7, 17.5], abs=0.2)


def test_a_shack_hartmann_grid(real_data):
    spots = find_spots(read(real_data / "shack_hartmann.fits").values)
    # sep finds 148 at 10 σ, and 163 at 3 σ. The lenslets are 30 pixels apart.
    sound = spots[(spots.status == "ok") & (spots.fwhm > 4)]  # a lenslet's spot is 6 to 9 wide
    assert len(spots[spots.height > 500]) >= 148 and len(sound[sound.height > 100]) <= 163
    places = np.column_stack([sound.x, sound.y])
    assert KDTree(places).query(places, [2])[0] == pytest.approx(30, abs=7)  # all are on the grid
    assert spots.height_error[0] < spots.height[0] / 5  # the empty middle holds no phantom
    broad = spots[spots.fwhm > 3]
    assert pdist(np.column_stack([broad.x, broad.y])).min() > 15
    assert np.mean(spots.status == "ok") > 0.7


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
    found = locate(neon.frames[:, 0], near=line, half_window=6)
    assert np.std(found.x) == pytest.approx(scatter, rel=0.05)


@pytest.mark.parametrize(
    ("first", "last", "near"), [(0, 2048, 1490), (0, 2048, 1281), (1369, 1478, None)]
)
def test_like_frames_of_a_skewed_line_give_like_answers(neon, first, last, near):
    # A Gaussian fit to these lines scatters by 0.010 to 0.014.
    found = locate(neon.frames[:40, 0, first:last], near=near)
    assert np.all(found.status == "ok") and np.std(found.x) < 0.03
