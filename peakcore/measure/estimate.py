"""Running an estimator on the surveyed peaks."""

import numpy as np

from peakcore.estimators import Fit, Method, Window
from peakcore.estimators.fit import textbook_errors
from peakcore.measure import records as r
from peakcore.measure.fit.tailed import tail_length
from peakcore.measure.quality import flag_models
from peakcore.measure.survey import Survey
from peakcore.measure.task import SQUARES, Task
from peakcore.measure.uncertainty import quote_positions
from peakcore.measure.windows import DATA, MODEL, VARIANCE, cut_windows, place_windows
from peakcore.model.noise import Noise
from peakcore.model.shapes import Gaussian, Lorentzian, Moffat, PseudoVoigt, Shape, Tailed
from peakcore.support.arrays import Ints

# Windows are padded to the largest of their batch, so a batch spans this factor in size at most.
_SIZE_SPREAD = 4
_GAUSSIAN = Gaussian()


def estimate(
    task: Task, survey: Survey, shape: Shape | None = None, like: r.Records | None = None
) -> r.Records:
    """The survey's peaks with their positions, bars and flags.

    `shape` is what the method is told. By default it is the shape that was fitted to each peak,
    or to the peak in its place in `like`.
    """
    peaks, request = r.taken(survey.peaks), task.request
    if not len(peaks):
        return peaks
    place_windows(
        survey.values,
        survey.states,
        task.axis.steps,
        survey.noises,
        peaks,
        request,
        task.method is not None,
    )
    method = task.method or SQUARES
    chosen = np.flatnonzero(peaks["windowed"])
    if not len(chosen):
        batches = {}
    elif len(chosen) == 1 and shape:
        batches = {(0, shape): chosen}
    else:
        batches = _batches(
            peaks,
            peaks if like is None else like,
            chosen,
            shape if shape or "shape" in method.needs else _GAUSSIAN,
            task.dims,
        )
    for (_, told), batch in batches.items():
        part = peaks if len(batch) == len(peaks) else r.taken(peaks, batch)
        _run(task, survey, part, method, told)
        if part is not peaks:
            r.as_bytes(peaks)[batch] = r.as_bytes(part)
    flag_models(peaks, request)
    if not isinstance(method, Fit) and task.axis.is_uneven:  # only a sum needs even steps
        passed = np.concatenate([[0], np.cumsum(task.axis.gaps())])
        straddling = passed[peaks["left"] + peaks["columns"] - 1] > passed[peaks["left"]]
        peaks["trouble"][straddling & (peaks["windowed"] != 0)] |= r.MISSING
    return peaks


def _batches(
    peaks: r.Records, like: r.Records, chosen: Ints, shape: Shape | None, dims: int
) -> dict[tuple[int, Shape], Ints]:
    sizes = (peaks["columns"] * peaks["rows"])[chosen]
    classes = (np.log(sizes / sizes.min(initial=2**62)) / np.log(_SIZE_SPREAD)).astype(np.int64)
    if shape:
        return {(size, shape): chosen[classes == size] for size in np.unique(classes).tolist()}
    members: dict[tuple[int, Shape], list[int]] = {}
    for index, size in zip(chosen.tolist(), classes.tolist(), strict=True):
        members.setdefault((size, fitted_shape(like[index], dims)), []).append(index)
    return {key: np.array(indices) for key, indices in members.items()}


def fitted_shape(peak: r.Record, dims: int) -> Shape:
    """The nearest of the library's shapes. Rounding lets like lines share a batch."""
    wings, skew = round(20 * peak.line[r.WINGS]) / 20, round(20 * peak.line[r.SKEW]) / 20
    if wings < 0:
        return Moffat(max(-1 / wings, 1.0))
    if skew > 0 and dims == 1 and wings < 0.3:
        return Tailed(tail_length(min(skew, 0.94)))
    return _GAUSSIAN if wings == 0 else Lorentzian() if wings == 1 else PseudoVoigt(wings)


def _run(task: Task, survey: Survey, peaks: r.Records, method: Method, shape: Shape) -> None:
    count, dims = len(peaks), task.dims
    half_window = int(task.request["half_x"][0])
    named = half_window != r.CHOOSE
    sizes = np.empty((2, count, 2), np.int64)
    sizes[..., 0], sizes[..., 1] = peaks["columns"], peaks["rows"]
    columns, rows = sizes[0].max(axis=0).tolist()
    cuts, x = (
        np.zeros((5, count, max(rows, dims), max(columns, 2))),
        np.empty((2, count, max(columns, 2))),
    )
    cut_windows(
        survey.values, survey.weights, survey.states, survey.models, task.axis.steps,
        survey.noises, peaks, task.table, named, cuts, x[0],
    )  # fmt: skip
    x[1] = x[0]
    widths = np.empty((2, count, dims))
    widths[..., 0] = peaks["fwhm"] / peaks["step"] / shape.fwhm
    widths[..., 1:] = peaks["fwhm_y"][:, None] / shape.fwhm
    # Each window goes in twice: as it was measured, and as it was fitted.
    window = Window(
        cuts[DATA : MODEL + 1].reshape(2 * count, *cuts.shape[2:]), x.reshape(2 * count, -1),
        sizes.reshape(-1, 2), shape=shape, widths=widths.reshape(-1, dims),
    )  # fmt: skip
    if half_window == r.WHOLE_FRAME:
        window.centres = np.tile(np.stack([peaks["top_x"], peaks["top_y"]], axis=1), (2, 1))
    if "noise" in method.needs:
        read = np.sqrt(np.where(cuts[VARIANCE] > 0, cuts[VARIANCE], 1.0))
        window.noise = Noise._of_windows(np.concatenate([read, read]))
    with np.errstate(all="ignore"):  # a hopeless window comes out as NaN
        found, influences = method.linearise(window)
        if task.from_residuals:
            sigma, errors = textbook_errors(window._take(np.arange(count)))
            cuts[VARIANCE], peaks["noise_scale"] = sigma[:, None, None] ** 2, 1.0
    if "shape" in method.needs and not shape.symmetric:  # the sketch would teach it nothing
        found[count:] = np.nan
    quote_positions(
        peaks, cuts, x[0], np.ascontiguousarray(found), influences, named, method.overcount > 0
    )
    if task.from_residuals and isinstance(method, Fit):
        peaks["x_error"], peaks["y_error"] = (
            errors[:, 0] * peaks["step"],
            errors[:, -1] * (dims - 1),
        )
        # The caller vouches for the model, so the bar stays as it is.
        peaks["typical"] = r.UNMODELLED
