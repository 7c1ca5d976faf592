"""One trace written several values to a line, and the tables that look like it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from peakcore.io import read_bytes
from tests.io.samples import lines


def counts(size, width=4, height=2000, seed=0, centre=0.39):
    light = 20 + height * np.exp(-((np.arange(size) - centre * size) ** 2) / (2 * width**2))
    return np.random.default_rng(seed).poisson(light)


def read_text(text, **options):
    return read_bytes(text.encode(), "a", **options)


@pytest.mark.parametrize("size", [1000, 1003, 2048])
@pytest.mark.parametrize("per_line", [4, 5, 8, 10, 16])
@pytest.mark.parametrize(("width", "gap"), [(2, " "), (6, ","), (25, "\t")])
def test_wrapped_counts_are_one_trace(size, per_line, width, gap):
    y = counts(size, width)
    found = read_text("A sample\n" + lines(y, per_line, gap))
    assert_array_equal(found.values, y)
    assert any("wrapped" in note and '"all"' in note for note in found.notes)


@pytest.mark.parametrize("frames", [3, 5, 8, 16])
@pytest.mark.parametrize(("width", "height"), [(1, 2000), (4, 100), (4, 50_000), (20, 2000)])
@pytest.mark.parametrize("drift", [0, 0.3, 3])
def test_repeats_in_columns_are_not(frames, width, height, drift):
    centres = 0.39 + np.linspace(0, drift, frames) / 256
    y = np.array([counts(256, width, height, *each) for each in enumerate(centres)])
    assert_array_equal(read_text(lines(y.T.ravel(), frames)).values, y)


@pytest.mark.parametrize(
    "header",
    [
        "run 7\n 2.5 0.05 52.6 18000., sample=a\n",
        "2.5 52.6 0.05\n",
        "*START = 2.5\n*STOP = 52.6\n*STEP = 0.05\n",
    ],
)
def test_start_step_and_end_give_x_and_a_second_block_its_errors(header):
    y = counts(1003)
    sigma = np.sqrt(y).round(1)
    found = read_text(header + lines(y, 10) + lines(sigma, 10) + "Filelist=7\n")
    assert_allclose([found.x, found.values, found.errors], [2.5 + np.arange(1003) / 20, y, sigma])
    assert_array_equal(read_text(header + lines(y, 10)).values, y)


@pytest.mark.parametrize("mark", ["", ":"])
def test_lines_that_start_with_their_channel(mark):
    y = counts(1000)
    found = read_text(
        "".join(f"{at + 1}{mark} {lines(y[at : at + 8], 8)}" for at in range(0, 1000, 8))
    )
    assert_array_equal([found.x, found.values], [np.arange(1, 1001), y])


def test_either_reading_can_be_asked_for():
    assert read_text(lines(counts(1000), 10), y_column="all").values.shape == (10, 100)
    flat = counts(1000, height=0)
    unclear = read_text(lines(flat, 10))
    assert unclear.values.shape == (10, 100) and '"wrapped"' in unclear.notes[-1]
    assert_array_equal(read_text(lines(flat, 10), y_column="wrapped").values, flat)


def test_a_missing_value_keeps_its_place_and_a_fault_is_named():
    y = counts(1000).astype(float)
    y[[3, 700]] = np.nan
    assert_array_equal(read_text(lines(y, 10)).values, y)
    for fault, cause in (("l7", "has a word"), ("", "is shorter")):
        with pytest.raises(ValueError, match=f"line 71.*{cause}"):
            read_text(lines(y, 10).replace("\nnan", f"\n{fault}").replace("nan", "20"))
