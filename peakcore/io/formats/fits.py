"""FITS images, spectra and tables, through the optional astropy."""

import io
import math
from dataclasses import replace
from typing import Any

import numpy as np

from peakcore.io import limits
from peakcore.io.arrays.unnamed import from_pixels, from_records
from peakcore.io.measurement import Measurement, Options, with_notes
from peakcore.io.messages import ReadError
from peakcore.io.quiet import quietly
from peakcore.io.tables.columns import is_keyword


def matches(data: bytes) -> bool:
    return data.startswith(b"SIMPLE  =")


def read(data: bytes, options: Options) -> Measurement:
    try:
        from astropy.io import fits
    except ImportError as error:
        raise ReadError(
            "reading FITS needs astropy. Install it with: pip install astropy"
        ) from error
    with quietly("astropy"), fits.open(io.BytesIO(data), memmap=False) as parts:
        for index, part in enumerate(parts):
            if part.is_image and part.shape and math.prod(part.shape):
                measurement = _image(part, len(data), options)
            elif isinstance(part, fits.BinTableHDU | fits.TableHDU) and part.size:
                measurement = _table(part, len(data), options)
            else:
                continue
            return with_notes(measurement, f"Read HDU {index}, the first that holds data.")
    raise ReadError("it holds headers but no image or table. Check the export.")


def _check_complete(part: Any, file_size: int) -> None:
    if part.size > file_size and not hasattr(part, "compression_type"):
        raise ReadError("it ends before its data does. Export it again.")


def _image(part: Any, file_size: int, options: Options) -> Measurement:
    limits.check_values(math.prod(part.shape))
    _check_complete(part, file_size)
    header = part.header
    ceiling = header.get("SATURATE")
    is_stated = isinstance(ceiling, int | float) and ceiling > 0
    measurement = from_pixels(
        np.asarray(part.data), options, ceiling=ceiling if is_stated else None
    )
    step = header.get("CDELT1", header.get("CD1_1"))
    has_axis = step and "CRVAL1" in header and part.shape[-1] == measurement.values.shape[-1]
    if measurement.x is None or not has_axis or is_keyword(options.x_column, "none"):
        return measurement
    start, kind = header["CRVAL1"], str(header.get("CTYPE1", ""))
    offset = step * (measurement.x + 1 - header.get("CRPIX1", 1))  # FITS counts pixels from 1.
    if kind.endswith("-LOG"):
        x = start * np.exp(offset / start)
    elif header.get("DC-FLAG") == 1:
        x = 10 ** (start + offset)
    elif kind[4:5] == "-" or kind == "MULTISPE":
        return with_notes(measurement, f"The {kind} axis is not linear, so x is the sample index.")
    else:
        x = start + offset
    measurement = replace(measurement, x=x, unit=str(header.get("CUNIT1", "")).strip())
    return with_notes(measurement, "x comes from CRVAL1, CRPIX1 and the step in the header.")


def _table(part: Any, file_size: int, options: Options) -> Measurement:
    limits.check_values(part.header["NAXIS2"] * part.header["TFIELDS"])
    _check_complete(part, file_size)
    # Archives often keep a whole spectrum in one row, as an array in each cell.
    columns = {column.name: np.asarray(part.data[column.name]).squeeze() for column in part.columns}
    length = max((len(column) for column in columns.values() if column.ndim == 1), default=0)
    records = {name: column for name, column in columns.items() if column.shape == (length,)}
    if not records:
        raise ReadError("its table has no column with one number a row. Save one spectrum a file.")
    return from_records(records, [part.columns[name].unit or "" for name in records], options)
