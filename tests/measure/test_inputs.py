"""Arrays as people hold them. A mask is never dropped."""

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.nddata import CCDData, StdDevUncertainty, VarianceUncertainty
from astropy.utils.masked import Masked

from peakcore import find_peaks, find_spots, locate, locate2d, read

X = np.arange(120.0)
Y = np.random.default_rng(0).normal(
    100 * np.exp(-((X - 40.3) ** 2) / 18) + 500 * np.exp(-((X - 90) ** 2) / 18)
)
MASK = X > 70
IMAGE = np.random.default_rng(0).normal(np.outer(np.exp(-((X[:30] - 14) ** 2) / 18), Y))
IMAGE_MASK = np.tile(MASK, (30, 1))


@pytest.mark.parametrize(
    "held",
    [
        np.ma.array(Y, mask=MASK),
        Masked(Y, MASK),
        Masked(Y * u.adu, MASK),
        CCDData(Y, mask=MASK, unit="adu"),
        pd.Series(Y, dtype="Float64").mask(MASK),
        list(np.ma.array(Y, mask=MASK)),
    ],
    ids=lambda held: type(held).__name__,
)
def test_a_mask_hides_the_taller_peak(held):
    expected = locate(Y, mask=MASK).x
    assert expected == pytest.approx(40.3, abs=0.1)
    assert locate(held).x == expected
    assert locate([held, held]).x.tolist() == [expected] * 2
    assert len(find_peaks(held)) == 1


@pytest.mark.parametrize(
    "kind", [np.ma.array, Masked, lambda data, mask: CCDData(data, mask=mask, unit="adu")]
)
def test_masked_images(kind):
    held = kind(IMAGE, mask=IMAGE_MASK)
    assert locate2d([held, IMAGE]).x == pytest.approx([40.3, 90], abs=0.1)
    assert (
        find_spots(held).x == find_spots(IMAGE, mask=IMAGE_MASK).x == pytest.approx([40.3], abs=0.1)
    )


def test_masks_add_up_and_follow_a_descending_axis():
    assert len(find_peaks(np.ma.array(Y, mask=MASK), mask=~MASK)) == 0
    assert locate(Y[::-1], X[::-1], mask=MASK[::-1]).x == locate(Y, mask=MASK).x
    assert locate(Y, mask=X == 91).status == "missing"


def test_a_series_brings_its_index():
    series = pd.Series(Y, 500 + X / 10)
    assert locate(series).x == pytest.approx(509, abs=0.01)
    assert locate(series, X).x == pytest.approx(90, abs=0.1)
    assert "index" in locate(pd.Series(Y, X.astype(str))).notes[0]
    with pytest.raises(ValueError, match="different indexes"):
        locate([series, pd.Series(Y)])


def test_quantities_are_converted():
    found = locate(
        Y * u.mV, (500 + X / 10) * u.nm, near=5040 * u.AA, noise=1e-3 * u.V, baseline=0 * u.V
    )
    plain = locate(Y, 500 + X / 10, near=504, noise=1.0, baseline=0)
    assert (found.x, found.x_error, found.unit) == (
        pytest.approx(plain.x),
        pytest.approx(plain.x_error),
        "nm",
    )
    assert find_peaks([Y * u.mV, Y / 1000 * u.V]).height == pytest.approx([500, 100] * 2, rel=0.02)
    with pytest.raises(ValueError, match=r"^near"):
        locate(Y, X * u.nm, near=3 * u.s)


@pytest.mark.parametrize(
    "uncertainty", [StdDevUncertainty(np.full(120, 3.0)), VarianceUncertainty(np.full(120, 9.0))]
)
def test_an_uncertainty_is_the_noise(uncertainty):
    found = locate(CCDData(Y, unit="adu", uncertainty=uncertainty))
    assert found.x_error == pytest.approx(locate(Y, noise=3.0).x_error)


def test_what_read_returns(tmp_path):
    table = np.column_stack([500 + X / 10, Y, np.full(120, 3.0)])
    np.savetxt(tmp_path / "a.csv", table, delimiter=",", header="x,y,error", comments="")
    data = read(tmp_path / "a.csv")
    assert locate(data).x_error == pytest.approx(locate(Y, data.x, noise=3.0).x_error)
    assert find_peaks(data).x == pytest.approx([509, 504.03], abs=0.01)
    with pytest.raises(ValueError, match="holds traces"):
        find_spots(data)
