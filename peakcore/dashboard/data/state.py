"""The Data page's settings."""

from peakcore.dashboard.fields import Field, by_name

_HUGE = 1e300
# A place that was clicked means nothing once the data is read in another way.
_CLICKED = ("near_x", "near_y")
FIELDS = by_name(
    Field("x_column", "x column", "", "", (0, 1e6), whole=True, words=("none",), resets=_CLICKED),
    Field("y_column", "y column", "", "", (0, 1e6), whole=True, words=("all",), resets=_CLICKED),
    Field(
        "dims",
        "Read as",
        "",
        "A table of numbers can be traces or an image.",
        choices={"": "Automatic", "1": "Traces", "2": "Image"},
        fold="File format",
        resets=_CLICKED,
    ),
    Field(
        "decimal",
        "Decimal mark",
        "",
        "Needed only if the file is ambiguous.",
        choices={"": "Automatic", ".": "Point", ",": "Comma"},
        fold="File format",
        resets=_CLICKED,
    ),
    Field(
        "dips",
        "Look for dips",
        "0",
        "For absorption lines and dark spots.",
        choices={"0": "", "1": ""},
        resets=_CLICKED,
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
    ),
    Field(
        "baseline",
        "Baseline",
        "",
        "A fixed level, in place of a fitted line.",
        (-_HUGE, _HUGE),
        placeholder="automatic",
    ),
    Field(
        "noise",
        "Read noise",
        "",
        "In counts, rms. Type “residual” to take it from what the fit leaves.",
        (1e-300, _HUGE),
        words=("residual",),
        placeholder="measured",
    ),
    Field(
        "gain",
        "Detector gain",
        "",
        "Counts per electron. Repeats measure it.",
        (1e-300, _HUGE),
        placeholder="unknown",
    ),
    Field("near_x", "x", "", limits=(-_HUGE, _HUGE)),
    Field("near_y", "y", "", limits=(-_HUGE, _HUGE)),
    Field("example", "Example", "0", choices={"0": "", "1": ""}),
)
