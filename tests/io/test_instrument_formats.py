"""Formats that state their own calibration."""

import gzip
import re
import struct
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from peakcore.io import read_bytes
from peakcore.io.libraries import require
from tests.io import samples
from tests.io.samples import CHANNELS, COUNTS, IMAGE, TRACES, X, lines

TEXT_FORMATS = ["a.spe", "a.mca", "a.msa", "a.n42", "a.xrdml", "a.jdx", "a.iec"]


def check(data, x=X, y=COUNTS, **options):
    found = read_bytes(data, "misnamed.txt", **options)
    assert_allclose(found.x, x, rtol=1e-12)
    assert_allclose(found.values, y)
    return found


@pytest.mark.parametrize("name", TRACES)
def test_values_axis_and_unit(name):
    make, unit = TRACES[name]
    found = check(data := make())
    assert found.unit == unit
    check(gzip.compress(data))
    check(data, x=CHANNELS, x_column="none")
    # The Data page passes the indices back.
    again = check(data, x_column=found.x_column, y_column=found.y_column)
    assert again.columns == found.columns


@pytest.mark.parametrize("name", sorted(TRACES.keys() - {"a.csv", "a.jdx"}))
def test_a_file_cut_short_is_refused(name, capfd):
    data = TRACES[name][0]()
    for length in (12, 40, 150, 300, len(data) // 2):
        with pytest.raises(ValueError, match=f"^{name}") as error:
            read_bytes(data[:length], name)
        assert error.type is ValueError
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", ["a.csv", "a.jdx"])
def test_text_that_states_no_length_gives_the_lines_that_are_left(name):
    kept = TRACES[name][0]().partition(b"\n70,")[0]
    found = check(kept, X[:100], COUNTS[:100])
    assert any("cut short" in note for note in found.notes) == (name == "a.jdx")


@pytest.mark.parametrize("name", TEXT_FORMATS)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_saved_again_in_another_encoding(name, encoding, newline):
    check(TRACES[name][0]().decode("cp1252").replace("\n", newline).encode(encoding))


@pytest.mark.parametrize(
    "data",
    [samples.spe(), samples.amptek(), samples.emsa(), samples.emsa("XY", 2), samples.xrdml()],
)
def test_decimal_commas(data):
    check(re.sub(rb'(?<!"1)(?<=\d)\.(?=\d)', b",", data))


@pytest.mark.parametrize(
    ("data", "x", "unit"),
    [
        (samples.spe("", per_line=10), CHANNELS, ""),
        (samples.spe("$ENER_FIT:\n0 0\n$MCA_CAL:\n3\n0 0 0\n"), CHANNELS, ""),
        (samples.spe("$ENER_FIT:\n20 0.5\n$MCA_CAL:\n0\n", ends="0 256"), X, "keV"),
        (samples.spe("$ENER_FIT:\n15 0.5\n", ends="10 265"), X, "keV"),
        (samples.spe("$ENER_DATA:\n2\n0 20\n100 70\n"), X, "keV"),
        (samples.spe("$MCA_CAL:\n3\n20 0.5 1E-4 MeV\n"), X + 1e-4 * CHANNELS**2, "MeV"),
        (samples.amptek(""), CHANNELS, ""),
        (samples.amptek("<<CALIBRATION>>\nLABEL - Energy (eV)\n0 20\n2 21\n4 22\n"), X, "eV"),
        (samples.emsa("XY", 4), X, "keV"),
        (
            samples.n42(f"<EnergyBoundaryValues>{lines(X)} 148</EnergyBoundaryValues>"),
            X + 0.25,
            "keV",
        ),
        (samples.xrdml(axis="Omega-2Theta"), X / 2, "deg"),
        (samples.spc(exponent=20), X, "1/cm"),
        (samples.sif(calibration="0 1 0 0"), CHANNELS, ""),
    ],
    ids=range(13),
)
def test_calibrations(data, x, unit):
    assert check(data, x).unit == unit


def test_the_times_in_a_tka_file_are_not_channels():
    assert_array_equal(read_bytes(lines([300, 310, *COUNTS]).encode(), "a.TKA").values, COUNTS)


def test_the_channel_can_be_x():
    assert check(samples.spe(), CHANNELS, x_column="channel").unit == ""


@pytest.mark.parametrize("form", ["ESD", "FXYE"])
def test_gsas_errors(form):
    assert_allclose(check(samples.gsas(form)).errors, COUNTS / 10)


@pytest.mark.parametrize("form", ["STD", "ESD", "FXYE"])
@pytest.mark.parametrize("count", [200, 254])
def test_gsas_points_beyond_the_announced_count_are_noted(form, count):
    data = samples.gsas(form)
    found = read_bytes(data.replace(b"BANK 1 256", b"BANK 1 %d" % count), "a")
    assert_array_equal(found.values, COUNTS[:count])
    assert f"Bank 1 announces {count} points, so the rest were left out." in found.notes
    assert "left out" not in " ".join(read_bytes(data + data.replace(b"K 1", b"K 2"), "a").notes)


def test_a_second_spe_spectrum_can_be_chosen_and_has_its_own_calibration():
    second = f"$DATA:\n0 255\n{lines(COUNTS[::-1])}".encode()
    assert "also holds 'spectrum 2'" in check(samples.spe() + second).notes[-1]
    check(samples.spe() + second, y=COUNTS[::-1], y_column="spectrum 2")
    found = read_bytes(samples.spe() + second + b"$MCA_CAL:\n2\n5 2\n", "a", y_column="spectrum 2")
    assert_array_equal(found.x, 5 + 2 * np.arange(256))


def test_n42_counted_zeroes_background_and_the_older_version():
    packed = (
        f'<ChannelData compressionCode="CountedZeroes">0 3 {lines(COUNTS[3:-1])} 0 1</ChannelData>'
    )
    check(samples.n42(channels=packed), y=[0, 0, 0, *COUNTS[3:-1], 0])
    check(samples.n42(), y=COUNTS[::-1], y_column="Background")
    old = (
        '<N42InstrumentData><Measurement><Spectrum><Calibration Type="Energy" EnergyUnits="keV">'
        '<Equation Model="FullRangeFraction"><Coefficients>20 128</Coefficients></Equation>'
        f"</Calibration><ChannelData>{lines(COUNTS)}</ChannelData></Spectrum></Measurement>"
        "</N42InstrumentData>"
    )
    check(old.encode())


def test_attenuators_are_applied_once():
    factors = np.where(COUNTS > 1000, 10, 1)
    stated = f"<beamAttenuationFactors>{lines(factors)}</beamAttenuationFactors>"
    check(samples.xrdml(f"{stated}<counts>{lines(COUNTS)}</counts>"), y=COUNTS * factors)
    check(samples.xrdml(f"{stated}<intensities>{lines(COUNTS)}</intensities>"))
    check(samples.rasx(factors), y=COUNTS * factors)


def test_several_spectra_on_one_axis_are_repeats():
    both = np.array([COUNTS, COUNTS[::-1]])
    scans = [f"<counts>{lines(y)}</counts>" for y in both]
    for data in (
        samples.xrdml(*scans),
        samples.spc(both),
        samples.wdf(both),
        samples.sif(both[:, None]),
    ):
        check(data, y=both)


def test_scans_at_different_settings_are_not_repeats():
    scans = [
        f'<positions axis="Phi"><commonPosition>{phi}</commonPosition></positions>'
        f"<counts>{lines(COUNTS + phi)}</counts>"
        for phi in (0, 90)
    ]
    found = check(data := samples.xrdml(*scans))
    check(data, y=COUNTS + 90, y_column=found.columns.index("scan 2: Counts"))
    with pytest.raises(ValueError, match="x_column is in 'scan 1'"):
        read_bytes(data, "a", x_column=0, y_column="scan 2")


def test_an_andor_image_and_an_opus_reference():
    assert_array_equal(read_bytes(samples.sif(IMAGE[None]), "a").values, IMAGE)
    check(samples.opus(), y=COUNTS[::-1], y_column="reference")


@pytest.mark.parametrize(
    ("name", "module"),
    [("a.h5", "h5py"), ("a.spc", "spc_io"), ("a.wdf", "renishawWiRE"), ("a.sif", "sif_parser"),
     ("a.0", "brukeropus"), ("a.fits", "astropy")],
)  # fmt: skip
def test_without_the_extra_the_message_gives_the_install_line(monkeypatch, name, module):
    data = TRACES[name][0]()
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ValueError, match=r'pip install "peakcore\[files\]"'):
        read_bytes(data, name)


@pytest.mark.filterwarnings("error")
def test_a_reader_that_warns_as_it_is_imported_still_loads(monkeypatch, tmp_path):
    (tmp_path / "noisy_reader.py").write_text('FOLDER = "C:\\Measurements"')
    monkeypatch.syspath_prepend(tmp_path)
    assert require("noisy_reader", "noisy-reader", "a format").FOLDER == "C:\\Measurements"


@pytest.mark.parametrize(
    ("name", "data", "kind"),
    [
        ("a", bytes(2996) + b"\x67\x45\x23\x01" + bytes(2000), "Princeton"),
        ("a.SPE", bytes(5000), "binary SPE"),
        ("a", b"RAW1.01\0" + bytes(900), "Bruker RAW"),
        ("a", b"\xff\xff\1\0\1\x0012" + bytes(900), "ORTEC CHN"),
        ("a.cnf", bytes(900), "Canberra"),
        ("a.spc", b"\xd0\xcf\x11\xe0" + bytes(900), "Shimadzu"),
        ("a", b"\0M\0\0" + struct.pack("<3f", 100, 400, 700) + bytes(900), "old or the big-endian"),
        ("a", struct.pack("<2s6H", b"IM", 900, 640, 508, 0, 0, 2) + bytes(900), "Hamamatsu"),
        ("a", b"XM" + bytes(900) + b"\1", "unknown kind"),
        ("a", b'<?xml version="1.0"?><mzML>\n1\n2\n1', "mzML"),
        ("a", '{"y": [\n1,\n5,\n2]}'.encode("utf-16"), "JSON"),
        ("a", samples.zipped({"xl/workbook.bin": ""}), "xlsb"),
        ("a", samples.zipped({"experimentCollection.xml": ""}), "BRML"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_format_that_is_not_read_is_named(name, data, kind):
    with pytest.raises(ValueError, match=f"{kind}.*(Export|Save)") as error:
        read_bytes(data, name)
    assert not re.search("damaged|[Cc]orrect", str(error.value))
