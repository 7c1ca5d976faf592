"""Theory against simulation on random setups, and the weighted fits against the bound.

Usage: theory_accuracy.py [SETUPS]. The default, 200, takes about seven minutes of one core.
"""

import dataclasses
import math
import sys
from collections import defaultdict

import numpy as np
from random_setups import log_uniform, random_setup

from peakcore import (
    Centroid,
    Corrected,
    Fit,
    Likelihood,
    Matched,
    Quadratic,
    ThreePoint,
    Thresholded,
    Weighted,
    bound,
    simulate,
)
from peakcore.simulation.frames import affordable_trials
from peakcore.simulation.monte_carlo import run_trials
from peakcore.simulation.tally import TRIALS, merge, rmse_spread, summarise
from peakcore.theory.prediction import predict_all

# Trials are added while a comparison is both off and too noisy to judge, up to this many samples.
FIRST_SAMPLES, MOST_SAMPLES = 6e5, 4e8


def refined(setup, method, k, predicted, tally, seed):
    """The simulation and its 95% margin in each window."""
    for index in range(len(k)):
        window = slice(index, index + 1)
        while predicted.valid[index]:
            done, margin = int(tally[index, TRIALS]), rmse_spread(tally[window])[0] - 1
            off = abs(predicted.rmse[index] / summarise(tally, setup.step, k).rmse[index] - 1)
            # A rare jump of the window can be missing altogether, which the margin does not show.
            unsettled = off > 0.028 and (margin > 0.012 or off > 0.05)
            if not unsettled or 4 * done > affordable_trials(setup, k[index], MOST_SAMPLES):
                break
            more = run_trials(setup, [(method, k[window])], range(done, 4 * done), seed)[0]
            tally[window] = merge(tally[window], more)
    return summarise(tally, setup.step, k), rmse_spread(tally) - 1


def against_simulation(count):
    rng = np.random.default_rng(2)
    groups = defaultdict(list)
    for seed in range(count):
        setup, k = random_setup(rng), rng.uniform(1, 6, 2)
        methods = [
            Centroid(int(rng.integers(1, 5))),
            Centroid(round(rng.uniform(1, 6), 2)),
            Thresholded(rng.choice([0.05, 0.1, 0.3, 0.5]).item()),
            Corrected(int(rng.integers(1, 4))),
            *(kind() for kind in (Quadratic, Fit, ThreePoint, Weighted, Matched, Likelihood)),
        ]
        requests = [(each, k) for each in methods]
        trials = max(min(affordable_trials(setup, k.max(), FIRST_SAMPLES), 20_000), 100)
        tallies = run_trials(setup, requests, range(trials), seed)
        for method, predicted, tally in zip(
            methods, predict_all(setup, requests), tallies, strict=True
        ):
            result, margin = refined(setup, method, k, predicted, tally, seed)
            is_correlated = setup.correlation and math.isfinite(setup.snr)
            groups[type(method).__name__, "correlated" if is_correlated else "independent"] += zip(
                predicted.rmse / result.rmse,
                margin,
                predicted.valid,
                result.failed,
                [setup.snr >= 20] * 2,
                strict=True,
            )
    print(
        "| method | noise | cases | valid from SNR 20 | the same, where under 1% fail | "
        "median ratio | worst ratio (its 95% sampling margin) | most failures while valid |"
    )
    for (name, noise), cases in sorted(groups.items()):
        ratio, margin, valid, failed, bright = np.array(cases).T
        shares = [valid[(bright > 0) & (failed <= most)].mean() for most in (1, 0.01)]
        ratio, margin, failed = (values[valid > 0] for values in (ratio, margin, failed))
        worst = np.argmax(np.abs(ratio - 1))
        print(
            f"| {name} | {noise} | {len(valid)} | {shares[0]:.1%} | {shares[1]:.1%} | "
            f"{np.median(ratio):.3f} | {ratio[worst]:.3f} (±{margin[worst]:.3f}) | "
            f"{failed.max():.2%} |"
        )


def against_the_bound(count):
    """At 200 photons, on a peak alone, with any read noise up to 10 electrons."""
    rng, ratios = np.random.default_rng(4), defaultdict(list)
    for seed in range(count):
        setup = random_setup(rng)
        setup = dataclasses.replace(
            setup, photons=200, background=rng.choice([0, 2, 20]).item(),
            snr=200 / log_uniform(rng, 0.5, 10) if rng.random() < 0.6 else math.inf,
            step=setup.width / log_uniform(rng, 1.2, 10 if setup.dims == 1 else 2),
            width_y=None, step_y=None, neighbour=0, slope=0, baseline_error=0, correlation=0,
        )  # fmt: skip
        for method in (Matched(), Likelihood()):
            ratios[method.label].append(
                simulate(setup, method, 4, 10_000, seed).rmse / bound(setup, 4)
            )
    for label, found in ratios.items():
        print(
            f"{label} over the bound at 200 photons, on {count} setups: median "
            f"{np.median(found):.3f}, from {min(found):.3f} to {max(found):.3f} (each ±0.014)."
        )


if __name__ == "__main__":
    setups = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    against_simulation(setups)
    against_the_bound(max(setups // 8, 1))
