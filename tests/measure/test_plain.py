"""The short way of `locate` answers as the long way does, and only for plain frames."""

from collections import Counter

import numpy as np
import pytest
from scipy import ndimage
from scipy.optimize import curve_fit

from peakcore import Centroid, Fit, Likelihood, Noise, Quadratic, locate, locate2d
from peakcore.measure import locating, notes

COUNT = 1500
SHIFT = np.random.default_rng(1).uniform(-0.5, 0.5, (COUNT, 1))
X = np.arange(81.0)


def line(width=4.0, at=40, axis=X):
    return np.exp(-(((axis - at - SHIFT) / width) ** 2) / 2)


def spot(width=1.8, x=9, y=8):
    return line(width, x, X[:19])[:, None] * line(width, y, X[:17])[:, :, None]


def located(frames, without=None, **options):
    """With one of the two ways taken away, if it is named."""

    def no_short_way(task, place, told, chunk):
        return np.full((len(task.frames[chunk]), 4), np.nan), Counter()

    def no_long_way(task, place, told, chunk):
        return np.tile([*[np.nan] * 4, notes.FAILED], (len(chunk), 1)), Counter()

    with pytest.MonkeyPatch.context() as patch:
        if without:
            name = {"short": "plain_rows", "long": "_rows_of"}[without]
            patch.setattr(locating, name, no_short_way if without == "short" else no_long_way)
        return (locate if frames.ndim == 2 else locate2d)(frames, **options)


PLAIN = {
    "default": (lambda r: r.normal(50 * line() + 0.3 * X), {}),
    "weak": (lambda r: r.normal(10 * line(6)), {}),
    "auto": (lambda r: r.normal(50 * line()), {"method": "auto", "near": 43}),
    "centroid": (lambda r: r.normal(50 * line()), {"method": Centroid(1)}),
    "window": (lambda r: r.normal(50 * line()), {"method": Quadratic(), "half_window": 5}),
    "all given": (
        lambda r: r.normal(50 * line() + 2),
        {"method": Fit(), "half_window": "all", "baseline": 2, "noise": 1},
    ),
    "counts": (lambda r: r.poisson(2 + 300 * line()), {"method": Fit()}),
    "whole numbers": (lambda r: r.normal(900 + 300 * line(), 4).round(), {}),
    "dip in counts": (lambda r: r.poisson(900 - 700 * line()), {"dips": True}),
    "gain": (
        lambda r: r.normal(2 * r.poisson(400 * line()), 5),
        {"method": Likelihood(), "noise": Noise(5, 2)},
    ),
    "spot": (lambda r: r.normal(50 * spot() + X[:19] - X[:17, None]), {}),
    "spot in a window": (lambda r: r.normal(50 * spot()), {"half_window": (4, 3)}),
    "photon spot": (lambda r: r.poisson(2 + 100 * spot()), {"method": "auto"}),
}
NOT_PLAIN = {
    "no peak": lambda r: r.normal(0 * line()),
    "second peak": lambda r: r.normal(50 * line() + 6 * line(3, 68)),
    "shoulder": lambda r: r.normal(100 * line() + 15 * line(4, 49)),
    "wings": lambda r: r.normal(100 / (1 + ((X - 40 - SHIFT) / 4) ** 2)),
    "skew": lambda r: r.normal(100 * line(np.where(X > 40, 5, 3))),
    "curved ground": lambda r: r.normal(50 * line() + (X - 20) ** 2 / 150),
    "spike": lambda r: r.normal(50 * line() + 12 * (X == 44)),
    "dead sample": lambda r: r.normal(50 * line()) * (X != 37),
    "clipped": lambda r: r.normal(50 * line()).clip(None, 43),
    "cut off below": lambda r: r.normal(50 * line() - 0.5).clip(0),
    "rounded": lambda r: r.normal(20 + 50 * line(), 0.3).round(),
    "gap": lambda r: np.where(X == 70, np.nan, r.normal(50 * line())),
    "edge": lambda r: r.normal(50 * line(4, 7)),
    "smoothed noise": lambda r: ndimage.uniform_filter1d(r.normal(50 * line()), 5),
    "scaled counts": lambda r: r.poisson(5 + 2000 * line()) / 7.3,
    "two spots": lambda r: r.normal(100 * spot() + 20 * spot(1.8, 13, 10)),
    "hot pixel": lambda r: r.normal(50 * spot() + 10 * np.outer(X[:17] == 7, X[:19] == 11)),
    "stripes": lambda r: r.normal(50 * spot()) + r.normal(0, 2, (COUNT, 1, 19)),
}


@pytest.mark.parametrize("name", PLAIN)
def test_plain_frames_get_true_bars_and_the_long_ways_answer(name):
    make, options = PLAIN[name]
    frames = make(np.random.default_rng(0))
    short = located(frames, "long", **options)
    is_ok = short.status == "ok"
    assert is_ok.mean() > 0.98
    axes = {"x": 40} if frames.ndim == 2 else {"x": 9, "y": 8}
    some = np.flatnonzero(is_ok)[:30]
    long = located(frames[some], "short", **options)
    assert np.mean(long.status == "ok") > 0.9 and short.notes == long.notes
    for axis, truth in axes.items():
        at, bar = getattr(short, axis), getattr(short, f"{axis}_error")
        is_covered = np.abs(at - truth - SHIFT[:, 0]) < bar
        assert is_covered[is_ok].mean() == pytest.approx(0.683, abs=0.04)  # 3.3 sampling errors
        assert np.nanmedian(np.abs(at[some] - getattr(long, axis)) / bar[some]) < 0.15
        assert np.nanmedian(bar[some] / getattr(long, f"{axis}_error")) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("name", NOT_PLAIN)
def test_other_frames_go_the_long_way(name):
    frames = NOT_PLAIN[name](np.random.default_rng(0))
    assert np.mean(located(frames, "long").status == "ok") < 0.02


def test_a_peak_that_is_not_at_the_place_goes_the_long_way():
    frames = np.random.default_rng(0).normal(50 * line())
    assert "ok" not in located(frames, "long", near=65).status


@pytest.mark.parametrize("method", [Centroid(2), Fit()])
def test_a_frame_gets_the_same_answer_alone(method):
    rng = np.random.default_rng(0)
    plain = [rng.normal(50 * line(width, at)[0]) for width, at in ((2, 20), (7, 40), (4, 65))]
    frames = np.array([rng.normal(0 * X), *plain, rng.poisson(3 + 200 * line()[0])])
    stack = locate(frames, method=method)
    alone = [locate(frame, method=method) for frame in frames]
    assert stack.status.tolist() == [each.status for each in alone] == ["no peak", *["ok"] * 4]
    assert stack.x[1:] == pytest.approx([each.x for each in alone[1:]], rel=1e-12)
    assert stack.x_error[1:] == pytest.approx([each.x_error for each in alone[1:]], rel=1e-9)


def test_a_given_window_gives_the_plain_estimators():
    frames = np.random.default_rng(0).normal(50 * line()[:20]).round()  # so that some tops tie
    given = {"baseline": 0, "noise": 1}
    fit = located(frames, "long", method=Fit(), half_window="all", **given)
    squares = located(frames, "long", half_window=6, **given)

    def gaussian(x, height, centre, width):
        return height * np.exp(-(((x - centre) / width) ** 2) / 2)

    for n, y in enumerate(frames):
        best, covariance = curve_fit(gaussian, X, y, (50, 40, 4), absolute_sigma=True)
        assert (fit.x[n], fit.x_error[n]) == pytest.approx(
            (best[1], covariance[1, 1] ** 0.5), abs=1e-4
        )
        window = slice(y.argmax() - 6, y.argmax() + 7)
        assert squares.x[n] == pytest.approx(
            np.average(X[window], weights=y[window] ** 2), abs=1e-9
        )
