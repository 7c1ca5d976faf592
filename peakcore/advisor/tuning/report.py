"""What a tuning found, as numbers for plots and as sentences."""

import math
from dataclasses import dataclass

import numpy as np

from peakcore.advisor.tuning.line import Line
from peakcore.support import wording
from peakcore.support.arrays import Floats, Ints
from peakcore.support.display import Printable, Summary, table_by_window

# With fewer frames than this, an observed error is uncertain by over 15%.
_ROUGH_BELOW = 30
_WORTH_SAYING = 0.05
# The standard errors by which a promise must miss. Too short a bar is the worse fault, and a line
# on a few samples shows its shot noise no better in its residuals than in its scatter.
_TOO_SHORT, _TOO_LONG = 2.5, 3.0


@dataclass(frozen=True, eq=False, repr=False)
class Curve(Printable):
    """One method's error against its window, in the unit of x. NaN where it fails.

    Attributes:
        name: the method's name, such as "centroid".
        label: the name with its setting, such as "Centroid p = 2".
        samples: each window's length along x.
        promised: on frames simulated from what was learnt, over the method's response.
        observed: the same on the repeats, without their drift.
    """

    name: str
    label: str
    samples: Ints
    promised: Floats
    observed: Floats

    @property
    def best(self) -> int:
        """The index of the smallest window that is within 1% of the least promised error."""
        return int(np.argmax(self.promised <= 1.01 * np.nanmin(self.promised)))

    def _summary(self) -> Summary:
        errors = {name: (getattr(self, name), wording.rounded) for name in ("promised", "observed")}
        table = table_by_window(None, {"samples": (self.samples, str), **errors})
        return f"{self.label}: its error in each window.", table, ()


@dataclass(frozen=True, eq=False)
class Report:
    """The figures that `Tuning` describes. `checked` counts the frames behind `observed`."""

    error: float
    error_y: float
    promised: float
    observed: float
    checked: int
    improvement: float
    drift: float
    jitter: float
    flicker: float
    positions: Floats
    positions_y: Floats
    curves: tuple[Curve, ...]


def plus_minus(value: float, unit: str, digits: int = 2) -> str:
    return "±" + wording.with_unit(value, unit, digits)


def comparison(improvement: float) -> str:
    """The end of the sentence that gives the answer."""
    if math.isnan(improvement):
        return ""
    if abs(improvement - 1) < _WORTH_SAYING:
        return ", about the same as the default centroid of squares"
    ratio, word = (improvement, "better") if improvement > 1 else (1 / improvement, "worse")
    return f", {wording.rounded(ratio, 2)} times {word} than the default centroid of squares"


def notes_on(report: Report, line: Line, unit: str) -> tuple[str, ...]:
    notes = [_check_note(report, unit), noise_note(line)]
    if math.isnan(report.improvement):
        notes.append("The default locate placed this line in too few frames to be compared with.")
    if report.jitter:
        notes.append(
            f"The line itself jitters by {plus_minus(report.jitter, unit)} from frame to frame. "
            "That is real movement and not an error, so the observed error was taken from the "
            "noise on the line's flanks."
        )
    if report.drift:
        notes.append(
            f"The line drifts by {plus_minus(report.drift, unit)} over the series. That is real "
            "movement, and is not counted as error."
        )
    if report.flicker:
        notes.append(
            f"The line's height flickers by {wording.percent(report.flicker)}. That is not "
            "counted as noise."
        )
    if count := len(line.parts) - 1:
        notes.append(
            "A neighbouring peak was learnt with the line."
            if count == 1
            else f"{count} neighbouring peaks were learnt with the line."
        )
    if flagged := int(np.isnan(report.positions).sum()):
        notes.append(
            f"{flagged} of the {len(report.positions)} frames did not look like the rest, and "
            f"{'was' if flagged == 1 else 'were'} left out."
        )
    if len(report.positions) < _ROUGH_BELOW:
        notes.append("With so few frames these figures are rough. Record 50 or more to be sure.")
    return tuple(notes)


def _doubt(frames: int) -> float:
    """The relative standard error of a scatter that comes from successive differences."""
    return math.sqrt(0.75 / frames)


def disagree(promised: float, observed: float, frames: int) -> bool:
    allowed = _TOO_SHORT if observed > promised else _TOO_LONG
    return observed > 0 and abs(math.log(observed / promised)) > allowed * _doubt(frames)


def _check_note(report: Report, unit: str) -> str:
    if math.isnan(report.observed):
        return "The error could not be checked, since half of the frames are too few to learn from."
    promised, observed = (plus_minus(each, unit, 3) for each in (report.promised, report.observed))
    note = (
        f"On frames that it had not learnt from, it promised {promised} and gave {observed}, a "
        f"figure good to {wording.percent(_doubt(report.checked))}."
    )
    if disagree(report.promised, report.observed, report.checked):
        was_scaled = abs(report.error - report.observed) < abs(report.error - report.promised)
        note += (
            " They disagree, so the error and the bars were scaled to what was observed."
            if was_scaled
            else " The promise is larger, as it also covers a line that moves across a sample."
        )
    return note


def noise_note(line: Line) -> str:
    noise = line.noise
    read = wording.rounded(math.sqrt(noise.variance), 2)
    note = f"The line is {wording.rounded(line.height)} high, on a noise of {read}"
    if noise.gain:
        note += f" with a gain of {wording.rounded(abs(noise.gain), 2)} counts per electron"
    if any(noise.lags):
        strongest = max((lags[0] for lags in noise.lags if lags), key=abs)
        note += ". Adjacent samples share their noise, with a correlation of "
        note += wording.rounded(strongest, 2)
    return note + "."
