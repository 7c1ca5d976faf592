"""Read traces and images from the files that instruments and spreadsheets save."""

from peakcore.measured.readers.files import read, read_bytes
from peakcore.measured.readers.measurement import Measurement
from peakcore.measured.readers.series import read_series

__all__ = ["Measurement", "read", "read_bytes", "read_series"]
