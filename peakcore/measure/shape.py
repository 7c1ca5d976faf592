"""Which shapes a line may take, the shape that a frame's lines share, and the names of shapes."""

from dataclasses import fields
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from peakcore.measure import profile as p
from peakcore.measure.columns import Columns, median_by, total_by
from peakcore.measure.solver import LEVEL, PARAMETERS, STEP
from peakcore.model.setup import Setup, shape_of
from peakcore.model.shapes import ALL_SHAPES, Shape
from peakcore.support import checks
from peakcore.support.arrays import Bools, Floats, Ints

# For each parameter of a shape: its bounds, and about how far real lines are from a Gaussian.
_RANGES = {
    p.WIDTH: (-np.inf, np.inf, 0.4),
    p.OVAL: (-4, 4, 0.8), p.OVAL_TILT: (-4, 4, 0.8), p.WINGS: (0, 1, 0.5), p.SKIRT: (0, 1, 0.4),
    p.FLAT: (1, 8, 1.5), p.TAIL: (-2, 2, 0.4), p.TAIL_Y: (-2, 2, 0.4), p.SPLIT: (-0.6, 0.6, 0.25),
}  # fmt: skip
*BOUNDS, SPREAD = np.array(
    [_RANGES.get(kind, (-np.inf, np.inf, np.inf)) for kind in range(p.SIZE)]
).T
# For a trace and an image: the features that a fit may add, each with its parameters.
_SHAPE_FEATURES = {
    1: [[p.WINGS], [p.SKIRT], [p.FLAT], [p.TAIL, p.SPLIT]],
    2: [[p.WINGS], [p.SKIRT], [p.FLAT], [p.TAIL, p.TAIL_Y]],
}
_OTHER_FEATURES = {
    1: [[LEVEL + 2, LEVEL + 3], [LEVEL + 4, LEVEL + 5], [STEP]],
    2: [[p.OVAL, p.OVAL_TILT], [*range(LEVEL + 3, STEP)]],
}
# The shapes in the family that a caller can name: the values that are set, and those left free.
_NAMED: dict[str, tuple[dict[int, float], list[int]]] = {
    "gaussian": ({}, []), "lorentzian": ({p.WINGS: 1.0}, []), "moffat": ({p.SKIRT: 0.4}, []),
    "pseudo-voigt": ({p.WINGS: 0.5}, [p.WINGS]),
    "tailed": ({p.TAIL: 0.1}, [p.TAIL, p.SPLIT, p.SKIRT]),
}  # fmt: skip
# So many lines, of widths within this factor of their median, show the instrument's shape.
FEWEST_VOTERS, _LIKE_WIDTH = 3, 2.0
_SIGNIFICANT = 3.0
# The logarithms of like spots' widths are taken to differ by at least this much.
_ANY_WIDTHS = 0.06
# From these on, a shape is named for its skew or its wings.
_TAILED, _WINGED, _LORENTZIAN = 0.12, 0.1, 0.85


class Family(NamedTuple):
    """What the caller lets the model be. The arrays go by parameter."""

    name: str
    start: Floats
    always: Bools  # free in every fit
    features: Bools  # a row for each that a fit may add
    table: Floats
    area: float  # of the table's shape
    baseline: float | None

    @property
    def usable(self) -> Bools:
        return np.asarray(self.always | self.features.any(axis=0))


def family_of(shape: str | Shape, dims: int, baseline: float | None) -> Family:
    start, always = np.zeros(PARAMETERS), np.zeros(PARAMETERS, bool)
    start[: p.SIZE], table, area = p.GAUSSIAN, p.NO_TABLE, np.nan
    always[[p.HEIGHT, p.X, p.X + dims - 1, p.WIDTH, *range(LEVEL, LEVEL + 1 + dims)]] = True
    always[STEP] = dims == 2
    features, name = _OTHER_FEATURES[dims], "auto"
    if isinstance(shape, str) and shape == "auto":
        features = _SHAPE_FEATURES[dims] + features
    elif name := (model := named_shape(shape, dims)).name:
        if isinstance(shape, str) and shape in _NAMED:
            given, free = _NAMED[shape]
            start[list(given)], always[free] = list(given.values()), True
        else:
            half = model.fwhm / 2
            u = half * np.linspace(
                -p.TABLE_REACH, p.TABLE_REACH, 2 * p.TABLE_REACH * p.TABLE_KNOTS + 1
            )
            table = np.array([model.profile(u), half * model.derivative(u)])
            area = model.area(dims) / half**dims
    marks = np.array([np.isin(np.arange(PARAMETERS), each) for each in features])
    if baseline is not None:
        always[LEVEL:], marks = False, marks[~marks[:, LEVEL:].any(axis=1)]
    return Family(name, start, always, marks, table, area, baseline)


@lru_cache(maxsize=32)
def _shape_by_name(name: str, eta: float) -> Shape:
    kind: Any = ALL_SHAPES[name]
    shape: Shape = kind(eta) if "eta" in [field.name for field in fields(kind)] else kind()
    return shape


def named_shape(shape: str | Shape, dims: int, eta: float = 0.5) -> Shape:
    if not isinstance(shape, Shape):
        checks.one_of("shape", shape, [*ALL_SHAPES, "auto"])
        shape = _shape_by_name(shape, eta)
    if dims not in shape.dimensions:
        what = "a trace" if dims == 1 else "a spot in an image"
        raise ValueError(f"shape {shape.name!r} cannot describe {what}")
    return shape


def shared(lines: Columns, family: Family, frames: int) -> Columns:
    """Expect of each line the shape that the lines of its width show together.

    This sets `centre` and `spread`, what is known of the wings, and the frame's `usual` roughness.
    """
    frame, widths = lines.frame, lines.values[:, p.WIDTH] - np.log(lines.step)
    is_like = np.abs(widths - median_by(frame, widths, frames)[frame]) < np.log(_LIKE_WIDTH)
    voting = is_like & (np.diff(lines.group, prepend=-1) != 0) & ~lines.is_stuck
    voting &= (total_by(frame, voting, frames) >= FEWEST_VOTERS)[frame]
    if not voting.any():
        return lines
    snr = (
        np.nan_to_num(lines.values[:, p.HEIGHT] ** 2 / np.abs(lines.matrix[:, p.HEIGHT, p.HEIGHT]))
        ** 0.5
    )
    usual = median_by(frame[voting], lines.roughness[voting], frames, snr[voting] + 1e-9)
    lines.usual = np.where(is_like, np.nan_to_num(usual)[frame], 0)
    voters = lines[voting]
    for feature in family.features[family.features[:, : p.SIZE].any(axis=1)]:
        kinds = np.flatnonzero(feature)
        votes = np.stack([_vote(voters, kind, frames) for kind in kinds.tolist()], axis=2)
        middle, doubt, spread = np.where(is_like[:, None], votes[:, frame], np.nan)
        if doubted_wings(family) in kinds:
            np.copyto(lines.wings_doubt, spread[:, 0], where=spread[:, 0] > 0)
        is_shared = np.any((middle - family.start[kinds]) ** 2 > _SIGNIFICANT**2 * doubt, axis=1)
        at = np.ix_(is_shared, kinds)
        # What the lines cannot tell of a shared feature is held as it starts.
        lines.centre[at] = np.where(spread > 0, middle, family.start[kinds])[is_shared]
        lines.spread[at] = np.where(spread > 0, spread, SPREAD[kinds] / 100)[is_shared]
        is_odd = np.abs(lines.values - lines.centre)[at] > _SIGNIFICANT * lines.spread[at]
        lines.loose[at] &= is_odd.any(axis=1, keepdims=True)
    if family.usable[p.Y]:  # most images have one size of spot, which steadies a faint one's height
        middle, _, spread = _vote(voters, p.WIDTH, frames)[:, frame]
        spread = np.hypot(spread, _ANY_WIDTHS)
        error = np.sqrt(-lines.matrix[:, p.WIDTH, p.WIDTH] * lines.unit * lines.excess)
        is_usual = np.abs(widths - middle) < _SIGNIFICANT * np.hypot(spread, error)
        is_usual &= is_like & (error > _ANY_WIDTHS / 2)
        lines.centre[is_usual, p.WIDTH] = middle[is_usual]
        lines.spread[:, p.WIDTH] = np.where(is_usual, spread, 0)
    return lines


def _vote(lines: Columns, kind: int, frames: int) -> Floats:
    """For each frame: a parameter's usual value, its variance, and the spread of lines about it."""
    diagonal, swept = lines.matrix[:, kind, kind], lines.swept[:, kind]
    value = lines.values[:, kind] + np.where(swept, 0, lines.matrix[:, kind, -1] / diagonal)
    variance = lines.unit * lines.excess * np.where(swept, -diagonal, 1 / diagonal)
    votes = (swept | (variance < SPREAD[kind] ** 2)) & (variance > 0)
    owner, value, variance = lines.frame[votes], value[votes], variance[votes]
    weights = 1 / (variance + (SPREAD[kind] / 10) ** 2)
    middle = median_by(owner, value, frames, weights)
    # These factors turn medians into the variances that Gaussian votes would have.
    scatter = 2.2 * median_by(owner, (value - middle[owner]) ** 2, frames, weights)
    unlike = np.maximum(scatter - median_by(owner, variance, frames, weights), 0)
    doubt = 1.57 / total_by(owner, 1 / (variance + unlike[owner]), frames)
    middle = np.clip(middle, BOUNDS[0][kind], BOUNDS[1][kind])
    is_known = total_by(owner, None, frames) >= FEWEST_VOTERS
    return np.where(is_known, [middle, doubt, np.sqrt(unlike + doubt)], np.nan)


def doubted_wings(family: Family) -> int:
    """The feature whose doubt goes into every area. A Lorentzian spot would have no finite area."""
    return p.SKIRT if family.usable[p.Y] else p.WINGS


def shape_names(lines: Floats, family: Family) -> NDArray[Any]:
    """The nearest of the named shapes."""
    if family.name != "auto":
        return np.full(len(lines), family.name)
    wings, skirt = lines[:, p.WINGS], lines[:, p.SKIRT]
    heavy = wings + (1 - wings) * skirt
    names = np.full(len(lines), "gaussian", "U12")
    names[heavy > _WINGED] = "pseudo-voigt"
    names[(heavy > _WINGED) & (skirt > 2 * wings)] = "moffat"
    names[heavy > _LORENTZIAN] = "lorentzian"
    names[np.hypot(lines[:, p.TAIL], lines[:, p.TAIL_Y]) > _TAILED] = (
        "skewed" if family.usable[p.Y] else "tailed"
    )
    return names


def setup_fields(line: Floats, name: str) -> dict[str, Any]:
    """The fields of a `Setup` for the nearest ideal shape. Rounding lets like lines share one."""
    wings, skirt = line[p.WINGS], line[p.SKIRT]
    if name == "tailed":
        # An exponential of this many σ skews a Gaussian as these parameters do.
        skew = abs(line[p.TAIL])
        return {"shape": name, "tail": round(min(1 + 2.5 * skew + 5 * skew**3, 10.0), 1)}
    if name == "moffat":
        return {"shape": name, "beta": round(1 / max(skirt + wings, 0.05), 1)}
    if name == "pseudo-voigt":
        return {"shape": name, "eta": round(20 * (wings + (1 - wings) * skirt)) / 20}
    return {"shape": name if name in ALL_SHAPES else "gaussian"}


def nearest_shapes(lines: Floats, family: Family) -> tuple[list[Shape], Ints]:
    """The library's shapes that are nearest to these lines, and the number of each line's."""
    numbers: dict[tuple[Any, ...], int] = {}
    which = [
        numbers.setdefault(tuple(setup_fields(line, name).items()), len(numbers))
        for line, name in zip(lines, shape_names(lines, family).tolist(), strict=True)
    ]
    return [shape_of(Setup(**dict(each))) for each in numbers], np.array(which)
