"""Lists of peaks on real files, as given and after changes that should not matter.

    python benchmarks/real_files.py FOLDER [CHANGE...]

The folder holds `files/`, answers in JSON, and `score.py`, which judges a list against an answer.
"""

import json
import runpy
import sys
from pathlib import Path

import numpy as np

from peakcore import Centroid, read
from peakcore.io import Measurement
from peakcore.measure.analysis import Analysis, Options
from peakcore.measure.report import peak_rows

CHANGES = ("as given", "mirrored", "cropped", "binned", "rescaled", "noisier")
# In samples of FWHM. Narrower peaks would not survive binning, so their files are left out of it.
BINNABLE = 5


class Board:
    def __init__(self, folder):
        self.folder, self.scorer = folder, runpy.run_path(str(folder / "score.py"))
        paths = sorted(folder.glob("*.json"))
        self.cases = [case for path in paths for case in json.loads(path.read_text())]

    def read(self, case):
        words = [word for word in case.get("options", []) if word != "--dips"]
        names = [word[2:].replace("-", "_") for word in words[::2]]
        options = dict(zip(names, words[1::2], strict=True))
        return read(self.folder / "files" / case["file"], **options)

    def score(self, change, cases):
        results = []
        for case in cases:
            if changed := change_of(change, self.read(case), case):
                data, answer, restore = changed
                analysis = Analysis(data, Options(dips="--dips" in case.get("options", [])))
                rows = map(restore, peak_rows(analysis, analysis.peaks, [Centroid(2)]))
                results.append(self.scorer["judge"](answer, [row for row in rows if row]))
                if not results[-1]["passes"]:
                    print(self.scorer["line"](case["file"], results[-1]), flush=True)
        result = self.scorer["summary"](results)
        print(f"{change}: {result['text']}", flush=True)
        return result


def change_of(change, data, case):
    """The changed data, their answer, and what turns one of their rows into the file's terms."""
    if change == "as given":
        return data, case, lambda row: row
    values, is_image = np.asarray(data.values, float), data.dims == 2
    x = np.arange(values.shape[-1], dtype=float) if data.x is None else np.asarray(data.x, float)
    sign, scale, zoom, peaks = 1, 1.0, 1, case["peaks"]
    if change == "mirrored":
        values, x, sign = values[..., ::-1], -x[::-1], -1
    elif change == "cropped":
        cut = len(x) // 10
        values, x = values[..., cut:-cut], x[cut:-cut]
        peaks = [p for p in peaks if x.min() + p["fwhm"] < p["x"] < x.max() - p["fwhm"]]
    elif change == "binned":
        if min(p["fwhm"] for p in peaks) < BINNABLE * np.median(np.abs(np.diff(x))):
            return None
        values, x, zoom = pairs_of(values, -1), pairs_of(x, -1), 1 + is_image
        values = pairs_of(values, -2) if is_image else values
    elif change == "rescaled":
        values, scale = 1.7e-4 * values + 3.3, 1.7e-4
    else:  # by half of the noise that neighbouring samples show
        sigma = np.nanmedian(np.abs(np.diff(values, 2))) / 0.6745 / 6**0.5
        values = np.random.default_rng(0).normal(values, sigma / 2)

    def restore(row):
        if row["x"] is None:
            return None
        if is_image:
            row |= {"x": x[0] + zoom * row["x"], "y": zoom * row["y"] + (zoom - 1) / 2}
        sizes = {"height": (row["height"] or 0) / scale, "fwhm": zoom * (row["fwhm"] or 0)}
        return row | sizes | {"x": sign * row["x"]}

    changed = Measurement(values, None if is_image else x, dims=data.dims)
    return changed, case | {"peaks": peaks}, restore


def pairs_of(values, axis):
    lines = np.moveaxis(values, axis, 0)
    return np.moveaxis((lines[:-1:2] + lines[1::2]) / 2, 0, axis)


if __name__ == "__main__":
    board = Board(Path(sys.argv[1]))
    for change in sys.argv[2:] or CHANGES:
        board.score(change, board.cases)
