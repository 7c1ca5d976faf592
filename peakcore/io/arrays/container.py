"""Read a container of named arrays, in which each array counts as a column."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peakcore.io import limits
from peakcore.io.arrays import pairing
from peakcore.io.arrays.array import Array, Role, usable
from peakcore.io.arrays.unnamed import finite_floats, from_pixels
from peakcore.io.measurement import (
    MIN_SAMPLES,
    Measurement,
    Options,
    frame_count,
    with_later_notes,
    with_times,
)
from peakcore.io.messages import ReadError, listed, quoted
from peakcore.io.parts import Part, choose_part
from peakcore.io.tables import errors, names, order
from peakcore.io.tables.columns import index_of, is_any_keyword, is_keyword
from peakcore.io.tidying import at_ceiling, tidied

MAGNITUDE = "Its values are complex, so their magnitude is used."


def from_container(arrays: list[Array], options: Options, advice: str = "") -> Measurement:
    parts = container_parts("", arrays + pairing.magnitudes(arrays))
    if not parts:
        advice = advice or "Save the measurement as one."
        raise ReadError(f"it holds no array of {MIN_SAMPLES} or more numbers. {advice}")
    return choose_part(parts, options)


def container_parts(name: str, arrays: list[Array]) -> list[Part]:
    """The container as one part or, if each row of its spectra has its own x, one a row."""
    arrays = usable(arrays)
    signal = pairing.find_signal(arrays) if len(arrays) > 1 else None
    grid = _axis_of_each_row(arrays, signal) if signal and len(signal.shape) == 2 else None
    if grid is None:
        return [_part(name, arrays)] if arrays else []
    x, across = grid
    first = x.line(0, across)
    repeated = np.broadcast_to(np.expand_dims(first.values, across), x.shape)
    if np.array_equal(repeated, x.values, equal_nan=True):
        return [_part(name, [first if each is x else each for each in arrays])]
    alike = [each for each in arrays if each.shape == x.shape]
    limits.check_frames(x.shape[across])
    limits.check_arrays(x.shape[across] * len(alike) // 10)
    rows = [
        _part(f"{name} row {row}".strip(), [each.line(row, across) for each in alike])
        for row in range(x.shape[across])
    ]
    rest = [each for each in arrays if each.shape != x.shape]
    return [*rows, _part(name or "the other arrays", rest)] if rest else rows


def _axis_of_each_row(arrays: list[Array], y: Array) -> tuple[Array, int] | None:
    """A matrix that gives the x of each value in y, and the side along which the spectra lie."""
    alike = [each for each in arrays if each is not y and each.shape == y.shape]
    for x in filter(pairing.is_named_axis, alike):
        is_mesh = y.is_image_like and any(names.plain(each.leaf) == "y" for each in alike)
        for across in () if is_mesh else sorted((0, 1), key=y.shape.__getitem__):
            if order.is_ordered(x.line(0, across).values.astype(float)):
                return x, across
    return None


def _part(name: str, arrays: list[Array]) -> Part:
    if len(arrays) == 1 and not arrays[0].slices():
        return Part(name or arrays[0].name, (arrays[0].name,), partial(_read_only, arrays[0]))
    entries = [entry for array in arrays for entry in (array, *array.slices())]
    return Part(name, tuple(entry.name for entry in entries), partial(_read, entries))


def _read_only(array: Array, options: Options) -> Measurement:
    for option in ("x_column", "y_column", "error_column"):
        _look_up([array], getattr(options, option), option)
    if options.error_column is not None and not is_keyword(options.error_column, "none"):
        raise ReadError("it holds one array, and no other that could be its σ.")
    found = _alone([array], array, replace(options, dims=options.dims or array.dims), None)
    return with_later_notes(found, *[MAGNITUDE] * array.is_complex)


def _look_up(entries: list[Array], choice: int | str | None, option: str) -> Array | None:
    if choice is None or is_any_keyword(choice):
        return None
    if isinstance(choice, str):
        wanted = choice.strip().lstrip("/")
        leaves = ["" if each.whole else each.leaf for each in entries]
        for labels in ([each.name for each in entries], leaves):
            for fold in (str, str.casefold):
                same = [at for at, label in enumerate(labels) if fold(label) == fold(wanted)]
                if len(same) == 1:
                    return entries[same[0]]
    return entries[index_of([each.name for each in entries], choice, option)]


def _read(entries: list[Array], options: Options) -> Measurement:
    x = _look_up(entries, options.x_column, "x_column")
    sigma = _look_up(entries, options.error_column, "error_column")
    y = _look_up(entries, options.y_column, "y_column") or _find_y(entries, x, sigma)
    if y in (x, sigma):
        raise ReadError(f"{quoted(y.name)} cannot be both y and its axis or its σ. Change one.")
    options = replace(options, dims=options.dims or (None if x else y.dims))
    axes = [] if options.dims == 2 else pairing.find_axes(entries, y, options.dims)
    if options.x_column is None:
        x = next((each for each in axes if each is not sigma), None)
    ys = _repeats(entries, y, [x, sigma]) if is_keyword(options.y_column, "all") else [y]
    along = x or next(iter(axes), None)
    side = pairing.side_along(y, along) if along else None
    if along and side is None:
        raise ReadError(
            f"{quoted(along.name)} has the shape {along.shape}, so it cannot be the axis of "
            f"{quoted(y.name)}, of shape {y.shape}. Choose another x_column, or leave it out."
        )
    if side is not None:
        found = _along(entries, ys, x, side, options)
    elif len(ys) == 1:
        found = _alone(entries, y, options, entries.index(y))
    else:
        frames = replace(options, dims=options.dims or min(len(y.shape), 2))
        found = from_pixels(_stacked(ys, None), frames)
        found = with_later_notes(found, f"The frames are {_named(ys)}.")
    sigmas = [sigma] * len(ys) if sigma else []
    if options.error_column is None:
        sigmas = list(filter(None, (pairing.find_error(entries, each) for each in ys)))
    if len(sigmas) == len(ys):
        found = _with_errors(found, ys[0], sigmas, side, chosen=sigma is not None)
        if found.errors is not None and len(set(sigmas)) == 1:
            found = replace(found, error_column=entries.index(sigmas[0]))
    found = found if side is None else tidied(found)
    if clock := pairing.find_times(entries, y, x, frame_count(found)):
        found = with_times(found, clock)
    used = {x, *ys, *sigmas, y.whole, *axes}
    unused = [each.name for each in entries if each not in used and not each.whole]
    notes = [MAGNITUDE] * y.is_complex
    if other_axes := [each.name for each in axes if each not in (x, sigma)]:
        notes.append(f"Another axis can be x: set x_column to {listed(other_axes)}.")
    if unused:
        notes.append(f"Not used: {listed(unused)}. Set y_column or x_column to one of them.")
    return with_later_notes(replace(found, columns=tuple(each.name for each in entries)), *notes)


def _find_y(entries: list[Array], x: Array | None, sigma: Array | None) -> Array:
    others = [each for each in entries if each not in (x, sigma)]
    table = next((each.whole for each in (x, sigma) if each and each.whole), None)
    if columns := [each for each in others if table and each.whole is table]:
        ordered = (order.is_strictly_ordered(each.values.astype(float)) for each in columns)
        return min(zip(ordered, columns, strict=True), key=lambda pair: pair[0])[1]
    wholes = [each for each in others if not each.whole]
    fitting = [each for each in wholes if x and pairing.side_along(each, x) is not None]
    if found := pairing.find_signal(fitting) or pairing.find_signal(wholes):
        return found
    raise ReadError(
        f"all its arrays run in order like an x axis: {listed([each.name for each in entries])}. "
        "Set y_column to the one that was measured."
    )


def _repeats(entries: list[Array], y: Array, taken: list[Array | None]) -> list[Array]:
    limits.check_count(len(entries), limits.MAX_FILES, "arrays")
    alike = (each for each in entries if (each.shape, each.whole) == (y.shape, y.whole))
    kin = [each for each in alike if each.group == y.group or _is_twin(entries, each, y)]
    free = (each for each in kin if each not in taken and not errors.is_error(each.leaf))
    repeats = {y, *(each for each in free if not pairing.runs_like_axis(each))}
    return [each for each in kin if each in repeats]


def _is_twin(entries: list[Array], other: Array, y: Array) -> bool:
    """Whether another group holds the same signal on the same axis."""
    if other.leaf != y.leaf:
        return False
    axes = (pairing.find_axes(entries, each, None)[:1] for each in (other, y))
    first, second = ([axis.values for axis in best] for best in axes)
    return np.array_equal(first, second)


def _alone(entries: list[Array], y: Array, options: Options, y_column: int | None) -> Measurement:
    """Read an array with no axis beside it. It may still be a table with one in it."""
    keywords: dict[str, Any] = {
        option: choice if is_any_keyword(choice := getattr(options, option)) else None
        for option in ("x_column", "y_column")
    }
    found = y.alone(y.values, replace(options, error_column=None, **keywords))
    slices = [index for index, each in enumerate(entries) if each.whole is y]
    x_column = None
    if slices and len(slices) == len(found.columns):
        x_column = None if found.x_column is None else slices[found.x_column]
        y_column = y_column if found.y_column is None else slices[found.y_column]
    notes = (f"Read the array {quoted(y.name)}.", *found.notes)
    return replace(
        found, columns=(), x_column=x_column, y_column=y_column, notes=notes, assumed_repeats=()
    )


def _stacked(arrays: list[Array], side: int | None) -> NDArray[Any]:
    """Arrays as frames, with the side that x runs along last."""
    limits.check_values(len(arrays) * arrays[0].size)
    if side is None:
        return np.stack([each.values for each in arrays]).squeeze()
    rows = [np.moveaxis(each.values, side, -1).reshape(-1, each.shape[side]) for each in arrays]
    limits.check_frames(sum(map(len, rows)))
    return np.concatenate(rows).squeeze()


def _named(ys: list[Array]) -> str:
    return quoted(ys[0].name) if len(ys) == 1 else listed([each.name for each in ys], 4)


def _along(
    entries: list[Array], ys: list[Array], x: Array | None, side: int, options: Options
) -> Measurement:
    if options.dims == 2:
        raise ReadError("an image has no x axis. Leave out either x_column or dims.")
    stored, y = _stacked(ys, side), ys[0]
    positions, notes = np.arange(stored.shape[-1], dtype=float), list[str]()
    if x:
        positions, notes = pairing.sample_positions(entries, x, stored.shape[-1])
    singles = tuple(index for index, each in enumerate(entries) if each.whole is y)
    if stored.ndim == 2:
        one = entries[singles[0]].name if singles else ""
        way_out = f" For one of them, set y_column to a name such as {one!r}." if one else ""
        notes.append(f"Its {len(stored)} traces count as repeats.{way_out}")
        if len(y.shape) == 3:
            notes.append("To read the array as a stack of images, set dims to 2.")
        elif len(set(y.shape)) < len(y.shape) and not y.sides:
            notes.append("The matrix is square, and each of its rows was taken as a trace.")
    x_is = quoted(x.name) if x else "the sample index"
    return Measurement(
        values=finite_floats(stored),
        x=positions,
        x_column=entries.index(x) if x else None,
        y_column=entries.index(y) if len(ys) == 1 else None,
        unit=x.unit if x else "",
        notes=(f"Read {positions.size} samples: x is {x_is} and y is {_named(ys)}.", *notes),
        saturated=at_ceiling(stored),
        assumed_repeats=singles if options.y_column is None and y.role is not Role.SIGNAL else (),
    )


def _with_errors(
    found: Measurement, y: Array, sigmas: list[Array], side: int | None, *, chosen: bool
) -> Measurement:
    sigma = sigmas[0]
    label = quoted(sigma.name)
    stored = _stacked(sigmas, side) if sigma.shape == y.shape else np.empty(0)
    if stored.shape != found.values.shape:
        stored = stored.T  # A tall matrix with no axis is read column by column.
    if stored.shape != found.values.shape:
        cause = f"{label} cannot be the σ of {quoted(y.name)}, since their shapes differ"
        if chosen:
            raise ReadError(f"{cause}. Choose another error_column.")
        return with_later_notes(found, f"{cause}.")
    values, notes = errors.as_sigma(stored, sigma.leaf, label, chosen=chosen)
    return with_later_notes(replace(found, errors=values, error_column=None), *notes)
