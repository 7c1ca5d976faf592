import numpy as np
import pytest

from peakcore.study.conclusions import CONDITIONAL, FAILS, HOLDS, conclusions
from peakcore.study.protocol import FIGURES, METHODS, RANGES, parameter_sets, run_figure
from peakcore.study.results import shipped


@pytest.mark.parametrize(("number", "rows"), [(1, [1, 5]), (4, [4]), (6, [2])])
def test_the_shipped_results_are_current(number, rows):
    """If this fails after a deliberate change, `make study` refreshes them."""
    result, seed = shipped(FIGURES[number - 1])
    columns = [9, 14]
    rerun = run_figure(
        FIGURES[number - 1], seed, methods=[METHODS[row] for row in rows], k=RANGES[columns]
    )
    for name in ("simulated", "low", "high", "closed_form"):
        assert getattr(rerun, name) == pytest.approx(
            getattr(result, name)[np.ix_(rows, columns)], rel=1e-4
        )


@pytest.mark.parametrize("number", [1, 5])
def test_a_known_centre_in_1d_is_within_5_percent_of_the_closed_forms(number):
    result, _ = shipped(FIGURES[number - 1])
    assert (result.simulated / result.closed_form)[:, 9:40] == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("figure", FIGURES)
def test_predict_explains_every_departure(figure):
    result, _ = shipped(figure)
    # To the 5% that `predict` promises, beyond the interval of the simulation.
    inside = (0.95 * result.low < result.predicted) & (result.predicted < 1.05 * result.high)
    assert inside[:, 9:].all()


def test_sets_follow_the_protocol():
    sets = parameter_sets(FIGURES[0], 1600, 0)
    for values, (low, high) in zip(
        np.array([(each.width, each.step / each.width, each.snr) for each in sets]).T,
        [(0.5, 2.5), (0.02, 0.5), (20, 200)],
        strict=True,
    ):
        assert (values.min(), values.mean(), values.max()) == pytest.approx(
            (low, (low + high) / 2, high), abs=0.025 * (high - low)
        )


def test_verdicts():
    verdicts = {each.claim: each.verdict for each in conclusions()}

    def verdict(words):
        (found,) = (verdict for claim, verdict in verdicts.items() if words in claim)
        return found

    assert [verdict(words) for words in ("cubes", "in 2D", "infinity", "avoided")] == [
        HOLDS,
        CONDITIONAL,
        FAILS,
        CONDITIONAL,
    ]
