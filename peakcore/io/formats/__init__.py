"""The list of formats. Each is one module with `matches` and `read`."""

from collections.abc import Callable
from typing import NamedTuple

from peakcore.io.formats import fits, jcamp_dx, npy, pgm, png, text, tiff, xlsx
from peakcore.io.measurement import Measurement, Options


class Format(NamedTuple):
    name: str
    matches: Callable[[bytes], bool]
    read: Callable[[bytes, Options], Measurement]


# Text has no signature, so it comes last and takes the rest.
FORMATS = (
    Format("npy", npy.matches, npy.read),
    Format("an image", png.matches, png.read),
    Format("PGM", pgm.matches, pgm.read),
    Format("TIFF", tiff.matches, tiff.read),
    Format("FITS", fits.matches, fits.read),
    Format("xlsx", xlsx.matches, xlsx.read),
    Format("JCAMP-DX", jcamp_dx.matches, jcamp_dx.read),
    Format("text", text.matches, text.read),
)


def identify(data: bytes) -> Format:
    return next(file_format for file_format in FORMATS if file_format.matches(data))
