"""A first start with nothing compiled, and a restart under an open page."""

import shutil
from urllib.parse import urlsplit

import numpy as np
import pytest
from playwright.sync_api import expect

from benchmarks.harness import SERVE, served
from peakcore import Centroid, Fit, Quadratic, Setup, predict
from peakcore.support.kernel_cache import cache_root


def test_curves_come_before_anything_is_compiled_and_the_rest_fills_in(visitor, tmp_path):
    page = visitor.page
    with served(XDG_CACHE_HOME=str(tmp_path), NUMBA_CACHE_DIR="") as (visitor.site, _):
        page.goto(visitor.site)
        expect(page.locator("#compiling")).to_contain_text("s so far")
        curves = visitor.traces("theory")
        assert not visitor.traces("simulation")
        for method in (Centroid(1), Centroid(2.5), Quadratic(), Fit()):
            theory = predict(Setup(), method, curves[method.label]["x"])
            assert np.array(curves[method.label]["y"], float) == pytest.approx(
                np.where(theory.valid, theory.std, np.nan), rel=1e-9, nan_ok=True
            )
        # As if the compiler had finished.
        shutil.copytree(cache_root(), tmp_path / "peakcore", dirs_exist_ok=True)
        visitor.settle()
        assert visitor.traces("simulation")
        expect(page.locator("#compiling")).to_be_hidden()


def test_a_restart_loses_neither_the_files_nor_the_click(visitor):
    page, x = visitor.page, np.arange(100)
    y = sum(height * np.exp(-((x - at) ** 2) / 18) for height, at in ((900, 30.2), (500, 70.6)))
    noisy = y + np.random.default_rng(0).normal(0, 2, 100)
    text = "\n".join(f"{a},{b:.2f}" for a, b in zip(x, noisy, strict=True))
    with served() as (visitor.site, _):
        visitor.open("data")
        page.set_input_files("#chooser", {"name": "a", "mimeType": "", "buffer": text.encode()})
        expect(page.locator("#sentence")).to_contain_text("at 30.")
    page.get_by_text("Peak 2").click()
    expect(page.locator("#trouble")).to_contain_text("does not answer")
    with served([*SERVE, "--port", str(urlsplit(visitor.site).port)]):
        expect(page.locator("#sentence")).to_contain_text("at 70.")
        expect(page.locator("#trouble")).to_be_hidden()
    visitor.complaints.clear()  # the browser logs each request that failed
