"""How precisely the centre of a noisy peak can be found, by which method, with what window.

The names in `__all__` are the public interface. Every submodule is private. Each name is loaded
when it is first used, so that a command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # "as" tells a type checker that a name is public
    from peakcore.advisor.export import to_code as to_code
    from peakcore.advisor.search import recommend as recommend
    from peakcore.advisor.stability import stability as stability
    from peakcore.advisor.tuning.tuned import load_tuning as load_tuning
    from peakcore.advisor.tuning.tuner import tune as tune
    from peakcore.estimators import Centroid as Centroid
    from peakcore.estimators import Corrected as Corrected
    from peakcore.estimators import Fit as Fit
    from peakcore.estimators import Likelihood as Likelihood
    from peakcore.estimators import Matched as Matched
    from peakcore.estimators import Method as Method
    from peakcore.estimators import Quadratic as Quadratic
    from peakcore.estimators import ThreePoint as ThreePoint
    from peakcore.estimators import Thresholded as Thresholded
    from peakcore.estimators import Weighted as Weighted
    from peakcore.estimators import Window as Window
    from peakcore.example_data import example_path as example_path
    from peakcore.io import read as read
    from peakcore.measure.finding import find_peaks as find_peaks
    from peakcore.measure.finding import find_spots as find_spots
    from peakcore.measure.locating import locate as locate
    from peakcore.measure.locating import locate2d as locate2d
    from peakcore.model.noise import Noise as Noise
    from peakcore.model.setup import Setup as Setup
    from peakcore.model.shapes import MeasuredShape as MeasuredShape
    from peakcore.series.calibrating import calibrate as calibrate
    from peakcore.series.calibration import load_calibration as load_calibration
    from peakcore.series.tracking import track as track
    from peakcore.simulation.monte_carlo import simulate as simulate
    from peakcore.theory.closed_forms import coefficient as coefficient
    from peakcore.theory.information import bound as bound
    from peakcore.theory.prediction import predict as predict

_MODULES = {
    "advisor.export": "to_code",
    "advisor.search": "recommend",
    "advisor.stability": "stability",
    "advisor.tuning.tuned": "load_tuning",
    "advisor.tuning.tuner": "tune",
    "estimators": "Centroid Corrected Fit Likelihood Matched Method Quadratic ThreePoint "
    "Thresholded Weighted Window",
    "example_data": "example_path",
    "io": "read",
    "measure.finding": "find_peaks find_spots",
    "measure.locating": "locate locate2d",
    "model.noise": "Noise",
    "model.setup": "Setup",
    "model.shapes": "MeasuredShape",
    "series.calibrating": "calibrate",
    "series.calibration": "load_calibration",
    "series.tracking": "track",
    "simulation.monte_carlo": "simulate",
    "theory.closed_forms": "coefficient",
    "theory.information": "bound",
    "theory.prediction": "predict",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}

if not TYPE_CHECKING:  # a type checker should still catch a misspelt name
    __all__ = sorted(_HOMES)

    def __getattr__(name):
        if name not in _HOMES:
            raise AttributeError(f"module 'peakcore' has no attribute {name!r}")
        value = globals()[name] = getattr(import_module(f"peakcore.{_HOMES[name]}"), name)
        return value


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
