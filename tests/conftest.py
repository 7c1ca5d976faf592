import csv
import os
from pathlib import Path

import pytest
from hypothesis import settings

from peakcore import Centroid, Fit, Quadratic, Setup

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("PEAKCORE_REAL_DATA")
    if not folder:
        pytest.skip("set PEAKCORE_REAL_DATA to a folder of instrument files")
    return Path(folder)


def _reference(name):
    with (Path(__file__).parent / "reference" / name).open() as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        others = {"fit": Fit(), "quadratic": Quadratic()}
        row["method"] = Centroid(float(row["p"])) if row["p"] else others[row["method"]]
        row["k"], row["dims"] = float(row["k"]), int(row["dims"])
    return rows


@pytest.fixture(scope="session")
def reference_coefficients():
    """By 30-digit quadrature of the defining integrals."""
    return _reference("coefficients.csv")


@pytest.fixture(scope="session")
def reference_max_centering():
    """{(setup, method): (k, rmse)}, by independent brute force that is good to about 0.5%."""
    groups = {}
    for row in _reference("max_centering.csv"):
        offset = row["offset"] if row["offset"] == "random" else float(row["offset"])
        setup = Setup(
            row["shape"],
            row["dims"],
            step=float(row["step"]),
            snr=float(row["snr"]),
            centering="max",
            offset=offset,
        )
        k, rmse = groups.setdefault((setup, row["method"]), ([], []))
        k.append(row["k"])
        rmse.append(float(row["rmse"]))
    return groups
