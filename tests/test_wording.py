import math

import pytest

from peakcore import Setup
from peakcore.support import wording


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.0067184, "0.00672"),
        (0.99999, "1.00"),
        (12345, "12300"),
        (-1.5e-9, "−1.50e−09"),
        (0, "0"),
        (math.nan, "–"),
    ],
)
def test_rounded(value, text):
    assert wording.rounded(value) == text


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (451.541218, 0.0468, "451.541 ± 0.047"),
        (1e9 + 0.25, 0.5, "1000000000.25 ± 0.50"),
        (6215, 597, "6220 ± 600"),
        (871234, 204321, "870000 ± 200000"),
        (-0.0001, 0.5, "0.00 ± 0.50"),
        (5.1234e-12, 2e-15, "5.1234e-12 ± 2.0e-15"),
    ],
)
def test_a_value_is_given_to_its_errors_second_digit(value, error, text):
    assert wording.with_error(value, error) == text


def test_a_setup_is_written_as_the_call_that_builds_it():
    setup = Setup("pseudo-voigt", snr=math.inf, photons=300, offset="random", eta=0.2, step=1 / 3)
    assert eval(repr(setup)) == setup


@pytest.mark.parametrize("separator", [*",;|\t: \n"])
@pytest.mark.parametrize("formula", ["=1+1", "+A1", "-1+A1", "@SUM(A1)", ' "=1+1"', "\t=A1"])
def test_text_stays_text_under_any_separator(separator, formula):
    for text in (formula, f"a{separator}{formula}{separator}", f"p = {separator}{formula}"):
        cells = [cell for cell in wording.csv_text(text).split(separator) if cell != "="]
        assert not any(cell.lstrip('\t "').startswith(tuple("=+-@")) for cell in cells)


@pytest.mark.parametrize("unit", ["nm", "cm-1", "cm^-1", "cm -1", "1/cm", "m s^-1 K^-1", ""])
def test_units_are_exported_as_they_are(unit):
    assert wording.csv_text(unit) == unit


def test_a_methods_name_is_exported_as_it_is():
    assert wording.csv_text("Centroid p = 2, pinned") == "Centroid p = 2, pinned"
