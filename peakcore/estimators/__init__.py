"""The estimators: one method a file, compiled, and shared by simulation and real data."""

from peakcore.estimators.centroid import Centroid
from peakcore.estimators.fit import Fit
from peakcore.estimators.method import Method, check_method
from peakcore.estimators.quadratic import Quadratic

# A method listed here appears on the command line, in the advisor and on every page.
METHODS: dict[str, type[Method]] = {kind._name: kind for kind in (Centroid, Quadratic, Fit)}

__all__ = ["METHODS", "Centroid", "Fit", "Method", "Quadratic", "check_method"]
