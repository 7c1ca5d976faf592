"""A calibrated axis: its values, its doubt, and its file."""

import copy
import json
import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.polynomial import Legendre
from numpy.typing import ArrayLike

from peakcore.measure.inputs import in_unit
from peakcore.measure.table import Peaks
from peakcore.series.flags import EXTRAPOLATED, flagged
from peakcore.series.polynomial import design_of
from peakcore.support import checks, wording
from peakcore.support.arrays import Bools, Floats, Shaped, shaped_like
from peakcore.support.display import Printable, Summary

Table = TypeVar("Table", bound=Peaks)
LINE = np.dtype(
    [(name, float) for name in ("x", "x_error", "value", "residual")]
    + [("used", bool), ("named", bool), ("status", "U12")]
)
_FORMAT, _VERSION = "peakcore-calibration", 1
_ARRAYS = "domain", "coefficients", "covariance"
# As a share of the lines' range: the outermost line itself may drift a little without a warning.
_MARGIN = 0.01
# Columns that are lengths along x, and so are stretched by the axis' slope.
_STRETCHED = ("x_error", "fwhm", "fwhm_error", "area", "area_error", "repeat_std", "mean_error")


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Printable):
    """An axis. Call it with positions, as `axis(x)`, to get their calibrated values.

    It warns of positions outside the range of its lines, and gives NaN past a turn of its curve.

    Attributes:
        lines: a record array with a row for each line: its measured `x` and `x_error`, its true
            `value`, the `residual` (true less fitted), whether it was `used`, whether you `named`
            it, and its `status`, which is "ok", "does not fit" or "no peak".
        domain: the lowest and the highest x of the lines that were used.
        coefficients: of the Legendre polynomials, with the domain mapped to −1 … 1.
        covariance: of the coefficients.
        unit: of the calibrated values.
        x_unit: of the positions that it takes, if they had one.
        notes: what to know before you use it, in sentences.
    """

    lines: np.recarray[Any, Any]
    domain: Floats
    coefficients: Floats
    covariance: Floats
    unit: str
    x_unit: str = ""
    notes: tuple[str, ...] = ()

    @property
    def degree(self) -> int:
        """The degree of the polynomial."""
        return len(self.coefficients) - 1

    @property
    def rms(self) -> float:
        """The root mean square of the residuals of the lines that were used."""
        return float(np.sqrt(np.mean(self.lines.residual[self.lines.used] ** 2)))

    def __call__(self, x: ArrayLike) -> Shaped:
        given = np.asarray(in_unit("x", x, self.x_unit or None), float)
        for note in self._cautions(given.ravel()):
            warnings.warn(note, stacklevel=2)
        return shaped_like(self._values(given.ravel()), given)

    def error(self, x: ArrayLike) -> Shaped:
        """The standard error of `axis(x)` that comes from the calibration alone."""
        given = np.asarray(in_unit("x", x, self.x_unit or None), float)
        design = design_of(given.ravel(), self.domain, self.degree)
        return shaped_like(np.sqrt(np.sum(design @ self.covariance * design, axis=1)), given)

    def apply(self, peaks: Table) -> Table:
        """A table of peaks or of tracks on the calibrated axis.

        Positions, widths and areas are converted, with their errors. The column `x_raw` keeps the
        measured position. `calibration_error` is the doubt of the axis, which `x_error` does not
        include, since all frames share it. A peak outside the lines' range is flagged.
        """
        checks.instance("peaks", peaks, Peaks, "find_peaks(y)")
        table = copy.copy(peaks)
        table.notes += tuple(self._notes_on(peaks.x, peaks.unit))
        table._columns, table._axis = self._converted(peaks.to_dict()), self
        table.unit = self.unit
        return table

    def plot(self) -> Any:
        """A plotly figure of the lines' residuals, with the doubt of the axis as a band."""
        from peakcore.plots import report, series

        return report.figure(series.residuals(self))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as JSON, for `load_calibration` and for `--calibration`."""
        try:
            Path(path).write_text(self.to_json(), encoding="utf-8")
        except OSError as error:
            raise ValueError(f"Cannot write {path}: {error.strerror}.") from None

    def to_json(self) -> str:
        """The text that `save` writes."""
        stored: dict[str, Any] = {"format": _FORMAT, "version": _VERSION}
        stored |= {name: getattr(self, name) for name in ("unit", "x_unit", "degree", "rms")}
        stored |= {name: getattr(self, name).tolist() for name in _ARRAYS}
        rows = ([None if cell != cell else cell for cell in row] for row in self.lines.tolist())
        stored["lines"] = [dict(zip(LINE.names or (), row, strict=True)) for row in rows]
        return json.dumps(stored | {"notes": self.notes}, indent=1) + "\n"

    @property
    def _curve(self) -> Legendre:
        return Legendre(self.coefficients, self.domain)

    @property
    def _turns(self) -> Floats:
        roots = self._curve.deriv().roots()
        return np.asarray(roots[roots.imag == 0].real)

    def _values(self, x: Floats) -> Floats:
        turns = self._turns[:, None]
        is_past = np.any((x - turns) * (self.domain.mean() - turns) < 0, axis=0)
        return np.where(is_past, np.nan, self._curve(x))

    def _is_outside(self, x: Floats) -> Bools:
        return np.asarray(np.abs(x - self.domain.mean()) > (0.5 + _MARGIN) * np.ptp(self.domain))

    def _cautions(self, x: Floats) -> list[str]:
        if not self._is_outside(x).any():
            return []
        note = (
            f"The calibration's lines reach from x = {self.domain[0]:.6g} to {self.domain[1]:.6g}. "
            "Outside that range the axis is extrapolated, and may be off by more than its error."
        )
        if np.any(np.isnan(self._values(x)) & np.isfinite(x)):
            note += " Past a point where the curve turns back, there is no value."
        return [note]

    def _notes_on(self, x: Floats, unit: str) -> list[str]:
        if unit and self.x_unit and unit.lower() != self.x_unit.lower():
            raise ValueError(f"The calibration is for x in {self.x_unit}, but this x is in {unit}.")
        note = "x is calibrated" + f", in {self.unit}" * bool(self.unit)
        note += ". The doubt of the axis is given beside the noise."
        if unit and not self.x_unit:
            note += f" The calibration's own x had no unit, and this one is in {unit}: check that."
        return [note, *self._cautions(x)]

    def _converted(self, columns: Mapping[str, Any]) -> dict[str, Any]:
        if "y" in columns or "x_raw" in columns:
            raise ValueError("A calibration applies to traces, not to images, and only once.")
        x = np.asarray(columns["x"], float)
        new = {name: np.asarray(column) for name, column in columns.items() if name != "flags"}
        slope = self._curve.deriv()(x)
        for name in new.keys() & _STRETCHED:
            new[name] = new[name].astype(float) * np.abs(slope)
        for name in new.keys() & {"x", "x_max"}:
            new[name] = self._values(new[name].astype(float))
        if "asymmetry" in new:
            new["asymmetry"] = new["asymmetry"].astype(float) * np.sign(slope)
        new |= {"calibration_error": np.asarray(self.error(x)), "x_raw": x}
        return flagged({**columns, **new}, self._is_outside(x), EXTRAPOLATED)

    def _summary(self) -> Summary:
        count = int(self.lines.used.sum())
        curve = "A straight line" if self.degree == 1 else f"A polynomial of degree {self.degree}"
        fits = f"fits {count} lines to {wording.with_unit(self.rms, self.unit)} rms"
        sentence = f"{curve} {fits if count > self.degree + 1 else f'goes through {count} lines'}."
        decimals = int(np.clip(1 - np.floor(np.log10(self.error(self.domain.mean()) or 1)), 0, 12))
        true = f"true ({self.unit})" if self.unit else "true"
        rows: list[tuple[str, ...]] = [("x", true, "residual", "named by", "status")]
        for line in self.lines:
            x, by = wording.with_error(line.x, line.x_error), "you" if line.named else "lamp"
            residual = "–" if line.status == "no peak" else f"{line.residual:+.{decimals}f}"
            rows.append((x, f"{line.value:.10g}", residual, by, str(line.status)))
        return sentence, rows, self.notes


def load_calibration(path: str | os.PathLike[str]) -> Calibration:
    """Open a calibration that was saved by `axis.save`, `peakcore calibrate` or the Data page.

    Args:
        path: the JSON file.

    Raises:
        ValueError: If the file is not one, or is from a later release.
    """
    try:
        return from_json(Path(path).read_bytes())
    except (OSError, ValueError) as error:
        raise ValueError(f"{path}: {getattr(error, 'strerror', None) or error}") from None


def from_json(text: str | bytes) -> Calibration:
    try:
        stored = json.loads(text)
        version = stored["version"] if stored["format"] == _FORMAT else None
        if version == _VERSION:
            return _checked(stored)
    except (ValueError, TypeError, KeyError, RecursionError):
        version = None
    if isinstance(version, int) and version > _VERSION:
        raise ValueError(f"This calibration has version {version}. Upgrade peakcore to open it.")
    raise ValueError("This is not a peakcore calibration, or it is damaged.")


def _checked(stored: dict[str, Any]) -> Calibration:
    domain, coefficients, covariance = (checks.numbers(name, stored[name]) for name in _ARRAYS)
    rows = [tuple(line[name] for name in LINE.names or ()) for line in stored["lines"]]
    lines, notes = np.array(rows, LINE).view(np.recarray), tuple(map(str, stored["notes"]))
    is_shaped = domain.shape == (2,) and covariance.shape == (len(coefficients),) * 2
    if not (is_shaped and domain[0] < domain[1] and 1 < coefficients.size <= lines.used.sum()):
        raise ValueError
    units = str(stored["unit"]), str(stored["x_unit"])
    return Calibration(lines, domain, coefficients, covariance, *units, notes)
