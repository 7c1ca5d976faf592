"""`locate` and `locate2d`: one peak in each frame, with an error bar and a status."""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from peakcore.estimators import Method
from peakcore.measure import records as r
from peakcore.measure.estimate import estimate
from peakcore.measure.notes import EVEN_NOISE, EXPLANATIONS, FLAGS, STATUS, notes_on
from peakcore.measure.pipeline import NEAR_SAMPLES
from peakcore.measure.plain.frames import locate_plain, way_for
from peakcore.measure.survey import Survey, survey
from peakcore.measure.task import SQUARES, Task, make_task, named_shape
from peakcore.model.noise import Noise
from peakcore.model.shapes import Shape
from peakcore.support import checks, wording
from peakcore.support.arrays import Floats, Ints, Shaped
from peakcore.support.display import Printable, Summary, shortened
from peakcore.support.threads import parallel_map

Result = TypeVar("Result")


@dataclass(frozen=True, repr=False)
class Location(Printable):
    """Where a peak is: scalars for one frame, arrays for a stack.

    Attributes:
        x: the position, in the unit of x, or the column of an image. NaN if there is none.
        x_error: its standard error.
        status: "ok", or the gravest of the flags. Unless it is "ok", the position may be wrong.
        y: the row of an image. None for a trace.
        y_error: its standard error.
        notes: what was assumed, in sentences.
        flags: a tuple of all that apply, gravest first, out of "no peak", "missing", "saturated",
            "hot pixel", "edge", "neighbour", "failed" and "lopsided".
        unit: the unit of x, if it came as a quantity.
    """

    x: Shaped
    x_error: Shaped
    status: Shaped
    y: Shaped = None
    y_error: Shaped = None
    notes: tuple[str, ...] = ()
    flags: Shaped = ()
    unit: str = ""

    def _summary(self) -> Summary:
        axes = {"x": (self.x, self.x_error)}
        if self.y is not None:
            axes["y"] = (self.y, self.y_error)
        if np.ndim(self.x) == 0:
            place = ", ".join(
                f"{name} = {wording.with_error(*pair)} {self.unit}".rstrip()
                for name, pair in axes.items()
            )
            flags = self.flags or (self.status,)
            sentence = place if math.isfinite(self.x) else "No position"
            explained = (EXPLANATIONS[flag] for flag in flags if flag != "ok")
            return f"{sentence} ({', '.join(flags)})", [], (*explained, *self.notes)

        def row(frame: int) -> tuple[str, ...]:
            cells = (wording.with_error(at[frame], bar[frame]) for at, bar in axes.values())
            return str(frame), *cells, str(self.status[frame])

        count, statuses = len(self.x), Counter(self.status.tolist())
        tally = ", ".join(f"{number:,} {status}" for status, number in statuses.most_common())
        unit = f", with x in {self.unit}" if self.unit else ""
        explained = (f"{status}: {EXPLANATIONS[status]}" for status in statuses if status != "ok")
        return (
            f"Positions in {count:,} frame{'s' * (count != 1)}{unit}: {tally}.",
            shortened(("frame", *axes, "status"), count, row),
            (*explained, *self.notes),
        )


def locate(
    y: ArrayLike,
    x: ArrayLike | None = None,
    *,
    method: Method | str = SQUARES,
    near: float | None = None,
    half_window: int | str | None = None,
    baseline: float | str = "auto",
    noise: Noise | ArrayLike | str | None = None,
    dips: bool = False,
    shape: str | Shape = "gaussian",
    eta: float = 0.5,
    mask: ArrayLike | None = None,
) -> Location:
    """Locate one peak in a trace, or in each trace of a stack on its own.

    A peak that overlaps another is fitted together with it, whatever the method, unless
    `half_window` is given.

    Args:
        y: (samples,) or (frames, samples). Masks, a Series' index and the uncertainty of astropy's
            data classes are used.
        x: (samples,), in any order and spacing; by default 0, 1, 2 …
        method: an estimator such as `Centroid(2)` or `Fit()`, or "auto" for the best for each peak.
        near: take the peak nearest to this x rather than the tallest.
        half_window: samples on either side of the largest one, or "all". The answer is then the
            plain estimator's. With None the window suits the peak's width, and its pull towards
            its own middle is corrected.
        baseline: a level, or "auto" to fit it.
        noise: None to measure it, a standard deviation, an array with one for each sample,
            `Noise(read, gain)`, or "residual" to take it from the residuals of a plain fit.
        dips: look for a minimum.
        shape: the shape that the method is told, as in `Setup`, or "auto" for the one that fits.
        eta: the Lorentzian share of a pseudo-Voigt.
        mask: True where a sample is to be left out, for one frame or for each.

    Returns:
        The position with its error and status: scalars for one trace, (frames,) for a stack.

    Example:
        >>> x = np.arange(40.0)
        >>> found = locate(100 * np.exp(-((x - 17.3) ** 2) / 18), noise=1.0)
        >>> round(found.x, 2), round(found.x_error, 2), found.status
        (17.3, 0.02, 'ok')
    """
    task = make_task(
        y, x, 1, method=method, near=near, half_window=half_window, baseline=baseline, noise=noise,
        dips=dips, mask=mask, one_peak=True,
    )  # fmt: skip
    return _locate(task, shape, eta)


def locate2d(
    image: ArrayLike,
    *,
    method: Method | str = SQUARES,
    near: tuple[float, float] | None = None,
    half_window: int | tuple[int, int] | str | None = None,
    baseline: float | str = "auto",
    noise: Noise | ArrayLike | str | None = None,
    dips: bool = False,
    shape: str | Shape = "gaussian",
    eta: float = 0.5,
    mask: ArrayLike | None = None,
) -> Location:
    """Locate one spot in an image, or in each image of a stack on its own.

    x is the column and y the row, and the first pixel's centre is (0, 0).

    Args:
        image: (rows, columns) or (frames, rows, columns).
        method: as in `locate`.
        near: take the spot nearest to this (x, y) rather than the tallest.
        half_window: as in `locate`, or one for each of (x, y).
        baseline: as in `locate`.
        noise: as in `locate`.
        dips: look for a dark spot.
        shape: as in `locate`.
        eta: as in `locate`.
        mask: True where a pixel is to be left out, for one frame or for each.

    Returns:
        The position with its errors and status: scalars for one image, (frames,) for a stack.
    """
    task = make_task(
        image, None, 2, method=method, near=near, half_window=half_window, baseline=baseline,
        noise=noise, dips=dips, mask=mask, one_peak=True,
    )  # fmt: skip
    return _locate(task, shape, eta)


def _locate(task: Task, shape: str | Shape, eta: float) -> Location:
    eta = checks.number("eta", eta, 0, 1)
    told = None if shape == "auto" else named_shape(shape, task.dims, eta)

    # For each frame: x, its error, y, its error, and the bits of its flags.
    rows, plain = np.zeros((len(task.frames), 5)), 0
    if way := way_for(task, told):
        plain = sum(_each(task, lambda chunk: locate_plain(task, chunk, way, rows[chunk])))
    notes: tuple[str, ...]
    if plain == len(rows):
        notes = () if task.noise["kind"][0] == r.GIVEN else (EVEN_NOISE,)
    else:
        left = np.flatnonzero(np.isnan(rows[:, 0])) if plain else slice(None)
        rows[left], noises, typical = _by_pipeline(task.of_frames(left) if plain else task, told)
        notes = () if task.from_residuals else notes_on(noises, typical, plain)
    axis, trouble = task.axis, rows[:, 4].astype(np.int64)

    def shaped(values: NDArray[Any]) -> Shaped:
        return values.item() if task.single else values

    return Location(
        x=shaped(axis.origin + rows[:, 0] * axis.step),
        x_error=shaped(rows[:, 1] * axis.step),
        status=shaped(STATUS[trouble]),
        y=shaped(rows[:, 2]) if task.dims == 2 else None,
        y_error=shaped(rows[:, 3]) if task.dims == 2 else None,
        notes=task.notes + notes,
        flags=shaped(FLAGS[trouble]),
        unit=str(axis.unit or ""),
    )


def _each(task: Task, work: Callable[[slice], Result]) -> Iterable[Result]:
    return [work(slice(1))] if len(task.frames) == 1 else parallel_map(work, task.chunks())


def _by_pipeline(task: Task, told: Shape | None) -> tuple[Floats, r.Records, Ints]:
    """Each frame's row and its noise, and whether each peak has its frame's common shape."""

    def run(chunk: slice) -> tuple[Floats, r.Records, Ints]:
        surveyed = survey(task, chunk)
        peaks = estimate(task, surveyed, told)
        rows = np.empty((len(surveyed.values), 5))
        for column, name in enumerate(("x", "x_error", "y", "y_error", "trouble")):
            rows[peaks["frame"], column] = peaks[name]
        if len(peaks) < len(rows):
            for frame in np.setdiff1d(np.arange(len(rows)), peaks["frame"]).tolist():
                rows[frame] = _nothing_found(task, surveyed, frame)
        return rows, surveyed.noises, peaks["typical"].copy()

    parts = list(_each(task, run))
    if len(parts) == 1:
        return parts[0]
    rows, noises, typical = (np.concatenate(each) for each in zip(*parts, strict=True))
    return rows, noises, typical


def _nothing_found(task: Task, surveyed: Survey, frame: int) -> tuple[float, ...]:
    """A frame without a peak may still have a hot pixel, or gaps that could hide one."""
    states, request = surveyed.states[frame], task.request[0]
    rows, columns = np.nonzero(states == r.SPIKE)
    x = task.axis.steps[columns]
    if len(rows):
        apart = np.nan_to_num(np.hypot(x - request.near_x, rows - request.near_y))
        values = surveyed.values[frame][rows, columns]
        best = np.argmin(apart) if apart.any() else np.argmax(values)
        if apart[best] <= NEAR_SAMPLES and values[best] > surveyed.noises[frame].level:
            return x[best], 12**-0.5, rows[best], 12**-0.5, r.HOT_PIXEL
    return (*[math.nan] * 4, r.MISSING if np.any(states == r.ABSENT) else r.NO_PEAK)
