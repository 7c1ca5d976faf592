"""An estimator with its window and its checks, ready to run on frames."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from types import SimpleNamespace
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from peakcore.advisor.tuning.kernel import SEEN, Seen, measure_each
from peakcore.advisor.tuning.layout import Stack
from peakcore.advisor.tuning.line import Line
from peakcore.advisor.tuning.portable import checking
from peakcore.advisor.tuning.portable.window import MOST_MARKS, MOST_PARTS, Told
from peakcore.estimators import Centroid, Matched, Method, Window
from peakcore.measure.notes import FLAGS
from peakcore.support.arrays import Bools, Floats, Ints
from peakcore.support.compiled import Kernel
from peakcore.support.lazy import lazy

Results = NDArray[Any]  # a record for each frame, with the kernel's fields
BIT = {words[0]: bits for bits, words in enumerate(FLAGS) if len(words) == 1}
_PAIRS = [(name, float, 2) for name in ("position", "error", "centre")]
ONLY_THE_LINE = np.array([[0.0, 0.0, 1.0]])

# Noise puts a sample this many σ off once in some 10⁸ samples.
SPIKE = 6.0
# A check forgives this share of the light, for flaws of the learnt shape, and this many
# electrons², for the long tail of low counts. It also forgives as much as the fixed pattern.
_FORGIVEN_SHARE, _FORGIVEN_ELECTRONS = 0.01, 2.0
_ALL_SHARED = 1e6  # more than any variance, in peak heights squared
# So many of the nearest landmarks vouch for the line. More would cost time, and add little. They
# must have this many times the least height.
_WITNESSES, _CLEAR_MARK = 6, 2.0
# A fit needs this many half widths on each side. The rest of its window may be off the frame.
_FIT_ROOM = 1.25
_CHUNK_SAMPLES = 2_000_000


@dataclass(frozen=True, eq=False)
class Locator:
    """All that turns a frame into a position. Lengths are in samples, and pairs are (x, y).

    Attributes:
        first, last: the samples of the patch between which the window may be centred.
        box: the window goes where the mean over this many samples on each side is highest.
        reach: the level is fitted, and the frame checked, this far on each side.
        half: the window's samples on each side.
        method: None for the position of the fit that checks the frame.
        offset, response: the method reads offset + response × the distance from that centre.
        bar: the error over the fit's own estimate of it.
        sign: −1 for a dip.
        ceiling: an upright sample this high is saturated.
        least: a line no higher than this could be noise.
        most_misfit: the largest χ² that the noise explains.
        most_flanks: beyond this mean χ² where the line is steep, the bar grows.
        marks: the landmarks, as `portable.search` describes them.
        margins: the columns left of the patch, and the rows above and below it, in each frame.
    """

    line: Line
    first: Ints
    last: Ints
    box: Ints
    reach: Ints
    half: Ints
    method: Method | None = None
    offset: Floats = field(default_factory=lambda: np.zeros(2))
    response: Floats = field(default_factory=lambda: np.ones(2))
    bar: Floats = field(default_factory=lambda: np.ones(2))
    sign: float = 1.0
    ceiling: float = math.inf
    least: float = 0.0
    most_misfit: float = math.inf
    most_flanks: float = math.inf
    marks: Floats = field(default_factory=lambda: ONLY_THE_LINE)
    margins: tuple[int, int, int] = (0, 0, 0)

    @property
    def is_matched(self) -> bool:
        return type(self.method) is Matched

    @lazy
    def is_compiled(self) -> bool:
        """Whether the kernel gives the position itself, with no help from the method's class."""
        return self.method is None or type(self.method) in (Matched, Centroid)

    @property
    def room(self) -> Ints:
        """The samples on each side of the window's centre that must be in the frame."""
        if self.method is None or self.is_matched:
            return np.asarray(np.minimum(self.half, np.ceil(_FIT_ROOM * self.line.widths)), int)
        return self.half

    @property
    def is_witness(self) -> Bools:
        """Whether each landmark is clear enough in a single frame to vouch for the line."""
        return self.marks[:, 2] * self.line.height > _CLEAR_MARK * self.least

    @property
    def beyond(self) -> Ints:
        """How far outside the patch it looks for landmarks."""
        probes = 3 * np.ceil(self.line.widths) + (1, 0)
        return np.asarray(np.ptp(self.marks[:, :2], axis=0) + probes, int)

    @lazy
    def told(self) -> Told:
        """The settings of the portable functions. Samples are in units of the line's height."""
        line, noise, dims, power = self.line, self.line.noise, self.line.dims, 0.0
        if type(self.method) is Centroid:
            power = float(self.method.p)
        counts = {
            "first": self.first, "last": self.last, "box": self.box, "reach": self.reach,
            "half": self.half, "room": self.room, "margin": self.margins[:2],
            "core": np.maximum(self.half, checking.CORE * line.widths),
            "probe": np.ceil(line.widths), "home": np.rint(line.position),
            "knots": line.tables.shape[:0:-1],
        }  # fmt: skip
        reals = {
            "spacing": line.spacing, "width": line.widths, "position": line.position,
            "slope": line.slope, "link": noise.links, "offset": self.offset,
            "response": self.response, "bar": self.bar,
        }  # fmt: skip
        height, marks = float(line.height), len(self.marks)
        return SimpleNamespace(
            **by_axis(counts, int), **by_axis(reals, float), sign=float(self.sign), height=height,
            margin_below=self.margins[2], rough_step=max(int(self.box[:dims].min()) // 2, 1),
            usual_parts=line.parts, landmarks=self.marks, marks=marks,
            witnesses=min(max(int(self.is_witness[1:].sum()), 1), _WITNESSES, marks - 1),
            parts=len(line.parts), each=1 + dims, terms=1 + (1 + dims) * len(line.parts),
            variance=noise.variance / height**2, gain=noise.gain / height,
            least_variance=noise.floor / height**2, least=self.least / height,
            shared=_ALL_SHARED if noise.smoothed else noise.variance / height**2,
            forgiven=_FORGIVEN_ELECTRONS * (noise.gain / height) ** 2, flaw=_FORGIVEN_SHARE**2,
            most_misfit=float(self.most_misfit), most_from_one=SPIKE**2, chance_ties=1,
            most_flanks=float(self.most_flanks), power=power,
            negative=round(math.cos(math.pi * power), 9),
            is_image=dims == 2, is_matched=self.is_matched, is_linked=bool(noise.links.any()),
            has_pattern=bool(line.pattern.size), is_uneven=True, is_thresholded=False,
            is_advice=False,
        )  # fmt: skip

    @lazy
    def _record(self) -> NDArray[Any]:
        """`told` as the kernel takes it, since each argument adds to a call's cost."""
        told = vars(self.told) | {
            "usual_parts": np.resize(self.line.parts, (MOST_PARTS, 3)),
            "landmarks": np.resize(self.marks, (MOST_MARKS, 3)),
        }
        kinds = [(name, np.asarray(value).dtype, np.shape(value)) for name, value in told.items()]
        return np.array([tuple(told.values())], _record_type(tuple(kinds)))

    def measure(self, frames: Floats, places: Floats) -> Floats:
        """The kernel's rows, for contiguous frames and (1 or count, columns) places."""
        # It has only one kind of arguments, and a live loop has no time to tell that again.
        loaded = cast(Kernel, measure_each).loaded.values()
        measure: Callable[..., Floats] = next(iter(loaded), measure_each)
        return measure(frames, places, self.line.tables, self.line.pattern, self._record)

    def judge(self, seen: Any, ceiling: float) -> int:
        """The flags of a frame in which this was seen."""
        if not seen.is_found:
            return BIT["missing" if seen.has_holes else "no peak"]
        flags = BIT["failed"] if math.isnan(seen.x) else 0
        if seen.is_cut_off:
            flags |= BIT["edge"]
        if seen.gaps:
            flags |= BIT["missing"]
        is_at_ceiling = seen.highest >= ceiling or seen.highest >= self.ceiling
        if is_at_ceiling or checking.is_clipped(self.told, seen):
            return flags | BIT["saturated"]
        if checking.fits_shape(self.told, seen):
            return flags | BIT["neighbour"] if seen.is_rivalled else flags
        if seen.ties > 1 and seen.worst < 4 * seen.next_worst and not seen.is_aside:
            return flags | BIT["saturated"]
        if seen.worst > 3 * seen.next_worst:
            return flags | BIT["hot pixel"]
        return flags | BIT["neighbour" if seen.is_aside else "lopsided"]

    def unjudged(self, frames: Floats, places: Floats) -> Results:
        """The results of each frame, all but its flags."""
        rows = self.measure(frames, places)
        kinds = [*_PAIRS, *((name, float) for name in Seen._fields[6:]), ("flags", float)]
        results = rows.view([*kinds, ("parts", float, self.line.parts.shape)])[:, 0]
        whole = np.isfinite(rows[:, 0]) & (results["is_cut_off"] + results["gaps"] == 0)
        if not self.is_compiled and whole.any():
            window, centres = self.window(frames[whole], places[0], results[whole])
            rows[whole, : self.line.dims] = centres + self.shifts(window)
            rows[np.isnan(rows[:, 0]), :4] = np.nan
        return results

    def run(self, frames: Floats, places: Floats, ceiling: float = math.inf) -> Results:
        """Measure and judge each frame."""
        results = self.unjudged(frames, places)
        rows = results.view(float).reshape(len(frames), -1)[:, :SEEN].tolist()
        results["flags"] = [self.judge(Seen._make(row), ceiling) for row in rows]
        return results

    def run_all(self, stack: Stack, index: Any, places: Floats, ceiling: float) -> Results:
        """`run` on this part of every frame, a few at a time, which keeps memory flat."""
        count = max(_CHUNK_SAMPLES // stack.values[0][index].size, 1)
        chunks = (slice(start, start + count) for start in range(0, len(stack.values), count))
        return np.concatenate(
            [self.run(stack.cut(each, index), places, ceiling) for each in chunks]
        )

    def window(self, frames: Floats, places: Floats, checked: Results) -> tuple[Window, Floats]:
        """The windows of checked frames, with x = 0 in the middle, and where those middles are."""
        line, (left, top, _) = self.line, self.margins
        columns, rows = (
            centres[:, None].astype(int) + np.arange(-half, half + 1)
            for centres, half in zip(checked["centre"].T, self.half, strict=True)
        )
        each, x = np.arange(len(frames))[:, None, None], places[columns]
        samples = self.sign * frames[each, top + rows[:, :, None], left + columns[:, None]]
        samples -= checked["level"].reshape(-1, 1, 1) + line.tilt(x, rows.astype(np.float64))
        if line.pattern.size:
            samples -= line.pattern[rows[:, :, None], columns[:, None]]
        centres = np.column_stack([x[:, self.half[0]], rows[:, self.half[1]]])[:, : line.dims]
        window = Window(
            samples, x - centres[:, :1], shape=line.shape, widths=line.shape_widths,
            noise=line.detector,
        )  # fmt: skip
        return window, centres

    def shifts(self, window: Window) -> Floats:
        """The method's calibrated distance from the middle of each window, as (count, dims)."""
        assert self.method is not None
        dims = self.line.dims
        raw = self.method._positions(window) - (0, self.half[1])[:dims]
        return np.asarray((raw - self.offset[:dims]) / self.response[:dims])


@cache
def _record_type(kinds: tuple[Any, ...]) -> np.dtype[Any]:
    """One object for all locators, since comparing two equal types would slow each call."""
    return np.dtype(list(kinds), align=True)


def by_axis(pairs: dict[str, Any], kind: type) -> dict[str, Any]:
    """Each pair as two numbers, whose names end in _x and _y."""
    return {f"{name}_{'xy'[n]}": kind(pair[n]) for name, pair in pairs.items() for n in (0, 1)}


def good_positions(results: Results) -> Floats:
    """(count, 2), with NaN for a frame that was flagged."""
    return np.where(results["flags"][:, None] == 0, results["position"], np.nan)
