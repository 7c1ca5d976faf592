"""FITS axes, tables and extensions."""

import numpy as np
import pytest
from astropy.io.fits import BinTableHDU, Column, ImageHDU, TableHDU
from numpy.testing import assert_allclose, assert_array_equal

from peakcore.io import read_bytes
from tests.io.samples import CHANNELS, COUNTS, IMAGE, X, fits

START = {"CRVAL1": 5000.0, "CRPIX1": 1.0}
ROWS = np.array([COUNTS + row for row in range(12)])


def table(*columns, kind=BinTableHDU):
    return fits(None, kind.from_columns(list(columns)))


@pytest.mark.parametrize(
    ("cards", "x"),
    [
        (START | {"CDELT1": 1.0, "PC1_1": 0.5}, 5000 + CHANNELS / 2),
        (START | {"CDELT1": 1.0, "CD1_1": 0.5}, 5000 + CHANNELS / 2),
        (START | {"CD1_1": -2.0, "CTYPE1": "WAVE", "CUNIT1": "Angstrom"}, 5000 - 2 * CHANNELS),
        (
            START | {"CDELT1": 2.0, "CTYPE1": "AWAV-LOG", "CUNIT1": "nm"},
            5000 * np.exp(CHANNELS / 2500),
        ),
        # Even steps in frequency, given as wavelengths.
        (
            START | {"CDELT1": 2.0, "CTYPE1": "WAVE-F2W", "CUNIT1": "nm"},
            5000 / (1 - CHANNELS / 2500),
        ),
        ({"CRVAL1": 3.5, "CRPIX1": 1, "CD1_1": 1e-4, "DC-FLAG": 1}, 10 ** (3.5 + CHANNELS / 1e4)),
        ({"COEFF0": 3.5, "COEFF1": 1e-4}, 10 ** (3.5 + CHANNELS / 1e4)),
        ({"CRVAL1": 5000.0, "CDELT1": 2.0}, 5002 + 2 * CHANNELS),
        (START | {"CDELT1": 1.0, "CTYPE1": "MULTISPE"}, CHANNELS),
        (START | {"CDELT1": 0.0}, CHANNELS),
    ],
)
def test_axes(cards, x):
    found = read_bytes(fits(COUNTS, **cards), "a")
    assert_allclose(found.x, x, rtol=1e-10)
    assert found.unit == cards.get("CUNIT1", "")
    assert any("CRPIX1 is missing" in note for note in found.notes) == (
        "CRVAL1" in cards and "CRPIX1" not in cards
    )


def test_one_row_of_a_narrow_image_keeps_the_axis():
    data = fits(ROWS[:4], CRVAL1=20, CDELT1=0.5, CRPIX1=1)
    for found in (
        read_bytes(data, "a", y_column="HDU 0[2]"),
        read_bytes(fits(np.array([X, ROWS[2]])), "a"),
    ):
        assert_allclose([found.x, found.values], [X, ROWS[2]])


def test_a_spectrum_along_the_third_axis():
    cards = {"CTYPE1": "RA---SIN", "CRVAL1": 9, "CTYPE3": "FREQ", "CRVAL3": 20, "CD3_3": 0.5}
    found = read_bytes(fits(COUNTS[:, None, None], CRPIX3=1, CUNIT3="GHz", **cards), "a")
    assert_allclose(found.x, X)


@pytest.mark.parametrize(
    ("kind", "details"),
    [
        (BinTableHDU, {"format": "J", "null": -99}),
        (BinTableHDU, {"format": "I", "bzero": 32768, "null": 32767}),
        (TableHDU, {"format": "I6", "null": "-99"}),
    ],
)
def test_null_values_are_missing(kind, details):
    counts = COUNTS.astype("u2" if "bzero" in details else "i4")
    counts[7] = 65535 if "bzero" in details else -99
    data = table(Column("WAVE", "D", array=X), Column("FLUX", array=counts, **details), kind=kind)
    assert_array_equal(read_bytes(data, "a").values, np.where(CHANNELS == 7, np.nan, COUNTS))


@pytest.mark.parametrize(("dtype", "blank"), [("i2", 20), ("u2", 20 - 32768)])
def test_blank_pixels_are_missing(dtype, blank):
    found = read_bytes(fits(IMAGE.astype(dtype), BLANK=blank), "a")
    assert_array_equal(found.values, np.where(IMAGE == 20, np.nan, IMAGE))


def test_images_in_a_table():
    stack = np.array([IMAGE + frame for frame in range(20)])
    data = table(
        Column("TIME", "D", array=X[:20]),
        Column("FLUX", "1200E", dim="(40,30)", array=stack),
        Column("FLUX_ERR", "1200E", dim="(40,30)", array=stack / 4),
        Column("QUALITY", "J", array=COUNTS[:20]),
    )
    for choice in (None, "flux", 0):
        found = read_bytes(data, "a", y_column=choice)
        assert_array_equal([found.values, found.errors], [stack, stack / 4])
    assert_array_equal(read_bytes(data, "a", y_column="quality").x, X[:20])


@pytest.mark.parametrize("form", ["256D", "PD()"])
def test_spectra_in_the_rows_of_a_table(form):
    def spectra(shift):
        return table(
            Column("SPORDER", "I", array=range(12)),
            Column("WAVELENGTH", form, "nm", array=[X + shift * row for row in range(12)]),
            Column("FLUX", form, array=ROWS * 1.0),
            Column("ERROR", form, array=ROWS / 4),
        )

    repeats = read_bytes(spectra(0), "a")
    assert_array_equal([repeats.values, repeats.errors], [ROWS, ROWS / 4])
    first, third = (
        read_bytes(spectra(200), "a"),
        read_bytes(spectra(200), "a", y_column="HDU 1 row 2"),
    )
    assert_array_equal([first.x, first.values, first.errors], [X, COUNTS, COUNTS / 4])
    assert_array_equal([third.x, third.values], [X + 400, ROWS[2]])
    assert third.unit == "nm"


def test_a_whole_spectrum_in_one_row():
    arrays = {"WAVE": X, "FLUX": COUNTS, "IVAR": 1 / COUNTS}
    found = read_bytes(table(*(Column(key, "256D", array=[arrays[key]]) for key in arrays)), "a")
    assert_allclose([found.x, found.values, found.errors], [X, COUNTS, COUNTS**0.5])


def test_extensions_of_errors_and_wavelengths():
    chips = [
        ImageHDU(IMAGE * scale * chip, name=name, ver=chip)
        for chip in (1, 2)
        for name, scale in (("SCI", 1), ("ERR", 0.25), ("DQ", 0))
    ]
    for chip, choice in ((1, None), (2, "SCI,2")):
        found = read_bytes(fits(None, *chips), "a", y_column=choice)
        assert_array_equal([found.values, found.errors], [IMAGE * chip, IMAGE * chip / 4])
    found = read_bytes(fits(None, ImageHDU(X, name="WAVE"), ImageHDU(ROWS, name="FLUX")), "a")
    assert_array_equal([found.x, *found.values], [X, *ROWS])


def test_a_later_table_that_is_cut_short_does_not_hide_the_image():
    data = fits(IMAGE, BinTableHDU.from_columns([Column("FLUX", "D", array=COUNTS)]))
    found = read_bytes(data[:-2000], "a")
    assert_array_equal(found.values, IMAGE)
    assert "HDU 1 was left out" in found.notes[-1]
