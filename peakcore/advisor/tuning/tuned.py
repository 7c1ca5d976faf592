"""A tuning: the chosen estimator, ready for new frames, and all that was found on the way."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from peakcore.advisor.tuning import storage
from peakcore.advisor.tuning.kernel import Seen
from peakcore.advisor.tuning.layout import Layout, Stack, ceiling_of
from peakcore.advisor.tuning.locator import Locator, Results
from peakcore.advisor.tuning.report import Curve, Report, comparison, notes_on, plus_minus
from peakcore.estimators import Method
from peakcore.io.measurement import Measurement
from peakcore.measure.locating import Location
from peakcore.measure.notes import FLAGS, STATUS
from peakcore.model.setup import Setup
from peakcore.model.shapes import MeasuredShape
from peakcore.support import wording
from peakcore.support.arrays import Floats
from peakcore.support.display import Printable, Summary
from peakcore.support.lazy import lazy

_STATUS, _FLAGS = STATUS.tolist(), FLAGS.tolist()


class Tuning(Printable):
    """The best estimator for one line of one instrument. `tune` and `load_tuning` make one.

    Lengths are in the unit of x, or in pixels, and errors are standard deviations of one frame.

    Attributes:
        method: the estimator that won.
        samples: its window's length along x.
        error: the error to expect along x. `error_y` is that along y, or None for a trace.
        promised: the error that a tuning on one half of the frames promised for the other half.
        observed: the error that it gave there, without drift and jitter.
        improvement: how many times larger the error of the default `locate` was on those frames.
        drift: the line's slow movement over the series, or 0 if none shows.
        jitter: its own movement from frame to frame, or 0.
        flicker: the changes of its height beyond noise, as a share, or 0.
        position: where it was, as x or (x, y).
        positions: its x in each of the repeats, NaN if that was flagged. `stability` takes these.
            `positions_y` holds the rows of a spot, and is None for a trace.
        curves: each method's error against its window, the winner first and then the best.
        unit: the unit of x, if it is known.
    """

    def __init__(self, locator: Locator, layout: Layout, report: Report) -> None:
        assert locator.method is not None
        self._index, margins = layout.view(locator.beyond)
        self._locator = replace(locator, margins=margins)
        self._layout, self._report, self._top = layout, report, int(layout.start[1])
        self.method: Method = locator.method
        self.dims, self.unit = locator.line.dims, layout.unit
        self.samples = 2 * int(locator.half[0]) + 1
        self.error, self.promised, self.observed = report.error, report.promised, report.observed
        self.improvement, self.drift = report.improvement, report.drift
        self.jitter, self.flicker = report.jitter, report.flicker
        self.positions = report.positions
        self.curves: tuple[Curve, ...] = report.curves
        is_image = self.dims == 2
        self.error_y = report.error_y if is_image else None
        self.positions_y = report.positions_y if is_image else None
        place, row = locator.line.position.tolist()
        x, self._step = layout.one_to_x(place)
        self.position = (x, row + self._top) if is_image else x
        self._frame_shape = tuple(layout.size[: self.dims].tolist()[::-1])

    def locate(self, frames: Any, *, mask: ArrayLike | None = None) -> Location:
        """Locate the line in a new frame, or in each of a stack, as `locate` does.

        The baseline's level and the line's height may differ from frame to frame. A frame that no
        longer looks like what was learnt has a status other than "ok": "lopsided" for another
        shape or more noise, and "neighbour", "hot pixel", "saturated", "missing", "edge", "failed"
        or "no peak" as in `locate`.

        Args:
            frames: one frame or a stack, of the size that was tuned on and with the same x.
            mask: True where a sample is to be left out, for one frame or for each.
        """
        locator, layout = self._locator, self._layout
        if not (
            type(frames) is np.ndarray
            and frames.shape == self._frame_shape
            and frames.dtype.kind in "fiu"
            and mask is None
        ):
            return self._locate_any(frames, mask)
        # A live loop comes this way, so it handles no more arrays than it must.
        view = np.array(frames[self._index], np.float64, order="C", ndmin=3)
        ceiling = ceiling_of(frames.dtype, locator.sign)
        if not locator.is_compiled:
            return self._one(locator.run(view, layout.places, ceiling)[0])
        seen = tuple.__new__(Seen, locator.measure(view, layout.places).tolist()[0])
        return self._location(seen[:4], locator.judge(seen, ceiling))

    def _one(self, result: Results) -> Location:
        numbers = result["position"].tolist() + result["error"].tolist()
        return self._location(numbers, int(result["flags"]))

    def _location(self, numbers: Sequence[float], flags: int) -> Location:
        place, row, error, y_error = numbers
        x, step = self._layout.one_to_x(place)
        # A frozen dataclass's own __init__ would take a tenth of the whole call.
        found = object.__new__(Location)
        fields = found.__dict__
        fields["x"], fields["x_error"], fields["unit"] = x, error * abs(step), self.unit
        fields["status"], fields["flags"] = _STATUS[flags], _FLAGS[flags]
        if self.dims == 2:
            fields["y"], fields["y_error"] = row + self._top, y_error
        return found

    def _locate_any(self, frames: Any, mask: ArrayLike | None) -> Location:
        locator, layout, stack = self._locator, self._layout, Stack.of(frames, self.dims, mask)
        if (shape := stack.values.shape[-self.dims :]) != self._frame_shape:
            raise ValueError(
                f"frames must each have the shape that was tuned on, {self._frame_shape}, "
                f"not {shape}"
            )
        x = frames.x if isinstance(frames, Measurement) else None
        if x is not None and np.abs(x - layout.x).max() > 0.01 * abs(self._step):
            raise ValueError("frames must have the x that was tuned on: tune again on this axis")
        results = locator.run_all(stack, self._index, layout.places, stack.ceiling(locator.sign))
        if stack.is_single:
            return self._one(results[0])
        (places, rows), (errors, y_errors) = results["position"].T, results["error"].T
        (x, steps), flags = layout.to_x(places), results["flags"].astype(np.int64)
        y, y_error = (rows + self._top, y_errors.copy()) if self.dims == 2 else (None, None)
        return Location(
            x, errors * np.abs(steps), STATUS[flags], y, y_error, flags=FLAGS[flags], unit=self.unit
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it to a JSON file, which `load_tuning` reads in this and every later release."""
        storage.write(path, self.to_json())

    def plot(self) -> Any:
        """A plotly figure of the promised and the observed error against the window."""
        from peakcore.plots import report, tuning

        return report.figure(tuning.errors(self))

    def to_json(self) -> str:
        """The text that `save` writes."""
        return storage.encode(self._locator, self._layout, self._report)

    @property
    def window(self) -> str:
        """The window's size in words."""
        return wording.window_size(*self._locator.half.tolist())

    @property
    def sentence(self) -> str:
        """The answer in plain words."""
        error = plus_minus(self.error, self._length_unit)
        return (
            f"Use {self.method.phrase} over {self.window}: {error}{comparison(self.improvement)}."
        )

    @property
    def notes(self) -> tuple[str, ...]:
        """The check, the noise, and any drift, jitter, flicker or neighbour, in sentences."""
        return notes_on(self._report, self._locator.line, self._length_unit)

    @property
    def _length_unit(self) -> str:
        is_index = self._layout.is_index
        return self.unit or ("pixels" if self.dims == 2 else "samples" if is_index else "")

    @lazy
    def profile(self) -> tuple[Floats, Floats]:
        """The measured shape along x, to plot: distances from `position`, and values up to 1."""
        line, reach = self._locator.line, self._locator.reach[0]
        u = np.linspace(-reach, reach, 201) * math.copysign(1, self._step)
        return u * self._step, line.value(0, u[None], np.zeros((1, 1))).ravel()

    @lazy
    def setup(self) -> Setup:
        """The line as a `Setup` with a `MeasuredShape`, for `predict`, `simulate` and Explore.

        Of several neighbours it holds the one that matters most, and only if that lies along x.
        """
        line, step, noise = self._locator.line, self._step, self._locator.line.detector
        u, v = (
            knots[np.abs(knots) <= reach]
            for knots, reach in zip(line.knots, self._locator.reach, strict=True)
        )
        values = line.value(0, u[None], v[None])[0, :, :: 1 if step > 0 else -1].round(5)
        width, width_y = line.widths.tolist()
        beside = [part for part in line.parts[1:] if abs(part[2]) <= width_y / 2]
        height, distance, _ = max(
            beside, key=lambda part: part[0] / part[1] ** 4, default=(0, 0, 0)
        )
        sign = math.copysign(1, step)
        return Setup(
            shape=MeasuredShape(values if self.dims == 2 else values[0]),
            dims=self.dims,
            width=width * abs(step),
            step=abs(step),
            width_y=width_y or None,
            snr=min(line.height / noise.read, 1e12),
            photons=min(line.height / noise.gain, 1e10) if noise.gain else None,
            centering="max",
            offset="random",
            neighbour=min(float(height), 100.0),
            separation=sign * float(distance) / width or 4.0,
            slope=float(np.clip(sign * line.slope[0] * width / line.height, -1, 1)),
            correlation=noise.correlation,
        )

    @property
    def best_curves(self) -> list[Curve]:
        """Of `curves`, the best setting of each kind of method."""
        first: dict[str, Curve] = {}
        for curve in self.curves:
            first.setdefault(curve.name, curve)
        return list(first.values())

    def _summary(self) -> Summary:
        rows: list[tuple[str, ...]] = [("method", "samples", "promised", "observed")]
        for curve in self.best_curves:
            won = curve.label == self.method.label
            at = int(np.argmax(curve.samples == self.samples)) if won else curve.best
            errors = (wording.rounded(each[at]) for each in (curve.promised, curve.observed))
            rows.append((curve.label, str(curve.samples[at]), *errors))
        return self.sentence, rows, self.notes


def load_tuning(path: str | os.PathLike[str]) -> Tuning:
    """Read a tuning that `Tuning.save` wrote, in this or any earlier release.

    Args:
        path: the JSON file.

    Returns:
        The tuning, as `tune` returned it.

    Raises:
        ValueError: the file cannot be read, is damaged, is no tuning, or is from a newer release.
    """
    return Tuning(*storage.read(path))
