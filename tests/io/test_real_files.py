"""Files as instruments saved them, from the folder named by PEAKCORE_REAL_DATA."""

import os
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from peakcore.io import read, read_series

FOLDER = Path(os.environ.get("PEAKCORE_REAL_DATA", ""))
pytestmark = pytest.mark.skipif(
    not os.environ.get("PEAKCORE_REAL_DATA"), reason="PEAKCORE_REAL_DATA is not set"
)


@pytest.mark.parametrize(
    ("name", "rows", "peaks"),
    [
        ("nist_eckerle4.dat", 35, [451.54]),
        ("spectrasuite_lamp.txt", 1044, [823.77, 882.34]),
        ("avantes_leds_comma.txt", 2048, [522.80, 421.04, 732.63]),
        ("horiba_silicon.txt", 6034, [518.75]),
        ("bwtek_neon_comma.txt", 1801, [650.59, 667.78]),
        ("renishaw_calcite.txt", 1021, [1087.69]),
        ("xrd_nacl.dat", 840, [24.722]),
        ("jcamp_nmr_plain.dx", 16384, [13817.4]),
    ],
)
def test_rows_and_peaks(name, rows, peaks):
    found = read(FOLDER / name)
    assert found.values.shape == found.x.shape == (rows,)
    for peak in peaks:
        nearest = np.abs(found.x - peak).argmin()
        assert found.values[nearest] == found.values[nearest - 8 : nearest + 9].max()


@pytest.mark.parametrize(
    "pair",
    [
        ("spectrasuite_lamp.txt", "spectrasuite_lamp_comma.ssirrad"),
        ("jcamp_nmr_plain.dx", "jcamp_nmr_sqz.dx"),
    ],
)
def test_twins_are_identical(pair):
    first, second = (read(FOLDER / name) for name in pair)
    assert_array_equal(first.x, second.x)
    assert_array_equal(first.values, second.values)


def test_saturation_shows_in_the_raw_column():
    found = read(FOLDER / "bwtek_neon_comma.txt")
    assert found.columns[found.x_column] == "Wavelength"
    assert found.columns[found.y_column].startswith("Dark Subtracted")
    assert {585.19, 614.29, 640.18} <= set(found.x[found.saturated])


def test_images():
    beads, beam = read(FOLDER / "beads_stuck_stack.tif"), read(FOLDER / "laser_beam_saturated.png")
    assert (beads.values.shape, beads.values.dtype, beads.saturated) == ((5, 512, 512), "u2", None)
    assert (beam.values.shape, beam.saturated.sum()) == ((960, 1280), 1453)


def test_repeats():
    paths = sorted((FOLDER / "neon_repeats").iterdir())
    found = read_series((path.name, path.read_bytes()) for path in paths)
    assert (found.values.shape, found.problems) == ((100, 2048), ())
