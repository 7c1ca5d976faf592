"""Measure every peak in a folder of spectra, and write them all to peaks.csv.

python measure_a_folder.py [FOLDER]
"""

import csv
import sys
from pathlib import Path

from peakcore import example_path, find_peaks, read

COLUMNS = ["x", "x_error", "height", "fwhm", "area", "status"]

folder = Path(sys.argv[1]) if len(sys.argv) > 1 else example_path("repeats")
rows = []
# Each file is read on its own, so the files need not share their x.
for path in sorted(folder.iterdir()):
    try:
        spectrum = read(path)
        peaks = find_peaks(spectrum.values, spectrum.x, noise=spectrum.errors)
    except ValueError as problem:
        print(f"Left out {path.name}: {problem}")
        continue
    rows += [[path.name, *(peak[name] for name in COLUMNS)] for peak in peaks]

with Path("peaks.csv").open("w", newline="", encoding="utf-8") as table:
    csv.writer(table).writerows([["file", *COLUMNS], *rows])
print(f"Wrote {len(rows)} peaks to peaks.csv.")
