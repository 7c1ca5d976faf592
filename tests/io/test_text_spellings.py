"""One table, saved in many ways, always reads the same."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from peakcore.io import read_bytes

X = [1500.25, 1500.75, 1501.25, 1501.75, 1502.25, 1502.75]
Y = [12.0, -3.25, 1200.5, 15300.75, 870.0, 9.5]
HEADER = "Wavelength (µm),Intensity\n"
ROWS = "".join(f"{x},{y}\n" for x, y in zip(X, Y, strict=True))
CLEAN = HEADER + ROWS
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
TABS = CLEAN.replace(",", "\t")


def each_line(pattern, text=CLEAN):
    return "".join(pattern.format(*line.split(",")) + "\n" for line in text.splitlines())


def grouped(thousands, decimal):
    marks = str.maketrans({",": thousands, ".": decimal})
    rows = (f"{x:,};{y:,}\n".translate(marks) for x, y in zip(X, Y, strict=True))
    return HEADER.replace(",", ";") + "".join(rows)


SAVED = {
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "doubled CR": CLEAN.replace("\n", "\r\r\n"),
    "DOS end mark": CLEAN + "\x1a",
    "tabs": TABS,
    "spaces": CLEAN.replace(",", "   "),
    "one space": CLEAN.replace(",", " "),
    "semicolons and decimal commas": GERMAN,
    "tabs and decimal commas": TABS.replace(".", ","),
    "spaces and decimal commas": GERMAN.replace(";", " "),
    "quoted decimal commas": each_line('"{}","{}"').replace(".", ","),
    "padded": each_line("{:>12} , {:>12} "),
    "markdown": each_line("| {} | {} |", HEADER + "---,---\n" + ROWS),
    "code fence": f"```csv\n{CLEAN}```\n",
    "declared separator": "sep=;\n" + GERMAN,
    "thousands commas": grouped(",", "."),
    "thousands points": grouped(".", ","),
    "thousands spaces": grouped(" ", ","),
    "thousands narrow spaces": grouped("\u202f", ","),
    "thousands apostrophes": grouped("’", "."),
    "Unicode minus": CLEAN.replace("-", "−"),
    "brackets for minus": CLEAN.replace("-3.25", "(3.25)"),
    "full-width digits": CLEAN.replace("870.0", "８７０．０"),
    "Fortran exponent": CLEAN.replace("870.0", "8.7D+02"),
    "marks differ by column": HEADER
    + "".join(
        f'{x},"{y}"\n' for x, y in zip(X, (str(y).replace(".", ",") for y in Y), strict=True)
    ),
    "padded with tabs": TABS.replace("5\t1", "5\t\t1"),
    "rows quoted whole": each_line('"{},{}"'),
    "pairs from Python": HEADER + each_line("({}, {}),", ROWS),
    "title": "Neon, run 3\n\n" + CLEAN,
    "unclosed quote in title": '"Neon\nlens 2\n\n\n\n' + CLEAN,
    "many settings": "".join(f"setting {n},{n}\n" for n in range(80)) + CLEAN,
    "numeric preamble": "2048,1\n" + CLEAN,
    "group names": "Lamp,Detector\n" + CLEAN,
    "units row": "Wavelength,Intensity\nµm,a.u.\n" + ROWS,
    "sparse units row": "Wavelength,Intensity\n[µm],\n" + ROWS,
    "wrapped name": '"Wavelength\n(µm)",Intensity\n' + ROWS,
    "comment header": "# Wavelength (µm) Intensity\n" + ROWS,
    "padded header": TABS.replace("\tIntensity", "\t\t#Intensity"),
    "comment inside": CLEAN.replace("1501.25", "# lamp flickered 2 times\n1501.25"),
    "remark inside": CLEAN.replace("1501.25", "lamp flickered\n1501.25"),
    "header repeated on a new page": CLEAN.replace("1501.75", HEADER + "1501.75"),
    "empty rows": CLEAN.replace("\n", "\n\n,\n"),
    "empty columns": each_line(",{},,{},"),
    "total": CLEAN + "Total,17389.5\n",
    "peak list below": CLEAN + "\nPeaks found\n1501.7,15301\n",
    "reversed columns": each_line("{1},{0}"),
    "capitals": CLEAN.replace("Wavelength", "WAVELENGTH").replace("Intensity", "INTENSITY"),
    "column of words": each_line("lamp A,{},{}"),
    "row numbers": "," + HEADER + "".join(f"{n},{row}\n" for n, row in enumerate(ROWS.split())),
    "in rows": f"Wavelength (µm),{str(X)[1:-1]}\nIntensity,{str(Y)[1:-1]}\n",
}


@pytest.mark.parametrize("way", SAVED)
def test_reads_like_the_clean_file(way):
    found = read_bytes(SAVED[way].encode(), "lamp.csv")
    assert (found.x.tolist(), found.values.tolist(), found.unit) == (X, Y, "µm")


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(encoding):
    found = read_bytes(CLEAN.encode(encoding), "lamp.csv")
    assert found.columns == ("Wavelength (µm)", "Intensity")
    assert (found.x.tolist(), found.values.tolist()) == (X, Y)


@pytest.mark.parametrize(
    ("encoding", "header"),
    [("cp1251", "Длина волны,Интенсивность"), ("cp932", "波長,スペクトル強度")],
)
def test_code_pages_of_other_scripts(encoding, header):
    found = read_bytes(f"{header}\n{ROWS}".encode(encoding), "lamp.csv")
    assert found.columns == tuple(header.split(","))
    assert found.values.tolist() == Y
    assert any(encoding in note for note in found.notes)


@settings(max_examples=80, deadline=None, derandomize=True, database=None)
@given(
    y=st.lists(st.floats(-1e30, 1e30), min_size=3, max_size=12),
    start=st.sampled_from([-5.5, 0.25, 400.5, 1e9 + 0.5]),
    step=st.sampled_from([1, -2]),
    dialect=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
)
def test_any_values_survive_any_dialect(y, start, step, dialect):
    x = (start + step * np.arange(len(y))).tolist()
    text = "x,y\n" + "".join(f"{a!r},{b!r}\n" for a, b in zip(x, y, strict=True))
    found = read_bytes(text.translate(str.maketrans(",.", dialect)).encode(), "any")
    assert (found.x.tolist(), found.values.tolist()) == (x, y)
