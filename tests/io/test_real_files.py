"""Files as instruments saved them, from the folder named by PEAKCORE_REAL_DATA."""

import os
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from peakcore.io import read
from peakcore.io.repeats import one_signal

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
        ("gamma_soil.Spe", 8192, [1460.8]),
        ("xrf_steel.spe", 2048, [537.1]),
        ("neutron_wrapped.dat", 3200, [39.498]),
        ("calcite.wdf", 1021, [1087.7]),
        ("andor_raman.sif", 1024, [427.85]),
        ("powder.xrdml", 5027, [26.617]),
        ("powder.rasx", 2726, [32.68]),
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
        ("gamma_soil.Spe", "gamma_soil.h5"),
    ],
)
def test_twins_are_identical(pair):
    first, second = (read(FOLDER / name) for name in pair)
    assert_array_equal(first.x, second.x)
    assert_array_equal(first.values, second.values)


@pytest.mark.parametrize(
    "pair", [("andor_raman.sif", "andor_raman.asc"), ("calcite.wdf", "renishaw_calcite.txt")]
)
def test_vendor_files_agree_with_their_own_exports(pair):
    first, second = (read(FOLDER / name) for name in pair)
    assert_allclose([first.x, first.values], [second.x, second.values], rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "shape", "ends"),
    [
        ("calcite.spc", (1021,), (1111.108, -154.502)),
        ("bruker_opus.0", (4096,), (4000.661, 51.893)),
        ("gamma_pottery.Spe", (16384,), (-0.035, 2994.657)),
        ("optical_sweep.mat", (3, 18001), (1.46e-6, 1.64e-6)),
    ],
)
def test_shapes_and_axes(name, shape, ends):
    found = read(FOLDER / name)
    assert found.values.shape == shape
    assert_allclose(found.x[[0, -1]], ends, rtol=3e-3)


def test_saturation_shows_in_the_raw_column():
    found = read(FOLDER / "bwtek_neon_comma.txt")
    assert found.columns[found.x_column] == "Wavelength"
    assert found.columns[found.y_column].startswith("Dark Subtracted")
    assert {585.19, 614.29, 640.18} <= set(found.x[found.saturated])


def test_images():
    beads, beam = read(FOLDER / "beads_stuck_stack.tif"), read(FOLDER / "laser_beam_saturated.png")
    assert (beads.values.shape, beads.values.dtype, beads.saturated) == ((5, 512, 512), "u2", None)
    assert read(FOLDER / "shack_hartmann.fits").values.shape == (512, 512)
    assert (beam.values.shape, beam.saturated.sum()) == ((960, 1280), 1453)


def test_repeats():
    found = read(FOLDER / "neon_repeats")
    assert (found.values.shape, found.problems) == ((100, 2048), ())


def test_the_detectors_of_a_sweep_are_no_repeats():
    found = one_signal(read(FOLDER / "optical_sweep.mat"))
    assert (found.values.shape, found.columns[found.y_column]) == ((18001,), "scandata.power[:, 2]")


@pytest.mark.parametrize(
    ("name", "rows", "summit"),
    [
        ("lamp_jaz.JazIrrad", 2048, 547.8),
        ("lamp_macam.DTA", 151, 313),
        ("ms_ethylbenzene_profile.jdx", 16593, 91.054),
        ("xps_survey_specs.xy", 1351, 531),
        ("eds_tem_fept.hspy", 992, 8.05),
    ],
)
def test_the_signal_that_the_owner_means(name, rows, summit):
    found = read(FOLDER.parent / "scoreboard" / "files" / name)
    near = np.abs(found.x / summit - 1) < 0.05
    assert np.unique(found.x).size == rows
    assert found.x[near][found.values[near].argmax()] == pytest.approx(summit, rel=0.002)
