"""The paper's coefficients C(k), written so that nothing cancels as k → 0 or p → 1.

Each is a ratio of integrals of x²ⁿ·sᑫ·dʳ over ±k, where s is the shape and d = −s′/x.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from peakcore.estimators import Centroid, Fit, Method, Quadratic, check_method
from peakcore.model.setup import Setup, shape_of
from peakcore.model.shapes import Gaussian, Shape
from peakcore.model.shapes.shape import Blend
from peakcore.support import checks
from peakcore.support.arrays import Floats, Shaped, shaped_like

Integral = Callable[[int, float, int], Floats]  # (n, q, r) → its value at each k


# Below this k, the leading power of k is exact to rounding.
_SMALL_K = 1e-9


def coefficient(
    method: Method,
    k: ArrayLike,
    shape: str | Shape = "gaussian",
    dims: int = 1,
    *,
    eta: float = 0.5,
) -> Shaped:
    """The paper's C(k): position variance = C·w·Δx/SNR², times Δy/w_y in 2D.

    It assumes a known centre, weak Gaussian noise and many samples a width; `predict` does not.
    Here w is the width and Δx the step.

    Source: S. Campbell, "Comparison of the generalized centroid with Gaussian and quadratic peak
    localization methods", with the corrections on the page "Theory" of the manual.

    Args:
        method: `Centroid(p)`, `Quadratic()` or `Fit()`.
        k: the half-window in widths, as a number or an array. It may be zero or inf.
        shape: "gaussian", or in 1D also "lorentzian" or "pseudo-voigt".
        dims: 1 for a trace, 2 for an image.
        eta: the Lorentzian share of a pseudo-Voigt.

    Returns:
        C, shaped like k.

    Example:
        >>> round(coefficient(Centroid(2), math.inf), 6)  # 2/√π
        1.128379
    """
    check_method(method)
    setup = Setup(shape=shape, dims=dims, eta=eta)
    blend = _blend(setup)
    if blend is None:
        raise ValueError(
            "this shape has no closed form, which needs a Gaussian, or in 1D a Lorentzian or a "
            "pseudo-Voigt: use predict"
        )
    ranges = checks.window_ranges(k, limits=True)
    flat = ranges.ravel()
    bounded = np.maximum(flat, _SMALL_K)
    with np.errstate(all="ignore"):  # zero and infinity are legitimate limits here
        values, power = _closed_form(method, partial(_integral, blend, bounded), bounded, dims)
        values = values * np.where(flat < _SMALL_K, (flat / _SMALL_K) ** power, 1.0)
    return shaped_like(values, ranges)


def has_closed_form(method: Method, setup: Setup | None = None) -> bool:
    if setup is not None and _blend(setup) is None:
        return False
    return isinstance(method, Centroid | Quadratic | Fit)


def _blend(setup: Setup) -> Blend | None:
    """The setup's shape, if the closed forms cover it."""
    shape = shape_of(setup)
    return shape.blend if setup.dims == 1 or isinstance(shape, Gaussian) else None


def _closed_form(method: Method, integral: Integral, k: Floats, dims: int) -> tuple[Floats, int]:
    """C(k), and the power of k that it follows near zero."""
    if isinstance(method, Centroid):
        p = method.p
        noise = integral(1, 2 * p - 2, 0) * (integral(0, 2 * p - 2, 0) if dims == 2 else 1)
        return p**2 * noise / integral(0, p, 0) ** (2 * dims), 2 - dims
    if isinstance(method, Quadratic):
        # Equation 19, integrated by parts, which removes its cancellation.
        curvature = 15 / 8 * (integral(1, 0, 1) - integral(2, 0, 1) / k**2) / k**3
        values = 3 / (8 * k**3 * curvature**2)
        if dims == 2:
            values = values * 2 * k / integral(0, 1, 0) ** 2
        return np.where(k < 1e40, values, np.inf), -2 - dims
    if isinstance(method, Fit):
        return 1 / (integral(1, 0, 2) * integral(0, 2, 0) ** (dims - 1)), -2 - dims
    raise ValueError(f"method {method!r} has no closed form: use predict")


def _integral(shape: Blend, k: Floats, n: int, q: float, r: int) -> Floats:
    order = n + 0.5
    if q == r == 0:
        return np.asarray(k ** (2 * order) / order)
    if shape.lorentzian == 0:
        rate = shape.rate * (q + r)
        whole = (2 * shape.rate) ** r * math.gamma(order) / rate**order
        return np.asarray(whole * special.gammainc(order, rate * k**2))
    # The Lorentzian wings decide whether the integral has a limit.
    excess = q + 2 * r - order
    if shape.gaussian == 0 and excess > 0.01:
        share = np.where(
            k < 1,
            special.betainc(order, excess, k**2 / (1 + k**2)),
            special.betaincc(excess, order, 1 / (1 + k**2)),
        )
        return np.asarray(2**r * special.beta(order, excess) * share)
    return np.array([_quadrature(shape, limit, n, q, r, excess) for limit in k])


_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)


def _quadrature(shape: Blend, k: float, n: int, q: float, r: int, excess: float) -> float:
    """For blends, and for Lorentzian integrals that diverge, where scipy's ₂F₁ loses digits."""
    reach = min(k, 1e8)
    top = math.asinh(reach)
    edges = np.linspace(0, top, math.ceil(top / 0.3) + 1)
    angle = edges[:-1, None] + edges[1] * (_NODES + 1) / 2
    x = np.sinh(angle)
    bell, wings = shape.gaussian * np.exp(-shape.rate * x**2), 1 / (1 + x**2)
    value = bell + shape.lorentzian * wings
    fall = 2 * (shape.rate * bell + shape.lorentzian * wings**2)
    integrand = x ** (2 * n) * value**q * fall**r * np.cosh(angle)
    total = float(edges[1] * np.sum(integrand @ _WEIGHTS))
    if k > reach:  # the rest is a pure power law
        decades = np.log(k / reach)
        growth = -np.expm1(-2 * excess * decades) / excess if excess else 2 * decades
        total += 2**r * shape.lorentzian ** (q + r) * reach ** (-2 * excess) * growth
    return total
