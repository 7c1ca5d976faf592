"""Which cells of a table become x and y, and what happens when that is unclear."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from peakcore.io import read_bytes

NAN = np.nan
PEAK = [3, 9, 40, 11, 2, 4]


def read_text(text, **options):
    return read_bytes(text.encode(), "run.txt", **options)


def table(*columns, header="", delimiter=","):
    rows = (delimiter.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))
    return (header and header + "\n") + "".join(rows)


def noted(measurement, words):
    return any(words in note for note in measurement.notes)


def test_names_put_y_before_x_below_a_numeric_preamble():
    preamble = "  b1 =  1  1.5  2.5E+00\n  b2 =  10  5  4.0E+00\nPoints:  6\n\n"
    found = read_text(preamble + table(PEAK, range(20, 26), header="Data:  y   x", delimiter="  "))
    assert (found.columns, found.x_column, found.y_column) == (("y", "x"), 1, 0)
    assert_array_equal(found.values, PEAK)


RAW_BESIDE_CORRECTED = table(
    range(6),
    ["  ", 500.5, 501, 501.5, 502, "  "],
    [10, 12, 9, 11, 10, 12],
    [65535] * 6,
    [20, 900, 65535, 800, 30, 20],
    [10, 888, 65526, 789, 20, 8],
    header="Pixel;Wavelength;Dark;Reference;Raw data #1;Dark Subtracted #1;",
    delimiter=";",
)


def test_prefers_wavelength_and_corrected_counts_and_sees_raw_saturation():
    found = read_text(RAW_BESIDE_CORRECTED)
    assert (found.x_column, found.y_column, len(found.columns)) == (1, 5, 6)
    assert_array_equal(found.x, [500.5, 501, 501.5, 502])
    assert_array_equal(found.values, [888, 65526, 789, 20])
    assert_array_equal(found.saturated, [False, True, False, False])
    assert noted(found, "Skipped 2 rows without x")


@pytest.mark.parametrize(
    ("choice", "column"),
    [("DARK", 2), ("dark subtracted", 5), ("raw", 4), (2, 2), ("2", 2), (np.int64(4), 4)],
)
def test_columns_by_name_or_index(choice, column):
    assert read_text(RAW_BESIDE_CORRECTED, y_column=choice).y_column == column


def test_a_second_axis_is_offered_as_x():
    text = table(
        range(536, 542), range(140, 158, 3), PEAK, header="Wavelength,Raman Shift,Intensity"
    )
    found = read_text(text)
    assert found.x_column == 0
    assert noted(found, "set x_column to Raman Shift") and not noted(found, "y_column")


def test_sample_index_on_request():
    found = read_text(RAW_BESIDE_CORRECTED, x_column="none")
    assert (found.x.tolist(), found.x_column, found.y_column) == ([0, 1, 2, 3, 4, 5], None, 5)


def test_sample_beats_dark_and_derived_columns():
    columns = (range(400, 406), PEAK[::-1], [0.5, 0.7, 0.9, 0.2, 0.1, 0.3], PEAK)
    found = read_text(table(*columns, header="Wave,Dark,Photon Counts,Sample"))
    assert_array_equal(found.values, PEAK)


def test_all_other_columns_as_repeats_without_the_row_numbers():
    text = table(range(6), range(400, 406), PEAK, PEAK[::-1], header=",nm,a,b")
    found = read_text(text, y_column="all")
    assert_array_equal(found.values, [PEAK, PEAK[::-1]])
    assert (found.x[0], found.unit, found.y_column) == (400, "nm", None)


@pytest.mark.parametrize("gap", ["", "NaN", "#N/A", "n/a", "-", "inf", "1e999", "#DIV/0!"])
@pytest.mark.parametrize("delimiter", [",", "\t", " "])
def test_missing_y_is_nan(gap, delimiter):
    found = read_text(table(range(6), [3.5, 9, gap, 11, 2, 4], delimiter=delimiter))
    assert_array_equal(found.values, [3.5, 9, NAN, 11, 2, 4])
    assert noted(found, "1 missing y value")


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("3\n9\n40\n11\n", [3, 9, 40, 11]),
        ("counts\n3\nnan\n40\n11\n", [3, NAN, 40, 11]),
        ("3,5\n9,25\n40\n11,5\n", [3.5, 9.25, 40, 11.5]),
        ("3,5\n9,2\n40,1\n11,5\n", [3.5, 9.2, 40.1, 11.5]),
        ("30\n1 900\n14 000\n110\n", [30, 1900, 14000, 110]),
        ("[3, 9, 40, 11]", [3, 9, 40, 11]),
        ("Intensity, counts\n3,5\n9,2\n40,1\n11,5\n", [3.5, 9.2, 40.1, 11.5]),
        ("3, 9, 40, 11\n", [3, 9, 40, 11]),
        ("time,counts\n10:00:01,3\n10:00:02,9\n10:00:03,40\n10:00:04,11\n", [3, 9, 40, 11]),
    ],
)
def test_values_without_an_axis(text, values):
    found = read_text(text)
    assert_array_equal(found.values, values)
    assert_array_equal(found.x, range(4))


def test_pairs_of_whole_numbers_say_that_they_are_ambiguous():
    text = table(range(6), PEAK)
    assert_array_equal(read_text(text).values, PEAK)
    assert noted(read_text(text), "one number or two")
    one_column = read_text(text, decimal=",", y_column=0)
    assert_array_equal(one_column.values, [0.3, 1.9, 2.4, 3.11, 4.2, 5.4])


def test_thousands_or_decimals_needs_the_option():
    text = "0;987\n1;1.234\n2;15.300\n3;12\n"
    with pytest.raises(ValueError, match=r"run.txt: line 2: '1.234' is ambiguous.*decimal"):
        read_text(text)
    assert_array_equal(read_text(text, decimal=",").values, [987, 1234, 15300, 12])
    assert_array_equal(read_text(text, decimal=".").values, [987, 1.234, 15.3, 12])


def test_three_fixed_decimals_are_decimals():
    found = read_text("400,125;1,500\n400,250;9,250\n400,375;2,000\n")
    assert_array_equal(found.values, [1.5, 9.25, 2])
    assert noted(found, "ambiguous")


def test_point_count_above_headerless_data_is_not_a_sample():
    found = read_text("6\n" + table(range(400, 406), PEAK, delimiter="\t"))
    assert_array_equal(found.values, PEAK)


@pytest.mark.parametrize("between", ["", "\n\n", "Scan 2\nx,y\n"])
def test_scans_one_below_the_other_are_repeats(between):
    first, second = table(range(6), PEAK, header="x,y"), table(range(6), PEAK[::-1])
    found = read_text(first + between + second)
    assert_array_equal(found.values, [PEAK, PEAK[::-1]])
    assert_array_equal(found.x, range(6))


def test_numeric_preamble_as_wide_as_the_data_is_skipped():
    found = read_text("2048 1\n" + table(range(400, 412), 2 * PEAK, delimiter=" "))
    assert_array_equal(found.values, 2 * PEAK)
    assert noted(found, "x = 2048")


def test_section_mark_is_not_a_unit():
    found = read_text(table(range(6), PEAK, header="[Data]", delimiter=";"))
    assert (found.columns, found.unit) == (("column 0", "column 1"), "")


def test_measured_energy_is_not_an_axis():
    assert read_text(table(range(5, 11), [3, 9, 400, 11, 2, 4], header="z,Energy")).x_column == 0


def test_spot_on_a_gradient_is_an_image():
    rows, columns = np.mgrid[:15, :17]
    image = rows + 50 * np.exp(-((rows - 7) ** 2 + (columns - 8) ** 2) / 8)
    assert_array_equal(read_text(table(*image.T)).values, image)


def test_shuffled_x_keeps_its_order():
    found = read_text(table([2.5, 0.5, 4.5, 1.5, 5.5, 3.5], PEAK))
    assert_array_equal(found.x, [2.5, 0.5, 4.5, 1.5, 5.5, 3.5])
    assert noted(found, "out of order")


MATRIX = np.random.default_rng(1).integers(0, 200, (8, 12))


@pytest.mark.parametrize(
    "text",
    [
        table(*MATRIX.T),
        table(*MATRIX.T, delimiter=" "),
        table(*MATRIX.T, header=",".join(f"X{n}" for n in range(12))),
        table(range(8), *MATRIX.T, header="," + ",".join(map(str, range(12)))),
    ],
    ids=["commas", "spaces", "numbered names", "indexed"],
)
def test_matrix_is_an_image(text):
    found = read_text(text)
    assert (found.dims, found.x) == (2, None)
    assert_array_equal(found.values, MATRIX)


def test_matrix_as_traces_on_request():
    found = read_text(table(*MATRIX.T), dims=1)
    assert found.dims == 1
    assert_array_equal(found.values, MATRIX)


def test_spot_in_a_corner_is_still_an_image():
    rows, columns = np.mgrid[:9, :11]
    spot = np.exp(-(rows**2 + columns**2) / 30)
    assert_array_equal(read_text(table(*spot.T)).values, spot)


@pytest.mark.parametrize(
    "text",
    [
        table(range(400, 412), *MATRIX),
        table(*np.vstack([range(400, 412), MATRIX]).T),
        table(range(8), *MATRIX.T, header="frame," + ",".join(map(str, range(400, 412)))),
    ],
    ids=["columns", "rows", "axis in the header"],
)
def test_matrix_with_an_axis_is_repeats(text):
    found = read_text(text)
    assert_array_equal(found.x, range(400, 412))
    assert_array_equal(found.values, MATRIX)


def test_a_word_matters_only_in_a_column_that_is_used():
    text = table(range(6), PEAK, [1, 2, "off", 1, 3, 1], header="x,y,dark")
    assert_array_equal(read_text(text).values, PEAK)
    with pytest.raises(ValueError, match="line 4: 'off' is not a number"):
        read_text(text, y_column="dark")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("x,y\n", {}, "no rows of numbers"),
        ("Averages;10\nGain;2\nSmoothing;0\nnm;counts\n", {}, "only settings"),
        ("400;25\t3;125\n401;25\t9;125\n402;25\t4;125\n", {}, "two separators"),
        (" \n\n", {}, "no rows of numbers"),
        ("x,y\n1,2\n2,3\n", {}, "only 2 rows"),
        ("nm,counts\n400,\n401,\n402,\n", {}, "y values seem to be missing"),
        ("x,y\n1,2\n2,1O\n3,4\n4,1\n", {}, "line 3: '1O' is not a number"),
        ("5\n7\n9\nhigh\n8\n4\n", {}, "line 4: 'high' is not a number"),
        ("1;2.5\n2;3,5\n3;1.5\n", {}, "mixes decimal commas .line 2: '3,5'"),
        ("1;2,5\n2;3,5\n3;1,5\n", {"decimal": "."}, "line 1: '2,5' is not a number with a"),
        ("x,y\n1,25\n2,1,200\n3,40\n4,9\n", {}, "line 3: '2,1,200' has 3 cells"),
        ("1 2 3\n2 9\n3 4 5\n4 1 2\n", {}, "line 2: '2 9' has 2 cells"),
        ("x,y\n1,5,2,5\n2,5,9,5\n3,5,1,5\n", {}, "commas seem to be inside the numbers"),
        (RAW_BESIDE_CORRECTED, {"y_column": "flux"}, "'flux' is not a column.*Wavelength"),
        (RAW_BESIDE_CORRECTED, {"x_column": 6}, "x_column=6 is not a column"),
        (RAW_BESIDE_CORRECTED, {"x_column": 2, "y_column": "dark"}, "are both"),
        (table(range(6), PEAK, header="x,y"), {"dims": 2}, "too narrow"),
    ],
)
def test_refusals_name_the_cause(text, options, message):
    with pytest.raises(ValueError, match=f"^run.txt: .*{message}"):
        read_text(text, **options)
