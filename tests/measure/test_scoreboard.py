"""Real files from many instruments, with the peaks that their owners would expect to see listed."""

import runpy
from pathlib import Path

import pytest

BENCHMARK = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "real_files.py"))


@pytest.fixture(scope="module")
def board(real_data):
    folder = real_data.parent / "scoreboard"
    if not folder.is_dir():
        pytest.skip("there is no folder of scored files beside PEAKCORE_REAL_DATA")
    return BENCHMARK["Board"](folder)


@pytest.fixture(scope="module")
def short(board):
    return [case for case in board.cases if board.read(case).values.size <= 2048]


def test_owners_would_accept_the_lists(board):
    result = board.score("as given", board.cases)
    assert result["passes"] >= 49 / 54 and result["found"] >= 0.98 and result["ok"] >= 0.85


@pytest.mark.parametrize("change", ["mirrored", "cropped", "binned", "rescaled", "noisier"])
def test_changed_spectra_keep_their_peaks(board, short, change):
    result = board.score(change, short)
    assert len(short) > 15 and result["found"] >= 0.95 and result["ok"] >= 0.8
