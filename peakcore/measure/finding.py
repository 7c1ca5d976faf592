"""`find_peaks` and `find_spots`: every peak of every frame."""

from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from peakcore.estimators import Method
from peakcore.measure import records as r
from peakcore.measure.estimate import estimate
from peakcore.measure.fit.solver import LONE_WIDTH
from peakcore.measure.notes import notes_on
from peakcore.measure.survey import Survey, survey
from peakcore.measure.table import Peaks, columns_of
from peakcore.measure.task import Task, make_task, named_shape
from peakcore.model.noise import Noise
from peakcore.model.shapes import Shape
from peakcore.support.threads import parallel_map

Item = TypeVar("Item")
# In pixels: the width of the few that a cosmic ray lights.
_COSMIC_WIDTH = 0.65


def find_peaks(
    y: ArrayLike,
    x: ArrayLike | None = None,
    *,
    method: Method | str = "auto",
    shape: str | Shape = "auto",
    baseline: float | str = "auto",
    noise: Noise | ArrayLike | str | None = None,
    mask: ArrayLike | None = None,
    dips: bool = False,
    min_snr: float = 5,
    progress: bool = False,
) -> Peaks:
    """Find and measure every peak of a trace, or of each trace of a stack on its own.

    Peaks that overlap are fitted together. Their number, their shape, the background and the
    noise are all chosen from the data.

    Args:
        y: (samples,) or (frames, samples), or what `read` returned. Masks, a Series' index and the
            uncertainty of astropy's data classes are used.
        x: (samples,), in any order and spacing; by default 0, 1, 2 …
        method: "auto" for the best for each peak, or an estimator to use on those that stand alone.
        shape: "auto", or a name or a `MeasuredShape` as in `Setup`. A pseudo-Voigt's share and
            the length of a tail are fitted.
        baseline: a level, or "auto" to fit it.
        noise: None to measure it, a standard deviation, an array with one for each sample, or
            `Noise(read, gain)`.
        mask: True where a sample is to be left out, for one frame or for each.
        dips: look for minima.
        min_snr: the least ratio of a peak's height to the error of that height. From 5 up, a peak
            must also be higher than noise alone could be in a frame of this size.
        progress: show a progress bar on standard error.

    Returns:
        A table with a row for each peak, by frame and then tallest first.

    Example:
        >>> x = np.arange(120.0)
        >>> pair = 100 * np.exp(-((x - 50) ** 2) / 32) + 60 * np.exp(-((x - 59) ** 2) / 32)
        >>> peaks = find_peaks(pair + np.random.default_rng(0).normal(0, 1, 120))
        >>> peaks.x.round(), peaks.status.tolist()
        (array([50., 59.]), ['ok', 'ok'])
    """
    task = make_task(
        y, x, 1, method=method, shape=shape, baseline=baseline, noise=noise, mask=mask, dips=dips,
        min_snr=min_snr,
    )  # fmt: skip
    return _find(task, shape, progress)


def find_spots(
    image: ArrayLike,
    *,
    method: Method | str = "auto",
    shape: str | Shape = "auto",
    baseline: float | str = "auto",
    noise: Noise | ArrayLike | str | None = None,
    mask: ArrayLike | None = None,
    dips: bool = False,
    min_snr: float = 5,
    progress: bool = False,
) -> Peaks:
    """Find and measure every spot of an image, or of each image of a stack on its own.

    x is the column and y the row, and the first pixel's centre is (0, 0).

    Args:
        image: (rows, columns) or (frames, rows, columns), or what `read` returned. Masks and the
            uncertainty of astropy's data classes are used.
        method: "auto" for the best for each spot, or an estimator to use on those that stand alone.
        shape: "auto", or a name or a round `MeasuredShape` as in `Setup`. A spot may be oval.
        baseline: a level, or "auto" to fit it.
        noise: None to measure it, a standard deviation, an array with one for each pixel, or
            `Noise(read, gain)`.
        mask: True where a pixel is to be left out, for one frame or for each.
        dips: look for dark spots.
        min_snr: as in `find_peaks`.
        progress: show a progress bar on standard error.

    Returns:
        A table with a row for each spot, by frame and then tallest first.
    """
    task = make_task(
        image, None, 2, method=method, shape=shape, baseline=baseline, noise=noise, mask=mask,
        dips=dips, min_snr=min_snr,
    )  # fmt: skip
    return _find(task, shape, progress)


def with_progress(items: Iterable[Item], total: int, shown: bool) -> Iterator[Item]:
    if not shown:
        return iter(items)
    from rich.console import Console  # slow to import
    from rich.progress import track

    return iter(track(items, "Measuring", total, console=Console(stderr=True), transient=True))


def listed(task: Task, surveyed: Survey) -> Survey:
    """The peaks whose centres are in the frame, tallest first."""
    peaks, line = surveyed.peaks, surveyed.peaks["line"]
    inside = (line[:, r.X] >= -0.5) & (line[:, r.X] <= task.axis.steps[-1] + 0.5)
    inside &= (line[:, r.Y] >= -0.5) & (line[:, r.Y] <= task.frames.shape[1] - 0.5)
    lone = line[:, r.WIDTH] < LONE_WIDTH * peaks["step"]
    np.add.at(surveyed.noises["spikes"], peaks["frame"][lone], 1)
    inside &= ~lone
    order = np.lexsort((-line[:, r.HEIGHT], peaks["frame"]))
    peaks = r.taken(peaks, order[inside[order]])
    if task.dims == 2 and len(peaks):  # optics that make broad spots make no sharp ones
        widths = peaks["line"][:, r.WIDTH]
        of_tallest = widths[np.searchsorted(peaks["frame"], peaks["frame"])]
        peaks["trouble"][(widths < _COSMIC_WIDTH) & (of_tallest > 3 * _COSMIC_WIDTH)] |= r.HOT_PIXEL
    return surveyed._replace(peaks=peaks)


def _find(task: Task, shape: str | Shape, progress: bool) -> Peaks:
    told = named_shape(shape, task.dims) if task.table.size else None

    def run(chunk: slice) -> tuple[dict[str, NDArray[Any]], r.Records, r.Records]:
        surveyed = listed(task, survey(task, chunk))
        peaks = estimate(task, surveyed, told)
        columns = columns_of(task, peaks, surveyed.noises)
        columns["frame"] = columns["frame"] + chunk.start
        # Copies, so that the records behind them can go.
        return (
            {name: column.copy() for name, column in columns.items()},
            surveyed.noises,
            peaks["typical"].copy(),
        )

    chunks = list(task.chunks())
    tables, noises, typical = zip(
        *with_progress(parallel_map(run, chunks), len(chunks), progress), strict=True
    )
    columns, all_noises = tables[0], noises[0]
    if len(tables) > 1:
        columns = {name: np.concatenate([table[name] for table in tables]) for name in columns}
        all_noises = np.concatenate(noises)
    notes = task.notes + notes_on(all_noises, np.concatenate(typical))
    if spikes := int(all_noises["spikes"].sum()):
        notes += (
            f"Samples that stick out alone, as hot pixels do, were left out: {spikes:,} in all.",
        )
    return Peaks(columns, notes, str(task.axis.unit or ""))
