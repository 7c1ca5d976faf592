"""The error that the advisor ranks by.

On a skewed peak every method is off by a constant, which a calibration removes. The advisor
leaves that constant out, but counts what a neighbour or a wrong baseline adds to it.
"""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from peakcore.estimators import Method
from peakcore.model.setup import Setup, shape_of
from peakcore.simulation.tally import ANSWERS, MEAN
from peakcore.support.arrays import Bools, Floats
from peakcore.theory.prediction import predict_all


class Errors(NamedTuple):
    """Each is (method, window)."""

    rmse: Floats  # without the constant
    valid: Bools
    constant: Floats


def _alone(setup: Setup) -> Setup:
    return dataclasses.replace(setup, neighbour=0.0, slope=0.0, baseline_error=0.0)


def predicted_errors(setup: Setup, methods: Sequence[Method], k: Floats) -> Errors:
    requests = [(method, k) for method in methods]
    predictions = predict_all(setup, requests)
    std, bias, rmse, valid = (
        np.array([getattr(each, name) for each in predictions])
        for name in ("std", "bias", "rmse", "valid")
    )
    if shape_of(setup).symmetric:
        return Errors(rmse, valid, np.zeros_like(rmse))
    constant = bias
    if _alone(setup) != setup:
        constant = np.array([each.bias for each in predict_all(_alone(setup), requests)])
    return Errors(np.hypot(std, bias - constant), valid & np.isfinite(constant), constant)


def calibrate(setup: Setup, tally: Floats, constant: Floats | float) -> tuple[Floats, Floats]:
    """A simulation's tally without the constant, and the constant, which it may know better."""
    if not shape_of(setup).symmetric and _alone(setup) == setup:
        constant = np.where(tally[:, ANSWERS] > 0, tally[:, MEAN] * setup.step, np.nan)
    calibrated = tally.copy()
    calibrated[:, MEAN] -= constant / setup.step
    return calibrated, np.broadcast_to(constant, len(tally))
