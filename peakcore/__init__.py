"""How precisely the centre of a noisy peak can be found, by which method, with what window.

The names in `__all__` are the public interface. Every submodule is private. Each name is loaded
when it is first used, so that a command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from peakcore.advisor.export import to_code
    from peakcore.advisor.search import recommend
    from peakcore.advisor.stability import stability
    from peakcore.advisor.tuning.tuned import load_tuning
    from peakcore.advisor.tuning.tuner import tune
    from peakcore.estimators import (
        Centroid,
        Corrected,
        Fit,
        Likelihood,
        Matched,
        Method,
        Quadratic,
        ThreePoint,
        Thresholded,
        Weighted,
        Window,
    )
    from peakcore.example_data import example_path
    from peakcore.io import read
    from peakcore.measure.finding import find_peaks, find_spots
    from peakcore.measure.locating import locate, locate2d
    from peakcore.model.noise import Noise
    from peakcore.model.setup import Setup
    from peakcore.model.shapes import MeasuredShape
    from peakcore.series.calibrating import calibrate
    from peakcore.series.calibration import load_calibration
    from peakcore.series.tracking import track
    from peakcore.simulation.monte_carlo import simulate
    from peakcore.theory.closed_forms import coefficient
    from peakcore.theory.information import bound
    from peakcore.theory.prediction import predict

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

__all__ = [
    "Centroid",
    "Corrected",
    "Fit",
    "Likelihood",
    "Matched",
    "MeasuredShape",
    "Method",
    "Noise",
    "Quadratic",
    "Setup",
    "ThreePoint",
    "Thresholded",
    "Weighted",
    "Window",
    "bound",
    "calibrate",
    "coefficient",
    "example_path",
    "find_peaks",
    "find_spots",
    "load_calibration",
    "load_tuning",
    "locate",
    "locate2d",
    "predict",
    "read",
    "recommend",
    "simulate",
    "stability",
    "to_code",
    "track",
    "tune",
]

if not TYPE_CHECKING:  # a type checker should still catch a misspelt name

    def __getattr__(name):
        if name not in _HOMES:
            raise AttributeError(f"module 'peakcore' has no attribute {name!r}")
        value = globals()[name] = getattr(import_module(f"peakcore.{_HOMES[name]}"), name)
        return value


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
