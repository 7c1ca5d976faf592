"""The σ of each sample, from the column that a table names as its error."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from peakcore.io import read_bytes, read_series

X, Y, OTHER = np.arange(400.0, 406), np.array([3, 9, 40, 11, 2, 4]), np.array([5, 1, 7, 2, 9, 3])
SIGMA = np.array([1.5, 3, 6.5, 3.25, 1.25, 2])


def text(header, *columns):
    rows = ("\t".join(map(str, row)) for row in zip(*columns, strict=True))
    return "\n".join([header.replace(",", "\t"), *rows]).encode()


@pytest.mark.parametrize(
    "name",
    [
        "error", "Err", "sigma", "σ", "Uncertainty (counts)", "esd", "dy", "yerr", "FLUX_ERR",
        "e_flux", "fluxerr", "Std. Dev.", "stat_error", "1-sigma", "±", "sigma(F)", "stderr",
    ],
)  # fmt: skip
def test_a_named_error_column(name):
    found = read_bytes(text(f"nm,flux,{name}", X, Y, SIGMA), "a")
    assert_array_equal(found.values, Y)
    assert_array_equal(found.errors, SIGMA)
    assert found.error_column == 2 and not any("Not used" in note for note in found.notes)


@pytest.mark.parametrize(("name", "power"), [("variance", 2), ("IVAR", -2), ("flux_ivar", -2)])
def test_variances_become_sigma(name, power):
    assert_allclose(read_bytes(text(f"nm,flux,{name}", X, Y, SIGMA**power), "a").errors, SIGMA)


@pytest.mark.parametrize(
    "header",
    ["", "x,y,z", "x,y,dx", "x,y,x_err", "x,y,error (%)", "x,y,dark error", "x,y,sig", "x,y,Std 1"],
)
def test_other_third_columns_are_not_errors(header):
    assert read_bytes(text(header, X, Y, SIGMA), "a", y_column=1).errors is None


def test_each_signal_gets_its_own_error():
    data = text("x,error,a,error,b,error", X, SIGMA / 9, Y, SIGMA, OTHER, 2 * SIGMA)
    assert_array_equal(read_bytes(data, "a").errors, SIGMA)
    assert_array_equal(read_bytes(data, "a", y_column="b").errors, 2 * SIGMA)
    both = read_bytes(data, "a", y_column="all")
    assert_array_equal(both.values, [Y, OTHER])
    assert_array_equal(both.errors, [SIGMA, 2 * SIGMA])
    assert read_bytes(text("x,a,b,err", X, Y, OTHER, SIGMA), "a").errors is None


def test_the_option_and_the_xye_ending():
    data = text("", X, Y, SIGMA)
    assert_array_equal(read_bytes(data, "a", error_column=2).errors, SIGMA)
    assert_array_equal(read_bytes(data, "a.XYE").errors, SIGMA)
    assert read_bytes(data, "a.xye", error_column="none").errors is None
    assert_array_equal(read_bytes(text("", X, SIGMA, Y), "a", error_column=1).values, Y)
    with pytest.raises(ValueError, match="are both column 1"):
        read_bytes(data, "a", y_column=1, error_column=1)


def test_a_residual_is_not_sigma_and_a_zero_is_unknown():
    data = text("x,y,error", X, Y, SIGMA - 2.5)
    assert read_bytes(data, "a").errors is None
    with pytest.raises(ValueError, match="cannot be the σ"):
        read_bytes(data, "a", error_column="error")
    found = read_bytes(text("x,y,error", X, Y, [0, *SIGMA[1:]]), "a")
    assert_array_equal(found.errors, [np.nan, *SIGMA[1:]])


def test_a_series_has_errors_only_if_every_file_has():
    full, bare = text("x,y,err", X, Y, SIGMA), text("x,y", X, Y)
    assert_array_equal(read_series([("a", full), ("b", full)]).errors, [SIGMA, SIGMA])
    assert read_series([("a", full), ("b", bare)]).errors is None
