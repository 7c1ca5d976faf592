"""The Data page's settings."""

from itertools import combinations
from typing import Any

from peakcore.dashboard.data.ranges import ListField, RangesField
from peakcore.dashboard.data.steering import EDIT
from peakcore.dashboard.shared.fields import SWITCH, Field, choice, folded, with_help
from peakcore.estimators import ALL_METHODS, Centroid, Method
from peakcore.model.shapes import ALL_SHAPES
from peakcore.plots.series import COLUMNS
from peakcore.series.calibration import from_json
from peakcore.series.lamps import LAMPS

_HUGE = 1e300
_AUTO = {"auto": "Automatic"}
_DIMS = {"": "Automatic", "1": "Traces", "2": "Image"}
_MARKS = {"": "Automatic", ".": "Point", ",": "Comma"}
_ORDERS = {"height": "Tallest first", "position": "By position", "flags": "Flagged first"}
_SOUGHT = {"auto": "Peaks or dips", "0": "Peaks", "1": "Dips"}
_FRAMES = {"": "Automatic", "repeats": "Repeats", "series": "A series"}
_FOLLOWED = {name: label for name, label in COLUMNS.items() if name != "y"}
_TOOLS = {"zoom": "Drag to zoom", "select": "Drag to leave out", "add": "Click to add a peak"}
_MIXTURES = [each for count in (1, 2, 3) for each in combinations(LAMPS, count)]
_LAMPS = {",".join(each): ", ".join(each).capitalize() for each in _MIXTURES}
# A place that was clicked means nothing once the data is read in another way.
_CLICKED = ("near_x", "near_y", "page", "edits")
METHODS: dict[str, Method] = {name: kind() for name, kind in ALL_METHODS.items()}
METHODS["centroid"] = Centroid(2)
# For each choice of a column, what it may be in place of one, and the page's words for that.
COLUMN_WORDS = {
    "x_column": {"none": "Sample number"},
    "y_column": {"all": "All, as repeats", "wrapped": "One trace, wrapped over lines"},
    "error_column": {"none": "None"},
}
_HELP = {
    "dims": "A table of numbers can be traces or an image.",
    "decimal": "Needed only if the file is ambiguous.",
    "method": "“Automatic” takes the best for each peak.",
    "exclude": "Ranges of x, or of an image's columns.",
    "shape": "“Automatic” lets each peak's data decide.",
    "min_snr": "A peak counts if its height is at least this many times the error of that height.",
    "half_window": "Samples on each side of the top, or “all”.",
    "baseline": "A fixed level, in place of a fitted curve.",
    "noise": "In counts, rms. Type “residual” to take it from what the fit leaves.",
    "gain": "Counts per electron. Repeats measure it best.",
    "times": "One for each frame, or the time between frames. By default they are the files' own.",
    "peaks": "Positions in the first frame. In an image, x and y.",
    "lines": "Each is a rough position and its true value.",
}


def _column(name: str, label: str, resets: tuple[str, ...] = ()) -> Field:
    words = tuple(COLUMN_WORDS[name])
    return Field(name, label, "", (0, 1e6), whole=True, words=words, resets=resets)


def _automatic(name: str, label: str, limits: tuple[float, float], **more: Any) -> Field:
    """A number that peakcore works out unless it is given."""
    return Field(name, label, "", limits, placeholder="automatic", **more)


FIELDS = with_help(
    _HELP,
    _column("x_column", "x column", (*_CLICKED, "exclude", "lines", "peaks")),
    _column("y_column", "y column", (*_CLICKED, "error_column")),
    _column("error_column", "Error column"),
    *folded(
        "File format",
        choice("dims", "Read as", _DIMS, resets=_CLICKED),
        choice("decimal", "Decimal mark", _MARKS, resets=_CLICKED),
    ),
    choice("dips", "Look for", _SOUGHT, resets=_CLICKED),
    choice("scale", "Scale", {"linear": "Linear", "log": "Logarithmic"}),
    choice("frames", "Frames are", _FRAMES, resets=_CLICKED),
    choice("method", "Method", _AUTO | {name: each.label for name, each in METHODS.items()}),
    RangesField("exclude", "Leave out", "", placeholder="such as 540 to 542; 550 to 551"),
    *folded(
        "Peaks and baseline",
        choice("shape", "Line shape", _AUTO | {name: name.title() for name in ALL_SHAPES}),
        Field("min_snr", "Threshold", "5", (2, 1e6)),
        _automatic("half_window", "Half-window", (1, 1e6), whole=True, words=("all",)),
        _automatic("baseline", "Baseline", (-_HUGE, _HUGE)),
    ),
    *folded(
        "Noise",
        _automatic("noise", "Read noise", (1 / _HUGE, _HUGE), words=("residual",)),
        _automatic("gain", "Detector gain", (1 / _HUGE, _HUGE)),
    ),
    *folded(
        "Series",
        ListField("times", "Times", "", placeholder="such as 0; 5; 12"),
        ListField("peaks", "Follow only", "", placeholder="such as 694.3; 692.9", item="#( #)?"),
    ),
    choice("follow", "Quantity", _FOLLOWED),
    ListField("edits", "Corrections", "", placeholder="such as add 541.3; drop 552.8", item=EDIT),
    ListField("lines", "Lines", "", placeholder="such as 120=585.249; 530=640.225", item="# ?= ?#"),
    choice("lamp", "Lamp", {"": "None"} | _LAMPS),
    Field("unit", "Unit of the true values", "nm"),
    _automatic("degree", "Degree", (1, 9), whole=True),
    Field("calibration", "Calibration", "", unpack=from_json),
    Field("near_x", "x", "", (-_HUGE, _HUGE), resets=("page",)),
    Field("near_y", "y", "", (-_HUGE, _HUGE), resets=("page",)),
    choice("order", "Order", _ORDERS, resets=("page",)),
    Field("page", "Page of the list", "", (1, 1e9), whole=True),
    choice("drag", "A drag", _TOOLS),
    choice("example", "Example", SWITCH),
)
