"""The signal and the axis that a file's owner means, and flaws that do no harm."""

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

from peakcore.io import read_bytes, read_series
from peakcore.io.repeats import one_signal
from tests.io import samples
from tests.io.samples import COUNTS, IMAGE, X, hdf5, lines

DARK = COUNTS[::-1] // 2


def rows(*columns, gap=" "):
    return lines(np.column_stack(columns).ravel(), len(columns), gap)


def check(data, x=X, y=COUNTS, noted="", **options):
    data = data.encode() if isinstance(data, str) else data
    found = read_bytes(data, "a", **options)
    again = read_bytes(data, "a", x_column=found.x_column, y_column=found.y_column)
    for each in (found, again):
        assert_allclose(each.x, x, rtol=1e-7)
        assert_allclose(each.values, y, rtol=1e-7)
    assert any(noted in note for note in found.notes)
    return found


@pytest.mark.parametrize(
    "header",
    [
        "W D S", "nm dark reflectance", "energy monitor det", "freq phase s21", "angle I0 ferrite",
        "wave sky obj", "wave continuum obj", "nm I_0 I", "nm mask PL", "nm Untergrund Probe",
    ],
)  # fmt: skip
def test_what_only_goes_with_the_signal_is_offered(header):
    check(f"{header}\n{rows(X, DARK, COUNTS)}", noted=f"Not used: {header.split()[1]}")


def test_ocean_optics_processed_spectrum():
    check("W\tD\tR\tS\tP\n" + rows(X, DARK, DARK, COUNTS + DARK, COUNTS, gap="\t"))


@pytest.mark.parametrize("per_line", [1, 4, 8, 512])
def test_x_and_y_in_turns(per_line):
    check("@19/5/1997\n" + lines(np.ravel(samples.PAIRS), per_line), noted="in turn")


@pytest.mark.parametrize("header", ["", "nm,Abs,nm,Abs\n"])
def test_traces_side_by_side_keep_their_own_x(header):
    check(header + rows(X + 7, DARK, X, COUNTS, gap=","), y_column=3)


SHORT = rows(X[:120], COUNTS[:120] + 1)


@pytest.mark.parametrize(
    ("before", "between", "name"),
    [
        ("# Region: C1s\n# x y\n", "\n# Region: Survey\n# x y\n", "Survey"),
        ("[Region 1]\n", "[Region 2]\n", "region 2"),
        ("", "\n", "region 2"),
        ("", "", "region 2"),
    ],
)
def test_the_first_region_is_read_and_the_rest_offered(before, between, name):
    text = before + SHORT + between + rows(X, COUNTS)
    check(text, X[:120], COUNTS[:120] + 1, noted=repr(name))
    check(text, y_column=name)


def test_the_way_back_is_another_region():
    check(rows(X, COUNTS) + rows(X[::-1], DARK), noted="region 2")


def test_regions_may_differ_in_their_columns():
    text = f"#S 1 a\n#L th  y\n{rows(X, COUNTS)}\n#S 2 b\n#L th  mon  y\n"
    text += rows(X[9:], DARK[9:], COUNTS[9:])
    check(text)
    check(text, X[9:], COUNTS[9:], y_column="2 b")


def test_a_dark_block_is_no_repeat():
    check(f"Dark spectrum\n{rows(X, DARK)}Sample spectrum\n{rows(X, COUNTS)}", noted="Dark")


def test_a_table_of_results_is_no_region_to_start_with():
    check(f"Peak Height\n{rows(range(1, 21), DARK[:20])}Time Intensity\n{rows(X, COUNTS)}")


@pytest.mark.parametrize("between", ["", "\n", "# paused\n", "Time Counts\n"])
def test_a_trace_that_carries_on_is_whole(between):
    check(rows(X[:90], COUNTS[:90]) + between + rows(X[90:], COUNTS[90:]))


def test_windows_that_overlap_a_little_are_one_trace():
    x = np.append(X[:128], X[128:] - 2.1)
    check(rows(x, COUNTS), x, noted="out of order")


@pytest.mark.parametrize("at", [0, 100, 255])
def test_rows_with_one_x_are_averaged(at):
    x, y = np.insert(X, at, X[at]), np.insert(COUNTS, at, COUNTS[at] + 2)
    mean = COUNTS + (np.arange(256) == at)
    for data in (f"x y err\n{rows(x, y, 0 * x + 2)}", samples.npz(x=x, y=y, err=0 * x + 2)):
        assert check(data, y=mean, noted="averaged").errors[at] == pytest.approx(2**0.5)


@pytest.mark.parametrize("gap", [",", ";", "\t", " ", ", "])
@pytest.mark.parametrize("space", ["", " "])
def test_a_unit_in_each_cell(gap, space):
    volts = [f"{y}{space}mV" if y < 1000 else f"{y / 1000}{space}V" for y in COUNTS]
    text = "".join(f"{x}{space}s{gap}{y}\n" for x, y in zip(X, volts, strict=True))
    assert check(text).unit == "s"


def test_a_unit_in_a_heading_is_no_number():
    found = check("time,220 nm,254 nm\n" + rows(X, DARK, COUNTS, gap=","), y_column="254 nm")
    assert found.columns == ("time", "220 nm", "254 nm")


def test_an_exponent_after_a_space():
    check(samples.emsa().replace(b": 0.5", b": 5.0 E-01").replace(b": 20.0", b": 2.0D+01"))
    check(samples.spe("$ENER_FIT:\n2.0 E+01 5.0 E-01\n"))
    check("".join(f"{x / 10} E+01 {y}\n" for x, y in samples.PAIRS))


def test_the_zero_channel_stands_in_for_a_missing_offset():
    check(samples.emsa().replace(b"#OFFSET      : 20.0", b"#CHOFFSET : -40"))


@pytest.mark.parametrize("stated", [255, 257])
def test_a_count_that_is_one_off(stated):
    table = "".join(f"{X[at]} {lines(COUNTS[at : at + 8], 8)}" for at in range(0, 256, 8))
    for last in (X[-1], 20 + (stated - 1) / 2):
        labels = f"##JCAMP-DX=5\n##NPOINTS={stated}\n##FIRSTX=20\n##LASTX={last}\n"
        check(f"{labels}##XYDATA=(X++(Y..Y))\n{table}##END=", noted=f"announces {stated}")
    check(samples.emsa("XY", 2).replace(b"256.", b"%d" % stated), noted=f"announces {stated}")
    check(samples.spe(ends=f"0 {stated - 1}"))


def test_a_count_that_is_far_off_is_not_called_a_cut():
    with pytest.raises(ValueError, match=r"announces 128 points but holds 256. Its layout"):
        read_bytes(samples.emsa().replace(b"256.", b"128"), "a")


def test_careless_xml():
    check(samples.n42().replace(b"<RadMeasurement>", b"<v:By a:b='1'>R&D\1</v:By><RadMeasurement>"))


def test_each_old_n42_measurement_has_its_own_calibration():
    text = "".join(
        f"<Measurement><Calibration><Coefficients>{terms}</Coefficients></Calibration>"
        f"<Spectrum><ChannelData>{lines(COUNTS)}</ChannelData></Spectrum></Measurement>"
        for terms in ("20 0.5", "0 3")
    )
    check(f"<N42InstrumentData>{text}</N42InstrumentData>")


def test_iec_calibration_by_pairs():
    check(samples.iec([0] * 4, [25, 10, 70, 100]))


S = COUNTS * np.exp(1j * X)
FORMS = {
    "RI": lambda s: (s.real, s.imag),
    "MA": lambda s: (abs(s), np.angle(s, deg=True)),
}


@pytest.mark.parametrize("form", FORMS)
def test_touchstone_gives_magnitudes(form):
    s, other, head = FORMS[form](S), FORMS[form](S[::-1]), f"! a\n# MHz S {form} R 50\n"
    assert check(head + rows(X, *s)).unit == "MHz"
    two_port = head + rows(X, *other, *s, *other, *other) + "! noise\n" + rows(*[X[:4]] * 5)
    check(two_port, noted="y is 'S21'")
    check(two_port, y=COUNTS[::-1], y_column="S11")
    body = rows(X, *other, *other, *s, *other)
    check(f"[Version] 2.0\n{head}[Two-Port Data Order] 12_21\n[Network Data]\n{body}[End]")
    parts = rows(X, *other * 3), rows(*s, *other * 2), rows(*other * 3)
    check(head + "\n".join(map("\n".join, zip(*map(str.splitlines, parts), strict=True))))


@pytest.mark.parametrize("parts", ["re:S11,im:S11", "S21 (real),S21 (imag)"])
def test_a_table_of_a_complex_response_gives_its_magnitude(parts):
    table = rows(X, S.real, S.imag, gap=",")
    check(f"Frequency,{parts}\n{table}", noted="magnitude")
    check(f"Frequency,{parts}\n{table}", y=S.real, y_column=1)
    check(f"ppm,{parts}\n{table}", y=S.real)


@pytest.mark.parametrize("parts", [("re", "im"), ("I", "Q"), ("S21_real", "S21_imag")])
def test_a_response_in_two_parts_gives_its_magnitude_in_any_container(parts):
    arrays = {"freq": X, parts[0]: COUNTS * np.cos(X), parts[1]: COUNTS * np.sin(X)}
    for data in (samples.npz(**arrays), samples.mat(arrays), hdf5(arrays)):
        check(data, noted="magnitude of")


def test_an_unnamed_array_with_one_repeated_x_is_still_the_axis():
    check(samples.npz(a=np.insert(X, 9, X[9]), b=np.insert(COUNTS, 9, COUNTS[9])), noted="same x")


def test_each_value_of_a_grey_tiff_pixel_is_a_channel():
    pixels = np.stack([IMAGE // 2, IMAGE], -1)
    data = samples.tiff(pixels, photometric="minisblack", planarconfig="contig")
    assert "'channel 1'" in read_bytes(data, "a").notes[-1]
    assert_array_equal(read_bytes(data, "a", y_column="channel 1").values, IMAGE)


def test_emsa_without_its_first_line_keeps_its_axis():
    check(samples.emsa().partition(b"\n")[2])


def test_a_comment_that_names_units_is_no_touchstone():
    assert check("# Hz dB\n" + rows(X, COUNTS)).columns[1] != "S11"


@pytest.mark.parametrize(
    "cards",
    [
        {"CDELT3": 0.5, "CD1_1": -1e-4, "CD2_2": 1e-4},
        {"CD3_3": 0.5, "CDELT3": 1, "PC1_1": 1},
        {"CD3_3": 0, "CDELT3": 0.5},
        {"CDELT3": 2, "PC3_3": 0.25, "CD1_1": 1},
    ],
)
def test_fits_that_mixes_cd_and_cdelt(cards):
    check(samples.fits(COUNTS[:, None, None], CRVAL3=20, CRPIX3=1, **cards), noted="mixes")


def test_the_bands_of_an_iraf_spectrum_are_no_image():
    bands = {"BANDID1": "spectrum - clean", "BANDID2": "background - fit", "BANDID3": "sigma - a"}
    values = np.array([COUNTS, DARK, COUNTS**0.5])[:, None]
    found = check(samples.fits(values, CRVAL1=20, CD1_1=0.5, CRPIX1=1, **bands), noted="background")
    assert_allclose(found.errors, COUNTS**0.5)


@pytest.mark.parametrize(
    ("kind", "mark", "fill", "attributes"),
    [
        ("f4", 9.969209968386869e36, None, {}),
        ("i2", -32767, -32767, {}),
        ("f4", -999.9, None, {"missing_value": [-1, -999.9]}),
        ("i2", -5, None, {"valid_range": [0, 9000]}),
        ("i2", -1, None, {"_Unsigned": "true", "_FillValue": np.int16(-1)}),
    ],
)
def test_netcdf_marks_missing_values(kind, mark, fill, attributes):
    def write(file):
        stored = np.append(COUNTS[:-1], mark).astype(kind)
        file.create_dataset("y", data=stored, fillvalue=fill).attrs.update(attributes)

    check(hdf5({"x": X}, write), y=np.append(COUNTS[:-1], np.nan))


def test_netcdf_unsigned():
    packing = {"_Unsigned": "true", "scale_factor": 0.1}
    stored = (10 * COUNTS).astype("u2").view("i2")
    check(hdf5({"x": X, "y": stored}, lambda file: file["y"].attrs.update(packing)))


@pytest.mark.parametrize(
    ("classes", "default"),
    [(("NXmonitor", "NXdata"), ""), (("NXdata", "NXdata"), "b"), (("NXmonitor", ""), "")],
)
def test_nexus_default_and_monitor(classes, default):
    def describe(file):
        file.attrs["default"], file["entry"].attrs["default"] = "entry", default
        for name, kind in zip("ab", classes, strict=True):
            file["entry"][name].attrs.update(NX_class=kind, signal="data", axes="k")

    arrays = {"entry/a/data": DARK, "entry/a/k": X + 1, "entry/b/data": COUNTS, "entry/b/k": X}
    check(hdf5(arrays, describe), noted="entry/a/data")


def test_a_group_of_dark_data_comes_last():
    check(hdf5({"dark/counts": DARK, "sample/counts": COUNTS, "wavelength": X}))


@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize("way", ["group", "indices", "dataset", "scales"])
def test_declared_axes_of_square_data(side, way):
    frames = COUNTS + np.arange(256)[:, None]
    axes = ["energy", "time"][:: -1 if side else 1]

    def describe(file):
        if way == "scales":
            for at, name in enumerate(axes):
                file[name].make_scale()
                file["data"].dims[at].attach_scale(file[name])
        elif way == "dataset":
            file["data"].attrs.update(signal=1, axes=":".join(axes))
        else:
            file.attrs.update(signal="data", axes=axes if way == "group" else [".", "."])
            file.attrs.update({"energy_indices": side} if way == "indices" else {})
        file["time"].attrs["units"] = "min"

    arrays = {"data": frames if side else frames.T, "energy": X, "time": 2.0 * np.arange(256)}
    assert_allclose(check(hdf5(arrays, describe), y=frames).times, 120 * np.arange(256))


@pytest.mark.parametrize(
    ("scale", "other"), [(("k", X), "time"), (("n", range(256)), "wavelength")]
)
def test_a_dimension_scale_is_x_unless_it_only_counts(scale, other):
    def attach(file):
        file["counts"].dims[0].attach_scale(file[scale[0]])

    check(hdf5({"counts": COUNTS, scale[0]: scale[1], other: X + (other == "time")}, attach))


@pytest.mark.parametrize("shape", [(), (40,), (5, 8)])
def test_hyperspy_axes(shape):
    def describe(file):
        for side in range(len(shape) + 1):
            settings = {"offset": 20, "scale": 0.5, "units": "keV", "navigate": side < len(shape)}
            file.create_group(f"Experiments/a/axis-{side}").attrs.update(settings, name="E")

    data = hdf5({"Experiments/a/data": np.tile(COUNTS, (*shape, 1))}, describe)
    assert check(data, y=np.tile(COUNTS, (40, 1)) if shape else COUNTS).unit == "keV"


def test_a_tiff_stack_in_batches_and_a_thumbnail():
    stack = np.array([IMAGE + frame for frame in range(8)])

    def write(file):
        with tifffile.TiffWriter(file) as writer:
            for part in (stack[:2], IMAGE[:9, :9], stack[2], stack[3:]):
                writer.write(part)

    assert_array_equal(read_bytes(samples.saved(write), "a").values, stack)
    assert_array_equal(
        read_bytes(samples.saved(write), "a", y_column="image 2").values, IMAGE[:9, :9]
    )


@pytest.mark.parametrize(
    ("axes", "settings"), [("CYX", {"mode": "composite"}), ("TCYX", {"finterval": 0.5})]
)
def test_tiff_channels_are_no_repeats(axes, settings):
    pixels = np.array([[IMAGE + frame, 2 * IMAGE] for frame in range(len(axes) - 2)]).squeeze()
    data = samples.tiff(pixels, imagej=True, metadata={"axes": axes, **settings})
    assert_array_equal(read_bytes(data, "a").values, pixels[..., 0, :, :])
    assert_array_equal(read_bytes(data, "a", y_column="channel 1").values, pixels[..., 1, :, :])


def test_unlike_columns_are_channels_and_noisy_ones_repeats():
    x, rng = np.arange(2000.0), np.random.default_rng(0)
    power = np.array(
        [level + 5 * np.sin(x / period) for level, period in ((-70, 50), (-20, 90), (-60, 170))]
    )
    data = samples.mat({"wavelength": x, "power": power.T})
    found = one_signal(read_bytes(data, "a"))
    assert_array_equal(found.values, power[1])
    assert "'power[:, 0]', 'power[:, 2]'" in found.notes[0]
    assert_array_equal(read_bytes(data, "a", y_column="power[:,2]").values, power[2])
    assert one_signal(read_bytes(data, "a", y_column="all")).values.shape == power.shape
    for repeats in (rng.normal(size=power.shape), power[0] + rng.normal(size=power.shape)):
        kept = one_signal(read_bytes(samples.mat({"wavelength": x, "power": repeats.T}), "a"))
        assert_array_equal(kept.values, repeats)


NOON = 1_710_417_600  # 14 March 2024, 12:00 UTC


@pytest.mark.parametrize(
    ("header", "time"),
    [
        ("Date: Thu Mar 14 12:00:00 CET 2024", NOON),
        ("# Printed 2025-01-01 10:00\n# Start: 2024-03-14T14:00:00.5+02:00", NOON + 0.5),
        ("Date=14.03.2024\nDwell time=3\nTime=12:00", NOON),
        ("Acquired 3/14/2024 12:00:01 PM", NOON + 1),
        ("#DATE : 14-MAR-2024\n#TIME : 12:00", NOON),
        ("Date 03/04/2024 12:00", None),
        ("Version 1.3.1", None),
    ],
)
def test_the_time_in_a_header(header, time):
    found = read_bytes(f"{header}\n{rows(X, COUNTS)}".encode(), "a")
    assert found.times is None if time is None else found.times.tolist() == [time]


def test_the_times_of_images():
    planes = {"AcquisitionDate": "2024-03-14T12:00:00", "Plane": {"DeltaT": [3.0, 4.5]}}
    files = [
        samples.fits(IMAGE, **{"DATE-OBS": "2024-03-14", "TIME-OBS": "12:00:01"}),
        samples.tiff(IMAGE, datetime="2024:03:14 12:00:02"),
        samples.tiff(np.array([IMAGE] * 2), ome=True, metadata={"axes": "TYX", **planes}),
        samples.fits(IMAGE, **{"MJD-OBS": 60383.75}),
        hdf5({"entry/data": IMAGE, "entry/start_time": "2024-03-14T19:00:00Z"}),
    ]
    times = read_series(("a", each) for each in files).times
    assert_allclose(times - NOON, [1, 2, 3, 4.5, 6 * 3600, 7 * 3600])
    assert read_series([("a", files[0]), ("b", samples.png(IMAGE))]).times is None


def test_too_many_files_are_not_to_be_cropped():
    with pytest.raises(ValueError, match=r"2,001 files.*Give fewer files"):
        read_series((str(number), b"1") for number in range(5000))
