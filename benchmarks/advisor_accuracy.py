"""The advisor's choice against an exhaustive simulated search.

Usage: advisor_accuracy.py [SETUPS]. The default, 40, takes about three minutes of one core.
"""

import dataclasses
import sys

import numpy as np
from random_setups import log_uniform, random_setup

from peakcore import Centroid, Corrected, Thresholded, recommend
from peakcore.advisor.search import NothingWorksError
from peakcore.estimators import ALL_METHODS, PAPER_METHODS
from peakcore.model.setup import shape_of, window_choices
from peakcore.simulation.monte_carlo import run_trials
from peakcore.simulation.tally import summarise

METHODS = list(
    dict.fromkeys([
        *(Centroid(p) for p in (1, 1.25, 1.5, 1.75, 2, 2.25, 2.5, 3, 3.5, 4, 5, 6, 8)),
        *(Thresholded(level) for level in (0.03, 0.1, 0.15, 0.3, 0.4, 0.6)),
        *(Corrected(p) for p in (1, 2, 2.5, 3, 5)),
        *(kind() for kind in ALL_METHODS.values()),
    ])
)  # fmt: skip


def errors(setup, requests, seed):
    """Simulated RMSE, inf where over 1% fail. A skewed peak's own constant is taken off."""

    def run(case):
        tallies = run_trials(case, requests, range(3000 if setup.dims == 1 else 1200), seed)
        return [summarise(tally, setup.step, tally[:, 0]) for tally in tallies]

    results = run(setup)
    constants = [0.0] * len(results)
    if not shape_of(setup).symmetric:
        alone = dataclasses.replace(setup, neighbour=0, slope=0, baseline_error=0)
        constants = [each.bias for each in (results if alone == setup else run(alone))]
    return [
        np.where(each.failed <= 0.01, np.hypot(each.std, each.bias - constant), np.inf)
        for each, constant in zip(results, constants, strict=True)
    ]


def main(count):
    rng = np.random.default_rng(3)
    ratios = {"the paper's methods": [], "all methods": []}
    for seed in range(1, count + 1):
        setup = random_setup(rng)
        # Coarser and noisier than the theory's promise, to try the simulated fallback too.
        step = setup.width / log_uniform(rng, 1, 8 if setup.dims == 1 else 2)
        snr = setup.snr if setup.photons else log_uniform(rng, 5, 300)
        setup = dataclasses.replace(
            setup, centering="max", offset="random", step=step, width_y=None, step_y=None, snr=snr
        )
        max_k = float(rng.choice([1.2, 2, 3, 6]))
        try:
            advice = [recommend(setup, max_k, methods) for methods in (None, "all")]
        except NothingWorksError as error:
            print(f"Setup {seed} has no advice: {error}")
            continue
        k = window_choices(setup, max_k, 1000)
        requests = [(each.method, np.array([each.k])) for each in advice]
        found = errors(setup, requests + [(method, k) for method in METHODS], seed)
        best = {method: np.nanmin(each) for method, each in zip(METHODS, found[2:], strict=True)}
        for chosen, kinds, collected in zip(
            found, (PAPER_METHODS, ALL_METHODS), ratios.values(), strict=False
        ):
            collected.append(chosen[0] / min(best[each] for each in METHODS if each.name in kinds))
    for name, collected in ratios.items():
        print(
            f"Over {name}, on {len(collected)} setups, the choice's RMSE over the best found has a "
            f"median of {np.median(collected):.3f} and a worst of {max(collected):.3f}."
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 40)
