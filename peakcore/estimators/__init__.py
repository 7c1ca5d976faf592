"""The estimators: one method a file, shared by theory, simulation and real data."""

from peakcore.estimators.centroid import Centroid
from peakcore.estimators.corrected import Corrected
from peakcore.estimators.fit import Fit
from peakcore.estimators.likelihood import Likelihood
from peakcore.estimators.matched import Matched
from peakcore.estimators.method import Method, check_method
from peakcore.estimators.quadratic import Quadratic
from peakcore.estimators.three_point import ThreePoint
from peakcore.estimators.thresholded import Thresholded
from peakcore.estimators.weighted import Weighted
from peakcore.estimators.window import Window

PAPER_METHODS: dict[str, type[Method]] = {kind.name: kind for kind in (Centroid, Quadratic, Fit)}
# A method listed here appears on the command line, in the advisor and on the pages.
ALL_METHODS: dict[str, type[Method]] = PAPER_METHODS | {
    kind.name: kind for kind in (Thresholded, ThreePoint, Weighted, Corrected, Matched, Likelihood)
}

__all__ = [
    "ALL_METHODS", "PAPER_METHODS", "Centroid", "Corrected", "Fit", "Likelihood",
    "Matched", "Method", "Quadratic", "ThreePoint", "Thresholded", "Weighted", "Window",
    "check_method",
]  # fmt: skip
