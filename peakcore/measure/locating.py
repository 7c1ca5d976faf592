"""`locate` and `locate2d`: one peak in each frame, with an error bar and a status."""

import math
from collections import Counter
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage

from peakcore.estimators import Method
from peakcore.measure import notes
from peakcore.measure.columns import Columns, best_of_each, largest_by, total_by
from peakcore.measure.estimate import estimated
from peakcore.measure.grid import thinned
from peakcore.measure.notes import EXPLANATIONS, FLAGS, STATUS
from peakcore.measure.pipeline import survey
from peakcore.measure.plain import plain_rows
from peakcore.measure.profile import HEIGHT
from peakcore.measure.samples import ABSENT, BORDER, Samples
from peakcore.measure.shape import named_shape
from peakcore.measure.task import SQUARES, Task, make_task, place_of
from peakcore.model.noise import Noise
from peakcore.model.shapes import Shape
from peakcore.support import checks, wording
from peakcore.support.arrays import Bools, Floats, Ints, Shaped
from peakcore.support.display import Printable, Summary, shortened
from peakcore.support.threads import parallel_map

# A peak is at a place if that is within its FWHM, or within so many samples.
_AT_SAMPLES = 3
# A rougher place, 10 to 15 samples off, will do if any other peak is this many times as far.
_ROUGHLY, _UNRIVALLED = (10, 15), 4.0
# The short way takes so many samples at a time, which keeps its tables in the processor's cache.
_SHORT_VALUES = 65536
# The end of a frame is the flank of a peak from this many times the spread of its ground.
_STEEP = 30.0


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
            "hot pixel", "edge", "neighbour", "failed", "faint", "background" and "lopsided".
        unit: the unit of x, if a quantity or a file gave one.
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
        y, x, 1, method=method, half_window=half_window, baseline=baseline, noise=noise,
        dips=dips, mask=mask,
    )  # fmt: skip
    return _locate(task, near, shape, eta)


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
        image, None, 2, method=method, half_window=half_window, baseline=baseline,
        noise=noise, dips=dips, mask=mask,
    )  # fmt: skip
    return _locate(task, near, shape, eta)


def _locate(task: Task, near: Any, shape: str | Shape, eta: float) -> Location:
    eta = checks.number("eta", eta, 0, 1)
    told = None if shape == "auto" else named_shape(shape, task.dims, eta)
    place = None if near is None else place_of(near, task.axis, task.frames.shape[1])
    rows, tally, axis = np.zeros((len(task.frames), 5)), Counter[str](), task.axis
    size = max(_SHORT_VALUES // task.frames[0].size, 1)
    chunks = [slice(start, start + size) for start in range(0, len(rows), size)]
    short = parallel_map(partial(plain_rows, task, place, told), chunks, task.threads)
    for chunk, (part, counted) in zip(chunks, short, strict=True):
        rows[chunk, :4], tally = part, tally + counted
    # The long way costs much for each call, so the frames that are left go through it together.
    left = np.flatnonzero(np.isnan(rows[:, 0]))
    rest = [left[chunk] for chunk in task.chunks() if chunk.start < len(left)]
    long = parallel_map(partial(_rows_of, task, place, told), rest, task.threads)
    for frames, (part, counted) in zip(rest, long, strict=True):
        rows[frames], tally = part, tally + counted
    trouble, tally[notes.SPIKES] = rows[:, 4].astype(np.int64), 0

    def shaped(values: NDArray[Any]) -> Shaped:
        return values.item() if task.single else values

    return Location(
        x=shaped(axis.origin + rows[:, 0] * axis.step),
        x_error=shaped(rows[:, 1] * axis.step),
        status=shaped(STATUS[trouble]),
        y=shaped(rows[:, 2]) if task.dims == 2 else None,
        y_error=shaped(rows[:, 3]) if task.dims == 2 else None,
        notes=task.notes + notes.notes_from(tally, len(rows)),
        flags=shaped(FLAGS[trouble]),
        unit=axis.label,
    )


def _rows_of(
    task: Task, place: tuple[float, float] | None, told: Shape | None, chunk: Any
) -> tuple[Floats, Counter[str]]:
    """For each frame: x, its error, y, its error, and the bits of its flags."""
    found = survey(task, chunk)
    lines, spikes, samples = found.lines, found.spikes, found.samples
    rows = np.full((len(samples.values), 5), np.nan)
    rows[:, 4] = np.where(_rises_at_an_end(samples), notes.EDGE, notes.NO_PEAK)
    rows[np.any(samples.state == ABSENT, axis=(1, 2)), 4] = notes.MISSING
    # A spike is the answer only where there is no line.
    spikes = spikes[chosen(spikes, spikes.height, spikes.fwhm, np.ones(len(spikes)), place)]
    rows[spikes.frame] = 0, 12**-0.5, 0, 12**-0.5, notes.HOT_PIXEL
    rows[spikes.frame, 0], rows[spikes.frame, 2] = spikes.x, spikes.y
    heights = lines.values[:, HEIGHT] * np.where(lines.trouble & notes.BACKGROUND, 1e-12, 1)
    lines = estimated(
        task,
        found,
        chosen(lines, heights, lines.extent.max(axis=1, initial=0), lines.step, place),
        told,
    )
    rows[lines.frame] = np.column_stack(
        [lines.x, lines.x_error, lines.y, lines.y_error, lines.trouble]
    )
    return rows, found.tally


def _rises_at_an_end(samples: Samples) -> Bools:
    """Whether a frame is highest where its data end, and far above most of the rest."""
    values, has_data = samples.values, samples.state != BORDER
    within = np.pad(has_data, [(0, 0), (samples.dims - 1,) * 2, (1, 1)])
    within = ndimage.minimum_filter(within, (1, 2 * _AT_SAMPLES + 1, 2 * _AT_SAMPLES + 1))
    within = within[:, samples.dims - 1 :, 1:][:, : values.shape[1], : values.shape[2]]
    low, high = np.quantile(thinned(values), [0.05, 0.2], axis=1)
    at_end = np.where(has_data & ~within, values, -np.inf).max(axis=(1, 2))
    return np.asarray((at_end == values.max(axis=(1, 2))) & (at_end - high > _STEEP * (high - low)))


def chosen(
    peaks: Columns, heights: Floats, fwhm: Floats, step: Floats, place: tuple[float, float] | None
) -> Ints:
    """The row of each frame's tallest peak, or of the one that is at this place."""
    if place is None:
        return best_of_each(peaks.frame, heights)
    distance, frames = (
        np.hypot(peaks.x - place[0], peaks.y - place[1]),
        peaks.frame.max(initial=0) + 1,
    )
    rivals = total_by(
        peaks.frame,
        distance < _UNRIVALLED * -largest_by(peaks.frame, -distance, frames, -np.inf)[peaks.frame],
        frames,
    )
    is_rough = (distance <= np.clip(3 * fwhm / step, *_ROUGHLY) * step) & (rivals[peaks.frame] == 1)
    rows = np.flatnonzero((distance <= np.maximum(fwhm, _AT_SAMPLES * step)) | is_rough)
    # Within half its FWHM the place is on a peak. Of several, it means the narrowest.
    is_on = distance[rows] < np.maximum(fwhm[rows] / 2, step[rows])
    merit = np.where(is_on, 1 / (fwhm[rows] + 4 * distance[rows]), -distance[rows])
    return rows[best_of_each(peaks.frame[rows], merit)]
