"""Find the evident signal, axis and error among the arrays of a container."""

import re
from dataclasses import replace

import numpy as np

from peakcore.io.arrays.array import Array, Role
from peakcore.io.stamps import SECONDS
from peakcore.io.tables import errors, names, order

DATA = re.compile(r"(?:data|images?|img|frames?|stack|spectra|power|sci|hist)(?: ?\d+)?")
ASIDE = re.compile(r"mask|quality|^dq$|^flat|^bias|weight|thumb|preview|param|coef|calib")
ASIDE_GROUP = re.compile(r"\b(?:dark|background|reference|blank|flat|monitor)(?: ?\d+)?$")
# Shorter arrays beside longer ones are settings, whatever their names.
FEWEST_TELLING = 16
MOSTLY = 0.98  # of an axis's steps move on. The rest repeat an x
PHYSICAL_RANKS = range(1, names.TIME_RANK)


def signal_rank(leaf: str) -> int:
    bare = names.plain(leaf)
    if errors.is_error(leaf) or ASIDE.search(bare):
        return names.UNKNOWN_SIGNAL_RANK + 2
    return 1 if DATA.fullmatch(bare) or leaf == "I" else names.signal_rank(leaf)


def is_named_axis(array: Array) -> bool:
    is_signal = signal_rank(array.leaf) != names.UNKNOWN_SIGNAL_RANK
    return array.role is Role.AXIS or (names.axis_rank(array.leaf) is not None and not is_signal)


def runs_like_axis(array: Array) -> bool:
    if len(array.shape) != 1 or array.role in (Role.AXIS, Role.SIGNAL):
        return array.role is Role.AXIS
    values, rank = array.values.astype(float), names.axis_rank(array.leaf)
    if errors.is_error(array.leaf) or order.is_constant(values):
        return False
    if is_named_axis(array):
        return (rank or 0) <= names.SURE_AXIS_RANK or order.is_ordered(values)
    is_signal = signal_rank(array.leaf) < names.UNKNOWN_SIGNAL_RANK
    moved = values[np.diff(values, prepend=np.nan) != 0]
    return not is_signal and moved.size > MOSTLY * values.size and order.is_strictly_ordered(moved)


def magnitudes(arrays: list[Array]) -> list[Array]:
    """A response against frequency that is stored in two parts, as its magnitude."""
    parts = (names.REAL, names.IMAGINARY)
    real, imaginary = (next((x for x in arrays if part.search(x.leaf)), None) for part in parts)
    is_response = any("freq" in each.leaf.lower() for each in arrays)
    if not (real and imaginary and is_response) or any(x.role is Role.SIGNAL for x in arrays):
        return []
    if real is imaginary or (real.shape, real.group) != (imaginary.shape, imaginary.group):
        return []
    name = f"{real.group}magnitude of {real.leaf} and {imaginary.leaf}"
    whole = replace(real, name=name, leaf="magnitude", role=Role.SIGNAL)
    return [replace(whole, load=lambda: np.hypot(real.values, imaginary.values))]


def find_signal(arrays: list[Array]) -> Array | None:
    """The array that is likeliest to be the measurement. None if all are axes."""
    lengths = {each.shape[0] for each in arrays if len(each.shape) == 1 and is_named_axis(each)}
    frame_counts = {each.shape[0] for each in arrays if len(each.shape) > 2}
    images = {each.shape for each in arrays if each.is_image_like}

    def unlikeliness(array: Array) -> tuple[int, ...]:
        rank = signal_rank(array.leaf)
        is_per_frame = len(array.shape) == 1 and array.size in frame_counts
        is_coordinate = names.plain(array.leaf) in ("x", "y") and (
            any(array.size in shape for shape in images)
            or (array.is_image_like and sum(each.shape == array.shape for each in arrays) > 2)
        )
        return (
            array.role is not Role.SIGNAL,
            array.size < FEWEST_TELLING or is_per_frame or is_coordinate,
            array.role is Role.ASIDE or bool(ASIDE_GROUP.search(names.plain(array.group))),
            errors.is_error(array.leaf),
            is_named_axis(array),
            rank,
            array.is_complex,
            len(array.shape) > 2 or lengths.isdisjoint(array.shape),
            -array.size,
        )

    ranked = (each for each in sorted(arrays, key=unlikeliness) if not runs_like_axis(each))
    first = next(ranked, None)
    if first is None or first.role is Role.SIGNAL or not _is_blank(first):
        return first
    is_signal = (each for each in ranked if signal_rank(each.leaf) <= names.UNKNOWN_SIGNAL_RANK)
    return next((each for each in is_signal if not _is_blank(each)), first)


def _is_blank(array: Array) -> bool:
    return len(array.shape) == 1 and order.is_constant(array.values.astype(float))


def side_along(y: Array, x: Array) -> int | None:
    """The side of y that x runs along, as its samples or as the edges of its bins."""
    if len(x.shape) != 1 or len(y.shape) > 3:
        return None
    sides = [y.sides[x.name]] if x.name in y.sides else range(len(y.shape) - 1, -1, -1)
    fitting = (side for extra in (0, 1) for side in sides if y.shape[side] + extra == x.size)
    return next(fitting, None)


def find_axes(arrays: list[Array], y: Array, dims: int | None) -> list[Array]:
    """The arrays that can be y's axis, best first."""
    others = (each for each in arrays if each is not y and each.whole in (None, y.whole))
    along = (each for each in others if side_along(y, each) is not None)
    fitting = [each for each in along if each.group == y.group or is_named_axis(each)]
    declared = [each for each in fitting if each.name in y.sides]
    if len(y.shape) == 3 and y.dims != 1:  # A map with a spectrum at each point.
        deep = (x for x in fitting if x.size >= max(y.shape) or y.sides.get(x.name) == 2)
        fitting = [each for each in deep if names.axis_rank(each.leaf) in PHYSICAL_RANKS]
    elif len(y.shape) == 2 and dims != 1:
        kinds = {(names.axis_rank(each.leaf), each.unit) for each in declared}
        has_like_sides = len(kinds) == 1 < len({y.sides[each.name] for each in declared})
        is_mapped = has_like_sides or {"x", "y"} <= {names.plain(each.leaf) for each in fitting}
        if is_mapped and y.is_image_like:
            return []
        fitting = [each for each in fitting if _makes_traces(y, each)]

    def unlikeliness(array: Array) -> tuple[float, ...]:
        rank, is_counter = names.axis_rank(array.leaf), order.is_counter(array.values.astype(float))
        # A calibrated axis is better than a scale that only numbers the samples.
        if array in declared and (y.role is Role.SIGNAL or not is_counter):
            is_spectral = len({*y.sides.values()}) == 1 or rank in PHYSICAL_RANKS
            return (0, not is_spectral, -y.sides[array.name], list(y.sides).index(array.name))
        standing = names.COUNTER_RANK - 0.5 if rank is None else rank
        return (1, array.group != y.group, standing, array.size not in y.shape, is_counter)

    return sorted(filter(_may_be_axis, fitting), key=unlikeliness)


def _may_be_axis(array: Array) -> bool:
    if array.whole:  # It bears the name of its matrix, which says nothing about one column.
        return order.is_strictly_ordered(array.values.astype(float))
    return runs_like_axis(array)


def _makes_traces(matrix: Array, x: Array) -> bool:
    """A time or a count along a matrix may as well number its frames, or the rows of an image."""
    side = side_along(matrix, x) or 0
    rank = names.axis_rank(x.leaf)
    if rank in PHYSICAL_RANKS or (side == 1 and (rank == 0 or x.role is Role.AXIS)):
        return True
    return not matrix.is_image_like and matrix.shape[side] == max(matrix.shape)


def find_error(arrays: list[Array], y: Array) -> Array | None:
    if y.whole:
        whole = find_error(arrays, y.whole)
        slices = ([each for each in arrays if each.whole is of] for of in (y.whole, whole))
        return dict(zip(*slices, strict=True))[y] if whole else None
    alike = [
        each for each in arrays if (each.shape, each.group, each.whole) == (y.shape, y.group, None)
    ]
    candidates = [each for each in alike if each is not y and errors.is_error(each.leaf)]
    if not candidates:
        return None
    # An array that is called just "error" belongs to the main signal alone.
    if find_signal(alike) is not y:
        candidates = [each for each in candidates if errors.subject_of(each.leaf)]
    index = errors.find_error([y.leaf, *(each.leaf for each in candidates)], 0, None)
    return None if index is None else candidates[index - 1]


def find_times(arrays: list[Array], y: Array, x: Array | None, frames: int) -> list[float]:
    """The time of each frame in seconds, from an array beside y that has a unit of time."""
    for each in arrays:
        seconds = SECONDS.get(re.sub(r"(?<=\w{3})s?(?: since.*)?$", "", each.unit))
        is_clock = "time" in each.leaf.lower() and each.shape == (frames,) and each is not x
        is_own = is_clock and each.group == y.group
        if is_own and seconds and order.is_strictly_ordered(each.values.astype(float)):
            return [seconds * float(time) for time in each.values]
    return []


def sample_positions(arrays: list[Array], x: Array, samples: int) -> tuple[np.ndarray, list[str]]:
    """The x of each sample, and a note if the array holds the edges of bins."""
    values = x.values.astype(float)
    if x.size == samples:
        return values, []
    # becquerel stores an analyser's calibration at each channel number as that bin's lower edge.
    raw = (each for each in arrays if each.leaf == "bin_edges_raw" and each.shape == x.shape)
    if any(order.is_counter(each.values) for each in raw):
        return values[:-1], ["x holds the calibration at each channel number, and one more."]
    return (values[:-1] + values[1:]) / 2, ["x holds the edges of bins, so their centres are used."]
