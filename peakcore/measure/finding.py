"""`find_peaks` and `find_spots`: every peak of every frame."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np  # noqa: F401 (the examples use it)
from numpy.typing import ArrayLike

from peakcore.estimators import Method
from peakcore.measure.columns import Columns, joined
from peakcore.measure.drawing import Drawing, drawing_of
from peakcore.measure.notes import notes_from
from peakcore.measure.pipeline import survey
from peakcore.measure.shape import named_shape
from peakcore.measure.table import Peaks, columns_of, table_of
from peakcore.measure.task import Task, make_task
from peakcore.model.noise import Noise
from peakcore.model.shapes import Shape
from peakcore.support.threads import parallel_map

Item = TypeVar("Item")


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
    peaks: ArrayLike | None = None,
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
        min_snr: the least ratio of a peak's height to the error of that height. An evident peak
            under 5 is listed and flagged "faint". A value over 5 shortens the list.
        progress: show a progress bar on standard error.
        peaks: the rough x of each peak to measure. Each gets one row, in this order, and no other
            peak is listed. One that is absent gets its height and bar, flagged "faint".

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
        min_snr=min_snr, peaks=peaks,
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
    peaks: ArrayLike | None = None,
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
        peaks: the rough (x, y) of each spot to measure, as in `find_peaks`.

    Returns:
        A table with a row for each spot, by frame and then tallest first.
    """
    task = make_task(
        image, None, 2, method=method, shape=shape, baseline=baseline, noise=noise, mask=mask,
        dips=dips, min_snr=min_snr, peaks=peaks,
    )  # fmt: skip
    return _find(task, shape, progress)


def with_progress(items: Iterable[Item], total: int, shown: bool) -> Iterator[Item]:
    if not shown:
        return iter(items)
    from rich.console import Console  # slow to import
    from rich.progress import track

    return iter(track(items, "Measuring", total, console=Console(stderr=True), transient=True))


def draw(task: Task, frame: int) -> Drawing:
    found = survey(task, slice(frame, frame + 1))
    return drawing_of(task, frame, found, table_of(replace(task, method=None), found).line)


def _find(task: Task, shape: str | Shape, progress: bool) -> Peaks:
    told = named_shape(shape, task.dims) if task.family.table.size else None

    def run(chunk: slice) -> tuple[Columns, Counter[str]]:
        found = survey(task, chunk)
        table = table_of(task, found, told)
        table.frame += chunk.start
        return table, found.tally

    chunks = list(task.chunks())
    tables, tallies = zip(
        *with_progress(parallel_map(run, chunks, task.threads), len(chunks), progress), strict=True
    )
    notes = task.notes + notes_from(sum(tallies, Counter()), len(task.frames))
    return Peaks(columns_of(joined(tables)), notes, task.axis.label, partial(draw, task))
