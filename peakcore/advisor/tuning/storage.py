"""The saved form of a tuning.

Every release must read every earlier version. So the names here are the file's own and do not
follow the code's. To change the format, raise `VERSION` and convert the older files on reading.
"""

import dataclasses
import json
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from peakcore.advisor.tuning.layout import Layout
from peakcore.advisor.tuning.line import NO_PATTERN, Line
from peakcore.advisor.tuning.locator import ONLY_THE_LINE, Locator
from peakcore.advisor.tuning.noise import LineNoise
from peakcore.advisor.tuning.portable.window import MOST_MARKS, MOST_PARTS
from peakcore.advisor.tuning.report import Curve, Report
from peakcore.estimators import ALL_METHODS, Method
from peakcore.support.arrays import Floats, Ints

FORMAT, VERSION = "peakcore-tuning", 1
_TINY = 1e-300
_FIGURES = ("error", "error_y", "promised", "observed", "improvement", "drift", "jitter", "flicker")


def encode(locator: Locator, layout: Layout, report: Report) -> str:
    line, noise, method = locator.line, locator.line.noise, locator.method
    assert method is not None
    if ALL_METHODS.get(method.name) is not type(method):
        raise ValueError(f"Only peakcore's own methods can be saved, and {method!r} is not one.")
    sections = {
        "frame": {
            "size": layout.size, "x": None if layout.is_index else layout.x, "unit": layout.unit,
            "patch_start": layout.start, "patch_stop": layout.stop, "even": layout.is_even,
            "dip": locator.sign < 0,
        },
        "estimator": {
            "method": method.name, "settings": dataclasses.asdict(method),  # type: ignore[call-overload]
            "half_window": locator.half, "offset": locator.offset, "response": locator.response,
            "error_scale": locator.bar, "search_first": locator.first, "search_last": locator.last,
            "box": locator.box, "reach": locator.reach,
        },
        "limits": {
            "ceiling": locator.ceiling, "least_height": locator.least,
            "most_misfit": locator.most_misfit, "most_flanks": locator.most_flanks,
        },
        "noise": {
            "variance": noise.variance, "gain": noise.gain, "correlation_x": noise.lags[0],
            "correlation_y": noise.lags[1], "smoothed": noise.smoothed,
        },
        "line": {
            "position": line.position, "height": line.height, "half_widths": line.widths,
            "level": line.level, "slope": line.slope, "parts": line.parts,
            "knot_spacing": line.spacing, "splines": line.tables, "pattern": line.pattern,
            "landmarks": locator.marks,
        },
        "report": {name: getattr(report, name) for name in _FIGURES} | {
            "checked_frames": report.checked, "positions": report.positions,
            "positions_y": report.positions_y,
            "curves": [
                {
                    "method": curve.name, "label": curve.label, "samples": curve.samples,
                    "promised": curve.promised, "observed": curve.observed,
                }
                for curve in report.curves
            ],
        },
    }  # fmt: skip
    # One field a line, so that the file can be read and compared.
    blocks = [f'  "format": "{FORMAT}"', f'  "version": {VERSION}']
    for name, fields in sections.items():
        lines = (f'    "{key}": {json.dumps(_plain(value))}' for key, value in fields.items())
        blocks.append(f'  "{name}": {{\n' + ",\n".join(lines) + "\n  }")
    return "{\n" + ",\n".join(blocks) + "\n}\n"


def _plain(value: Any) -> Any:
    """As JSON has it, with null for a number that is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write(path: str | os.PathLike[str], text: str) -> None:
    """All or nothing, so that a failure leaves an earlier file whole."""
    target = Path(os.path.realpath(path))
    partial = target.with_name(f"{target.name}.{os.getpid()}.part")
    try:
        partial.write_text(text, encoding="utf-8", newline="\n")
        partial.replace(target)
    except OSError as error:
        if partial.exists():
            partial.unlink()
        raise ValueError(f"Cannot write {path}: {error.strerror}.") from None


def read(path: str | os.PathLike[str]) -> tuple[Locator, Layout, Report]:
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise ValueError(f"Cannot read {path}: {error.strerror}.") from None
    return decode(content, str(path))


def decode(content: bytes | str, name: str) -> tuple[Locator, Layout, Report]:
    try:
        document = json.loads(content)
    except (ValueError, RecursionError):
        raise ValueError(f"{name} is damaged or is not a tuning: it is not valid JSON.") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f'{name} is not a tuning: its "format" is not "{FORMAT}".')
    try:
        top = _Fields(document, "")
        version = top.whole("version", 1)
        if version <= VERSION:
            layout = _layout(top.section("frame"))
            return _locator(top, layout), layout, _report(top.section("report"))
    except ValueError as error:
        raise ValueError(f"{name} is damaged: {error}. Restore it, or tune again.") from None
    raise ValueError(
        f"{name} has format version {version}, which is newer than the version {VERSION} that this "
        "peakcore reads. Upgrade peakcore to open it."
    )


class _Fields:
    """A JSON object whose fields are checked as they are read. The kernel trusts them blindly."""

    def __init__(self, fields: Any, path: str) -> None:
        if not isinstance(fields, dict):
            raise ValueError(f"{path.rstrip('.')} must be an object")
        self._fields, self._path = fields, path

    def __contains__(self, name: str) -> bool:
        return name in self._fields

    def require(self, name: str, holds: Any, expected: str) -> None:
        if not np.all(holds):
            raise ValueError(f"{self._path}{name} must be {expected}")

    def get(self, name: str, kind: Any = object) -> Any:
        if name not in self._fields:
            raise ValueError(f"{self._path}{name} is missing")
        words = {str: "text", bool: "true or false", list: "a list", dict: "an object", object: ""}
        self.require(name, isinstance(self._fields[name], kind), words[kind])
        return self._fields[name]

    def section(self, name: str) -> "_Fields":
        return _Fields(self.get(name), f"{self._path}{name}.")

    def array(
        self, name: str, shape: tuple[int, ...], low: float = -math.inf, gaps: bool = False
    ) -> Floats:
        """Numbers in this shape, where −1 is any length. With `gaps`, null is NaN."""
        cells = np.array(self.get(name), object)
        kinds = {int, float, type(None)} if gaps else {int, float}
        fits = cells.ndim == len(shape) and all(
            want in (-1, got) for want, got in zip(shape, cells.shape, strict=True)
        )
        sizes = " × ".join("n" if size < 0 else str(size) for size in shape)
        fits = fits and set(map(type, cells.flat)) <= kinds
        self.require(name, fits, f"{sizes} numbers" if shape else "a number")
        self.require(name, all(cell is None or abs(cell) < 1e300 for cell in cells.flat), "finite")
        values = cells.astype(np.float64)
        self.require(name, ~(values < low), "above zero" if low == _TINY else f"at least {low:g}")
        return values

    def number(self, name: str, low: float = -math.inf, gaps: bool = False) -> float:
        return float(self.array(name, (), low, gaps))

    def pair(self, name: str, low: float = -math.inf) -> Floats:
        return self.array(name, (2,), low)

    def optional(self, name: str, shape: Any, default: Floats) -> Floats:
        """An array that early files lack, and that may be empty."""
        return default if self._fields.get(name, []) == [] else self.array(name, shape)

    def limit(self, name: str, low: float = -math.inf) -> float:
        """Null is no limit."""
        value = self.number(name, low, gaps=True)
        return math.inf if math.isnan(value) else value

    def whole(self, name: str, low: int) -> int:
        value = self.number(name, low)
        self.require(name, value.is_integer(), "a whole number")
        return int(value)

    def counts(self, name: str, low: Any, high: Any) -> Ints:
        """A pair of whole numbers from `low` to `high`."""
        pair = self.pair(name)
        fits = (pair % 1 == 0) & (pair >= low) & (pair <= high)
        self.require(name, fits, "whole numbers that fit the frame")
        return pair.astype(np.int64)


def _layout(frame: _Fields) -> Layout:
    size = frame.counts("size", (3, 1), 10**8)
    x = np.arange(float(size[0])) if frame.get("x") is None else frame.array("x", (size[0],))
    frame.require("x", len(np.unique(x)) == len(x), "all different")
    start = frame.counts("patch_start", 0, size)
    stop = frame.counts("patch_stop", np.add(start, (3, 3 if size[1] > 1 else 1)), size)
    return Layout(size, start, stop, x, frame.get("unit", str), frame.get("even", bool))


def _line(line: _Fields, noise: _Fields, patch: Ints) -> Line:
    is_image = bool(patch[1] > 1)
    parts = line.array("parts", (-1, 3))
    line.require(
        "parts", 0 < len(parts) <= MOST_PARTS and parts[:, 0].min() > 0, "a few, above zero"
    )
    line.require("parts", parts[0] == (1, 0, 0), "led by the line itself, [1, 0, 0]")
    tables = line.array("splines", (len(parts), -1 if is_image else 1, -1))
    line.require("splines", min(tables.shape[2 - is_image :]) >= 5, "at least 5 knots long")
    widths, position = line.pair("half_widths", 0), line.pair("position", -1)
    line.require("half_widths", (widths[0] > 0, (widths[1] > 0) == is_image), "above zero")
    line.require("half_widths", widths <= 10 * patch, "of the order of the patch at most")
    line.require("position", np.less_equal(position, patch), "within the patch")
    x, y = (noise.array(f"correlation_{axis}", (-1,), -1) for axis in "xy")
    noise.require("correlation_x", x <= 1, "at most 1")
    noise.require("correlation_y", (y <= 1) & is_image, "at most 1, and empty for a trace")
    return Line(
        tables, line.pair("knot_spacing", _TINY), parts, widths, position,
        line.number("height", _TINY), line.number("level"), line.pair("slope"),
        LineNoise(
            noise.number("variance", _TINY), noise.number("gain"),
            (tuple(x.tolist()), tuple(y.tolist())), noise.get("smoothed", bool),
        ),
        line.optional("pattern", patch[::-1].tolist(), NO_PATTERN),
    )  # fmt: skip


def _method(estimator: _Fields) -> Method:
    name, settings = estimator.get("method", str), estimator.get("settings", dict)
    estimator.require("method", name in ALL_METHODS, "a method of this release of peakcore")
    kind: Any = ALL_METHODS[name]
    expected = {field.name for field in dataclasses.fields(kind)}
    estimator.require("settings", set(settings) == expected, f"those of the {name} method")
    return ALL_METHODS[name](**settings)


def _locator(top: _Fields, layout: Layout) -> Locator:
    estimator, limits = top.section("estimator"), top.section("limits")
    patch = np.subtract(layout.stop, layout.start)
    smallest = (1, int(patch[1] > 1))
    box = estimator.counts("box", 0, patch // 2)
    first = estimator.counts("search_first", box, patch - 1 - box)
    reach = estimator.counts("reach", smallest, np.multiply(smallest, 10 * patch + 10))
    line = top.section("line")
    marks = line.optional("landmarks", (-1, 3), ONLY_THE_LINE)
    in_frame = (np.abs(marks[:, :2]) < layout.size).all() and marks[:, 2].min() > 0
    in_frame &= len(marks) <= MOST_MARKS
    line.require(
        "landmarks", in_frame & (marks[0] == (0, 0, 1)), "peaks in the frame, from [0, 0, 1]"
    )
    return Locator(
        marks=marks,
        line=_line(line, top.section("noise"), patch),
        first=first,
        last=estimator.counts("search_last", first, patch - 1 - box),
        box=box,
        reach=reach,
        method=_method(estimator),
        half=estimator.counts("half_window", smallest, reach),
        offset=estimator.pair("offset"),
        response=estimator.pair("response", _TINY),
        bar=estimator.pair("error_scale", _TINY),
        sign=-1.0 if top.section("frame").get("dip", bool) else 1.0,
        ceiling=limits.limit("ceiling"),
        least=limits.number("least_height", 0),
        most_misfit=limits.number("most_misfit", _TINY),
        most_flanks=limits.limit("most_flanks", 1) if "most_flanks" in limits else math.inf,
    )


def _report(report: _Fields) -> Report:
    curves = []
    for fields in report.get("curves", list):
        curve = _Fields(fields, "report.curves.")
        samples = curve.array("samples", (-1,), 3).clip(max=1e9).astype(np.int64)
        promised, observed = (
            curve.array(name, samples.shape, 0, True) for name in ("promised", "observed")
        )
        curve.require("promised", np.isfinite(promised).any(), "known for some window")
        curves.append(
            Curve(curve.get("method", str), curve.get("label", str), samples, promised, observed)
        )
    positions = report.array("positions", (-1,), gaps=True)
    figures = {
        name: report.number(
            name, 0 if name in ("drift", "jitter", "flicker") else _TINY, name in _FIGURES[1:5]
        )
        for name in _FIGURES
    }
    return Report(
        checked=report.whole("checked_frames", int(math.isfinite(figures["observed"]))),
        positions=positions,
        positions_y=report.array("positions_y", (-1,), gaps=True),
        curves=tuple(curves),
        **figures,
    )
