"""The x axis of a spectrum in a FITS image, from its world coordinates."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from peakcore.io.measurement import Measurement, Options, with_later_notes, with_notes
from peakcore.io.messages import quoted
from peakcore.io.tables.columns import is_keyword
from peakcore.support.arrays import Floats

NUMBERS = re.compile(r"(?:CRVAL|CRPIX|CDELT)\d|(?:PC|CD)(?:\d_\d|00\d00\d)|REST(?:FRQ|FREQ|WAV)")
CD = re.compile(r"CD\d")
SPECTRAL = re.compile(r"WAVE|AWAV|FREQ|ENER|WAVN|V(?:RAD|OPT|ELO)|LAMBDA|MULTISPE", re.IGNORECASE)
NOT_AN_AXIS = re.compile(r"MULTISPE|RA--|DEC-|.(?:LON|LAT)-|..(?:LN|LT)-")
NON_LINEAR = re.compile(r"....-(?:[FWVA]2[FWVA]|GR[IA]|TAB)")
IRAF_UNIT = re.compile(r"units=(\w+)")


def with_axis(found: Measurement, file: Any, hdu: Any, options: Options) -> Measurement:
    header = hdu.header
    if found.x is None:
        is_spectral = SPECTRAL.search(f"{header.get('CTYPE1')} {header.get('WAT1_001')}")
        if found.values.ndim == 2 and (is_spectral or header.get("DISPAXIS") == 1):
            return with_later_notes(found, "Its rows are spectra. To read them so, set dims to 1.")
        if found.values.ndim == 3 and SPECTRAL.search(str(header.get("CTYPE3"))):
            return with_later_notes(
                found, "Its frames are the planes of a spectral cube, not repeats."
            )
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
        return with_notes(
            found, f"The header's axis is not usable ({cause}): x is the sample index."
        )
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
