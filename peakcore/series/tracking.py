"""`track`: every peak, followed through a series of frames."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import timedelta
from functools import partial
from itertools import repeat
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from peakcore.measure.finding import find_peaks, find_spots
from peakcore.series.flags import DOUBTFUL, flagged
from peakcore.series.frames import Files, Frame, batches, files_at, frames_in
from peakcore.series.linking import link
from peakcore.series.tracks import Tracks
from peakcore.support import checks
from peakcore.support.arrays import Bools, Floats, Ints

Columns = dict[str, Any]
# In FWHM: given peaks are sought from the same places while none has moved farther than this.
_STILL = 0.3
# In FWHM: a given peak that is not found moves with a track that starts this near, or else stays.
_BLENDED = 3.0
# A map of a series shows at most so many frames, so that memory stays flat.
_GLIMPSES = 200
# A note is given if it holds for this share of the frames.
_NOTABLE = 0.25


def track(
    frames: Any,
    x: ArrayLike | Iterable[ArrayLike] | None = None,
    *,
    times: ArrayLike | None = None,
    dims: int = 1,
    peaks: ArrayLike | None = None,
    progress: bool = False,
    **options: Any,
) -> Tracks:
    """Measure every peak of every frame, and follow each through the series.

    Peaks may appear, vanish for a while, cross, or step as far as their spacing. They are told
    apart by their motion, their height and their width.

    Args:
        frames: a stack, a list or an iterator of frames, what `read` returned or a list of those,
            or the path of a folder or a list of paths. Files are read one at a time.
        x: one axis for all frames, or one for each. Frames may differ in length.
        times: a number or a date for each frame, one number for the time between frames, or
            "frames" for their numbers. Dates become seconds from the earliest. By default they
            are the files' own times, if all have one, or else the frames' numbers.
        dims: 1 for traces, or 2 for images. Files say it themselves.
        peaks: follow only these, given by their places in the first frame. Each has a row in every
            frame that covers it, however faint or blended. Their order numbers the tracks.
            One that is never found moves with a peak that it is blended with, or else stays.
        progress: show a progress bar on standard error.
        **options: as for `find_peaks` and `find_spots`. Since axes may differ, `excluded` can
            take the place of `mask`: it is a list of ranges (low, high) of x to leave out.

    Returns:
        The table of peaks, with the columns `track` and `time`.

    Example:
        >>> from peakcore import example_path
        >>> tracks = track(example_path("heating"))
        >>> tracks[tracks.track == 0].x[[0, -1]].round(1)
        array([694.3, 696.1])
    """
    checks.one_of("dims", dims, (1, 2))
    listed = frames if isinstance(frames, list | tuple) else [frames]
    if listed and all(isinstance(each, str | os.PathLike) for each in listed):
        frames = files_at(listed)
    if peaks is not None and isinstance(frames, Iterator):
        raise ValueError("With peaks, frames are measured twice, so give a list, not an iterator.")
    x = list(x) if isinstance(x, Iterator) else x
    clock: list[float] = []
    glimpses: dict[int, Frame] = {}
    passing = _noted(frames_in(frames, x, dims, progress), clock, glimpses)
    columns, notes = _measured(batches(passing, repeat(0)), options)
    when, title, said = _times(times, np.array(clock))
    numbers, doubtful = link(columns, when)
    if peaks is not None:
        paths, doubts, widths = _paths(columns, numbers, doubtful, peaks, when)
        again = batches(frames_in(frames, x, dims, progress), _runs(paths, widths))
        columns = _measured(again, options, paths)[0]
        numbers, doubtful = columns["track"], doubts[columns["frame"], columns["track"]]
    first = {"track": numbers, "frame": columns["frame"], "time": when[columns["frame"]]}
    columns = flagged(first | columns, doubtful, DOUBTFUL)
    order = np.lexsort((columns["frame"], numbers))
    said += [note for note, count in notes.items() if count > _NOTABLE * len(when)]
    if isinstance(frames, Files):
        said = [*frames.notes, *said, *(f"Left out: {each}" for each in frames.problems)]
    tracks = Tracks({name: columns[name][order] for name in columns}, (*said,), glimpses[0].unit)
    tracks._times, tracks._time_title, tracks._glimpses = when, title, glimpses
    return tracks


def _noted(frames: Iterable[Frame], clock: list[float], kept: dict[int, Frame]) -> Iterator[Frame]:
    """Pass the frames on. Keep their times, and evenly spaced traces or the first image."""
    stride = 1
    for number, frame in enumerate(frames):
        clock.append(frame.time)
        if number % stride == 0 and (frame.x is not None or not number):
            kept[number] = frame._replace(values=frame.values.astype(np.float32), errors=None)
        if len(kept) > _GLIMPSES:
            stride *= 2
            for dropped in list(kept)[1::2]:
                del kept[dropped]
        if (frame.x is None) != (kept[0].x is None):
            raise ValueError("frames holds both traces and images")
        yield frame


def _measured(
    series: Iterable[list[Frame]], options: Columns, paths: Floats | None = None
) -> tuple[Columns, Counter[str]]:
    """The peaks of all frames, or those on some paths, and for how many frames each note holds."""
    tables, start, notes = [], 0, Counter[str]()
    for batch in series:
        first, own = batch[0], _options_for(batch, start, options)
        if paths is not None:  # a place outside the first frame is refused
            asked = np.flatnonzero(_covered(first, paths[start]) | (start == 0))
            own["peaks"] = paths[start, asked] if first.x is None else paths[start, asked, 0]
        find = find_spots if first.x is None else partial(find_peaks, x=first.x)
        try:
            found = find(np.stack([frame.values for frame in batch]), **own)
        except ValueError as error:
            where = first.file or f"Frame {start}"
            raise ValueError(f"{where}: {error}" if start else str(error)) from None
        tables.append(found.to_dict() | {"frame": found.frame + start})
        if paths is not None:
            tables[-1]["track"] = np.tile(asked, len(batch))
        if first.file:
            tables[-1]["file"] = np.array([frame.file for frame in batch], object)[found.frame]
        notes.update(dict.fromkeys(found.notes, len(batch)))
        start += len(batch)
    return {name: np.concatenate([each[name] for each in tables]) for name in tables[0]}, notes


def _options_for(batch: list[Frame], start: int, options: Columns) -> Columns:
    first, own = batch[0], dict(options)
    for name in ("noise", "mask"):
        if np.ndim(own.get(name, 0)) > first.values.ndim:  # it has one for each frame
            own[name] = own[name][start : start + len(batch)]
    if own.get("noise") is None and first.errors is not None:
        own["noise"] = np.nan_to_num(np.array([frame.errors for frame in batch]))
    if ranges := own.pop("excluded", None):
        x = np.arange(first.values.shape[-1]) if first.x is None else first.x
        mask = np.any([(x >= min(ends)) & (x <= max(ends)) for ends in ranges], axis=0)
        own["mask"] = np.broadcast_to(mask, first.values.shape)
    return own


def _covered(frame: Frame, places: Floats) -> Bools:
    lowest = 0 if frame.x is None else frame.x.min()
    highest = np.subtract(frame.values.shape[::-1], 1) if frame.x is None else frame.x.max()
    return np.asarray(np.all((places >= lowest) & (places <= highest), axis=1))


def _times(given: Any, of_files: Floats) -> tuple[Floats, str, list[str]]:
    """Each frame's time, the title of its axis, and notes."""
    numbers = np.arange(float(len(of_files)))
    if given is None and np.isfinite(of_files).all() and np.ptp(of_files) > 0:
        said = "The times are the files' own, in seconds from the earliest."
        return of_files - of_files.min(), "Time (s)", [said]
    if given is None or (isinstance(given, str) and given == "frames"):
        return numbers, "Frame", []
    if np.isscalar(given):
        return numbers * checks.positive("times", given), "Time", []
    times, title = np.asarray(given), "Time"
    if times.dtype.kind in "Mm" or not all(isinstance(each, str | Real) for each in times.flat):
        second: Any = timedelta(seconds=1) if times.dtype == object else np.timedelta64(1, "s")
        try:
            first, title = times.min(), "Time (s)"
            times = np.array([(each - first) / second for each in times])
        except (TypeError, ValueError, AttributeError):
            raise ValueError("times must be a list of numbers or of dates") from None
    if times.shape != of_files.shape:
        raise ValueError(f"times has {times.size} values, but there are {len(of_files)} frames")
    return checks.numbers("times", times), title, []


def _paths(
    found: Columns, numbers: Ints, doubtful: Bools, given: Any, times: Floats
) -> tuple[Floats, Bools, Floats]:
    """Where to seek each given peak in each frame: it moves as the track that starts there."""
    places = np.column_stack([found[name] for name in "xy" if name in found])
    starts = checks.numbers("peaks", given)
    if starts.shape[1:] != (2,) * (places.shape[1] - 1):
        raise ValueError("peaks must be a list of positions, which in an image are pairs (x, y)")
    starts = starts.reshape(len(starts), -1)
    paths, doubts = np.tile(starts, (len(times), 1, 1)), np.zeros((len(times), len(starts)), bool)
    widths, when = np.full(len(starts), np.inf), times[found["frame"]]
    order = np.argsort(when, kind="stable")
    order = order[np.isfinite(places[order].sum(axis=1) + found["fwhm"][order])]
    firsts = order[np.unique(numbers[order], return_index=True)[1]]
    for at, start in enumerate(starts if len(firsts) else ()):
        distances = np.linalg.norm(places[firsts] - start, axis=1) / found["fwhm"][firsts]
        # One that starts on the spot, the earlier the better, or else one that may hide the peak.
        best = np.lexsort((distances, when[firsts] > when.min(), distances > 1))[0]
        if distances[best] > _BLENDED:
            continue
        guide = firsts[best]
        rows = order[numbers[order] == numbers[guide]]
        moves = places[rows] - places[guide]
        paths[:, at] += np.column_stack([np.interp(times, when[rows], move) for move in moves.T])
        doubts[found["frame"][rows], at], widths[at] = doubtful[rows], found["fwhm"][guide]
    return paths, doubts, widths


def _runs(paths: Floats, widths: Floats) -> Iterator[int]:
    """For each frame, the earliest since which the paths have kept still."""
    first = 0
    for number, places in enumerate(paths):
        if np.any(np.abs(places - paths[first]) > _STILL * widths[:, None]):
            first = number
        yield first
