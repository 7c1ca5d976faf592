"""A frame with its peaks: the data, the fit, the baseline and the residuals."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from peakcore.io import Measurement
from peakcore.measure.drawing import Drawing
from peakcore.measure.table import Peaks
from peakcore.plots import axes, figures
from peakcore.plots.figures import UNHOVERED, Json
from peakcore.series.calibration import Calibration
from peakcore.support import checks, wording
from peakcore.support.arrays import Floats

# Okabe–Ito colours: the chosen peak, the other peaks, and the sum of what was fitted.
CHOSEN, OTHER, FIT = "#e69f00", "#3b9ae8", "#009e73"
_DIVERGING = [[0, "#1479c9"], [0.5, "#f4f6fa"], [1, "#d55e00"]]
_FEW = 150  # samples that can each have a dot, and peaks that can have a large mark
_GREYS = [[11, 74, 244], [18, 93, 246], [32, 128, 250]]  # the red, green and blue of an image
BARE = {"constrain": "domain", "showgrid": False}
View = tuple[slice, slice]  # columns and rows


class Frame(NamedTuple):
    """The arrays are (rows, columns), and a trace has one row."""

    x: Floats
    y: Floats | None  # None for a trace
    values: Floats
    baseline: Floats
    model: Floats
    titles: tuple[str, str]

    def within(self, view: View) -> "Frame":
        columns, rows = view
        y = None if self.y is None else self.y[rows]
        values, baseline, model = (each[rows, columns] for each in self[2:5])
        return Frame(self.x[columns], y, values, baseline, model, self.titles)


def frame_of(
    drawing: Drawing,
    source: Measurement | None = None,
    *,
    unit: str = "",
    axis: Calibration | None = None,
) -> Frame:
    """From what the measuring draws, with the file's own titles, or on a calibrated `axis`."""
    values, baseline, model = map(np.atleast_2d, (drawing.values, drawing.baseline, drawing.model))
    if drawing.x is None:
        y, x = (np.arange(float(count)) for count in values.shape)
        return Frame(x, y, values, baseline, model, ("x (column)", "y (row)"))
    x, names = drawing.x, ["x", "Signal"]
    if source:
        unit = source.unit
        for at, column in enumerate((source.x_column, source.y_column)):
            if column is not None and not source.columns[column].startswith("column "):
                names[at] = source.columns[column][:50]
        names[1] += f", mean of {len(source.values)}" * (source.values.ndim > 1)
    if axis:
        x, names[0], unit = axis._values(x), "Calibrated x", axis.unit
    is_said = f"({unit})" in names[0] or f"[{unit}]" in names[0]
    title = axes.titled(axes.plain(names[0]), "" if is_said else unit[:24])
    return Frame(x, None, values, baseline, model, (title, axes.plain(names[1])))


def curve(name: str, x: ArrayLike, y: ArrayLike, colour: str, kind: str, **style: Any) -> Json:
    """A line that is yet to be `thinned`, with enough digits in its hover label for a position."""
    hover = f"{name}<br>%{{x:.8~g}}: %{{y:.6~g}}<extra></extra>"
    whole = {"x": np.asarray(x, float), "y": np.asarray(y, float), "hovertemplate": hover}
    return figures.line(name, [], [], colour, kind, **style) | whole


def image(x: Floats, y: Floats, values: Floats, log: bool = False) -> Json:
    """With `log`, the colours follow the logarithm of the height above the lowest value."""
    trace: Json = {"x": x, "y": y, "z": values}
    if log:
        shares = np.linspace(0, 1, 13)
        colours = np.transpose([np.interp(shares, [0, 0.35, 1], part) for part in _GREYS])
        names = ["rgb({:.0f},{:.0f},{:.0f})".format(*colour) for colour in colours]
        trace["colorscale"] = list(zip(((1000**shares - 1) / 999).tolist(), names, strict=True))
    return trace


def fitted(frame: Frame, log: bool = False, foot: float = 0.0) -> Json:
    """The data, and for a trace the fit, over its residuals. `foot` is the height to leave free."""
    x, (x_title, y_title) = frame.x, frame.titles
    if frame.y is not None:
        upright = BARE | {"autorange": "reversed", "scaleanchor": "x", "domain": [foot, 1]}
        layout = {"xaxis": axes.axis(x_title, **BARE), "yaxis": axes.axis(y_title, **upright)}
        return {"data": [image(x, frame.y, frame.values, log)], "layout": layout}
    values, y_axis = frame.values[0], axes.axis(y_title)
    if log and len(above := values[values > 0]):
        # Noise that comes near zero would otherwise take up most of the decades.
        lowest = max(above.min(), np.quantile(above, 0.1) / 3)
        y_axis = axes.log_axis(y_title, lowest / 1.2, 2 * above.max())
    data = curve("Data", x, values, figures.MUTED, "data", width=1.3)
    data |= {"mode": "markers" if len(x) < _FEW else "lines", "marker": {"size": 5}}
    baseline = curve(
        "Baseline", x, frame.baseline[0], figures.INK, "baseline", width=1, dash="dash"
    )
    fit = curve("Fit", x, frame.model[0], FIT, "fit", width=1)
    rest = curve("Residuals", x, values - frame.model[0], figures.MUTED, "residual", width=1)
    upper, lower = [foot + 0.27 * (1 - foot), 1], [foot, foot + 0.2 * (1 - foot)]
    layout = {
        "xaxis": axes.axis(x_title, anchor="y2"),
        "yaxis": y_axis | {"domain": upper},
        "yaxis2": axes.axis("Residual", domain=lower, zeroline=True, nticks=4),
    }
    traces = [data, baseline | UNHOVERED, fit | UNHOVERED, rest | {"yaxis": "y2"}]
    return {"data": traces, "layout": layout}


def overview(
    frame: Frame, rows: Sequence[Mapping[str, Any]], log: bool = False, chosen: int = -1
) -> Json:
    """With a mark at each row's place. One with flags has a diamond."""
    figure, is_chosen = fitted(frame, log), np.arange(len(rows)) == chosen
    x, y = (np.array([row.get(name) for row in rows], float) for name in "xy")
    if frame.y is None:
        order = np.argsort(frame.x)
        y = np.interp(x, frame.x[order], frame.values[0, order])
    marker: Json = {
        "symbol": ["diamond-open" if row["flags"] else "circle-open" for row in rows],
        "size": np.where(is_chosen, 16, 9 if len(x) < _FEW else 6).tolist(),
        "color": np.where(is_chosen, CHOSEN, OTHER).tolist(),
    }
    marks = figures.points("Peaks", x, y, "highest sample", line={"width": 1.3}, **marker) | {
        "showlegend": True,
        "unselected": {"marker": {"opacity": 1}},
        "text": [", ".join([f"Peak {at}", *row["flags"]]) for at, row in enumerate(rows, 1)],
        "hovertemplate": "%{text}<br>%{x:.8~g}<extra></extra>",
    }
    return figure | {"data": [*figure["data"], marks]}


def of_table(table: Peaks, number: int | None, log: bool) -> Json:
    number = int(table.frame[:1].sum()) if number is None else checks.whole("frame", number, 0)
    checks.number("frame", number, 0, table.frame.max(initial=0))
    frame = frame_of(table._drawing(number), unit=table.unit, axis=table._axis)
    return overview(frame, list(table[table.frame == number]), log)


def layers(frame: Frame) -> Json:
    """The parts of an image side by side, each on a scale of its own."""
    assert frame.y is not None
    parts = {
        "fit": ("Fitted spots", np.nan_to_num(frame.model - frame.baseline)),
        "baseline": ("Baseline", frame.baseline),
        "residual": ("Residuals", frame.values - frame.model),
    }
    traces, layout = [], {}
    for index, (kind, (name, values)) in enumerate(parts.items()):
        number, known = str(index + 1) * bool(index), values[np.isfinite(values)]
        ends = (known.min(), known.max()) if len(known) else (np.nan, np.nan)
        span = " to ".join(dict.fromkeys(wording.rounded(round(end, 12)) for end in ends))
        x, y, bare = f"x{number}", f"y{number}", BARE | {"nticks": 4}
        named = {"name": name, "meta": {"kind": kind}, "xaxis": x, "yaxis": y}
        traces.append(image(frame.x, frame.y, values) | named)
        domain = [0.34 * index, 0.34 * index + 0.32]
        layout[f"xaxis{number}"] = axes.axis(f"{name}<br>{span}", domain=domain, anchor=y, **bare)
        upright = {"anchor": x, "scaleanchor": x, "autorange": "reversed"}
        layout[f"yaxis{number}"] = bare | upright | {"showticklabels": not index}
    traces[-1] |= {"colorscale": _DIVERGING, "zmid": 0}
    return {"data": traces, "layout": layout | {"margin": {"l": 40, "r": 8, "t": 8, "b": 62}}}
