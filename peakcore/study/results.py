"""A figure's results as CSV, and the full-size results that ship with the package."""

import csv
import dataclasses
import io
from functools import cache
from pathlib import Path

import numpy as np

from peakcore.study.protocol import METHODS, RANGES, Figure, Result

SHIPPED = Path(__file__).parent / "shipped"
_VALUES = [field.name for field in dataclasses.fields(Result)]


def command(seed: int, quick: bool) -> str:
    return f"peakcore study --seed {seed}" + (" --quick" if quick else "")


def to_csv(figure: Figure, result: Result, seed: int, quick: bool) -> str:
    """One row a method and k. All values but `failed` are √C."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["figure", "method", "k", *_VALUES, "seed", "command"])
    for row, method in enumerate(METHODS):
        for column, k in enumerate(RANGES):
            values = [getattr(result, name)[row, column] for name in _VALUES]
            cells = [f"{value:.6g}" if np.isfinite(value) else "" for value in values]
            writer.writerow(
                [figure.number, method.label, f"{k:g}", *cells, seed, command(seed, quick)]
            )
    return text.getvalue()


@cache
def shipped(figure: Figure) -> tuple[Result, int]:
    """A figure's shipped result, and its seed."""
    with (SHIPPED / f"figure-{figure.number}.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    table = np.array([[float(row[name] or "nan") for row in rows] for name in _VALUES])
    return Result(*table.reshape(len(_VALUES), len(METHODS), len(RANGES))), int(rows[0]["seed"])
