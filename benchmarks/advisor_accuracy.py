"""The advisor's choice against an exhaustive simulated search, over 60 setups or argv[1]."""

import dataclasses
import sys

import numpy as np
from random_setups import log_uniform, random_setup

from peakcore import Centroid, Fit, Quadratic, recommend
from peakcore.model.setup import window_choices
from peakcore.simulation.monte_carlo import run_trials
from peakcore.simulation.tally import summarise

METHODS = [
    *(Centroid(p) for p in (1, 1.25, 1.5, 1.75, 2, 2.25, 2.5, 3, 3.5, 4, 5, 6, 8)),
    Quadratic(),
    Fit(),
]


def main(count):
    rng = np.random.default_rng(3)
    ratios, failures = [], []
    for seed in range(1, count + 1):
        setup = random_setup(rng)
        # Coarser and noisier than the theory's promise, to try the simulated fallback too.
        step = setup.width / log_uniform(rng, 1, 12 if setup.dims == 1 else 4)
        snr = setup.snr if setup.photons else log_uniform(rng, 4, 300)
        setup = dataclasses.replace(
            setup, centering="max", offset="random", step=step, width_y=None, step_y=None, snr=snr
        )
        max_k = float(rng.choice([2, 3, 6]))
        advice = recommend(setup, max_k)
        k = window_choices(setup, max_k, 1000)
        requests = [(advice.method, np.array([advice.k])), *((method, k) for method in METHODS)]
        tallies = run_trials(setup, requests, range(6000 if setup.dims == 1 else 3000), seed)
        chosen, *others = (summarise(tally, setup.step, tally[:, 0]) for tally in tallies)
        ratios.append(
            chosen.rmse[0]
            / min(np.where(each.failed <= 0.01, each.rmse, np.inf).min() for each in others)
        )
        failures.append(chosen.failed[0])
    print(
        f"{count} setups: the choice's RMSE over the best found has a median of "
        f"{np.median(ratios):.3f} and a worst of {max(ratios):.3f}; it failed in at most "
        f"{max(failures):.2%} of trials."
    )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 60)
