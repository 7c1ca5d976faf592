"""The Data page's settings."""

from itertools import combinations

from peakcore.dashboard.data.ranges import ListField, RangesField
from peakcore.dashboard.data.steering import EDIT
from peakcore.dashboard.shared.fields import Field, by_name
from peakcore.estimators import ALL_METHODS, Centroid, Method
from peakcore.model.shapes import ALL_SHAPES
from peakcore.plots.series import COLUMNS
from peakcore.series.calibration import from_json
from peakcore.series.lamps import LAMPS

_HUGE = 1e300
_DIMS, _MARKS = {"1": "Traces", "2": "Image"}, {".": "Point", ",": "Comma"}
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


def _column(name: str, label: str, resets: tuple[str, ...] = ()) -> Field:
    words = tuple(COLUMN_WORDS[name])
    return Field(name, label, "", "", (0, 1e6), whole=True, words=words, resets=resets)


def _format(name: str, label: str, hint: str, choices: dict[str, str]) -> Field:
    choices = {"": "Automatic"} | choices
    return Field(name, label, "", hint, choices=choices, fold="File format", resets=_CLICKED)


FIELDS = by_name(
    _column("x_column", "x column", (*_CLICKED, "exclude", "lines", "peaks")),
    _column("y_column", "y column", (*_CLICKED, "error_column")),
    _column("error_column", "Error column"),
    _format("dims", "Read as", "A table of numbers can be traces or an image.", _DIMS),
    _format("decimal", "Decimal mark", "Needed only if the file is ambiguous.", _MARKS),
    Field("dips", "Look for", "auto", choices=_SOUGHT, resets=_CLICKED),
    Field("scale", "Scale", "linear", choices={"linear": "Linear", "log": "Logarithmic"}),
    Field("frames", "Frames are", "", choices=_FRAMES, resets=_CLICKED),
    Field(
        "method",
        "Method",
        "auto",
        "“Automatic” takes the best for each peak.",
        choices={"auto": "Automatic"} | {name: each.label for name, each in METHODS.items()},
    ),
    RangesField(
        "exclude",
        "Leave out",
        "",
        "Ranges of x, or of an image's columns.",
        placeholder="such as 540 to 542; 550 to 551",
    ),
    Field(
        "shape",
        "Line shape",
        "auto",
        "“Automatic” lets each peak's data decide.",
        choices={"auto": "Automatic"} | {name: name.title() for name in ALL_SHAPES},
        fold="Peaks and baseline",
    ),
    Field(
        "min_snr",
        "Threshold",
        "5",
        "A peak counts if its height is at least this many times the error of that height.",
        (2, 1e6),
        fold="Peaks and baseline",
    ),
    Field(
        "half_window",
        "Half-window",
        "",
        "Samples on each side of the top, or “all”.",
        (1, 1e6),
        whole=True,
        words=("all",),
        placeholder="automatic",
        fold="Peaks and baseline",
    ),
    Field(
        "baseline",
        "Baseline",
        "",
        "A fixed level, in place of a fitted curve.",
        (-_HUGE, _HUGE),
        placeholder="automatic",
        fold="Peaks and baseline",
    ),
    Field(
        "noise",
        "Read noise",
        "",
        "In counts, rms. Type “residual” to take it from what the fit leaves.",
        (1e-300, _HUGE),
        words=("residual",),
        placeholder="measured",
        fold="Noise",
    ),
    Field(
        "gain",
        "Detector gain",
        "",
        "Counts per electron. Repeats measure it best.",
        (1e-300, _HUGE),
        placeholder="measured",
        fold="Noise",
    ),
    ListField(
        "times",
        "Times",
        "",
        "One for each frame, or the time between frames. By default they are the files' own.",
        placeholder="such as 0; 5; 12",
        fold="Series",
    ),
    ListField(
        "peaks",
        "Follow only",
        "",
        "Positions in the first frame. In an image, x and y.",
        placeholder="such as 694.3; 692.9",
        fold="Series",
        item="#( #)?",
    ),
    Field("follow", "Quantity", "x", choices=_FOLLOWED),
    ListField("edits", "Corrections", "", placeholder="such as add 541.3; drop 552.8", item=EDIT),
    ListField(
        "lines",
        "Lines",
        "",
        "Each is a rough position and its true value.",
        placeholder="such as 120=585.249; 530=640.225",
        item="# ?= ?#",
    ),
    Field("lamp", "Lamp", "", choices={"": "None"} | _LAMPS),
    Field("unit", "Unit of the true values", "nm"),
    Field("degree", "Degree", "", limits=(1, 9), whole=True, placeholder="automatic"),
    Field("calibration", "Calibration", "", unpack=from_json),
    Field("near_x", "x", "", limits=(-_HUGE, _HUGE), resets=("page",)),
    Field("near_y", "y", "", limits=(-_HUGE, _HUGE), resets=("page",)),
    Field("order", "Order", "height", choices=_ORDERS, resets=("page",)),
    Field("page", "Page of the list", "", limits=(1, 1e9), whole=True),
    Field("drag", "A drag", "zoom", choices=_TOOLS),
    Field("example", "Example", "0", choices={"0": "", "1": ""}),
)
