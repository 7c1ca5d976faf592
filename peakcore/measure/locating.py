"""`locate` and `locate2d`: peak positions in measured data, with error bars and a status."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from peakcore.estimators import Centroid, Fit, Method, check_method
from peakcore.estimators.model import model_of
from peakcore.measure import survey as s
from peakcore.measure.estimating import estimate
from peakcore.measure.frames import Axis, as_numbers, working_copy
from peakcore.measure.image_survey import survey_images
from peakcore.measure.stamps import Estimator
from peakcore.measure.trace_survey import survey_traces
from peakcore.model.setup import Setup
from peakcore.support import checks
from peakcore.support.arrays import Floats, Shaped
from peakcore.support.threads import parallel_map

SHOT_NOISE_NOTE = (
    "The gain is unknown, so shot noise is left out: on a bright peak the true error is larger. "
    "Give the gain, or measure repeats."
)
_SQUARES = Centroid(2)
_STATUS_NAMES = np.array(s.STATUSES)
# Frames are handled in chunks that stay in cache.
_CHUNK_VALUES = 262144


@dataclass(frozen=True)
class Noise:
    """A detector's noise: variance = read² + gain × signal above the baseline, all in counts."""

    read: float
    gain: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "read", checks.number("read", self.read, 0))
        object.__setattr__(self, "gain", checks.number("gain", self.gain, 0))
        if not (self.read or self.gain):
            raise ValueError("read and gain cannot both be zero")


@dataclass(frozen=True)
class Location:
    """Where a peak is: scalars for one frame, arrays for a batch.

    Attributes:
        x, x_error: the position and its standard error; NaN where there is no estimate.
        y, y_error: the same for the row of an image; None for a trace.
        status: "ok", or "no peak", "missing", "saturated", "hot pixel", "edge", "neighbour",
            "failed" or "lopsided". Unless it is "ok", the position may be wrong.
        notes: what the error bars leave out.
    """

    x: Shaped
    x_error: Shaped
    status: Shaped
    y: Shaped = None
    y_error: Shaped = None
    notes: tuple[str, ...] = ()
    _survey: Floats = field(default_factory=lambda: np.empty(0), repr=False, compare=False)


def locate(
    y: ArrayLike,
    x: ArrayLike | None = None,
    *,
    method: Method = _SQUARES,
    near: float | None = None,
    half_window: int | str | None = None,
    baseline: float | str = "auto",
    noise: Noise | float | str | None = None,
    dips: bool = False,
    shape: str = "gaussian",
    eta: float = 0.5,
) -> Location:
    """Locate a peak in a trace, or in each of (frames, samples) on its own.

    Args:
        x: the samples' positions, in any order and spacing; by default 0, 1, 2 …
        near: take the peak at this x rather than the tallest.
        half_window: samples on either side of the largest one, or "all". With None the window
            suits the peak's width, and its pull towards its own middle is corrected.
        baseline: a level, or "auto" for a line through the peak's flanks.
        noise: None to measure it beside the peak, a standard deviation, `Noise(read, gain)`,
            or "residual" to take it from the residuals of a least-squares fit.
        dips: look for a minimum.
        shape, eta: the line shape that `Fit()` uses, as in `Setup`.

    >>> x = np.arange(40.0)
    >>> found = locate(100 * np.exp(-((x - 17.3) ** 2) / 18), noise=1.0)
    >>> round(found.x, 2), round(found.x_error, 2), found.status
    (17.3, 0.02, 'ok')
    """
    values = as_numbers("y", y, (1, 2), "one trace or (frames, samples)")
    axis = Axis(x, values.shape[-1])
    start = math.nan if near is None else axis.index_of(near)
    frames = values.reshape(-1, 1, values.shape[-1])
    return _locate(
        frames,
        values.ndim == 1,
        axis,
        (start, 0.0),
        _estimator(method, Setup(shape, eta=eta)),
        half_window,
        baseline,
        noise,
        dips,
    )


def locate2d(
    image: ArrayLike,
    *,
    method: Method = _SQUARES,
    near: tuple[float, float] | None = None,
    half_window: int | tuple[int, int] | str | None = None,
    baseline: float | str = "auto",
    noise: Noise | float | str | None = None,
    dips: bool = False,
) -> Location:
    """Locate a spot in an image, or in each of (frames, rows, columns) on its own.

    x is the column and y the row; the first pixel's centre is (0, 0). The options are those of
    `locate`, with `near` as (x, y), and `half_window` one number or (x, y).
    """
    values = as_numbers("image", image, (2, 3), "one image or (frames, rows, columns)")
    rows, columns = values.shape[-2:]
    if rows < 3:
        raise ValueError(f"image needs at least 3 rows, not {rows}: for traces use locate")
    axis, start = Axis(None, columns), (math.nan, math.nan)
    if near is not None:
        near_x, near_y = _pair("near", near)
        start = (axis.index_of(near_x), Axis(None, rows).index_of(near_y))
    frames = values.reshape(-1, rows, columns)
    return _locate(
        frames,
        values.ndim == 2,
        axis,
        start,
        _estimator(method, Setup()),
        half_window,
        baseline,
        noise,
        dips,
    )


def _estimator(method: Method, line: Setup) -> Estimator:
    check_method(method)
    return Estimator(method, model_of(line))


def _pair(name: str, value: Any) -> tuple[Any, Any]:
    if not isinstance(value, tuple | list | np.ndarray) or np.shape(value) != (2,):
        raise ValueError(f"{name} must be a pair (x, y), not {value!r}")
    return value[0], value[1]


def _half_windows(half_window: object, dims: int) -> tuple[int, int]:
    if half_window is None:
        return s.CHOOSE, s.CHOOSE
    if isinstance(half_window, str):
        checks.one_of("half_window", half_window, ["all"])
        return s.WHOLE_FRAME, s.WHOLE_FRAME
    both = dims == 2 and isinstance(half_window, tuple | list | np.ndarray)
    along_x, along_y = _pair("half_window", half_window) if both else (half_window, half_window)
    return min(checks.whole("half_window", along_x, 1), 2**40), min(
        checks.whole("half_window", along_y, 1), 2**40
    )


def _locate(
    frames: NDArray[Any],
    single: bool,
    axis: Axis,
    near: tuple[float, float],
    estimator: Estimator,
    half_window: object,
    baseline: float | str,
    noise: Noise | float | str | None,
    dips: bool,
) -> Location:
    dims = 1 if frames.shape[1] == 1 else 2
    if not isinstance(dips, bool | np.bool_):
        raise ValueError(f"dips must be True or False, not {dips!r}")
    sign = -1.0 if dips else 1.0
    if isinstance(baseline, str):
        checks.one_of("baseline", baseline, ["auto"])
    if isinstance(noise, str):
        checks.one_of("noise", noise, ["residual"])
    elif noise is not None and not isinstance(noise, Noise):
        noise = Noise(checks.positive("noise", noise))
    known = noise if isinstance(noise, Noise) else None
    request = s.Request(
        *near,
        *_half_windows(half_window, dims),
        usual_range=estimator.method._usual_range,
        baseline=math.nan
        if isinstance(baseline, str)
        else sign * checks.number("baseline", baseline),
        # Pure shot noise still needs a scale to judge a bump by: that of one photoelectron.
        noise=(known.read or known.gain / 2) if known else math.nan,
        gain=known.gain if known else math.nan,
        ceiling=float(np.iinfo(frames.dtype).max) if frames.dtype.kind in "iu" else math.nan,
    )

    # The fit needs no even steps; a sum over samples does.
    dropped = () if isinstance(estimator.method, Fit) else np.flatnonzero(axis.gaps())

    def run(start: int) -> tuple[Floats, Floats, Floats]:
        chunk, missing = working_copy(frames[start : start + size], axis, sign)
        records = (
            survey_traces(chunk, axis.steps, request)
            if dims == 1
            else survey_images(chunk, request)
        )
        gain = 0.0
        if known:
            # In a dip there is less light than on the baseline, so the shot noise is less too.
            records[:, s.NOISE], gain = known.read, sign * known.gain
        with np.errstate(all="ignore"):  # frames with no peak are NaN throughout
            positions, errors = estimate(
                estimator, chunk, axis.steps, records, request, gain, noise == "residual"
            )
        failed = ~np.isfinite(positions + errors).all(axis=1)
        positions[failed] = errors[failed] = np.nan
        records[:, s.STATUS] = np.maximum(records[:, s.STATUS], failed * s.FAILED)
        for gap in dropped:
            straddles = (records[:, s.FIRST_X] <= gap) & (
                gap + 1 < records[:, s.FIRST_X] + records[:, s.SIZE_X]
            )
            records[straddles, s.STATUS] = s.MISSING
        for index, gaps in missing.items():
            left, top, columns, rows = records[index, s.FIRST_X : s.SIZE_Y + 1].astype(np.int64)
            if not columns or gaps[top : top + rows, left : left + columns].any():
                records[index, s.STATUS] = s.MISSING
        return positions, errors, records

    size = max(_CHUNK_VALUES // frames[0].size, 1)
    parts = parallel_map(run, range(0, len(frames), size))
    positions, errors, records = (np.concatenate(part) for part in zip(*parts, strict=True))

    def shaped(values: NDArray[Any]) -> Shaped:
        return values.item() if single else values

    return Location(
        x=shaped(axis.origin + positions[:, 0] * axis.step),
        x_error=shaped(errors[:, 0] * axis.step),
        status=shaped(_STATUS_NAMES[records[:, s.STATUS].astype(np.int64)]),
        y=shaped(positions[:, 1]) if dims == 2 else None,
        y_error=shaped(errors[:, 1]) if dims == 2 else None,
        notes=(SHOT_NOISE_NOTE,) if noise is None else (),
        _survey=records,
    )
