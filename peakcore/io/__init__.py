"""Read traces and images from the files that instruments and spreadsheets save."""

from peakcore.io.files import read, read_bytes, read_series
from peakcore.io.measurement import Measurement

__all__ = ["Measurement", "read", "read_bytes", "read_series"]
