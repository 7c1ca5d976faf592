"""Predicted RMSE over simulated RMSE, across random setups. Usage: theory_accuracy.py [COUNT]"""

import sys
from collections import defaultdict

import numpy as np
from random_setups import random_setup

from peakcore import Centroid, Fit, Quadratic
from peakcore.simulation.frames import affordable_trials
from peakcore.simulation.monte_carlo import run_trials
from peakcore.simulation.tally import TRIALS, merge, rmse_spread, summarise
from peakcore.theory.prediction import predict_all

# Trials are added while a comparison is both off and too noisy to judge, up to this many samples.
FIRST_SAMPLES, MOST_SAMPLES = 6e6, 4e9


def simulated(setup, method, k, predicted, seed):
    tally, done = np.zeros((len(k), 6)), 0
    trials = max(min(affordable_trials(setup, k.max(), FIRST_SAMPLES), 20_000), 100)
    while True:
        tally = merge(tally, run_trials(setup, [(method, k)], range(done, trials), seed)[0])
        result, margin = summarise(tally, setup.step, k), rmse_spread(tally) - 1
        unsettled = (
            predicted.valid & (np.abs(predicted.rmse / result.rmse - 1) > 0.028) & (margin > 0.015)
        )
        done, trials = int(tally[0, TRIALS]), 4 * trials
        if not unsettled.any() or trials > affordable_trials(setup, k.max(), MOST_SAMPLES):
            return result, margin


def main(count):
    rng = np.random.default_rng(2)
    groups = defaultdict(list)
    for seed in range(count):
        setup, k = random_setup(rng), rng.uniform(1, 6, 2)
        methods = [
            Centroid(int(rng.integers(1, 5))),
            Centroid(round(rng.uniform(1, 8), 2)),
            Quadratic(),
            Fit(),
        ]
        for method, predicted in zip(
            methods, predict_all(setup, [(each, k) for each in methods]), strict=True
        ):
            result, margin = simulated(setup, method, k, predicted, seed)
            name = type(method).__name__
            if isinstance(method, Centroid):
                name += (
                    ", 2D" if setup.dims == 2 else ", 1D, shot noise" if setup.photons else ", 1D"
                )
            groups[name] += zip(
                predicted.rmse / result.rmse, margin, predicted.valid, result.failed, strict=True
            )
    print(
        "| method | cases | valid | median ratio | worst ratio (its 95% sampling margin) | "
        "most failures while valid |"
    )
    for name, cases in sorted(groups.items()):
        ratio, margin, valid, failed = np.array(cases).T
        ratio, margin, failed = (values[valid > 0] for values in (ratio, margin, failed))
        worst = np.argmax(np.abs(ratio - 1))
        print(
            f"| {name} | {len(valid)} | {valid.mean():.1%} | {np.median(ratio):.3f} | "
            f"{ratio[worst]:.3f} (±{margin[worst]:.3f}) | {failed.max():.2%} |"
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 300)
