"""Files that hold several arrays, sheets or files."""

import gzip
import itertools
import zipfile
from functools import partial

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from peakcore.io import read_bytes
from tests.io import samples
from tests.io.samples import COUNTS, IMAGE, PAIRS, SHEET, X, hdf5, mat, npz

DARK, SIGMA = COUNTS[::-1] // 2, np.sqrt(COUNTS)
REPEATS = np.array([COUNTS + shift for shift in range(40)])
SAVERS = {
    "npz": lambda arrays: npz(**arrays),
    "mat": mat,
    "mat struct": lambda arrays: mat({"s": arrays}, oned_as="column", do_compression=True),
    "hdf5": lambda arrays: hdf5({f"entry/{name}": each for name, each in arrays.items()}),
}
# The arrays, and the x, values and errors that they evidently mean.
EVIDENT = {
    "unnamed": ({"a": COUNTS, "b": X}, X, COUNTS, None),
    "among others": (
        {"dark": DARK, "pixel": np.arange(256), "signal": COUNTS, "values": [1, 5, 2], "wl": X},
        X, COUNTS, None,
    ),
    "with errors": ({"err": SIGMA, "x": X, "x_err": SIGMA / 9, "y": COUNTS}, X, COUNTS, SIGMA),
    "edges": ({"hist": COUNTS, "edges": np.append(X, 148) - 0.25}, X, COUNTS, None),
    "table": ({"data": np.array(PAIRS), "gain": 2.0}, X, COUNTS, None),
    "rows": ({"spectra": REPEATS, "time": np.arange(40.0), "wavelength": X}, X, REPEATS, None),
    "columns": ({"I": REPEATS.T, "I_var": REPEATS.T, "energy": X}, X, REPEATS, REPEATS**0.5),
    "x in each row": ({"flux": REPEATS, "wave": np.tile(X, (40, 1))}, X, REPEATS, None),
    "no axis": ({"spectra": REPEATS[:9], "time": np.arange(9.0)}, range(256), REPEATS[:9], None),
    "image": ({"x": np.arange(40.0), "y": np.arange(30.0), "z": IMAGE}, None, IMAGE, None),
    "mesh": (dict(zip("YXZ", [*np.indices(IMAGE.shape), IMAGE], strict=True)), None, IMAGE, None),
    "stack": (
        {"counts": COUNTS[:20], "sigma": [IMAGE / 9] * 20, "movie": [IMAGE] * 20},
        None, [IMAGE] * 20, [IMAGE / 9] * 20,
    ),
}  # fmt: skip


@pytest.mark.parametrize("saver", SAVERS)
@pytest.mark.parametrize("case", EVIDENT)
def test_the_evident_arrays(saver, case):
    arrays, x, values, errors = EVIDENT[case]
    found = read_bytes(data := SAVERS[saver](arrays), "a")
    again = read_bytes(data, "a", x_column=found.x_column, y_column=found.y_column)
    for each in (found, again):
        assert_array_equal(each.values, values)
        assert each.x is None if x is None else np.allclose(each.x, x)
        assert each.errors is None if errors is None else np.allclose(each.errors, errors)


def test_other_arrays_are_chosen_as_columns():
    data = mat({"scan": {"wavelength": X, "power": REPEATS[:3].T, "dark": DARK}, "t": X[:9]})
    found = read_bytes(data, "a")
    assert [found.columns[found.x_column], found.columns[found.y_column]] == [
        "scan.wavelength",
        "scan.power",
    ]
    assert "'scan.power'" in found.notes[0] and "scan.dark" in found.notes[-1]
    assert_array_equal(found.values, REPEATS[:3])
    assert_array_equal(read_bytes(data, "a", y_column="scan.power[:, 1]").values, REPEATS[1])
    chosen = read_bytes(data, "a", y_column="DARK")
    assert_array_equal([chosen.x, chosen.values], [X, DARK])
    assert (
        read_bytes(data, "a", y_column="dark", error_column="scan.power[:, 0]").errors[0]
        == COUNTS[0]
    )
    with pytest.raises(ValueError, match="cannot be the axis"):
        read_bytes(data, "a", x_column="t", y_column="dark")
    with pytest.raises(ValueError, match=r"'flux' is not a column.*scan\.dark"):
        read_bytes(data, "a", y_column="flux")


def test_all_arrays_as_repeats():
    data = npz(x=X, run1=COUNTS, run2=DARK)
    assert_array_equal(read_bytes(data, "a", y_column="all").values, [COUNTS, DARK])


def test_scans_on_other_axes_are_not_repeats():
    scans = {f"{n}/x": X + (n == 2) for n in range(3)} | {f"{n}/y": COUNTS + n for n in range(3)}
    assert_array_equal(read_bytes(hdf5(scans), "a", y_column="all").values, REPEATS[:2])
    assert_array_equal(read_bytes(hdf5(scans), "a", y_column="2/y").x, X + 1)


def test_a_map_of_spectra():
    data = hdf5({"cube": REPEATS.reshape(5, 8, -1), "wavelength": X})
    assert_array_equal(read_bytes(data, "a").values, REPEATS)
    assert read_bytes(data, "a", dims=2).values.shape == (5, 8, 256)


def test_matlab_keeps_frames_last():
    stack = np.array([IMAGE + frame for frame in range(7)])
    by_matlab = b"MATLAB 5.0 MAT-file, Platform: PCWIN64" + mat({"a": np.dstack(stack)})[38:]
    assert_array_equal(read_bytes(by_matlab, "a").values, stack)
    square = stack[..., :30]
    assert_array_equal(read_bytes(mat({"a": np.dstack(square)}), "a").values, square)


def test_what_is_not_numbers_is_left_out_and_never_unpickled():
    found = read_bytes(npz(y=COUNTS, settings=np.array([{}]), name="lamp"), "a")
    assert_array_equal(found.values, COUNTS)
    with pytest.raises(ValueError, match="no array of 3 or more numbers"):
        read_bytes(npz(name="lamp"), "a")


@pytest.mark.parametrize("saver", SAVERS)
def test_a_complex_signal_gives_its_magnitude(saver):
    found = read_bytes(SAVERS[saver]({"freq": X, "s21": COUNTS * np.exp(1j * X)}), "a")
    assert_allclose([found.x, found.values], [X, COUNTS])
    assert any("magnitude" in note for note in found.notes)


def test_matlab_4_cells_and_version_7_3():
    assert_array_equal(read_bytes(mat({"t": X, "A": COUNTS * 1.0}, format="4"), "a").x, X)
    cells = np.empty(2, object)
    cells[:] = X, COUNTS
    assert_array_equal(read_bytes(mat({"c": cells}), "a").values, COUNTS)

    def mark(file):
        file["title"].attrs["MATLAB_class"] = b"char"

    newest = hdf5({"picture": IMAGE.T, "title": np.ones(5000, "u2")}, mark, userblock_size=512)
    assert_array_equal(read_bytes(b"MATLAB 7.3" + newest[10:], "a").values, IMAGE)


def test_any_wrong_byte_in_a_mat_file_leaves_the_process_alive():
    data = mat({"s": {"x": X[:4], "y": COUNTS[:4], "notes": np.array(["a", [1, 2]], object)}})
    refused = 0
    for at, byte in itertools.product(range(128, len(data)), (14, 255)):
        try:
            read_bytes(data[:at] + bytes([byte]) + data[at + 1 :], "a")
        except ValueError:
            refused += 1
    assert 0 < refused < len(data)


def test_nexus_says_which_is_which():
    def describe(file):
        file["entry/plot/k"] = h5py.SoftLink("/entry/motor")
        file["entry/plot/loop"] = file["entry"]
        file["entry/plot"].attrs.update(signal="det", axes=["k"])
        file["entry/motor"].attrs["units"] = b"mm"

    arrays = {"plot/det": COUNTS, "plot/errors": SIGMA, "motor": X, "counts": DARK, "energy": -X}
    found = read_bytes(
        hdf5({f"entry/{name}": each for name, each in arrays.items()}, describe), "a"
    )
    assert_allclose([found.x, found.values, found.errors], [X, COUNTS, SIGMA])
    assert found.unit == "mm"


def test_hdf5_records_and_packed_values():
    records = np.rec.fromarrays([COUNTS, X], names="counts,time")
    assert_array_equal(read_bytes(hdf5({"log": records}), "a").x, X)
    packing = {"scale_factor": 0.5, "add_offset": 1, "_FillValue": COUNTS.max()}
    found = read_bytes(hdf5({"y": COUNTS}, lambda file: file["y"].attrs.update(packing)), "a")
    assert_array_equal(found.values, np.where(COUNTS.max() == COUNTS, np.nan, COUNTS / 2 + 1))


def test_hdf5_does_not_read_other_files(tmp_path):
    other = tmp_path / "other.h5"
    other.write_bytes(hdf5({"y": COUNTS}))

    def link(file):
        file["linked"] = h5py.ExternalLink(str(other), "/")
        file["through"] = h5py.SoftLink("/linked/y")
        file.create_dataset("raw", (100,), "u1", external=[(str(other), 0, 100)])

    with pytest.raises(ValueError, match="other files is not read: linked, raw, through"):
        read_bytes(hdf5({}, link), "a")


@pytest.mark.parametrize("save", [samples.xlsx, samples.xls, samples.ods])
def test_another_sheet_is_chosen_as_a_column(save):
    data = save(about=[("Lamp",)], blank=[("nm", "Counts"), *PAIRS[:50]], run=SHEET)
    assert read_bytes(data, "a").columns == ("Energy (keV)", "Counts", "blank: nm", "blank: Counts")
    for choice in ("blank", "blank: counts", 3):
        found = read_bytes(data, "a", y_column=choice)
        assert (found.values.size, found.unit, found.x_column, found.y_column) == (50, "nm", 2, 3)


@pytest.mark.parametrize(
    "method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA]
)
def test_a_zip_of_several_files_is_a_series(method):
    members = {"10.npz": npz(x=X, y=DARK), "9.xlsx": samples.xlsx(a=PAIRS), "README": "Two runs."}
    found = read_bytes(samples.zipped(members, method), "a.zip")
    assert_array_equal(found.values, [COUNTS, DARK])
    assert [problem.split(":")[0] for problem in found.problems] == ["README"]
    assert_array_equal(read_bytes(samples.zipped(members), "a", y_column="10.npz").values, DARK)


@pytest.mark.parametrize("name", ["run.zip", "run.npz"])
def test_numbered_arrays_are_frames_if_zipped_and_columns_if_saved_by_numpy(name):
    frames = {"frame1": IMAGE, "frame2": IMAGE + 1}
    files = {f"{key}.npy": samples.saved(partial(np.save, arr=frames[key])) for key in frames}
    assert_array_equal(read_bytes(samples.zipped(files), name).values, [IMAGE, IMAGE + 1])
    assert_array_equal(read_bytes(npz(**frames), name).values, IMAGE)


def test_a_packed_file_keeps_its_ending():
    rows = samples.lines(np.column_stack([X, COUNTS, SIGMA]).ravel(), 3)
    assert_allclose(read_bytes(gzip.compress(rows.encode()), "a.xye.gz").errors, SIGMA)
