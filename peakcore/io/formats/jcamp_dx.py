"""JCAMP-DX spectra: XYDATA, XYPOINTS and the pages of NTUPLES, plain or compressed."""

import math
import re
from collections import ChainMap
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from peakcore.io.limits import check_cells, check_frames
from peakcore.io.measurement import Measurement, Options
from peakcore.io.messages import ReadError, quoted
from peakcore.io.parts import Part, choose_part
from peakcore.io.tables.columns import traces_from
from peakcore.io.tables.encoding import decode_lines
from peakcore.io.tables.numbers import count_notes, with_whole_exponents
from peakcore.io.tables.table import Table
from peakcore.support.arrays import Floats

TABLES = ("XYDATA", "XYPOINTS", "DATATABLE", "PEAKTABLE")
UNITS = {"NANOMETERS": "nm", "MICROMETERS": "µm", "1/CM": "1/cm", "HZ": "Hz", "SECONDS": "s"}
# NTUPLES gives each of these as a list, with an entry for each variable: here x (0) or y (1).
NTUPLE_LABELS = {
    "FIRSTX": ("FIRST", 0),
    "LASTX": ("LAST", 0),
    "NPOINTS": ("VARDIM", 0),
    "XFACTOR": ("FACTOR", 0),
    "YFACTOR": ("FACTOR", 1),
    "XUNITS": ("UNITS", 0),
}
USED_LABELS = {*NTUPLE_LABELS, *TABLES, "SYMBOL", "PAGE", "DATATYPE"}
USED_LABELS |= {name for name, _ in NTUPLE_LABELS.values()}
VARIABLES = re.compile(r"\(\s*(\w+)\s*\+\+\s*\(\s*(\w+)|\(\s*([A-Z]\d*),?\s*([A-Z]\d*)")

# A letter stands for a sign and a first digit, and says what the number means.
SQUEEZED = {letter: str(digit) for digit, letter in enumerate("ihgfedcba@ABCDEFGHI", -9)}
DIFFERENCE = {letter: str(digit) for digit, letter in enumerate("rqponmlkj%JKLMNOPQR", -9)}
DUPLICATE = {letter: str(digit) for digit, letter in enumerate("STUVWXYZs", 1)}

_DECIMAL = r"[+-]?(?:\d++\.?\d*+|\.\d++)"
PLAIN_TOKEN = re.compile(rf"{_DECIMAL}(?:[Ee][+-]?\d++)?|[^\s,;]")
# In compressed lines E is the digit 5, so only a signed exponent can be one.
COMPRESSED_TOKEN = re.compile(rf"{_DECIMAL}(?:[Ee][+-]\d++)?|[@%A-Za-s]\d*+\.?\d*+|[^\s,;]")
# Any letter but an E that can be an exponent, or an E that leaves its line without ordinates.
COMPRESSED = re.compile(
    r"[@%A-DF-Za-df-s]|(?<![\d.])[Ee]|[Ee](?![\d+-])|[Ee]\d++[Ee]|^\s*[\d.]+[Ee]\d+\s*$"
)

Line = tuple[int, str]


@dataclass
class Spectrum:
    kind: str
    labels: Mapping[str, str]
    lines: list[Line] = field(default_factory=list)
    has_end: bool = False

    @property
    def is_fid(self) -> bool:
        return "FID" in self.labels.get("DATATYPE", "").upper()

    def text(self, label: str) -> str:
        if label in self.labels or self.kind != "DATATABLE":
            return self.labels.get(label, "")
        name, variable = NTUPLE_LABELS[label]
        entries = self.labels.get(name, "").split(",")
        return "".join(entries[self._position(variable) :][:1]).strip()

    def _position(self, variable: int) -> int:
        """Where ##SYMBOL lists a variable of a table such as (F2++(Y..Y))."""
        symbols = [each.strip() for each in self.labels.get("SYMBOL", "").upper().split(",")]
        found = VARIABLES.search(self.labels[self.kind].upper())
        used = [symbol for symbol in found.groups() if symbol] if found else []
        return symbols.index(used[variable]) if used and used[variable] in symbols else variable

    def number(self, label: str) -> float | None:
        text = self.text(label)
        try:
            return float(with_whole_exponents(text).replace(",", ".")) if text else None
        except ValueError:
            raise ReadError(f"##{label}={quoted(text)} is not a number. Correct it.") from None


def read_jcamp(data: bytes, options: Options) -> Measurement:
    if options.dims == 2:
        raise ReadError("JCAMP-DX is read as a trace, not an image. Leave the dims option out.")
    spectra = _spectra(decode_lines(data)[0])
    if not spectra:
        raise ReadError("it has no ##XYDATA or ##XYPOINTS table. Export the spectrum itself.")
    check_frames(len(spectra))
    numbered = list(enumerate(spectra, 1))
    numbered.sort(key=lambda pair: (pair[1].is_fid, pair[1].kind == "PEAKTABLE"))
    parts = [Part(f"table {number}", ("x", "y"), partial(_read, each)) for number, each in numbered]
    return choose_part(parts, options)


def _read(spectrum: Spectrum, options: Options) -> Measurement:
    stated = int(spectrum.number("NPOINTS") or 0)
    check_cells(stated)
    is_evenly_spaced = "++" in spectrum.labels[spectrum.kind]
    x, y = _evenly_spaced(spectrum, stated) if is_evenly_spaced else _pairs(spectrum)
    notes = count_notes(stated, y.size, has_end=spectrum.has_end and len(spectrum.lines) > 1)
    if not (stated or spectrum.has_end):
        notes.append("The table has no ##END, so the file may be cut short.")
    if spectrum.is_fid:
        notes.append("This is a free induction decay. For its spectrum, transform it first.")
    if page := spectrum.labels.get("PAGE"):
        notes.append(f"The table is the page {quoted(page)}.")
    if spectrum.kind == "PEAKTABLE":
        notes.append("The file calls this a list of peaks. It is read as a sampled spectrum.")
    values = np.column_stack([x, y * (spectrum.number("YFACTOR") or 1)])
    values[np.isinf(values)] = np.nan
    unit = spectrum.text("XUNITS")
    units = [UNITS.get(unit.upper(), unit), ""]
    return traces_from(Table(values, ["x", "y"], units, notes=notes), options)


def _spectra(lines: list[str]) -> list[Spectrum]:
    spectra: list[Spectrum] = []
    labels: dict[str, str] = {}
    table: list[Line] | None = None
    for number, line in enumerate(lines, 1):
        line = line.partition("$$")[0].strip().replace("−", "-")
        if not line.startswith("##"):
            if line and table is not None:
                table.append((number, line))
            continue
        label, _, value = line[2:].partition("=")
        label = re.sub(r"[\s/_-]", "", label).upper()
        if label == "TITLE":
            labels = {}
        if label in USED_LABELS:
            labels[label] = value.strip()
        if table is not None:
            spectra[-1].has_end, table = True, None
        if label in TABLES:
            # A later page may set a label again, and a careless file sets some after the table.
            spectra.append(Spectrum(label, ChainMap(dict(labels), labels)))
            table = spectra[-1].lines
    return [spectrum for spectrum in spectra if spectrum.lines]


def _evenly_spaced(spectrum: Spectrum, stated: int) -> tuple[Floats, Floats]:
    values, anchors = decode_ordinates(spectrum.lines)
    first, last = spectrum.number("FIRSTX"), spectrum.number("LASTX")
    factor, count = spectrum.number("XFACTOR") or 1, len(values)
    (_, start), (index, later) = anchors[0], anchors[-1]
    step = factor * (later - start) / index if index else None
    if first is None or last is None:
        if step is None:
            raise ReadError("it lacks ##FIRSTX or ##LASTX, so x is unknown. Add them.")
        return factor * start + step * np.arange(count), np.array(values)
    # The table's abscissas are rounded. They only settle which point is at LASTX.
    sizes = [size for size in (count, stated) if size > 1] or [count]
    size = min(sizes, key=lambda size: abs(step * (size - 1) - (last - first)) if step else 0)
    end = last + (count - size) * (last - first) / max(size - 1, 1)
    return np.linspace(first, end, count), np.array(values)


@contextmanager
def _parsing(number: int, text: str, expected: str) -> Iterator[None]:
    try:
        yield
    except ReadError:
        raise
    except (ValueError, IndexError):
        raise ReadError(f"line {number}: {quoted(text)} is not {expected}") from None


def _pairs(spectrum: Spectrum) -> tuple[Floats, Floats]:
    form = re.match(r"\(\s*(XY[A-Z]*)", spectrum.labels[spectrum.kind].upper())
    group = len(form.group(1)) if form else 2
    numbers: list[float] = []
    for number, text in spectrum.lines:
        with _parsing(number, text, "x, y pairs. Correct it."):
            for found in PLAIN_TOKEN.finditer(text):
                if found.group() not in "()":
                    numbers.append(np.nan if found.group() == "?" else float(found.group()))
                    check_cells(len(numbers))
    if len(numbers) % group:
        raise ReadError("its last x has no y. It may be cut short: export it again.")
    points = np.array(numbers).reshape(-1, group)
    return points[:, 0] * (spectrum.number("XFACTOR") or 1), points[:, 1]


def decode_ordinates(lines: list[Line]) -> tuple[list[float], list[tuple[int, float]]]:
    """Return the ordinates, and for each line the index and the abscissa of its first one."""
    compressed = any(COMPRESSED.search(text) for _, text in lines)
    token = COMPRESSED_TOKEN if compressed else PLAIN_TOKEN
    values: list[float] = []
    anchors: list[tuple[int, float]] = []
    repeats_last = False
    for position, (number, text) in enumerate(lines):
        tokens = (found.group() for found in token.finditer(text))
        with _parsing(number, text, "valid JCAMP-DX data. Export it again."):
            abscissa = float(next(tokens, "nan"))
            row: list[float] = []
            step: float | None = None
            for each in tokens:
                step = _append(row, each, step, len(values))
        if not row:
            continue
        anchors.append((len(values) - repeats_last, abscissa))
        if repeats_last:
            # After a difference, the next line starts with the same value again, as a check.
            # Some writers end the table with a check of zero.
            is_closing_zero = position == len(lines) - 1 and row == [0]
            if not is_closing_zero and not math.isclose(row[0], values[-1], abs_tol=1e-6):
                raise ReadError(
                    f"line {number}: its check value is {row[0]:g}, but the line before ends at "
                    f"{values[-1]:g}. The file is damaged: export it again."
                )
            del row[0]
        values += row
        repeats_last = step is not None
    return values, anchors


def _append(row: list[float], token: str, step: float | None, earlier: int) -> float | None:
    """Add a token's values to the row. Return the difference in force, if there is one."""
    letter, digits = token[0], token[1:]
    if letter in DUPLICATE:
        copies, last = int(DUPLICATE[letter] + digits) - 1, row[-1]
        check_cells(earlier + len(row) + copies)
        row.extend(last + (step or 0) * count for count in range(1, copies + 1))
        return step
    check_cells(earlier + len(row) + 1)
    if letter in DIFFERENCE:
        step = float(DIFFERENCE[letter] + digits)
        row.append(row[-1] + step)
        return step
    row.append(math.nan if letter == "?" else float(SQUEEZED.get(letter, letter) + digits))
    return None
