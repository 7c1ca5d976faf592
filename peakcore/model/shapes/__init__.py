"""Peak shapes of unit height and width, one a file."""

from peakcore.model.shapes.airy import Airy
from peakcore.model.shapes.gaussian import Gaussian
from peakcore.model.shapes.lorentzian import Lorentzian
from peakcore.model.shapes.measured import MeasuredShape
from peakcore.model.shapes.moffat import Moffat
from peakcore.model.shapes.pseudo_voigt import PseudoVoigt
from peakcore.model.shapes.shape import Shape
from peakcore.model.shapes.tailed import Tailed

# A shape listed here can be named in a `Setup`, whose fields of the same names are its parameters.
ALL_SHAPES: dict[str, type[Shape]] = {
    kind.name: kind for kind in (Gaussian, Lorentzian, PseudoVoigt, Moffat, Airy, Tailed)
}

__all__ = [
    "ALL_SHAPES",
    "Airy",
    "Gaussian",
    "Lorentzian",
    "MeasuredShape",
    "Moffat",
    "PseudoVoigt",
    "Shape",
    "Tailed",
]
