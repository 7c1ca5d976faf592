"""How precisely the centre of a noisy peak can be found, by which method, with what window.

The names in `__all__` are the public interface. Every submodule is private.
"""

from peakcore.advisor.search import recommend
from peakcore.estimators import Centroid, Fit, Quadratic
from peakcore.io import read
from peakcore.measure.locating import Noise, locate, locate2d
from peakcore.model.setup import Setup
from peakcore.simulation.monte_carlo import simulate
from peakcore.theory.closed_forms import coefficient
from peakcore.theory.information import bound
from peakcore.theory.prediction import predict

__all__ = [
    "Centroid",
    "Fit",
    "Noise",
    "Quadratic",
    "Setup",
    "bound",
    "coefficient",
    "locate",
    "locate2d",
    "predict",
    "read",
    "recommend",
    "simulate",
]
