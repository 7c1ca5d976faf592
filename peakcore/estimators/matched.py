"""The matched filter."""

from dataclasses import dataclass

from peakcore.estimators.model_fit import ModelFit


@dataclass(frozen=True)
class Matched(ModelFit):
    """A matched filter: a fit of the height and position only, to a known shape and width.

    It solves Jᵀ·C⁻¹·(s − model) = 0, where J holds the model's derivatives and C is the
    covariance of the noise. C includes any correlation, and the shot noise of the model itself.
    This is generalized least squares, and it reaches the Cramér–Rao bound.

    It fails when it does not converge to an upright peak inside the window. A wrong shape or
    width costs precision, and biases it in a window that is off centre.
    """

    phrase = "the matched filter"
    needs = ("shape", "width", "noise")
    complexity = 6
    _fits_width = False
