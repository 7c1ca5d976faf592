"""Read traces and images from the files that instruments and spreadsheets save."""

from peakcore.io.files import read, read_bytes
from peakcore.io.measurement import Measurement
from peakcore.io.series import read_series

__all__ = ["Measurement", "read", "read_bytes", "read_series"]
