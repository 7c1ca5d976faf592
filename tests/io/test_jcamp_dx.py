import numpy as np
import pytest
from numpy.testing import assert_array_equal

from peakcore.io import read_bytes


def jcamp(table, points, labels="##FIRSTX=100\n##LASTX=10\n", form="XYDATA=(X++(Y..Y))"):
    head = f"##TITLE=test\n##JCAMP-DX=4.24 $$ remark\n##XUNITS=1/CM\n##NPOINTS={points}\n"
    return f"{head}{labels}##{form}\n{table}\n##END=\n".encode()


@pytest.mark.parametrize(
    "table",
    [
        "100 1 2 3 3 2\n50 1 0 -1 -2 -3",
        "100, 1.0E+00, 2e0, 0.3E1, 30E-1, 2\n50 1 0 -1 -2 -3",
        "100+1+2+3+3+2\n50+1+0-1-2-3",
        "100ABCCB\n50A@abc",
        "100ABCTB\n50A@abc",
        "100AJJ%j\n60Bjjjjj\n10c",
        "100AJT%jX\n10c",
        "100AJT%jX $$ no closing check",
        "100AJT\n80CT\n60BjW\n10@",
    ],
)
def test_every_form_gives_the_same_ordinates(table):
    found = read_bytes(jcamp(table, 10), "a.txt")
    assert_array_equal(found.values, [1, 2, 3, 3, 2, 1, 0, -1, -2, -3])
    assert_array_equal(found.x, range(100, 0, -10))
    assert found.unit == "1/cm"


@pytest.mark.parametrize(
    ("table", "values"),
    [
        ("100A0S2", [10] * 12),
        ("100AJ1S1", range(1, 123, 11)),
        ("100E5E3e1", [55, 53, -51]),
        ("100E5E3E1", [55, 53, 51]),
        ("100A J K", [1, 2, 4]),
        ("100A.5J.25%", [1.5, 2.75, 2.75]),
        ("100 1 ? 3 4", [1, np.nan, 3, 4]),
    ],
)
def test_awkward_ordinates(table, values):
    assert_array_equal(read_bytes(jcamp(table, len(values)), "a.dx").values, values)


def test_factors_scale_the_table_when_labels_give_no_axis():
    found = read_bytes(jcamp("10 2 4\n12 8 6", 4, "##XFACTOR=0.5\n##Y_Factor=2.5E-1\n"), "a.dx")
    assert (found.x.tolist(), found.values.tolist()) == ([5, 5.5, 6, 6.5], [0.5, 1, 2, 1.5])


def test_xy_points_in_utf16():
    data = jcamp("1,5; 2.5,9e1\n4,-2", 3, form="XYPOINTS=(XY..XY)").decode().encode("utf-16")
    found = read_bytes(data, "a.dx")
    assert (found.x.tolist(), found.values.tolist()) == ([1, 2.5, 4], [5, 90, -2])


def test_first_page_of_ntuples():
    labels = "##NTUPLES=NMR\n##FIRST=8,1,1\n##LAST=4,3,3\n##FACTOR=1,2,3\n##PAGE=N=1\n"
    pages = "8AEC\n##PAGE=N=2\n##DATA TABLE=(X++(I..I)), XYDATA\n8III"
    found = read_bytes(jcamp(pages, 3, labels, "DATA TABLE=(X++(R..R)), XYDATA"), "a.dx")
    assert (found.x.tolist(), found.values.tolist()) == ([8, 6, 4], [2, 10, 6])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("100ABC", "announces 4 points but holds 3"),
        ("100AJJ\n80DJ", "line 9: its check value is 4, but the line before ends at 3"),
        ("100AB*C", "line 8: '100AB\\*C' is not valid"),
        ("100JJJJ", "line 8"),
        ("100As99999999999", "the limit is"),
    ],
)
def test_damage_is_refused(table, message):
    with pytest.raises(ValueError, match=f"^a.dx: .*{message}"):
        read_bytes(jcamp(table, 4), "a.dx")


def test_ntuples_variables_are_found_by_their_symbols():
    pages = "".join(
        f"##PAGE=F1={f1}\n##DATA TABLE=(F2++(Y..Y)),PROFILE\n10{values}\n"
        for f1, values in ((5000, "ABCCBA@abc"), (4500, "CCCCCCCCCA"))
    )
    data = (
        "##TITLE=t\n##JCAMP-DX=6.0\n##NTUPLES=nD NMR\n##SYMBOL=F1,F2,Y\n##VAR_DIM=2,10,10\n"
        f"##FIRST=5000,100,2\n##LAST=4500,10,-6\n##FACTOR=500,10,2\n{pages}##END=\n"
    ).encode()
    found = read_bytes(data, "a")
    assert (found.x[0], found.x[-1], found.values[0]) == (100, 10, 2)
    assert read_bytes(data, "a", y_column="table 2").values[0] == 6
