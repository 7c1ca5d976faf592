import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from peakcore.io import limits, read, read_bytes, read_series


def trace(height, start=400, samples=5):
    y = [1, 2, height, 2, 1, 0][:samples]
    return "".join(f"{start + index}\t{value}\n" for index, value in enumerate(y)).encode()


def test_read_takes_a_path_or_a_string(tmp_path):
    path = tmp_path / "lamp.TXT"
    path.write_bytes(trace(9))
    assert read(path).values.tolist() == read(str(path)).values.tolist() == [1, 2, 9, 2, 1]
    assert read(path, x_column="none").x.tolist() == [0, 1, 2, 3, 4]


def test_paths_that_are_not_files(tmp_path):
    with pytest.raises(ValueError, match=r"absent.csv: it cannot be opened"):
        read(tmp_path / "absent.csv")
    with pytest.raises(ValueError, match="this is a folder with no files"):
        read(tmp_path)
    with pytest.raises(ValueError, match="not int"):
        read([3])


def test_read_takes_a_folder_or_a_list(tmp_path):
    for number in (10, 9, 100):
        (tmp_path / f"run {number}.txt").write_bytes(trace(number))
    (tmp_path / ".DS_Store").write_bytes(b"\0")
    folder = read(tmp_path)
    assert (folder.values[:, 2].tolist(), folder.problems) == ([9, 10, 100], ())
    chosen = read([tmp_path / "run 100.txt", tmp_path / "gone", str(tmp_path / "run 9.txt")])
    assert chosen.values[:, 2].tolist() == [100, 9]
    assert "gone: it cannot be opened" in chosen.problems[0]


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (b"", {}, "empty"),
        (bytes(range(256)), {}, "binary file"),
        (b"%PDF-1.7\n1 0\n2 0\n3 1\n", {}, "not a table"),
        ("1\n2\n1\n", {}, "must be bytes"),
        (trace(9), {"decimal": ";"}, "decimal must be"),
        (trace(9), {"dims": 3}, "dims must be"),
        (trace(9), {"x_column": 1.5}, "x_column must be"),
    ],
)
def test_bad_input(data, options, message):
    with pytest.raises(ValueError, match=f"^upload: .*{message}"):
        read_bytes(data, "upload", **options)


def test_series_keeps_the_majority_in_order_and_names_the_rest():
    files = {
        "shifted": trace(5, start=401),
        "a": trace(7),
        "empty": b"",
        "longer": trace(5, samples=6),
        "b": trace(65535),
        "c": trace(8),
    }
    found = read_series(iter(files.items()))
    assert_array_equal(found.values[:, 2], [7, 65535, 8])
    assert_array_equal(found.x, range(400, 405))
    assert np.argwhere(found.saturated).tolist() == [[1, 2]]
    causes = dict(problem.split(": ", 1) for problem in found.problems)
    assert set(causes) == {"shifted", "empty", "longer"}
    assert "x axis differs" in causes["shifted"]
    assert "6 samples" in causes["longer"]


def test_series_of_one_is_that_file():
    found = read_series([("a", trace(7))])
    assert found.values.shape == (5,)
    assert found.notes == read_bytes(trace(7), "a").notes


def test_series_joins_images_and_stacks():
    frame = b"P5 4 3 255\n" + bytes(range(12))
    found = read_series([("one", frame), ("two", 2 * frame), ("trace", trace(3))])
    assert (found.values.shape, found.values.dtype, len(found.problems)) == ((3, 3, 4), "u1", 1)


@pytest.mark.parametrize(
    ("files", "message"),
    [([], "No files"), ([("a", b""), ("b", b"words")], "None of the 2.*a: .*b: ")],
)
def test_series_without_a_usable_file(files, message):
    with pytest.raises(ValueError, match=message):
        read_series(files)


@pytest.mark.parametrize(
    ("limit", "value"),
    [
        ("MAX_FILES", 2),
        ("MAX_UPLOAD_BYTES", 70),
        ("check_values", 12),
        ("check_file_size", 20),
        ("check_cells", 8),
        ("MAX_LINES", 4),
    ],
)
def test_limits(monkeypatch, limit, value):
    if limit.startswith("check"):
        monkeypatch.setitem(getattr(limits, limit).keywords, "limit", value)
    else:
        monkeypatch.setattr(limits, limit, value)
    with pytest.raises(ValueError, match=f"the limit is {value}"):
        read_series([("a", trace(7))] * 3)


def test_decoders_are_imported_only_when_needed():
    heavy = {"PIL", "tifffile", "astropy", "python_calamine"}
    script = f"import sys, peakcore.io; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
