"""FITS images, tables, and spectra on their world coordinates, through the optional astropy."""

import io
import math
import re
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peakcore.io import limits
from peakcore.io.arrays import pairing
from peakcore.io.arrays.array import Array, Role
from peakcore.io.arrays.container import container_parts
from peakcore.io.arrays.unnamed import from_array, from_pixels, from_records
from peakcore.io.libraries import quietly, require
from peakcore.io.measurement import (
    MIN_SAMPLES,
    Measurement,
    Options,
    with_later_notes,
    with_notes,
    with_times,
)
from peakcore.io.messages import ReadError, quoted
from peakcore.io.parts import Part, choose_part, noted
from peakcore.io.stamps import time_in
from peakcore.io.tables import errors
from peakcore.io.tables.columns import is_keyword
from peakcore.support.arrays import Floats

# A shorter array in each row of a table is a position or the like, and not a spectrum.
FEWEST_IN_A_CELL = 8
DAY_OF_1970 = {"MJD-OBS": 40587, "MJD": 40587, "JD": 2440587.5}
UNCERTAINTY_TYPES = {"VarianceUncertainty": "variance", "InverseVariance": "ivar"}

NUMBERS = re.compile(r"(?:CRVAL|CRPIX|CDELT)\d|(?:PC|CD)(?:\d_\d|00\d00\d)|REST(?:FRQ|FREQ|WAV)")
CD = re.compile(r"CD\d")
SPECTRAL = re.compile(r"WAVE|AWAV|FREQ|ENER|WAVN|V(?:RAD|OPT|ELO)|LAMBDA|MULTISPE", re.IGNORECASE)
NOT_AN_AXIS = re.compile(r"MULTISPE|RA--|DEC-|.(?:LON|LAT)-|..(?:LN|LT)-")
NON_LINEAR = re.compile(r"....-(?:[FWVA]2[FWVA]|GR[IA]|TAB)")
IRAF_UNIT = re.compile(r"units=(\w+)")


def read_fits(data: bytes, options: Options) -> Measurement:
    fits = require("astropy.io.fits", "astropy", "FITS")
    with quietly("astropy"), fits.open(io.BytesIO(data), memmap=False) as file:
        images: list[Array] = []
        tables: list[tuple[int, Any]] = []
        images_lead = False
        for index, hdu in enumerate(file):
            limits.check_count(index + 1, limits.MAX_FILES, "extensions")
            if hdu.is_image and hdu.shape and math.prod(hdu.shape):
                images_lead |= not tables
                images += _bands(_image(file, hdu, index, len(data), images), hdu.header)
            elif isinstance(hdu, fits.BinTableHDU | fits.TableHDU) and hdu.size:
                tables.append((index, hdu))
        pictures = container_parts("the images" if len(images) > 1 else "", images)
        sheets: list[Part] = []
        notes = []
        for index, hdu in tables:
            try:
                sheets += _table_parts(hdu, index, len(data), options)
            except (ValueError, TypeError, fits.VerifyError) as error:
                if not (images_lead or sheets):
                    raise
                notes.append(f"The table in HDU {index} was left out: {str(error)[:200]}")
        parts = [*pictures, *sheets] if images_lead else [*sheets, *pictures]
        if not parts:
            raise ReadError("it holds headers but no image or table of numbers. Check the export.")
        found = with_later_notes(choose_part(parts, options), *notes[:3])
        starts = (_start(hdu.header) for hdu in file[:2])
        return with_times(found, [next(filter(None, starts), None)])


def _start(header: Any) -> float | None:
    """DATE-OBS may leave the time of day to another card."""
    clock = next(filter(None, map(header.get, ("TIME-OBS", "UTSTART", "UT", "UTC"))), "")
    for key in ("DATE-BEG", "DATE-OBS"):
        if start := time_in(f"{header.get(key)} {clock}"):
            return start
    days = (header[key] - day for key, day in DAY_OF_1970.items() if type(header.get(key)) is float)
    return next((86400 * float(each) for each in days), None)


def _name(hdu: Any, index: int) -> str:
    name = hdu.name if index else hdu.header.get("EXTNAME", "")
    return f"{name},{hdu.ver}" if name and hdu.ver != 1 else name or f"HDU {index}"


def _check_complete(hdu: Any, file_size: int) -> None:
    is_packed = hasattr(hdu, "compression_type")
    if not is_packed and hdu.fileinfo()["datLoc"] + hdu.size > file_size:
        raise ReadError("it ends before its data does. Export it again.")


def _image(file: Any, hdu: Any, index: int, file_size: int, earlier: list[Array]) -> Array:
    header = hdu.header
    ceiling = header.get("SATURATE")
    ceiling = ceiling if isinstance(ceiling, int | float) and ceiling > 0 else None
    # astropy drops these cards when it scales the values.
    blank, zero = header.get("BLANK"), header.get("BZERO", 0)

    def load() -> NDArray[Any]:
        _check_complete(hdu, file_size)
        limits.check_values(math.prod(getattr(hdu, "tile_shape", ())))
        pixels = np.asarray(hdu.data)
        if blank is not None and pixels.dtype.kind in "iu" and (pixels == blank + zero).any():
            return np.where(pixels == blank + zero, np.nan, pixels)
        return pixels

    def alone(pixels: NDArray[Any], options: Options) -> Measurement:
        if pixels.ndim == 2 and min(pixels.shape) < MIN_SAMPLES and not options.dims:
            if "CRVAL1" not in header:  # Too narrow for an image, so it may be x and y.
                return from_array(pixels, options)
            options = replace(options, dims=1)
        return with_axis(from_pixels(pixels, options, ceiling=ceiling), file, hdu, options)

    leaf = UNCERTAINTY_TYPES.get(header.get("UTYPE"), hdu.name or f"HDU {index}")
    unit = str(header.get("BUNIT", ""))
    array = Array(_name(hdu, index), hdu.shape, load, leaf, str(hdu.ver), unit, alone=alone)
    is_first = not any(each.role is Role.SIGNAL for each in earlier)
    if is_first and not errors.is_error(leaf) and not pairing.is_named_axis(array):
        array.role = Role.SIGNAL
    return array


def _bands(image: Array, header: Any) -> list[Array]:
    """IRAF and SDSS stack a spectrum with its sky and its errors, and name each row on a card."""
    rows = range(image.shape[0] if len(image.shape) == 2 and image.shape[0] < 10 else 0)
    names = [header.get(f"BANDID{row + 1}") or header.get(f"ARRAY{row + 1}") for row in rows]
    if not (names and all(names)):
        return [image]
    bands = [str(name).split()[0] for name in names]
    return [
        image.line(row, 0, name=band, leaf=band, role=Role.UNKNOWN if row else image.role)
        for row, band in enumerate(bands)
    ]


def _table_parts(hdu: Any, index: int, file_size: int, options: Options) -> list[Part]:
    """A table's columns of single numbers, and those with a spectrum or an image in each row."""
    limits.check_values(hdu.header["NAXIS2"] * hdu.header["TFIELDS"])
    _check_complete(hdu, file_size)
    name = _name(hdu, index)
    columns = {column.name: _column(hdu, column, options) for column in hdu.columns}
    units = {column.name: column.unit or "" for column in hdu.columns}
    # Archives often keep a whole spectrum in one row, as an array in each cell.
    length = max((len(each) for each in columns.values() if each.ndim == 1), default=0)
    records = {key: each for key, each in columns.items() if each.shape == (length,)}
    rows, cells = hdu.header["NAXIS2"], []
    for key, each in columns.items():
        if each.ndim > 1 and each.dtype.kind in "iuf" and each.size >= FEWEST_IN_A_CELL * rows:
            alone = from_pixels if each.ndim > 2 or rows == 1 else _rows
            cells.append(Array.of(key, each, unit=units[key], alone=alone))
    parts = container_parts(name, cells)
    numeric = [key for key, each in records.items() if each.dtype.kind in "iuf"]
    if numeric:
        read = partial(from_records, records, [units[key] for key in records])
        table = Part(f"{name} by row" if parts else name, tuple(records), read)
        best_cell = min((pairing.signal_rank(each.leaf) for each in cells), default=math.inf)
        leads = min(map(pairing.signal_rank, numeric)) < min(best_cell, 2) or not cells
        parts.insert(0 if leads and length >= FEWEST_IN_A_CELL else len(parts), table)
    return [noted(part, f"Read the table in HDU {index}.") for part in parts]


def _rows(spectra: NDArray[Any], options: Options) -> Measurement:
    return from_pixels(spectra, replace(options, dims=options.dims or 1))


def _column(hdu: Any, column: Any, options: Options) -> NDArray[Any]:
    stored = hdu.data.view(np.ndarray)
    stored = stored[stored.dtype.names[hdu.columns.names.index(column.name)]]
    is_ragged = bool(re.match(r"\d*[PQ]", str(column.format)))
    if is_ragged:  # Each row gives the length and the place of its array.
        options.unpacked.add(8 * len(stored) * max(int(stored[:, 0].max()), 0))
    values = np.asarray(hdu.data[column.name])
    if is_ragged:
        values = _padded(values)
    if column.null not in (None, "") and values.dtype.kind in "iuf":
        if stored.dtype.kind == "S":
            missing = np.char.strip(stored) == str(column.null).strip().encode()
        else:
            missing = (values if is_ragged else stored.reshape(values.shape)) == column.null
        values = np.where(missing, np.nan, values) if missing.any() else values
    return values.squeeze()


def _padded(rows: NDArray[Any]) -> NDArray[Any]:
    if np.asarray(rows[0]).dtype.kind not in "iuf":
        return np.empty(0)
    matrix = np.full((len(rows), max(np.size(row) for row in rows)), np.nan)
    for index, row in enumerate(rows):
        matrix[index, : np.size(row)] = np.ravel(row)
    return matrix


def with_axis(found: Measurement, file: Any, hdu: Any, options: Options) -> Measurement:
    header = hdu.header
    if found.x is None:
        is_spectral = SPECTRAL.search(f"{header.get('CTYPE1')} {header.get('WAT1_001')}")
        if found.values.ndim == 2 and (is_spectral or header.get("DISPAXIS") == 1):
            return with_later_notes(found, "Its rows are spectra. To read them so, set dims to 1.")
        if found.values.ndim == 3 and SPECTRAL.search(str(header.get("CTYPE3"))):
            note = "Its frames are the planes of a spectral cube, not repeats."
            return with_later_notes(found, note)
        return found
    if is_keyword(options.x_column, "none"):
        return found
    # FITS numbers its axes from 1, and from the one that varies fastest.
    axis = 1 + next(at for at, side in enumerate(hdu.shape[::-1]) if side > 1)
    kind = str(header.get(f"CTYPE{axis}", "")).strip().upper()
    if NOT_AN_AXIS.match(kind):
        return with_notes(found, f"An axis of the kind {kind} is not read: x is the sample index.")
    keys = [key for key in (f"CRVAL{axis}", f"CDELT{axis}", f"CD{axis}_{axis}") if key in header]
    if not keys and not NON_LINEAR.match(kind):
        if "COEFF0" not in header or "COEFF1" not in header:
            return found
        x = 10 ** (header["COEFF0"] + header["COEFF1"] * found.x)
        return with_notes(replace(found, x=x), "x comes from COEFF0 and COEFF1 in the header.")
    iraf_unit = IRAF_UNIT.search(str(header.get(f"WAT{axis}_001", "")))
    unit = str(header.get(f"CUNIT{axis}", iraf_unit[1] if iraf_unit else "")).strip()
    try:
        x, unit = _world(file, header, axis, kind, unit, found.x)
    except (ValueError, KeyError, MemoryError) as error:
        cause = quoted(str(error).strip().rpartition("\n")[2], 120)
        note = f"The header's axis is not usable ({cause}): x is the sample index."
        return with_notes(found, note)
    notes = ["x comes from the world coordinates in the header."]
    if f"CDELT{axis}" in header and any(map(CD.match, header)):
        used = f"CD{axis}_{axis}" if _follows_cd(header, axis) else f"CDELT{axis}"
        notes.append(f"The header mixes CD with CDELT, and the step is that of {used}.")
    if header.get("DC-FLAG") == 1 and not kind.endswith("-LOG"):
        x = 10**x
    if not np.isfinite(x).all() or not np.ptp(x):
        return with_notes(found, "The header's axis is not usable: x is the sample index.")
    if f"CRPIX{axis}" not in header:
        notes.append(
            f"CRPIX{axis} is missing, so it is 0 as the FITS standard says. "
            "A program that assumes 1 gives an x that is one step smaller."
        )
    return with_notes(replace(found, x=x, unit=unit), *notes)


def _follows_cd(header: Any, axis: int) -> bool:
    """The standard allows CD or else CDELT with PC. Files mix them from axis to axis."""
    has_pc = f"PC{axis}_{axis}" in header and f"CDELT{axis}" in header
    return not has_pc and bool(header.get(f"CD{axis}_{axis}") or header.get(f"CD00{axis}00{axis}"))


def _world(
    file: Any, header: Any, axis: int, kind: str, unit: str, pixels: Floats
) -> tuple[Floats, str]:
    from astropy import units
    from astropy.io import fits
    from astropy.wcs import WCS

    # The other axes lose their types, so that a fault in a sky position does not matter.
    by_cd = _follows_cd(header, axis)
    unused = re.compile("PC|CDELT") if by_cd else CD
    keys = [key for key in header if NUMBERS.fullmatch(key) and not unused.match(key)]
    cards = {key: float(header[key]) for key in keys}
    own = fits.Header({key: value for key, value in cards.items() if value or key[:5] != "CDELT"})
    has_step = by_cd or cards.get(f"CDELT{axis}") or cards.get(f"PC{axis}_{axis}")
    if not has_step and not NON_LINEAR.match(kind):
        raise ValueError("it has no step")
    own["NAXIS"] = header["NAXIS"]
    if kind.endswith("-LOG") or NON_LINEAR.match(kind):
        own[f"CTYPE{axis}"] = kind
        own.update({key: header[key] for key in header if re.match(rf"P[VS]{axis}_", key)})
    # With a unit, the library works in SI. Only the non-linear kinds need that.
    needs_unit = bool(unit and NON_LINEAR.match(kind)) and not kind.endswith("-TAB")
    if needs_unit:
        own[f"CUNIT{axis}"] = unit
    system = WCS(own, file)
    places = np.zeros((pixels.size, system.naxis))
    places[:, axis - 1] = pixels
    x = system.wcs_pix2world(places, 0)[:, axis - 1]
    if needs_unit:
        worked_in, wanted = system.wcs.cunit[axis - 1], units.Unit(unit, parse_strict="silent")
        if not worked_in.is_equivalent(wanted):
            return x, str(worked_in)
        x = worked_in.to(wanted, x)
    return x, unit
