import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import curve_fit
from scipy.signal import lfilter
from scipy.spatial import KDTree
from scipy.stats import exponnorm

from peakcore import (
    Centroid,
    MeasuredShape,
    Noise,
    Setup,
    bound,
    find_peaks,
    find_spots,
    locate,
    locate2d,
)
from peakcore.estimators import ALL_METHODS

X = np.arange(300.0)
FWHM = 2 * np.sqrt(2 * np.log(2))


def bell(centre, width=4.0, x=X):
    return np.exp(-(((x - centre) / width) ** 2) / 2)


def noisy(clean, sigma=1.0, seed=0):
    return np.random.default_rng(seed).normal(clean, sigma)


def assert_covers(values, errors, truth):
    """68%, to within 3.5 σ of the sampling and the 2% by which a first-order bar may be off."""
    assert len(values) > 500
    share = np.mean(np.abs(values - truth) < errors)
    assert share == pytest.approx(0.683, abs=0.02 + 3.5 * np.sqrt(0.22 / len(values)))


def test_every_quantity_of_a_blend_has_a_bar_that_holds():
    peaks = find_peaks(noisy(np.tile(20 + 100 * bell(140) + 60 * bell(152, 5), (1500, 1))))
    assert len(peaks) == pytest.approx(3000, abs=15) and np.mean(peaks.status == "ok") > 0.99
    for centre, height, width in ((140, 100, 4), (152, 60, 5)):
        found = peaks[np.abs(peaks.x - centre) < 2]
        area = height * width * np.sqrt(2 * np.pi)
        for name, truth in (
            ("x", centre),
            ("height", height),
            ("fwhm", FWHM * width),
            ("area", area),
        ):
            assert_covers(found[name], found[f"{name}_error"], truth)


@pytest.mark.parametrize("width", [2, 5])
def test_bars_hold_at_an_snr_of_five(width):
    truth = 150 + np.random.default_rng(1).uniform(-1, 1, 4000)
    frames = noisy(5 * bell(truth[:, None], width))
    for method in ("auto", Centroid(2)):
        found = locate(frames, method=method)
        assert np.mean(found.status == "ok") > 0.97
        assert np.mean(np.abs(found.x - truth) < found.x_error) == pytest.approx(0.68, abs=0.04)


def test_a_joint_fit_is_scipys():
    def model(x, level, slope, *lines):
        return level + slope * x + sum(h * bell(c, w, x) for h, c, w in np.reshape(lines, (-1, 3)))

    x, truth = X[:80], (5, 0.1, 100, 35, 4, 60, 46, 5)
    y = noisy(model(x, *truth))
    fitted, covariance = curve_fit(model, x, y, truth, sigma=np.ones(80), absolute_sigma=True)
    peaks, errors = find_peaks(y, noise=1.0), np.sqrt(np.diag(covariance))
    assert peaks.x == pytest.approx(fitted[[3, 6]], abs=0.1 * errors[3])
    assert peaks.x_error == pytest.approx(errors[[3, 6]], rel=0.02)
    assert peaks.height_error == pytest.approx(errors[[2, 5]], rel=0.02)
    assert peaks.method.tolist() == ["Joint fit"] * 2


U = (X - 150.3) / 5
SHAPES = {
    "gaussian": np.exp(-(U**2) / 2),
    "lorentzian": 1 / (1 + U**2),
    "pseudo-voigt": 0.5 / (1 + U**2) + 0.5 * 2 ** -(U**2),
    "moffat": (1 + U**2 / 2) ** -2.5,
    "tailed": exponnorm.pdf(U, 1.5),
}


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.parametrize("told", [False, True])
def test_the_shape_that_is_reported_is_the_shape_of_the_line(name, told):
    clean = 3000 * SHAPES[name]
    (peak,) = find_peaks(noisy(clean), shape=name if told else "auto")
    fine = np.linspace(100, 200, 100_001)
    smooth = MeasuredShape(clean)
    assert peak["shape"] == name
    assert peak["x"] == pytest.approx(smooth.summit[0], abs=4 * peak["x_error"] + 1e-3)
    assert peak["fwhm"] == pytest.approx(2 * smooth.widths[0], abs=4 * peak["fwhm_error"] + 1e-3)
    assert peak["status"] == "ok" and (peak["asymmetry"] > 0.05) == (name == "tailed")
    if name in ("gaussian", "moffat", "tailed"):
        area = np.trapezoid(np.interp(fine, X, clean), fine)
        assert peak["area"] == pytest.approx(area, rel=0.005)


def test_a_measured_shape_separates_a_blend_of_odd_lines():
    def odd(centre):
        return bell(centre, 3) + 0.3 * bell(centre + 6, 3)

    shape = MeasuredShape(odd(150))
    peaks = find_peaks(noisy(200 * odd(120.4) + 150 * odd(133.1)), shape=shape)
    assert peaks.x - shape.summit[0] + 150 == pytest.approx([120.4, 133.1], abs=0.1)
    assert peaks.status.tolist() == ["ok", "ok"]


def test_lines_that_share_a_shape_are_not_blends():
    centres = 40 + 45.3 * np.arange(6)
    heights = 3000 / (1 + np.arange(6))
    y = sum(
        h * (bell(c, 1.5) + 0.4 * bell(c + 3, 2) + 0.2 * bell(c + 6, 1.5))
        for h, c in zip(heights, centres, strict=True)
    )
    peaks = find_peaks(noisy(y))
    assert peaks.status.tolist() == ["ok"] * 6 and np.ptp(peaks.x - centres) < 0.1
    assert any("instrument" in note for note in peaks.notes)


def test_many_blends_are_not_a_shared_shape():
    centres = np.concatenate([[c, c + 7] for c in 30 + 50 * np.arange(5)])
    peaks = find_peaks(
        noisy(sum(h * bell(c, 3) for h, c in zip([300, 200] * 5, centres, strict=True)))
    )
    assert np.sort(peaks.x) == pytest.approx(centres, abs=0.2)


@pytest.mark.parametrize("pitch", [6, 8, 20])
def test_a_comb_has_no_cap_and_is_not_taken_for_noise(pitch):
    x, centres = np.arange(4096.0), np.arange(30.3, 4070, 2.5 * pitch)
    heights = np.random.default_rng(0).uniform(60, 200, len(centres))
    peaks = find_peaks(noisy(heights @ bell(centres[:, None], 2.5, x)))
    assert np.sort(peaks.x) == pytest.approx(centres, abs=0.2)
    assert np.mean(peaks.status == "ok") > 0.97 and np.all(np.diff(peaks.height) <= 0)


def test_a_blend_too_large_to_fit_at_once_is_fitted_in_parts():
    x, centres = np.arange(1500.0), np.arange(300, 1200, 9.0)
    peaks = find_peaks(noisy(500 * bell(centres[:, None], 2.5, x).sum(axis=0)))
    miss = np.abs(peaks.x[:, None] - centres).min(axis=1)
    assert len(peaks) == len(centres)
    assert np.mean((peaks.status == "ok") & (miss > 4 * peaks.x_error)) < 0.03


def test_a_hump_under_lines_is_listed_and_flagged():
    peaks = find_peaks(noisy(80 * bell(150, 60) + 50 * bell(100, 2) + 70 * bell(190, 2)))
    assert peaks.x[peaks.status == "ok"] == pytest.approx([190, 100], abs=0.15)
    assert len(peaks) == 3


@pytest.mark.parametrize("size", [(2000, 100), (300, 5000), (1000, 32, 32)])
def test_noise_alone_seldom_gives_a_peak(size):
    peaks = (find_peaks if len(size) == 2 else find_spots)(noisy(np.zeros(size)))
    assert len(set(peaks.frame)) < 0.01 * size[0]


def test_min_snr():
    y = noisy(100 * bell(60) + 4 * bell(150) + 1.3 * bell(240), seed=3)
    assert [len(find_peaks(y, min_snr=least)) for least in (30, 5)] == [1, 2]


@pytest.mark.parametrize("photons", [300, 5000])
def test_photon_limited_spots_are_near_the_bound(photons):
    rng, pixels, width, dark = np.random.default_rng(0), np.arange(21.0), 1.3, 0.2
    x, y = 10 + rng.uniform(-0.5, 0.5, (2, 2000, 1, 1))
    height = photons / (2 * np.pi * width**2)
    spots = find_spots(
        rng.poisson(dark + height * bell(x, width, pixels) * bell(y, width, pixels[:, None]))
    )
    spots = spots[np.hypot(spots.x - 10, spots.y - 10) < 2]
    spots = spots[np.unique(spots.frame, return_index=True)[1]]  # the tallest of each frame
    limit = bound(
        Setup(dims=2, width=width, step=1, snr=np.inf, photons=height, background=dark), 6
    )
    misses = np.concatenate([spots.x - x.ravel()[spots.frame], spots.y - y.ravel()[spots.frame]])
    assert len(spots) == 2000 and np.sqrt(np.mean(misses**2)) < 1.1 * limit
    assert_covers(misses, np.concatenate([spots.x_error, spots.y_error]), 0)


def test_a_grid_of_a_thousand_spots():
    pixels, centres = np.arange(512.0), 8.3 + 16 * np.arange(32)
    along = bell(centres[:, None], 1.8, pixels).sum(axis=0)
    spots = find_spots(np.random.default_rng(0).poisson(10 + 300 * np.outer(along, along)))
    cells = {
        (round((x - 8.3) / 16), round((y - 8.3) / 16))
        for x, y in zip(spots.x, spots.y, strict=True)
    }
    assert len(spots) == len(cells) == 1024 and np.mean(spots.status == "ok") > 0.99
    assert_covers((spots.x - 0.3) % 16, spots.x_error, 8)
    assert_covers(spots.area, spots.area_error, 300 * 2 * np.pi * 1.8**2)


@pytest.mark.parametrize("angle", [0.0, 0.9])
def test_oval_spots_that_fill_an_image_are_seldom_split(angle):
    rng, (rows, columns) = np.random.default_rng(0), np.mgrid[:330, :330]
    truth = 16 + 33 * np.indices((10, 10)).reshape(2, -1).T + rng.uniform(-3, 3, (100, 2))
    light = 200 * bell(165, 200, columns) * bell(165, 200, rows)
    for x, y in truth:
        turned = (columns - x + 1j * (rows - y)) * np.exp(1j * angle)
        light += 10 ** rng.uniform(2, 4) * bell(0, 3, turned.real) * bell(0, 1.6, turned.imag)
    spots = find_spots(rng.poisson(light))
    assert 100 <= len(spots) <= 105 and np.mean(spots.status == "ok") > 0.95
    nearest = KDTree(truth).query(np.column_stack([spots.x, spots.y]))[1]
    assert np.mean(np.abs(spots.x - truth[nearest, 0]) < 4.5 * spots.x_error) > 0.9


def test_a_large_image_of_unlike_pairs_is_measured_alike_from_either_end():
    rng, pixels = np.random.default_rng(0), np.arange(640.0)
    first = 16 + 32 * np.indices((20, 20)).reshape(2, -1).T + rng.uniform(-3, 3, (400, 2))
    angles = rng.uniform(0, 2 * np.pi, 400)
    truth = np.concatenate([first, first + 7 * np.column_stack([np.cos(angles), np.sin(angles)])])
    heights = np.tile(2 ** rng.uniform(5, 10, 400), 2) * np.repeat([1, 0.5], 400)
    along_x, along_y = bell(truth.T[..., None], 1.8, pixels)
    image = noisy(20 + along_y.T * heights @ along_x)
    spots, flipped = find_spots(image), find_spots(image[::-1])
    assert len(spots) == len(flipped) == 800 and np.mean(spots.status == "ok") > 0.98
    own = KDTree(np.column_stack([spots.x, spots.y])).query(truth)[1]
    other = KDTree(np.column_stack([flipped.x, 639 - flipped.y])).query(truth)[1]
    assert_covers(spots.y[own], spots.y_error[own], truth[:, 1])
    # The order of the fits differs, and a fit stops within a seventh of a bar of its optimum.
    apart = np.abs(spots.x[own] - flipped.x[other]) / spots.x_error[own]
    assert np.quantile(apart, 0.95) < 1 / 7


@pytest.mark.parametrize("name", ALL_METHODS)
@pytest.mark.parametrize("dims", [1, 2])
def test_every_method_has_a_bar_that_holds(name, dims):
    rng, pixels = np.random.default_rng(2), np.arange(80.0 if dims == 1 else 25.0)
    truth = 12 + rng.uniform(-0.5, 0.5, 1500)
    width = 1.2 if name == "three-point" else 2  # on a broad top, three samples show no curve
    clean = 400 * bell(truth[:, None], width, pixels)
    clean = clean if dims == 1 else clean[:, None] * bell(12.2, width, pixels)[:, None]
    found = (locate if dims == 1 else locate2d)(
        noisy(rng.poisson(clean), 4) + 30, method=ALL_METHODS[name](), noise=Noise(4, 1)
    )
    assert np.mean(found.status == "ok") > 0.99
    assert_covers(found.x, found.x_error, truth)


def test_a_given_correlation_widens_the_bar():
    noise = Noise(1.0, correlation=0.6)
    found = locate(
        noise.draw(np.tile(50 * bell(150.2), (2000, 1, 1)), np.random.default_rng(0))[:, 0],
        noise=noise,
    )
    assert np.mean(found.status == "ok") > 0.98
    assert_covers(found.x, found.x_error, 150.2)


def test_a_sigma_for_each_sample():
    sigma = np.where(np.arange(300) % 3, 0.5, 5.0)
    frames = noisy(np.tile(50 * bell(150.2), (1500, 1)), sigma)
    for method in ("auto", Centroid(2)):
        found = locate(frames, noise=sigma, method=method)
        assert np.mean(found.status == "ok") > 0.98
        assert_covers(found.x, found.x_error, 150.2)


def test_flags_hold_all_that_apply():
    y = np.minimum(noisy(100 * bell(6)), 70)
    y[11] = np.nan
    found = locate(y)
    assert (found.status, found.flags) == ("missing", ("missing", "saturated", "edge"))
    assert locate(noisy(100 * bell(90))).flags == ()


def test_the_table():
    peaks = find_peaks(
        noisy(np.array([100 * bell(50) + 200 * bell(200), 0 * X, 50 * bell(99)])), X / 10
    )
    frame = pd.DataFrame(peaks.to_dict())
    assert frame.frame.tolist() == [0, 0, 2] and frame.x.tolist() == pytest.approx(
        [20, 5, 9.9], abs=0.02
    )
    assert frame.fwhm.tolist() == pytest.approx([0.4 * FWHM] * 3, rel=0.05)
    assert "3 peaks" in repr(peaks) and "<table>" in peaks._repr_html_()
    nothing = find_spots(np.zeros((9, 9)))
    assert len(nothing) == 0 and len(pd.DataFrame(nothing.to_dict())) == 0 and repr(nothing)


@given(st.floats(1e-6, 1e6), st.floats(-1e3, 1e3), st.integers(0, 50))
def test_shift_scale_and_mirror(scale, shift, seed):
    y = noisy(100 * bell(140) + 60 * bell(152), seed=seed)
    peaks, moved = find_peaks(y), find_peaks(-scale * (y + shift), scale * (X + shift), dips=True)
    assert moved.x / scale - shift == pytest.approx(peaks.x, abs=1e-5)
    assert moved.area / scale**2 == pytest.approx(peaks.area, rel=1e-5)
    assert 299 - find_peaks(y[::-1]).x[:2] == pytest.approx(peaks.x[:2], abs=peaks.x_error[0])


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("min_snr", {"min_snr": 0}),
        ("shape", {"shape": "box"}),
        ("method", {"method": "best"}),
        ("mask", {"mask": np.zeros(7, bool)}),
        ("mask", {"mask": np.zeros(300)}),
        ("noise", {"noise": np.ones(7)}),
        ("noise", {"noise": -np.ones(300)}),
    ],
)
def test_a_bad_argument_is_named(name, arguments):
    with pytest.raises(ValueError, match=rf"^{name}\b"):
        find_peaks(bell(100), **arguments)


def crowded_traces(length, lines, height):
    rng, x = np.random.default_rng(0), np.arange(float(length))
    centres = (np.arange(lines) + 0.5 + rng.uniform(-0.2, 0.2, (200, lines))) * length / lines
    heights = height * rng.uniform(0.4, 1, (200, lines, 1))
    light = 4 + np.sum(heights * bell(centres[..., None], 2.5, x), axis=1)
    return np.rint(100 + rng.normal(2 * rng.poisson(light), 4))


@pytest.mark.parametrize(("length", "lines"), [(64, 2), (120, 3), (200, 4), (200, 7), (500, 15)])
def test_bright_lines_that_fill_a_short_trace_are_not_taken_for_noise(length, lines):
    peaks = find_peaks(crowded_traces(length, lines, 5000))
    assert np.mean(np.bincount(peaks.frame, minlength=200) == lines) > 0.96


def test_weak_lines_that_fill_a_trace_are_found():
    traces = crowded_traces(200, 7, 50)
    assert np.mean(np.bincount(find_peaks(traces).frame, minlength=200) == 7) > 0.9


@pytest.mark.parametrize(("height", "spacing"), [(5, 30), (10, 21), (30, 15)])
def test_a_row_of_lines_is_not_taken_for_smoothed_noise(height, spacing):
    rng, places = np.random.default_rng(3), np.arange(spacing, 291, spacing)
    centres = places + rng.uniform(-3, 3, (100, len(places)))
    peaks = find_peaks(rng.normal(height * bell(centres[..., None], 3, X).sum(axis=1)))
    assert len(peaks) > 0.97 * centres.size
    misses = np.abs(centres[peaks.frame] - peaks.x[:, None]).min(axis=1) / peaks.x_error
    assert np.mean((misses > 4) & (peaks.status == "ok")) < 0.01


@pytest.mark.parametrize(("length", "correlation", "most"), [(60, 0.7, 0.17), (100, 1.0, 0.13)])
def test_short_wandering_noise_is_seldom_a_line(length, correlation, most):
    # Without the test against wandering noise, 60% and 30% of these frames have a line.
    white = np.random.default_rng(4).normal(size=(500, length + 50))
    traces = lfilter([1], [1, -correlation], white)[:, 50:]
    peaks = find_peaks(traces)
    assert len(set(peaks.frame[peaks.status == "ok"])) < most * len(traces)
    assert np.mean(locate(traces).status == "ok") < most


@pytest.mark.parametrize("slope", [0, 0.5, 2])
def test_a_weak_line_that_fills_a_short_trace_is_not_drift(slope):
    x = X[:61]
    traces = np.random.default_rng(5).normal(5 * bell(30, 5, x) + slope * x, size=(300, 61))
    assert len(set(find_peaks(traces).frame)) > 0.97 * len(traces)


@pytest.mark.parametrize("shape", ["airy", "lorentzian", "auto"])
@pytest.mark.parametrize("apart", [3.4, 3.6, 3.8])
def test_a_neighbour_in_the_window_of_an_unmodelled_line_is_not_overlooked(shape, apart):
    def line(centre):
        u = (X - centre) / 3
        return np.exp(-np.where(u > 0, u**2 / 2.6, u**4 / 4 + u**2 / 3))

    centres, heights = [40, 100, 160, 220, 220 + 3 * apart], [9000, 7000, 5000, 6000, 3000]
    light = sum(height * line(centre) for centre, height in zip(centres, heights, strict=True))
    peaks = find_peaks(np.random.default_rng(6).normal(light, 3), shape=shape)
    alone, paired = (peaks[np.abs(peaks.x - centre).argmin()] for centre in (100, 220))
    # Every line may be off by a constant, but by the same one, to 3% of its FWHM.
    apart = abs(paired["x"] - alone["x"] - 120)
    assert paired["status"] != "ok" or apart < 0.21 + 3 * paired["x_error"]


def test_a_sharp_line_among_broad_ones_is_told_from_a_cosmic_ray_by_its_skirt():
    y = 500 * (bell(50, 6) + bell(250, 6)) + 2000 / (1 + ((X - 120.2) / 1.1) ** 2)
    y[180:183] += [1200, 2000, 600]
    peaks = find_peaks(noisy(y))
    line, ray = (peaks[np.abs(peaks.x - at).argmin()] for at in (120.2, 181))
    assert (line["status"], ray["status"]) == ("ok", "hot pixel")
    assert line["height"] == pytest.approx(2000, abs=4 * line["height_error"])


def test_a_dead_pixel_on_the_top_of_a_spot_does_not_split_it():
    pixels = np.arange(40.0)
    light = 30 + 600 * bell(20.7, 1.2, pixels) * bell(20, 1.9, pixels[:, None])
    image = np.random.default_rng(0).poisson(light)
    image[20, 20] = 26
    (spot,) = find_spots(image)
    assert (spot["x"], spot["y"]) == pytest.approx((20.7, 20), abs=4 * spot["y_error"])


def test_a_flat_topped_beam_that_fills_the_frame_is_whole():
    radius = np.hypot(np.arange(120) - 60.8, np.arange(120)[:, None] - 58.6)
    (beam,) = find_spots(noisy(10 + 150 / (1 + np.exp((radius - 35) / 2)), 2))
    assert beam["status"] == "ok" and beam["fwhm"] == pytest.approx(70, rel=0.01)
    assert (beam["x"], beam["y"]) == pytest.approx((60.8, 58.6), abs=4 * beam["x_error"])


def test_five_clean_samples_are_measured():
    found = locate(noisy(np.tile(100 * bell(2.2, 1, X[:5]), (100, 1)), 0.1))
    assert np.all(found.status == "ok") and found.x == pytest.approx(2.2, abs=0.01)
