"""Every public result prints well, in a terminal and in a notebook."""

import dataclasses
import pickle

import numpy as np
import pytest

from peakcore import (
    Centroid,
    Setup,
    example_path,
    locate,
    locate2d,
    predict,
    read,
    recommend,
    simulate,
    stability,
)

SETUP = Setup(step=0.25)
LINE = 100 * np.exp(-((np.arange(60.0) - 27.3) ** 2) / 18)


def words(result):
    return " ".join(repr(result).split())


@pytest.mark.parametrize(
    ("make", "shown"),
    [
        (lambda: locate(LINE, noise=1), "x = 27.300 ± 0.01"),
        (lambda: locate(np.zeros(60), noise=1), "No position (no peak) No peak here is higher"),
        (lambda: locate2d(np.outer(LINE, LINE) / 100, noise=1), ", y = 27.300"),
        (lambda: locate([LINE, LINE, 0 * LINE], noise=1), "3 frames: 2 ok, 1 no peak."),
        (
            lambda: predict(SETUP, Centroid(2), 3),
            "k std bias rmse response valid 3 0.0106 0 0.0106",
        ),
        (lambda: predict(SETUP, Centroid(2), [[0.1], [3]]), "0.1 – – – – False"),
        (lambda: simulate(SETUP, Centroid(2), [2, 3]), "k std low high bias rmse failed 2 0.01"),
        (lambda: recommend(SETUP), "Use the centroid of squares over 19 samples: ±0.011."),
        (lambda: read(example_path("spots.png")), "1 image of 96 × 96 pixels."),
        (lambda: stability([1, 3, 2, 5, 4, 6]), "frames tau deviation"),
    ],
)
def test_a_result_explains_itself(make, shown):
    result = make()
    assert shown in words(result)
    assert result._repr_html_().startswith("<p><b>")
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


def test_a_long_stack_prints_its_ends():
    found = locate(np.tile(LINE, (1000, 1)), noise=1)
    lines = repr(found).splitlines()
    assert len(lines) < 20 and lines[0] == "Positions in 1,000 frames: 1,000 ok."
    assert [line.split()[0] for line in lines[7:10]] == ["4", "…", "995"]


def test_a_files_own_words_steer_neither_terminal_nor_notebook():
    spectrum = dataclasses.replace(read(example_path("spectrum.csv")), unit="<i>\x1b[2J")
    assert "<i>?[2J" in repr(spectrum) and "&lt;i&gt;" in spectrum._repr_html_()


def test_a_setup_prints_as_the_call_that_makes_it():
    setup = Setup("moffat", snr=np.inf, photons=300, offset="random", beta=3)
    assert eval(repr(setup)) == setup and "neighbour" not in repr(setup)
