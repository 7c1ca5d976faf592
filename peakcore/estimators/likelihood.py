"""Maximum likelihood for photon counts."""

from dataclasses import dataclass

from peakcore.estimators.model_fit import ModelFit
from peakcore.estimators.window import Window
from peakcore.model.noise import Noise


@dataclass(frozen=True)
class Likelihood(ModelFit):
    """The fit, with each sample weighted by the model's own variance, iterated.

    It solves Σ J·(s − model)/(read² + gain·model) = 0 for the height, position and width, where J
    holds the model's derivatives. For photon counts these are the equations of maximum likelihood.
    Without shot noise it is `Fit`. Read noise counts as at least 0.1 electrons.

    It fails when it does not converge to an upright peak inside the window. It trusts the dark
    wings most, so a neighbour or a wrong baseline moves it more than it moves `Fit`.
    """

    phrase = "the maximum-likelihood fit"
    needs = ("shape", "noise")
    complexity = 8

    def _assumed_noise(self, window: Window) -> Noise:
        noise = window.noise
        if not noise.correlation:
            return noise
        return Noise._of_windows(noise.read, noise.gain, 0.0, noise._sky)
